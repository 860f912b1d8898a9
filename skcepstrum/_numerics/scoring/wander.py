"""Following the slow wander of a healthy plant's residuals, and no fault.

Each residual's level is an exponential average of its past, which is the steady-state Kalman filter
of a local-level model. Three rules of this project's own keep it from learning a fault: it is used
only where it predicted the training data better than a constant, it stands still while the residual
is too far from it, and it stays within a multiple of the training data's spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ..._utils.arrays import Floats

_BLOCK = 16  # rows between updates
# The gains of an update, each with the share to which it must shrink the errors of slower ones.
# For white residuals any share is over 1.
_GAINS = {1 / 32: 0.95}
_MEMORIES = 4  # times the filter's memory that the training data must last
_CLIP = 4  # robust spreads, so that a spike in training does not pass for wander
# It stands still while the innovations, smoothed with this gain, exceed so many healthy spreads.
_SMOOTHING, _GATE = 1 / 4, 8
_REACH = 20  # healthy spreads. Tuned: the real plants hardly mind from 5 to 30


@dataclass
class WanderState:
    """The levels so far, and the rows of the unfinished block."""

    level: Floats
    innovation: Floats
    pending: Floats
    n_blocks: int = 0


@dataclass(frozen=True, eq=False)
class Wander:
    """How each residual wanders, as arrays ``(n_residuals,)``. A gain of 0 means not at all."""

    gain: Floats
    centre: Floats
    spread: Floats  # of the block means about the centre
    innovation_spread: Floats  # of the block means about the level

    @classmethod
    def learn(cls, records: Sequence[Floats]) -> "Wander | None":
        """Learn from healthy residuals ``(n_residuals, n_times)``; None if none wanders."""
        means = [_block_means(record) for record in records]
        joined = np.hstack(means)
        gains = [gain for gain in _GAINS if gain * joined.shape[1] >= _MEMORIES]
        if not gains:
            return None
        centre = np.median(joined, axis=1, keepdims=True)
        limit = _CLIP * np.quantile(np.abs(joined - centre), 0.9, axis=1, keepdims=True) / 1.645
        clipped = [np.clip(part - centre, -limit, limit) for part in means if part.size]

        def error(gain: float) -> Floats:
            errors = [part - lfilter([0, gain], [1, gain - 1], part) for part in clipped]
            return np.sqrt(np.mean(np.hstack(errors) ** 2, axis=1))

        spread = error(0)
        gain, best = np.zeros(len(spread)), spread
        for candidate, errors in zip(gains, map(error, gains), strict=True):
            helps = errors < _GAINS[candidate] * best
            gain[helps], best = candidate, np.where(helps, errors, best)
        return cls(gain, centre[:, 0], spread, best) if gain.any() else None

    def start(self) -> WanderState:
        """Return the state before the first row."""
        n = len(self.gain)
        return WanderState(np.zeros(n), np.zeros(n), np.empty((n, 0)))

    def levels(self, state: WanderState, residuals: Floats) -> Floats:
        """Return the level of ``(n_residuals, n_times)`` from earlier rows; NaN teaches nothing."""
        n_pending, rows = state.pending.shape[1], np.hstack([state.pending, residuals])
        means = _block_means(rows).T - self.centre
        state.pending = rows[:, len(means) * _BLOCK :].copy()
        levels, limit = np.empty((len(means) + 1, len(self.gain))), _REACH * self.spread
        levels[0] = level = state.level
        # A log may begin anywhere in the wander, so the gate starts wide and narrows.
        narrowing = np.exp(-self.gain * (state.n_blocks + np.arange(len(means)))[:, None])
        gates = _GATE * self.innovation_spread + narrowing * limit
        step = 3 * self.innovation_spread
        gains, smoothed = self.gain * ~np.isnan(means), state.innovation
        for k, mean in enumerate(np.nan_to_num(means)):
            innovation = mean - level
            smoothed = smoothed + _SMOOTHING * (innovation - smoothed)
            move = (
                gains[k]
                * (abs(smoothed) < gates[k])
                * np.minimum(np.maximum(innovation, -step), step)
            )
            levels[k + 1] = level = np.minimum(np.maximum(level + move, -limit), limit)
        state.level, state.innovation, state.n_blocks = level, smoothed, state.n_blocks + len(means)
        return levels.T[:, (n_pending + np.arange(residuals.shape[1])) // _BLOCK]


def _block_means(x: Floats) -> Floats:
    n_blocks = x.shape[1] // _BLOCK
    return x[:, : n_blocks * _BLOCK].reshape(len(x), n_blocks, _BLOCK).mean(axis=2)
