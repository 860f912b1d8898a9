"""Lagged copies of signals, and their moments."""

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..linalg import loaded

MAX_REGRESSORS = 400
"""The size beyond which no order is tried unless the user asks for it."""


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


def lagged_gram(x: Floats, order: int) -> Floats:
    """Return the covariance of ``lagged(x, order)`` for each window of ``x``."""
    n_windows, n_channels, n_times = x.shape
    size, n_rows = n_channels * (order + 1), n_times - order
    gram, total = np.zeros((n_windows, size, size)), np.zeros((n_windows, size, 1))
    for part in slices(n_rows, CHUNK_CELLS // size):
        rows = lagged(x, order, part)
        gram += rows @ rows.swapaxes(1, 2)
        total += rows.sum(axis=2, keepdims=True)
    # The loading precedes the subtraction, whose rounding errors it must outweigh.
    return (loaded(gram) - total * total.swapaxes(1, 2) / n_rows) / n_rows
