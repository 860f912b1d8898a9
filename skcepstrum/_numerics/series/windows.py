"""Cutting rows into windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._utils.arrays import Array


def window_view(rows: Array, window_size: int) -> Array:
    """View ``(n_times, n_channels)`` as the windows that start at each row in turn."""
    return sliding_window_view(rows, window_size, axis=0)


def window_starts(present: Array, after_gap: Array, window_size: int, step: int) -> Array:
    """Return the first rows of the windows that tile each unbroken stretch from its start.

    A stretch holds only rows that are ``present``, and ends before one that comes ``after_gap``.
    """
    places = np.arange(len(present))
    stretch_start = np.maximum.accumulate(np.where(present, places * after_gap, places + 1))
    starts = places - window_size + 1
    return starts[(starts >= stretch_start) & ((starts - stretch_start) % step == 0)]


def moving_sums(x: Array, span: int) -> Array:
    """Sum the last ``span`` samples of ``(..., n_times)``, with zeros before the first.

    Sums are doubled up and not accumulated, so one huge value spoils only those that hold it.
    """
    total, block, n_summed, size = np.zeros(x.shape), x.astype(float), 0, 1
    while size <= span:
        if span & size:
            total[..., n_summed:] += block[..., : max(x.shape[-1] - n_summed, 0)]
            n_summed += size
        if 2 * size <= span:
            block[..., size:] = block[..., size:] + block[..., :-size]
        size *= 2
    return total


def evenly_spread(n_items: int, share: float) -> Array:
    """Mark about ``share`` of some items, at steps of the golden ratio, which no cycle follows."""
    return np.arange(n_items) * (np.sqrt(5) - 1) / 2 % 1 < share
