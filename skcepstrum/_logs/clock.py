"""Reading a log's index as time."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats
from .._utils.warnings import warn
from ..exceptions import DataQualityWarning

PERIOD_TOLERANCE = 0.1
"""How far the mean time between rows may stray from the sampling period."""

GAP_STEP = 1.75
"""A step of this many periods or more skips a row; a shorter one is jitter."""

MIN_STEPS = 16
"""The steps that it takes to tell another sampling period from a few gaps."""

_FAR = 100  # a jump of this many times the rest of the log is taken for a slip in one timestamp
_MOST_OF_A_YEAR = 300 * 86_400 * 10**9


@saved("clock")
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
        _check_increasing(ticks, None, index)
        intervals = np.diff(ticks).astype(float)
        usual = float(np.median(intervals))
        if stamped and _recur_regularly(intervals == 2 * usual):
            return cls(float(intervals[intervals <= 2 * usual].mean()), stamped, 2 * usual)
        return cls(_usual_mean(intervals), stamped)

    def times(self, index: pd.Index, last: float | None = None) -> Array:
        """Return the increasing times of some rows, in the units of the period.

        ``last`` is the time of the row before the first, if there is one.
        """
        if not len(index):
            return np.empty(0)
        ticks, stamped = _ticks(index)
        if stamped and not self.stamped:
            raise ValueError(
                "This log has timestamps and the training log had none, so their sampling periods "
                "cannot be compared. Fit with timestamps, or pass log.reset_index(drop=True)."
            )
        if ticks is None:
            start = -self.period if last is None else last
            return start + self.period * np.arange(1, len(index) + 1)
        if self.stamped and not stamped:
            if index.name is not None or index.dtype.kind == "f":
                raise ValueError(
                    "The training log had timestamps, but this log's index holds numbers in an "
                    "unknown unit. Convert it to timestamps, as time_format='excel' or 'unix' does "
                    "in reading a file, or pass log.reset_index(drop=True)."
                )
            ticks = ticks * self.period  # the index counts rows
        _check_increasing(ticks, last, index)
        return ticks

    def steps(self, index: pd.Index, last: float | None) -> tuple[Floats, float | None]:
        """Return the `periods` between the rows of an index, and the time of the last row."""
        times = self.times(index, last)
        return self.periods(times, last), times[-1].item() if len(times) else last

    def periods(self, times: Array, last: float | None = None) -> Floats:
        """Return the periods from each row's predecessor to it; 1 for the very first."""
        intervals = np.empty(len(times))
        intervals[:1] = self.period if last is None else times[:1] - last
        intervals[1:] = times[1:] - times[:-1]
        limits = np.where(intervals <= self.rounded, 0.99 * GAP_STEP, np.inf)
        return np.minimum(intervals / self.period, limits)

    def check(self, steps: Floats) -> None:
        """Refuse steps that show another sampling period."""
        if len(steps) >= MIN_STEPS and (mismatch := self.mismatch(steps)):
            raise ValueError(mismatch)

    def mismatch(self, steps: Floats) -> str | None:
        """Say what is wrong and what mends it, if some steps show another sampling period."""
        ratio = _usual_mean(steps, expected=1)
        if abs(ratio - 1) <= PERIOD_TOLERANCE:
            return None
        slower = max(ratio, 1) * self.period
        period = f"'{slower / 1e9:.9g}s'" if self.stamped else f"{slower:.9g}"
        return (
            f"The log's sampling period is {self.describe(ratio)}, but that at fit was "
            f"{self.describe()}. Export it as at fit, or fit again with period={period}, which "
            "puts both logs on one grid."
        )

    def describe(self, periods: float = 1) -> str:
        """Put so many periods in words."""
        span = self.period * periods
        return f"{span / 1e9:.4g} s" if self.stamped else f"{span:.4g} index units"


def as_period(period: Any, stamped: bool) -> float:
    """Return a period in a clock's units. With timestamps, a bare number is seconds."""
    try:
        if isinstance(period, np.timedelta64):
            raise TypeError("no bare number")
        span = float(period) * (1e9 if stamped else 1)
    except (TypeError, ValueError):
        try:
            text = f"1{period}" if isinstance(period, str) and period.isalpha() else period
            span = pd.Timedelta(text).value if stamped else np.nan
        except (TypeError, ValueError, OverflowError):
            span = np.nan
    if not (1 if stamped else 0) < span < 2**62:
        example = "a time such as '30s'" if stamped else "a number, like the log's times"
        raise ValueError(f"period must be positive, and {example}; got {period!r}.")
    return float(round(span) if stamped else span)


def _ticks(index: pd.Index) -> tuple[Array | None, bool]:
    """Return the times of the rows, if the index holds any, and whether they are nanoseconds."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "mM":
        index = pd.DatetimeIndex(index) if index.dtype.kind == "M" else pd.TimedeltaIndex(index)
    if isinstance(index, pd.MultiIndex) or index.dtype.kind not in "mMiuf":
        raise ValueError(
            f"The log's index holds {index.inferred_type} values, so gaps cannot be found. Convert "
            "it with pd.to_datetime, or pass log.reset_index(drop=True) if rows are evenly spaced."
        )
    if index.hasnans:
        raise ValueError(f"Row {index.isna().argmax()} of the log has no timestamp; drop that row.")
    if index.dtype.kind in "mM":
        return _nanoseconds(index), True
    ticks = index.to_numpy(dtype=float)
    is_default = index.name is None and (ticks == np.arange(len(ticks))).all()  # pandas' own
    return None if is_default else ticks, False


def _nanoseconds(index: pd.DatetimeIndex | pd.TimedeltaIndex) -> Array:
    factor = int(np.timedelta64(1, index.unit) / np.timedelta64(1, "ns"))
    beyond = np.abs(index.asi8) > np.iinfo(np.int64).max // factor
    if beyond.any():
        raise ValueError(_mistyped(index, int(beyond.argmax())))
    return index.asi8 * factor


def _check_increasing(ticks: Array, last: float | None, index: pd.Index) -> None:
    if last is not None and ticks[0] <= last:
        raise ValueError(
            f"Timestamps must increase, but {index[0]} is not after the last row that the stream "
            "took. Drop repeated rows; if that row's time was mistyped, start a new stream."
        )
    backward = ticks[1:] <= ticks[:-1]
    if not backward.any():
        return
    row = int(backward.argmax()) + 1
    usual = np.median(np.abs(np.diff(ticks.astype(float))))
    if float(ticks[row - 1]) - float(ticks[row]) > _FAR * usual:
        for suspect in (row, row - 1):
            around = np.delete(ticks[max(row - 2, 0) : row + 2], suspect - max(row - 2, 0))
            if (around[1:] > around[:-1]).all():
                raise ValueError(_mistyped(index, suspect))
    fault = "is repeated" if ticks[row] == ticks[row - 1] else "is earlier than the one before it"
    if not usual:
        fault += ". If they are coarser than the rows, read the file with layout='auto'"
    raise ValueError(
        f"Timestamps must increase, but {index[row]} {fault}. Sort an unsorted "
        "log with sort_index() and drop duplicate rows. If the clock went back for daylight "
        "saving, give the time zone: tz_localize(zone, ambiguous='infer')."
    )


def doubt_ends(index: pd.Index) -> None:
    """Warn of a first or last timestamp years from all others; sorting puts a slip there."""
    ticks, stamped = _ticks(index)
    if ticks is None or not stamped or len(ticks) < MIN_STEPS:
        return
    first, second, last_but_one, last = ticks[[0, 1, -2, -1]].astype(float)
    for row, jump in ((0, second - first), (len(ticks) - 1, last - last_but_one)):
        if jump > max(_MOST_OF_A_YEAR, last_but_one - second):
            warn(_mistyped(index, row), DataQualityWarning)


def _mistyped(index: pd.Index, row: int) -> str:
    return (
        f"Timestamps must increase steadily, but {index[row]} in row {row} is far from those "
        "around it, and is probably mistyped. Correct it or drop that row."
    )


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
