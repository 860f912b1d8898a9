"""Scoring declared loops beside the ordinary outputs, under one false-alarm rate."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse, stats

from ..._estimators.detector import CepstralDistanceDetector
from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._numerics.linalg import TINY
from ..._numerics.scoring.calibration import Calibration
from ..._numerics.series.feedback import controlled_pairs
from ..._persistence.versioning import saved
from ..._utils.arrays import Floats
from ..._utils.validation import check_fraction
from ..detection.interface import Plan, Scorer, Term, Verdicts
from ..detection.runs import bridged, complete_stretches, cut_runs
from ..detection.scorer import ViewScorer, calibrate_rows
from ..intake.declaration import LoopChannels
from ..intake.lattice import Lattice, Piece
from ..intake.layout import Record
from .equations import LARGEST
from .reference import VIEWS
from .settings import LoopSettings
from .signals import LEAST_ROWS, is_automatic, learn_signals
from .training import LoopModel, learn_loop, learnable_rows

_JUDGED_ROWS = 2**14  # of a log, in which undeclared and unwatched loops are looked for


@saved("loop scorer state")
@dataclass
class LoopState:
    """All that the next rows need to know of those before."""

    lattice: Lattice
    tail: Floats  # (n_channels, n): the last places
    last: Floats  # (n_loops * n_views,): the latest distances
    others: Any
    position: int = 0  # places so far in this run


@saved("loop scorer")
@dataclass
class LoopScorer:
    """A `Scorer` whose distance is the largest of its views', each over its own limit.

    The ordinary outputs, if there are any, are one more view. To them the loops are inputs.
    """

    loops: list[LoopModel]
    n_declared: int  # the first of them; the rest were found in the training data
    settings: LoopSettings
    lattice: Lattice  # as it is before the first row
    others: Scorer | None
    others_limit: float
    calibration: Calibration
    rate: float
    notes: list[str]
    is_multiscale: bool = True

    @property
    def declared(self) -> list[LoopModel]:
        """The loops that the user has named."""
        return self.loops[: self.n_declared]

    @property
    def transformer(self) -> MIMOCepstrumTransformer:
        """That of the ordinary outputs."""
        return self._others("transformer").transformer

    @property
    def detector(self) -> CepstralDistanceDetector:
        """That of the ordinary outputs."""
        return self._others("detector").detector

    @property
    def reference(self) -> Any:
        """The one-step model of the ordinary outputs."""
        return self.others and self.others.reference

    @property
    def steady(self) -> Any:
        """Their model from the inputs alone."""
        return self.others and self.others.steady

    @property
    def window_size(self) -> int:
        """The rows for which a change stays in view, which sets the least length of an event."""
        return self.others.window_size if self.others else self.settings.energy_windows[1]

    @property
    def step(self) -> int:
        """The rows between fresh verdicts."""
        return self.others.step if self.others else self.settings.step

    @property
    def offset(self) -> float:
        """The score under which a row is flagged."""
        return -self.calibration.threshold(self.rate)

    @property
    def drift(self) -> float:
        """The most by which the held-out halves have widened a limit."""
        widenings = [model.limits.max() / self.settings.limit for model in self.declared]
        return float(max([*widenings, self.others.drift if self.others else 1]))

    @property
    def terms(self) -> list[Term]:
        """The parts of the score: those of the ordinary outputs, and then each loop's views."""
        loops = [model.reference.signals.loop for model in self.loops]
        own = [Term(getattr(x, role), kind, name) for x in loops for role, kind, name in VIEWS]
        return [*(self.others.terms if self.others else ()), *own]

    @property
    def baseline(self) -> Floats:
        """The mean of each term on healthy data, which is small beside an alarm."""
        return np.zeros(len(self.terms))

    def start(self) -> LoopState:
        """Return the state before the first row."""
        tail = np.empty((len(self.lattice.missing_for), 0))
        last = np.full(len(self.loops) * len(VIEWS), np.nan)
        return LoopState(deepcopy(self.lattice), tail, last, self.others and self.others.start())

    def feed(
        self,
        state: LoopState,
        values: Floats,
        steps: Floats,
        groups: sparse.csr_array | None = None,
    ) -> Verdicts:
        """Score rows, and sum their contributions into ``groups`` if given."""
        n_own, others = len(state.last), None
        distances = np.full((len(values), n_own + 1), np.nan)
        for piece in state.lattice.feed(values, steps):
            rows = piece.rows.start + np.flatnonzero(piece.is_sound)
            distances[rows, :-1] = self._advance(state, piece)[piece.places[piece.is_sound]]
        if self.others:
            theirs = None if groups is None else groups[:-n_own]
            others = self.others.feed(state.others, values, steps, theirs)
            distances[:, -1] = -others.scores / self.others_limit
        largest = np.fmax.reduce(distances, axis=1, keepdims=True)
        if groups is None:
            return Verdicts(-largest[:, 0], None)
        shares = (np.nan_to_num(distances) / (largest + TINY)) ** 2 + TINY * ~np.isnan(distances)
        shares *= largest / shares.sum(axis=1, keepdims=True)
        parts = shares[:, :-1] @ groups[-n_own:]
        evidence = np.nan_to_num(distances[:, :-1]) @ groups[-n_own:]
        if others:
            parts += np.nan_to_num(
                others.contributions * (shares[:, -1] / (TINY - others.scores))[:, None]
            )
            evidence += np.nan_to_num(others.full_parts) / self.others_limit
        return Verdicts(-largest[:, 0], np.where(np.isnan(largest), np.nan, parts), evidence)

    def learn(self, record: Record, first: int) -> None:
        """Give each loop, and the ordinary outputs, the rows from ``first`` on as a lesson."""
        x, start = self._laid_out(record, first)
        lessons = [model.lesson(x, start) for model in self.loops]
        if self.others:
            self.others.learn(record, first)
        self.loops = [
            replace(model, lessons=[*model.lessons, lesson])
            for model, lesson in zip(self.loops, lessons, strict=True)
        ]

    def forget(self, position: int) -> None:
        """Drop one of those lessons."""
        if self.others:
            self.others.forget(position)
        self.loops = [
            replace(model, lessons=[x for k, x in enumerate(model.lessons) if k != position])
            for model in self.loops
        ]

    def deviations(self, record: Record, first: int) -> list[Floats]:
        """Return the deviations of the ordinary outputs, and then of each declared loop."""
        result = self.others.deviations(record, first) if self.others else []
        x, start = self._laid_out(record, first)
        ends = np.arange(x.shape[1] - 1, start - 1, -self.settings.step)
        return result + [model.reference.deviations(x, ends) for model in self.declared]

    def recalibrate(
        self, records: Sequence[Record] | None, rate: float | None, names: Sequence[str]
    ) -> None:
        """Move the threshold to suit later healthy records, a new rate, or both."""
        if rate is not None:
            check_fraction("false_alarm_rate", rate)
        if records is not None:
            self.calibration = calibrate_later(self, records, LEAST_ROWS)
        self.rate = rate or self.rate

    def features(self, records: Sequence[Record], names: Sequence[str], minimum: int) -> Floats:
        """Return the transformer's features of at least ``minimum`` windows."""
        return self._others("fingerprint").features(records, names, minimum)

    def unwatched(self, record: Record, names: Sequence[str]) -> list[str]:
        """Name the parts of declared loops that cannot be judged in most of a record's rows."""
        x = np.hstack(
            [_places(piece, self.lattice) for piece in _pieces([record], self.lattice)]
            or [np.empty((len(names), 0))]
        )
        x, parts = x[:, -_JUDGED_ROWS:], []
        for model in self.declared if x.shape[1] >= 2 * LEAST_ROWS else ():
            reference, loop = model.reference, model.reference.signals.loop
            plant, controller = (errors.is_known for errors in reference.errors(x))
            # In manual or at a limit the controller is out of action, so nothing is missed.
            in_charge = reference.signals.is_free(x) | np.isnan(x[loop.op]) & is_automatic(x, loop)
            name, has_row = names[loop.pv], ~np.isnan(x).all(axis=0)
            if 2 * plant.sum() < has_row.sum():
                parts.append(f"the plant of {name!r}")
            elif 8 * controller.sum() < in_charge.sum() - LEAST_ROWS:
                parts.append(f"the controller of {name!r}")
        return parts

    def _laid_out(self, record: Record, first: int) -> tuple[Floats, int]:
        """Return a record's places as ``(n_channels, n)``, and the place of one of its rows."""
        parts, start = [np.full((record.values.shape[1], 1), np.nan)], None
        for piece in _pieces([record], self.lattice):
            parts.append(_places(piece, self.lattice))
            if start is None and piece.rows.stop > max(first, piece.rows.start):
                place = piece.places[max(first - piece.rows.start, 0)]
                start = sum(part.shape[1] for part in parts) - piece.values.shape[1] + place
        x = np.hstack(parts)
        return x, x.shape[1] - 1 if start is None else int(start)

    def _others(self, wanted: str) -> Scorer:
        if self.others is None:
            raise AttributeError(f"A monitor whose outputs are all in loops has no {wanted}.")
        return self.others

    def _advance(self, state: LoopState, piece: Piece) -> Floats:
        """Return the latest distances at each place of a piece."""
        if piece.is_first:
            state.position, state.last = 0, np.full(len(state.last), np.nan)
        x, n_places = np.hstack([state.tail, _places(piece, self.lattice)]), piece.values.shape[1]
        is_due = (state.position + 1 + np.arange(n_places)) % self.settings.step == 0
        for model in self.loops:
            is_due |= model.leaps(x[:, -n_places - 1 :])[-n_places:]
        ends = np.flatnonzero(is_due)
        new = [model.distances(x, x.shape[1] - n_places + ends) for model in self.loops]
        distances = np.vstack([state.last, np.hstack(new) ** 2])
        state.tail, state.last = x[:, -self.settings.context :].copy(), distances[-1].copy()
        state.position += n_places
        return distances[np.searchsorted(ends, np.arange(n_places), "right")]


def calibrate_later(scorer: Scorer, records: Sequence[Record], least: int) -> Calibration:
    """Calibrate a scorer that has no detector of its own on the scores of later healthy records."""
    scores = np.concatenate([scorer.feed(scorer.start(), *record).scores for record in records])
    if len(scores := scores[~np.isnan(scores)]) < least:
        raise ValueError(f"Only {len(scores)} rows have a verdict; recalibrate on {least} or more.")
    return calibrate_rows(-scores)[0]


def train_loops(
    records: Sequence[Record],
    n_inputs: int,
    n_declared: int,
    rate: float,
    plan: Plan,
    others: ViewScorer | None,
) -> LoopScorer | ViewScorer:
    """Learn each loop. Of one that was only found, the energy of the plant's errors is watched."""
    settings, notes = LoopSettings(), [*others.notes] if others else []
    lattice = Lattice.start(n_inputs, len(plan.names), plan.max_gap, None)
    x = np.hstack([_places(piece, lattice) for piece in _pieces(records, lattice)])
    inputs = [k for k in range(n_inputs) if not any(k in loop for loop in plan.loops)]
    loops = []
    for number, loop in enumerate(plan.loops):
        for channel in loop[:2]:
            if not np.nan_to_num(np.diff(x[channel])).any():
                raise ValueError(
                    f"{plan.names[channel]!r} never moves in training, so its loop cannot be "
                    "learnt. Fit on a log in which the loop is in automatic."
                )
        signals = learn_signals(x, loop, plan.loops, inputs, plan.max_gap, settings)
        if number < n_declared:
            loops.append(learn_loop(signals, x, plan.names, notes))
        elif learnable_rows(signals, x).sum() >= LEAST_ROWS:
            model = learn_loop(signals, x, plan.names, [])
            model.limits[1:] = np.inf
            loops.append(model)

    if others and not loops:
        return others
    # The largest of so many normal scores, by Šidák's rule. The limits are those of 1% in one loop.
    z, n_tests = np.linspace(0.1, 30, 300), settings.n_tests * (len(loops) + bool(others))
    chance = -np.expm1(n_tests * stats.norm.logcdf(z))
    calibration = Calibration(2 * np.log(z / settings.limit), stats.norm.isf(chance).clip(-9))
    others_limit = -others.offset / calibration.threshold(rate) if others else 1.0
    return LoopScorer(
        loops, n_declared, settings, lattice, others, others_limit, calibration, rate, notes
    )


def find_loops(
    records: Sequence[Record], n_inputs: int, plan: Plan, notes: list[str]
) -> list[LoopChannels]:
    """Return the loops that a controller seems to close among the undeclared channels."""
    free = [k for k in range(len(plan.names)) if not any(k in loop for loop in plan.loops)]
    inputs, outputs = [k for k in free if k < n_inputs], [k for k in free if k >= n_inputs]
    if not (inputs and outputs):
        return []
    stretches = complete_stretches(cut_runs(records, n_inputs, plan.max_gap), plan.max_gap)
    longest = max(stretches, key=lambda run: len(run.usable), default=None)
    if longest is None:
        return []
    x = np.nan_to_num(bridged(longest.part(slice(_JUDGED_ROWS))))
    loops = [
        LoopChannels(outputs[j], inputs[i]) for i, j in controlled_pairs(x[inputs], x[outputs])
    ]
    if names := [(plan.names[loop.pv], plan.names[loop.op]) for loop in loops]:
        moves = ", and ".join(f"{op!r} to {pv!r}" for pv, op in names)
        declared = ", ".join(f"Loop({pv!r}, {op!r})" for pv, op in names)
        notes.append(
            f"An input seems to react to an output in the same row, as under feedback: {moves}. "
            "Only its earlier rows predict the outputs, so that the controller is not taken for "
            f"the plant. If it is a controller's output, fit with loops=[{declared}], and add the "
            "set-point if it moves: that sees more, and tells the plant from the controller."
        )
    return loops


def _pieces(records: Sequence[Record], lattice: Lattice) -> Iterator[Piece]:
    for record in records:
        yield from deepcopy(lattice).feed(*record)


def _places(piece: Piece, lattice: Lattice) -> Floats:
    """Return a piece's values, after a gap too long to bridge if it begins a run."""
    gap = (lattice.max_gap + 1) * piece.is_first
    return np.pad(piece.values.clip(-LARGEST, LARGEST), ((0, 0), (gap, 0)), constant_values=np.nan)
