"""The error filter and the steady model of format 2.

The filter holds blocks of training rows. A channel that stays uncertain is made as uncertain in
those, and an error that no longer looks healthy there is faded out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from ..._numerics.reference.error_filter import ErrorFilter
from ..._numerics.reference.uncertainty import patterns
from ..._persistence.versioning import saved
from ..._utils.arrays import Floats
from ..._utils.memory import CHUNK_CELLS, slices

_SCHEDULED_TRUST = 0.5  # the most that a nonlinear model with a dead sensor gets
_CHANCE_EXCESS, _TOLERATED_EXCESS = 0.5, 0.1  # of the variance of a trial's features
_SETTLING = 2  # time constants after the start of a run for which an average is unknown


@saved("error filter")
@dataclass(frozen=True, eq=False)
class TriedFilter(ErrorFilter):
    """An `ErrorFilter` that tries each lasting uncertainty as it comes."""

    spread_limits: tuple[float, float] = (0.3, 5.0)
    exact: float = 1e-3
    least_share: float = 0.1
    is_ideal: bool = False
    trial: Floats | None = None  # (n_blocks, n_channels, n_times) of healthy samples

    def transfer(self, x: Floats, noise: Floats | None) -> Floats:
        """Return the share of each error of one record that rests on measurements."""
        n_errors = x.shape[1] - self.memory
        transfer = np.ones((len(self.weights), n_errors))
        if noise is None and not np.isnan(x).any():
            return transfer
        missing = sliding_window_view(np.isnan(x), n_errors, axis=1)
        for part in slices(n_errors, CHUNK_CELLS // (4 * len(self.lags))):
            extra = 0.0 if noise is None else noise[0, self.channels, part]
            is_missing = missing[..., part][self.channels, self.memory - self.lags]
            for pattern, rows in patterns(np.where(is_missing, np.inf, extra)):
                correction, gain = self._correction(pattern), self._trust(pattern)
                share = 1 + correction.directions**2 @ (correction.gains - 1)
                transfer[:, part.start + rows] = share if gain is None else share * gain
        return transfer

    def _trust(self, variances: Floats) -> Floats | None:
        if self.trial is None:
            return None
        lasting = np.full(self.trial.shape[1], np.inf)
        np.minimum.at(lasting, self.channels, variances)
        lasting[~np.isin(np.arange(len(lasting)), self.channels)] = 0
        return (
            self._recall("trust", lasting, partial(self._try, lasting)) if lasting.any() else None
        )

    def _try(self, lasting: Floats) -> Floats:
        assert self.trial is not None
        plain, x = replace(self, trial=None), self.trial.copy()
        is_rounded = np.isfinite(lasting) & (lasting > 0)
        steps = np.sqrt(12 * lasting[is_rounded, None])
        x[:, is_rounded] = steps * np.rint(x[:, is_rounded] / steps)
        x[:, np.isinf(lasting)] = np.nan
        noise = np.broadcast_to(lasting[:, None], x[..., self.memory :].shape)
        usual = _features(plain.run(self.trial).whitened)
        tried = _features(plain.run(x, noise).whitened)
        shifts = tried - usual.mean(axis=1, keepdims=True)
        squares = shifts.var(axis=1) + 4 * shifts.mean(axis=1) ** 2
        excess = np.max(squares / np.maximum(usual.var(axis=1), 1), axis=0) - 1
        fading = np.sqrt(_TOLERATED_EXCESS / np.maximum(excess, _CHANCE_EXCESS))
        gains = np.where(excess > _CHANCE_EXCESS, fading, 1)[:, None]
        is_dead = np.isinf(lasting[: self.n_inputs + len(self.weights)])
        if self.scheduled_weights is not None and is_dead.any():
            return np.minimum(gains, _SCHEDULED_TRUST)
        return gains


def _features(errors: Floats) -> Floats:
    centred = errors - errors.mean(axis=2, keepdims=True)
    variance = np.mean(centred**2, axis=2) + 0.01
    correlation = np.mean(centred[..., 1:] * centred[..., :-1], axis=2) / variance
    parts = errors.mean(axis=2), np.log(variance) / np.sqrt(2), correlation
    return np.sqrt(errors.shape[2]) * np.array(parts)


@saved("steady model")
@dataclass(frozen=True, eq=False)
class ExponentialSteadyModel:
    """A filter on standardized channels that are followed by exponential averages of the inputs."""

    filter: TriedFilter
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
        averages.append(total / np.where(weight > 1 - np.exp(-_SETTLING), weight, np.nan))
    return np.vstack(averages)
