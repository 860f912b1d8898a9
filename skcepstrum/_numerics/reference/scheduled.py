"""The reference of new models: a VARX model that follows the operating point if that helps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._utils.arrays import Array, Floats
from .error_filter import ErrorFilter
from .identification import Split, identify_filters
from .interface import Residuals
from .linear import LinearFilter, localizing_rotation
from .rounding import Rounding
from .terms import Structure

_MAX_REPEATS = 0.25  # a coarse sensor that repeats more often may well rest for a whole window
_SAMPLED = 2**14  # samples in which to look for the channels' own rounding


@dataclass(frozen=True, eq=False)
class ScheduledReference(LinearFilter):
    """A `Reference` around an `ErrorFilter`; `taps` is its linear part, at the mean inputs."""

    mean: Floats  # (n_channels,)
    scale: Floats  # (n_channels,)
    filter: ErrorFilter
    rounding: Rounding
    rarely_repeats: Array  # (n_outputs,)
    rotation: Array  # (n_bands, n_outputs, n_outputs); see `localizing_rotation`

    @property
    def order(self) -> int:
        """The longest lag, dead time included."""
        return self.filter.memory

    @cached_property
    def taps(self) -> Floats:  # type: ignore[override]
        """The weights as ``(order + 1, n_outputs, n_channels)``."""
        return _taps(self.filter, len(self.mean))

    @property
    def intercept(self) -> Floats:  # type: ignore[override]
        """The constant ``(n_outputs,)`` in the errors."""
        return self.filter.intercept

    def dead_times(self, order: int) -> list[tuple[int, int]]:
        """Return each input that acts from a lag over ``order``, with the first such lag."""
        late = self.filter.lags > order
        channels, lags = self.filter.channels[late], self.filter.lags[late]
        return [(int(i), int(lags[channels == i].min())) for i in np.unique(channels)]

    def residuals(self, windows: Array) -> Residuals:
        """Run windows ``(n_windows, n_channels, n_times)`` through the filter."""
        coarse = self.rounding.noise(self.rounding.start(len(windows)), windows)
        noise = None if coarse is None else coarse.variances[..., self.order :]
        return Residuals(*self.filter.run(self.standardize(windows), noise, self.order)[:3])


def fit_references(
    series: Floats,
    choose_rows: Callable[[Structure], tuple[Array, Sequence[Split]]],
    structure: Structure,
) -> list[ScheduledReference]:
    """Fit as `identify_filters` does, on a ``series`` in the channels' own units.

    ``choose_rows`` gives the rows at which a structure's terms are known, and the folds over them.
    Dead times cost rows, so if no output uses one, the fit is repeated without them.
    """
    mean, scale = channel_scales(series)
    standardized = (series - mean[:, None]) / scale[:, None]
    filters = identify_filters(standardized, *choose_rows(structure), structure)
    if structure.delays and filters[-1].memory <= structure.orders[-1]:
        structure = structure._replace(delays=())
        filters = identify_filters(standardized, *choose_rows(structure), structure)
    taps, outputs = _taps(filters[-1], len(mean)), slice(structure.n_inputs, None)
    rarely_repeats = np.mean(np.diff(series[outputs]) == 0, axis=1) < _MAX_REPEATS
    gains = np.sqrt(np.sum(taps**2, axis=0).max(axis=0))
    rounding = Rounding.learn(series[:, :_SAMPLED], scale, gains)
    n_lags = filters[-1].lags[filters[-1].channels >= structure.n_inputs].max() + 1
    rotation = localizing_rotation(taps[:n_lags, :, outputs])
    return [ScheduledReference(mean, scale, f, rounding, rarely_repeats, rotation) for f in filters]


def channel_scales(series: Floats) -> tuple[Floats, Floats]:
    """Return each channel's mean and spread. A constant channel has its level for a spread."""
    origin = series[:, 0]
    moved = series - origin[:, None]  # keeps a constant exact
    spread, level = moved.std(axis=1), np.where(origin != 0, np.abs(origin), 1)
    return origin + moved.mean(axis=1), np.where(spread > 0, spread, level)


def _taps(error_filter: ErrorFilter, n_channels: int) -> Floats:
    taps = np.zeros((error_filter.memory + 1, n_channels, len(error_filter.weights)))
    np.add.at(taps, (error_filter.lags, error_filter.channels), error_filter.weights.T)
    return taps.swapaxes(1, 2)
