"""Scoring row by row: residuals once, then windows of one or several lengths over them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, sparse

from ..._estimators.detector import CepstralDistanceDetector
from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._monitor.detection.interface import Term, Verdicts
from ..._monitor.detection.runs import MIN_WINDOWS, too_few_windows
from ..._monitor.intake.lattice import Lattice
from ..._monitor.intake.layout import Record, chunks
from ..._numerics.reference.scheduled import ScheduledReference
from ..._numerics.scoring.calibration import Calibration, calibrate
from ..._numerics.series.overlap import serial_dependence
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS
from .cascade import CascadeState, votes
from .filters import ExponentialSteadyModel
from .residual_rows import ResidualModel, ResidualState, remove_wander
from .scales import Recent, Scale, known
from .wander import Wander, WanderState

# The fitted tails are log-normal, and ideal errors have lighter ones. Up to the first rate, they
# give this share of the alarms that are predicted, as measured on stationary simulations.
_TAIL_RATE, _IDEAL_TAIL = 0.02, 0.8


@saved("row state")
@dataclass
class RowState:
    """All that the next rows need to know of those before."""

    lattice: Lattice
    residuals: ResidualState
    wander: WanderState | None
    cascade: CascadeState | None = None  # None before the first run


@saved("row scorer")
@dataclass
class RowScorer:
    """A `Scorer` that gives each row the worst verdict of the last window of each length.

    Scores are scaled so that the threshold starts out as the detector's.
    """

    transformer: MIMOCepstrumTransformer
    detector: CepstralDistanceDetector
    model: ResidualModel
    steady: ExponentialSteadyModel | None  # whether or not the model watches its errors
    wander: Wander | None
    scales: list[Scale]  # the short windows first, and the transformer's last
    typical: list[Floats]  # for each scale, the mean healthy contribution of each feature
    overlap: float  # the chance that any scale alarms, over the sum of their chances
    max_gap: int
    max_drift: float
    unit: float = 1.0  # minus the score of a row whose scale scores 1
    drift: float = 1.0
    recalibration: Calibration | None = None  # of the rows' scores, on later healthy data

    @property
    def reference(self) -> ScheduledReference:
        """The one-step model."""
        return self.model.reference

    @property
    def rate(self) -> float:
        """The false-alarm rate."""
        return self.detector.false_alarm_rate

    @property
    def window_size(self) -> int:
        """The longest window."""
        return max(scale.length.size for scale in self.scales)

    @property
    def step(self) -> int:
        """The rows between the longest windows."""
        return self.scales[-1].length.step

    @property
    def is_multiscale(self) -> bool:
        """Whether there are short windows, which let go of a fault as soon as it ends."""
        return len(self.scales) > 1

    @property
    def offset(self) -> float:
        """The threshold that all scales together exceed at the rate, widened for drift."""
        offset = self.detector.offset_
        if self.recalibration:
            offset = -self.recalibration.threshold(self.rate)
        elif self.is_multiscale:
            offset = -self.unit * self.joint_threshold()
        return offset * min(max(self.drift, 1.0), self.max_drift)

    def joint_threshold(self) -> float:
        """Return the score of a scale that any of them exceeds at the rate."""
        total_rate = self.rate / self.overlap
        if self.model.steady is None and self.rate <= _TAIL_RATE:
            total_rate /= _IDEAL_TAIL

        def excess(log_score: float) -> float:
            return sum(scale.p_value(np.exp(log_score)) for scale in self.scales) - total_rate

        if excess(-50) > 0 > excess(50):
            return float(np.exp(optimize.brentq(excess, -50, 50)))
        return 1.0

    @cached_property
    def terms(self) -> list[Term]:
        """The distinct channels, kinds and families of the features."""
        terms = (scale.length.terms(self.model) for scale in reversed(self.scales))
        return list(dict.fromkeys(term for part in terms for term in part))

    @property
    def baseline(self) -> Floats:
        """The mean of each term on healthy data, over the scales."""
        numbers, means = np.concatenate(self._term_numbers), np.concatenate(self.typical)
        return np.bincount(numbers, means) * self.unit / len(self.scales)

    def start(self) -> RowState:
        """Return the state before the first row."""
        n_inputs, n_channels = self.model.reference.filter.n_inputs, len(self.model.reference.mean)
        span = None if self.is_multiscale else self.window_size
        lattice = Lattice.start(n_inputs, n_channels, self.max_gap, span)
        return RowState(lattice, self.model.start(), self.wander.start() if self.wander else None)

    def feed(
        self, state: RowState, values: Floats, steps: Floats, groups: sparse.csr_array | None = None
    ) -> Verdicts:
        """Score rows, and sum their contributions into ``groups`` if given."""
        scores, unit = np.full(len(values), np.nan), self.unit
        parts = None if groups is None else np.full((len(values), groups.shape[1]), np.nan)
        memberships = [] if groups is None else [groups[terms] for terms in self._term_numbers]
        for rows, places, recent in self._recents(state, Record(values, steps)):
            assert state.cascade is not None
            cast = list(votes(self.model, self.scales, state.cascade, recent))
            table = np.array([vote.scores[places] for vote in cast])
            scores[rows] = -unit * np.fmax.reduce(table)
            if parts is None:
                continue
            winner = np.nan_to_num(table, nan=-1).argmax(axis=0)
            for number, vote in enumerate(cast):
                membership = memberships[vote.scale]
                won = (winner == number) & ~np.isnan(table[number])
                if won.any():
                    windows, repeats = np.unique(
                        vote.window_of_place[places[won]], return_inverse=True
                    )
                    parts[rows[won]] = (unit * vote.contributions[windows] @ membership)[repeats]
        return Verdicts(scores, parts)

    def recalibrate(
        self, records: Sequence[Record] | None, rate: float | None, names: Sequence[str]
    ) -> None:
        """Move the threshold; later records replace the allowance for drift."""
        features = None if records is None else self.features(records, names)
        self.detector.recalibrate(features, false_alarm_rate=rate)
        if records is None:
            return
        self.drift = 1.0
        if self.is_multiscale:
            scores = np.concatenate([self.feed(self.start(), *record).scores for record in records])
            distances = -scores[~np.isnan(scores)][:: self.step]
            self.recalibration = calibrate(distances, serial_dependence(distances[:, None])[1])

    def features(
        self, records: Sequence[Record], names: Sequence[str], minimum: int = MIN_WINDOWS
    ) -> Floats:
        """Return the transformer's features of at least ``minimum`` windows."""
        scale, length = self.scales[-1], self.scales[-1].length
        parts = [self._windows(scale, record, 0) for record in records]
        features = np.vstack([scale.fingerprint.centres[:0], *parts])
        if len(features) < minimum:
            sizes = len(features), length.size, self.max_gap
            raise too_few_windows(records, names, *sizes, minimum)
        return features

    def learn(self, record: Record, first: int) -> None:
        """Give each scale the windows that speak for the rows from ``first`` on."""
        for k, scale in enumerate(self.scales):
            x = self._windows(scale, record, first + 1 - scale.length.step)
            fingerprint = scale.fingerprint.learn(x if len(x) else scale.fingerprint.centres[:1])
            self.scales[k] = replace(scale, fingerprint=fingerprint)

    def forget(self, position: int) -> None:
        """Drop a condition from each scale."""
        self.scales = [replace(s, fingerprint=s.fingerprint.forget(position)) for s in self.scales]

    def deviations(self, record: Record, first: int) -> list[Floats]:
        """Return each scale's deviations, of the windows within the rows from ``first`` on."""
        return [
            scale.fingerprint.deviations(x) if len(x) else x
            for scale in self.scales
            for x in [self._windows(scale, record, first + scale.length.size - 1)]
        ]

    def _windows(self, scale: Scale, record: Record, first: int) -> Floats:
        """Return the features of a scale's windows that end at the rows from ``first`` on."""
        typical, length = scale.fingerprint.centres[0], scale.length
        parts = [np.empty((0, len(typical)))]
        for rows, places, recent in self._recents(self.start(), record):
            if len(ends := np.intersect1d(length.ends(recent), places[rows >= first])):
                parts.append(known(length.features(self.model, recent, ends), typical))
        return np.vstack(parts)

    def _recents(self, state: RowState, record: Record) -> Iterator[tuple[Array, Array, Recent]]:
        """Yield each piece of a record: its sound rows, their places, and its residuals."""
        size = CHUNK_CELLS // (4 * record.values.shape[1])
        for chunk in chunks(record.steps, self.max_gap, size):
            for piece in state.lattice.feed(record.values[chunk], record.steps[chunk]):
                if piece.is_first or state.cascade is None:
                    state.cascade = CascadeState.start(self.model, self.window_size - 1)
                trace, transfer = self.model.filter(state.residuals, piece.values, piece.is_first)
                if self.wander and state.wander:
                    remove_wander(self.wander, state.wander, trace.errors, transfer)
                rows = chunk.start + np.arange(piece.rows.start, piece.rows.stop)
                yield (
                    rows[piece.is_sound],
                    piece.places[piece.is_sound],
                    state.cascade.extend(trace),
                )

    @cached_property
    def _term_numbers(self) -> list[np.ndarray]:
        """For each scale, the number of each feature's term."""
        numbers = {term: number for number, term in enumerate(self.terms)}
        return [np.array([numbers[t] for t in s.length.terms(self.model)]) for s in self.scales]
