"""Blocks of time for validation, kept apart where windows overlap."""

from collections.abc import Iterator

import numpy as np

from ..._utils.arrays import Array


def time_blocks(labels: Array, n_blocks: int) -> Array:
    """Deal the windows of each label, in time order, into ``n_blocks`` runs of equal length."""
    blocks = np.empty(len(labels), dtype=int)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        blocks[members] = np.arange(len(members)) * n_blocks // len(members)
    return blocks


def apart_from(selected: Array, gap: int) -> Array:
    """Mark the windows that lie more than ``gap`` places from every selected one."""
    before = np.concatenate([[0], np.cumsum(selected)])
    places = np.arange(len(selected))
    return before[np.minimum(places + gap + 1, len(places))] == before[np.maximum(places - gap, 0)]


def purged_folds(blocks: Array, gap: int, usable: Array) -> Iterator[tuple[Array, Array]]:
    """Yield masks of the usable windows to train on, and of the block that they keep clear of.

    Where the gap would leave under a quarter of the usable windows, it is narrowed.
    """
    for block in np.unique(blocks):
        test = blocks == block
        gaps = [gap * eighths // 8 for eighths in range(8, -1, -1)]
        options = (usable & apart_from(test, narrowed) for narrowed in gaps)
        yield next((mask for mask in options if 4 * mask.sum() >= usable.sum()), usable), test
