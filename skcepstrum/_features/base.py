"""What every feature family works with: the windows' shape, a batch of them, and its columns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._numerics.reference.interface import Reference, Residuals
from .._numerics.reference.scheduled import ScheduledReference
from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats
from .._utils.validation import LARGEST

_SQUARABLE = 1e150  # the square of anything much larger overflows

Settings = dict[str, Any]
"""The choices that one family made at fit, as plain values."""


@saved("window shape")
class Shape(NamedTuple):
    """The windows, and the samples at their start that the reference uses up."""

    n_inputs: int
    n_outputs: int
    n_times: int
    reference_order: int = 0

    @property
    def n_channels(self) -> int:
        """The inputs and the outputs together."""
        return self.n_inputs + self.n_outputs

    @property
    def outputs(self) -> range:
        """The outputs' indices among the channels."""
        return range(self.n_inputs, self.n_channels)

    @property
    def n_residuals(self) -> int:
        """The samples in a window's residuals."""
        return self.n_times - self.reference_order


class Standardized(NamedTuple):
    """Signals with zero mean and unit variance, and their standard deviations ``(..., 1)``."""

    unit: Floats
    spread: Floats


def standardized(x: Array) -> Standardized:
    """Standardize along the last axis. A flat signal becomes zeros, with a tiny spread."""
    moved = np.subtract(x, x[..., :1], dtype=float)  # keeps a constant exact
    moved -= moved.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.mean(moved**2, axis=-1, keepdims=True)) + 1 / LARGEST
    return Standardized(moved / spread, spread)


def _periodogram(x: Floats) -> Floats:
    taper = np.hanning(x.shape[-1] + 2)[1:-1]
    return np.abs(fft.rfft(x * taper)) ** 2 / (taper @ taper)


class WindowBatch:
    """Some windows, and the intermediate results that their families share.

    Pass ``residuals`` if the windows have been through the reference already.
    """

    knee: float | None = None  # see `Recipe`

    def __init__(
        self,
        windows: Array,
        n_inputs: int,
        reference: Reference | None,
        residuals: Residuals | None = None,
    ) -> None:
        self.windows, self.reference, self._residuals = windows, reference, residuals
        self.u, self.y = windows[:, :n_inputs], windows[:, n_inputs:]
        self.system_cepstrum: Floats | None = None

    @cached_property
    def residuals(self) -> Residuals:
        """The windows as seen through the healthy reference."""
        assert self.reference is not None
        return self._residuals or self.reference.residuals(self.windows)

    @cached_property
    def whitened(self) -> Floats:
        """The whitened residuals, logarithmic beyond any `knee`."""
        return self._softened(self.residuals.whitened)

    def _softened(self, errors: Floats) -> Floats:
        """Return ``knee * arcsinh(errors / knee)``; NumPy's own takes three times as long."""
        if self.knee is None:
            return errors
        size = np.minimum(np.abs(errors) / self.knee, _SQUARABLE)
        return np.copysign(self.knee * np.log(size + np.sqrt(size * size + 1)), errors)

    @cached_property
    def localized(self) -> Floats:
        """The whitened residuals, each tied to its own sensor."""
        assert self.reference is not None
        return self.reference.localize(self.whitened)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of each output's one-step error, and then of its steady error."""
        assert isinstance(self.reference, ScheduledReference)
        errors = self.reference.deviations(self.windows, self.residuals)
        return errors.mean(axis=2), errors.var(axis=2)

    @cached_property
    def whitened_power(self) -> Floats:
        """The mean square of each whitened residual, whatever the `knee`."""
        return np.mean(self.residuals.whitened**2, axis=2)

    @cached_property
    def standardized(self) -> Standardized:
        """Every channel itself, standardized within its window."""
        return standardized(self.windows)

    @cached_property
    def periodogram(self) -> Floats:
        """The power of the `standardized` channels at each frequency, under Hann's taper."""
        return _periodogram(self.standardized.unit)

    @cached_property
    def envelope_periodogram(self) -> Floats:
        """The same of each channel's Hilbert envelope, relative to that envelope's mean.

        The envelope is that of the steps, which favours the high resonances that impacts ring.
        """
        unit = self.standardized.unit
        steps = np.diff(unit, prepend=unit[..., :1])
        envelope = np.abs(fft.ifft(fft.rfft(steps), steps.shape[-1])) + 1 / LARGEST
        return _periodogram(envelope / envelope.mean(axis=-1, keepdims=True) - 1)


class Column(NamedTuple):
    """One feature: its name is the stem and then the names of its channels."""

    stem: str
    kind: str
    channels: tuple[int, ...] = ()


class Extractor(NamedTuple):
    """A family, set up for one shape of window."""

    columns: list[Column]
    compute: Callable[[WindowBatch], Array]  # (n_windows, ...), in the order of the columns
    n_floats: int = 0  # in its largest temporary, for one window
