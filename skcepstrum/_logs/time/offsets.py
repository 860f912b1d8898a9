"""The UTC offsets of a log whose times, since those offsets change, were converted to UTC.

An index has room for one zone only, so they travel in the table's ``attrs``: a list of pairs, each
a time and the offset from then on, in nanoseconds. A calendar needs them to follow the local clock.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._utils.arrays import Array

Offsets = list[list[int]]

_KEY = "utc_offsets"
_MOST_CHANGES = 200  # More are no daylight saving, but rows from several places.


def read_offsets(times: pd.Series, texts: pd.Series) -> Offsets:
    """Return the offsets with which the texts of some times end."""
    which, endings = pd.factorize(texts.str.replace(r"^.*([-+]\d\d:?\d\d|Z)$", r"\1", regex=True))
    if len(endings) > _MOST_CHANGES or not endings.str.fullmatch(r"[-+]\d\d:?\d\d|Z").all():
        return []
    sizes = np.array([_size(pd.Timestamp(f"2000-01-01 00:00{ending}")) for ending in endings])
    return _changes(pd.DatetimeIndex(times).as_unit("ns").asi8, sizes[which])


def offsets_of(log: pd.DataFrame) -> Offsets:
    """Return the offsets that a log in UTC was written with, if they are known."""
    return log.attrs.get(_KEY, []) if str(getattr(log.index, "tz", None)) == "UTC" else []


def keep_offsets(log: pd.DataFrame, offsets: Offsets) -> pd.DataFrame:
    """Note the offsets in a log, unless they say no more than its index, and return it."""
    if any(size for _, size in offsets) and str(getattr(log.index, "tz", None)) == "UTC":
        log.attrs[_KEY] = offsets
    return log


def merge_offsets(logs: Iterable[pd.DataFrame]) -> Offsets:
    """Return the offsets of several logs together."""
    pairs: Offsets = []
    for log in logs:
        if getattr(log.index, "tz", None) and len(log):
            pairs += offsets_of(log) or [[log.index[0].value, _size(log.index[0])]]
    return _changes(*np.array(pairs).T) if pairs else []


def to_local(times: Array, offsets: Offsets) -> Array:
    """Return what the local clock showed at some times, all in nanoseconds."""
    starts, sizes = np.array(offsets).T
    return times + sizes[np.searchsorted(starts[1:], times, "right")]


def _size(time: pd.Timestamp) -> int:
    return pd.Timedelta(time.utcoffset()).value


def _changes(times: Array, sizes: Array) -> Offsets:
    pairs = np.column_stack([times, sizes])[np.argsort(times, kind="stable")]
    pairs = pairs[np.append(True, np.diff(pairs[:, 1]) != 0)]
    return pairs.tolist() if len(pairs) <= _MOST_CHANGES else []
