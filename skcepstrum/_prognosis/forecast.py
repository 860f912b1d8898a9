"""The public forecast: checking the arguments, and wording the answer."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils.arrays import Floats
from .._utils.validation import LARGEST, check_choice
from .axis import TimeAxis
from .trend.crossing import Crossing, Status, find_crossing
from .trend.fit import FEWEST_POINTS


@dataclass(frozen=True, eq=False)
class Forecast:
    """When a series reaches a limit, as `time_to_limit` returns it.

    Times are values of the series' index, not durations. A missing one is NaN or NaT.

    Attributes
    ----------
    time : float, Timestamp, Timedelta or Period
        When the limit is reached: the median of the forecast. Missing if no crossing is in sight.
    earliest, latest : float, Timestamp, Timedelta or Period
        The 90% interval. ``latest`` alone is missing if the trend may level off before the limit,
        and ``earliest`` alone is given if it probably will, but may not.
    onset : float, Timestamp, Timedelta or Period
        When the trend began, or the start of the data if it was under way. Missing with no trend.
    status : {"forecast", "reached", "no trend", "levelling", "receding", "distant"}
        ``time`` lies ahead for the first and in the past for the second. The others say why it is
        missing.
    limit : float
        The limit that was asked about.
    sentence : str
        The answer in plain words, which ``str`` gives too.
    trend : DataFrame of shape (n_points, 3)
        The fitted and extended ``trend``, and the ``lower`` and ``upper`` edges of its 90% band,
        on an index of the series' kind. The band leaves out the noise, and is cut off far beyond
        the limit. Empty with no trend.
    """

    time: Any
    earliest: Any
    latest: Any
    onset: Any
    status: Status
    limit: float
    sentence: str = field(repr=False)
    trend: pd.DataFrame = field(repr=False)

    def __str__(self) -> str:
        return self.sentence


def time_to_limit(
    series: pd.Series | ArrayLike,
    limit: float,
    *,
    side: Literal["auto", "upper", "lower"] = "auto",
) -> Forecast:
    """Forecast when the trend of a health index reaches a limit.

    The series is taken to be level until an onset, and then to follow a straight, speeding or
    levelling trend, under noise that may be correlated. The forecast averages over all of these
    by how well each fits. There is none unless a trend is far likelier than noise or a step.
    The same data always give the same answer.

    Parameters
    ----------
    series : Series or array-like of shape (n_points,)
        The health index, with at least 10 values. The index of a Series holds numbers, times,
        durations or periods, at any spacing and in any order; an array counts from 0. Missing and
        infinite values are skipped, as are isolated outliers.
    limit : float
        The level to be reached, in the units of the series.
    side : {"auto", "upper", "lower"}, default="auto"
        Whether the series must stay under the limit ("upper") or over it ("lower"). "auto" takes
        the series to start on the good side.

    Returns
    -------
    Forecast
        ``time``, its 90% interval from ``earliest`` to ``latest``, and the ``onset``, all as
        values of the index; a ``status``; a ``sentence``; and the ``trend`` with its band.

    Raises
    ------
    ValueError
        If the series is not one column of at least 10 numbers on such an index, or the limit is
        not a finite number.

    Notes
    -----
    1. The values are averaged in at most 128 bins, which narrow towards the end, so a long series
       costs little more than a short one.
    2. After its onset, a trend follows a line, a power law, an exponential that grows or levels
       off, a hyperbola, a logarithm, an S-curve or a ramp that ends.
    3. The noise is white plus a correlated part, and may grow with the trend. If that makes the
       data 10 times likelier, it also holds transients that fade: running-in, and sudden
       recoveries, as of a battery that has rested. The trend includes the recoveries' average.
    4. Generalised least squares gives the probability of the data under each shape, onset and
       noise. There is a trend only if it is 10 times likelier than a constant or a single step.
    5. After a clear jump, as at a repair, the fit starts again without the earlier data. One of
       several recoveries is a repair only if it undoes two thirds of the series' range.
    6. 2,000 curves are drawn by how well they fit. Each one's future runs about 10% faster or
       slower, since no real trend is exactly one of the shapes. The median and the 5% and 95%
       points of their crossing times are the answer.

    With no time, ``status`` is "no trend" if noise or a step explains the series, "levelling" if
    the trend will probably stop short, "receding" if it leads away, and "distant" if the crossing
    is over 100 record lengths ahead or beyond pandas' calendar.

    Examples
    --------
    Wear starts in hour 300 and grows by 0.01 an hour, so it reaches 5 in hour 800:

    >>> import numpy as np
    >>> from skcepstrum import time_to_limit
    >>> noise = np.random.default_rng(0).normal(scale=0.1, size=600)
    >>> wear = 0.01 * (np.arange(600) - 300).clip(min=0) + noise
    >>> forecast = time_to_limit(wear, 5)
    >>> round(forecast.time, -2), forecast.earliest < 800 < forecast.latest
    (800.0, True)
    >>> print(time_to_limit(wear[:300], 5))
    No crossing of 5 is in sight: the series shows no clear trend.
    """
    check_choice("side", side, ("auto", "upper", "lower"))
    if isinstance(limit, bool) or not isinstance(limit, Real) or not abs(float(limit)) < LARGEST:
        raise ValueError(f"limit must be one finite number in the series' units; got {limit!r}.")
    limit = float(limit)
    series = _as_series(series)
    values = _as_floats(series)
    _check_length(
        np.count_nonzero((np.abs(values) < LARGEST) & series.index.to_flat_index().notna())
    )
    axis = TimeAxis(series.index)
    usable = np.flatnonzero((np.abs(values) < LARGEST) & np.isfinite(axis.offsets))
    usable = usable[np.argsort(axis.offsets[usable], kind="stable")]
    times, values = axis.offsets[usable], values[usable]
    _check_length(np.count_nonzero(np.diff(times, prepend=-np.inf)))

    if side == "auto":
        side = "upper" if _starting_level(values) <= limit else "lower"
    sign = 1 if side == "upper" else -1
    crossing = find_crossing(times, sign * values, sign * limit)

    time, earliest, latest, onset = axis.labels(np.append(crossing.times, crossing.onset)).tolist()
    middle, *edges = sign * crossing.curve
    trend = pd.DataFrame(
        {"trend": middle, "lower": np.minimum(*edges), "upper": np.maximum(*edges)},
        index=axis.labels(crossing.curve_times),
    )
    trend = trend[trend.index.notna() & ~trend.index.duplicated()]
    status = "distant" if crossing.status == "forecast" and pd.isna(time) else crossing.status
    name = "the series" if series.name is None else str(series.name)
    sentence = _word(crossing, status, axis, name, f"{limit:g}", sign)
    return Forecast(time, earliest, latest, onset, status, limit, sentence, trend)


def _as_series(series: pd.Series | ArrayLike) -> pd.Series:
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        return series.iloc[:, 0]
    if np.ndim(series) != 1:
        raise ValueError(
            f"series must be one column of values; got shape {np.shape(series)}. "
            "Pick one health index, as in table[name] or array[:, 0]."
        )
    return series if isinstance(series, pd.Series) else pd.Series(series)


def _as_floats(series: pd.Series) -> Floats:
    message = f"series must hold real numbers, with its times in the index; got {series.dtype}."
    if series.dtype.kind in "cmM":
        raise ValueError(message)
    try:
        return pd.to_numeric(series).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{message} Try pandas.to_numeric(series, errors='coerce').") from error


def _check_length(n_usable: int) -> None:
    if n_usable < FEWEST_POINTS:
        raise ValueError(
            f"A forecast needs finite values at {FEWEST_POINTS} or more different times; "
            f"series has {n_usable}. Pass a longer stretch."
        )


def _starting_level(values: Floats) -> float:
    """Return the median of the first values: enough of them to outvote outliers and noise."""
    return float(np.median(values[: max(5, len(values) // 50)]))


def _word(
    crossing: Crossing, status: Status, axis: TimeAxis, name: str, limit: str, sign: int
) -> str:
    offsets = np.append(crossing.times, [crossing.onset, crossing.jump])
    time, earliest, latest, onset, jump = (
        None if pd.isna(label) else axis.word(offset)
        for offset, label in zip(offsets, axis.labels(offsets), strict=True)
    )
    subject = "The series" if name == "the series" else name
    moving = "rising" if (sign > 0) != (status == "receding") else "falling"
    trend = f"has been {moving} since about {onset}"
    if status == "reached":
        return f"{subject} has already reached {limit}, at about {time}."
    if status == "forecast":
        interval = f"{earliest} to {latest}" if latest else f"from {earliest}, and perhaps never"
        return f"{subject} {trend}, and should reach {limit} at {time} (90% interval: {interval})."
    reason = {
        "no trend": "shows no clear trend" + (f" since its jump at about {jump}" if jump else ""),
        "levelling": f"{trend}, but is levelling off",
        "receding": f"{trend}, away from the limit",
        "distant": f"{trend}, but too slowly to say when",
    }[status]
    caution = f" It could still come, from {earliest} on." if earliest else ""
    return f"No crossing of {limit} is in sight: {name} {reason}.{caution}"
