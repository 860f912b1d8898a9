"""Scoring row by row: a weighted sum of the distances of each view's last window."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._estimators.detector import CepstralDistanceDetector
from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._numerics.reference.linear import LinearFilter
from ..._numerics.scoring.calibration import Calibration, calibrate, supported_rate
from ..._numerics.series.overlap import serial_dependence
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS
from ..intake.lattice import Lattice, Piece
from ..intake.layout import Record, chunks
from .combination import Combination, prompt_levels
from .interface import Steady, Term, Verdicts
from .runs import MIN_WINDOWS, too_few_windows
from .views import Bank, BankState, View

_LEAST_LONG_WINDOWS = 3  # that a detector needs; the threshold of a sum rests on all rows
_ROOT = 1 / 2  # makes a sum of squares nearly normal (Fisher's approximation)


@saved("view scorer state")
@dataclass
class ScorerState:
    """All that the next rows need to know of those before."""

    lattice: Lattice
    banks: list[BankState]
    features: list[Floats] = field(default_factory=list)  # of each view's last window
    distances: list[float] = field(default_factory=list)  # likewise, without any lessons
    levels: Floats = field(default_factory=lambda: np.empty(0))  # the last prompt ones


@saved("view scorer")
@dataclass
class ViewScorer:
    """A `Scorer` of one or several views. The first is the user's transformer and detector."""

    banks: list[Bank]
    lattice: Lattice  # as it is before the first row
    reference: LinearFilter | None
    steady: Steady | None
    combination: Combination
    calibration: Calibration | None = None  # of the sum; a single view has its detector's
    drift: float = 1.0
    notes: list[str] = field(default_factory=list)  # what training left out, or cannot see

    @cached_property
    def views(self) -> list[View]:
        """Those of all banks."""
        return [view for bank in self.banks for view in bank.views]

    @property
    def transformer(self) -> MIMOCepstrumTransformer:
        """That of the first view."""
        return self.views[0].transformer

    @property
    def detector(self) -> CepstralDistanceDetector:
        """That of the first view, which holds the false-alarm rate."""
        return self.views[0].detector

    @property
    def window_size(self) -> int:
        """The longest window."""
        return max(view.size for view in self.views)

    @property
    def step(self) -> int:
        """The rows between the windows of the first view."""
        return self.views[0].step

    @property
    def is_multiscale(self) -> bool:
        """Whether there are short windows, which let go of a fault as soon as it ends."""
        return len(self.views) > 1

    @property
    def offset(self) -> float:
        """The score under which a row is flagged."""
        if self.calibration is None:
            return self.detector.offset_
        return -self.calibration.threshold(self.detector.false_alarm_rate)

    @cached_property
    def terms(self) -> list[Term]:
        """The distinct channels, kinds and families of the features."""
        return list(dict.fromkeys(term for view in self.views for term in view.terms))

    @property
    def baseline(self) -> Floats:
        """The mean of each term on healthy data."""
        means = np.concatenate([view.weight * view.typical for view in self.views])
        return np.bincount(np.concatenate(self._term_numbers), means).astype(float)

    def start(self) -> ScorerState:
        """Return the state before the first row."""
        return ScorerState(deepcopy(self.lattice), [bank.start() for bank in self.banks])

    def feed(
        self,
        state: ScorerState,
        values: Floats,
        steps: Floats,
        groups: sparse.csr_array | None = None,
    ) -> Verdicts:
        """Score rows, and sum their contributions into ``groups`` if given."""
        scores = np.full(len(values), np.nan)
        parts = None if groups is None else np.full((len(values), groups.shape[1]), np.nan)
        for offset, piece, windows in self._windows(state, Record(values, steps)):
            rows = offset + piece.rows.start + piece.is_sound.nonzero()[0]
            places, every = piece.places[piece.is_sound], np.arange(piece.values.shape[1])
            if piece.is_first or not state.distances:
                self._forget(state)
            latest = [ends.searchsorted(every, "right") for ends, _ in windows]
            earlier, distances = list(state.features), self._distances(state, windows)
            distances = [x[..., numbers] for x, numbers in zip(distances, latest, strict=True)]
            if self.is_multiscale and self.reference and distances[0].ndim > 1:
                age, order = state.banks[0].position - len(every), len(self.reference.taps)
                if age < self._memory + order:
                    self.combination.at_start(self.views, distances, age + every, order)
            terms = self._terms(state, distances)[:, places]
            scores[rows] = -terms.sum(axis=0)
            if parts is not None and groups is not None:
                features = [
                    np.vstack([x, new]) for x, (_, new) in zip(earlier, windows, strict=True)
                ]
                parts[rows] = sum(
                    term[:, None] * self._shares(k, features[k], groups)[latest[k][places]]
                    for k, term in enumerate(terms)
                )
        return Verdicts(scores, parts)

    def recalibrate(
        self, records: Sequence[Record] | None, rate: float | None, names: Sequence[str]
    ) -> None:
        """Move the threshold; later records replace the allowance for drift."""
        least = _LEAST_LONG_WINDOWS if self.is_multiscale else MIN_WINDOWS
        features = None if records is None else self.features(records, names, least)
        self.detector.recalibrate(features, false_alarm_rate=rate)
        if records is None:
            return
        self.drift = 1.0
        if self.is_multiscale:
            scores = np.concatenate([self.feed(self.start(), *record).scores for record in records])
            self.calibration, _ = calibrate_rows(-scores[~np.isnan(scores)])

    def features(
        self, records: Sequence[Record], names: Sequence[str], minimum: int = MIN_WINDOWS
    ) -> Floats:
        """Return the first view's features of at least ``minimum`` windows."""
        parts = [self._speaking(record, 0, n_views=1)[0][1] for record in records]
        features = np.vstack([self.detector.fingerprints_[:0], *parts])
        if len(features) < minimum:
            sizes = len(features), self.views[0].size, self.lattice.max_gap
            raise too_few_windows(records, names, *sizes, minimum)
        return features

    def learn(self, record: Record, first: int) -> None:
        """Give each view's detector the windows that speak for the rows from ``first`` on."""
        for view, (_, features) in zip(self.views, self._speaking(record, first), strict=True):
            view.detector.partial_fit(
                features if len(features) else view.detector.fingerprints_[:1]
            )

    def forget(self, position: int) -> None:
        """Drop a condition from each view's detector."""
        for view in self.views:
            view.detector.forget(position)

    def deviations(self, record: Record, first: int) -> list[Floats]:
        """Return each view's deviations, of the windows within the rows from ``first`` on."""
        result = []
        for view, (ends, x) in zip(self.views, self._speaking(record, first), strict=True):
            is_within = ends >= first + view.size - 1
            x = x[is_within] if self.is_multiscale or is_within.any() else x[-1:]
            result.append(view.detector.library_.deviations(x) if len(x) else x)
        return result

    def _speaking(
        self, record: Record, first: int, n_views: int | None = None
    ) -> list[tuple[Array, Floats]]:
        """Return the last row and the features of each window that speaks from ``first`` on."""
        found = [
            [(np.empty(0, int), np.empty((0, len(view.terms))))] for view in self.views[:n_views]
        ]
        for offset, piece, windows in self._windows(self.start(), record):
            for view, (ends, features), parts in zip(self.views, windows, found, strict=False):
                if len(ends) and len(piece.places):
                    rows = np.searchsorted(piece.places, ends).clip(max=len(piece.places) - 1)
                    kept = piece.is_sound[rows] & (piece.places[rows] == ends)
                    kept &= ~np.isnan(features).all(axis=1)
                    rows += offset + piece.rows.start
                    kept &= rows > first - view.step
                    parts.append((rows[kept], view.known(features[kept])))
        return [(np.hstack([r for r, _ in xs]), np.vstack([x for _, x in xs])) for xs in found]

    def _windows(
        self, state: ScorerState, record: Record
    ) -> Iterator[tuple[int, Piece, list[tuple[Array, Floats]]]]:
        """Yield each piece of a record, with the ends and the features of each view's windows."""
        size = CHUNK_CELLS // (8 * record.values.shape[1])
        for chunk in chunks(record.steps, self.lattice.max_gap, size):
            for piece in state.lattice.feed(record.values[chunk], record.steps[chunk]):
                windows = []
                for bank, memory in zip(self.banks, state.banks, strict=True):
                    recent = bank.advance(memory, piece.values, piece.is_first)
                    for view in bank.views:
                        ends, features = view.ends(recent), np.empty((0, len(view.terms)))
                        if len(ends):
                            features = bank.source.features(view.transformer, recent, ends)
                        windows.append((ends, features))
                yield chunk.start, piece, windows

    def _forget(self, state: ScorerState) -> None:
        """Begin a run, in which no view has had a window yet."""
        state.features = [np.full(len(view.terms), np.nan) for view in self.views]
        state.distances = [self._blind(view) for view in self.views]
        state.levels = np.empty(0)

    def _blind(self, view: View) -> float:
        """Return the distance of a window without features: among several views, a typical one."""
        return float(view.typical.sum()) if self.is_multiscale else np.nan

    def _distances(self, state: ScorerState, windows: list[tuple[Array, Floats]]) -> list[Floats]:
        """Return each view's distances of its last window and the new ones, and remember the last.

        If there are lessons, a second row has the distances without them.
        """
        result, is_taught = [], any(view.detector.library_.conditions for view in self.views)
        for k, (view, (_, new)) in enumerate(zip(self.views, windows, strict=True)):
            if is_taught:  # a lesson may have come since the last window
                distances = view.both_distances(np.vstack([state.features[k], new]))
            elif len(new):
                distances = np.concatenate([[state.distances[k]], view.distances(new)])
            else:
                result.append(np.array([state.distances[k]]))
                continue
            distances[np.isnan(distances)] = self._blind(view)
            if len(new):
                state.features[k], state.distances[k] = new[-1].copy(), float(distances.flat[-1])
            result.append(distances)
        return result

    def _terms(self, state: ScorerState, distances: list[Floats]) -> Floats:
        """Return what each view adds at each place, and remember the last levels."""
        taught = [d[0] for d in distances] if distances[0].ndim > 1 else distances
        if not self.is_multiscale:
            return np.array(taught)
        levels = prompt_levels(self.views, distances)
        earlier = state.levels
        if earlier.ndim != levels.ndim:  # the state is from before the first lesson, or after it
            earlier = np.array([earlier, earlier]) if earlier.ndim == 1 else earlier[1]
        levels = np.concatenate([earlier, levels], axis=-1)
        state.levels = levels[..., -self._memory :].copy()
        return self.combination.terms(self.views, taught, levels)

    def _shares(self, number: int, features: Floats, groups: sparse.csr_array) -> Floats:
        """Return each group's share of the distance of each window of a view."""
        parts = self.views[number].contributions(features)
        parts[np.isnan(parts[:, 0])] = self.views[number].typical
        parts /= np.maximum(parts.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return parts @ groups[self._term_numbers[number]]

    @cached_property
    def _memory(self) -> int:
        return max(view.size + view.step for view in self.views)

    @cached_property
    def _term_numbers(self) -> list[Array]:
        """For each view, the number of each feature's term."""
        numbers = {term: number for number, term in enumerate(self.terms)}
        return [np.array([numbers[term] for term in view.terms]) for view in self.views]


def calibrate_rows(distances: Floats) -> tuple[Calibration, float]:
    """Calibrate on the distances of healthy rows in time order; also return the supported rate."""
    distances = distances[:: 1 + len(distances) // 2**14]
    _, dependence = serial_dependence(distances[:, None])
    return calibrate(distances, dependence, power=_ROOT), supported_rate(len(distances), dependence)
