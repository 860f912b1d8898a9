"""The steady model: what the outputs of a healthy plant would be, from its inputs alone.

A one-step prediction leans on an output's own past, so it follows a slow offset and hides it.
This model sees no past output. Moving averages of the inputs give it a long memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._utils.arrays import Floats
from ..series.windows import moving_sums
from .error_filter import ErrorFilter

SPANS = (16, 64, 256)
"""Of the averages, in samples. Between them they approximate any slow, smooth response."""

_LEAST_KNOWN = 0.75  # share of its samples, under which an average is unknown


@dataclass(frozen=True, eq=False)
class SteadyModel:
    """A filter on standardized channels that are followed by the averages of the inputs."""

    filter: ErrorFilter
    spans: tuple[int, ...]
    least_known: float = _LEAST_KNOWN

    @cached_property
    def memory(self) -> int:
        """The earlier samples that an error needs."""
        return max(self.filter.memory, max(self.spans, default=1) - 1)

    def errors(self, x: Floats, noise: Floats | None, position: int) -> Floats:
        """Return the whitened errors, as `ErrorFilter.run` does."""
        x = self._extended(x)
        if noise is not None:
            noise = np.pad(noise, [(0, 0), (0, x.shape[1] - noise.shape[1]), (0, 0)])
        return self.filter.whitened(x, noise, position)

    def deviations(self, x: Floats) -> Floats:
        """Return each standardized output less its expectation, for one run ``(n_channels, n)``.

        It is NaN where that output is missing.
        """
        unknown = np.full((len(x), self.memory), np.nan)
        deviations = self.filter.raw_errors(self._extended(np.hstack([unknown, x])))
        return np.where(np.isnan(x[self.filter.n_inputs :]), np.nan, deviations)

    def _extended(self, x: Floats) -> Floats:
        x = with_averages(x, self.filter.n_inputs, self.spans, self.least_known)
        return x[..., self.memory - self.filter.memory :]


def with_averages(
    x: Floats, n_inputs: int, spans: Sequence[int], least_known: float = _LEAST_KNOWN
) -> Floats:
    """Add to ``(..., n_channels, n_times)`` the means of each input's last known samples."""
    if not spans:
        return x
    u = x[..., :n_inputs, :]
    known = ~np.isnan(u)
    signals, averages = np.array([np.where(known, u, 0), known]), []
    for span in spans:
        total, count = moving_sums(signals, span)
        averages.append(total / np.where(count >= least_known * span, count, np.nan))
    return np.concatenate([x, *averages], axis=-2)
