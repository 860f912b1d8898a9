"""Putting the rows of a log in time order, and naming the time that stands in the way."""

import numpy as np
import pandas as pd

from .coarse import Ticks, asset_column, space_evenly
from .numbers import likely_format
from .zones import is_newest_first, zone_advice

_FLEET = "If column {0!r} names the assets of a fleet, fit with by={0!r}."


def put_in_order(
    log: pd.DataFrame, sort: bool, notes: list[str], ticks: Ticks | None = None
) -> pd.DataFrame:
    """Return the log with increasing times, without the rows that only repeat others."""
    if is_newest_first(log.index) and not sort:
        notes.append("Reversed the rows, which run from newest to oldest.")
        log = log.iloc[::-1]
    if isinstance(log.index, pd.TimedeltaIndex) and not sort:
        log = log.set_axis(_count_days(log.index, notes))
    log = space_evenly(log, notes, {} if ticks is None else ticks)
    if not log.index.is_unique:
        log = _merge_repeats(log, notes)
    if sort:
        log = log.sort_index(kind="stable")
    if not log.index.is_monotonic_increasing:
        raise ValueError(_describe_disorder(log))
    return log


def _count_days(index: pd.TimedeltaIndex, notes: list[str]) -> pd.TimedeltaIndex:
    """Add a day to times of day wherever they pass midnight."""
    days = np.cumsum(np.append(False, index[1:] - index[:-1] < -pd.Timedelta(hours=12)))
    if not days[-1] or index.max() > pd.Timedelta(days=1):
        return index
    notes.append(f"The times have no date, and were taken to pass midnight {days[-1]} time(s).")
    return (index + pd.to_timedelta(days, unit="D")).rename(index.name)


def _merge_repeats(log: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Make one row of the rows with one time, which may fill each other's blanks but not differ."""
    rows = log[log.index.duplicated(keep=False)].groupby(level=0, sort=False)
    differs = rows.nunique() > 1
    if differs.any(axis=None):
        time = differs.any(axis=1).idxmax()
        asset = asset_column(log) or _block_column(log)
        raise ValueError(
            f"The time {time} is repeated with different values of {differs.loc[time].idxmax()!r}. "
            + (
                _FLEET.format(asset)
                if asset
                else f"Remove one of the rows, or export finer times.{_advice(log.index)}"
            )
        )
    merged = log[~log.index.duplicated()].fillna(rows.first())
    notes.append(f"Dropped {len(log) - len(merged):,} row(s) that repeat the time of another.")
    return merged


def _block_column(log: pd.DataFrame) -> str | None:
    """Return a text column that changes wherever the time goes back."""
    back = np.flatnonzero(log.index[1:] < log.index[:-1])
    for name, cells in log.items() if len(back) else []:
        if cells.dtype.kind == "O":
            changes = np.flatnonzero(np.diff(pd.factorize(cells)[0]))
            if np.isin(back, changes).all() and len(changes) < len(log) / 2:
                return str(name)
    return None


def _advice(index: pd.Index) -> str:
    """Return a sentence on the likely cause of times that go back or repeat."""
    if index.dtype.kind not in "iuf":
        return zone_advice(index)
    if not index.is_monotonic_increasing:
        return " If the clock restarted, split the file there, or pass time_column=False."
    likely = likely_format(index.to_series())
    return f" If these numbers are dates, pass time_format={likely!r}." if likely else ""


def _describe_disorder(log: pd.DataFrame) -> str:
    """Name the time that is out of place: the one whose removal would restore the order."""
    index = log.index
    row = int(np.argmax(index[1:] < index[:-1])) + 1
    fits_before = row < 2 or index[row - 2] < index[row]
    fits_after = row + 1 == len(index) or index[row - 1] < index[row + 1]
    if fits_before and not fits_after:
        row -= 1
    place = f"after {index[row - 1]}" if row else f"before {index[1]}"
    fault = f"The time {index[row]}, {place}, is out of order."
    if asset := _block_column(log):
        return f"{fault} {_FLEET.format(asset)} Otherwise pass sort=True."
    if fits_before != fits_after:
        return f"{fault} Correct it, or else pass sort=True."
    return f"{fault} Pass sort=True for an unsorted log.{_advice(index)}"
