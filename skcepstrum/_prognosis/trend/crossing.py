"""When a series reached an upper limit, or when its trend will."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..._utils.arrays import Floats
from .bins import inliers
from .fit import FEWEST_POINTS, Fit, fit_trend

Status = Literal["forecast", "reached", "no trend", "levelling", "receding", "distant"]

QUANTILES = (0.5, 0.05, 0.95)  # the estimate, then the ends of its 90% interval
NORMAL_95 = 1.645
HORIZON = 100.0  # in lengths of the record; later crossings count as never
MOST_JUMPS = 6  # Each costs a fit.
N_CURVE_POINTS = 100  # in the past, and again in the future


@dataclass(frozen=True)
class Crossing:
    """The answer, in the units of the times and values given. NaN stands for none."""

    status: Status
    times: Floats  # (3,), at `QUANTILES`
    onset: float
    jump: float
    curve_times: Floats  # (n_points,)
    curve: Floats  # (3, n_points), at `QUANTILES`


def find_crossing(times: Floats, values: Floats, limit: float) -> Crossing:
    """Find when finite ``values`` at sorted ``times`` rise to ``limit``."""
    end = times[-1]
    keep = inliers(values)
    times, values = times[keep], values[keep]
    start, fit = _fit_since_last_jump(times, values, end)
    jump = times[start] if start else np.nan
    span, trend = end - times[start], fit.trend

    status: Status = "no trend"
    onset, when = np.nan, np.full(3, np.nan)
    if trend is None:
        level = np.median(values[start:])
    else:
        level = np.median(trend.base + trend.rise)
        onset = end - span * min(np.median(trend.shapes.age), 1.0)
        ahead = np.quantile(trend.time_of(limit), QUANTILES, method="nearest")
        when = np.where(ahead <= HORIZON, end + span * ahead, np.nan)
        status = _outlook(ahead[0], np.median(trend.rise))
    if min(level, values[start:].max()) >= limit or np.all(values[-FEWEST_POINTS:] >= limit):
        margins = NORMAL_95 * fit.scatter * np.array([0, -1, 1])
        middle, first, last = (_passage(values, limit + margin) for margin in margins)
        when = times[[middle, max(first - 1, 0), last]]
        status = "reached"

    if trend is None:
        return Crossing(status, when, onset, jump, np.empty(0), np.empty((3, 0)))
    reach = np.fmin(when[2] - end, 2 * (when[0] - end)) if status == "forecast" else 0.0
    future = np.linspace(0, max(reach, (end - onset) / 2) / span, N_CURVE_POINTS)
    grid = np.union1d(np.linspace(-1, 0, N_CURVE_POINTS), future)
    low, high = min(values.min(), limit), max(values.max(), limit)
    # A curve that runs away is cut off, so that it can be drawn beside the data.
    curve = np.quantile(trend.at(grid), QUANTILES, axis=0).clip(2 * low - high, 2 * high - low)
    return Crossing(status, when, onset, jump, end + span * grid, curve)


def _fit_since_last_jump(times: Floats, values: Floats, end: float) -> tuple[int, Fit]:
    """Return where the series last jumped, as after a repair, and the fit from there on."""
    start = 0
    for _ in range(MOST_JUMPS):
        if len(times) - start < FEWEST_POINTS or times[start] == times[-1]:
            break
        scaled = (times[start:] - end) / (end - times[start])
        fit = fit_trend(scaled, values[start:])
        if fit.jump is None:
            return start, fit
        start += max(int(np.searchsorted(scaled, fit.jump)), 1)
    return start, Fit(None, None, 0.0)


def _outlook(ahead: float, rise: float) -> Status:
    if ahead <= HORIZON:
        return "forecast"
    if rise < 0:
        return "receding"
    return "levelling" if np.isinf(ahead) else "distant"


def _passage(values: Floats, level: float) -> int:
    """Return the position from which values over ``level`` most outnumber those under it."""
    surplus = np.cumsum(np.where(values >= level, 1, -1)[::-1])[::-1]
    return int(np.argmax(surplus))
