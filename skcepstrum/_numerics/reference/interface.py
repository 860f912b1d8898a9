"""All that the features and the monitor ask of a healthy reference, whatever its kind.

A kind of reference is a dataclass of arrays with these members. `_persistence/numerics.py` gives
it the tag under which its fields are saved.
"""

from typing import NamedTuple, Protocol

from ..._utils.arrays import Array, Floats


class Residuals(NamedTuple):
    """What a reference makes of a batch of windows, each ``(n_windows, n, n_times - order)``."""

    whitened: Floats  # the one-step prediction error of each output
    input_term: Floats  # the part of each error that comes from the inputs
    inputs: Floats  # standardized, with guesses for what is missing; 0 if it seldom moves


class Reference(Protocol):
    """A model of the healthy plant, whose residuals are white while the plant stays healthy."""

    @property
    def order(self) -> int:
        """The samples at the start of a window that have no residual."""

    @property
    def rarely_repeats(self) -> Array:
        """Whether each output seldom repeats a value, so that one at rest must be stuck."""

    def residuals(self, windows: Array) -> Residuals:
        """Run windows ``(n_windows, n_channels, n_times)`` through the model."""

    def localize(self, whitened: Floats) -> Floats:
        """Rotate whitened residuals so that a sensor's fault stays in its own row."""

    def correct_dropouts(self, windows: Floats, missing: Array) -> None:
        """Move the ``missing`` samples, which hold a first guess, to their likeliest values."""
