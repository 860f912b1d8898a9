"""Learning a loop from healthy rows, and saying what they cannot show."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..detection.interface import BLUNT
from .equations import Equation, changes, usable
from .features import Baseline
from .lessons import LoopLesson, errors_and_costs, taught_distances
from .parts import Tuning
from .reference import LoopReference, in_chunks
from .response import Response, Spectra
from .signals import (
    CONTROLLER_ORDERS,
    LEAST_ROWS,
    Signals,
    across_gaps,
    is_automatic,
    set_point_moves,
)

_EXACT = 0.01  # of OP's moves: a law that misses less than this is the controller itself
_MOST_ROWS = 2**15  # for the plant's response, which decides no alarm
_LEAP = 2  # times the move that 1% exceed: 5 standard deviations, which health seldom reaches
_UNSTEADY = 2  # times the usual limit, from which `fit` speaks of the room that it has given


@saved("loop model")
@dataclass(frozen=True, eq=False)
class LoopModel:
    """A loop's reference, with the limit of each view and the sizes that explanations compare."""

    reference: LoopReference
    limits: Floats  # (n_views,)
    is_exact: bool  # whether the log shows every step of the controller
    tuning: Tuning
    response: Response | None  # None if the set-point moved too little to show it
    lessons: list[LoopLesson] = field(default_factory=list)
    least_leaps: tuple[float, float] = (np.inf, np.inf)  # of PV and of OP, in one row

    def leaps(self, x: Floats) -> Array:
        """Mark the rows in which PV or OP leaps, and whose verdict does not wait for the step."""
        moves = np.abs(changes(x[[*self.reference.signals.loop[:2]]]))
        return np.asarray((self.least_leaps < moves.T).any(axis=1))

    def distances(self, x: Floats, ends: Array) -> Floats:
        """Return ``(n_ends, n_views)``: each view's distance over its limit."""
        if not self.lessons:
            return self.reference.distances(x, ends) / self.limits
        taught = partial(taught_distances, self.reference, self.lessons, self.limits)
        return in_chunks(taught, x, ends, self.reference.signals.settings.context) / self.limits

    def lesson(self, x: Floats, first: int) -> LoopLesson:
        """Learn from the places of ``x`` from ``first`` on."""
        lesson, signals = (
            LoopLesson.of(self.reference, self.limits, x, first),
            self.reference.signals,
        )
        if lesson.models[0] and self.response:
            spectra = spectra_of(signals, x[:, first:][:, -_MOST_ROWS:])
            lesson = lesson._replace(response=spectra.fit() if spectra.is_informative else None)
        terms = signals.controller(x[:, first:])
        if lesson.models[1] and usable(terms, CONTROLLER_ORDERS[-1]).sum() >= LEAST_ROWS / 4:
            lesson = lesson._replace(tuning=Tuning.of(terms, self.is_exact))
        return lesson

    def as_in(self, x: Floats, lessons: Sequence[LoopLesson]) -> "LoopModel":
        """Return the loop with each part as the training data or a lesson best explains ``x``."""
        reference, chosen = self.reference, []
        own = list(zip(reference.equations, reference.baselines, strict=True))
        for part in range(2):
            known: list[Any] = [
                (self, own[part]),
                *((k, k.models[part]) for k in lessons if k.models[part]),
            ]
            costs = errors_and_costs(reference, part, [model for _, model in known], x)[1]
            chosen.append(known[costs.sum(axis=1).argmin()])
        equations, baselines = map(list, zip(*(model for _, model in chosen), strict=True))
        return replace(
            self,
            reference=replace(reference, equations=equations, baselines=baselines),
            response=chosen[0][0].response or self.response,
            tuning=chosen[1][0].tuning or self.tuning,
        )

    def widened(self) -> list[tuple[int, float, float]]:
        """Return PV or OP if the last lesson is of it, with its errors' spread before and now."""
        reference = self.reference
        trained = zip(reference.equations, reference.baselines, strict=True)
        return [
            (channel, _spread(*before), _spread(*now))
            for channel, before, now in zip(
                reference.signals.loop[:2], trained, self.lessons[-1].models, strict=True
            )
            if now
        ]


def _spread(equation: Equation, baseline: Baseline) -> float:
    return float(np.sqrt(equation.variance[0] * baseline.energy[0]))


def learn_loop(signals: Signals, x: Floats, names: Sequence[str], notes: list[str]) -> LoopModel:
    """Fit a loop to ``(n_channels, n)``, and set its limits by how each half scores the other."""
    settings, (pv, op) = signals.settings, (names[channel] for channel in signals.loop[:2])
    controller = signals.controller(x)
    is_usable = learnable_rows(signals, x)
    if is_usable.sum() < LEAST_ROWS:
        raise ValueError(
            f"The loop of {pv!r} has {is_usable.sum()} complete rows in automatic with {op!r} off "
            f"its limits, and needs {LEAST_ROWS}. Fit on a longer log. If it is always in manual, "
            f"make {op!r} an ordinary input."
        )
    middle = int(np.median(np.flatnonzero(is_usable)))
    is_early, held_out = np.arange(x.shape[1]) < middle, []
    for rows, other in ((is_early, x[:, middle:]), (~is_early, x[:, :middle])):
        ends = np.arange(settings.step - 1, other.shape[1], settings.step)
        held_out.append(LoopReference.fit(signals, x, rows).distances(other, ends))
    limits = np.quantile(np.nan_to_num(np.vstack(held_out)), 0.99, axis=0).clip(settings.limit)

    reference = LoopReference.fit(signals, x, np.ones(x.shape[1], dtype=bool))
    missed = reference.equations[1].errors(controller)[0][is_usable]
    missed = np.abs(missed).mean() / (np.abs(controller.signals[0, is_usable]).mean() or 1)
    is_exact, spectra = bool(missed < _EXACT), spectra_of(signals, x[:, -_MOST_ROWS:])
    response = spectra.fit() if spectra.is_informative else None
    signals = replace(signals, watches_manual=is_exact and response is not None)

    if response is None:
        notes.append(
            f"The set-point of {pv!r} moves too little in training to tell the plant from the "
            "controller, so a change of process gain, time constant or dead time cannot be "
            "identified, and may raise no alarm. Fit on a log in which the set-point is stepped "
            f"several times, by well over the spread of {pv!r}, and declare it as "
            "the loop's sp."
        )
    if not is_exact:
        notes.append(
            f"A control law misses {min(missed, 1):.0%} of the moves of {op!r}, as when a log is "
            "slower than its controller, or rounded. A small retune, or a change of time constant "
            "or dead time by less than a row or two, cannot be identified. Log the loop at the "
            "controller's own rate, with more digits."
        )
    if is_usable.sum() < settings.energy_rows:
        notes.append(
            f"The loop of {pv!r} has only {is_usable.sum()} rows to learn from, so even large "
            f"faults may raise no alarm. Fit on {2 * settings.energy_rows} rows or more."
        )
    if limits.max() > _UNSTEADY * settings.limit:
        notes.append(
            f"{BLUNT}: the loop of {pv!r} behaves differently in the two halves of the training "
            f"rows, so its limits are up to {limits.max() / settings.limit:.1f} times as wide as "
            "usual. If those rows hold a fault or a retune, leave it out with skip=."
        )
    tuning = Tuning.of(controller, is_exact)
    leaps = _LEAP * np.nanquantile(np.abs(changes(x[[*signals.loop[:2]]])), 0.99, axis=1)
    reference = replace(reference, signals=signals)
    return LoopModel(reference, limits, is_exact, tuning, response, least_leaps=(*leaps.tolist(),))


def learnable_rows(signals: Signals, x: Floats) -> Array:
    """Mark the rows from which both equations can learn."""
    return usable(signals.controller(x), CONTROLLER_ORDERS[-1]) & usable(signals.plant(x), 2)


def spectra_of(signals: Signals, x: Floats) -> Spectra:
    """Return the spectra of a loop's rows in automatic, beside those of what else drives it."""
    loop, channels, places = signals.loop, signals.driving, np.arange(x.shape[1])
    is_known = np.isfinite(x[channels]).all(axis=0)
    levels = [np.interp(places, places[is_known], x[k, is_known]) for k in channels]
    moves = np.vstack([set_point_moves(x, loop, signals.max_gap), changes(np.array(levels))])
    moves[:, across_gaps(x, loop, signals.max_gap)] = 0
    return Spectra(moves * (is_automatic(x, loop) | ~is_known))
