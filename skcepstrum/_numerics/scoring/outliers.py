"""Finding the few faulty rows in a table of features that should be healthy."""

import numpy as np
from scipy import stats

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..series.overlap import serial_dependence
from .fingerprint import RESOLUTION, Fingerprint, spread, thinned

_BULK = 0.75
_MAX_SUSPECTS = 100
_CHANCE = 2e-3
_EFFICIENCY = 0.16  # of a spread read from median and quartile, against a standard deviation


def find_outliers(X: Array, max_share: float) -> Array:
    """Mark the rows, at most ``max_share`` of them, that stand apart from the rest.

    Faults of all sorts stand apart in their distance from the median. Several of one sort stand
    apart much sooner along the direction that they share, so both are tried.
    """
    n_most = int(max_share * len(X))
    if not n_most:
        return np.zeros(len(X), dtype=bool)
    robust = _robust_fingerprint(X)
    distances = robust.distances(X)
    suspects = np.argsort(distances)[-max(n_most // 2, 2) :]
    suspects = suspects[:: -(-len(suspects) // _MAX_SUSPECTS)]
    gap, dependence = serial_dependence(X)
    views = np.log1p(distances), _projections(robust, X, suspects, gap)
    return max((_standing_apart(view, n_most, len(X) / dependence) for view in views), key=np.sum)


def _robust_fingerprint(X: Array) -> Fingerprint:
    sample = X[thinned(np.arange(len(X)), X.shape[1])].astype(float, copy=False)
    centre = np.median(sample, axis=0, keepdims=True)
    sample -= centre
    scale = np.quantile(np.abs(sample), _BULK, axis=0) / stats.norm.ppf((1 + _BULK) / 2)
    scale = np.where(scale > RESOLUTION * np.abs(centre[0]), scale, spread(sample, centre))
    return Fingerprint(centre, scale, np.empty((0, X.shape[1])), np.empty(0))


def _projections(robust: Fingerprint, X: Array, suspects: Array, gap: int) -> Floats:
    """Project each row on the summed deviations of the suspects that it does not overlap."""
    deviations = robust.whiten(X[suspects] - robust.centres)
    projections = np.empty(len(X))
    for part in slices(len(X), CHUNK_CELLS // max(deviations.shape)):
        apart = np.abs(np.arange(part.start, part.stop)[:, None] - suspects) > gap
        products = robust.whiten(X[part] - robust.centres) @ deviations.T
        projections[part] = np.sum(products, axis=1, where=apart)
    return projections


def _standing_apart(values: Floats, n_most: int, n_independent: float) -> Array:
    """Mark the largest values if they lie far out, and beyond a thinly peopled stretch.

    A heavy healthy tail has no such stretch, and is kept. With few independent rows the yardstick
    is uncertain, and "far" is further.
    """
    middle, upper = np.quantile(values, [0.5, _BULK])
    sigma = (upper - middle) / stats.norm.ppf(_BULK)
    limit = middle + sigma * stats.t.isf(_CHANCE, max(_EFFICIENCY * n_independent, 1))
    ranking, counts = np.argsort(values), np.arange(1, n_most + 1)
    ranked = values[ranking]
    just_below = len(values) - counts - np.searchsorted(ranked, ranked[-counts] - sigma)
    apart = counts[(ranked[-counts] > limit) & (2 * just_below <= counts)]
    marked = np.zeros(len(values), dtype=bool)
    marked[ranking[len(values) - apart.max(initial=0) :]] = True
    return marked
