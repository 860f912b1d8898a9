"""What every feature family works with: the windows' shape, a batch of them, and its columns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._numerics.reference.interface import Reference, Residuals
from .._numerics.reference.scheduled import ScheduledReference
from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats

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
        errors = self.residuals.whitened
        return errors if self.knee is None else self.knee * np.arcsinh(errors / self.knee)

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
