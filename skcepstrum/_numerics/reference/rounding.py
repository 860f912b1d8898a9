"""Noticing values that are rounded more coarsely than those of the training data.

Rounding to a step ``q`` adds noise of variance ``q² / 12`` (Sheppard's correction). The step is
read from the values themselves, from the present and earlier samples alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats

_MANTISSAS = np.array([1, 2, 2.5, 5])
_N_DECADES = 5
_HARMLESS = 0.1  # rounding noise under this share of the errors' spread adds 1% to their variance
_LEAST_MOVES = 16  # on a coarse grid, which are not all there by chance
_COARSEST = 4  # standard deviations of the channel: a coarser step leaves no signal
_TOLERANCE = 1e-4  # of a step, which admits values that were stored in single precision
_ROUND_SHARE = 0.02  # of the training values that may lie on a grid, beyond those that chance puts
_BENEFIT_OF_DOUBT = 32  # samples for which a channel that has not moved yet may count as rounded
# Evidence is minus the log of the chance that new values fall on a grid by accident. It takes one
# in 10,000, and no value counts for much over a quarter of that, since a failed sensor may well
# read a round number. A log starts with some credit, so that its first rows are treated rightly.
_CONVINCING, _MOST_PER_VALUE, _CREDIT = 9.2, 2.5, 6.8


class Noise(NamedTuple):
    """What coarse rounding does to each sample."""

    variances: Floats  # that it adds to the standardized channels
    may_rest: Array  # the channel has moved, but in steps so coarse that a rest is no fault


@dataclass
class RoundingState:
    """What earlier samples showed; the leading axis is for records."""

    evidence: Floats  # (n_records, n_channels, n_steps)
    last: Floats  # (n_records, n_channels, 1)
    has_moved: Array  # (n_records, n_channels, 1)
    n_samples: int = 0


@dataclass(frozen=True, eq=False)
class Rounding:
    """The steps that would matter, for each channel, in rising order and padded with NaN."""

    steps: Floats  # (n_channels, n_steps), in the channels' units
    evidence: Floats  # (n_channels, n_steps), of one new value that lies on each grid
    variances: Floats  # (n_channels, n_steps), that each adds to the standardized channel
    resting: Floats  # (n_channels, 1), the variance of a step as large as the usual move
    common: Floats  # (n_channels, 1), a step that divides them all
    tolerance: float = _TOLERANCE
    convincing: float = _CONVINCING
    credit: float = _CREDIT
    benefit_of_doubt: int = _BENEFIT_OF_DOUBT

    @classmethod
    def learn(cls, series: Floats, scale: Floats, gains: Floats) -> "Rounding":
        """List the steps for ``(n_channels, n_times)``, whose noise has these gains to errors."""
        own = resolution(series)[:, None]
        finest = np.maximum(_HARMLESS * np.sqrt(12) * scale / (gains + 1e-9), 1e-4 * scale)[:, None]
        decade = 10 ** np.floor(np.log10(finest))
        steps = decade * np.outer(10.0 ** np.arange(_N_DECADES), _MANTISSAS).ravel()
        matters = (steps >= np.maximum(finest, 1.5 * own)) & (steps <= _COARSEST * scale[:, None])
        for k, step in enumerate(steps.T):  # a channel that rests at round values shows nothing
            is_round = ~_is_off_grid(series, step[:, None], _TOLERANCE) & (series != 0)
            share = is_round.sum(axis=1) / np.maximum(np.count_nonzero(series, axis=1), 1)
            matters[:, k] &= share < own[:, 0] / step + _ROUND_SHARE
        steps = np.sort(np.where(matters & (own > 0), steps, np.nan), axis=1)
        steps = steps[:, : max(np.isfinite(steps).sum(axis=1).max(), 1)]
        evidence = np.minimum(np.log(steps / np.maximum(own, _TOLERANCE * steps)), _MOST_PER_VALUE)
        variances = (steps**2 - own**2) / (12 * scale[:, None] ** 2)
        resting = (np.abs(np.diff(series)).mean(axis=1) / scale)[:, None] ** 2 / 12
        return cls(
            steps, evidence, variances, resting, np.where(steps[:, :1] > 0, decade / 2, np.nan)
        )

    def start(self, n_records: int = 1) -> RoundingState:
        """Return the state before the first sample."""
        evidence = np.full((n_records, *self.steps.shape), self.credit)
        last = np.full((n_records, len(self.steps), 1), np.nan)
        return RoundingState(evidence, last, np.zeros(last.shape, dtype=bool))

    def coarse_channels(self, x: Floats) -> Array:
        """Tell which channels of ``(n_channels, n_times)`` take many steps that are too coarse."""
        found = self.noise(self.start(), x[None]) if x.size else None
        if found is None:
            return np.zeros(len(x), dtype=bool)
        moves = (found.variances[0, :, 1:] > 0) & (np.abs(np.diff(x)) > 0)
        return np.asarray(moves.sum(axis=1) >= _LEAST_MOVES)

    def noise(self, state: RoundingState, x: Array) -> "Noise | None":
        """Judge ``(n_records, n_channels, n_times)``; None if nothing is coarse."""
        joined = np.concatenate([state.last, x], axis=2)
        state.last = joined[..., -1:].copy()
        had_moved, moves = state.has_moved, np.abs(np.diff(joined)) > 0
        state.has_moved = had_moved | moves.any(axis=2, keepdims=True)
        n_before, state.n_samples = state.n_samples, state.n_samples + x.shape[2]
        fits = ~_is_off_grid(x, self.common, self.tolerance)
        # A lone round value convinces of nothing, and the next value wipes out its evidence.
        suspect = (fits[..., 1:] & fits[..., :-1]).any(axis=2) | fits[..., 0] | fits[..., -1]
        suspect &= np.isfinite(self.common[:, 0])
        state.evidence[~suspect] = 0
        if not suspect.any():
            return None
        channels, values = np.nonzero(suspect)[1], joined[suspect]
        is_new = (values[:, 1:] != values[:, :-1]) & (np.abs(values[:, 1:]) > 0)
        n_new, found = np.cumsum(is_new, axis=1), np.zeros(is_new.shape)
        evidence = state.evidence[suspect]
        for k in range(self.steps.shape[1]):
            missed = _is_off_grid(values[:, 1:], self.steps[channels, k, None], self.tolerance)
            at_last_miss = np.maximum.accumulate(np.where(missed, n_new, -1), axis=1)
            total = (n_new - at_last_miss.clip(min=0)) * self.evidence[channels, k, None]
            total += (at_last_miss < 0) * evidence[:, k, None]
            found = np.where(total >= self.convincing, self.variances[channels, k, None], found)
            evidence[:, k] = total[:, -1]
        state.evidence[suspect] = evidence
        if not found.any():
            return None
        variances = np.zeros(x.shape)
        variances[suspect] = found
        has_moved = had_moved | np.logical_or.accumulate(moves, axis=2)
        variances *= has_moved | (n_before + np.arange(x.shape[2]) < self.benefit_of_doubt)
        return Noise(variances, has_moved & (variances > self.resting))


def resolution(series: Floats) -> Floats:
    """Return the least difference between two values of each channel; 0 for a constant."""
    differences = np.diff(np.sort(series, axis=1), axis=1)
    least = np.min(differences, axis=1, where=differences > 0, initial=np.inf)
    return np.where(np.isfinite(least), least, 0)


def _is_off_grid(x: Array, steps: Floats, tolerance: float) -> Array:
    """Tell the values that are no multiple of the step; NaN speaks against no grid."""
    counts = x / steps
    counts -= np.rint(counts)
    return np.abs(counts, out=counts) > tolerance
