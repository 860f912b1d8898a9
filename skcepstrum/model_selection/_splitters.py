"""Cross-validation for overlapping windows, and for detectors that train on healthy data."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import BaseCrossValidator

from .._estimators.labels import read_labels
from .._numerics.series.folds import group_blocks, purged_folds, time_blocks
from .._numerics.series.overlap import SHUFFLED, count_overlapping, is_shuffled
from .._utils.arrays import Array
from .._utils.validation import check_integer
from .._utils.warnings import warn
from ..exceptions import LeakageWarning
from ._fault_scorer import is_fault

Folds = list[tuple[Array, Array]]  # masks of the training and the test windows


class BlockedKFold(BaseCrossValidator):
    """Folds of consecutive windows, whose training and test sets share no sample.

    Each fold tests one stretch of every class, and trains on the rest less the windows that
    overlap those stretches. Windows must be in time order. Their overlap is seen even if each was
    centred, scaled or rid of a linear trend.

    With ``groups``, no group is on both sides of a fold. Where there are too few groups for that,
    a `LeakageWarning` says so and the folds are those without ``groups``. A single group, as
    `make_windows` gives for one log, is the same as none.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    gap : int, optional
        The windows to leave out on each side of a test stretch: ``(window_size - 1) // step``.
        By default it is read from 3-D windows. Give it for features, and 0 for a monitor's rows
        or for groups that share no samples.

    Examples
    --------
    >>> import numpy as np
    >>> from skcepstrum import sliding_windows
    >>> X = sliding_windows(np.arange(28), 4, 2)
    >>> next(BlockedKFold(3).split(X))
    (array([ 6,  7,  8,  9, 10, 11, 12]), array([0, 1, 2, 3, 4]))
    """

    __metadata_request__split: ClassVar = {"groups": True}

    def __init__(self, n_splits: int = 5, *, gap: int | None = None) -> None:
        self.n_splits = n_splits
        self.gap = gap

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        """Return the number of folds; the arguments are ignored."""
        return self.n_splits

    def split(
        self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Generate the folds.

        Parameters
        ----------
        X : array_like of shape (n_windows, ...)
            The windows.
        y : array_like of shape (n_windows,), optional
            Their labels.
        groups : array_like of shape (n_windows,), optional
            The record, run or machine that each is from.

        Yields
        ------
        train, test : ndarray of int
            The positions of the training and the test windows.
        """
        check_integer("n_splits", self.n_splits, 2)
        labels, members = _numbered("y", y, len(X)), _numbered("groups", groups, len(X))
        trainable, gap = self._trainable(y, len(X)), self._gap(X)
        runs = _runs(X, members) if gap and self.gap is None else None

        def purged(blocks: Array) -> Folds:
            return list(purged_folds(blocks, gap, trainable, min_share=0, runs=runs))

        folds = purged(time_blocks(labels, self.n_splits))
        if members.any():
            # Test whole groups if there are enough, and otherwise parts of those left out.
            for option in purged(group_blocks(labels, members, self.n_splits)), folds:
                apart = [(train & ~np.isin(members, members[test]), test) for train, test in option]
                if self._are_usable(apart, trainable) and _tests_a_known_label(apart, labels):
                    folds = apart
                    break
            else:
                warn(
                    f"The {members.max() + 1} groups are too few to keep each on one side of "
                    f"n_splits={self.n_splits} folds and still learn the labels, so groups are "
                    "split in time. Use more groups or fewer splits, or pass no groups.",
                    LeakageWarning,
                )
        if not self._are_usable(folds, trainable):
            raise ValueError(
                f"There are too few windows of some label for n_splits={self.n_splits} with "
                f"gap={gap}. Use fewer splits or more data."
            )
        for train, test in folds:
            yield np.flatnonzero(train), np.flatnonzero(test)

    def _are_usable(self, folds: Folds, trainable: Array) -> bool:
        return len(folds) == self.n_splits and all(
            train.any() and self._is_enough(test, trainable) for train, test in folds
        )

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
        return ~is_fault(y, self.fault_label)

    def _is_enough(self, test: Array, trainable: Array) -> bool:
        return bool(np.any(test & trainable) and np.any(test & ~trainable))


def _numbered(name: str, values: ArrayLike | None, n_windows: int) -> Array:
    """Replace values by numbers from 0, in the order in which they first appear."""
    if values is None:
        return np.zeros(n_windows, dtype=int)
    if (labels := read_labels(values, n_windows)) is None:
        raise ValueError(f"{name} must have one label for each of the {n_windows} windows.")
    return labels.codes


def _runs(X: ArrayLike, groups: Array) -> Array:
    """Return each window's run. A run ends with a group, unless that overlaps the next."""
    windows, starts = np.asarray(X), np.zeros(len(groups), dtype=bool)
    for last in np.flatnonzero(np.diff(groups)):
        starts[last + 1] = not count_overlapping(windows[last : last + 2])
    return np.cumsum(starts)


def _tests_a_known_label(folds: Folds, labels: Array) -> bool:
    return any(np.isin(labels[test], labels[train]).any() for train, test in folds)
