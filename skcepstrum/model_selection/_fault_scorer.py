"""Scoring a detector against fault labels."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import (
    average_precision_score,
    balanced_accuracy_score,
    f1_score,
    roc_auc_score,
)

from .._estimators.scoring import BOTH_KINDS
from .._utils.arrays import Array
from .._utils.validation import check_choice

_RANKING_METRICS = {"roc_auc": roc_auc_score, "average_precision": average_precision_score}
_ALARM_METRICS = {"f1": f1_score, "balanced_accuracy": balanced_accuracy_score}


def make_fault_scorer(fault_label: Any, *, metric: str = "roc_auc") -> Any:
    """Make a scorer that rewards a detector for finding the windows with a given label.

    ``scoring="roc_auc"`` takes the larger label for the one with higher scores, so with 1 for a
    fault it picks the worst detector. This scorer is told which label is the fault.

    Parameters
    ----------
    fault_label : label or list of labels
        What marks a fault in `y`. Exactly one other label must remain, for healthy windows.
    metric : {"roc_auc", "average_precision", "f1", "balanced_accuracy"}, default="roc_auc"
        The first two judge the ranking, and the others the alarms. A monitor's rows with no
        verdict are left out.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)``, for the `scoring` argument of a search.

    Examples
    --------
    >>> import numpy as np
    >>> from skcepstrum import CepstralDistanceDetector
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> detector = CepstralDistanceDetector().fit(X)
    >>> make_fault_scorer("leak")(detector, [[0, 0, 0], [9, 9, 9]], ["fine", "leak"])
    1.0
    """
    check_choice("metric", metric, (*_RANKING_METRICS, *_ALARM_METRICS))
    return partial(_score, fault_label, metric)


def _score(
    fault_label: Any, metric: str, estimator: Any, X: Any, y: ArrayLike | None = None
) -> float:
    try:
        faulty = is_fault(y, fault_label)
    except ValueError as error:
        raise ValueError(f"{error} A score needs windows of both kinds. {BOTH_KINDS}") from None
    decision = np.asarray(estimator.decision_function(X))
    judged = ~np.isnan(decision)
    if metric in _RANKING_METRICS:
        return float(_RANKING_METRICS[metric](faulty[judged], -decision[judged]))
    return float(_ALARM_METRICS[metric](faulty[judged], decision[judged] < 0))


def is_fault(y: ArrayLike | None, fault_label: Any) -> Array:
    """Mark the faults among labels, of which exactly one must be no fault."""
    if y is None:
        raise ValueError("y is needed, to tell healthy windows from faulty ones.")
    labels = np.ravel(y)
    faulty = np.isin(labels.astype(object), np.asarray(fault_label, dtype=object))
    if not faulty.any() or len(np.unique(labels[~faulty])) != 1:
        raise ValueError(
            f"y holds the labels {np.unique(labels).tolist()}. fault_label={fault_label!r} must "
            "name every fault among them, and leave one label for healthy windows."
        )
    return faulty
