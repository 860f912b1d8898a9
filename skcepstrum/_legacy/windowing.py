"""Cutting rows into windows as they arrive, across dropouts and never across gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._logs.clock import GAP_STEP, PERIOD_TOLERANCE
from .._monitor.intake.layout import MAX_MISSING, chunks, lay_out, run_lengths
from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats
from .._utils.memory import CHUNK_CELLS

_EARLIER = -1
NO_WINDOW = -2


class Cut(NamedTuple):
    """The windows that some rows complete, and the one that speaks for each row."""

    windows: Floats  # (n_windows, n_channels, window_size), with NaN in dropouts
    window_of_row: Array  # (n_rows,): its number, -1 for the last of earlier rows, or NO_WINDOW


@saved("windower")
@dataclass
class Windower:
    """Lays rows on a regular grid, and ends a window at every ``step``-th place of an unbroken run.

    A skipped timestamp becomes a row of NaN, so gaps and missing values are one thing. A run is
    broken once any channel has been missing for more than ``max_gap`` places.
    """

    window_size: int
    step: int
    max_gap: int
    n_channels: int
    run_length: int = 0
    has_verdict: bool = False
    missing_for: Array = field(init=False)
    tail: Floats = field(init=False)  # the last places; a final column holds their time steps

    def __post_init__(self) -> None:
        self.missing_for = np.zeros(self.n_channels, dtype=int)
        self.tail = np.full((self.window_size - 1, self.n_channels + 1), np.nan)

    def chunks(self, steps: Floats) -> Iterator[slice]:
        """Cut rows into parts whose windows fit in memory together."""
        copies = max(self.window_size // self.step, 4)
        return chunks(steps, self.max_gap, 2 * CHUNK_CELLS // (self.n_channels * copies))

    def feed(self, values: Floats, steps: Floats) -> Cut:
        """Take rows ``(n_rows, n_channels)``, each ``steps`` periods after the one before."""
        values, periods, rows = lay_out(values, steps, self.max_gap)
        grid = np.column_stack([values, np.minimum(periods, GAP_STEP)])

        missing_for = run_lengths(np.isnan(grid[:, :-1]), self.missing_for)
        unbroken = missing_for.max(axis=1, keepdims=True) <= self.max_gap
        run_length = run_lengths(unbroken, self.run_length)[:, 0]
        warm = run_length >= self.window_size
        ends = np.flatnonzero(warm & ((run_length - self.window_size) % self.step == 0))

        extended = np.vstack([self.tail, grid])
        windows = sliding_window_view(extended, self.window_size, axis=0)[ends]
        complete = np.isnan(windows).mean(axis=2).max(axis=1, initial=0) <= MAX_MISSING
        sound = complete & (np.abs(windows[:, -1, 1:].mean(axis=1) - 1) <= PERIOD_TOLERANCE)
        numbers = np.where(sound, np.cumsum(sound) - 1, NO_WINDOW)
        numbers = np.append(_EARLIER if self.has_verdict else NO_WINDOW, numbers)
        verdicts = np.where(warm[rows], numbers[np.searchsorted(ends, rows, "right")], NO_WINDOW)

        self.tail, self.missing_for = extended[len(grid) :].copy(), missing_for[-1].copy()
        self.run_length, self.has_verdict = int(run_length[-1]), bool(verdicts[-1] != NO_WINDOW)
        return Cut(np.ascontiguousarray(windows[sound, :-1]), verdicts)
