"""The page's charts, each as an SVG image in a data URL.

They hold no names: the page sets those, so that the browser wraps and escapes them.
"""

import base64
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._monitor.results.assessment import Assessment
from .._prognosis.forecast import Forecast
from ..plot._time import SHADES, mark_dates, positions, shade, stretches
from .binning import bin_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {"observed": "#1f4e8c", "healthy": "#2e9470", "limit": "#b3261e", "trend": "#d9730d"}
COLOURS |= SHADES
WIDE, NARROW = 9.4, 4.0  # inches

_BINS_PER_INCH = 60
_LABEL_SPACING = 0.35  # inches between the numbers of two events
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "skcepstrum",  # the same assessment gives the same bytes
    "font.sans-serif": ["Inter", "Helvetica Neue", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "axes.edgecolor": "#aab1ba",
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.labelcolor": "#59636e",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.xmargin": 0,
    "lines.linewidth": 1.1,
    "lines.solid_capstyle": "round",
    "xtick.color": "#aab1ba",
    "xtick.labelcolor": "#59636e",
    "ytick.color": "#aab1ba",
    "ytick.labelcolor": "#59636e",
}


@contextmanager
def chart_style() -> Iterator[None]:
    """Draw in the page's style, whatever the user's own settings are."""
    from matplotlib import style

    with style.context(_STYLE, after_reset=True):
        yield


def score_chart(assessment: Assessment, numbered: Sequence[int], width: float) -> str:
    """Draw the distance over time, in thresholds, and number events in the order given."""
    from matplotlib.ticker import NullLocator

    ax = _new_axes(width, 2.5)
    _draw_series(ax, assessment.scores / assessment.offset, "observed")
    ax.axhline(1, color=COLOURS["limit"], linestyle="--", linewidth=0.9)
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.set_ylim(np.clip(low, 0.01, 0.09), max(high, 11))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_locator(NullLocator())
    _set_times(ax, assessment.scores.index)
    shade(ax, assessment.left_out, "left out")
    shade(ax, assessment.events, "event")
    shade(ax, stretches(assessment.unfamiliar), "unfamiliar")

    # An event that goes on from an earlier run begins before the chart does.
    edges = [positions(assessment.events[edge]) for edge in ("start", "end")]
    middles = np.clip(edges, *ax.get_xlim()).mean(axis=0)
    spacing, taken = _LABEL_SPACING / width * np.ptp(ax.get_xlim()), [np.inf]
    for number in numbered:
        if np.abs(middles[number] - taken).min() > spacing:
            taken.append(middles[number])
            ax.text(
                middles[number],
                1.02,
                str(number + 1),
                transform=ax.get_xaxis_transform(),
                color=COLOURS["limit"],
                horizontalalignment="center",
                fontweight="bold",
            )
    return _as_url(ax)


def channel_chart(observed: pd.Series, expected: pd.Series, event: pd.DataFrame) -> str:
    """Draw a channel around an event, against what a healthy plant would show."""
    ax = _new_axes(NARROW, 1.9)
    _draw_series(ax, expected, "healthy", with_range=False)
    _draw_series(ax, observed, "observed")
    _set_times(ax, observed.index)
    shade(ax, event, "event")
    return _as_url(ax)


def cepstrum_chart(cepstrum: pd.DataFrame) -> str:
    """Draw an event's cepstrum against the healthy band, or a plant's own before and after."""
    ax = _new_axes(NARROW, 1.9)
    observed = cepstrum["after" if "after" in cepstrum else "observed"]
    ax.plot(observed, color=COLOURS["observed"], marker="o", markersize=2.5)
    if "before" in cepstrum:
        ax.plot(cepstrum["before"], color=COLOURS["healthy"], marker="o", markersize=2.5)
    else:
        lower, upper = cepstrum["lower"], cepstrum["upper"]
        ax.fill_between(cepstrum.index, lower, upper, color=COLOURS["healthy"], alpha=0.25, lw=0)
        outside = observed[(observed < lower) | (observed > upper)]
        ax.plot(outside, "o", color=COLOURS["limit"], markersize=4)
    ax.margins(x=0.03, y=0.1)
    ax.locator_params(integer=True, axis="x")
    ax.locator_params(nbins=4, axis="y")
    ax.set_xlabel("quefrency (rows)")
    return _as_url(ax)


def forecast_chart(series: pd.Series, forecast: Forecast, width: float) -> str:
    """Draw a health index, its trend with the band, and the limit."""
    ax = _new_axes(width, 2.3)
    _draw_series(ax, series, "observed")
    ax.axhline(forecast.limit, color=COLOURS["limit"], linestyle="--", linewidth=0.9)
    low, high = min(series.min(), forecast.limit), max(series.max(), forecast.limit)
    if high > low:
        ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    trend = forecast.trend
    if len(trend):
        places, colour = positions(trend.index), COLOURS["trend"]
        ax.fill_between(places, trend["lower"], trend["upper"], color=colour, alpha=0.2, lw=0)
        ax.plot(places, trend["trend"], color=colour, linewidth=1.6)
    if pd.notna(forecast.time):
        ax.plot(positions(pd.Index([forecast.time])), forecast.limit, "o", color=COLOURS["limit"])
    _set_times(ax, series.index, trend.index)
    return _as_url(ax)


def _new_axes(width: float, height: float) -> "Axes":
    from matplotlib.figure import Figure

    ax = Figure((width, height), layout="constrained").subplots()
    ax.locator_params(nbins=4, axis="y")
    return ax


def _width(ax: "Axes") -> float:
    return ax.figure.bbox.width / ax.figure.dpi


def _draw_series(ax: "Axes", series: pd.Series, colour: str, with_range: bool = True) -> None:
    """Draw a series; where rows share a bin, their mean as a line and their range as a band."""
    bins = bin_series(series, round(_BINS_PER_INCH * _width(ax)))
    if with_range and (bins["high"] > bins["low"]).any():
        ax.fill_between(
            bins.index, bins["low"], bins["high"], color=COLOURS[colour], alpha=0.25, linewidth=0.8
        )
    ax.plot(bins["mean"], color=COLOURS[colour])


def _set_times(ax: "Axes", index: pd.Index, *others: pd.Index) -> None:
    ends = np.concatenate([positions(times[[0, -1]]) for times in (index, *others) if len(times)])
    if ends.max() > ends.min():
        ax.set_xlim(ends.min(), ends.max())
    n_ticks = round(_width(ax)) + 3
    ax.locator_params(nbins=n_ticks - 2, axis="x")
    mark_dates(ax, index, n_ticks)


def _as_url(ax: "Axes") -> str:
    image, figure = io.BytesIO(), ax.figure.figure
    figure.savefig(image, format="svg", transparent=True, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
