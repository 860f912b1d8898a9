"""Fingerprints of several known conditions, and mixtures of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import softmax

from ..._utils.arrays import Array, Floats
from ..linalg import TINY, matrix_function
from ..series.folds import N_FOLDS, UNTESTED, purged_folds, time_blocks
from .calibration import calibrate
from .fingerprint import spread

_PRIOR_WINDOWS = 3  # how many independent windows the typical spread is worth to each class
_SPREAD_FLOOR = 1e-3  # of the mean variance, for features that most classes hold constant
_WINDOWS_PER_FEATURE = 1 / 3  # at which the measured correlation and the identity weigh the same
# Degrees of freedom of Student's t. Few beside the number of features, so that a window which is
# far from every class, as an outlier is, does not speak with certainty for the least far.
_FREEDOM = 10
_OWN_TAIL_WINDOWS = 30  # a rule of thumb: with fewer, a class cannot show the tail of its distances


class Classes(NamedTuple):
    """Gaussian classes, each with its own centre and spreads, that share one correlation."""

    centres: Floats  # (n_classes, n_features)
    scales: Floats  # (n_classes, n_features)
    whitener: Floats  # (n_features, n_features), the inverse root of the correlation

    def distances(self, X: Array) -> Floats:
        """Return squared Mahalanobis distances ``(n_rows, n_classes)``."""
        pairs = zip(self.centres, self.scales, strict=True)
        return np.transpose([np.sum(((X - c) / s @ self.whitener) ** 2, axis=1) for c, s in pairs])

    def probabilities(self, X: Array) -> Floats:
        """Stand in for `Pool.probabilities` in classifiers that were saved in format 1."""
        return softmax(-self.distances(X) / 2 - np.log(self.scales).sum(axis=1), axis=1)

    def log_densities(self, X: Array) -> Floats:
        """Return ``(n_rows, n_classes)`` with the tails of Student's t, up to a constant."""
        return student_log_density(self.distances(X), X.shape[1]) - np.log(self.scales).sum(axis=1)

    def decompose(self, X: Array, normal: int) -> Floats:
        """Write each row's deviation from normal as a non-negative sum of the other classes'."""
        scale = np.sqrt(np.mean(self.scales**2, axis=0))
        faults = (np.delete(self.centres, normal, axis=0) - self.centres[normal]) / scale
        basis = (faults @ self.whitener).T
        deviations = (X - self.centres[normal]) / scale @ self.whitener
        return np.array([nnls(basis, row, maxiter=100 * len(faults))[0] for row in deviations])


def student_log_density(distances: Floats, n_features: int) -> Floats:
    """Return the part of a multivariate t's log density that depends on the squared distance."""
    return -(_FREEDOM + n_features) / 2 * np.log1p(distances / _FREEDOM)


def usual_shrinkage(n_features: int, n_independent: float) -> float:
    """Return the identity's share in a correlation: more, the more features to a window."""
    prior = _WINDOWS_PER_FEATURE * n_features
    return prior / (prior + n_independent)


def class_means(X: Array, codes: Array) -> Floats:
    """Average the rows of each class; the classes are numbered from 0."""
    return np.array([X[codes == code].mean(axis=0, dtype=float) for code in range(codes.max() + 1)])


def fit_classes(X: Array, codes: Array, dependence: float, least_shrinkage: float = 0) -> Classes:
    """Estimate the classes, shrinking all that a few windows cannot pin down.

    Spreads lean on the median over the classes, which one violent fault cannot inflate. The
    correlation leans on the identity.
    """
    centres = class_means(X, codes)
    deviations = X - centres[codes]
    counts = np.bincount(codes)[:, None]
    freedom = (counts - 1) / dependence
    variances = class_means(deviations**2, codes) * counts / np.maximum(counts - 1, 1)
    typical = np.median(variances, axis=0) + _SPREAD_FLOOR * spread(deviations, centres) ** 2
    scales = np.sqrt((freedom * variances + _PRIOR_WINDOWS * typical) / (freedom + _PRIOR_WINDOWS))
    z, n_features = deviations / scales[codes], X.shape[1]
    shrinkage = max(usual_shrinkage(n_features, freedom.sum()), least_shrinkage)
    correlation = (1 - shrinkage) * z.T @ z / len(z) + shrinkage * np.eye(n_features)
    return Classes(centres, scales, matrix_function(lambda value: value**-0.5, correlation))


def class_folds(codes: Array, n_overlapping: int, n_folds: int) -> Iterator[tuple[Array, Array]]:
    """Yield masks of training rows, which hold every class, and of a block of time from each.

    The rows are sorted by class, and then by time. The only row of a class is never tested.
    """
    blocks = np.where(np.bincount(codes)[codes] > 1, time_blocks(codes, n_folds), UNTESTED)
    for train, test in purged_folds(blocks, n_overlapping, np.ones(len(codes), bool), min_share=0):
        train |= ~test & (np.bincount(codes, weights=train)[codes] < 2)  # purging took too much
        yield train, test


def held_out_class_distances(
    X: Array, codes: Array, n_overlapping: int, dependence: float
) -> Floats:
    """Measure each row from its own class, as learnt without it and its neighbours.

    The result is NaN for the only row of a class.
    """
    distances = np.full(len(X), np.nan)
    for train, test in class_folds(codes, n_overlapping, N_FOLDS):
        from_each = fit_classes(X[train], codes[train], dependence).distances(X[test])
        distances[test] = from_each[np.arange(test.sum()), codes[test]]
    return distances


def class_limits(distances: Floats, codes: Array, dependence: float, rate: float) -> Floats:
    """Return the squared distance that this share of each class's rows exceeds.

    A class with enough held-out ``distances`` has its own tail, so that one erratic fault does not
    widen the limits of all. The others share a tail, in units of each class's median distance,
    since a class that is learnt from few rows holds fresh ones further out.
    """
    tested = ~np.isnan(distances)
    by_class = [distances[tested & (codes == code)] for code in range(codes.max() + 1)]
    units = np.array([np.median(own if len(own) else distances[tested]) for own in by_class]) + TINY
    limits = units * calibrate((distances / units[codes])[tested], dependence).threshold(rate)
    for code, own in enumerate(by_class):
        if len(own) >= _OWN_TAIL_WINDOWS:
            limits[code] = calibrate(own, dependence).threshold(rate)
    return limits
