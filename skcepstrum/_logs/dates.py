"""Parsing dates and times of day, however they are spelled."""

import re
from collections.abc import Callable

import pandas as pd

from .cells import TIME

_SLICE = 50_000


def parse_dates(texts: pd.Series, time_format: str | None, dayfirst: bool | None) -> pd.Series:
    """Parse text with the given format, or in the one order of day and month that fits."""
    if time_format:
        utc = "%z" in time_format.lower()
        times = _to_datetime(texts, time_format, utc)
        check_times(times, texts)
        return times
    first = TIME.fullmatch(texts.iloc[0])
    if first and not first["date"]:
        times = pd.to_timedelta(texts, errors="coerce") if _is_duration(first) else _clock(texts)
        check_times(times, texts)
        return times

    if first and re.fullmatch(r" ?[-+]\d\d", first["zone"] or ""):  # strptime needs minutes too.
        return parse_dates(texts + ":00", None, dayfirst)

    orders, sample = _orders(first, dayfirst), texts.iloc[:: len(texts) // 100 + 1]
    orders = [order for order in orders if not _read(sample, order).hasnans] or orders
    readings = [_read(texts, order) for order in orders]
    best = max(readings, key=pd.Series.count)
    check_times(best, texts)
    rivals = [times for times in readings if not times.hasnans and not times.equals(best)]
    if rivals:
        best = _only_regular([best, *rivals], texts)
    if first and first["zone"] and texts.str.endswith(first["zone"]).all():
        best = best.dt.tz_convert(pd.Timestamp(f"2000-01-01 00:00{first['zone']}").tz)
    return best


def check_times(times: pd.Series, cells: pd.Series) -> None:
    """Refuse the first cell that did not give a time."""
    if times.hasnans:
        line = times.isna().idxmax()
        raise ValueError(
            f"{str(cells[line])!r} on {cells.index.name} {line}, column {cells.name!r}, is not a "
            "time like the others; correct or remove it, or pass the right dayfirst=, "
            "time_format= (such as '%d/%m/%Y %H:%M') or time_column= (False for none)."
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
        utc = bool(match["zone"] or match["utc"])
        times = _to_datetime(rest, _format(match, order), utc)
        if pd.isna(times.iloc[0]) or (pieces and times.dt.tz != pieces[0].dt.tz):
            break
        pieces.append(times.dropna())
        rest = rest[times.isna()]
    return pd.concat(pieces).reindex(texts.index) if pieces else pd.Series(pd.NaT, texts.index)


def _to_datetime(texts: pd.Series, time_format: str, utc: bool) -> pd.Series:
    """Parse in slices, since pandas makes a Python string of every cell."""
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
        "utc": (r".+", r"\g<0>"),
    }
    return "".join(re.sub(old, new, match[part] or "") for part, (old, new) in parts.items())


def _only_regular(readings: list[pd.Series], texts: pd.Series) -> pd.Series:
    """Return the one reading without leaps; two hours allow for dropouts and daylight saving."""
    regular = []
    for times in readings:
        steps = times.diff().abs()
        if steps.max() <= max(pd.Timedelta(hours=2), 1.5 * steps.median()):
            regular.append(times)
    if len(regular) == 1:
        return regular[0]
    one, other = readings[:2]
    line = (one != other).idxmax()
    raise ValueError(
        f"{texts[line]!r} on {texts.index.name} {line} may be {one[line]:%d %B %Y} or "
        f"{other[line]:%d %B %Y}; pass dayfirst=True or dayfirst=False, or a time_format=."
    )
