"""Regression of bin means on one shape at a time, under many models of correlated noise.

The noise is white noise plus a process in continuous time, which allows uneven spacing. That is
rough (Ornstein-Uhlenbeck, the continuous AR(1)) or smooth (Matern 3/2, as from a filtered index).
A model is one such process, its correlation time, and the ratio of the two variances.
Transients may be added to it: the running-in at the start, and recoveries that fade again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from ..._utils.arrays import Array, Floats
from .bins import Bins

# Correlation times are in lengths of the record. At the longest, rough noise is nearly a random
# walk; smooth noise stops short of that, where it would be a trend by another name.
N_ROUGH, LONGEST_ROUGH = 7, 1.0
N_SMOOTH, LONGEST_SMOOTH = 4, 0.15
# Correlated over white variance, in a bin of median size. The last are noise with no white part.
VARIANCE_RATIOS = np.append(np.geomspace(1e-2, 1e3, 9), [1e4, 1e6])
# Tuned on batteries: a transient's time constant, in lengths of the record, and its usual size,
# in standard deviations of the correlated noise.
TRANSIENT_TIME, TRANSIENT_SIZE = 0.1, 5.0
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


@dataclass(frozen=True)
class NoiseModels:
    """Generalised least squares on bins whose times span 1 and whose means span about 1.

    One eigendecomposition for each process diagonalises the covariance for all ratios.
    """

    mean: Floats  # (n_bins,)
    bases: Floats  # (n_processes, n_bins, n_bins)
    precisions: Floats  # (n_processes, n_bins, n_ratios)
    log_determinant: Floats  # (n_noise_models,), but for a constant

    @classmethod
    def of(cls, bins: Bins, recoveries: Array | None = None) -> "NoiseModels":
        """Return the models of noise that is equally strong throughout.

        With ``recoveries``, a transient may begin at each of these bins, and at the first.
        """
        root = np.sqrt(bins.count / np.median(bins.count))[:, None]
        spacing = np.median(np.diff(np.unique(bins.centre)))
        smooth = [_smooth(bins, time) for time in np.geomspace(spacing, LONGEST_SMOOTH, N_SMOOTH)]
        rough = [_rough(bins, time) for time in np.geomspace(spacing / 2, LONGEST_ROUGH, N_ROUGH)]
        covariances = np.array(smooth + rough)
        if recoveries is not None:
            covariances += _transients(bins, recoveries)
        variances, vectors = np.linalg.eigh(root * covariances * root.T)
        precisions = 1 / (1 + variances.clip(min=0)[..., None] * VARIANCE_RATIOS)
        return cls(bins.mean, root * vectors, precisions, -np.log(precisions).sum(axis=1).ravel())

    def scaled(self, strength: Floats) -> "NoiseModels":
        """Return the models with each bin's noise multiplied by its ``strength (n_bins,)``."""
        log_determinant = self.log_determinant + 2 * np.log(strength).sum()
        return replace(self, bases=self.bases / strength[:, None], log_determinant=log_determinant)

    def regress(self, shapes: Floats, beside: Floats | None = None) -> Regression:
        """Fit each of ``shapes (n_shapes, n_bins)``, to the means less ``beside`` if given.

        The evidence integrates over the level (flat prior), the noise's scale (Jeffreys' prior)
        and, by Laplace's approximation, the rise (standard normal prior). A constant shape gets
        the evidence of no change.
        """
        mean = self.mean if beside is None else self.mean - beside
        x, y = shapes @ self.bases, mean[None] @ self.bases
        one = self.bases.sum(axis=1, keepdims=True)
        total = self._weigh(one * one)
        centre, level = self._weigh(x * one) / total, self._weigh(y * one) / total
        xx = (self._weigh(x * x) - total * centre**2).clip(min=1e-12)
        xy = self._weigh(x * y) - total * centre * level
        yy = self._weigh(y * y) - total * level**2
        rise = xy / xx
        floor = NOISE_FLOOR**2 * self._weigh(np.sum(self.bases**2, axis=1, keepdims=True))
        freedom = len(mean) - 1
        variance = ((yy - rise * xy).clip(min=0) + floor) / freedom
        rise_variance = variance / xx
        log_evidence = -0.5 * (
            self.log_determinant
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
        return np.hstack(list(products @ self.precisions))


def _transients(bins: Bins, recoveries: Array) -> Floats:
    """Return the covariance of fading exponentials, from the start and from each recovery."""
    age = bins.centre - bins.centre[np.append(0, recoveries), None]
    fading = TRANSIENT_SIZE * (age >= 0) * np.exp(-np.abs(age) / TRANSIENT_TIME)
    # Recoveries will come again, so their average belongs to the level of the trend.
    fading[1:] -= np.average(fading[1:], axis=1, weights=bins.count)[:, None]
    return fading.T @ fading


def _smooth(bins: Bins, time: float) -> Floats:
    """Return the covariance of a unit Matern 3/2 process, averaged over two times in each bin."""
    nodes = np.array([bins.centre - bins.spread, bins.centre + bins.spread])
    lag = np.abs(np.subtract.outer(nodes, nodes)) / time
    return np.mean((1 + lag) * np.exp(-lag), axis=(0, 2))


def _rough(bins: Bins, time: float) -> Floats:
    """Return the covariance of the bins' averages of a unit Ornstein-Uhlenbeck process."""
    width = (bins.last - bins.first) / time
    gap = (bins.first - bins.last[:, None]) / time
    damping = exprel(-width)
    covariance = np.outer(damping, damping) * np.exp(-np.maximum(gap, gap.T).clip(min=0))
    wide = width.clip(min=1e-6)
    np.fill_diagonal(covariance, 2 * (1 - exprel(-wide)) / wide)
    return covariance
