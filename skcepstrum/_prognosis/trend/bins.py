"""Reducing a long series to the means of a few bins, without its outliers."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..._utils.arrays import Array, Floats

MOST_BINS = 128  # A fit costs the square of this, and a smooth trend gains nothing from more.
OUTLIER_WINDOW = 7  # A running median of 7 ignores up to 3 bad values in a row.
OUTLIER_STEPS = 4.0  # For white normal noise, 4 median steps are 3.8 standard deviations.
RECOVERY_STEPS = 6.0  # For normal steps, 6 median deviations are 4 standard deviations.


@dataclass(frozen=True)
class Bins:
    """Runs of consecutive points, each summarised. All fields have shape ``(n_bins,)``."""

    first: Floats  # the time of the first point
    last: Floats
    centre: Floats  # the mean of the times
    spread: Floats  # their standard deviation
    count: Array
    mean: Floats  # the mean of the values


def resolution_of(values: Floats) -> float:
    """Return the smallest step between neighbours that is not 0, or 0 if there is none."""
    steps = np.abs(np.diff(values))
    return float(steps[steps > 0].min()) if steps.any() else 0.0


def inliers(values: Floats) -> Array:
    """Mark the values that lie near their running median, as in Hampel's filter.

    The yardstick is the median step between neighbours, nearby or overall, whichever is larger,
    so that neither a steep end nor noise that grows is mistaken for outliers. Nor is the last
    digit of a rounded series.
    """
    steps = np.abs(np.diff(values, prepend=values[1]))
    step = np.maximum(median_filter(steps, 2 * OUTLIER_WINDOW + 1, mode="mirror"), np.median(steps))
    distance = np.abs(values - median_filter(values, OUTLIER_WINDOW, mode="mirror"))
    return distance <= np.maximum(OUTLIER_STEPS * step, 1.5 * resolution_of(values))


def find_recoveries(values: Floats) -> Array:
    """Return the positions at which a rising series drops far more than it usually moves."""
    steps = np.diff(values)
    usual = np.median(steps)
    return 1 + np.flatnonzero(steps - usual < -RECOVERY_STEPS * np.median(np.abs(steps - usual)))


def make_bins(times: Floats, values: Floats) -> Bins:
    """Average a sorted series in bins that narrow towards its end, where a young trend is.

    Outlying bins, which bursts of bad values make, are left out.
    """
    n = len(times)
    n_bins = min(n, MOST_BINS)
    rank = np.arange(n_bins, -1, -1)
    edges = n - rank - np.round((n - n_bins) * (rank / n_bins) ** 2).astype(int)
    starts, count = edges[:-1], np.diff(edges)
    centre = np.add.reduceat(times, starts) / count
    spread = np.sqrt(np.add.reduceat((times - np.repeat(centre, count)) ** 2, starts) / count)
    mean = np.add.reduceat(values, starts) / count
    keep = inliers(mean) | (count == 1)
    fields = times[starts], times[edges[1:] - 1], centre, spread, count, mean
    return Bins(*(field[keep] for field in fields))
