"""Reading a log as the command line's flags ask."""

import re
from argparse import Namespace
from pathlib import Path

import pandas as pd

from .._logs import read_log

READING_OPTIONS = (
    "time_column",
    "time_format",
    "dayfirst",
    "decimal",
    "sep",
    "encoding",
    "header_line",
    "sheet",
)


def load_log(path: Path, arguments: Namespace) -> pd.DataFrame:
    """Read a log, and keep the rows that were asked for."""
    log = read_log(path, **{name: getattr(arguments, name) for name in READING_OPTIONS})
    if arguments.timezone:
        log.index = _localize(log.index, arguments.timezone)
    if arguments.sort:
        log = log.sort_index(kind="stable")
    for row in (log.index[1:] <= log.index[:-1]).nonzero()[0][:1] + 1:
        raise ValueError(
            f"{path}: the time {log.index[row]} is repeated or out of order. Pass --sort for an "
            "unsorted log or --timezone for daylight saving, or remove duplicate rows."
        )
    first, last = log.index[[0, -1]]
    if arguments.rows:
        if not re.fullmatch(r"(-?\d+)?:(-?\d+)?", arguments.rows):
            raise ValueError(f"--rows takes FIRST:STOP, such as :400; got {arguments.rows!r}.")
        log = log.iloc[slice(*(int(edge) if edge else None for edge in arguments.rows.split(":")))]
    log = log.loc[_bound(arguments.start, log.index) : _bound(arguments.end, log.index)]
    if log.empty:
        raise ValueError(f"{path}: no row is in the chosen period; it runs from {first} to {last}.")
    return log


def _localize(index: pd.Index, zone: str) -> pd.Index:
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError("--timezone needs a log with dates and times.")
    try:
        return index.tz_convert(zone) if index.tz else index.tz_localize(zone, ambiguous="infer")
    except Exception as error:  # the type depends on the library of time zones
        raise ValueError(
            f"--timezone {zone} is unknown or does not fit the log: {error}"
        ) from error


def _bound(text: str | None, index: pd.Index) -> object:
    """Turn ``--start`` or ``--end`` into a label to slice with."""
    if text is None:
        return None
    try:
        if not isinstance(index, pd.DatetimeIndex):
            return pd.Timedelta(text) if isinstance(index, pd.TimedeltaIndex) else float(text)
        pd.to_datetime(text, format="ISO8601")
        index[:0].slice_locs(text, text)
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"Cannot read {text!r} as a time of this log. Write it like {index[0]}, or use --rows."
        ) from error
    return text  # as text, so that it covers the whole of its last unit
