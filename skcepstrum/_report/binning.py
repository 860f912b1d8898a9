"""Reducing a series to what a chart can show, with its spikes and its gaps."""

import numpy as np
import pandas as pd

from ..plot._time import positions

_GAP = 5  # this many usual steps without a row break the line, if they span a bin or more


def bin_series(series: pd.Series, n_bins: int) -> pd.DataFrame:
    """Return the ``low``, ``mean`` and ``high`` of a series in at most ``n_bins`` equal periods.

    The index holds places on the chart. A row of NaN stands wherever the line must break.
    """
    places, values = positions(series.index), series.to_numpy(dtype=float)
    width = (places[-1] - places[0]) / n_bins or 1
    bins = np.minimum((places - places[0]) // width, n_bins - 1)
    rows = pd.DataFrame({"place": places, "value": np.where(np.isinf(values), np.nan, values)})
    groups = rows.groupby(bins)
    table = groups["value"].agg(low="min", mean="mean", high="max")
    table.index = pd.Index(groups["place"].mean())
    if len(places) < 2:
        return table
    steps = np.diff(places)
    is_gap = steps > max(_GAP * np.median(steps), width)
    breaks = pd.Index((places[:-1] + steps / 2)[is_gap])
    return table.reindex(table.index.union(breaks))
