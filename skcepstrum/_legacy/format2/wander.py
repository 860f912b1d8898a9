"""Following the slow wander of residuals.

Each residual's level is an exponential average of its past. It stands still while the residual is
too far from it, and stays within a multiple of the training data's spread.
"""

from dataclasses import dataclass

import numpy as np

from ..._persistence.versioning import saved
from ..._utils.arrays import Floats

_BLOCK = 16  # rows between updates
# It stands still while the innovations, smoothed with this gain, exceed so many healthy spreads.
_SMOOTHING, _GATE = 1 / 4, 8
_REACH = 20  # healthy spreads


@saved("wander state")
@dataclass
class WanderState:
    """The levels so far, and the rows of the unfinished block."""

    level: Floats
    innovation: Floats
    pending: Floats
    n_blocks: int = 0


@saved("wander")
@dataclass(frozen=True, eq=False)
class Wander:
    """How each residual wanders, as arrays ``(n_residuals,)``. A gain of 0 means not at all."""

    gain: Floats
    centre: Floats
    spread: Floats  # of the block means about the centre
    innovation_spread: Floats  # of the block means about the level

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
