"""What a loop is taught after its fit, such as a new tuning: one more model of the part concerned.

The plant, the controller and the balance each go by the model that suits them best, so a lesson on
one of them gives the others no more room.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from .equations import Equation, Terms, filtered, usable
from .features import Balance, Baseline, Errors
from .parts import Tuning
from .reference import LoopReference
from .response import Response
from .settings import LoopSettings
from .signals import CONTROLLER_ORDERS, LEAST_ROWS, plant_orders

_CHANGED = 0.05  # share of a lesson's verdicts that must flag a part; chance gives a fifth of it


@saved("loop lesson")
class LoopLesson(NamedTuple):
    """The parts that a stretch showed to be otherwise, and None for the rest."""

    models: list[tuple[Equation, Baseline] | None]  # of the plant and of the controller
    balance: Balance | None
    longest_rest: int
    tuning: Tuning | None = None  # this and the response are for explanations
    response: Response | None = None

    @classmethod
    def of(cls, reference: LoopReference, limits: Floats, x: Floats, first: int) -> "LoopLesson":
        """Learn from the places of ``x`` from ``first`` on."""
        signals, settings = reference.signals, reference.signals.settings
        rows = np.arange(x.shape[1]) >= first
        ends = np.arange(x.shape[1] - 1, first - 1, -settings.step)[::-1]
        is_changed = np.mean(reference.distances(x, ends) > limits, axis=0) > _CHANGED
        models = [
            _relearn(reference, part, terms, x, rows) if is_changed[2 * part :][:2].any() else None
            for part, terms in enumerate((signals.plant(x), signals.controller(x)))
        ]
        balance = reference.balance if is_changed[4] else None
        if balance:
            shifts = balance.shift(signals.balance(x)[:, ends])[0]
            weights = np.append(balance.weights[:-1], balance.weights[-1] + np.nanmean(shifts))
            variance = max(balance.variance, float(np.nanvar(shifts)))
            balance = balance._replace(weights=weights, variance=variance)
        return cls(models, balance, int(reference.rests(x)[rows].max()))


def _relearn(
    reference: LoopReference, part: int, terms: Terms, x: Floats, rows: Array
) -> tuple[Equation, Baseline] | None:
    """Fit a part anew. With too few rows it keeps its equation, and learns its errors alone."""
    settings, terms = reference.signals.settings, terms._replace(is_usable=terms.is_usable & rows)
    orders, precision = ((plant_orders(terms), 0.0), (CONTROLLER_ORDERS, settings.precision))[part]
    equation = reference.equations[part]
    if usable(terms, orders[-1]).sum() >= LEAST_ROWS:
        equation = Equation.fit(terms, orders, precision)
    errors = reference.errors_of(part, equation, terms, x)
    if not errors.is_known.any():
        return None
    # It gets the tolerances of the training data, since those of a short log would blind it.
    return equation, Baseline.of(
        errors, rows, reference.baselines[part].n_rows, precision, settings
    )


def taught_distances(
    reference: LoopReference, lessons: Sequence[LoopLesson], limits: Floats, x: Floats, ends: Array
) -> Floats:
    """Return `LoopReference.distances` of one chunk, with the nearest model for each part."""
    signals, distances = reference.signals, reference.distances(x, ends)
    for part in range(2):
        if not (models := [model for lesson in lessons if (model := lesson.models[part])]):
            continue
        models.append((reference.equations[part], reference.baselines[part]))
        views = slice(2 * part, 2 * part + 2)
        errors, costs = errors_and_costs(reference, part, models, x)
        for (_, baseline), each, is_out in zip(
            models, errors, _ruled_out(costs, signals.settings), strict=True
        ):
            other = np.maximum(reference.excesses(each.without(is_out), baseline, ends), 0)
            now, then = (np.fmax.reduce(d / limits[views], 1) for d in (distances[:, views], other))
            # A model that has only just taken over has too few rows for a distance.
            fits = ~is_out & each.is_known & (np.abs(each.whitened) < signals.settings.outlier)
            is_nearer = (then < now) & ~is_out[ends] | np.isnan(then) & fits[ends] & fits[ends - 1]
            distances[is_nearer, views] = other[is_nearer]
    for balance in (lesson.balance for lesson in lessons if lesson.balance):
        shifts = np.abs(np.divide(*balance.shift(signals.balance(x)[:, ends])))
        distances[:, 4] = np.minimum(distances[:, 4], shifts)
    longest = max(reference.longest_rest, *(lesson.longest_rest for lesson in lessons))
    distances[reference.rests(x)[ends] <= longest + signals.settings.step, 5] = np.nan
    return distances


def errors_and_costs(
    reference: LoopReference, part: int, models: Sequence[tuple[Equation, Baseline]], x: Floats
) -> tuple[list[Errors], Floats]:
    """Return each model's errors, and minus their Gaussian log-likelihood ``(n_models, n)``."""
    terms = (reference.signals.plant, reference.signals.controller)[part](x)
    errors = [reference.errors_of(part, equation, terms, x) for equation, _ in models]
    costs = [
        each.whitened**2 / (2 * baseline.energy[0])
        + np.log(equation.errors(terms)[1] * np.sqrt(baseline.energy[0]))
        for each, (equation, baseline) in zip(errors, models, strict=True)
    ]
    return errors, np.where(np.all([each.is_known for each in errors], axis=0), costs, 0)


def _ruled_out(costs: Floats, settings: LoopSettings) -> Array:
    """Mark for each model the rows that another explains far better, as before a retune.

    Left in, they would hold the alarm for the length of the longest window. A plain difference
    shows in one row, and overrules a subtle one that takes many.
    """
    slow = np.array([filtered(each, np.ones(settings.settling_rows)) for each in costs])
    is_out, was_out = (x - x.min(axis=0) > settings.refuted for x in (costs, slow))
    return np.where(is_out.any(axis=0), is_out, was_out)
