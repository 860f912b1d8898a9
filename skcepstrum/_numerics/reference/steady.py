"""The steady model: what the outputs of a healthy plant would be, from its inputs alone.

A one-step prediction leans on an output's own past, so it follows a slow offset and hides it.
This model sees no past output. Exponential averages of the inputs give it a long memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ..._utils.arrays import Floats
from .error_filter import ErrorFilter

TIME_CONSTANTS = (8, 32, 128)
"""Of the averages, in samples. Between them they approximate any slow, smooth response."""

SETTLING = 2
"""Time constants after the start of a run for which an average counts as unknown."""


@dataclass(frozen=True, eq=False)
class SteadyModel:
    """A filter on standardized channels that are followed by the averages of the inputs."""

    filter: ErrorFilter
    time_constants: tuple[int, ...]

    def deviations(self, x: Floats) -> Floats:
        """Return each standardized output less its expectation, for one run ``(n_channels, n)``.

        It is NaN where that output is missing.
        """
        n_inputs, n_outputs = self.filter.n_inputs, len(self.filter.weights)
        sums = np.zeros((len(self.time_constants), 2 * n_inputs, 1))
        extended = np.vstack([x, slow_averages(x[:n_inputs], self.time_constants, sums)])
        unknown = np.full((len(extended), self.filter.memory), np.nan)
        deviations = self.filter.raw_errors(np.hstack([unknown, extended]))
        return np.where(np.isnan(x[n_inputs : n_inputs + n_outputs]), np.nan, deviations)


def slow_averages(u: Floats, time_constants: Sequence[int], sums: Floats) -> Floats:
    """Average the known samples of ``(n_inputs, n_times)``; NaN where too few were known.

    ``sums`` ``(n_constants, 2 * n_inputs, 1)`` carries the state, and is zero at a run's start.
    """
    known = ~np.isnan(u)
    signals, averages = np.vstack([np.where(known, u, 0), known]), [u[:0]]
    for constant, state in zip(time_constants, sums, strict=True):
        filtered, state[...] = lfilter([1 / constant], [1, 1 / constant - 1], signals, zi=state)
        total, weight = filtered[: len(u)], filtered[len(u) :]
        averages.append(total / np.where(weight > 1 - np.exp(-SETTLING), weight, np.nan))
    return np.vstack(averages)
