"""Blocks of time for validation, purged of the windows that overlap them."""

from collections.abc import Iterator

import numpy as np

from ..._utils.arrays import Array

N_FOLDS = 10
"""The folds inside an estimator: the usual number, at which each fit sees most of the data."""

UNTESTED = -1
"""The block of a window that no fold tests."""


def time_blocks(labels: Array, n_blocks: int) -> Array:
    """Deal the windows of each label, in time order, into ``n_blocks`` runs of equal length."""
    blocks = np.empty(len(labels), dtype=int)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        blocks[members] = np.arange(len(members)) * n_blocks // len(members)
    return blocks


def group_blocks(labels: Array, groups: Array, n_blocks: int) -> Array:
    """Deal whole groups into blocks; labels and groups are numbered from 0, groups in time order.

    Groups that hold the same labels form a stratum, which is dealt as `time_blocks` deals a label.
    A stratum with fewer groups than there are blocks goes to the emptiest blocks.
    """
    holds = np.zeros((groups.max() + 1, labels.max() + 1), dtype=bool)
    holds[groups, labels] = True
    strata = np.unique(holds, axis=0, return_inverse=True)[1].ravel()
    blocks, filled = np.empty(len(holds), dtype=int), np.zeros(n_blocks, dtype=int)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        emptiest = np.sort(np.argsort(filled, kind="stable")[: len(members)])
        blocks[members] = emptiest[time_blocks(strata[members], len(emptiest))]
        filled += np.bincount(blocks[members], minlength=n_blocks)
    return blocks[groups]


def apart_from(selected: Array, n_overlapping: int, runs: Array | None = None) -> Array:
    """Mark the windows that lie over ``n_overlapping`` places from each selected one of their run.

    ``runs`` numbers, in rising order, the stretches between which no samples are shared.
    """
    places = np.arange(len(selected))
    first, end = (
        (0, len(places))
        if runs is None
        else (np.searchsorted(runs, runs, "left"), np.searchsorted(runs, runs, "right"))
    )
    n_before = np.concatenate([[0], np.cumsum(selected)])
    return (
        n_before[np.minimum(places + n_overlapping + 1, end)]
        == n_before[np.maximum(places - n_overlapping, first)]
    )


def purged_folds(
    blocks: Array,
    n_overlapping: int,
    usable: Array,
    *,
    min_share: float = 0.25,
    runs: Array | None = None,
) -> Iterator[tuple[Array, Array]]:
    """Yield masks of the usable windows to train on, and of the block that they keep clear of.

    Where purging would leave under ``min_share`` of the usable windows, it is narrowed until that
    many are left. With ``min_share=0`` it is strict, and may leave nothing.
    """
    widths = [n_overlapping * eighths // 8 for eighths in range(8, -1, -1)]
    for block in np.unique(blocks[blocks != UNTESTED]):
        test = blocks == block
        options = (usable & apart_from(test, width, runs) for width in widths)
        yield (
            next((mask for mask in options if mask.sum() >= min_share * usable.sum()), usable),
            test,
        )
