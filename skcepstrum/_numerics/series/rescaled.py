"""Finding the samples that windows share after each was centred, scaled or detrended.

Second differences, called bends here, lose a window's level and trend. So the bends of shared
samples are proportional.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._utils.arrays import Array, Floats

_ANCHORS = 6  # bends that must agree, so windows must share 8 samples for it to be seen
_CLEAR_BEND = 0.02  # of the large bends; rounding may spoil the ratios of smaller ones
_ANCHOR_TOLERANCE = 0.01  # loose, since it only chooses the shifts to check in full
_MAX_CHECKED = 32
_MIN_CORRELATION = 1 - 1e-6  # allows for rounding to single precision
_ROUNDING = 1e-5  # the same, relative to the values
_HEAD = 512  # samples by which a channel is chosen


@np.errstate(invalid="ignore", over="ignore")
def rescaled_shift(
    windows: Array, later: Array, max_shift: int, searched: Array | None = None
) -> int:
    """Return a shift that lays one of ``windows`` on ``later``, or else the windows' length.

    A few bends of one channel rule out nearly every shift, and those left are checked in full.
    ``searched`` marks the windows that count; all do by default.
    """
    n_times, head = later.shape[1], later[:, :_HEAD].astype(float)
    if n_times < _ANCHORS + 2:
        return n_times
    curved = np.abs(_bends(head)) > _ROUNDING * (head.max(1) - head.min(1))[:, None]
    channel = curved.sum(axis=1).argmax()
    bends = np.nan_to_num(_bends(later[channel]))
    large = np.partition(np.abs(bends), -_ANCHORS)[-_ANCHORS]
    anchors = np.flatnonzero(np.abs(bends) > _CLEAR_BEND * large)[:_ANCHORS]
    if len(anchors) < _ANCHORS:
        return n_times
    rows, shifts = _candidates(windows[:, channel], anchors, bends[anchors], max_shift)
    if searched is not None:
        rows, shifts = rows[searched[rows]], shifts[searched[rows]]
    for row, shift in zip(rows[:_MAX_CHECKED], shifts, strict=False):
        if _are_proportional(windows[row, :, shift:], later[:, :-shift]):
            return n_times if _is_predictable(later[:, anchors[0] :]) else int(shift)
    return n_times


def _bends(signals: Array) -> Floats:
    return np.diff(signals.astype(float, copy=False), 2)


def _candidates(
    signals: Array, anchors: Array, wanted: Floats, max_shift: int
) -> tuple[Array, Array]:
    """Return the rows and shifts whose bends at ``anchors`` are proportional to ``wanted``."""
    bends = _bends(signals[:, : max_shift + anchors[-1] + 3])[:, 1:]
    n_shifts = bends.shape[1] - anchors[-1]
    at_anchors = [bends[:, anchor : anchor + n_shifts] for anchor in anchors]
    scales = at_anchors[0] / wanted[0]
    rows, shifts = np.nonzero(_are_near(at_anchors[1], scales * wanted[1]))
    for found, bend in zip(at_anchors[2:], wanted[2:], strict=True):
        fits = _are_near(found[rows, shifts], scales[rows, shifts] * bend)
        rows, shifts = rows[fits], shifts[fits]
    return rows, shifts + 1


def _are_near(values: Floats, expected: Floats) -> Array:
    return np.abs(values - expected) < _ANCHOR_TOLERANCE * np.abs(values)


def _are_proportional(first: Array, second: Array) -> bool:
    """Tell whether each channel's bends agree but for a positive factor, or are only rounding."""
    a, b = np.nan_to_num(_bends(first)), np.nan_to_num(_bends(second))
    size_a, size_b = np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1)
    alike = np.sum(a * b, axis=1) > _MIN_CORRELATION * size_a * size_b
    straight = (size_a <= _rounding(first)) & (size_b <= _rounding(second))
    return bool(alike.any() and np.all(alike | straight))


def _rounding(window: Array) -> Floats:
    """Bound each channel's rounding errors, which are all that is left of a detrended constant."""
    sizes = np.linalg.norm(np.nan_to_num(window.astype(float)), axis=1)
    return _ROUNDING * np.maximum(sizes, _ROUNDING * sizes.max())


def _is_predictable(window: Array) -> bool:
    """Tell whether all channels are a few pure tones or decays, which match without overlapping.

    Such a signal's Hankel matrix is singular.
    """
    bends = np.nan_to_num(_bends(window[:, :_HEAD]), posinf=0, neginf=0)
    hankel = sliding_window_view(bends, min(16, bends.shape[1] // 2), axis=1)
    values = np.linalg.svd(hankel, compute_uv=False)
    return bool(np.all(values[:, -1] <= _ROUNDING * values[:, 0]))
