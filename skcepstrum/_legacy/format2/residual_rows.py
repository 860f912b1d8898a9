"""Filtering each row once, as it arrives, into the residuals that all windows share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._numerics.reference.rounding import RoundingState
from ..._numerics.reference.scheduled import ScheduledReference
from ..._persistence.versioning import saved
from ..._utils.arrays import Floats
from .filters import ExponentialSteadyModel, TriedFilter, slow_averages
from .wander import Wander, WanderState

_MEASURED = 0.5  # a residual that rests on measurements for less than this share shows no wander


class Trace(NamedTuple):
    """Signals ``(n, n_places)`` over consecutive places of a run."""

    errors: Floats  # whitened: each output's one-step error, then any steady errors
    input_term: Floats
    inputs: Floats  # standardized
    values: Floats  # of all channels, as they came, or NaN where rounding hides their moves


@saved("residual state")
@dataclass
class ResidualState:
    """What the filters remember."""

    rounding: RoundingState
    history: Floats  # the last places of the standardized channels and of the slow averages
    sums: Floats  # behind those averages
    position: int = 0  # places so far in this run


@saved("residual model")
@dataclass(frozen=True, eq=False)
class ResidualModel:
    """The one-step reference, and the steady model if its errors are watched too."""

    reference: ScheduledReference
    steady: ExponentialSteadyModel | None

    def start(self) -> ResidualState:
        """Return the state before the first row of a log."""
        n_inputs, n_channels = self.reference.filter.n_inputs, len(self.reference.mean)
        n_averages = len(self.steady.time_constants) if self.steady else 0
        memory = max(self.reference.order, self.steady.filter.memory if self.steady else 0)
        history = np.full((n_channels + n_averages * n_inputs, memory), np.nan)
        sums = np.zeros((n_averages, 2 * n_inputs, 1))
        return ResidualState(self.reference.rounding.start(), history, sums)

    def filter(self, state: ResidualState, values: Floats, is_first: bool) -> tuple[Trace, Floats]:
        """Filter ``(n_channels, n_places)``; also return each error's `transfer`."""
        if is_first:
            state.history[...], state.sums[...], state.position = np.nan, 0, 0
        reference, (n_channels, n_places) = self.reference, values.shape
        values = np.ascontiguousarray(values)
        x, noise = reference.standardize(values), None
        if coarse := reference.rounding.noise(state.rounding, values[None]):
            noise, values = coarse.variances, np.where(coarse.may_rest[0], np.nan, values)
        if self.steady and self.steady.time_constants:
            u = x[: reference.filter.n_inputs]
            x = np.vstack([x, slow_averages(u, self.steady.time_constants, state.sums)])
            if noise is not None:
                noise = np.pad(noise, [(0, 0), (0, len(x) - n_channels), (0, 0)])
        x = np.hstack([state.history, x])
        state.history = x[:, n_places:].copy()
        assert isinstance(reference.filter, TriedFilter)
        own = x[:n_channels, -n_places - reference.order :]
        errors, input_term, inputs = (
            field[0] for field in reference.filter.run(own[None], noise, state.position)[:3]
        )
        transfer = reference.filter.transfer(own, noise)
        if self.steady:
            steady = self.steady.filter
            own = x[:, -n_places - steady.memory :]
            errors = np.vstack([errors, steady.run(own[None], noise, state.position).whitened[0]])
            transfer = np.vstack([transfer, steady.transfer(own, noise)])
        state.position += n_places
        return Trace(errors, input_term, inputs, values), transfer

    def replay(self, places: np.ndarray) -> Floats:
        """Return the stored healthy errors that stand in at these places."""
        filters = [self.reference.filter, *([self.steady.filter] if self.steady else [])]
        return np.vstack([error_filter.replay(places) for error_filter in filters])


def remove_wander(wander: Wander, state: WanderState, errors: Floats, transfer: Floats) -> None:
    """Take the followed level off ``errors``, in place, as far as they rest on measurements."""
    measured = np.where(transfer > _MEASURED, errors / np.maximum(transfer, _MEASURED), np.nan)
    errors -= transfer * wander.levels(state, measured)
