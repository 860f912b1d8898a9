"""A log's time as the horizontal axis, and stretches shaded along it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._monitor.intake.layout import flag_runs
from .._utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHADES = {"left out": "#e2e5e9", "unfamiliar": "#f3c65b", "event": "#fae2de"}
_RIBBON = 0.04  # of the height: unfamiliar stretches overlap events, so they get a strip of it
_RESOLUTION = 1 / 1000  # of the width: stretches that lie closer together are drawn as one


def drawable(index: pd.Index) -> pd.Index:
    """Return the index as numbers or timestamps."""
    if index.dtype.kind == "m":
        return pd.TimedeltaIndex(index).total_seconds().rename("seconds")
    if index.dtype.kind == "M":
        return pd.DatetimeIndex(index)
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def positions(times: pd.Index | pd.Series) -> Floats:
    """Return where times lie on matplotlib's axis."""
    times = drawable(pd.Index(times))
    if isinstance(times, pd.DatetimeIndex):
        from matplotlib.dates import date2num

        return date2num((times.tz_convert(None) if times.tz else times).to_numpy())
    return times.to_numpy(dtype=float)


def mark_dates(ax: "Axes", index: pd.Index, max_ticks: int = 10) -> None:
    """Label the axis with dates in the index's own time zone, if it holds any."""
    times = drawable(index[:1])
    if isinstance(times, pd.DatetimeIndex):
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        # With any more as the least, some spans would fit none of matplotlib's intervals.
        locator = AutoDateLocator(times.tz, minticks=(max_ticks - 1) // 2, maxticks=max_ticks)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, times.tz))


def stretches(flags: pd.Series) -> pd.DataFrame:
    """Return the ``start``, ``end`` and ``n_rows`` of each run of true values."""
    first, stop = flag_runs(flags.to_numpy(dtype=bool)).T
    return pd.DataFrame(
        {"start": flags.index[first], "end": flags.index[stop - 1], "n_rows": stop - first}
    )


def shade(ax: "Axes", spans: pd.DataFrame | None, kind: str) -> None:
    """Shade from each ``start`` to its ``end``, after the data are drawn.

    All spans make one patch, whose outline keeps the briefest of them visible.
    """
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    if spans is None or spans.empty:
        return
    spans = spans.sort_values("start")
    starts, ends = positions(spans["start"]), np.maximum.accumulate(positions(spans["end"]))
    apart = starts[1:] - ends[:-1] > _RESOLUTION * np.ptp(ax.get_xlim())
    is_ribbon = kind == "unfamiliar"
    top = _RIBBON if is_ribbon else 1
    corners = [
        [(start, 0), (start, top), (end, top), (end, 0)]
        for start, end in zip(starts[np.r_[True, apart]], ends[np.r_[apart, True]], strict=True)
    ]
    patch = PathPatch(
        Path.make_compound_path_from_polys(np.array(corners)),
        transform=ax.get_xaxis_transform(),
        color=SHADES[kind],
        linewidth=1,
        zorder=0.2 if is_ribbon else 0.1,
        label=kind,
    )
    ax.add_artist(patch)
