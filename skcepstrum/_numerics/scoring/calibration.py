"""From distances on healthy data to p-values and thresholds."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..._utils.arrays import Floats
from .. import tuning

_N_KNOTS = 100
_NEGLIGIBLE = 1e-9  # a squared distance that is only rounding error
_REACH = 4  # how much rarer than one in the independent windows the fitted tail is trusted
_DOUBT = 2  # standard errors of disagreement at which both slopes weigh the same
_FAR = 1e3  # a normal score whose p-value is zero


class Calibration(NamedTuple):
    """A rising, piecewise linear map from the log of a squared distance to a normal score."""

    log_distances: Floats
    normal_scores: Floats

    def p_values(self, distances: Floats) -> Floats:
        """Return the chance that a healthy window lies at least this far out."""
        logs = np.log(np.maximum(distances, _NEGLIGIBLE))
        return stats.norm.sf(np.interp(logs, self.log_distances, self.normal_scores))

    def threshold(self, rate: float) -> float:
        """Return the squared distance that this share of healthy windows exceeds."""
        log = np.interp(stats.norm.isf(rate), self.normal_scores, self.log_distances)
        return float(np.exp(min(log, 700)))


def calibrate(
    distances: Floats, dependence: float, gaussian_slope: float = 0, power: float = 0
) -> Calibration:
    """Follow the distances' own quantiles where there are many, and a log-normal tail beyond.

    The tail is the straight line through the top of their normal quantile plot. It takes half of
    a small sample and a shrinking share of a large one. Its slope leans on the one that Gaussian
    features would give, unless the two differ by more than chance, and is widened for the
    uncertainty that remains. With a ``power`` that of the distances is normal, not their log.
    """
    logs = special.boxcox(np.sort(np.maximum(distances, _NEGLIGIBLE)), power)
    n, n_independent = len(logs), len(logs) / dependence
    scores = stats.norm.ppf((np.arange(n) + 0.625) / (n + 0.25))
    share = min(0.5, 7 / np.sqrt(n_independent))
    start = min(int(n * (1 - share)), n - 2)
    slope = max(np.polyfit(scores[start:], logs[start:], 1)[0], 1e-9)
    if gaussian_slope:
        excess = np.log(slope / gaussian_slope)
        slope *= np.exp(-excess / (1 + excess**2 * n_independent / _DOUBT**2))
    at_zero = np.mean(logs[start:] - slope * scores[start:])

    tail = np.append(np.linspace(scores[start], 8, _N_KNOTS), _FAR)
    widened = tail + np.maximum(tail, 0) * (1 + np.minimum(tail, 8) ** 2) / (4 * n_independent)
    tail_logs = at_zero + slope * widened
    body = np.unique(np.linspace(0, start, _N_KNOTS, dtype=int))[:-1]
    body = body[logs[body] < tail_logs[0]]
    knots = np.append(logs[body], tail_logs)
    if power:
        knots = np.log(np.maximum(1 + power * knots, _NEGLIGIBLE**power)) / power
    return Calibration(knots, np.append(scores[body], tail))


def supported_rate(n_windows: int, dependence: float) -> float:
    """Return the lowest false-alarm rate that so many windows can vouch for."""
    return max(1 / (n_windows + 1), dependence / (_REACH * n_windows))


def drift_ratio(held_out: Floats, expected: Floats) -> float:
    """Return how much further out held-out distances lie than a stationary plant's would."""
    return float((np.median(held_out) + _NEGLIGIBLE) / (np.median(expected) + _NEGLIGIBLE))


def drift_allowance(drift: float, max_drift: float, robust: bool) -> float:
    """Return the factor on distances between halves that gives those to expect of later data.

    A plant whose halves lie ``drift`` times as far apart as chance explains will go on moving. The
    reference also hides some drift, since it has seen the rows on both sides of a held-out block.
    """
    exponent = tuning.ROBUST_DRIFT_EXPONENT if robust else tuning.DRIFT_EXPONENT
    return float(np.exp(min(exponent * np.log(max(drift, 1)), np.log(max_drift))))
