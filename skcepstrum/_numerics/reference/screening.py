"""Setting aside the few faulty windows before a reference learns from them."""

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..scoring.outliers import find_outliers
from ..series.lags import MAX_REGRESSORS, apply_taps, lagged_moments
from ..series.windows import evenly_spread
from .error_filter import EXACT
from .ridge import ridge_weights
from .scheduled import channel_scales

# A rough model suffices to show a window that stands apart.
_ORDER, _RIDGE = 4, np.array([1e-3])
_SPIKE = 3  # usual spreads; larger errors count by their logarithm, as heavy tails are no fault
_MOVING = 0.5  # an input is a load if this share of its variance lies between the windows
_N_COORDINATES, _WINDOWS_PER_COEFFICIENT = 3, 4


def screen(windows: Array, n_inputs: int, max_share: float) -> Array:
    """Mark the windows whose residuals under a rough model stand apart in level or in energy.

    That model sees each window about its own mean. Otherwise it would learn to ignore an offset.
    """
    n_windows, n_channels, n_times = windows.shape
    if not int(max_share * n_windows):
        return np.zeros(n_windows, dtype=bool)
    order = max(1, min(_ORDER, n_times // 8, MAX_REGRESSORS // n_channels))
    sample = windows[evenly_spread(n_windows, CHUNK_CELLS / windows.size)]
    mean, scale = (a[:, None] for a in channel_scales(np.hstack(list(sample)).astype(float)))
    x = (sample - mean) / scale
    moments = lagged_moments(x - x.mean(axis=2, keepdims=True), order, pooled=True)[0]
    regressors = np.r_[:n_inputs, n_channels : n_channels * (order + 1)]
    weights = ridge_weights(moments, regressors, np.arange(n_inputs, n_channels), _RIDGE)[0]
    taps = weights[:, :-1].reshape(len(weights), -1, n_channels).swapaxes(0, 1)
    parts = slices(n_windows, CHUNK_CELLS // windows[0].size)
    tried = apply_taps(taps, x)
    usual, spread = (np.median(a, axis=0)[:, None] for a in (tried.mean(axis=2), tried.std(axis=2)))
    knees = _SPIKE * spread + EXACT**2
    errors = (
        knees * np.arcsinh((apply_taps(taps, (windows[part] - mean) / scale) - usual) / knees)
        for part in parts
    )
    summaries = np.vstack([np.hstack([e.mean(axis=2), e.std(axis=2)]) for e in errors])
    faulty = find_outliers(summaries, max_share)
    if faulty.any() and n_inputs:
        loads = (windows[:, :n_inputs].mean(axis=2) - mean[:n_inputs].T) / scale[:n_inputs].T
        faulty &= find_outliers(_beyond_load(summaries, loads), max_share)
    return faulty


def _beyond_load(summaries: Floats, loads: Floats) -> Floats:
    """Take out what a curve in each window's mean inputs explains, if the loads differ much.

    At the ends of its range, a healthy nonlinear plant also stands apart from a linear model.
    """
    left, sizes, _ = np.linalg.svd(loads - loads.mean(axis=0), full_matrices=False)
    s = left[:, sizes**2 > _MOVING * len(loads)][:, :_N_COORDINATES]
    first, second = np.triu_indices(s.shape[1])
    basis = np.column_stack([np.ones(len(s)), s, s[:, first] * s[:, second], s**3])
    if len(basis) < _WINDOWS_PER_COEFFICIENT * basis.shape[1]:
        return summaries
    return summaries - basis @ np.linalg.lstsq(basis, summaries, rcond=None)[0]
