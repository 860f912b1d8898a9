"""Exports in which each tag, or group of tags, has a time column of its own."""

import re
from typing import NamedTuple

import pandas as pd

from ..formats.cells import MARKER
from ..names import hints_at_time, is_value_name, quote_some
from ..reading import Reading
from ..time.index import holds_numbers, pop_times, time_kind
from ..time.numbers import to_floats
from ..time.zones import localize
from .quality import apply_qualities
from .tags import tabulate

_POSITION = re.compile(r"(\A|\.)\d+\Z")  # What a blank or repeated name was given.
_TIME_WORDS = re.compile(r"[\W_]?(date[ _]?time|time[ _]?stamp|time|date)[\W_]?", re.IGNORECASE)


class Group(NamedTuple):
    """The columns of a time, or of a date and a time of day, and the channels that share them."""

    times: list[str]
    channels: list[str]


def find_groups(table: pd.DataFrame, reading: Reading) -> list[Group]:
    """Return the groups if there are several, with different times, and else none."""
    if reading.time_column is False:
        return []
    kinds = {name: kind for name, cells in table.items() if (kind := time_kind(cells))}
    is_plain = bool(kinds) and reading.time_column is None
    kinds = kinds or {name: "stamp" for name, cells in table.items() if _is_timeline(cells)}
    if len(kinds) < 2:
        return []
    names = list(table.columns)
    is_time_last = names[-1] in kinds and names[0] not in kinds
    groups: list[Group] = []
    for name in reversed(names) if is_time_last else names:
        if name not in kinds:
            if groups:  # Any column before the first time counts the rows.
                groups[-1].channels.append(name)
        elif groups and not groups[-1].channels:
            groups[-1].times.append(name)
        else:
            groups.append(Group([name], []))
    for group in groups:
        group.times.sort(key=lambda name: kinds[name] != "date")
    groups = groups[::-1] if is_time_last else groups

    for times, channels in groups:
        moments = table.loc[table[channels].notna().any(axis=1), times].dropna()
        is_one_time = len(times) == 1 or [kinds[name] for name in times] == ["date", "clock"]
        if not (channels and is_one_time) or 2 * len(moments.drop_duplicates()) < len(moments):
            return []
    is_regular = len({len(group.channels) for group in groups}) == 1
    if not (_are_named_alike(groups) or (is_plain and is_regular)):
        return []
    clocks = [table[group.times[-1]].astype(object) for group in groups]
    return [] if all(clock.equals(clocks[0]) for clock in clocks) else groups


def align_groups(table: pd.DataFrame, groups: list[Group], reading: Reading) -> pd.DataFrame:
    """Return the table with one index, on which each value keeps its own time."""
    tags = []
    for times, channels in groups:
        part = table[times + channels].dropna(how="all")
        stamps = part.loc[part[channels].isna().all(axis=1), times[0]].astype(str)
        part = part.drop([line for line, stamp in stamps.items() if MARKER.fullmatch(str(stamp))])
        if part.empty:
            continue
        index = pop_times(part, times, reading)
        part.index = localize(index, reading.timezone) if reading.timezone else index
        apply_qualities(part, reading)
        owner = _TIME_WORDS.sub("", _POSITION.sub("", times[0]))
        if owner and part.shape[1] == 1 and _is_nameless(part.columns[0]):
            part.columns = [owner]
        tags += [cells.rename_axis("time") for _, cells in part.items()]
    if len({tag.index.dtype.kind.replace("i", "f") for tag in tags}) > 1:
        raise ValueError("The tags' time columns are of different kinds; export them alike.")
    reading.note(f"Read {quote_some(tag.name for tag in tags)}, each at its own times.")
    return tabulate(tags, reading)


def _are_named_alike(groups: list[Group]) -> bool:
    """Tell "Time, Time" or "flow time, level time" from a time beside, say, a "runtime"."""
    names = {_POSITION.sub("", group.times[0]) for group in groups}
    return len(names) == 1 or all(_TIME_WORDS.sub("", name) not in ("", name) for name in names)


def _is_timeline(cells: pd.Series) -> bool:
    """Tell whether a column is named as a time and holds increasing numbers."""
    name = _POSITION.sub("", cells.name)
    if not ((hints_at_time(name) and name != "T") and holds_numbers(cells)):
        return False
    numbers = to_floats(cells.dropna())
    return len(numbers) > 1 and numbers.is_monotonic_increasing


def _is_nameless(name: str) -> bool:
    name = _POSITION.sub("", name)
    return not name or is_value_name(name)
