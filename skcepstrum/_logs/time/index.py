"""Choosing the columns that hold a table's time, and reading them as an index."""

import re

import numpy as np
import pandas as pd

from ..._persistence.pandas_values import zone_name
from ..formats.cells import MARKER
from ..names import (
    find_column,
    fold,
    hints_at_time,
    is_clock_name,
    is_time_name,
    may_name_clock,
    quote,
)
from ..reading import Reading
from .numbers import NUMBER, is_unix, numbers_to_times, to_floats, unwrap
from .parsing import parse_dates
from .parts import join_parts, part_of_time, refine
from .spelling import match_time

_AT_SOURCE = re.compile(r"source[ _]?time", re.IGNORECASE)  # OPC UA's time of the measurement
_SURE_WORD = re.compile(r"time|stamp|zeit|sec|millis|micros|nanos", re.IGNORECASE)
_HALF_NAME = re.compile(r"am[\W_]?pm|meridie[mn]|tt|\d+", re.IGNORECASE)


def find_time_columns(table: pd.DataFrame, reading: Reading, has_tags: bool = False) -> list[str]:
    """Return the time column, or the columns of date and time of day, or none.

    With ``has_tags`` the table may be in long form, where times repeat and start anew.
    """
    if reading.time_column is False:
        return []
    kinds = {name: time_kind(cells) for name, cells in table.items()}
    is_free = reading.time_column is None and reading.time_format is None
    if is_split := is_free and join_parts(table, kinds, reading):
        kinds = {name: time_kind(cells) for name, cells in table.items()}
    stamps, dates, clocks = (
        [name for name in table if kinds[name] == kind] for kind in ("stamp", "date", "clock")
    )
    pair = dates + clocks if len(dates) == len(clocks) == 1 else []
    if reading.time_column is not None:
        name = table.columns[find_column(reading.time_column, table.columns)]
        return pair if name in pair else [name]
    if pair and not stamps:
        return pair
    if not stamps and dates and clocks:
        raise ValueError(f"Cannot pair the dates and times {quote(dates + clocks)}; keep one pair.")

    has_parts = bool(dates) or (is_split and (reading.guesses_time or not reading.habits))
    names = stamps or _named_as_time(table, dates, has_parts, reading, has_tags) or clocks or dates
    if not names and reading.stored_index:
        return [reading.stored_index]
    if not (names or is_split):
        names = _likely_time(table, reading, has_tags)
    if len(names) > 1 and len(sources := list(filter(_AT_SOURCE.match, names))) == 1:
        return sources
    if len(names) > 1:  # One that never changes tells of the export, such as its start.
        names = [name for name in names if (table[name] != table[name].iloc[0]).any()] or names
    if not all(table[name].equals(table[names[0]]) for name in names[1:]):
        raise ValueError(
            f"The columns {quote(names)} hold different times; pass time_column={names[0]!r} "
            "or another of them, if that is when all values of a row were measured."
        )
    if not names and reading.time_format not in (None, "number"):
        raise ValueError(
            f"No time column fits time_format={reading.time_format!r}; pass time_column=."
        )
    return names[:1]


def pop_times(table: pd.DataFrame, names: list[str], reading: Reading) -> pd.Index:
    """Take the time columns out of a table, with any that refine them, and return the times."""
    parts = [table.pop(name) for name in names]
    for name in list(table) if reading.guesses_time else []:  # Some repeat it for each channel.
        if name.startswith(f"{names[0]}.") and table[name].equals(parts[0]):
            del table[name]
    for part in parts:
        if part.hasnans:
            raise ValueError(
                f"The time in column {part.name!r} is missing on {table.index.name} "
                f"{part.isna().idxmax()}; correct or remove it, or pass time_column=False."
            )
    cells = parts[0] if len(parts) == 1 else parts[0].astype(str) + " " + parts[1].astype(str)
    if cells.dtype.kind == "O" and (half := _half_of_day(table)):
        cells = cells.astype(str) + " " + table.pop(half).astype(str)
    times = _to_times(cells.rename(names[0]), reading)
    if times.dtype.kind in "Mm":
        times = refine(times, table, names[-1], reading)
    reading.found.setdefault("time", "dates" if times.dtype.kind in "Mm" else "numbers")
    return pd.Index(times, name="time" if reading.is_time_split else names[0])


def time_kind(cells: pd.Series) -> str | None:
    """Tell whether most cells hold a "date", a "clock" time, or both in a "stamp"."""
    if cells.dtype.kind in "Mm":
        return "stamp" if cells.dtype.kind == "M" else "clock"
    if cells.dtype.kind != "O":
        return None
    sample = _sample(cells)
    matches = [match for cell in sample if (match := match_time(cell))]
    if 2 * len(matches) <= len(sample):
        return None
    if not any(match["date"] for match in matches):
        return "clock"
    return "stamp" if any(match["clock"] for match in matches) else "date"


def holds_numbers(cells: pd.Series) -> bool:
    """Tell whether a column holds numbers, perhaps as text that keeps all their digits."""
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "iuf"
    sample = _sample(cells)
    return 2 * sum(bool(re.fullmatch(NUMBER, cell)) for cell in sample) > len(sample)


def _sample(cells: pd.Series) -> list[str]:
    sample = [*cells.iloc[:10].dropna(), *cells.iloc[:: len(cells) // 50 + 1].dropna()]
    return [text for text in map(str, sample) if not MARKER.fullmatch(text)]


def _named_as_time(
    table: pd.DataFrame, dates: list[str], has_parts: bool, reading: Reading, has_tags: bool
) -> list[str]:
    """Return the columns named as time that hold text, Unix times or increasing numbers."""
    names, doubtful = [], []
    for name, cells in table.items():
        if name in dates or not hints_at_time(name) or not cells.count():
            continue
        if has_parts and part_of_time(cells, follows=True):
            continue
        if not holds_numbers(cells):
            is_time = is_time_name(name)
        elif is_unix(cells, reading):
            is_time = True
        elif name == "t":  # Only even steps tell it from a rising temperature.
            is_time = _is_even(to_floats(cells.drop_duplicates() if has_tags else cells))
        elif is_time_name(name):
            is_time = _advances(unwrap(to_floats(cells).dropna(), reading), reading, has_tags)
            if not is_time:
                doubtful.append(name)
        else:
            is_time = False
        if is_time:
            names.append(name)
    for name in doubtful:
        reading.note(
            f"Column {name!r} does not increase, so it is not the index; pass "
            f"time_column={name!r} if it should be."
        )
    return [name for name in names if is_time_name(name)] or names


def _likely_time(table: pd.DataFrame, reading: Reading, has_tags: bool) -> list[str]:
    """Return the first column of increasing numbers that has some clock's name.

    A vaguer name will do for the table's first column, if its steps are mostly alike.
    """
    for name in table:
        if not (is_clock_name(name) or (name == table.columns[0] and may_name_clock(name))):
            continue
        cells = table[name]
        if fold(name) in reading.wanted or cells.hasnans or not holds_numbers(cells):
            continue
        numbers = unwrap(to_floats(cells), Reading())
        steps = numbers.diff().iloc[1:]
        is_steady = ((steps - steps.median()).abs() < steps.median() / 4).mean() > 0.8
        is_sure = is_clock_name(name) and _SURE_WORD.search(name)  # An encoder has ticks too.
        if not (is_steady or (is_sure and steps.any()) or reading.habits.get("time") == "numbers"):
            continue
        if has_tags or numbers.is_monotonic_increasing:
            if reading.reshapes and reading.guesses_time:
                return [name]
            reading.suggest_time([name])
            break
        if reading.guesses_time and (steps > 0).mean() > 0.9:
            reading.note(
                f"Column {name!r} goes back on {cells.index.name} {steps.idxmin()}, so it "
                "is not the index, and gaps go unseen. If a clock restarts, split the file there."
            )
    return []


def _half_of_day(table: pd.DataFrame) -> str | None:
    """Return a column that holds nothing but AM and PM, under a name that says so or none."""
    for name in filter(_HALF_NAME.fullmatch, table):
        if table[name].dtype.kind == "O" and table[name].isin(["AM", "PM", "am", "pm"]).all():
            return name
    return None


def _is_even(numbers: pd.Series) -> bool:
    steps = numbers.diff().iloc[1:]
    return len(steps) > 1 and steps.min() > 0 and np.allclose(steps, steps.mean(), rtol=0.01)


def _advances(numbers: pd.Series, reading: Reading, has_tags: bool) -> bool:
    """Tell whether numbers increase or, if the rows may be rearranged, mostly run one way."""
    if numbers.is_monotonic_increasing or not reading.reshapes:
        return numbers.is_monotonic_increasing and numbers.nunique() > 1
    steps = np.sign(numbers.diff())
    is_cyclic = 2 * numbers.nunique() <= len(numbers)  # Such as the minute of the hour.
    return has_tags or (abs(steps.sum()) > 0.6 * steps.abs().sum() and not is_cyclic)


def _to_times(cells: pd.Series, reading: Reading) -> pd.Series:
    if cells.dtype.kind in "Mm":
        zone = getattr(cells.dtype, "tz", None)  # Arrow may give a zone of another library.
        return cells.dt.tz_convert(zone_name(zone)) if zone else cells
    if holds_numbers(cells) or reading.time_format in ("excel", "unix"):
        return numbers_to_times(cells, reading)
    if reading.time_format == "number":
        raise ValueError(f"Column {cells.name!r} does not hold numbers; leave out time_format=.")
    return parse_dates(cells, reading)
