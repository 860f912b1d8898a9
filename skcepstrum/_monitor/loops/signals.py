"""What may predict what in a loop: the terms of its plant's equation and of its controller's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_opening, maximum_filter1d

from ..._numerics.linalg import TINY
from ..._numerics.reference.imputation import interpolate
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..intake.declaration import LoopChannels
from .equations import Terms, averaged, changes, factorize, fading, filtered, usable
from .settings import LoopSettings

_PLANT_ORDERS, CONTROLLER_ORDERS = (2, 4, 8, 16, 32, 64), (2, 3, 4, 5)
_ROWS_PER_WEIGHT = 12
_MOST_NEIGHBOURS = 4
LEAST_ROWS = 100


@saved("loop signals")
@dataclass(frozen=True, eq=False)
class Signals:
    """Derives what the equations of one loop read from channels ``x`` of ``(n_channels, n)``."""

    loop: LoopChannels
    loops: list[LoopChannels]  # all of them
    inputs: list[int]  # the ordinary ones
    mean: Floats  # (n_channels,)
    excitation: Floats  # (n_loops,): the sum of the squares of each set-point's moves in training
    pv_per_op: float  # the move of SP that a move of OP by hand counts as
    op_range: Floats  # (2,): that in which OP is surely not at a limit
    memory: float  # rows in which the plant's equation forgets a level
    max_gap: int
    settings: LoopSettings
    neighbours: Sequence[int] = ()  # the other channels that move PV
    watches_manual: bool = False  # whether the plant is known well enough without its controller

    @property
    def balanced(self) -> list[int]:
        """OP, and the set-points and inputs that decide its level."""
        drivers = {each.sp for each in self.loops if each.sp is not None}.union(self.inputs)
        return [self.loop.op, *sorted(drivers - {self.loop.op})]

    @property
    def driving(self) -> list[int]:
        """PV, OP, and the neighbours that are no measurement of a loop."""
        measured = [each.pv for each in self.loops]
        return [*self.loop[:2], *(k for k in self.neighbours if k not in measured)]

    def set_point(self, x: Floats) -> Floats:
        """Return SP, or else the healthy mean of PV."""
        loop = self.loop
        return np.full(x.shape[1], self.mean[loop.pv]) if loop.sp is None else x[loop.sp]

    def is_settled(self, x: Floats) -> Array:
        """Mark the rows before which the controller has been in charge for a while."""
        return filtered(~is_automatic(x, self.loop), np.ones(self.settings.settling_rows)) == 0

    def is_free(self, x: Floats) -> Array:
        """Mark the rows in which the controller is in charge, and its output is not at a limit.

        The limits are not known, so any new extreme outside the usual range may be one.
        """
        is_free, n = is_automatic(x, self.loop), self.settings.limit_rows
        for op, usual in zip(
            np.outer([-1, 1], x[self.loop.op]), self.op_range * [-1, 1], strict=True
        ):
            op = np.nan_to_num(op, nan=-np.inf)
            is_free &= (op < usual) | (op < maximum_filter1d(op, n, origin=(n - 1) // 2))
        return is_free

    def plant(self, x: Floats) -> Terms:
        """Predict PV from earlier rows of PV, OP and the neighbours. An input may act at once."""
        channels = [self.loop.pv, self.loop.op, *self.neighbours]
        levels = x[channels]
        is_missing = np.isnan(levels)
        is_usable = np.asarray(~is_missing.any(axis=0))
        if is_missing.any():
            is_long = binary_opening(is_missing, np.ones((1, self.max_gap + 1)))
            is_long |= np.logical_and.accumulate(is_missing, axis=1)
            interpolate(levels, is_missing)
            levels[is_long] = np.nan
        # One high-pass filter on all signals leaves the plant as it is, and frees it of levels.
        taps, moves = fading(self.memory), changes(levels)
        signals = np.array([filtered(row, taps) for row in np.nan_to_num(moves)])
        is_known = np.isfinite(moves).all(axis=0)
        n_settling = int(self.memory)
        signals[:, filtered(is_known, np.ones(n_settling)) < n_settling] = np.nan
        acts_at_once = np.isin(channels, self.inputs)
        signals[acts_at_once] = np.roll(signals[acts_at_once], -1, axis=1)
        if not self.watches_manual:
            is_usable &= self.is_settled(x)
        return Terms(signals, is_usable, *self._activity(x))

    def controller(self, x: Floats) -> Terms:
        """Predict OP's move from its earlier ones, and from SP and PV up to the same row."""
        sp = self.set_point(x)
        op = np.where(self.is_free(x), x[self.loop.op], np.nan)
        present = np.roll([sp - x[self.loop.pv], changes(sp), np.ones(len(sp))], -1, axis=1)
        return Terms(np.vstack([changes(op), present]), np.isfinite(op), *self._activity(x))

    def balance(self, x: Floats) -> Floats:
        """Return the slow levels of the `balanced` channels."""
        channels, n = self.balanced, self.settings.balance_rows
        levels = x[channels] - self.mean[channels, None]
        is_known = np.isfinite(levels).all(axis=0)
        is_known &= self.is_settled(x)
        share = averaged(is_known, n)
        share[share < 0.75] = np.nan
        return np.array([averaged(np.where(is_known, row, 0), n) for row in levels]) / share

    def _activity(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the recent moves of this set-point, and those of any against all of training's.

        A model that has seen moves of energy E predicts the answer to one of energy a with an
        added variance of about a / E times its own.
        """
        moves = np.array([set_point_moves(x, each, self.max_gap) ** 2 for each in self.loops])
        own = moves[self.loops.index(self.loop)]
        transient = filtered(own, fading(self.settings.transient_rows))
        activity = np.array([np.ones(len(own)), averaged(own, 2), transient])
        # A move by hand counts too, and so does the error that the controller finds on its return.
        is_manual, error = ~is_automatic(x, self.loop), self.set_point(x) - x[self.loop.pv]
        by_hand = changes(x[self.loop.op]) * self.pv_per_op * is_manual
        own += np.nan_to_num(by_hand + error * (changes(1.0 * is_manual) < 0)) ** 2
        shares = (moves / self.excitation[:, None]).max(axis=0)
        return activity, self.settings.distrust * filtered(shares, fading(self.settings.move_rows))


def is_automatic(x: Floats, loop: LoopChannels) -> Array:
    """Mark the rows in which the controller is known to be in charge."""
    return np.ones(x.shape[1], dtype=bool) if loop.auto is None else x[loop.auto] > 0


def set_point_moves(x: Floats, loop: LoopChannels, max_gap: int) -> Floats:
    """Return the changes of SP in automatic. In manual it often just tracks PV."""
    if loop.sp is None:
        return np.zeros(x.shape[1])
    sp = x[loop.sp]
    last_known = np.maximum.accumulate(np.arange(len(sp)) * np.isfinite(sp))
    moves = np.nan_to_num(changes(sp[last_known]))
    return moves * is_automatic(x, loop) * ~across_gaps(x, loop, max_gap)


def across_gaps(x: Floats, loop: LoopChannels, max_gap: int) -> Array:
    """Mark the places in a gap too long to bridge, and the next. A change over it is no move."""
    gaps = binary_opening(np.isnan(x[loop.pv]), np.ones(max_gap + 1))
    return np.asarray(gaps | np.append(False, gaps[:-1]))


def learn_signals(
    x: Floats,
    loop: LoopChannels,
    loops: Sequence[LoopChannels],
    inputs: list[int],
    max_gap: int,
    settings: LoopSettings,
) -> Signals:
    """Measure the healthy channels, and choose the neighbours that earn their weights."""
    at_rest = [settings.least_excitation * np.nanvar(changes(x[each.pv])) + TINY for each in loops]
    excitation = (
        np.array([np.sum(set_point_moves(x, each, max_gap) ** 2) for each in loops]) + at_rest
    )
    n_rows = np.isfinite(x[loop.pv]).sum()
    memory = float(np.clip(n_rows / settings.rows_per_memory, 1, settings.longest_memory))
    pv_per_op = float(np.nanstd(changes(x[loop.pv])) / np.nanstd(changes(x[loop.op])))
    op_range = np.nanquantile(x[loop.op], [0.01, 0.99])
    mean = np.nansum(x, axis=1) / np.maximum(np.isfinite(x).sum(axis=1), 1)
    signals = Signals(
        loop, [*loops], inputs, mean, excitation, pv_per_op, op_range, memory, max_gap, settings
    )

    def gain(channel: int) -> float:
        terms = replace(signals, neighbours=[channel]).plant(x)
        order = min(plant_orders(terms)[-1], 16)
        is_used = usable(terms, order)
        if (n := is_used.sum()) < max(LEAST_ROWS, n_rows / 2):
            return 0
        left = [
            np.prod([part[-1].flat[-1] for part in factorize(s, order, is_used)])
            for s in (terms.signals[:2], terms.signals)
        ]
        return float(2 * n * np.log(left[0] / left[1]) - order * np.log(n) / 2)

    others = {channel for each in loops for channel in each[:2]}.union(inputs) - {*loop}
    gains = {channel: gain(channel) for channel in sorted(others)}
    best = sorted(gains, key=lambda channel: -gains[channel])[:_MOST_NEIGHBOURS]
    return replace(signals, neighbours=[channel for channel in best if gains[channel] > 0])


def plant_orders(terms: Terms) -> list[int]:
    """Return the orders for which there are rows enough."""
    per_lag = _ROWS_PER_WEIGHT * len(terms.signals)
    return [k for k in _PLANT_ORDERS if k == 2 or usable(terms, k).sum() >= per_lag * k]
