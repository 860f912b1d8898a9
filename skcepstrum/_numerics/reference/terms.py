"""The lagged channels that a model may choose from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from .schedule import SMOOTHING


class Structure(NamedTuple):
    """What is on offer. The channels are the inputs, the outputs, and then any slow averages."""

    n_inputs: int
    n_outputs: int
    orders: Sequence[int]
    delays: Sequence[tuple[int, int]] = ()  # an input, and a lag from which it is offered again
    past_outputs: bool = True
    spans: Sequence[int] = ()  # of the moving averages, each with a channel for each input
    controlled: Sequence[int] = ()  # inputs whose present row reacts to the outputs
    overreach: float = 0.0  # of the inputs' range, by which coefficients follow them past each end

    @property
    def memory(self) -> int:
        """The earlier samples that the terms on offer need."""
        longest_lag = self.orders[-1] + max((lag for _, lag in self.delays), default=0)
        return max(longest_lag, max(self.spans, default=1) - 1)


class Terms(NamedTuple):
    """Arrays ``(n_terms,)`` that describe each term. The present inputs and outputs come first."""

    channels: Array
    lags: Array
    ages: Array  # the lag less the dead time
    is_delayed: Array
    average: Array  # the set of slow averages, from 1; 0 for the other terms

    @classmethod
    def of(cls, structure: Structure) -> "Terms":
        """List the terms up to the highest order."""
        n_inputs, n_outputs, orders, delays, past_outputs, spans, *_ = structure
        n_channels, ages = n_inputs + n_outputs, range(orders[-1] + 1)
        rows = [
            (channel, lag, lag, False, 0)
            for lag in ages
            for channel in range(n_channels if past_outputs or not lag else n_inputs)
        ]
        rows += [(i, delay + age, age, True, 0) for i, delay in delays for age in ages]
        rows += [
            (n_channels + i, 0, 0, False, 1 + i // n_inputs) for i in range(len(spans) * n_inputs)
        ]
        channels, lags, age, is_delayed, average = np.array(rows).T
        return cls(channels, lags, age, is_delayed.astype(bool), average)

    def gather(self, series: Floats, rows: Array) -> Floats:
        """Return the regressors ``(n_terms, n_rows)`` from ``series`` ``(n_channels, n_times)``."""
        return series.take((self.channels * series.shape[1] - self.lags)[:, None] + rows)

    def moving_averages(self, n_inputs: int) -> Floats:
        """Return the weights ``(n_inputs, n_terms)`` that smooth each input, from its dead time."""
        weights = np.zeros((n_inputs, len(self.lags)))
        for i, row in enumerate(weights):
            own = self.channels == i
            starts = (self.lags - self.ages)[own & self.is_delayed]
            start = starts.min() if len(starts) else 0
            chosen = own & (self.lags - self.ages == start) & (self.ages < SMOOTHING)
            row[chosen] = 1 / chosen.sum()
        return weights
