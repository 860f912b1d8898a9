"""Running a computation over input and output signals with any leading axes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CACHE_CELLS, slices
from ..._utils.validation import as_real_array, check_all_finite, check_axes
from ..._utils.warnings import warn
from ...exceptions import DataQualityWarning
from .channel_checks import diagnose


class Signals(NamedTuple):
    """Checked records, as ``(n_records, n_channels, n_times)``."""

    u: Array
    y: Array
    batch_shape: tuple[int, ...]
    output_name: str

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers of inputs, outputs and samples."""
        return self.u.shape[1], self.y.shape[1], self.y.shape[2]

    def check_values(self) -> None:
        """Refuse values that are not finite, and warn of degenerate channels."""
        sides = {"u": self.u, self.output_name: self.y}
        for name, x in sides.items():
            check_all_finite(name, x)
        names = [f"{i} of {name}" for name, x in sides.items() for i in range(x.shape[1])]
        if finding := diagnose(self.u, self.y, names):
            warn(finding, DataQualityWarning)

    def apply(self, function: Callable[[Array, Array], Floats], cells: int) -> Floats:
        """Evaluate ``function(u, y)`` block by block, and restore the leading axes."""
        self.check_values()
        result = None
        for block in slices(len(self.y), CACHE_CELLS // cells):
            part = function(self.u[block], self.y[block])
            if result is None:
                result = np.empty((len(self.y), *part.shape[1:]))
            result[block] = part
        assert result is not None
        return result.reshape(self.batch_shape + result.shape[1:])


def as_signals(u: ArrayLike | None, y: ArrayLike, output_name: str = "y") -> Signals:
    """Check the shapes of ``(..., n_channels, n_times)``; a 1-D signal is one channel."""
    outputs = np.atleast_2d(as_real_array(output_name, y))
    if not outputs.size:
        raise ValueError(f"{output_name} is empty, with shape {outputs.shape}; pass a signal.")
    inputs = outputs[..., :0, :] if u is None else np.atleast_2d(as_real_array("u", u))
    for x in (inputs, outputs):
        check_axes(*x.shape[-2:])
    *batch_shape, _, n_times = outputs.shape
    if [*inputs.shape[:-2], inputs.shape[-1]] != [*batch_shape, n_times]:
        raise ValueError(
            f"u has shape {inputs.shape} and y has shape {outputs.shape}. Pass both as "
            "(..., n_channels, n_times), differing in n_channels at most."
        )
    n_records = int(np.prod(batch_shape))
    inputs, outputs = (x.reshape(n_records, *x.shape[-2:]) for x in (inputs, outputs))
    return Signals(inputs, outputs, tuple(batch_shape), output_name)
