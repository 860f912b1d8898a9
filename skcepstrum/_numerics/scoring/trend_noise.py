"""Regression of bin means on one shape at a time, under many models of correlated noise.

The noise is white noise plus an Ornstein-Uhlenbeck process, which is AR(1) noise in continuous
time and so allows uneven spacing. A model is a correlation time and a ratio of the two variances.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ..._utils.arrays import Floats
from .trend_bins import Bins

N_CORRELATION_TIMES = 8
LONGEST_CORRELATION = 1.0  # in lengths of the record, where the noise is nearly a random walk
VARIANCE_RATIOS = np.geomspace(1e-2, 1e4, 11)  # correlated over white, in a bin of median size
# No shape is trusted to fit better than this fraction of the range of the bin means.
NOISE_FLOOR = 1e-3


@dataclass(frozen=True)
class Regression:
    """Fits of ``level + rise * (shape - centre)``, each field ``(n_shapes, n_noise_models)``.

    The centre makes the errors of the level and of the rise independent.
    """

    log_evidence: Floats
    level: Floats
    level_error: Floats
    rise: Floats
    rise_error: Floats
    centre: Floats


class NoiseModels:
    """Generalised least squares on ``bins``, whose times span 1 and whose means span about 1.

    One eigendecomposition for each correlation time diagonalises the covariance for all ratios.
    """

    def __init__(self, bins: Bins) -> None:
        self._mean = bins.mean
        root = np.sqrt(bins.count / np.median(bins.count))
        spacing = np.median(np.diff(bins.centre)[np.diff(bins.centre) > 0])
        bases, precisions = [], []
        for time in np.geomspace(spacing / 2, LONGEST_CORRELATION, N_CORRELATION_TIMES):
            variances, vectors = np.linalg.eigh(root[:, None] * _correlation(bins, time) * root)
            bases.append(root[:, None] * vectors)
            precisions.append(1 / (1 + np.outer(variances.clip(min=0), VARIANCE_RATIOS)))
        self._bases = np.array(bases)  # (n_correlation_times, n_bins, n_bins)
        self._precisions = np.array(precisions)  # (n_correlation_times, n_bins, n_ratios)
        self._log_determinant = -np.log(self._precisions).sum(axis=1).ravel()
        self._floor = NOISE_FLOOR**2 * self._weigh(np.sum(self._bases**2, axis=1, keepdims=True))

    def regress(self, shapes: Floats, beside: Floats | None = None) -> Regression:
        """Fit each of ``shapes (n_shapes, n_bins)``, to the means less ``beside`` if given.

        The evidence integrates over the level (flat prior), the noise's scale (Jeffreys' prior)
        and, by Laplace's approximation, the rise (standard normal prior). A constant shape gets
        the evidence of no change.
        """
        mean = self._mean if beside is None else self._mean - beside
        x, y = shapes @ self._bases, mean[None] @ self._bases
        one = self._bases.sum(axis=1, keepdims=True)
        total = self._weigh(one * one)
        centre, level = self._weigh(x * one) / total, self._weigh(y * one) / total
        xx = (self._weigh(x * x) - total * centre**2).clip(min=1e-12)
        xy = self._weigh(x * y) - total * centre * level
        yy = self._weigh(y * y) - total * level**2
        rise = xy / xx
        freedom = len(mean) - 1
        variance = ((yy - rise * xy).clip(min=0) + self._floor) / freedom
        rise_variance = variance / xx
        log_evidence = -0.5 * (
            self._log_determinant
            + np.log(total)
            + freedom * np.log(variance)
            + np.log1p(1 / rise_variance)
            + rise**2 / (1 + rise_variance)
        )
        level = np.broadcast_to(level, rise.shape)
        return Regression(
            log_evidence, level, np.sqrt(variance / total), rise, np.sqrt(rise_variance), centre
        )

    def _weigh(self, products: Floats) -> Floats:
        """Sum products in the eigenbases with each model's precisions, a column for each model."""
        return np.hstack(list(products @ self._precisions))


def _correlation(bins: Bins, time: float) -> Floats:
    """Return the covariance of the bins' averages of a unit Ornstein-Uhlenbeck process."""
    width = (bins.last - bins.first) / time
    gap = (bins.first - bins.last[:, None]) / time
    damping = exprel(-width)
    covariance = np.outer(damping, damping) * np.exp(-np.maximum(gap, gap.T).clip(min=0))
    wide = width.clip(min=1e-6)
    np.fill_diagonal(covariance, 2 * (1 - exprel(-wide)) / wide)
    return covariance
