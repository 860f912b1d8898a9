"""The families that describe each channel's own signal, inputs too, with no reference."""

import numpy as np

from .base import Column, Extractor, Settings, Shape

_QUANTILES = (0, 25, 50, 75, 100)


def values(settings: Settings, shape: Shape) -> Extractor:
    """Set up the quantiles of each channel."""
    stems = [f"values_q{q}" for q in _QUANTILES]
    return Extractor(
        [Column(stem, "level", (i,)) for i in range(shape.n_channels) for stem in stems],
        lambda batch: np.moveaxis(np.percentile(batch.windows, _QUANTILES, axis=2), 0, -1),
        shape.n_channels * shape.n_times,
    )
