"""A view is a transformer and a detector on windows of one length. Several share one source."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._estimators.detector import CepstralDistanceDetector
from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from .interface import Term, feature_terms
from .residuals import Recent, Source


@saved("view")
@dataclass(frozen=True, eq=False)
class View:
    """When windows end, what scores them, and how that counts in a row's score."""

    transformer: MIMOCepstrumTransformer
    detector: CepstralDistanceDetector
    size: int  # the rows whose errors or values a window holds
    step: int
    first: int  # the length of a run at its first window; the source's past fills that up
    weight: float = 1.0  # of its distance in the sum
    gross: float = 1.0  # the distance from which a fault is gross
    calm: float | None = None  # the distance to fall back to; None if it lets go soon by itself
    typical: Floats = field(default_factory=lambda: np.empty(0))  # the mean healthy contributions

    def ends(self, recent: Recent, step: int | None = None) -> Array:
        """Return the places of a piece at which a window ends."""
        step, due = step or self.step, self.first - 1 - recent.position
        return np.arange(due if due >= 0 else due % step, recent.n_places, step)

    @cached_property
    def terms(self) -> list[Term]:
        """What each feature is about."""
        return feature_terms(self.transformer)

    def distances(self, features: Floats) -> Floats:
        """Return each window's distance; NaN for one without features."""
        return -self._judge(self.detector.score_samples, features, np.empty(len(features)))

    def both_distances(self, features: Floats) -> Floats:
        """Return those and the distances that it had before any lesson, as ``(2, n_windows)``."""
        both = self.detector.library_.both_distances
        return self._judge(lambda x: both(x).T, features, np.empty((len(features), 2))).T

    def known(self, features: Floats) -> Floats:
        """Return the windows that have features, with typical values for those that they lack."""
        features = features[~np.isnan(features).all(axis=1)]
        return np.where(np.isnan(features), self.detector.fingerprints_[0], features)

    def contributions(self, features: Floats) -> Floats:
        """Split those distances among the features."""
        return self._judge(self.detector.contributions, features, np.empty(features.shape))

    def _judge(self, method: Any, features: Floats, result: Floats) -> Floats:
        missing = np.isnan(features)
        if not missing.any():
            return np.asarray(method(features))
        is_known, result[...] = ~missing.all(axis=1), np.nan
        if is_known.any():
            result[is_known] = method(self.known(features))
        return result


@saved("bank state")
@dataclass
class BankState:
    """What the next rows need to know of those before."""

    source: Any
    tail: Floats  # the last places of the signals
    position: int = 0  # places so far in this run


@saved("bank")
@dataclass(frozen=True, eq=False)
class Bank:
    """The views of one source."""

    source: Source
    views: list[View]

    def start(self) -> BankState:
        """Return the state before the first row of a log."""
        return BankState(self.source.start(), self._past)

    def advance(self, state: BankState, values: Floats, is_first: bool) -> Recent:
        """Filter ``(n_channels, n_places)``, and join the result to the places before it."""
        if is_first:
            state.tail, state.position = self._past, 0
        signals = self.source.signals(state.source, values, state.position)
        joined = np.concatenate([state.tail, signals], axis=1)
        recent = Recent(joined, state.tail.shape[1], state.position)
        state.tail = joined[:, recent.n_places :]
        if recent.n_places > recent.n_earlier:  # a view would keep a long piece in memory
            state.tail = state.tail.copy()
        state.position += recent.n_places
        return recent

    @cached_property
    def _past(self) -> Floats:
        return self.source.past(max(view.size for view in self.views) - 1)
