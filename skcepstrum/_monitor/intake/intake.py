"""From a user's table to the evenly spaced samples that a scorer takes."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._logs.clock import GAP_STEP, MIN_STEPS, Clock
from ..._logs.grid import Grid, GridState
from ..._logs.table.columns import UNSEEN, Columns
from ..._logs.time.offsets import offsets_of
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.warnings import warn
from ...exceptions import DataQualityWarning
from .datums import Datum, Timetable, measure
from .layout import Record
from .ranges import ValidRange, code_outside


class Status(IntEnum):
    """Whether a sample goes to the scorer, or why not."""

    WATCHED = 0
    STOPPED = 1
    SETTLING = 2
    SKIPPED = 3
    UNSEEN_STATE = 4


@saved("samples")
class Samples(NamedTuple):
    """A log's rows or, on a grid, its points."""

    values: Floats  # (n_samples, n_channels), NaN for missing
    steps: Floats  # (n_samples,): infinite after a sample that is not watched
    status: Array  # (n_samples,)
    sample_of_row: Array  # (n_rows,): the last at or before it; -1 for one of an earlier call
    row_status: Array  # (n_rows,): stopped or skipped, which on a grid a row may be on its own
    times: Array  # (n_samples,): in the clock's units; on the wall clock if there is a timetable

    def watched(self, part: slice = slice(None)) -> Record:
        """Return what the scorer gets of these samples."""
        values, steps, left_out = self.values[part], self.steps[part], self.status[part]
        if not left_out.any():
            return Record(values, steps)
        return Record(values[left_out == 0], steps[left_out == 0])

    def rows(self, first: int, last: int) -> tuple[int, int]:
        """Return the first and last row that a span of samples speaks for, or else the next row."""
        start, stop = np.searchsorted(self.sample_of_row, [first, last + 1])
        return int(start), int(max(stop - 1, start))


@saved("intake state")
@dataclass
class IntakeState:
    """What the next rows need to know of those before."""

    last_time: float | None = None
    first_steps: Floats = field(default_factory=lambda: np.empty(0))
    grid: GridState | None = None
    running: bool = True
    row_status: int = 0
    broken: bool = False  # the last sample was not watched
    to_settle: int = 0
    readings: Floats | None = None  # (2, n_channels): each one's last, and its age


@saved("intake")
@dataclass(frozen=True)
class Intake:
    """How a monitor reads a log: its columns, its time, and when the plant runs."""

    columns: Columns
    clock: Clock
    grid: Grid | None = None
    skip: list[tuple[float, float]] = field(default_factory=list)  # in the clock's units
    settling: int = 0  # samples after a stop
    datums: list[Datum] = field(default_factory=list)  # of the counters and angles
    timetable: Timetable | None = None
    usual_run: int | None = None  # samples between stops, if those recur
    ranges: list[ValidRange] = field(default_factory=list)
    screens: bool = False  # whether healthy logs are rid of their glitches

    def take(self, state: IntakeState, table: pd.DataFrame, training: bool = False) -> Samples:
        """Turn the next rows into samples. Rows that are refused leave ``state`` as it was."""
        if not training:  # whose notes have said so already
            table, found = code_outside(self.ranges, table, self.columns.codes)
            for valid, outside in found:
                warn(f"{valid.describe(outside.sum())}.", DataQualityWarning)
        values = self.columns.read(table)
        times = self.clock.times(table.index, state.last_time)
        if not len(table):
            nothing = np.empty(0, dtype=np.int8)
            return Samples(values, np.empty(0), nothing, nothing, nothing, nothing)
        row_status, running = self.row_status(state, table, times, training)
        timetable = self.timetable
        local = timetable.wall_clock(table.index, offsets_of(table)) if timetable else times
        steps = self.clock.periods(times, state.last_time)
        readings = self._measure(state.readings, values, steps) if self.datums else None
        if self.grid is None:
            self._check_period(state, steps)
            status, sample_of_row = row_status.copy(), np.arange(len(table))
        else:
            grid_state = state.grid or self.grid.start(times[0].item())
            values, steps, rows, sample_of_row, at = self.grid.resample(grid_state, times, values)
            status = np.append(row_status, np.int8(state.row_status))[rows]
            local = at + (local - times)[np.searchsorted(sample_of_row, np.arange(len(at)))]
            state.grid = grid_state
        state.last_time, state.running, state.readings = times[-1].item(), running, readings
        state.row_status = int(row_status[-1])

        if self.columns.states:
            status[(values == UNSEEN).any(axis=1) & (status == 0)] = Status.UNSEEN_STATE
        values[np.isinf(values)] = np.nan
        if self.timetable:
            values -= self.timetable.at(local)
        samples = Samples(values, steps, status, sample_of_row, row_status, local)
        self.settle(state, samples)
        return samples

    def settle(self, state: IntakeState, samples: Samples) -> None:
        """Mark the samples that follow a stop, and break the run wherever some are left out."""
        status = samples.status
        if not len(status) or not (state.broken or state.to_settle or status.any()):
            return
        numbers = np.arange(len(status))
        settled_at = np.where(
            status == Status.STOPPED, numbers + 1 + self.settling, state.to_settle
        )
        np.maximum.accumulate(settled_at, out=settled_at)
        status[(numbers < settled_at) & (status == 0)] = Status.SETTLING
        samples.steps[np.append(state.broken, status[:-1] != 0)] = np.inf
        state.to_settle, state.broken = max(int(settled_at[-1]) - len(status), 0), bool(status[-1])

    def _measure(self, last: Floats | None, values: Floats, steps: Floats) -> Floats:
        """Measure counters and angles from their datums, and return the last readings."""
        last = np.full((2, values.shape[1]), np.nan) if last is None else last.copy()
        reach = np.full(values.shape[1], GAP_STEP - 1) if self.grid is None else self.grid.holds
        if self.clock.rounded:  # the timestamps are then further from even than the readings
            steps = np.where(steps < GAP_STEP, 1, steps)
        measure(self.datums, values, steps, last, reach)
        return last

    def row_status(
        self, state: IntakeState, table: pd.DataFrame, times: Array, training: bool
    ) -> tuple[Array, bool]:
        """Return each row's status, and whether the plant runs after the last."""
        status, running = np.zeros(len(table), dtype=np.int8), state.running
        if self.columns.running is not None:
            flags = np.append(running, self.columns.running.read(table, self.columns.codes))
            flags = flags[np.maximum.accumulate(np.arange(len(flags)) * ~np.isnan(flags))]
            status[flags[1:] == 0], running = Status.STOPPED, bool(flags[-1])
        # Bare row numbers start anew in every log, so they name rows of the training log alone.
        if self.skip and (training or table.index.name or table.index.dtype.kind not in "iu"):
            for start, end in self.skip:
                status[(times >= start) & (times <= end) & (status == 0)] = Status.SKIPPED
        return status, running

    def _check_period(self, state: IntakeState, steps: Floats) -> None:
        if len(state.first_steps) < MIN_STEPS:  # later on, the scorer checks each stretch
            seen = np.append(state.first_steps, steps[int(state.last_time is None) :])
            self.clock.check(seen)
            state.first_steps = seen[:MIN_STEPS].copy()
