"""Times written as numbers: Unix times, a spreadsheet's serial days, and plain counts."""

import numpy as np
import pandas as pd

from ..names import is_clock_name, time_units
from ..reading import Reading
from .parsing import check_times, parse_dates

NUMBER = r"\d{1,19}(?:[.,]\d+)?"
"""A time that was kept as text, because a float would lose its last digits."""

_RECENT = {  # The numbers that are dates of recent decades.
    "excel": (3e4, 6e4),
    "%Y%m%d": (1990e4, 2070e4),
    "%Y%m%d%H%M": (1990e8, 2070e8),
    "%Y%m%d%H%M%S": (1990e10, 2070e10),
}
_RECENT_SECONDS = (1e9, 2.5e9)
_UNIX_UNITS = {"seconds": 10**9, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}
_LATEST_SECONDS = 9e9  # Just short of 2262, where 64 bits of nanoseconds end.
_MS_A_DAY = 86_400_000


def to_floats(cells: pd.Series) -> pd.Series:
    """Return numbers, or text that spells them, as floats."""
    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    return pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce").astype(float)


def likely_format(numbers: pd.Series) -> str | None:
    """Return the time format in which the numbers would be dates of recent decades."""
    known = numbers.dropna()
    if known.empty:
        return None
    low, high = known.quantile([0.01, 0.99], interpolation="nearest")  # A typo is named later.
    scale = 1e9 / _UNIX_UNITS[_unix_unit(known)]
    ranges = {**_RECENT, "unix": tuple(scale * end for end in _RECENT_SECONDS)}
    return next((name for name, (a, b) in ranges.items() if a <= low and high <= b), None)


def is_unix(cells: pd.Series, reading: Reading) -> bool:
    """Tell whether numbers are to be read as Unix times."""
    return _unix_unit_of(cells, reading) is not None


def _unix_unit_of(cells: pd.Series, reading: Reading) -> str | None:
    """Return the unit of numbers that are to be read as Unix times.

    A clock that counts from boot passes through the same numbers. So the name must agree, and a
    source's files are all read alike. Ten digits may also be a counter, so a table that is read
    as it stands keeps those as numbers.
    """
    numbers = to_floats(cells.iloc[:: len(cells) // 1000 + 1])
    if reading.time_format not in (None, "unix"):
        return None
    unit, habit = _unix_unit(numbers), reading.habits.get("time")
    if (likely := likely_format(numbers)) != "unix":
        return habit if habit in _UNIX_UNITS and is_clock_name(cells.name) and not likely else None
    if reading.time_format or reading.habits.get("dated"):
        return unit
    if habit == "numbers" or time_units(cells.name) - {unit}:
        return None
    return unit if reading.reshapes or unit != "seconds" else None


def unwrap(numbers: pd.Series, reading: Reading) -> pd.Series:
    """Let a clock of 16 or 32 bits count on where it overflows within a usual step."""
    steps = numbers.diff()
    falls = steps < 0
    for size in (2**16, 2**32) if falls.any() else ():
        if numbers.max() < size and (steps[falls] + size < 2 * steps.median()).all():
            reading.note(f"Column {numbers.name!r} overflows {falls.sum()} time(s); it counts on.")
            return numbers + size * falls.cumsum()
    return numbers


def numbers_to_times(cells: pd.Series, reading: Reading) -> pd.Series:
    """Read numbers in the given format, or as Unix times if they plainly are, or keep them."""
    numbers, time_format = to_floats(cells), reading.time_format
    check_times(numbers.where(np.isfinite(numbers)), cells)
    likely = likely_format(numbers)
    if time_format in ("excel", "unix") and likely not in (None, time_format):
        raise ValueError(
            f"The numbers in column {cells.name!r} do not fit time_format={time_format!r}; pass "
            f"time_format={likely!r}."
        )
    if (unit := _unix_unit_of(cells, reading)) or time_format == "unix":
        unit = reading.found["time"] = unit or _unix_unit(numbers)
        if not time_format:
            reading.note(
                f"Read column {cells.name!r} as {unit} since 1970, in UTC; for a clock that "
                "counts from its own start, pass time_format='number'."
            )
        times = _from_unix(cells, numbers, _UNIX_UNITS[unit])
        return times.dt.tz_localize("UTC") if reading.timezone else times
    if time_format == "excel":
        count = (numbers * _MS_A_DAY).round().where(numbers.abs() < 1e5)
        times = pd.to_datetime(count, unit="ms", origin=reading.excel_origin)
        check_times(times, cells)
        return times
    if time_format not in (None, "number"):
        return parse_dates(
            cells.map("{:.15g}".format) if cells.dtype.kind != "O" else cells, reading
        )
    if likely and not time_format and reading.habits.get("time") != "numbers":
        reading.note(
            f"Column {cells.name!r} is read as plain numbers; if they are dates, pass "
            f"time_format={likely!r}."
        )
    is_whole = (numbers % 1 == 0).all() and numbers.abs().max() < 2**63
    return unwrap(_split(cells)[0], reading) if is_whole else numbers


def _unix_unit(numbers: pd.Series) -> str:
    """Return the coarsest unit in which the usual number is before the year 2262."""
    usual = numbers.abs().median()
    fitting = (unit for unit, ns in _UNIX_UNITS.items() if usual * ns < _LATEST_SECONDS * 1e9)
    return next(fitting, "nanoseconds")


def _from_unix(cells: pd.Series, numbers: pd.Series, ns_in_unit: int) -> pd.Series:
    check_times(numbers.where(numbers.abs() * ns_in_unit < _LATEST_SECONDS * 1e9), cells)
    whole, fraction = _split(cells)
    ns = fraction * ns_in_unit
    # A float of this size is exact to a quarter of a microsecond.
    ns = ns.round(-3 if cells.dtype.kind == "f" else 0).astype("int64")
    return pd.to_datetime(whole * ns_in_unit + ns, unit="ns")


def _split(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return the whole part as integers and the fraction, with every digit that the cells have."""
    if cells.dtype.kind in "iuf":
        return (cells // 1).astype("int64"), cells % 1
    texts = cells.astype(str)
    check_times(texts.where(texts.str.fullmatch(NUMBER)), cells)
    whole = texts.str.replace(r"[.,].*", "", regex=True).astype("int64")
    return whole, to_floats(texts.str.replace(r"^\d+", "0", regex=True))
