"""Time zones: their abbreviations, and the hour that daylight saving repeats."""

import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..names import quote_some
from ..reading import Reading

_ABBREVIATIONS = {  # Where one has several meanings, this is the North American or European one.
    "-1000": "HST",
    "-0900": "AKST",
    "-0800": "AKDT PST",
    "-0700": "PDT MST",
    "-0600": "MDT CST",
    "-0500": "CDT EST",
    "-0400": "EDT AST",
    "-0300": "ADT BRT",
    "+0000": "UTC GMT WET",
    "+0100": "WEST BST CET MEZ",
    "+0200": "CEST MESZ EET SAST",
    "+0300": "EEST MSK",
    "+0800": "AWST SGT HKT",
    "+0900": "JST KST",
    "+0930": "ACST",
    "+1000": "AEST",
    "+1030": "ACDT",
    "+1100": "AEDT",
    "+1200": "NZST",
    "+1300": "NZDT",
}
_OFFSETS = {name: offset for offset, names in _ABBREVIATIONS.items() for name in names.split()}


def abbreviations_to_offsets(texts: pd.Series, has_offset: bool, reading: Reading) -> pd.Series:
    """Replace the zone at the end of each time, such as CDT, by its offset from UTC.

    The abbreviations of the user's own zone come before the common ones.
    """
    zones = texts.str.replace(r"^.* ", "", regex=True).str.upper()
    names = [name for name in zones.unique() if name.isalpha() and name not in ("AM", "PM")]
    bare = texts.str.replace(r" [A-Za-z]{2,5}$", "", regex=True).where(zones.isin(names), texts)
    if has_offset:
        return bare
    own = _abbreviations_of(reading.timezone) if reading.timezone else {}
    offsets, is_utc = _OFFSETS | own, set(names) <= {"UTC", "GMT"}
    unknown = [name for name in names if name not in offsets]
    # The database gives many zones no letters, where loggers do: AST may also be Arabia's time.
    is_in_doubt = unknown or (own and not any(map(str.isalpha, own)) and not is_utc)
    if is_in_doubt and len(names) <= max(len(own), 1):
        zone = f"those of {reading.timezone}" if own else "local; timezone= gives them a zone"
        reading.note(f"Read the times in {quote_some(names)} as {zone}.")
        return bare
    if unknown:
        raise ValueError(
            f"The time zone {quote_some(unknown)} is not known; pass the place whose clocks the "
            "log follows as timezone=, in the form Europe/Brussels."
        )
    if not is_utc and not own.keys() >= set(names):
        reading.note(f"Read {', '.join(f'{name} as UTC{offsets[name]}' for name in names)}.")
    return (bare + zones.map(offsets).astype(texts.dtype)).fillna(texts)


def _abbreviations_of(zone: str) -> dict[str, str]:
    """Return the latest offset of each abbreviation that a zone has had in this century."""
    seasons = localize(pd.date_range("2000", "2037", freq="QS", tz="UTC"), zone)
    return {f"{time:%Z}".upper(): f"{time:%z}" for time in seasons}


def zone_advice(index: pd.Index) -> str:
    """Return a sentence for times that go back or repeat, if naming their zone could help."""
    is_local = isinstance(index, pd.DatetimeIndex) and index.tz is None
    return " If daylight saving ended, pass timezone=." if is_local else ""


def localize(index: pd.Index, zone: str, tags: Array | None = None) -> pd.DatetimeIndex:
    """Put times in a zone. The order of the rows tells the two passes of a repeated hour apart.

    ``tags`` numbers the tag of each row of a long export.
    """
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError("timezone= needs a log with dates and times.")
    try:
        if index.tz:
            return index.tz_convert(zone)
        is_repeated = index.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
        tags = np.zeros(len(index), np.int8) if tags is None else tags
        is_first_pass = _first_passes(index, is_repeated, tags)
        local = index.tz_localize(zone, ambiguous=is_first_pass, nonexistent="NaT")
    except (KeyError, OSError, ValueError) as error:  # The type depends on the library of zones.
        raise ValueError(
            f"timezone={zone} is unknown; give a name such as Europe/Brussels."
        ) from error
    if local.hasnans:
        raise ValueError(
            f"timezone={zone} does not fit the log: its clocks skip {index[local.isna()][0]}. If "
            "the logger ignores daylight saving, leave the zone out."
        )
    return local


def second_pass(index: pd.Index) -> pd.Index | None:
    """Return the times an hour later, if they begin in the first pass of a repeated hour."""
    if getattr(index, "tz", None) is None:
        return None
    second = index.tz_localize(None).tz_localize(index.tz, ambiguous=np.zeros(len(index), bool))
    is_other = second[0] != index[0] and second.is_monotonic_increasing and second.is_unique
    return second if is_other else None


def is_newest_first(index: pd.Index) -> bool:
    """Tell whether time mostly runs backwards."""
    return bool((index[1:] < index[:-1]).sum() > (index[1:] > index[:-1]).sum())


def _first_passes(index: pd.DatetimeIndex, is_repeated: Array, tags: Array) -> Array:
    """Mark the rows that come before the clock is set back."""
    if is_newest_first(index):
        return _first_passes(index[::-1], is_repeated[::-1], tags[::-1])[::-1]
    is_first = np.ones(len(index), dtype=bool)
    rows = np.flatnonzero(is_repeated)
    hour = pd.DataFrame({"time": index[rows], "tag": tags[rows]}, rows)
    is_in_time_order = (index[1:] < index[:-1]).sum() <= hour["time"].dt.date.nunique()
    for _, night in hour.groupby([hour["time"].dt.date, hour["tag"] * (not is_in_time_order)]):
        steps = night["time"].diff()
        if steps.min() < pd.Timedelta(0):
            is_first[night.index] = night.index < steps.idxmin()
        elif night["time"].nunique() == 1:  # An hourly log repeats one time.
            is_first[night.index] = ~night.duplicated()
        elif night.index[0] == 0 and night.index[-1] < len(index) - 1:  # It starts in the hour.
            is_first[night.index] = False
    return is_first
