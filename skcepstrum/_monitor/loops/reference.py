"""A loop's healthy models together, and how far new rows lie from them."""

from dataclasses import dataclass, replace

import numpy as np

from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..intake.layout import run_lengths
from .equations import Equation, changes
from .features import Balance, Baseline, Errors, window_sums
from .signals import CONTROLLER_ORDERS, LEAST_ROWS, Signals, is_automatic, plant_orders

VIEWS = (  # the channel, the kind of change and the family of each distance
    ("pv", "gain", "plant"),
    ("pv", "dynamics", "plant"),
    ("op", "gain", "controller"),
    ("op", "dynamics", "controller"),
    ("op", "level", "balance"),
    ("pv", "gain", "stuck"),
)
_CHUNK_ROWS = 2**14


@saved("loop reference")
@dataclass(frozen=True, eq=False)
class LoopReference:
    """The plant's equation and the controller's, each with its baseline, and the balance."""

    signals: Signals
    equations: list[Equation]
    baselines: list[Baseline]
    balance: Balance | None = None
    longest_rest: int = 0  # rows for which PV kept one value

    @classmethod
    def fit(cls, signals: Signals, x: Floats, rows: Array) -> "LoopReference":
        """Learn from the marked rows of ``x``."""
        settings, n_rows = signals.settings, int(np.isfinite(x[signals.loop.pv]).sum())
        plant, controller = (
            terms._replace(is_usable=terms.is_usable & rows)
            for terms in (signals.plant(x), signals.controller(x))
        )
        equations = [
            Equation.fit(plant, plant_orders(plant)),
            Equation.fit(controller, CONTROLLER_ORDERS, settings.precision),
        ]
        reference, precisions = cls(signals, equations, []), (0, settings.precision)
        baselines = [
            Baseline.of(errors, rows, n_rows, precision, settings)
            for errors, precision in zip(reference.errors(x), precisions, strict=True)
        ]
        levels, balance = signals.balance(x), None
        if (is_used := rows & np.isfinite(levels[0])).sum() > LEAST_ROWS:
            least = 0.01 * np.nan_to_num(changes(x[signals.balanced])).std(axis=1)
            widening = 1 + (settings.balance_rows_needed / n_rows) ** 2
            balance = Balance.of(levels[:, is_used], least, widening)
        rest = int(reference.rests(x)[rows].max())
        return replace(reference, baselines=baselines, balance=balance, longest_rest=rest)

    def errors(self, x: Floats) -> list[Errors]:
        """Return the plant's errors and the controller's."""
        signals = self.signals
        errors, spread, parts = self.equations[0].errors(terms := signals.plant(x))
        pushes = np.array([parts[1], parts[2:].sum(axis=0)])[: len(parts) - 1]
        plant = Errors.of(errors, spread, pushes, terms.novelty, signals.settings)
        # The directions were learnt in closed loop, so rows in manual count by their energy alone.
        plant.directions[:, ~signals.is_settled(x)] = 0
        errors, spread, parts = self.equations[1].errors(terms := signals.controller(x))
        move = parts.sum(axis=0, keepdims=True) * np.isfinite(errors)
        return [plant, Errors.of(errors, spread, move, terms.novelty, signals.settings)]

    def rests(self, x: Floats) -> Array:
        """Count for how many rows PV has kept its value in automatic."""
        loop = self.signals.loop
        is_resting = (changes(x[loop.pv]) == 0) & is_automatic(x, loop)
        return run_lengths(is_resting[:, None], 0)[:, 0].clip(max=self.signals.settings.longest)

    def distances(self, x: Floats, ends: Array) -> Floats:
        """Return ``(n_ends, n_views)``: each view's largest excess, in standard deviations."""
        result, context = [np.empty((0, len(VIEWS)))], self.signals.settings.context
        for part in np.split(ends, np.flatnonzero(np.diff(ends // _CHUNK_ROWS)) + 1):
            if len(part):
                start = max(part[0] - context, 0)
                result.append(self._distances(x[:, start : part[-1] + 1], part - start))
        return np.maximum(np.vstack(result), 0)

    def _distances(self, x: Floats, ends: Array) -> Floats:
        settings, views = self.signals.settings, []
        for errors, baseline in zip(self.errors(x), self.baselines, strict=True):
            is_fresh = window_sums(errors.is_known, ends, settings.energy_windows[:1])[:, 0] > 0
            for excess in (baseline.energy_excess, baseline.response_excess):
                windows = excess(errors, ends, settings).reshape(len(ends), -1)
                views.append(np.where(is_fresh, np.fmax.reduce(windows, axis=1), np.nan))
        views.append(np.full(len(ends), np.nan))
        if self.balance:
            views[-1] = np.abs(np.divide(*self.balance.shift(self.signals.balance(x)[:, ends])))
        rests = self.rests(x)[ends] / (self.longest_rest + settings.step)
        return np.transpose([*views, np.where(rests > 1, np.minimum(rests, 10), np.nan)])
