"""Times whose parts, from the year to the nanosecond, stand in columns of their own."""

import re
from collections.abc import Mapping

import pandas as pd

from ..names import fold, hints_at_time, quote
from ..reading import Reading
from .numbers import likely_format

# For each part: its usual names, those that count only next to the part before it, and the largest
# number that it holds. Out of place, MM may be the month, the minute or millimetres of rain.
_DATE_PARTS = {
    "year": (r"[#%]?(year|yr|yy|yyyy|jahr|jaar|ann[ée]e|año)(_rtm)?", "y", 2262),
    "month": (r"month|monat|maand|mois|mes", "mo|mon|mm|m", 12),
    "day": (r"day|day[ _]?of[ _]?month|tag|dag|jour|d[ií]a", "dd|dy|da|d", 31),
    "day of the year": (r"doy|day[ _]?of[ _]?(the[ _])?year|(j|julian[ _]?)?day(_rtm)?", "jd", 366),
}
_CLOCK_PARTS = {
    "h": (r"h|hh|hr|hour|hour[ _]?ending|he|stunde|time|zeit", "uur|heure|hora", 24),
    "min": (r"min|minute", "minutes|minuut|minuto|mins|mm|mi|mn|m", 59),
    "s": (r"sec|second", "seconds|secs|sekunde|seconde|segundo|ss|s", 60),
    "ms": (r"(time[ _]?)?(ms|msecs?|milli(s|tm|secs?|seconds?)?)", "millisekunde|fff", 999),
    "us": (r"(time[ _]?)?([uµμ]s|usecs?|micro(s|secs?|seconds?)?)", "ffffff", 999_999),
    "ns": (r"(time[ _]?)?(nsecs?|nano(s|secs?|seconds?)?)", "ns", 999_999_999),
}
_COARSER = {"h": "D", "min": "h", "s": "min", "ms": "s", "us": "s", "ns": "s"}
_PACKED_DATE = re.compile(r"date|datum|y{4}m{2}d{2}", re.IGNORECASE)
_PACKED_CLOCK = re.compile(r"time|zeit|hhmm(ss)?|hrmn|hour[ _]?minute(_rtm)?", re.IGNORECASE)
_TRIMMINGS = re.compile(  # Of names such as UTC_Year and Hour [h].
    r"\A(utc|gps|rtc|local|date|time)[ _.]|(?<=\w{3})(?<!time)(?<!zeit) ?[(\[]\w+[)\]]\Z",
    re.IGNORECASE,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


def join_parts(table: pd.DataFrame, kinds: Mapping[str, str | None], reading: Reading) -> bool:
    """Spell out a date or a time of day that the table holds as numbers; tell if there is one.

    ``kinds`` says which columns hold dates or times already. Without ``reading.guesses_time`` the
    table stays as it is, and a note gives the option.
    """
    counts = (table[name] for name in filter(hints_at_time, table) if table[name].dtype.kind == "f")
    if "stamp" in kinds.values() or any(likely_format(cells) == "unix" for cells in counts):
        return False
    date = None if "date" in kinds.values() else _date(table)
    is_dated = date is not None or "date" in kinds.values()
    clock = None if "clock" in kinds.values() else _clock(table, is_dated)
    if date and len(date[0]) == 1 and not (clock or "clock" in kinds.values()):
        date = None  # By themselves, eight digits may be a count.
    found = {name: part for name, part in (("date", date), ("clock", clock)) if part}
    used = [name for names, _ in found.values() for name in names]
    if any(fold(name) in reading.wanted for name in used):
        return False
    if used and not reading.guesses_time:
        reading.suggest_time(used)
    elif used:
        for names, texts in found.values():
            table[names[0]] = texts.astype("category")
            for name in names[1:]:
                del table[name]
        reading.is_time_split = True
        reading.note(f"Read the time from the columns {quote(used)}.")
    return bool(used)


def part_of_time(cells: pd.Series, follows: bool = False) -> str | None:
    """Return the unit of a column that holds the hour, minute, second or a part of that."""
    return next((u for u, part in _CLOCK_PARTS.items() if _holds(cells, part, follows)), None)


def refine(times: pd.Series, table: pd.DataFrame, after: str, reading: Reading) -> pd.Series:
    """Move columns of hours to nanoseconds from the table into times that lack those.

    ``after`` is the column from which the times came.
    """
    is_split = False
    for unit, part in _CLOCK_PARTS.items():
        later = reading.names[reading.names.index(after) + 1 :]
        follower = next((name for name in later if name in table), None)
        for name in [name for name in table if _is_named(name, part, follows=True)]:
            # "h" or "ms" may also be a channel, so those must be needed, or next in line.
            is_needed = times.duplicated().any()
            is_next = unit == "h" or is_split or (is_needed and not _lacks(times, "h"))
            follows = name == follower and is_next
            is_plain = len(name) > 3 or is_needed or (follows and is_split)
            is_part = is_plain and fold(name) not in reading.wanted
            if is_part and _holds(table[name], part, follows) and _lacks(times, unit):
                counts = (table.pop(name) * (10**6 if unit == "s" else 1)).round().astype("int64")
                times = times + pd.to_timedelta(counts, unit="us" if unit == "s" else unit)
                reading.note(f"Added column {name!r} to the time.")
                after, is_split = name, True
                break
    return times


def _lacks(times: pd.Series, unit: str) -> bool:
    wall = times.dt.tz_localize(None) if times.dtype.kind == "M" else times
    return wall.dt.floor(_COARSER[unit]).equals(wall)


def _is_named(name: str, part: tuple[str, str, int], follows: bool) -> bool:
    pattern = "|".join(part[:2]) if follows else part[0]
    return bool(re.fullmatch(pattern, _TRIMMINGS.sub("", name), re.IGNORECASE))


def _holds(cells: pd.Series, part: tuple[str, str, int], follows: bool) -> bool:
    if not _is_named(cells.name, part, follows):
        return False
    is_whole = cells.dtype.kind == "f" and (part is _CLOCK_PARTS["s"] or not (cells % 1).any())
    return bool(is_whole and cells.between(0, part[2]).all())


def _find(table: pd.DataFrame, part: tuple[str, str, int], beside: str = "") -> pd.Series | None:
    """Return the column of a part, which may have a short name within two places of another."""
    names = list(table.columns)
    place = names.index(beside) if beside else -3
    for position in sorted(range(len(names)), key=lambda position: abs(position - place - 0.1)):
        if _is_named(names[position], part, follows=True):
            cells = table[names[position]]
            if part is _DATE_PARTS["month"] and cells.dtype.kind == "O":
                numbers = {month: number for number, month in enumerate(_MONTHS.split(), 1)}
                cells = cells.astype(str).str[:3].str.lower().map(numbers).astype(float)
            if cells.count() and _holds(cells.dropna(), part, abs(position - place) <= 2):
                return cells
    return None


def _date(table: pd.DataFrame) -> tuple[list[str], pd.Series] | None:
    """Return the columns of the date, and its ISO text; parsing that names any bad row."""
    year = _find(table, _DATE_PARTS["year"])
    if year is None:
        for name in filter(_PACKED_DATE.fullmatch, table):
            if (cells := table[name]).dtype.kind == "f" and likely_format(cells) == "%Y%m%d":
                return [name], _spell("{:04.0f}-{:02.0f}-{:02.0f}", *_unpack(cells))
        return None
    year = year.mask(year < 69, year + 2000).mask(year.between(69, 99), year + 1900)  # as POSIX
    month, day, ordinal = (_find(table, part, year.name) for part in [*_DATE_PARTS.values()][1:])
    if month is not None and day is not None:
        texts = _spell("{:04.0f}-{:02.0f}-{:02.0f}", year, month, day)
        return [year.name, month.name, day.name], texts
    if ordinal is None:
        return None
    days = pd.to_datetime(_spell("{:04.0f}{:03.0f}", year, ordinal), format="%Y%j", errors="coerce")
    return [year.name, ordinal.name], days.dt.strftime("%Y-%m-%d")


def _clock(table: pd.DataFrame, is_dated: bool) -> tuple[list[str], pd.Series] | None:
    """Return the columns and the text of a time of day such as 143000, or of one with no date."""
    if not is_dated:
        hour = _find(table, _CLOCK_PARTS["h"])
        minute = None if hour is None else _find(table, _CLOCK_PARTS["min"], hour.name)
        if hour is None or minute is None or _PACKED_CLOCK.fullmatch(hour.name):
            return None
        return [hour.name, minute.name], _spell("{:02.0f}:{:02.0f}:00", hour, minute)
    for name in filter(_PACKED_CLOCK.fullmatch, table):
        if (cells := table[name]).dtype.kind != "f" or part_of_time(cells):
            continue
        has_seconds = cells.max() > 2400 or name.lower().endswith("ss")
        hour, minute, second = _unpack(cells if has_seconds else 100 * cells)
        if cells.min() >= 0 and hour.max() <= 24 and max(minute.max(), second.max()) < 60:
            return [name], _spell("{:02.0f}:{:02.0f}:{:09.6f}", hour, minute, second)
    return None


def _unpack(numbers: pd.Series) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Split the last two pairs of digits from the rest."""
    return numbers // 10_000, numbers // 100 % 100, numbers % 100


def _spell(template: str, *parts: pd.Series) -> pd.Series:
    """Format each distinct row once; a row that lacks a part is missing."""
    rows = pd.MultiIndex.from_frame(known := pd.concat(parts, axis=1, ignore_index=True).dropna())
    which, distinct = rows.factorize()
    texts = pd.Index([template.format(*row) for row in distinct])
    return pd.Series(texts[which], known.index).reindex(parts[0].index)
