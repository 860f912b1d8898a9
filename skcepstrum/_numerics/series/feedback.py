"""Finding the inputs that a controller moves.

Signals alone cannot prove feedback, so the tests ask for what a controller shows and a plant seldom
does. Their limits are tuned on simulated loops and on random plants without feedback.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import detrend, lfilter

from ..._utils.arrays import Array, Floats
from .granger import Autoregression
from .lags import standardize

_LEAST_ROWS, _MOST_ROWS = 250, 8192
_LAGS, _HORIZON = 12, 40
_MOST_LAGS, _MOST_REGRESSORS = 8, 600  # of all channels together
_SHOWN = 0.4  # the share of an input's variance from which the outputs show its level
_KEEPS = 0.9  # the sum of the weights on an input's own past; 1 for an integrator
_AT_ONCE = 0.4  # the least correlation of the two signals' innovations
_IN_STEP = 0.3  # signals that correlate more, with their innovations' sign, are cause and effect
_ROUGH = 1.5  # the variance of an input's changes over its own: 2 for noise, less if it integrates
_MEMORIES = 20
_BOUNDED = 1.4  # the variogram over the variance: 2 once memory is lost, and under 1 for a walk
_FOLLOWS, _FOLLOWS_EXACTLY = 0.7, 0.99


def controlled_pairs(u: Array, y: Array) -> list[tuple[int, int]]:
    """Return each input of ``(n_inputs, n)`` that reacts at once to an output, with that output.

    A model of that output from the input's present value would learn the controller's inverse.
    """
    if not len(u) or y.shape[1] < _LEAST_ROWS:
        return []
    u, y = (standardize(x[:, :_MOST_ROWS])[0] for x in (u, y))
    links = np.abs(standardize(np.diff(u, 2))[0] @ standardize(np.diff(y, 2))[0].T) / y.shape[1]
    pairs = [(i, int(row.argmax())) for i, row in enumerate(links) if row.max() > _AT_ONCE / 2]
    return [(i, j) for i, j in pairs if _reacts_at_once(u[i], y[j])]


def closes_loop(runs: Sequence[Floats], n_inputs: int) -> Array:
    """Tell which inputs react to past outputs, in standardized runs ``(n_channels, n)``.

    Outputs also help to predict a free input that is read with noise, by showing its true level.
    So where they show its level, the input must also keep its own past, as an integrator does, and
    help to predict them in turn.
    """
    n_channels, found = len(runs[0]), np.zeros(n_inputs, dtype=bool)
    n_lags = int(np.clip(_MOST_REGRESSORS // n_channels, 1, _MOST_LAGS))
    if not n_inputs or (model := Autoregression.fit(runs, n_lags)) is None:
        return found
    outputs, inputs = np.arange(n_inputs, n_channels), slice(n_inputs)
    # The inverse of a covariance has on its diagonal one over what the other channels leave.
    given_inputs = np.diag(np.linalg.inv(model.covariance[inputs, inputs]))
    shown = 1 - given_inputs / np.diag(np.linalg.inv(model.covariance))[inputs]
    for i in np.flatnonzero(model.helps(outputs)[inputs]).tolist():
        keeps = model.weights[i::n_channels, i].sum() > _KEEPS
        found[i] = shown[i] < _SHOWN or (keeps and model.helps([i])[outputs].any())
    return found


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
    model = Autoregression.fit([np.array([u, y])], _LAGS)
    assert model is not None
    together = model.errors[0, 1] / np.sqrt(model.errors[0, 0] * model.errors[1, 1])
    if abs(together) < _AT_ONCE:
        return False
    if np.var(np.diff(u)) < _ROUGH and integral_action(u[None], y)[0]:
        return True
    of_u, of_y = model.weights[::2, 1], model.weights[1::2, 1]
    response = lfilter([0, *of_u], [1, *-of_y], np.ones(_HORIZON)).sum()
    return bool(
        model.helps([1])[0]
        and together * response < 0
        and np.sign(together) * np.mean(u * y) < _IN_STEP
    )
