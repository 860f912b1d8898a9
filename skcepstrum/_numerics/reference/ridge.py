"""Ridge VARX fits to many windows at once, from moments that add up over windows.

Weights map the lagged standardized channels, and a final one, to each output's prediction error.
"""

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..series.lags import lagged

_RIDGES = np.array([1e-12, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1, 10])  # the first for no noise


def batches(windows: Array, positions: Array, order: int) -> list[Array]:
    """Cut positions into batches whose lagged windows fit in memory."""
    size = CHUNK_CELLS // (windows[0].size * (order + 1))
    return [positions[part] for part in slices(len(positions), size)]


def channel_statistics(windows: Array, positions: Array) -> tuple[Floats, Floats, Floats]:
    """Return each channel's mean, its spread, and the share of samples that repeat the last.

    A constant channel has its level for a spread.
    """
    origin = windows[positions[0], :, 0].astype(float)
    sums = np.zeros((3, len(origin)))
    for part in batches(windows, positions, 0):
        x = windows[part] - origin[:, None]
        sums += [term.mean(axis=2).sum(axis=0) for term in (x, x**2, np.diff(x) == 0)]
    first, second, repeats = sums / len(positions)
    spread = np.sqrt(np.maximum(second - first**2, 0))
    level = np.where(origin != 0, np.abs(origin), 1)
    return origin + first, np.where(spread > 0, spread, level), repeats


def moments(
    windows: Array, positions: Array, mean: Floats | None, scale: Floats, order: int
) -> Floats:
    """Sum the products of the lagged channels and a one, which comes last.

    With no ``mean``, each window is taken about its own.
    """
    size = len(scale) * (order + 1)
    total = np.zeros((size + 1, size + 1))
    for part in batches(windows, positions, order):
        x = windows[part].astype(float, copy=False)
        x -= x.mean(axis=2, keepdims=True) if mean is None else mean[:, None]
        x /= scale[:, None]
        for times in slices(x.shape[2] - order, CHUNK_CELLS // size):
            rows = np.hstack(list(lagged(x, order, times)))
            total[:-1, :-1] += rows @ rows.T
            total[-1] += np.append(rows.sum(axis=1), rows.shape[1])
    total[:, -1] = total[-1]
    return total


def ridge_weights(
    sums: Floats, n_inputs: int, n_channels: int, order: int, ridges: Floats
) -> Floats:
    """Fit each ridge to the `moments`; returns weights ``(n_ridges, n_outputs, len(sums))``."""
    mean = sums[-1, :-1] / sums[-1, -1]
    covariance = sums[:-1, :-1] / sums[-1, -1] - np.outer(mean, mean)
    outputs = np.arange(n_inputs, n_channels)
    regressors = np.r_[:n_inputs, n_channels : n_channels * (order + 1)]
    values, vectors = np.linalg.eigh(covariance[np.ix_(regressors, regressors)])
    projected = covariance[np.ix_(outputs, regressors)] @ vectors
    weights = np.zeros((len(ridges), len(outputs), len(sums)))
    weights[..., regressors] = -(projected / (values + ridges[:, None, None])) @ vectors.T
    weights[:, outputs - n_inputs, outputs] = 1
    weights[..., -1] = -weights[..., :-1] @ mean
    return weights


def validated_weights(
    trains: list[Floats], tests: list[Floats], n_inputs: int, n_channels: int, orders: list[int]
) -> tuple[list[Floats], int]:
    """Give each output the order and ridge that do best on ``tests``, and fit ``trains`` so.

    ``trains`` may hold more moments than have a test. Also returns the highest order chosen.
    """
    losses = np.zeros((len(orders), len(_RIDGES), n_channels - n_inputs))
    for train, test in zip(trains, tests, strict=False):
        for loss, order in zip(losses, orders, strict=True):
            weights = ridge_weights(train, n_inputs, n_channels, order, _RIDGES)
            loss += np.sum(weights @ test * weights, axis=-1)
    best_order, best_ridge = np.divmod(np.vstack(list(losses)).argmin(axis=0), len(_RIDGES))

    chosen = np.empty((len(trains), n_channels - n_inputs, len(trains[0])))
    for index in np.unique(best_order):
        outputs = np.flatnonzero(best_order == index)
        for fit, train in zip(chosen, trains, strict=True):
            weights = ridge_weights(train, n_inputs, n_channels, orders[index], _RIDGES)
            fit[outputs] = weights[best_ridge[outputs], outputs]
    return list(chosen), orders[best_order.max()]


def as_taps(weights: Floats, n_channels: int) -> Floats:
    """Rearrange weights, less the intercept, as ``(order + 1, n_outputs, n_channels)``."""
    return weights[:, :-1].reshape(len(weights), -1, n_channels).swapaxes(0, 1)
