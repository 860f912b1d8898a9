"""Choosing the time column and making it the index."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from .cells import TIME
from .dates import check_times, parse_dates
from .names import find_column, quote

_UNIT = r"(m?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|utc|local)"
_TIME_NAME = re.compile(
    rf"""((elapsed|unix|local|utc)[ _]?)?
    (date[ _/]?time|time[ _]?stamp|time|date|datum|zeit|tijd|tiempo|elapsed)
    ([\W_]+{_UNIT}\W*)?
    | (?-i:t)[ _]{_UNIT} | t\ ?[(\[/]\ ?{_UNIT}\W*  # But T_s and T_min are temperatures.
    | seconds? | minutes? | hours?""",
    re.IGNORECASE | re.VERBOSE,
)
_EPOCHS = {"excel": ("1899-12-30", 86_400_000), "unix": ("1970-01-01", 1000)}  # ms in a unit


def is_time_name(name: str) -> bool:
    """Tell whether a name plainly means time, which a bare T does not."""
    return bool(_TIME_NAME.fullmatch(name))


def index_by_time(
    table: pd.DataFrame,
    time_column: str | Literal[False] | None,
    time_format: str | None,
    dayfirst: bool | None,
    notes: list[str],
) -> pd.DataFrame:
    """Replace the table's line numbers by its times, or else by 0, 1, ..."""
    names = [] if time_column is False else _time_columns(table, time_column, notes)
    if not names:
        if time_format and time_column is None:
            raise ValueError(f"No time column fits time_format={time_format!r}; pass time_column=.")
        if n_blank := table.index[-1] - table.index[0] + 1 - len(table):
            notes.append(f"Skipped {n_blank} blank line(s), which no time column shows as gaps.")
        table.index = pd.RangeIndex(len(table))
        return table

    parts = [table.pop(name) for name in names]
    for part in parts:
        if part.hasnans:
            raise ValueError(
                f"The time in column {part.name!r} is missing on {table.index.name} "
                f"{part.isna().idxmax()}; correct or remove it, or pass time_column=False."
            )
    cells = parts[0] if len(parts) == 1 else parts[0].astype(str) + " " + parts[1].astype(str)
    times = _to_times(cells.rename(names[0]), time_format, dayfirst, notes)
    table.index = pd.Index(times, name=names[0])
    return table


def _time_columns(table: pd.DataFrame, time_column: str | None, notes: list[str]) -> list[str]:
    """Return the time column, or the columns of date and time of day, or none."""
    kinds = {name: _kind(cells) for name, cells in table.items()}
    stamps, dates, clocks = (
        [name for name in table if kinds[name] == kind] for kind in ("stamp", "date", "clock")
    )
    pair = dates + clocks if len(dates) == len(clocks) == 1 else []
    if time_column is not None:
        name = table.columns[find_column(time_column, table.columns)]
        return pair if name in pair else [name]
    if pair and not stamps:
        return pair
    if not stamps and dates and clocks:
        raise ValueError(f"Cannot pair the dates and times {quote(dates + clocks)}; keep one pair.")

    names = stamps or _named_as_time(table, dates, notes) or clocks or dates
    if not all(table[name].equals(table[names[0]]) for name in names[1:]):
        raise ValueError(
            f"The columns {quote(names)} hold different times; pass time_column={names[0]!r} "
            "or another of them."
        )
    return names[:1]


def _kind(cells: pd.Series) -> str | None:
    """Tell whether most cells hold a "date", a "clock" time, or both in a "stamp"."""
    if cells.dtype.kind in "Mm":
        return "stamp" if cells.dtype.kind == "M" else "clock"
    if cells.dtype.kind != "O":
        return None
    sample = pd.concat([cells.iloc[:10], cells.iloc[:: len(cells) // 50 + 1]])
    matches = [match for cell in sample if (match := TIME.fullmatch(str(cell)))]
    if 2 * len(matches) <= len(sample):
        return None
    if not any(match["date"] for match in matches):
        return "clock"
    return "stamp" if any(match["clock"] for match in matches) else "date"


def _named_as_time(table: pd.DataFrame, dates: list[str], notes: list[str]) -> list[str]:
    """Return the columns named as time that hold text or increasing numbers."""
    names = []
    for name, cells in table.items():
        is_number = cells.dtype.kind in "iuf"
        if name == "t" and is_number:  # Only even steps tell it from a rising temperature.
            steps = cells.diff().iloc[1:]
            if len(steps) > 1 and steps.min() > 0 and np.allclose(steps, steps.mean(), rtol=0.01):
                names.append(name)
        elif is_time_name(name) and name not in dates:
            known = cells.dropna()
            if not is_number or (known.is_monotonic_increasing and known.nunique() > 1):
                names.append(name)
            else:
                notes.append(
                    f"Column {name!r} does not increase, so it is not the index; pass "
                    f"time_column={name!r} if it should be."
                )
    return names


def _to_times(
    cells: pd.Series, time_format: str | None, dayfirst: bool | None, notes: list[str]
) -> pd.Series:
    if cells.dtype.kind in "Mm":
        return cells
    if time_format in _EPOCHS:
        origin, unit = _EPOCHS[time_format]
        count = (pd.to_numeric(cells, errors="coerce") * unit).round()
        times = pd.to_datetime(count, unit="ms", origin=origin, errors="coerce")
        check_times(times, cells)
        return times
    if cells.dtype.kind == "O":
        return parse_dates(cells, time_format, dayfirst)
    if time_format:
        return parse_dates(cells.map("{:.15g}".format), time_format, dayfirst)
    if likely := _likely_format(cells):
        notes.append(
            f"Column {cells.name!r} is read as plain numbers; if they are dates, pass "
            f"time_format={likely!r}."
        )
    return cells.astype("int64") if (cells % 1 == 0).all() else cells


def _likely_format(numbers: pd.Series) -> str | None:
    """Return the format in which all numbers would be dates of recent decades."""
    ranges = {
        "excel": (3e4, 6e4),
        "unix": (1e9, 2.5e9),
        "%Y%m%d": (1990e4, 2070e4),
        "%Y%m%d%H%M": (1990e8, 2070e8),
        "%Y%m%d%H%M%S": (1990e10, 2070e10),
    }
    return next((name for name, ends in ranges.items() if numbers.between(*ends).all()), None)
