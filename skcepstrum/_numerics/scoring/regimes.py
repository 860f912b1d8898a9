"""Classes that share one covariance in each operating regime of the plant.

A regime is whatever moves the features without being a class: the load, the season, another
fault. With one regime this is linear discriminant analysis with shrinkage.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import vq
from scipy.linalg import cholesky, eigh, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from ..._utils.arrays import Array, Floats
from .discriminant import class_means, student_log_density
from .fingerprint import spread

_N_DIRECTIONS = 2  # principal components in which regimes are sought; the rest is mostly noise
_N_ITERATIONS = 10  # of k-means, whose borders need not be exact
# What a regime's estimates lean on is worth so many windows. The second is tuned: five times
# as much moves accuracies on a hydraulic rig by about a point at most.
_CENTRE_PRIOR = 2
_COVARIANCE_PRIOR_PER_FEATURE = 0.2


class Regimes(NamedTuple):
    """For each regime, a centre for each class and one covariance for all."""

    origin: Floats  # (n_features,)
    whiteners: Floats  # (n_regimes, n_features, n_features)
    centres: Floats  # (n_regimes, n_classes, n_features), whitened
    log_weights: Floats  # (n_regimes, n_classes): a regime's share of a class, over its volume

    def log_densities(self, X: Array) -> Floats:
        """Return ``(n_rows, n_classes)`` with the tails of Student's t, up to a constant."""
        deviations = X - self.origin
        pairs = zip(self.whiteners, self.centres, strict=True)
        distances = np.array([cdist(deviations @ w, c, "sqeuclidean") for w, c in pairs])
        return logsumexp(student_log_density(distances, X.shape[1]) + self.log_weights[:, None], 0)


def fit_regimes(X: Array, codes: Array, n_regimes: int, shrinkage: float) -> Regimes:
    """Cluster the rows' deviations from their classes, and estimate the classes in each cluster.

    A class's centre in a regime leans on its overall centre plus the regime's offset. A regime's
    covariance leans on that of all regimes, which leans on its diagonal by ``shrinkage``.
    """
    means, origin = class_means(X, codes), X.mean(axis=0, dtype=float)
    scale = spread(X - means[codes], means)
    z, means = (X - means[codes]) / scale, (means - origin) / scale
    regimes, identity = find_regimes(z, n_regimes), np.eye(X.shape[1])

    centres, counts, scatters = [], [], []
    for regime in np.unique(regimes):
        rows, classes = z[regimes == regime], codes[regimes == regime]
        membership = np.equal.outer(np.arange(len(means)), classes)
        count = membership.sum(axis=1)
        offsets = membership @ rows + _CENTRE_PRIOR * rows.mean(axis=0)
        offsets /= count[:, None] + _CENTRE_PRIOR
        rows -= offsets[classes]
        centres.append(means + offsets)
        counts.append(count)
        scatters.append(rows.T @ rows)

    overall, prior = sum(scatters) / len(z), _COVARIANCE_PRIOR_PER_FEATURE * len(identity)
    whiteners = np.empty((len(scatters), *identity.shape))
    for whitener, scatter, count in zip(whiteners, scatters, counts, strict=True):
        covariance = (scatter + prior * overall) / (count.sum() + prior)
        root = cholesky((1 - shrinkage) * covariance + shrinkage * identity)
        whitener[:] = solve_triangular(root, identity)
    shares = (np.array(counts) + 1) / (np.bincount(codes) + len(counts))  # Laplace's rule
    log_volumes = -np.log(np.diagonal(whiteners, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    return Regimes(
        origin,
        whiteners / scale[:, None],
        np.array(centres) @ whiteners,
        np.log(shares) - log_volumes,
    )


def find_regimes(z: Floats, n_regimes: int) -> Array:
    """Find each row's cluster, by k-means on their leading principal components.

    It starts from equal slices along the first component, so it needs no random numbers.
    """
    if n_regimes == 1:
        return np.zeros(len(z), dtype=int)
    n_features = z.shape[1]
    leading = max(n_features - _N_DIRECTIONS, 0), n_features - 1
    points = z @ eigh(z.T @ z, subset_by_index=leading)[1]
    regimes = points[:, -1].argsort().argsort() * n_regimes // len(z)
    for _ in range(_N_ITERATIONS):
        centres = [points[regimes == regime].mean(axis=0) for regime in np.unique(regimes)]
        regimes = vq(points, np.array(centres))[0]
    return regimes
