"""Finding a controller that moves an input in the same row as the output that it reacts to.

A model of that output from the input's present value learns the controller's inverse. Two signals
alone cannot prove feedback, so the test asks for what a controller shows and a plant seldom does.
Its limits are tuned on simulated loops and on random plants without feedback.
"""

import numpy as np
from scipy import stats
from scipy.signal import detrend, lfilter

from ..._utils.arrays import Array, Floats
from .lags import lagged, standardize

_LEAST_ROWS, _MOST_ROWS = 250, 8192
_LAGS, _HORIZON = 12, 40
_AT_ONCE = 0.4  # the least correlation of the two signals' innovations
_GRANGER_LEVEL, _GRANGER_SHARE = 1e-5, 0.01
_IN_STEP = 0.3  # signals that correlate more, with their innovations' sign, are cause and effect
_ROUGH = 1.5  # the variance of an input's changes over its own: 2 for noise, less if it integrates
_MEMORIES = 20
_BOUNDED = 1.4  # the variogram over the variance: 2 once memory is lost, and under 1 for a walk
_FOLLOWS, _FOLLOWS_EXACTLY = 0.7, 0.99


def controlled_pairs(u: Array, y: Array) -> list[tuple[int, int]]:
    """Return each input of ``(n_inputs, n)`` that reacts at once to an output, with that output."""
    if not len(u) or y.shape[1] < _LEAST_ROWS:
        return []
    u, y = (standardize(x[:, :_MOST_ROWS])[0] for x in (u, y))
    links = np.abs(standardize(np.diff(u, 2))[0] @ standardize(np.diff(y, 2))[0].T) / y.shape[1]
    pairs = [(i, int(row.argmax())) for i, row in enumerate(links) if row.max() > _AT_ONCE / 2]
    return [(i, j) for i, j in pairs if _reacts_at_once(u[i], y[j])]


def integral_action(u: Floats, y: Floats) -> Array:
    """Mark the input, if any, that follows the running sum of an output and keeps it bounded."""
    total, lag = detrend(np.cumsum(y[1:])), len(y) // _MEMORIES
    is_bounded = np.var(total[lag:] - total[:-lag]) > _BOUNDED * total.var()
    # Partial correlations, without the controller's proportional and derivative parts.
    basis, _ = np.linalg.qr(detrend([y[1:], y[:-1]]).T)
    rest = np.vstack([detrend(u[:, 1:]), total])
    rest -= rest @ basis @ basis.T
    rest /= np.linalg.norm(rest, axis=1, keepdims=True) + 1e-9
    correlations = np.abs(rest[:-1] @ rest[-1])
    least = _FOLLOWS if is_bounded else _FOLLOWS_EXACTLY
    return (correlations == correlations.max()) & (correlations > least)


def _reacts_at_once(u: Floats, y: Floats) -> bool:
    """Tell whether the innovations move together, and the input integrates or opposes the output.

    It opposes if past outputs help to predict it (Granger, 1969), and its move in the same row has
    the sign that takes the output back.
    """
    rows = lagged(np.array([u, y]), _LAGS, slice(0, len(y) - _LAGS)).T
    rows = rows - rows.mean(axis=0)
    now, past, n = rows[:, :2], rows[:, 2:], len(rows)
    weights = np.linalg.lstsq(past, now, rcond=None)[0]
    errors = now - past @ weights
    moments = errors.T @ errors + 1e-9 * n * np.eye(2)
    together = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
    if abs(together) < _AT_ONCE:
        return False
    if np.var(np.diff(u)) < _ROUGH and integral_action(u[None], y)[0]:
        return True
    alone = now[:, 0] - past[:, ::2] @ np.linalg.lstsq(past[:, ::2], now[:, 0], rcond=None)[0]
    gained = np.log((alone @ alone + 1e-9 * n) / moments[0, 0])
    response = lfilter([0, *weights[::2, 1]], [1, *-weights[1::2, 1]], np.ones(_HORIZON)).sum()
    return bool(
        gained > stats.chi2.isf(_GRANGER_LEVEL, _LAGS) / n + _GRANGER_SHARE
        and together * response < 0
        and np.sign(together) * np.mean(u * y) < _IN_STEP
    )
