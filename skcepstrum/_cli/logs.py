"""Reading logs, and choosing their rows, as the command line's flags ask."""

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._logs.reading import Reading
from .._logs.source import Source
from .._logs.time.numbers import NUMBER, is_unix, numbers_to_times
from .._utils.warnings import warn
from ..exceptions import LogReadingWarning
from .reading_flags import READING_OPTIONS


def given_options(arguments: Namespace) -> dict[str, Any]:
    """Return the options for reading that the command line holds."""
    options = {name: getattr(arguments, name) for name in READING_OPTIONS}
    return {name: value for name, value in options.items() if value is not None}


def report_notes(source: Source) -> None:
    """Print what was assumed since the last call."""
    while source.notes:
        warn(source.notes.pop(0), LogReadingWarning)


def read_assets(
    source: Source, paths: Sequence[Path], by: str | None
) -> dict[Any, dict[str, pd.DataFrame]]:
    """Return each asset's log in each file. Without ``by``, the one plant is the asset None."""
    return {None: source.read(paths)} if by is None else source.read_fleet(paths, by)


def by_position(log: pd.DataFrame, rows: str | None) -> range:
    """Return the rows that ``--rows`` names."""
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?", rows or ":"):
        raise ValueError(f"--rows takes FIRST:STOP, such as :400; got {rows!r}.")
    return range(len(log))[slice(*(int(n) if n else None for n in (rows or ":").split(":")))]


def chosen_rows(logs: list[pd.DataFrame], arguments: Namespace, rows: str | None) -> list[range]:
    """Return for each log those of its ``rows`` that lie from ``--start`` to ``--end``."""
    chosen = []
    for log in logs:
        # One at a time, since pandas refuses two bounds with different offsets from UTC.
        start, _ = log.index.slice_locs(as_time(arguments.start, log.index), None)
        _, stop = log.index.slice_locs(None, as_time(arguments.end, log.index))
        named = by_position(log, rows)
        chosen.append(range(max(start, named.start), min(stop, named.stop)))
    if not any(chosen):
        raise ValueError(
            f"{name_files(arguments)}: no row is in the chosen period; it has "
            f"{sum(map(len, logs)):,} rows, from {logs[0].index[0]} to {logs[-1].index[-1]}."
        )
    return chosen


def as_time(text: str | None, index: pd.Index) -> Any:
    """Turn a time on the command line into a label to slice the index with."""
    if text is None:
        return None
    try:
        if not isinstance(index, pd.DatetimeIndex):
            return pd.Timedelta(text) if isinstance(index, pd.TimedeltaIndex) else float(text)
        cell, reading = pd.Series([text], name=""), Reading(time_format="unix")
        if re.fullmatch(NUMBER, text) and is_unix(cell, reading):
            return numbers_to_times(cell, reading)[0].tz_localize("UTC").tz_convert(index.tz)
        pd.to_datetime(text, format="ISO8601")
        index[:0].slice_locs(text, text)
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"Cannot read {text!r} as a time of this log. Write it like {index[0]}, or use --rows."
        ) from error
    return text  # as text, so that it covers the whole of its last unit


def name_files(arguments: Namespace) -> str:
    """Name the logs for a message."""
    first, *others = arguments.logs
    return f"{first} and {len(others)} more" if others else str(first)
