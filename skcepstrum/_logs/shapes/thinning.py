"""Shrinking a log in which so many tags have times of their own that no table would hold it."""

import numpy as np
import pandas as pd

from ..time.offsets import keep_offsets, offsets_of
from .tags import is_sparse, samples, spread, union


def usual_period(log: pd.DataFrame) -> pd.Timedelta | float:
    """Return the median over the tags of each tag's median time between samples."""
    steps = [samples(column).index.diff().to_series().median() for _, column in log.items()]
    period = pd.Series(steps).quantile(0.5, interpolation="lower")
    return period if isinstance(period, pd.Timedelta) else float(period)


def thin(log: pd.DataFrame, period: pd.Timedelta | float) -> pd.DataFrame:
    """Keep each tag's last value in each period, at the end of that period.

    These are the values that a monitor holds on a grid of this period.
    """
    tags = []
    for _, column in log.items():
        tag = samples(column)
        tag.index = _round_up(tag.index, period)
        tags.append(tag[~tag.index.duplicated(keep="last")])
    thinned = spread(tags, union([tag.index for tag in tags]))
    if is_sparse(thinned):
        raise ValueError(
            f"At a period of {period}, the log has {len(thinned):,} rows of {len(tags):,} tags, "
            "which is too many; pass a longer period=, or use a shorter log."
        )
    return keep_offsets(thinned, offsets_of(log))


def _round_up(index: pd.Index, period: pd.Timedelta | float) -> pd.Index:
    if not isinstance(period, pd.Timedelta):
        return pd.Index(np.ceil(index / period) * period, name=index.name)
    zone = getattr(index, "tz", None)  # The grid runs in UTC, and has no repeated hour.
    return index.tz_convert("UTC").ceil(period).tz_convert(zone) if zone else index.ceil(period)
