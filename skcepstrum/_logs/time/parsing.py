"""Parsing dates and times of day, however they are spelled."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..reading import Reading
from .offsets import read_offsets
from .spelling import TIME, respell
from .zones import abbreviations_to_offsets

_SLICE = 50_000
_END_OF_DAY = re.compile(r"(?<=[ T_])24(?=:00(:00([.,]0+)?)?(?![\d:.,]))")


def parse_dates(texts: pd.Series, reading: Reading) -> pd.Series:
    """Parse text with the given format, or in the one order of day and month that fits."""
    if isinstance(texts.dtype, pd.CategoricalDtype):  # Parse each spelling once.
        firsts = texts.drop_duplicates()
        places = pd.Index(firsts.cat.codes).get_indexer(texts.cat.codes)
        return parse_dates(firsts.astype(str), reading).take(places).set_axis(texts.index)

    plain = texts if reading.time_format else respell(texts)
    first = TIME.fullmatch(plain.iloc[0])
    if first and not first["date"] and not reading.time_format:
        times = pd.to_timedelta(plain, errors="coerce") if _is_duration(first) else _clock(plain)
        check_times(times, texts)
        return times

    suspects = plain[plain.str.contains("24:00", regex=False)]
    starts = suspects.map(_start_of_day)
    day_ends = suspects.index[starts != suspects]
    if len(day_ends):  # 24:00 is 00:00 of the next day.
        plain = plain.copy()
        plain.loc[day_ends] = starts.loc[day_ends]
    if reading.time_format:
        times = _to_datetime(plain, reading.time_format, "%z" in reading.time_format.lower())
        check_times(times, texts)
        if times.dt.tz:
            reading.offsets = read_offsets(times, plain)
        return _add_day(times, day_ends)
    return _detect(plain, texts, day_ends, reading)


def _detect(plain: pd.Series, texts: pd.Series, day_ends: pd.Index, reading: Reading) -> pd.Series:
    """Parse plainly spelled times; ``texts`` are the same as the file has them."""
    first = TIME.fullmatch(plain.iloc[0])
    if first and first["abbreviation"]:
        plain = abbreviations_to_offsets(plain, bool(first["zone"]), reading)
    elif first and re.fullmatch(r" ?[-+]\d\d", first["zone"] or ""):  # strptime needs minutes too.
        plain = plain + ":00"
    first = TIME.fullmatch(plain.iloc[0])

    possible, sample = _orders(first, reading.dayfirst), plain.iloc[:: len(plain) // 100 + 1]
    orders = [order for order in possible if not _read(sample, order).hasnans] or possible
    readings = {order: _read(plain, order) for order in orders}
    order = max(readings, key=lambda order: readings[order].count())
    check_times(readings[order], texts)
    readings = {
        key: _add_day(times, day_ends) for key, times in readings.items() if not times.hasnans
    }
    if any(not times.equals(readings[order]) for times in readings.values()):
        order = _choose_order(readings, texts, reading)
        readings = {order: readings[order]}
    if len(readings) == 1 and first and first["mark"] and order != "ymd":
        reading.found["dayfirst"] = order == "dmy"

    times = readings[order]
    if first and first["zone"] and plain.str.endswith(first["zone"]).all():
        times = times.dt.tz_convert(pd.Timestamp(f"2000-01-01 00:00{first['zone']}").tz)
    elif first and first["zone"]:
        reading.offsets = read_offsets(times, plain)
    return times


def _start_of_day(text: str) -> str:
    return _END_OF_DAY.sub("00", text)


def _add_day(times: pd.Series, lines: pd.Index) -> pd.Series:
    if len(lines):
        times.loc[lines] += np.timedelta64(1, "D")
    return times


def check_times(times: pd.Series, cells: pd.Series) -> None:
    """Refuse the first cell that did not give a time."""
    if times.hasnans:
        line = times.isna().idxmax()
        kind = "like the others" if times.count() else "in a known format"
        raise ValueError(
            f"{str(cells[line])[:80]!r} on {cells.index.name} {line}, column {cells.name!r}, is "
            f"not a time {kind}; correct or remove it, or pass the right dayfirst=, time_format= "
            "(such as '%d/%m/%Y %H:%M') or time_column=, or else time_column=False."
        )


def _is_duration(first: re.Match[str]) -> bool:
    return first["clock"].count(":") == 2 and not first["half"] and "," not in first["clock"]


def _clock(texts: pd.Series) -> pd.Series:
    times = _read("2000-01-01 " + texts, "ymd").dt.tz_localize(None)
    return times - pd.Timestamp("2000-01-01")


def _orders(first: re.Match[str] | None, dayfirst: bool | None) -> list[str]:
    """Return the orders of year, month and day in which a date may be written."""
    if first is None or re.match(r"\d{4}", first["date"]):
        return ["ymd"]
    if first["mark"] is None:  # The month is a word.
        return ["dmy" if first["date"][0].isdigit() else "mdy"]
    if dayfirst is not None:
        return ["dmy" if dayfirst else "mdy"]
    return ["dmy", "mdy", "ymd"] if first["mark"] == "-" else ["dmy", "mdy"]


def _read(texts: pd.Series, order: str) -> pd.Series:
    """Parse one spelling after another (seconds and midnights are often left out) until stuck."""
    pieces: list[pd.Series] = []
    rest = texts
    while len(rest) and (match := TIME.fullmatch(rest.iloc[0])) and match["date"]:
        times = _to_datetime(rest, _format(match, order), bool(match["zone"]))
        if pd.isna(times.iloc[0]) or (pieces and times.dt.tz != pieces[0].dt.tz):
            break
        if not (pieces or times.hasnans):
            return times
        pieces.append(times.dropna())
        rest = rest[times.isna()]
    return pd.concat(pieces).reindex(texts.index) if pieces else pd.Series(pd.NaT, texts.index)


def _to_datetime(texts: pd.Series, time_format: str, utc: bool) -> pd.Series:
    """Parse in slices, since pandas makes a Python string of every cell."""
    texts = texts.mask(texts.isin(["now", "today"]))  # pandas reads these in any format.
    slices = (texts.iloc[i : i + _SLICE] for i in range(0, len(texts), _SLICE))
    return pd.concat(
        pd.to_datetime(part, format=time_format, errors="coerce", utc=utc) for part in slices
    )


def _format(match: re.Match[str], order: str) -> str:
    """Return the strptime format of a matched time."""
    roles = iter(order)

    def directive(field: re.Match[str]) -> str:
        role, text = next(roles), field[0]
        if role == "m" and text.isalpha():
            return "%b" if len(text) == 3 else "%B"
        return "%Y" if role == "y" and len(text) == 4 else f"%{role}"

    units = iter(["%I" if match["half"] else "%H", "%M", "%S", "%f"])
    parts: dict[str, tuple[str, str | Callable[[re.Match[str]], str]]] = {
        "date": (r"\d+|[^\W\d]+", directive),
        "gap": (r".+", r"\g<0>"),
        "clock": (r"\d+", lambda _: next(units)),
        "half": (r"\S+", "%p"),
        "zone": (r"\S+", "%z"),
    }
    return "".join(re.sub(old, new, match[part] or "") for part, (old, new) in parts.items())


def _choose_order(readings: dict[str, pd.Series], texts: pd.Series, reading: Reading) -> str:
    """Return the one order that gives no leaps in time, or else that of the source's habit."""
    regular = [order for order, times in readings.items() if _is_regular(times)]
    if len(regular) == 1:
        return regular[0]
    habit = {True: "dmy", False: "mdy", None: ""}[reading.habits.get("dayfirst")]
    if habit in readings:
        reading.note(f"Assumed dayfirst={habit == 'dmy'}, as in the other files of this log.")
        return habit
    one, *others = readings.values()
    other = next(times for times in others if not times.equals(one))
    line = (one != other).idxmax()
    raise ValueError(
        f"{texts[line]!r} on {texts.index.name} {line} may be {one[line]:%d %B %Y} or "
        f"{other[line]:%d %B %Y}; pass dayfirst=True or dayfirst=False, or a time_format=."
    )


def _is_regular(times: pd.Series) -> bool:
    """Tell whether times have no leaps; two hours allow for dropouts and daylight saving."""
    steps = times.sort_values(ignore_index=True).diff()
    usual = steps[steps > pd.Timedelta(0)].median()
    return bool(steps.max() <= max(pd.Timedelta(hours=2), 1.5 * usual))
