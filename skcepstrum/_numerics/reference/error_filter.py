"""A regression of the outputs on lagged channels, run as a filter that gives whitened errors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CACHE_CELLS, CHUNK_CELLS, slices
from .interface import Residuals
from .schedule import Schedule
from .uncertainty import LEAST_SHARE, Correction, patterns

EXACT = 1e-3
"""A whitened error under this is the floating-point error of an exact relation."""

SPREAD_LIMITS = (0.3, 5.0)
"""Multiples of its mean within which the noise's spread may follow the operating point. The lower
one keeps a polynomial that dips near zero from magnifying errors."""

_MAX_MEMO = 1024
_LEAST_TIMES = 64  # filtered at once; with fewer, a matrix product loses more than the cache gains


@dataclass(frozen=True, eq=False)
class ErrorFilter:
    """From standardized channels, the inputs first, to errors of unit variance.

    A term is one channel at one lag. The first terms are the present inputs and outputs.
    """

    channels: Array  # (n_terms,)
    lags: Array  # (n_terms,)
    n_inputs: int
    weights: Floats  # (n_outputs, n_terms)
    intercept: Floats  # (n_outputs,)
    whitener: Floats  # (n_outputs, n_outputs), which the weights already include
    is_exact: Array  # (n_outputs,): predicted without error
    is_exciting: Array  # (n_inputs,): moves often enough to be correlated with the errors
    term_means: Floats  # (n_terms,)
    precision: Floats  # (n_terms, n_terms), of the regressors; zero for the present outputs
    healthy: Floats  # (n_outputs, n), noise with the spectrum of typical errors
    schedule: Schedule | None = None
    scheduled_weights: Floats | None = None  # (n_outputs, n), for `Schedule.expand`
    spread_weights: Floats | None = None  # (n_outputs, n + 1), for `Schedule.polynomials` and 1
    trust: Floats | None = None  # (n_channels, n_outputs): the errors' gains if a channel is dead
    spread_limits: tuple[float, float] = SPREAD_LIMITS
    exact: float = EXACT
    least_share: float = LEAST_SHARE

    @cached_property
    def memory(self) -> int:
        """The longest lag."""
        return int(self.lags.max())

    def run(self, x: Floats, noise: Floats | None = None, position: int = 0) -> Residuals:
        """Filter ``(n_records, n_channels, n_times)``, in which NaN is unknown.

        ``noise`` is the extra variance of each channel at the time of each error. ``position``
        numbers the first error, and so chooses the healthy noise that fills in.
        """
        parts = [self._filtered(*part) for part in self._parts(x, noise, position)]
        if len(parts) == 1:
            return parts[0]
        return Residuals(*(np.concatenate(x, axis=2) for x in zip(*parts, strict=True)))

    def whitened(self, x: Floats, noise: Floats | None, position: int) -> Floats:
        """Return only the whitened errors of `run`."""
        return np.concatenate([errors for errors, _ in self._parts(x, noise, position)], axis=2)

    def raw_errors(self, x: Floats) -> Floats:
        """Return the errors of one record before whitening, from guesses where it is NaN."""
        parts = []
        for _, (regressors,) in self._regressors(x[None]):
            guessed, _ = self._guess(regressors, np.where(np.isnan(regressors), np.inf, 0))
            parts.append(self.errors(guessed))
        return np.linalg.inv(self.whitener) @ np.hstack(parts)

    @property
    def variance_inflation(self) -> Floats:
        """Each output's error variance over what is left of it given the others' errors."""
        precision = self.whitener.T @ self.whitener
        return np.diag(precision) * np.sum(np.linalg.inv(self.whitener) ** 2, axis=1)

    def unwhitened(self, whitened: Floats) -> Floats:
        """Return each output's own error, in its healthy spread."""
        return self._without_rounding(self._mixing @ whitened)

    def replay(self, times: Array) -> Floats:
        """Return the healthy noise that stands in at these sample numbers."""
        return self.healthy[:, times % self.healthy.shape[1]]

    def errors(self, regressors: Floats) -> Floats:
        """Return the errors of ``(..., n_terms, n_times)``, whitened by their mean covariance."""
        errors = self.weights @ regressors
        errors += self.intercept[:, None]
        if self.schedule and self.scheduled_weights is not None:
            errors += self.scheduled_weights @ self.schedule.expand(regressors)
        return self._without_rounding(errors)

    def _without_rounding(self, errors: Floats) -> Floats:
        if self._has_exact:
            errors *= ~self.is_exact[:, None] | (np.abs(errors) > self.exact)
        return errors

    def _regressors(self, x: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield a few times of the errors, and their ``(n_records, n_terms, n_times)``."""
        n_errors, starts = x.shape[2] - self.memory, self.memory - self.lags
        lagged = as_strided(
            x, (*x.shape[:2], self.memory + 1, n_errors), (*x.strides, x.strides[2])
        )
        for part in slices(n_errors, max(CACHE_CELLS // (len(x) * len(starts)), _LEAST_TIMES)):
            yield part, lagged[:, self.channels, starts, part]

    def _parts(
        self, x: Floats, noise: Floats | None, position: int
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield the whitened errors and their regressors, for a few times at once."""
        for part, regressors in self._regressors(x):
            if noise is None and not np.isnan(x[..., part.start : part.stop + self.memory]).any():
                yield self._evened(self.errors(regressors), regressors), regressors
            else:
                extra = 0.0 if noise is None else noise[:, self.channels, part]
                variances = np.where(np.isnan(regressors), np.inf, extra)
                times = position + np.arange(part.start, part.stop)
                yield self._uncertain(regressors, variances, times)

    def _uncertain(
        self, regressors: Floats, variances: Floats, times: Array
    ) -> tuple[Floats, Floats]:
        n_records, n_terms, _ = regressors.shape
        x, variances = (a.swapaxes(0, 1).reshape(n_terms, -1) for a in (regressors, variances))
        x, groups = self._guess(x, variances)
        errors = self.errors(x)
        for correction, rows in groups:
            errors[:, rows] = correction.whiten(errors[:, rows])
        errors = self._evened(errors, x)
        for correction, rows in groups:
            when = times[rows % len(times)]
            errors[:, rows] += correction.fill(self.replay(when))
            if (gain := self._trust(variances[:, rows[0]])) is not None:
                other = self.replay(when + self.healthy.shape[1] // 2)
                errors[:, rows] = gain * errors[:, rows] + np.sqrt(1 - gain**2) * other
        shape = -1, n_records, len(times)
        return errors.reshape(shape).swapaxes(0, 1), x.reshape(shape).swapaxes(0, 1)

    def _guess(self, x: Floats, variances: Floats) -> tuple[Floats, list[tuple[Correction, Array]]]:
        """Return ``(n_terms, n_rows)`` at their likeliest values, and the rows of each pattern."""
        x = np.where(np.isnan(x), self.term_means[:, None], x)
        groups = [(self._correction(pattern), rows) for pattern, rows in patterns(variances)]
        for correction, rows in groups:
            shift = correction.shift @ (x[:, rows] - self.term_means[:, None])
            x[correction.terms[:, None], rows] -= shift
        return x, groups

    def _evened(self, errors: Floats, regressors: Floats) -> Floats:
        """Divide errors by their healthy spread at each row's operating point."""
        if self.schedule and self.spread_weights is not None:
            spread = self.spread_weights[:, :-1] @ self.schedule.polynomials(regressors)
            errors /= np.clip(spread + self.spread_weights[:, -1:], *self.spread_limits)
        return errors

    def _filtered(self, errors: Floats, regressors: Floats) -> Residuals:
        terms = self._input_terms
        input_term = self.weights[:, terms] @ regressors[..., terms, :]
        inputs = regressors[..., : self.n_inputs, :] * self.is_exciting[:, None]
        return Residuals(errors, input_term, inputs)

    @cached_property
    def _has_exact(self) -> bool:
        return bool(self.is_exact.any())

    @cached_property
    def _mixing(self) -> Floats:
        mixing = np.linalg.inv(self.whitener)
        return mixing / np.linalg.norm(mixing, axis=1, keepdims=True)

    @cached_property
    def _input_terms(self) -> Array:
        return np.flatnonzero(self.channels < self.n_inputs)

    @cached_property
    def _memo(self) -> dict[tuple[str, bytes], Any]:
        return {}

    def _recall(self, name: str, pattern: Floats, derive: Callable[[], Any]) -> Any:
        """Derive something once for each pattern: every run starts with the same ones."""
        memo, key = self._memo, (name, pattern.tobytes())
        if (found := memo.get(key)) is None:
            found = derive()
            if len(memo) > min(_MAX_MEMO, 16 * CHUNK_CELLS // self.precision.size):
                memo.clear()
            memo[key] = found
        return found

    def _correction(self, variances: Floats) -> Correction:
        derive = partial(
            Correction.derive, variances, self.precision, self.weights, self.least_share
        )
        return self._recall("correction", variances, derive)

    def _trust(self, variances: Floats) -> Floats | None:
        """Return the gains ``(n_outputs, 1)`` for the channels of which no term is known."""
        if self.trust is None:
            return None
        is_dead = np.ones(len(self.trust), dtype=bool)
        is_dead[self.channels[np.isfinite(variances) & (self.channels < len(is_dead))]] = False
        return self.trust[is_dead].min(axis=0)[:, None] if is_dead.any() else None
