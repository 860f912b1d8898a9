"""A loop's healthy models together, and how far new rows lie from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..intake.layout import run_lengths
from .equations import Equation, Terms, changes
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
_LAGS = (1, 2, 4, 8, 16, 32)  # of the errors' autocorrelations, by which faults are told apart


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
        terms = self.signals.plant(x), self.signals.controller(x)
        return [self.errors_of(k, self.equations[k], terms[k], x) for k in range(2)]

    def errors_of(self, part: int, equation: Equation, terms: Terms, x: Floats) -> Errors:
        """Return the errors of an equation of the plant (0) or of the controller (1)."""
        errors, spread, parts = equation.errors(terms)
        if part:
            move = parts.sum(axis=0, keepdims=True) * np.isfinite(errors)
            return Errors.of(errors, spread, move, terms.novelty, self.signals.settings)
        pushes = np.array([parts[1], parts[2:].sum(axis=0)])[: len(parts) - 1]
        plant = Errors.of(errors, spread, pushes, terms.novelty, self.signals.settings)
        # The directions were learnt in closed loop, so rows in manual count by their energy alone.
        plant.directions[:, ~self.signals.is_settled(x)] = 0
        return plant

    def rests(self, x: Floats) -> Array:
        """Count for how many rows PV has kept its value in automatic."""
        loop = self.signals.loop
        is_resting = (changes(x[loop.pv]) == 0) & is_automatic(x, loop)
        return run_lengths(is_resting[:, None], 0)[:, 0].clip(max=self.signals.settings.longest)

    def distances(self, x: Floats, ends: Array) -> Floats:
        """Return ``(n_ends, n_views)``: each view's largest excess, in standard deviations."""
        return in_chunks(self._distances, x, ends, self.signals.settings.context)

    def excesses(self, errors: Errors, baseline: Baseline, ends: Array) -> Floats:
        """Return ``(n_ends, 2)``: the largest excess of one part's energy, and of its response."""
        settings = self.signals.settings
        is_fresh = window_sums(errors.is_known, ends, settings.energy_windows[:1]) > 0
        views = [
            np.fmax.reduce(excess(errors, ends, settings).reshape(len(ends), -1), axis=1)
            for excess in (baseline.energy_excess, baseline.response_excess)
        ]
        return np.where(is_fresh, np.transpose(views), np.nan)

    def deviations(self, x: Floats, ends: Array) -> Floats:
        """Return signed features of the windows that end here, in standard deviations."""
        settings, features = self.signals.settings, []
        for errors, baseline in zip(self.errors(x), self.baselines, strict=True):
            features.append(baseline.energy_excess(errors, ends, settings)[:, 1, 0].clip(0))
            white, rows = errors.whitened, settings.energy_windows[1:2]
            lagged = [white * np.append(np.zeros(k), white)[: len(white)] for k in (0, *_LAGS)]
            sums = window_sums(np.transpose(lagged), ends, rows)[:, 0]
            features.append(sums[:, 1:] / np.maximum(sums[:, :1], rows[0]) * np.sqrt(rows[0]))
            products = np.vstack([errors.directions * errors.whitened, errors.directions**2])
            sums = window_sums(products.T, ends, rows)[:, 0]
            scores, moments = np.split(sums, 2, axis=1)
            features.append(scores / np.sqrt(np.maximum(moments, 1)))
        if self.balance:
            features.append(np.divide(*self.balance.shift(self.signals.balance(x)[:, ends])))
        return np.nan_to_num(np.column_stack(features))

    def _distances(self, x: Floats, ends: Array) -> Floats:
        settings, views = self.signals.settings, []
        for errors, baseline in zip(self.errors(x), self.baselines, strict=True):
            views += [*self.excesses(errors, baseline, ends).T]
        views.append(np.full(len(ends), np.nan))
        if self.balance:
            views[-1] = np.abs(np.divide(*self.balance.shift(self.signals.balance(x)[:, ends])))
        rests = self.rests(x)[ends] / (self.longest_rest + settings.step)
        return np.transpose([*views, np.where(rests > 1, np.minimum(rests, 10), np.nan)])


def in_chunks(
    distances: Callable[[Floats, Array], Floats], x: Floats, ends: Array, context: int
) -> Floats:
    """Apply a function to some of the ends at a time, and to the places that those depend on."""
    result = [np.empty((0, len(VIEWS)))]
    for part in np.split(ends, np.flatnonzero(np.diff(ends // _CHUNK_ROWS)) + 1):
        if len(part):
            start = max(part[0] - context, 0)
            result.append(distances(x[:, start : part[-1] + 1], part - start))
    return np.maximum(np.vstack(result), 0)
