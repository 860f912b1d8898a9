"""The reference of new models: a VARX model that follows the operating point if that helps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._utils.arrays import Array, Floats
from .error_filter import ErrorFilter
from .identification import identify_filters
from .interface import Residuals
from .linear import LinearFilter, localizing_rotation
from .rounding import Rounding
from .steady import SteadyModel, with_averages
from .stretches import Stretches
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
    steady: SteadyModel | None = None  # only where a family of features reads its errors

    @property
    def order(self) -> int:
        """The earlier samples that an error needs, dead time included."""
        return max(self.filter.memory, self.steady.memory if self.steady else 0)

    @cached_property
    def taps(self) -> Floats:  # type: ignore[override]
        """The weights as ``(order + 1, n_outputs, n_channels)``."""
        return _taps(self.filter, len(self.mean))

    @property
    def intercept(self) -> Floats:  # type: ignore[override]
        """The constant ``(n_outputs,)`` in the errors."""
        return self.filter.intercept

    def residuals(self, windows: Array) -> Residuals:
        """Run windows ``(n_windows, n_channels, n_times)`` through the filter."""
        return self.one_step(self.standardize(windows), self._noise(windows), self.order)

    def deviations(self, windows: Array, residuals: Residuals) -> Floats:
        """Return `own_errors` of windows that have these residuals."""
        x = self.standardize(windows)
        return self.own_errors(x, self._noise(windows), self.order, residuals.whitened)

    def one_step(self, x: Floats, noise: Floats | None, position: int) -> Residuals:
        """Filter standardized records with `order` earlier samples, as `ErrorFilter.run` does."""
        return self.filter.run(x[..., self.order - self.filter.memory :], noise, position)

    def own_errors(
        self, x: Floats, noise: Floats | None, position: int, whitened: Floats
    ) -> Floats:
        """Return each output's one-step error and then its steady error, in healthy spreads."""
        assert self.steady is not None
        steady = self.steady.errors(x[..., self.order - self.steady.memory :], noise, position)
        parts = self.filter.unwhitened(whitened), self.steady.filter.unwhitened(steady)
        return np.concatenate(parts, axis=-2)

    def _noise(self, windows: Array) -> Floats | None:
        coarse = self.rounding.noise(self.rounding.start(len(windows)), windows)
        return None if coarse is None else coarse.variances[..., self.order :]


def fit_references(
    stretches: Stretches, structure: Structure, steady_spans: Sequence[int] | None = None
) -> list[ScheduledReference]:
    """Fit as `identify_filters` does, on stretches in the channels' own units.

    With ``steady_spans`` each gets a steady model too, which may use averages of those lengths.
    """
    series = stretches.series
    mean, scale = channel_scales(series)
    standardized = (series - mean[:, None]) / scale[:, None]
    filters = identify_filters(standardized, *stretches.rows(structure), structure)
    taps, outputs = _taps(filters[-1], len(mean)), slice(structure.n_inputs, None)
    rarely_repeats = np.mean(np.diff(series[outputs]) == 0, axis=1) < _MAX_REPEATS
    gains = np.sqrt(np.sum(taps**2, axis=0).max(axis=0))
    rounding = Rounding.learn(series[:, :_SAMPLED], scale, gains)
    n_lags = filters[-1].lags[filters[-1].channels >= structure.n_inputs].max() + 1
    rotation = localizing_rotation(taps[:n_lags, :, outputs])
    references = [
        ScheduledReference(mean, scale, f, rounding, rarely_repeats, rotation) for f in filters
    ]
    if steady_spans is None:
        return references
    structure = structure._replace(
        delays=_dead_times(filters[-1], structure.orders[-1]),
        past_outputs=False,
        spans=tuple(steady_spans) if structure.n_inputs else (),
    )
    extended = with_averages(standardized, structure.n_inputs, structure.spans)
    filters = identify_filters(extended, *stretches.rows(structure), structure)
    n_used = -(-(filters[-1].channels.max() + 1 - len(mean)) // max(structure.n_inputs, 1))
    return [
        replace(reference, steady=SteadyModel(f, tuple(structure.spans[:n_used])))
        for reference, f in zip(references, filters, strict=True)
    ]


def _dead_times(error_filter: ErrorFilter, order: int) -> list[tuple[int, int]]:
    """Return each input that acts from a lag over ``order``, with the first such lag."""
    late = error_filter.lags > order
    channels, lags = error_filter.channels[late], error_filter.lags[late]
    return [(int(i), int(lags[channels == i].min())) for i in np.unique(channels)]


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
