"""Reading a log's index as time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.arrays import Array, Floats

PERIOD_TOLERANCE = 0.1
"""How far the mean time between rows may stray from the sampling period."""

GAP_STEP = 1.75
"""A step of this many periods or more skips a row; a shorter one is jitter."""

MIN_STEPS = 16
"""The steps that it takes to tell another sampling period from a few gaps."""


class Clock(NamedTuple):
    """The sampling period: in nanoseconds if ``stamped``, otherwise in the index's own units."""

    period: float
    stamped: bool
    rounded: float = 0  # an interval this long is a rounded timestamp, not a skipped row

    @classmethod
    def of(cls, index: pd.Index) -> "Clock":
        """Measure the period of a log."""
        ticks, stamped = _ticks(index)
        if ticks is None or len(ticks) < 2:
            return cls(1.0, False)
        intervals = _intervals(ticks, ticks[0] - 1, index)[1:]
        usual = float(np.median(intervals))
        if stamped and _recur_regularly(intervals == 2 * usual):
            return cls(float(intervals[intervals <= 2 * usual].mean()), stamped, 2 * usual)
        return cls(_usual_mean(intervals), stamped)

    def steps(self, index: pd.Index, last: float | None) -> tuple[Floats, float | None]:
        """Return the periods from each row's predecessor to it, and the time of the last row.

        ``last`` is the time of the row before the first, if there is one.
        """
        if not len(index):
            return np.empty(0), last
        ticks, stamped = _ticks(index)
        if stamped and not self.stamped:
            raise ValueError(
                "This log has timestamps and the training log had none, so their sampling periods "
                "cannot be compared. Fit with timestamps, or pass log.reset_index(drop=True)."
            )
        if ticks is None:
            start = -self.period if last is None else last
            return np.ones(len(index)), start + len(index) * self.period
        if self.stamped and not stamped:
            if index.name is not None or index.dtype.kind == "f":
                raise ValueError(
                    "The training log had timestamps, but this log's index holds numbers in an "
                    "unknown unit. Convert it to timestamps, or pass log.reset_index(drop=True)."
                )
            ticks = ticks * self.period  # the index counts rows
        previous = ticks[0] - self.period if last is None else last
        intervals = _intervals(ticks, previous, index)
        limits = np.where(intervals <= self.rounded, 0.99 * GAP_STEP, np.inf)
        return np.minimum(intervals / self.period, limits), ticks[-1].item()

    def check(self, steps: Floats) -> None:
        """Refuse steps that show another sampling period."""
        if len(steps) < MIN_STEPS:
            return
        ratio = _usual_mean(steps, expected=1)
        if abs(ratio - 1) > PERIOD_TOLERANCE:
            raise ValueError(
                f"The log's sampling period is {self.describe(ratio)}, but that at fit was "
                f"{self.describe()}. Resample the log, or fit at its period."
            )

    def describe(self, periods: float = 1) -> str:
        """Put so many periods in words."""
        span = self.period * periods
        return f"{span / 1e9:.4g} s" if self.stamped else f"{span:.4g} index units"


def _ticks(index: pd.Index) -> tuple[Array | None, bool]:
    """Return the times of the rows, if the index holds any, and whether they are nanoseconds."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.MultiIndex) or index.dtype.kind not in "mMiuf":
        raise ValueError(
            f"The log's index holds {index.inferred_type} values, so gaps cannot be found. Convert "
            "it with pd.to_datetime, or pass log.reset_index(drop=True) if rows are evenly spaced."
        )
    if index.hasnans:
        raise ValueError(f"Row {index.isna().argmax()} of the log has no timestamp; drop that row.")
    if index.dtype.kind in "mM":
        return index.as_unit("ns").asi8, True
    if index.name is None and index.equals(pd.RangeIndex(len(index))):  # pandas' default
        return None, False
    return index.to_numpy(dtype=float), False


def _intervals(ticks: Array, previous: float, index: pd.Index) -> Floats:
    intervals = np.append(ticks[0] - previous, np.diff(ticks)).astype(float)
    for row in np.flatnonzero(intervals <= 0)[:1]:
        fault = "is repeated" if intervals[row] == 0 else "is earlier than the one before it"
        raise ValueError(
            f"Timestamps must increase, but {index[row]} {fault}. Sort an unsorted log with "
            "sort_index() and drop duplicate rows. If the clock went back for daylight saving, "
            "give the time zone: tz_localize(zone, ambiguous='infer')."
        )
    return intervals


def _usual_mean(intervals: Floats, expected: float = 0) -> float:
    """Average the intervals near the median, so that jitter cancels and gaps do not count."""
    median = float(np.median(intervals))
    near = (intervals > median / GAP_STEP) & (intervals < GAP_STEP * max(median, expected))
    return float(intervals[near].mean()) if near.any() else median


def _recur_regularly(doubled: Array) -> bool:
    """Tell rounding from lost rows: a 1.05 s period in whole seconds skips every 20th second."""
    spacing = np.diff(np.flatnonzero(doubled))
    if len(spacing) < 8:
        return False
    lower, middle, upper = np.percentile(spacing, [25, 50, 75])
    return bool(upper - lower <= middle / 2 and middle > 1)
