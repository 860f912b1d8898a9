"""Cross-validation for overlapping windows, and for detectors that train on healthy data."""

from collections.abc import Iterator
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
from sklearn.model_selection import BaseCrossValidator

from ._numerics.series.folds import apart_from, time_blocks
from ._numerics.series.overlap import SHUFFLED, count_overlapping, is_shuffled
from ._utils.arrays import Array
from ._utils.validation import check_choice, check_integer

__all__ = ["BlockedKFold", "HealthyKFold", "make_fault_scorer"]

_RANKING_METRICS = {"roc_auc": roc_auc_score, "average_precision": average_precision_score}
_ALARM_METRICS = {"f1": f1_score, "balanced_accuracy": balanced_accuracy_score}


class BlockedKFold(BaseCrossValidator):
    """Folds of consecutive windows, whose training and test sets share no sample.

    Each fold tests one stretch of every class, and trains on the rest less the windows that
    overlap those stretches. Windows must be in time order.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    gap : int, optional
        The windows to leave out on each side of a test stretch: ``(window_size - 1) // step``.
        By default it is read from 3-D windows. Give it for features, and 0 for a monitor's rows.

    Examples
    --------
    >>> import numpy as np
    >>> from skcepstrum import sliding_windows
    >>> X = sliding_windows(np.arange(28), 4, 2)
    >>> next(BlockedKFold(3).split(X))
    (array([ 6,  7,  8,  9, 10, 11, 12]), array([0, 1, 2, 3, 4]))
    """

    def __init__(self, n_splits: int = 5, *, gap: int | None = None) -> None:
        self.n_splits = n_splits
        self.gap = gap

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        """Return the number of folds; the arguments are ignored."""
        return self.n_splits

    def split(
        self, X: Any, y: ArrayLike | None = None, groups: object = None
    ) -> Iterator[tuple[Array, Array]]:
        """Generate the folds.

        Parameters
        ----------
        X : array_like of shape (n_windows, ...)
            The windows.
        y : array_like of shape (n_windows,), optional
            Their labels.
        groups : object, optional
            Ignored.

        Yields
        ------
        train, test : ndarray of int
            The positions of the training and the test windows.
        """
        check_integer("n_splits", self.n_splits, 2)
        labels = np.zeros(len(X)) if y is None else np.asarray(y)
        if labels.shape != (len(X),):
            raise ValueError(f"y must have one label for each of the {len(X)} windows.")
        trainable, gap = self._trainable(y, len(X)), self._gap(X)
        blocks = time_blocks(labels, self.n_splits)
        for block in range(self.n_splits):
            test = blocks == block
            train = trainable & apart_from(test, gap)
            if not (train.any() and self._is_enough(test, trainable)):
                raise ValueError(
                    f"There are too few windows of some label for n_splits={self.n_splits} with "
                    f"gap={gap}. Use fewer splits or more data."
                )
            yield np.flatnonzero(train), np.flatnonzero(test)

    def _trainable(self, y: ArrayLike | None, n_windows: int) -> Array:
        return np.ones(n_windows, dtype=bool)

    def _is_enough(self, test: Array, trainable: Array) -> bool:
        return bool(test.any())

    def _gap(self, X: Any) -> int:
        if self.gap is not None:
            check_integer("gap", self.gap, 0)
            return self.gap
        if np.ndim(X) != 3:
            raise ValueError(
                "Overlap can only be read from 3-D windows. Pass gap=(window_size - 1) // step "
                "for features, or gap=0 for the rows of a log."
            )
        windows = np.asarray(X)
        gap = count_overlapping(windows)
        if is_shuffled(windows, gap):
            raise ValueError(SHUFFLED)
        return gap


class HealthyKFold(BlockedKFold):
    """Folds that train on healthy windows only, and test on healthy and faulty ones.

    In all else it is `BlockedKFold`. Use it with `make_fault_scorer` to tune a detector.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    fault_label : label or list of labels
        What marks a fault in `y`. Exactly one other label must remain, for healthy windows.
    gap : int, optional
        As for `BlockedKFold`.

    Examples
    --------
    >>> import numpy as np
    >>> y = [0, 0, 0, 0, 0, 0, 1, 1]
    >>> next(HealthyKFold(2, fault_label=1, gap=1).split(np.zeros((8, 3)), y))
    (array([4]), array([0, 1, 2, 6]))
    """

    def __init__(self, n_splits: int = 5, *, fault_label: Any, gap: int | None = None) -> None:
        super().__init__(n_splits, gap=gap)
        self.fault_label = fault_label

    def _trainable(self, y: ArrayLike | None, n_windows: int) -> Array:
        return ~_is_fault(y, self.fault_label)

    def _is_enough(self, test: Array, trainable: Array) -> bool:
        return bool(np.any(test & trainable) and np.any(test & ~trainable))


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


def _score(fault_label: Any, metric: str, estimator: Any, X: Any, y: ArrayLike) -> float:
    faulty, decision = _is_fault(y, fault_label), np.asarray(estimator.decision_function(X))
    judged = ~np.isnan(decision)
    if metric in _RANKING_METRICS:
        return float(_RANKING_METRICS[metric](faulty[judged], -decision[judged]))
    return float(_ALARM_METRICS[metric](faulty[judged], decision[judged] < 0))


def _is_fault(y: ArrayLike | None, fault_label: Any) -> Array:
    if y is None:
        raise ValueError("y is needed, to tell healthy windows from faulty ones.")
    labels = np.asarray(y)
    faulty = np.isin(labels.astype(object), np.asarray(fault_label, dtype=object))
    if not faulty.any() or len(np.unique(labels[~faulty])) != 1:
        raise ValueError(
            f"y holds the labels {np.unique(labels).tolist()}. fault_label={fault_label!r} must "
            "name every fault among them, and leave one label for healthy windows."
        )
    return faulty
