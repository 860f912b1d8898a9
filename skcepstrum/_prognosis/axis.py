"""Turning an index of numbers, times, durations or periods into floats, and back."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils.arrays import Floats

# Nanosecond stamps and durations end 292 years from their origin; this leaves room for rounding.
LARGEST_TICK = 0.999 * 2.0**63


class TimeAxis:
    """An index as ``offsets``: floats from its smallest label, NaN where a label is missing."""

    def __init__(self, index: pd.Index) -> None:
        if index.dtype == object:
            index = index.infer_objects()
            if index.inferred_type in ("date", "datetime"):  # dates, or times in mixed zones
                index = pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
        self._index = index
        self._origin: Any = index.min() if _is_time(index) else 0.0
        if isinstance(index, pd.PeriodIndex):
            offsets = np.where(index.isna(), np.nan, index.asi8 - index.min().ordinal)
            offsets = offsets / index.freq.n
        elif _is_time(index):
            offsets = (index - self._origin) / pd.Timedelta(seconds=1)
        elif index.dtype.kind in "iuf":
            offsets = index.to_numpy(dtype=float, na_value=np.nan)
        else:
            raise ValueError(
                f"The index must hold numbers, times, durations or periods; got {index.dtype}. "
                "Convert it with pandas.to_datetime, or pass series.to_numpy() to count in rows."
            )
        self.offsets: Floats = np.asarray(offsets, dtype=float)

    def labels(self, offsets: Floats) -> pd.Index:
        """Return labels of the index's kind; missing for NaN and beyond pandas' calendar."""
        index, origin = self._index, self._origin
        if not _is_time(index):
            return pd.Index(offsets, name=index.name)
        if isinstance(index, pd.PeriodIndex):
            periods = [pd.NaT if np.isnan(each) else origin + round(each) for each in offsets]
            return pd.PeriodIndex(periods, dtype=index.dtype, name=index.name)
        tick = pd.Timedelta(1, index.unit).as_unit(index.unit)
        ticks = np.round(offsets * (pd.Timedelta(seconds=1) / tick))
        room = LARGEST_TICK - max(int(origin.asm8.view("i8")), 0)
        durations = np.where(ticks < room, ticks, np.nan).astype(f"timedelta64[{index.unit}]")
        return pd.TimedeltaIndex(durations, name=index.name) + origin

    def word(self, offset: float) -> str:
        """Write a label to about the precision of the index's spacing."""
        label: Any = self.labels(np.array([offset]))[0]
        known = self.offsets[np.isfinite(self.offsets)]
        spacing = np.ptp(known) / (len(known) - 1)
        if isinstance(label, pd.Timestamp):
            forms = [(86_400, "%Y-%m-%d"), (60, "%Y-%m-%d %H:%M"), (0, "%Y-%m-%d %H:%M:%S")]
            return label.strftime(next(form for least, form in forms if spacing >= least))
        if isinstance(label, pd.Timedelta):
            return str(label.round("s" if spacing >= 1 else "us"))
        if _is_time(self._index):
            return str(label)
        number = f"{label:,.{max(0, -round(np.log10(spacing)))}f}"
        return number if self._index.name is None else f"{self._index.name} {number}"


def _is_time(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
