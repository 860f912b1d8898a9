"""Ridding healthy logs of the cells that are no readings, and saying which those were."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._logs.table.channels import BAD
from ..._logs.table.codes import find_codes
from ..._logs.table.columns import Columns
from ..._utils.arrays import Floats
from .glitches import find_glitches
from .intake import Intake, IntakeState
from .layout import flag_runs
from .ranges import ValidRange, code_outside, overwrite

_NAMED, _MOST_COLUMNS = 5, 20  # stretches of a column, and columns, in one note


def within_ranges(
    ranges: list[ValidRange], tables: Sequence[pd.DataFrame], codes: list[Any], notes: list[str]
) -> list[pd.DataFrame]:
    """Return the tables with a code for each reading outside its valid range."""
    results = [code_outside(ranges, table, codes) for table in tables]
    for number, (_, found) in enumerate(results):
        for valid, outside in found:
            spans = [
                name_rows(tables, number, a, b - 1) for a, b in flag_runs(outside)[: _NAMED + 1]
            ]
            notes.append(f"{valid.describe(outside.sum())}: {list_some(spans)}.")
    return [table for table, _ in results]


def add_codes(
    columns: Columns, tables: Sequence[pd.DataFrame], logs: list[Floats], notes: list[str]
) -> Columns:
    """Add the missing-value codes that the logs show, marking them in ``logs`` too."""
    codes = list(columns.codes)
    for channel, name in enumerate(columns.names):
        for code in find_codes(np.concatenate([values[:, channel] for values in logs])):
            spans = []
            for number, values in enumerate(logs):
                coded = values[:, channel] == code
                values[coded, channel] = BAD
                spans += [
                    name_rows(tables, number, a, b - 1) for a, b in flag_runs(coded)[: _NAMED + 1]
                ]
            notes.append(f"Took {code:g} in {name!r} for a missing value: {list_some(spans)}.")
            codes.append(code)
    return replace(columns, codes=list(dict.fromkeys(codes)))


def without_glitches(
    intake: Intake, tables: Sequence[pd.DataFrame], logs: list[Floats], notes: list[str]
) -> Sequence[pd.DataFrame]:
    """Return the tables with an empty cell for each glitch, marking those in ``logs`` too."""
    if not intake.screens:
        return tables
    columns, edges = intake.columns, np.cumsum([0, *map(len, tables)])
    names, firsts = columns.channels.names, np.unique(columns.sources, return_index=True)[1]
    numeric = {
        int(channel): number
        for number, channel in enumerate(firsts)
        if names[number] not in columns.states and names[number] not in columns.modes
    }
    status = [
        intake.row_status(IntakeState(), table, intake.clock.times(table.index), True)[0]
        for table in tables
    ]
    turns = {datum.channel: datum.turn for datum in intake.datums}
    found = find_glitches(logs, np.concatenate(status) == 0, [*numeric], columns.n_inputs, turns)
    if not found:
        return tables
    tables, said = [table.copy(deep=False) for table in tables], []
    positions = [columns.channels.find(table) for table in tables]
    for channel, rows in found.items():
        numbers = np.searchsorted(edges, rows[:, 0], "right") - 1
        spans = np.column_stack([numbers, rows - edges[numbers, None]])
        for number in np.unique(numbers):
            is_glitch = np.zeros(len(tables[number]), dtype=bool)
            for _, first, last in spans[numbers == number]:
                is_glitch[first : last + 1] = True
            overwrite(tables[number], positions[number][numeric[channel]], is_glitch, np.nan)
            logs[number][is_glitch & ~np.isnan(logs[number][:, channel]), channel] = BAD
        times = list_some([name_rows(tables, *span) for span in spans[: _NAMED + 1]])
        count = f"{len(spans):,} lone spike{'s' if len(spans) > 1 else ''}"
        said.append(f"{count} in {names[numeric[channel]]!r}, at {times}")
    if len(said) > _MOST_COLUMNS:
        said[_MOST_COLUMNS:] = [f"and others in {len(said) - _MOST_COLUMNS:,} more columns"]
    notes.append(
        f"Set aside as glitches, for leaping away and back: {'; '.join(said)}. Their "
        "like will raise alarms, unless valid_ranges= or missing_values= makes them missing. If "
        "they are the plant's own, keep them with max_contamination=0."
    )
    return tables


def name_rows(tables: Sequence[pd.DataFrame], number: int, first: int, last: int) -> str:
    """Name some rows of one of the logs, for a note."""
    index = tables[number].index
    span = f"{index[first]} to {index[last]}" if last > first else f"{index[first]}"
    return span if len(tables) == 1 else f"{span} of log {number + 1}"


def list_some(spans: list[str]) -> str:
    """List the first few names."""
    return ", ".join(spans[:_NAMED]) + (" and more" if len(spans) > _NAMED else "")
