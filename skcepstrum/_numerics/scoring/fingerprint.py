"""The healthy fingerprint of a table of features, and distances from it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..cepstrum.distance import martin_weights
from ..linalg import TINY
from ..series.folds import purged_folds, time_blocks

_N_FOLDS = 10
_MAX_CELLS = 2**22  # rows beyond this many values are thinned for learning, not for calibrating
_MAX_PAIRED = 1000
_MAX_DEVIATION = 1e100  # keeps squares finite
RESOLUTION = 1e-9  # the least spread of a feature, relative to its size
_ZERO_SPREAD = 1e-4  # that of a feature which is always zero, as an indicator is


class Fingerprint(NamedTuple):
    """Healthy centres, and the map from deviations to coordinates with a Euclidean distance."""

    centres: Floats  # (n_fingerprints, n_features)
    scale: Floats  # (n_features,)
    directions: Floats  # (n_directions, n_features), in which healthy features move together
    discounts: Floats  # (n_directions,), the share of a deviation along each that is forgiven

    def whiten(self, deviations: Floats) -> Floats:
        """Map ``(..., n_features)`` to coordinates that stay closest to their own features."""
        z = np.clip(deviations / self.scale, -_MAX_DEVIATION, _MAX_DEVIATION)
        return z - (z @ self.directions.T * self.discounts) @ self.directions

    def contributions(self, X: Array) -> Floats:
        """Split each row's squared distance from the nearest centre among the features."""
        result = np.empty(X.shape)
        for part, squares in self._squares(X):
            result[part] = squares[np.arange(len(squares)), squares.sum(axis=2).argmin(axis=1)]
        return result

    def distances(self, X: Array) -> Floats:
        """Return each row's squared distance from the nearest centre."""
        return np.concatenate([squares.sum(axis=2).min(axis=1) for _, squares in self._squares(X)])

    def nearest(self, X: Array) -> Array:
        """Return the number of each row's nearest centre."""
        return np.concatenate([squares.sum(axis=2).argmin(1) for _, squares in self._squares(X)])

    def _squares(self, X: Array) -> Iterator[tuple[slice, Floats]]:
        for part in slices(len(X), CHUNK_CELLS // self.centres.size):
            yield part, self.whiten(X[part, None] - self.centres) ** 2


def thinned(positions: Array, n_features: int) -> Array:
    """Keep evenly spaced positions, few enough for their rows to be held in memory."""
    return positions[:: max(1, -(-len(positions) * n_features // _MAX_CELLS))]


def spread(deviations: Floats, centres: Floats) -> Floats:
    """Return each column's standard deviation; that of a constant is tiny, and never zero."""
    size = np.abs(centres).max(axis=0)
    variance = np.sum(deviations**2, axis=0) / max(len(deviations) - len(centres), 1)
    scale = np.maximum(np.sqrt(variance), RESOLUTION * size)
    return np.where(scale > 0, scale, _ZERO_SPREAD)


def shared_directions(z: Floats, n_independent: float) -> tuple[Floats, Floats]:
    """Find the directions in which standardized rows vary more than chance explains.

    Sample eigenvalues up to the Marchenko-Pastur edge arise among independent features too, so
    only the excess is discounted. With little data that leaves each feature on its own.
    """
    edge = (1 + np.sqrt(z.shape[1] / n_independent)) ** 2
    wide = len(z) < z.shape[1]
    values, vectors = np.linalg.eigh((z @ z.T if wide else z.T @ z) / len(z))
    values, vectors = values[values > edge], vectors[:, values > edge].T
    if wide:
        vectors = vectors @ z / np.sqrt(len(z) * values)[:, None]
    return vectors, 1 - np.sqrt(edge / values)


def fit_fingerprint(
    X: Array, modes: Array, rows: Array, metric: str, dependence: float, fallback: Floats
) -> Fingerprint:
    """Learn from ``X[rows]``; a mode that has no row there keeps its ``fallback`` centre."""
    n_features, n_rows = X.shape[1], len(rows)
    rows = thinned(rows, n_features)
    X, modes = X[rows].astype(float, copy=False), modes[rows]
    centres = fallback.copy()
    for mode in np.unique(modes):
        centres[mode] = X[modes == mode].mean(axis=0)
    if metric == "martin":
        none = np.empty((0, n_features))
        return Fingerprint(centres, 1 / martin_weights(n_features), none, np.empty(0))
    X -= centres[modes]
    scale = spread(X, centres)
    X /= scale
    return Fingerprint(centres, scale, *shared_directions(X, min(n_rows / dependence, len(X))))


def held_out_distances(
    X: Array,
    modes: Array,
    healthy: Array,
    metric: str,
    gap: int,
    dependence: float,
    centres: Floats,
) -> Floats:
    """Score each healthy row against a fingerprint learnt without it and its neighbours.

    Errors in the centre, and in the spreads, inflate a distance by about 1 and 3 parts in the
    number of independent rows. What is owed only to the rows held out is taken off again.
    """
    inflation = dependence * (1 if metric == "martin" else 4)
    distances = np.empty(len(X))
    for train, test in purged_folds(time_blocks(np.zeros(len(X)), _N_FOLDS), gap, healthy):
        fingerprint = fit_fingerprint(X, modes, np.flatnonzero(train), metric, dependence, centres)
        first, last = np.flatnonzero(test)[[0, -1]]
        excess = (1 + inflation / train.sum()) / (1 + inflation / healthy.sum())
        distances[test] = fingerprint.distances(X[first : last + 1]) / excess
    return distances[healthy]


def gaussian_spread(
    fingerprint: Fingerprint, X: Array, modes: Array, rows: Array, gap: int
) -> float:
    """Return the relative spread that squared distances would have if features were Gaussian.

    It is ``sqrt(2 tr C²) / tr C``, and products of rows more than ``gap`` apart estimate
    ``tr C²``. All pairs count, so it is much steadier than the distances' own spread.
    """
    rows = thinned(rows[:: -(-len(rows) // _MAX_PAIRED)], X.shape[1])
    z = fingerprint.whiten(X[rows] - fingerprint.centres[modes[rows]])
    products = z @ z.T
    apart = np.abs(rows[:, None] - rows) > min(gap, np.ptp(rows) // 2)
    return float(np.sqrt(2 * np.mean(products[apart] ** 2)) / (np.mean(np.diag(products)) + TINY))
