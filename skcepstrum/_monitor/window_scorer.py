"""Scoring by windows: a transformer's features, and a detector's distance."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._estimators.detector import CepstralDistanceDetector
from .._estimators.transformer import MIMOCepstrumTransformer
from .._persistence.versioning import saved
from .._utils.arrays import Floats
from . import window_training as training
from .detection.interface import Plan, Term, Verdicts
from .intake.layout import Record
from .runs import cut_runs, stretch_lengths
from .windowing import NO_WINDOW, Windower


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

    @classmethod
    def train(
        cls,
        records: Sequence[Record],
        transformer: MIMOCepstrumTransformer,
        detector: CepstralDistanceDetector,
        plan: Plan,
    ) -> "WindowScorer":
        """Fit the transformer and the detector given."""
        names, window_size, step, max_gap, max_drift, verbose = plan[:6]
        if window_size is None:
            runs = cut_runs(records, transformer.n_inputs, max_gap, sys.maxsize, 0)
            window_size = training.default_window_size(stretch_lengths(runs, max_gap), len(names))
        step = step or max(1, window_size // 8)
        windows = training.cut_enough(records, window_size, step, max_gap, names)
        features = training.fit_transformer(
            transformer.set_params(verbose=verbose), windows.values, names
        )
        transformer.set_params(verbose=False)
        detector.fit(features)
        baseline = detector.contributions(features[detector.support_]).mean(axis=0)
        drift = training.measure_drift(transformer, detector, windows)
        return cls(transformer, detector, window_size, step, max_gap, baseline, drift, max_drift)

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
        numbers = [str(channel) for channel in range(self.transformer.n_features_in_)]
        return [
            Term(None if row.channel == "system" else int(row.channel), row.kind, row.family)
            for row in self.transformer.describe_features(numbers).itertuples()
        ]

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
                features = training.features_of(self.transformer, windows)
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
        self, records: Sequence[Record], names: Sequence[str], minimum: int = training.MIN_WINDOWS
    ) -> Floats:
        """Return the features of at least ``minimum`` windows."""
        sizes = self.window_size, self.step, self.max_gap
        windows = training.cut_enough(records, *sizes, names, minimum)
        return training.features_of(self.transformer, windows.values)
