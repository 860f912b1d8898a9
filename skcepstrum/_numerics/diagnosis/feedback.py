"""Finding the inputs that a controller moves, by Granger's test of causality."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..._utils.arrays import Array, Floats

_MAX_LAGS, _MAX_REGRESSORS = 8, 600
_LEVEL = 1e-4
# The outputs also help a little to predict an input that is only measured with noise.
_LEAST_SHARE = 0.05


def feedback(runs: Sequence[Floats], n_inputs: int) -> Array:
    """Tell for each input whether past outputs predict it, beyond what all past inputs do.

    ``runs`` are standardized, ``(n_channels, n)``, with no NaN.
    """
    n_channels = len(runs[0])
    n_lags = int(np.clip(_MAX_REGRESSORS // n_channels, 1, _MAX_LAGS))
    size = n_channels * (n_lags + 1) + 1
    moments = np.zeros((size, size))
    for x in runs:
        if (n := x.shape[1] - n_lags) > 0:
            lagged = np.vstack(
                [*(x[:, n_lags - k :][:, :n] for k in range(n_lags + 1)), np.ones(n)]
            )
            moments += lagged @ lagged.T
    n_rows, past = moments[-1, -1], np.arange(n_channels, size)
    if not n_inputs or n_rows < 2 * size:
        return np.zeros(n_inputs, dtype=bool)

    def unexplained(terms: Array) -> Floats:
        own, cross = moments[np.ix_(terms, terms)], moments[terms, :n_inputs]
        weights = np.linalg.solve(own + 1e-9 * n_rows * np.eye(len(terms)), cross)
        return np.diag(moments)[:n_inputs] - np.sum(weights * cross, axis=0) + 1e-6 * n_rows

    n_added, n_left = n_lags * (n_channels - n_inputs), n_rows - len(past)
    gain = unexplained(past[past % n_channels < n_inputs]) / unexplained(past) - 1
    by_chance = stats.f.isf(_LEVEL, n_added, n_left) * n_added / n_left
    return gain > by_chance + _LEAST_SHARE
