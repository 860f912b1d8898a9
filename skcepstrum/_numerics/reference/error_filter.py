"""A regression of the outputs on lagged channels, run as a filter that gives whitened errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from .schedule import Schedule
from .uncertainty import Correction, patterns, trust

# The noise's spread may follow the operating point within these multiples of its mean. The lower
# one keeps a polynomial that dips near zero from magnifying errors.
SPREAD_LIMITS = (0.3, 5.0)
EXACT = 1e-3
"""A whitened error under this is the floating-point error of an exact relation."""

# A nonlinear plant without a sensor may be misjudged at loads that the trial hardly holds. Tuned.
_SCHEDULED_TRUST = 0.5
_MAX_MEMO = 1024


class Filtered(NamedTuple):
    """What a filter makes of records, each ``(n_records, n, n_times - memory)``."""

    whitened: Floats
    input_term: Floats  # the part of each error that comes from the inputs
    inputs: Floats  # standardized, with guesses for what is missing; 0 if it seldom moves
    transfer: Floats  # the share of each error that rests on measurements; see `Correction`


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
    healthy: Floats  # (n_outputs, n), a typical stretch of errors
    is_ideal: bool  # whether held-out errors look Gaussian and white
    schedule: Schedule | None = None
    scheduled_weights: Floats | None = None  # (n_outputs, n), for `Schedule.expand`
    spread_weights: Floats | None = None  # (n_outputs, n + 1), for `Schedule.polynomials` and 1
    trial: Floats | None = None  # (n_blocks, n_channels, n_times) of healthy samples

    @cached_property
    def memory(self) -> int:
        """The longest lag."""
        return int(self.lags.max())

    def run(self, x: Floats, noise: Floats | None = None, position: int = 0) -> Filtered:
        """Filter ``(n_records, n_channels, n_times)``, in which NaN is unknown.

        ``noise`` is the extra variance of each channel at the time of each error. ``position``
        numbers the first error, and so chooses the stored healthy errors that fill in.
        """
        n_errors = x.shape[2] - self.memory
        lagged = sliding_window_view(x, n_errors, axis=2)
        is_certain, parts = noise is None and not np.isnan(x).any(), []
        for part in slices(n_errors, CHUNK_CELLS // (4 * len(x) * len(self.lags))):
            regressors = lagged[..., part][:, self.channels, self.memory - self.lags]
            if is_certain:
                parts.append(self._certain(regressors))
                continue
            extra = 0.0 if noise is None else noise[:, self.channels, part]
            variances = np.where(np.isnan(regressors), np.inf, extra)
            times = position + np.arange(part.start, part.stop)
            parts.append(self._uncertain(regressors, variances, times))
        if len(parts) == 1:
            return parts[0]
        return Filtered(*(np.concatenate(fields, axis=2) for fields in zip(*parts, strict=True)))

    def raw_errors(self, x: Floats) -> Floats:
        """Return the errors of one record before whitening, from guesses where it is NaN."""
        n_errors, parts = x.shape[1] - self.memory, []
        lagged = sliding_window_view(x, n_errors, axis=1)
        for part in slices(n_errors, CHUNK_CELLS // (4 * len(self.lags))):
            regressors = lagged[..., part][self.channels, self.memory - self.lags]
            guessed, _ = self._guess(regressors, np.where(np.isnan(regressors), np.inf, 0))
            parts.append(self.errors(guessed))
        return np.linalg.inv(self.whitener) @ np.hstack(parts)

    def replay(self, times: Array) -> Floats:
        """Return the stored healthy errors that stand in at these sample numbers."""
        return self.healthy[:, times % self.healthy.shape[1]]

    def errors(self, regressors: Floats) -> Floats:
        """Return the errors of ``(..., n_terms, n_times)``, whitened by their mean covariance."""
        errors = self.weights @ regressors
        errors += self.intercept[:, None]
        if self.schedule and self.scheduled_weights is not None:
            errors += self.scheduled_weights @ self.schedule.expand(regressors)
        if self.is_exact.any():
            errors *= ~self.is_exact[:, None] | (np.abs(errors) > EXACT)
        return errors

    def _certain(self, regressors: Floats) -> Filtered:
        errors = self._evened(self.errors(regressors), regressors)
        return self._filtered(errors, regressors, np.broadcast_to(1.0, errors.shape))

    def _uncertain(self, regressors: Floats, variances: Floats, times: Array) -> Filtered:
        n_records, n_terms, _ = regressors.shape
        x, variances = (a.swapaxes(0, 1).reshape(n_terms, -1) for a in (regressors, variances))
        x, groups = self._guess(x, variances)
        errors, transfer = self.errors(x), np.ones((len(self.weights), x.shape[1]))
        for correction, rows in groups:
            errors[:, rows] = correction.whiten(errors[:, rows])
        errors = self._evened(errors, x)
        for correction, rows in groups:
            when = times[rows % len(times)]
            errors[:, rows] += correction.fill(self.replay(when))
            transfer[:, rows] = correction.transfer
            if (gain := self._trust(variances[:, rows[0]])) is not None:
                other = self.replay(when + self.healthy.shape[1] // 2)
                errors[:, rows] = gain * errors[:, rows] + np.sqrt(1 - gain**2) * other
                transfer[:, rows] *= gain
        flat = self._filtered(errors, x, transfer)
        return Filtered(*(a.reshape(len(a), n_records, len(times)).swapaxes(0, 1) for a in flat))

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
            errors /= np.clip(spread + self.spread_weights[:, -1:], *SPREAD_LIMITS)
        return errors

    def _filtered(self, errors: Floats, regressors: Floats, transfer: Floats) -> Filtered:
        terms = self._input_terms
        input_term = self.weights[:, terms] @ regressors[..., terms, :]
        inputs = regressors[..., : self.n_inputs, :] * self.is_exciting[:, None]
        return Filtered(errors, input_term, inputs, transfer)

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
        derive = partial(Correction.derive, variances, self.precision, self.weights)
        return self._recall("correction", variances, derive)

    def _trust(self, variances: Floats) -> Floats | None:
        """Return the errors' gains, if some channels are uncertain at all their lags."""
        if self.trial is None:
            return None
        lasting = np.full(self.trial.shape[1], np.inf)
        np.minimum.at(lasting, self.channels, variances)
        lasting[~np.isin(np.arange(len(lasting)), self.channels)] = 0
        return (
            self._recall("trust", lasting, partial(self._try, lasting)) if lasting.any() else None
        )

    def _try(self, lasting: Floats) -> Floats:
        """Make the stored healthy samples as uncertain, and see what that does to the errors."""
        assert self.trial is not None
        plain, x = replace(self, trial=None), self.trial.copy()
        is_rounded = np.isfinite(lasting) & (lasting > 0)
        steps = np.sqrt(12 * lasting[is_rounded, None])
        x[:, is_rounded] = steps * np.rint(x[:, is_rounded] / steps)
        x[:, np.isinf(lasting)] = np.nan
        noise = np.broadcast_to(lasting[:, None], x[..., self.memory :].shape)
        gains = trust(plain.run(self.trial).whitened, plain.run(x, noise).whitened)
        is_dead = np.isinf(lasting[: self.n_inputs + len(self.weights)])
        if self.scheduled_weights is not None and is_dead.any():
            return np.minimum(gains, _SCHEDULED_TRUST)
        return gains
