"""Scoring by windows: a transformer's features, and a detector's distance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._estimators.detector import CepstralDistanceDetector
from .._estimators.transformer import MIMOCepstrumTransformer
from .._monitor.detection.interface import Term, Verdicts, feature_terms
from .._monitor.detection.runs import MIN_WINDOWS, too_few_windows
from .._monitor.intake.layout import Record
from .._numerics.reference.imputation import fill_missing
from .._numerics.reference.linear import LinearFilter
from .._persistence.versioning import saved
from .._utils.arrays import Floats
from .windowing import NO_WINDOW, Windower

_MAX_CELLS = 2**23  # of all windows together


@saved("window state")
@dataclass
class WindowState:
    """The last window of rows, and the standing verdict: its score, then its contributions."""

    windower: Windower
    verdict: Floats


@saved("window scorer")
@dataclass
class WindowScorer:
    """A `Scorer` that gives each row the verdict of the last window that ended at or before it."""

    transformer: MIMOCepstrumTransformer
    detector: CepstralDistanceDetector
    window_size: int
    step: int
    max_gap: int
    baseline: Floats
    drift: float
    max_drift: float

    steady = None

    @property
    def reference(self) -> LinearFilter | None:
        """The one-step model; stateless features have none."""
        return getattr(self.transformer, "reference_", None)

    @property
    def is_multiscale(self) -> bool:
        """Whether there are short windows, which let go of a fault as soon as it ends."""
        return False

    @property
    def offset(self) -> float:
        """The detector's threshold, widened for drift."""
        return self.detector.offset_ * min(max(self.drift, 1.0), self.max_drift)

    @cached_property
    def terms(self) -> list[Term]:
        """One for each feature."""
        return feature_terms(self.transformer)

    def start(self) -> WindowState:
        """Return the state before the first row."""
        n_channels = self.transformer.n_features_in_
        windower = Windower(self.window_size, self.step, self.max_gap, n_channels)
        return WindowState(windower, np.full(1, np.nan))

    def feed(
        self,
        state: WindowState,
        values: Floats,
        steps: Floats,
        groups: sparse.csr_array | None = None,
    ) -> Verdicts:
        """Score rows, and sum their contributions into ``groups`` if given."""
        result = np.empty((len(values), 1 if groups is None else 1 + groups.shape[1]))
        for rows in state.windower.chunks(steps):
            windows, window_of_row = state.windower.feed(values[rows], steps[rows])
            verdicts = np.full((len(windows) - NO_WINDOW, result.shape[1]), np.nan)
            verdicts[1] = state.verdict  # row 0 is for no verdict
            if len(windows):
                features = self._transform(windows)
                parts = self.detector.contributions(features)
                verdicts[2:, 0] = -parts.sum(axis=1)
                if groups is not None:
                    verdicts[2:, 1:] = parts @ groups
            result[rows], state.verdict = verdicts[window_of_row - NO_WINDOW], verdicts[-1].copy()
        return Verdicts(result[:, 0], None if groups is None else result[:, 1:])

    def recalibrate(
        self, records: Sequence[Record] | None, rate: float | None, names: Sequence[str]
    ) -> None:
        """Move the threshold; later records replace the allowance for drift."""
        features = None if records is None else self.features(records, names)
        self.detector.recalibrate(features, false_alarm_rate=rate)
        if records is not None:
            self.drift = 1.0

    def features(
        self, records: Sequence[Record], names: Sequence[str], minimum: int = MIN_WINDOWS
    ) -> Floats:
        """Return the features of at least ``minimum`` windows."""
        size, n_channels = self.window_size, self.transformer.n_features_in_
        n_cells = sum(len(steps) for _, steps in records) * size * n_channels
        step = max(self.step, size // 8, n_cells // _MAX_CELLS)
        parts = [np.empty((0, n_channels, size))]
        for values, steps in records:
            windower = Windower(size, step, self.max_gap, n_channels)
            parts += [windower.feed(values[i], steps[i]).windows for i in windower.chunks(steps)]
        windows = np.concatenate(parts)
        if len(windows) < minimum:
            raise too_few_windows(records, names, len(windows), size, self.max_gap, minimum)
        return self._transform(windows)

    def learn(self, record: Record, first: int) -> None:
        """Give the detector the windows that speak for the rows from ``first`` on."""
        features = self._speaking(record, first)
        self.detector.partial_fit(features if len(features) else self.detector.fingerprints_[:1])

    def forget(self, position: int) -> None:
        """Drop a condition from the detector."""
        self.detector.forget(position)

    def deviations(self, record: Record, first: int) -> list[Floats]:
        """Return the deviations of the windows within the rows from ``first`` on, or the last."""
        first = min(first + self.window_size - 1, len(record.steps) - 1)
        features = self._speaking(record, first)
        return [self.detector.library_.deviations(features) if len(features) else features]

    def _speaking(self, record: Record, first: int) -> Floats:
        windower, parts = self.start().windower, [self.detector.fingerprints_[:0]]
        for rows in windower.chunks(record.steps):
            windows, window_of_row = windower.feed(record.values[rows], record.steps[rows])
            numbers = np.unique(window_of_row[max(first - rows.start, 0) :])
            if len(numbers := numbers[numbers >= 0]):
                parts.append(self._transform(windows[numbers]))
        return np.vstack(parts)

    def _transform(self, windows: Floats) -> Floats:
        fill_missing(windows, np.isnan(windows), self.transformer.reference_)
        return np.asarray(self.transformer.transform(windows))
