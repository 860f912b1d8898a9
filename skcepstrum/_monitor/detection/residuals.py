"""The running route to the transformer's features: each row is filtered once, for all windows.

A transformer filters each window anew. Windows that overlap share their residuals, so the result
is the same, and rows may also be missing here.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from math import gcd
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._features.base import WindowBatch
from ..._numerics.reference.interface import Residuals
from ..._numerics.reference.rounding import RoundingState
from ..._numerics.reference.scheduled import ScheduledReference
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.memory import CACHE_CELLS, slices

_ROUNDING = 1e-14  # of a squared mean; a variance under it is that difference's rounding error


class Recent(NamedTuple):
    """Signals over a piece of a run, after enough earlier places to fill any window.

    The ``ends`` of windows are evenly spaced places of the piece.
    """

    signals: Floats  # (n_signals, n_earlier + n_places)
    n_earlier: int
    position: int  # places of the run before the piece

    @property
    def n_places(self) -> int:
        """The places of the piece itself."""
        return self.signals.shape[1] - self.n_earlier

    def span(self, rows: slice, ends: Array, size: int) -> Floats:
        """Return these signals from the start of the first window to the end of the last."""
        return self.signals[
            rows, self.n_earlier + 1 + ends[0] - size : self.n_earlier + 1 + ends[-1]
        ]

    def windows(self, rows: slice, ends: Array, size: int) -> Floats:
        """Return a view ``(n_windows, n_rows, size)`` of the windows."""
        if not len(ends):
            return np.empty((0, len(self.signals[rows]), size))
        return _cut(self.span(rows, ends, size), ends, size)

    def moments(self, rows: slice, ends: Array, size: int) -> tuple[Floats, Floats]:
        """Return the mean and the variance ``(n_windows, n_rows)`` of the windows."""
        x = self.span(rows, ends, size)
        mean, square = _means(x, ends, size), _means(x * x, ends, size)
        square -= mean * mean * (1 + _ROUNDING)
        return mean, np.maximum(square, 0, out=square)


def _step(ends: Array, size: int) -> int:
    return int(ends[1] - ends[0]) if len(ends) > 1 else size


def _cut(span: Floats, ends: Array, size: int) -> Floats:
    """View a `Recent.span` as its windows."""
    return sliding_window_view(span, size, axis=1)[:, :: _step(ends, size)].swapaxes(0, 1)


def _means(span: Floats, ends: Array, size: int) -> Floats:
    """Average those windows. They share the sums over blocks, and need no copy of their samples."""
    step = _step(ends, size)
    block = gcd(step, size)
    sums = span.reshape(len(span), -1, block) @ np.ones(block) if block > 1 else span
    n_starts = sums.shape[1] - size // block + 1
    parts = (sums[:, k : k + n_starts : step // block] for k in range(size // block))
    return reduce(np.add, parts).T / size


class Source(Protocol):
    """What turns rows into signals, and windows of those into a transformer's features."""

    def start(self) -> Any:
        """Return the state before the first row of a log."""

    def past(self, n_places: int) -> Floats:
        """Return the signals ``(n_signals, n_places)`` that stand in for those before a run."""

    def signals(self, state: Any, values: Floats, position: int) -> Floats:
        """Filter ``(n_channels, n_places)``, after ``position`` earlier places of their run."""

    def features(self, transformer: Any, recent: Recent, ends: Array) -> Floats:
        """Return ``(n_windows, n_features)``. NaN is unknown, and counts as typical."""


@saved("residual source state")
@dataclass
class ResidualState:
    """What the filters remember."""

    rounding: RoundingState
    history: Floats  # (n_channels, order), standardized


@saved("residual source")
@dataclass(frozen=True, eq=False)
class ResidualSource:
    """A `Source` whose signals are the values, the `Residuals`, and each output's own errors."""

    reference: ScheduledReference

    def start(self) -> ResidualState:
        """Return the state before the first row of a log."""
        history = np.empty((len(self.reference.mean), self.reference.order))
        return ResidualState(self.reference.rounding.start(), history)

    def past(self, n_places: int) -> Floats:
        """Return no values, healthy noise for the whitened errors, and zeros for the rest."""
        values, whitened, *_, own = self.rows
        signals = np.zeros((own.stop, n_places))
        signals[values] = np.nan
        signals[whitened] = self.reference.filter.replay(np.arange(-n_places, 0))
        return signals

    def signals(self, state: ResidualState, values: Floats, position: int) -> Floats:
        """Filter ``(n_channels, n_places)``, after ``position`` earlier places of their run."""
        if not position:
            state.history[...] = np.nan
        reference, values, noise = self.reference, np.ascontiguousarray(values), None
        x = np.concatenate([state.history, reference.standardize(values)], axis=1)[None]
        state.history = x[0, :, values.shape[1] :].copy()
        if coarse := reference.rounding.noise(state.rounding, values[None]):
            noise, values = coarse.variances, np.where(coarse.may_rest[0], np.nan, values)
        parts = [*reference.one_step(x, noise, position)]
        if reference.steady:
            parts.append(reference.own_errors(x, noise, position, parts[0]))
        return np.concatenate([values[None], *parts], axis=1)[0]

    def features(self, transformer: MIMOCepstrumTransformer, recent: Recent, ends: Array) -> Floats:
        """Return what ``transformer.transform`` would, for the windows that end at these places."""
        recipe, n_channels = transformer.recipe_, len(self.reference.mean)
        n_rows = recipe.shape.n_residuals if recipe.only_moments else recipe.shape.n_times
        parts = slices(len(ends), 2 * CACHE_CELLS // (n_rows * n_channels))
        batches = (_RunningBatch(self, transformer, recent, ends[part]) for part in parts)
        return np.concatenate([recipe.features(batch) for batch in batches])

    @cached_property
    def rows(self) -> list[slice]:
        """Where each kind of signal lies among them."""
        n_inputs, n_outputs = self.reference.filter.n_inputs, len(self.reference.intercept)
        n_own = 2 * n_outputs if self.reference.steady else 0
        edges = np.cumsum([0, n_inputs + n_outputs, n_outputs, n_outputs, n_inputs, n_own])
        return [slice(int(edges[k]), int(edges[k + 1])) for k in range(5)]


class _RunningBatch(WindowBatch):
    """Windows that are cut from the signals only if a family asks for them."""

    def __init__(
        self,
        source: ResidualSource,
        transformer: MIMOCepstrumTransformer,
        recent: Recent,
        ends: Array,
    ) -> None:
        self.reference, self._shape = transformer.reference_, transformer.recipe_.shape
        self._rows, self._recent, self._ends = source.rows, recent, ends

    @cached_property
    def y(self) -> Floats:  # type: ignore[override]
        outputs = slice(self._shape.n_inputs, self._shape.n_channels)
        return self._recent.windows(outputs, self._ends, self._shape.n_times)

    @cached_property
    def residuals(self) -> Residuals:
        size = self._shape.n_residuals
        return Residuals(
            *(self._recent.windows(rows, self._ends, size) for rows in self._rows[1:4])
        )

    @cached_property
    def whitened(self) -> Floats:
        return _cut(self._softened(self._errors), self._ends, self._shape.n_residuals)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return self._recent.moments(self._rows[4], self._ends, self._shape.n_residuals)

    @cached_property
    def whitened_power(self) -> Floats:
        return _means(self._errors**2, self._ends, self._shape.n_residuals)

    @property
    def _errors(self) -> Floats:
        """The whitened errors of all windows, each once."""
        return self._recent.span(self._rows[1], self._ends, self._shape.n_residuals)
