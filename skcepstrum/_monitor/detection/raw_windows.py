"""The plain route to the features: windows of the values, through the public ``transform``.

It serves the families that read the raw signals, and a subclass that has its own ``transform``.
"""

from dataclasses import dataclass

import numpy as np

from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._numerics.reference.imputation import fill_missing
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..intake.layout import run_lengths
from .residuals import Recent


@saved("window source")
@dataclass(frozen=True, eq=False)
class WindowSource:
    """A `Source` whose signals are the values. A window with a dead channel has no features."""

    n_channels: int
    max_gap: int

    def start(self) -> None:
        """Return the state before the first row of a log: there is none."""

    def past(self, n_places: int) -> Floats:
        """Return no values."""
        return np.full((self.n_channels, n_places), np.nan)

    def signals(self, state: None, values: Floats, position: int) -> Floats:
        """Return the values."""
        return values

    def features(self, transformer: MIMOCepstrumTransformer, recent: Recent, ends: Array) -> Floats:
        """Fill the dropouts of each window, and transform it."""
        size, n_features = transformer.n_times_, len(transformer.get_feature_names_out())
        features = np.full((len(ends), n_features), np.nan)
        for part in slices(len(ends), CHUNK_CELLS // (size * self.n_channels)):
            windows, is_whole = self.windows(recent, ends[part], size)
            if len(windows):
                fill_missing(windows, np.isnan(windows), transformer.reference_)
                features[part][is_whole] = transformer.transform(windows)
        return features

    def windows(self, recent: Recent, ends: Array, size: int) -> tuple[Floats, Array]:
        """Return the windows in which no dropout is too long to bridge, and mark them."""
        windows = recent.windows(slice(None), ends, size)
        missing, is_whole = np.isnan(windows), np.ones(len(ends), dtype=bool)
        for number in np.flatnonzero(missing.any(axis=(1, 2))):
            is_whole[number] = run_lengths(missing[number].T, 0).max() <= min(
                self.max_gap, size - 1
            )
        return windows[is_whole], is_whole
