"""The healthy plant as a fitted monitor knows it, whatever its kind or age."""

from dataclasses import dataclass, replace

import numpy as np

from ..._numerics.reference.imputation import interpolate
from ..._numerics.reference.linear import LinearFilter
from ..._numerics.reference.scheduled import ScheduledReference
from ..._utils.arrays import Floats
from ..detection.interface import Steady
from .simulation import Simulator


def count_inputs(reference: LinearFilter | None, n_declared: int) -> int:
    """Count the channels that the reference takes as given, among them the loops' measurements."""
    return n_declared if reference is None else len(reference.mean) - len(reference.intercept)


def filled(x: Floats, fallback: Floats) -> Floats:
    """Interpolate the NaN in ``(n_channels, n)``; an empty channel gets its fallback."""
    missing = np.isnan(x)
    if not missing.any():
        return x
    x, is_empty = x.copy(), missing.all(axis=1)
    interpolate(x, missing)
    x[is_empty] = fallback[np.flatnonzero(is_empty), None]
    return x


@dataclass(frozen=True, eq=False)
class Plant:
    """The models of the healthy plant. Runs are ``(n_channels, n)``, in the channels' units."""

    n_inputs: int
    max_gap: int
    reference: LinearFilter | None
    steady: Steady | None
    simulator: Simulator | None
    mean: Floats  # (n_channels,), NaN if not known

    @property
    def order(self) -> int:
        """The samples at the start of a run that have no error."""
        return 0 if self.reference is None else len(self.reference.taps) - 1

    def is_exact(self, channel: int) -> bool:
        """Tell whether the output that a channel acts on most had no healthy errors at all."""
        if not isinstance(self.reference, ScheduledReference):
            return False
        effects = np.linalg.norm(self.reference.taps[..., channel], axis=0)
        return bool(self.reference.filter.is_exact[effects.argmax()])

    def errors(self, run: Floats) -> Floats:
        """Return the whitened one-step errors, or the outputs themselves without a reference."""
        if isinstance(self.reference, ScheduledReference):  # the only kind that takes NaN
            # With its steady model it would drop more than `order` samples.
            return replace(self.reference, steady=None).residuals(run[None]).whitened[0]
        run = filled(run, np.nan_to_num(self.mean))
        if self.reference is None:
            return run[self.n_inputs :]
        return self.reference.residuals(run[None]).whitened[0]

    def steady_deviations(self, run: Floats) -> Floats:
        """Return the outputs less the steady model's expectation, or else less their means."""
        if self.steady is None or self.reference is None:
            return run[self.n_inputs :] - self.mean[self.n_inputs :, None]
        deviations = self.steady.deviations(self.reference.standardize(run))
        deviations *= self.reference.scale[self.n_inputs :, None]
        return deviations

    def simulated_deviations(self, run: Floats, first: Floats | float = 0.0) -> Floats:
        """Return the outputs less their free simulation, as `Simulator.deviations` does."""
        assert self.simulator is not None
        assert self.reference is not None
        scale = self.reference.scale[self.n_inputs :, None]
        return scale * self.simulator.deviations(self.reference.standardize(run), first / scale)
