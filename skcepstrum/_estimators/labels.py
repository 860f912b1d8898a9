"""Finding the healthy windows among labelled ones, also after scikit-learn re-encoded ``y``."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.warnings import warn
from ..exceptions import UsageWarning

RE_ENCODING = (
    "scikit-learn's voting, stacking, calibration and cross_val_predict re-encode y as 0, 1, 2, "
    "... in the order of the sorted labels. Label healthy windows 0 and the faults 1, 2, ..., "
    "which that leaves as they are, and set normal_label=0. Or use RecordClassifier or "
    'features="signature", which can do without the label.'
)
_MAX_SHOWN = 10


class Labels(NamedTuple):
    """The distinct values of ``y``, and the number of each window's value among them."""

    classes: list[Any]
    codes: Array

    @property
    def are_classes(self) -> bool:
        """Whether values recur, as classes do and the targets of a regression do not."""
        return 2 * len(self.classes) <= len(self.codes)

    @property
    def may_be_re_encoded(self) -> bool:
        """Whether the classes are 0, 1, 2, ..., as `sklearn.preprocessing.LabelEncoder` gives."""
        integers = all(type(label) is int for label in self.classes)
        return (
            integers
            and len(self.classes) > 1
            and set(self.classes) == set(range(len(self.classes)))
        )

    @property
    def commonest(self) -> Any:
        """The class with the most windows; of several, the first to occur."""
        return self.classes[np.bincount(self.codes).argmax()]

    def equal_to(self, label: Any) -> Array:
        """Mark the windows that have this label."""
        return np.array([other == label for other in self.classes], dtype=bool)[self.codes]

    def describe_absence(self, normal_label: Any) -> str:
        """Say that no window has the healthy label, and what to do about it."""
        advice = RE_ENCODING if self.may_be_re_encoded else "Give the label of the healthy windows."
        shown = sorted(self.classes, key=str)[:_MAX_SHOWN]
        return f"normal_label={normal_label!r} is not among the labels {shown}. {advice}"


def read_labels(y: Any, n_windows: int) -> Labels | None:
    """Read a vector or a column of labels; None if ``y`` is not one label for each window."""
    values = np.asarray(y)
    if values.shape not in ((n_windows,), (n_windows, 1)):
        return None
    codes, classes = pd.factorize(values.ravel(), use_na_sentinel=False)
    return Labels(classes.tolist(), codes)


def select_healthy(y: Any, n_windows: int, normal_label: Any, estimator: str) -> Array:
    """Mark the windows that an estimator of healthy behaviour may learn from."""
    labels = read_labels(y, n_windows)
    if y is None or normal_label is None:
        if labels and labels.are_classes and len(labels.classes) > 1:
            warn(
                f"{estimator} got {len(labels.classes)} classes in y and no normal_label, so it "
                "learns all of them as healthy. Set its normal_label to the healthy one of "
                f"{labels.classes[:_MAX_SHOWN]}, or fit it on healthy windows alone.",
                UsageWarning,
            )
        return np.ones(n_windows, dtype=bool)
    if labels is None:
        raise ValueError(
            f"With normal_label={normal_label!r}, y must have one label for each of the "
            f"{n_windows} windows; got shape {np.shape(y)}."
        )
    if normal_label not in labels.classes:
        raise ValueError(labels.describe_absence(normal_label))
    check_re_encoding(labels, normal_label)
    return labels.equal_to(normal_label)


def select_for_reference(y: Any, n_windows: int, normal_label: Any, estimator: str) -> Array:
    """Do the same for a reference, which would learn to predict away what tells classes apart."""
    labels = read_labels(y, n_windows)
    if normal_label is None and labels and labels.are_classes and len(labels.classes) > 1:
        warn(
            f"{estimator} got {len(labels.classes)} classes in y and no normal_label, so it takes "
            f"the commonest, {labels.commonest!r}, for healthy. Set its normal_label, or fit it "
            "without y to learn from all windows.",
            UsageWarning,
        )
        return labels.equal_to(labels.commonest)
    return select_healthy(y, n_windows, normal_label, estimator)


def select_baseline(labels: Labels, normal_label: Any) -> Array:
    """Mark the class that the others are compared with: the healthy one, or else the commonest.

    Any class serves to tell classes apart, so re-encoded labels do no harm here.
    """
    if normal_label is not None and normal_label not in labels.classes:
        if not labels.may_be_re_encoded:
            raise ValueError(labels.describe_absence(normal_label))
        normal_label = None
    baseline = labels.equal_to(labels.commonest if normal_label is None else normal_label)
    return baseline if baseline.sum() > 1 else np.ones_like(baseline)


def check_re_encoding(labels: Labels, normal_label: Any) -> None:
    """Warn if the label may have come to name a fault: 1, 2, 3 arrive here as 0, 1, 2.

    An estimator cannot tell whether that happened. Where the label names the larger of two
    classes it is taken at its word, since healthy windows are the ones that users have most of.
    """
    if not labels.may_be_re_encoded or normal_label == 0:
        return
    if len(labels.classes) == 2 and labels.equal_to(normal_label).mean() > 0.5:
        return
    warn(
        f"normal_label={normal_label!r} names a fault if y was re-encoded on its way here. "
        + RE_ENCODING,
        UsageWarning,
    )
