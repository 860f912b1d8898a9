"""Finding the inputs that a controller moves."""

from collections.abc import Sequence

import numpy as np

from ..._numerics.series.feedback import closes_loop, integral_action
from ..._utils.arrays import Array, Floats

_LINK_LAGS = 3
# These signs are heuristics, tuned on simulated loops. They choose words, and no alarms.
_LEAST_ROWS = 500
_TAKES_BACK = 0.15  # minus the correlation of neighbours; a free input is seldom rougher than noise


def feedback(runs: Sequence[Floats], n_inputs: int) -> Array:
    """Tell which inputs react to the outputs, in standardized runs ``(n_channels, n)``.

    Granger's test misses a controller that acts within the sample, so two signs of one are added.
    """
    return closes_loop(runs, n_inputs) | _settles_at_once(runs, n_inputs) | _holds(runs, n_inputs)


def links(runs: Sequence[Floats], n_inputs: int) -> Floats:
    """Return ``(n_inputs, n_outputs)``: how strongly their changes correlate, a few lags apart.

    Unlike a model's coefficients, this is well determined when a controller moves inputs together.
    """
    changes = np.hstack([np.diff(x) for x in runs])
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    u, y = changes[:n_inputs], changes[n_inputs:]
    lags = range(-_LINK_LAGS, _LINK_LAGS + 1)
    return np.max([np.abs(np.roll(u, lag, axis=1) @ y.T) for lag in lags], axis=0)


def _settles_at_once(runs: Sequence[Floats], n_inputs: int) -> Array:
    """In a fast loop, an input and an output both take back a part of each sample's move."""
    x = np.hstack(runs)
    correlations = np.mean(x[:, 1:] * x[:, :-1], axis=1)
    takes_back = correlations < -max(_TAKES_BACK, 4 / np.sqrt(x.shape[1]))
    return takes_back[:n_inputs] & takes_back[n_inputs:].any()


def _holds(runs: Sequence[Floats], n_inputs: int) -> Array:
    """Under integral action, the running sum of an output is bounded, and an input follows it."""
    x = max(runs, key=lambda run: run.shape[1])
    if not n_inputs or x.shape[1] < _LEAST_ROWS:
        return np.zeros(n_inputs, dtype=bool)
    return np.any([integral_action(x[:n_inputs], y) for y in x[n_inputs:]], axis=0)
