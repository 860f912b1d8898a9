"""Learning from healthy logs how to read a log, and what in them is not healthy running."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._logs.clock import Clock, as_period, doubt_ends
from ..._logs.grid import Grid, infer_period, is_uneven
from ..._logs.table.channels import BAD
from ..._logs.table.codes import as_codes
from ..._logs.table.columns import Columns
from ..._logs.time.offsets import offsets_of
from ..._utils.arrays import Floats
from . import stops
from .cleaning import add_codes, list_some, name_rows, within_ranges, without_glitches
from .datums import DAY, Datum, Timetable, goes_round
from .declaration import Loop, LoopChannels
from .hints import fleet_hint, hints
from .intake import Intake, IntakeState, Samples, Status
from .layout import Record
from .ranges import as_ranges


class Survey(NamedTuple):
    """How to read logs, the healthy records in these, and what was assumed or left out."""

    intake: Intake
    records: list[Record]
    notes: list[str]
    loops: tuple[LoopChannels, ...]
    locate: Callable[[Sequence[tuple[int, int, int]]], str]  # see `Plan`


def survey(
    tables: Sequence[pd.DataFrame],
    *,
    inputs: Any,
    outputs: Any,
    period: Any,
    running: Any,
    skip: Any,
    missing_values: Any,
    valid_ranges: Any,
    max_gap: int,
    loops: Sequence[Loop],
    counters: Any,
    angles: Any,
    calendar: bool,
    screens: bool = True,
) -> Survey:
    """Settle the intake from the monitor's parameters and its training logs."""
    longest = max(tables, key=len).index
    if len(longest) < 2:
        raise ValueError(f"The log has {len(longest)} rows, too few to learn from; pass hundreds.")
    notes: list[str] = []
    table, roles = max(tables, key=len), [astuple(loop) for loop in loops]
    if not longest.is_unique and (fleet := fleet_hint(table)):
        raise ValueError(f"Timestamps must increase, but some are repeated. {fleet}")
    ranges = as_ranges(valid_ranges, tables[0])
    codes = as_codes(missing_values) + [BAD] * bool(ranges)
    tables = within_ranges(ranges, tables, codes, notes)
    columns = Columns.choose(tables, inputs, outputs, running, codes, notes, roles, counters)
    clock = Clock.of(longest)
    logs = [(clock.times(table.index), columns.read(table)) for table in tables]
    columns = add_codes(columns, tables, [values for _, values in logs], notes)
    datums = _datums(columns, tables[0], [values for _, values in logs], counters, angles)
    read = columns.channels.names + (columns.running.column.names if columns.running else [])
    ranges = [valid for valid in ranges if valid.column.names[0] in read]
    spans = _as_spans(skip, longest, clock)
    intake = Intake(columns, clock, skip=spans, datums=datums, ranges=ranges, screens=screens)
    tables = without_glitches(intake, tables, [values for _, values in logs], notes)
    datums = _datums(columns, tables[0], [values for _, values in logs], counters, angles)
    if circling := _circling(columns, datums, [values for _, values in logs]):
        columns = replace(columns, circling=circling)
        logs = [
            (times, columns.read(table)) for (times, _), table in zip(logs, tables, strict=True)
        ]
        datums = _datums(columns, tables[0], [values for _, values in logs], counters, angles)
    numbers: list[list[Any]] = [
        [None if name is None else columns.channel_of(tables[0], name) for name in loop]
        for loop in roles
    ]
    settings = [channel for loop in numbers for channel in loop[1:] if channel is not None]

    grid = None
    on_change = any(np.isnan(x[:, channel]).mean() > 0.5 for _, x in logs for channel in settings)
    if period is not None or on_change or is_uneven(clock, logs):
        span = infer_period(logs) if period is None else as_period(period, clock.stamped)
        clock, grid = Clock(span, clock.stamped), Grid.learn(logs, span, max_gap, settings)
        if period is None:
            notes.append(
                f"The log is uneven, so each tag's last value is held on a grid of "
                f"{clock.describe()}. Set period= to choose another."
            )
    del logs
    n_channels, offsets = len(columns.names), offsets_of(max(tables, key=len))
    timetable = Timetable.blank(longest, clock.period, n_channels, offsets) if calendar else None
    intake = replace(
        intake, columns=columns, clock=clock, grid=grid, datums=datums, timetable=timetable
    )
    samples = _take(intake, tables, notes, settings)
    if timetable:
        in_loops = settings + [loop[0] for loop in numbers]
        intake = replace(intake, timetable=_learn_timetable(timetable, samples, in_loops, notes))
    intake = replace(intake, settling=stops.settling_time(samples, columns.n_inputs))
    records = _settled(intake, samples)
    notes += hints(tables, samples, intake)
    intake = replace(intake, usual_run=stops.usual_run(samples))

    def locate(stretches: Sequence[tuple[int, int, int]]) -> str:
        watched = [np.flatnonzero(log.status == 0) for log in samples]
        rows = ((n, *samples[n].rows(*watched[n][[first, last]])) for n, first, last in stretches)
        return list_some([name_rows(tables, *span) for span in rows])

    return Survey(intake, records, notes, tuple(LoopChannels(*loop) for loop in numbers), locate)


def _datums(
    columns: Columns, table: pd.DataFrame, logs: list[Floats], counters: Any, angles: Any
) -> list[Datum]:
    """Learn the datums of those counters and angles that are channels."""
    rising, turning = (_channels(columns, table, names) for names in (counters, angles))
    if both := [columns.names[channel] for channel in rising if channel in turning]:
        raise ValueError(f"{both[0]!r} is among the counters and the angles; it cannot be both.")
    if not rising + turning:
        return []
    values = np.vstack(logs)
    datums = [Datum.of_counter(channel, values) for channel in rising]
    return datums + (Datum.of_angles(turning, values) if turning else [])


def _circling(columns: Columns, datums: list[Datum], logs: list[Floats]) -> dict[str, float]:
    """Return the inputs of which the turn is watched, though their direction may matter too."""
    return {
        columns.names[channel]: turn
        for channel, base, turn, _ in datums
        if turn and base == channel < columns.n_inputs
        if goes_round(np.concatenate([values[:, channel] for values in logs]), turn)
    }


def _channels(columns: Columns, table: pd.DataFrame, names: Any) -> list[int]:
    listed = names if pd.api.types.is_list_like(names) else [names]
    found = {columns.channel_of(table, name) for name in listed}
    return sorted(channel for channel in found if channel is not None)


def _learn_timetable(
    blank: Timetable, logs: list[Samples], exempt: list[int], notes: list[str]
) -> Timetable:
    """Learn the timetable of all channels but the ``exempt``, and take it from the logs."""
    times = np.concatenate([log.times[log.status == 0] for log in logs])
    values = np.vstack([log.watched().values for log in logs])
    values[:, exempt] = 0
    n_days = len(np.unique(times // DAY))
    if n_days < 3:
        raise ValueError(
            f"A calendar takes three days of healthy data at the least, and this has {n_days}. "
            "Use a longer log, or leave out calendar=True."
        )
    if np.ptp(times) < 13 * DAY:
        notes.append(
            "The calendar has not seen each weekday twice, so a weekday with habits of its own "
            "may raise alarms. Fit on two weeks or more."
        )
    timetable, expected = blank.learn(times, values)
    ends = np.cumsum([np.sum(log.status == 0) for log in logs])
    for log, part in zip(logs, np.split(expected, ends[:-1]), strict=True):
        log.values[log.status == 0] -= part
    return timetable


def healthy_records(
    intake: Intake, tables: Sequence[pd.DataFrame], notes: list[str]
) -> list[Record]:
    """Return the records of later healthy logs, less their stops, codes and glitches."""
    tables = within_ranges(intake.ranges, tables, intake.columns.codes, notes)
    logs = [intake.columns.read(table) for table in tables]
    intake = replace(intake, columns=add_codes(intake.columns, tables, logs, notes))
    tables = without_glitches(intake, tables, logs, notes)
    return _settled(intake, _take(intake, tables, notes))


def _take(
    intake: Intake, tables: Sequence[pd.DataFrame], notes: list[str], settings: Sequence[int] = ()
) -> list[Samples]:
    """Return the logs' samples, with the stops and frozen sensors that were found left out."""
    logs = [intake.take(IntakeState(), table, training=True) for table in tables]
    for table in tables:
        doubt_ends(table.index)
    if sum(map(len, tables)) and all(log.status.all() for log in logs):
        raise ValueError("No row is left to learn from: check running= and skip= against the log.")

    def name(stretches: list[stops.Stretch]) -> str:
        return list_some([name_rows(tables, n, *logs[n].rows(a, b - 1)) for n, a, b in stretches])

    found = stops.find_stretches(logs, intake.columns.n_inputs, settings)
    for channel, stretches in found.frozen.items():
        for number, start, stop in stretches:
            logs[number].values[start:stop, channel] = np.nan
        notes.append(
            f"Took {intake.columns.names[channel]!r} for missing where it alone is frozen, far "
            f"from its usual values: {name(stretches)}."
        )
    if found.excursions:
        notes.append(
            f"Learnt as normal operation, though far from all the rest: {name(found.excursions)}. "
            "If it was not, it can blind the model: leave it out with skip=."
        )
    if intake.columns.running is not None:  # the log itself says when the plant stops
        return logs
    for number, start, stop in found.stops:
        logs[number].status[start:stop] = Status.STOPPED
    if found.stops:
        notes.append(
            f"Left out what seems a shut-down: {name(found.stops)}. A later one will raise an "
            "alarm, unless running= names a column that says when the plant runs."
        )
    if found.recurring and intake.timetable is None:
        notes.append(
            f"The plant seems to rest {len(found.recurring)} times, which was learnt as normal "
            f"operation: {name(found.recurring)}. If these are shut-downs, they make the model "
            "less sensitive: leave them out with running= or skip=."
        )
    return logs


def _settled(intake: Intake, logs: list[Samples]) -> list[Record]:
    for samples in logs:
        intake.settle(IntakeState(), samples)
    return [samples.watched() for samples in logs]


def _as_spans(skip: Any, index: pd.Index, clock: Clock) -> list[tuple[float, float]]:
    """Return the periods to skip in the clock's units."""
    try:
        if any(isinstance(pair, str) for pair in skip):
            raise TypeError("a text is no pair")
        spans = [
            (as_time(start, index, clock, end=False), as_time(end, index, clock, end=True))
            for start, end in skip
        ]
        if any(not start <= end for start, end in spans):
            raise ValueError("an end is before its start")
    except (TypeError, ValueError) as error:
        raise ValueError(
            "skip must be a list of (start, end) pairs on the log's index, such as "
            f"[({str(index[0])!r}, {str(index[-1])!r})]; got {skip!r} ({error})."
        ) from error
    return spans


def as_time(label: Any, index: pd.Index, clock: Clock, *, end: bool) -> float:
    """Read a bound as ``loc`` would: None is open, and a text covers all of its last unit."""
    if label is None:
        return np.inf if end else -np.inf
    if not clock.stamped:
        return float(label)
    if isinstance(label, int | float):
        raise TypeError("the index holds times, not numbers")
    if index.dtype.kind == "m":
        return pd.Timedelta(label).value
    time = pd.Timestamp(label)
    if time.tz is None:
        time = pd.Period(label).end_time if end and isinstance(label, str) else time
        zone = pd.DatetimeIndex(index[:1]).tz if index.dtype.kind == "M" else None
        time = time.tz_localize(zone, ambiguous=not end, nonexistent="shift_forward")
    return time.value
