"""Plain forms of pandas' objects, whose own pickles one version of pandas cannot give to another.

They reach a model as parameters, such as ``inputs=log.columns[:2]``, or as a log's own labels.
"""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def zone_name(zone: datetime.tzinfo) -> str:
    """Return a text from which any pandas makes this zone, whichever library it came from."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo, or pytz
        return name
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    path = getattr(zone, "_filename", None)  # dateutil keeps only the file's path
    return "tzlocal()" if path is None else "dateutil/" + path.rpartition("zoneinfo/")[2]


def take_apart(value: Any) -> tuple[str, dict[str, Any]] | None:
    """Return the tag and the fields of a value that needs a plain form; fields may need one too."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "OT" or (
            value.dtype.kind == "O" and set(map(type, value.flat)) <= {str, int, float, bool}
        ):
            return None
        return "object array", {"items": list(value.flat), "shape": value.shape}
    if value is pd.NA or value is pd.NaT:
        return "pandas missing", {"name": "NA" if value is pd.NA else "NaT"}
    if isinstance(value, datetime.datetime) and (value.tzinfo or isinstance(value, pd.Timestamp)):
        zone = zone_name(value.tzinfo) if value.tzinfo else None
        return "pandas timestamp", {"text": value.isoformat(), "zone": zone}
    if isinstance(value, pd.Timedelta | pd.offsets.Tick):
        return "pandas timedelta", {"nanoseconds": pd.Timedelta(value).value}
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return "pandas array", {"values": _values(pd.Index(value))}
    if isinstance(value, pd.Index):
        levels = [_values(value.get_level_values(level)) for level in range(value.nlevels)]
        return "pandas index", {"levels": levels, "names": list(value.names)}
    if isinstance(value, pd.Series):
        values = _values(pd.Index(value))
        return "pandas series", {"values": values, "index": value.index, "name": value.name}
    if isinstance(value, pd.DataFrame):
        columns = [_values(pd.Index(column)) for _, column in value.items()]
        return "pandas table", {"columns": columns, "index": value.index, "names": value.columns}
    return None


def _values(index: pd.Index) -> tuple[Any, str | None]:
    """Return an array, in UTC if it holds times with a zone, and that zone."""
    if zone := getattr(index, "tz", None):
        return index.tz_convert(None).to_numpy(), zone_name(zone)
    return index.to_numpy(dtype=None if isinstance(index.dtype, np.dtype) else object), None


def _array(values: Any, zone: str | None) -> Any:
    return pd.DatetimeIndex(values, tz="UTC").tz_convert(zone).array if zone else values


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)


def _index(levels: list[Any], names: list[Any]) -> pd.Index:
    index = [pd.Index(_array(*level), name=name) for level, name in zip(levels, names, strict=True)]
    return index[0] if len(index) == 1 else pd.MultiIndex.from_arrays(index)


def _table(columns: list[Any], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    arrays = {position: _array(*column) for position, column in enumerate(columns)}
    return pd.DataFrame(arrays, index).set_axis(names, axis=1)


BUILDERS: dict[str, Callable[..., Any]] = {
    "object array": lambda items, shape: np.fromiter(items, object, len(items)).reshape(shape),
    "pandas missing": lambda name: getattr(pd, name),
    "pandas timestamp": _timestamp,
    "pandas timedelta": lambda nanoseconds: pd.Timedelta(nanoseconds),
    "pandas array": lambda values: pd.array(_array(*values)),
    "pandas index": _index,
    "pandas series": lambda values, index, name: pd.Series(_array(*values), index, name=name),
    "pandas table": _table,
}
"""By tag, what makes the value again from its fields."""
