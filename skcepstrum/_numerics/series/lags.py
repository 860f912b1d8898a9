"""Lagged copies of signals, and their moments."""

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..linalg import add_jitter

MAX_REGRESSORS = 400
"""The size beyond which no order is tried unless the user asks for it."""

_LAGGED_CELLS = CHUNK_CELLS // 2  # a chunk is built while the last one is still held


def standardize(x: Array) -> tuple[Floats, Floats]:
    """Give the signals on the last axis zero mean and unit variance; a constant becomes zero."""
    centred = np.subtract(x, x[..., :1], dtype=float)
    centred -= centred.mean(axis=-1, keepdims=True)
    scale = np.sqrt(np.einsum("...t,...t->...", centred, centred) / x.shape[-1])
    scale[scale == 0] = 1
    centred /= scale[..., None]
    return centred, scale


def lagged(x: Array, order: int, rows: slice) -> Array:
    """Stack ``x(t), x(t-1), ..., x(t-order)`` as channels, for ``t - order`` in ``rows``."""
    shifts = range(order, -1, -1)
    return np.concatenate([x[..., rows.start + shift : rows.stop + shift] for shift in shifts], -2)


def apply_taps(taps: Floats, x: Floats) -> Floats:
    """Return the sum of ``taps[lag] @ x(t - lag)`` over the lags, for each window."""
    weights, order = np.hstack(list(taps)), len(taps) - 1
    result = np.empty((len(x), len(weights), x.shape[2] - order))
    for part in slices(result.shape[2], CHUNK_CELLS // max(weights.shape[1] * len(x), 1)):
        result[..., part] = weights @ lagged(x, order, part)
    return result


def lagged_moments(x: Floats, order: int, *, pooled: bool = False) -> Floats:
    """Sum over time the products of ``lagged(x, order)`` and of a constant one, which comes last.

    ``x`` is ``(n_windows, n_channels, n_times)``. The result is ``(n_windows, n + 1, n + 1)``,
    where ``n = n_channels * (order + 1)``; if ``pooled``, its one matrix sums over the windows too.
    The last row holds the plain sums, and the last entry the number of rows. Moments add up, so a
    caller can join or leave out parts of its data without another pass.
    """
    n_windows, n_channels, n_times = x.shape
    size, n_rows = n_channels * (order + 1), n_times - order
    moments = np.zeros((1 if pooled else n_windows, size + 1, size + 1))
    rows_per_chunk = _LAGGED_CELLS // size
    for windows in slices(n_windows, rows_per_chunk // n_rows):
        total = moments if pooled else moments[windows]
        for times in slices(n_rows, rows_per_chunk):
            rows = lagged(x[windows], order, times)
            if pooled:
                rows = rows.swapaxes(0, 1).reshape(1, size, -1)
            total[:, :-1, :-1] += rows @ rows.swapaxes(1, 2)
            total[:, -1, :-1] += rows.sum(axis=2)
            total[:, -1, -1] += rows.shape[2]
    moments[:, :, -1] = moments[:, -1]
    return moments


def covariance_of(moments: Floats) -> Floats:
    """Return the covariances behind `lagged_moments`, with each lag about its own mean."""
    products, sums, n_rows = moments[:, :-1, :-1], moments[:, :-1, -1:], moments[:, -1:, -1:]
    return (products - sums * sums.swapaxes(1, 2) / n_rows) / n_rows


def lagged_covariance(x: Floats, order: int) -> Floats:
    """Return a positive definite covariance of ``lagged(x, order)`` for each window of ``x``."""
    moments = lagged_moments(x, order)
    # The jitter precedes the subtraction of the means, whose rounding errors it must outweigh.
    moments[:, :-1, :-1] = add_jitter(moments[:, :-1, :-1])
    return covariance_of(moments)


def aicc_penalty(n_regressors: Array, n_outputs: int, n_rows: int) -> Floats:
    """Return what the corrected AIC, per row, adds to the log determinant of the residuals.

    This is the small-sample criterion of Hurvich and Tsai (1993) for vector autoregressions.
    """
    return n_outputs * (n_rows + n_regressors) / (n_rows - n_regressors - n_outputs - 1)
