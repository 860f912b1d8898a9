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
from .reference import LoopReference
from .settings import LoopSettings
from .signals import CONTROLLER_ORDERS, LEAST_ROWS, plant_orders

_CHANGED = 0.05  # share of a lesson's verdicts that must flag a part; chance gives a fifth of it


@saved("loop lesson")
class LoopLesson(NamedTuple):
    """The parts that a stretch showed to be otherwise, and None for the rest."""

    models: list[tuple[Equation, Baseline] | None]  # of the plant and of the controller
    balance: Balance | None
    longest_rest: int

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
    for part, terms_of in enumerate((signals.plant, signals.controller)):
        if not (models := [model for lesson in lessons if (model := lesson.models[part])]):
            continue
        models.append((reference.equations[part], reference.baselines[part]))
        views, terms = slice(2 * part, 2 * part + 2), terms_of(x)
        errors = [reference.errors_of(part, equation, terms, x) for equation, _ in models]
        spreads = [equation.errors(terms)[1] for equation, _ in models]
        for (_, baseline), each, is_out in zip(
            models, errors, _ruled_out(errors, spreads, signals.settings), strict=True
        ):
            other = np.maximum(reference.excesses(each.without(is_out), baseline, ends), 0)
            now, then = (np.fmax.reduce(d / limits[views], 1) for d in (distances[:, views], other))
            is_nearer = (then < now) & ~is_out[ends]
            distances[is_nearer, views] = other[is_nearer]
    for balance in (lesson.balance for lesson in lessons if lesson.balance):
        shifts = np.abs(np.divide(*balance.shift(signals.balance(x)[:, ends])))
        distances[:, 4] = np.minimum(distances[:, 4], shifts)
    longest = max(reference.longest_rest, *(lesson.longest_rest for lesson in lessons))
    distances[reference.rests(x)[ends] <= longest + signals.settings.step, 5] = np.nan
    return distances


def _ruled_out(
    errors: Sequence[Errors], spreads: Sequence[Floats], settings: LoopSettings
) -> Array:
    """Mark for each model the rows that another explains far better, as before a retune.

    Left in, they would hold the alarm for the length of the longest window. The evidence is the
    Gaussian log-likelihood of the last rows, and rules out those that came just before too.
    """
    is_known, recent = np.all([each.is_known for each in errors], axis=0), np.ones(settings.step)
    costs = np.array(
        [
            filtered(np.where(is_known, each.whitened**2 / 2 + np.log(spread), 0), recent)
            for each, spread in zip(errors, spreads, strict=True)
        ]
    )
    return np.asarray(costs - costs.min(axis=0) > 2 * settings.refuted)
