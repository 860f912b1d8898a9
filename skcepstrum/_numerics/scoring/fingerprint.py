"""The healthy fingerprint of a table of features, and distances from it.

A deviation of ``z`` healthy spreads costs ``v log(1 + z² / v)``: up to a factor, minus the log
density of Student's t with ``v`` degrees of freedom. That is ``z²`` for a Gaussian feature, and far
less for one whose healthy tails are heavy. Beyond anything seen in health the cost grows in
proportion to ``z``, so that a gross fault in one feature of many still alarms. Very far out,
``z`` itself turns logarithmic, so that a feature that never moved does not drown all others.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CACHE_CELLS, slices
from .. import tuning
from ..cepstrum.distance import martin_weights
from ..linalg import TINY
from ..series.folds import N_FOLDS, purged_folds
from .calibration import drift_ratio
from .library import Condition, Library

_MAX_CELLS = 2**20  # rows beyond this many values are thinned for learning, not for calibrating
_LEAST_ROWS = 512  # but never to fewer than these
_MAX_PAIRED = 1000
_MAX_DEVIATION = 1e100  # keeps squares finite
RESOLUTION = 1e-9  # the least spread of a feature, relative to its size
_ZERO_SPREAD = 1e-4  # that of a feature which is always zero, as an indicator is
_CHANCE_KURTOSIS = 5  # standard errors of a kurtosis, √(24 / n), that count as no heavy tail
_GAUSSIAN_FREEDOM = 1000  # at which Student's t is Gaussian for all purposes
_LEAST_EXTREME = 4  # spreads: the largest deviation that thousands of Gaussian values reach


class Fingerprint(NamedTuple):
    """Healthy centres, and the map from deviations to coordinates with a Euclidean distance."""

    centres: Floats  # (n_fingerprints, n_features)
    scale: Floats  # (n_features,)
    directions: Floats  # (n_directions, n_features), in which healthy features move together
    discounts: Floats  # (n_directions,), the share of a deviation along each that is forgiven
    freedom: Floats | None = None  # (n_features,), of Student's t; None for plain squares
    reach: Floats | None = None  # (n_features,), in spreads, beyond anything seen in health
    far_weight: float = 0.25  # of the cost beyond that
    far_power: int = 2
    knee: float | None = None  # in spreads, beyond which a deviation counts by its logarithm
    library: Library | None = None  # the conditions that were learnt later; None if never any

    @property
    def conditions(self) -> list[Condition]:
        """Those of the library."""
        return self.library.conditions if self.library else []

    def learn(self, X: Array, widens: bool = True) -> "Fingerprint":
        """Return a copy to which these rows are one more healthy condition."""
        rows, origin = X[thinned(np.arange(len(X)), X.shape[1])], self.centres[0]
        moves, widths = Condition.of(
            (rows - origin) / self.scale, (self.centres - origin) / self.scale
        )
        return self._replace(library=Library([*self.conditions, Condition(moves, widths**widens)]))

    def forget(self, position: int) -> "Fingerprint":
        """Return a copy without one of the conditions."""
        kept = [each for k, each in enumerate(self.conditions) if k != position]
        return self._replace(library=Library(kept))

    def whiten(self, deviations: Floats) -> Floats:
        """Map ``(..., n_features)`` to coordinates that stay closest to their own features."""
        return self._decorrelate(self.compress(deviations / self.scale))

    def compress(self, z: Floats) -> Floats:
        """Return the signed root of the cost of standardized deviations."""
        if self.freedom is None:
            return z.clip(-_MAX_DEVIATION, _MAX_DEVIATION)
        size = np.abs(z)
        if size.max(initial=0) > (self.knee or _MAX_DEVIATION):
            np.minimum(size, _MAX_DEVIATION, out=size)
            if self.knee:
                far = size > self.knee
                size[far] = self.knee * (1 + np.log(size[far] / self.knee))
        cost = size * size
        cost /= self.freedom
        np.log1p(cost, out=cost)
        cost *= self.freedom
        size -= self.reach
        if size.max(initial=0) > 0:
            cost += self.far_weight * np.maximum(size, 0) ** self.far_power
        return np.copysign(np.sqrt(cost, out=cost), z, out=cost)

    def contributions(self, X: Array) -> Floats:
        """Split each row's squared distance from the nearest centre among the features."""
        return np.vstack([self._decorrelate(roots) ** 2 for _, roots, _ in self._nearest(X)])

    def distances(self, X: Array) -> Floats:
        """Return each row's squared distance from the nearest centre."""
        return np.concatenate([both[0] for _, _, both in self._nearest(X)])

    def both_distances(self, X: Array) -> Floats:
        """Return those, and the distances without the library, as ``(2, n_rows)``."""
        return np.hstack([both for _, _, both in self._nearest(X)])

    def deviations(self, X: Array) -> Floats:
        """Return how many spreads each feature lies from the nearest centre, with its sign."""
        return np.vstack([z for z, _, _ in self._nearest(X)])

    def nearest(self, X: Array) -> Array:
        """Return the number of each row's nearest centre, among those of the training data."""
        return np.concatenate([self._measure(z)[1].argmin(axis=0) for z in self._standardized(X)])

    def _nearest(self, X: Array) -> Iterator[tuple[Floats, Floats, tuple[Floats, Floats]]]:
        """Yield some rows' deviations, the roots of their costs, and `both_distances`."""
        for deviations in self._standardized(X):
            roots, squares = self._measure(deviations)
            best = (squares.argmin(axis=0), np.arange(squares.shape[1])) if len(squares) > 1 else 0
            z, roots, untaught = deviations[best], roots[best], squares[best]
            distances = untaught.copy()
            if self.library and self.conditions:
                rows, others = self.library.nearest(deviations[0])
                their_roots, taught = self._measure(others)
                is_nearer = taught < untaught[rows]
                rows = rows[is_nearer]
                z[rows], roots[rows] = others[is_nearer], their_roots[is_nearer]
                distances[rows] = taught[is_nearer]
            yield z, roots, (distances, untaught)

    def _standardized(self, X: Array) -> Iterator[Floats]:
        """Yield some rows' deviations, as ``(n_fingerprints, n_rows, n_features)``."""
        for part in slices(len(X), max(CACHE_CELLS // (4 * self.centres.size), 16)):
            z = X[part] - self.centres[:, None]
            z /= self.scale
            yield z

    def _measure(self, z: Floats) -> tuple[Floats, Floats]:
        """Return `compress` of deviations, and the squared length that `_decorrelate` leaves.

        The directions are orthonormal, so by Pythagoras that needs only the parts along them.
        """
        roots = self.compress(z)
        forgiven = np.square(roots @ self.directions.T) @ (self.discounts * (2 - self.discounts))
        return roots, np.einsum("...f,...f", roots, roots) - forgiven

    def _decorrelate(self, roots: Floats) -> Floats:
        return roots - (roots @ self.directions.T * self.discounts) @ self.directions


def thinned(positions: Array, n_features: int) -> Array:
    """Keep evenly spaced positions, few enough for their rows to be held in memory."""
    return positions[:: max(1, -(-len(positions) // max(_MAX_CELLS // n_features, _LEAST_ROWS)))]


def spread(deviations: Floats, centres: Floats) -> Floats:
    """Return each column's standard deviation; that of a constant is tiny, and never zero."""
    size = np.abs(centres).max(axis=0)
    variance = np.sum(deviations**2, axis=0) / max(len(deviations) - len(centres), 1)
    scale = np.maximum(np.sqrt(variance), RESOLUTION * size)
    return np.where(scale > 0, scale, _ZERO_SPREAD)


def shared_directions(z: Floats, n_independent: float) -> tuple[Floats, Floats]:
    """Find the directions in which standardized rows vary more than chance explains.

    Among ``p`` independent features and ``n`` rows, sample eigenvalues reach ``(1 + √(p/n))²``
    (Marchenko and Pastur), so only the excess is discounted. With little data that leaves each
    feature on its own.
    """
    edge = (1 + np.sqrt(z.shape[1] / n_independent)) ** 2
    wide = len(z) < z.shape[1]
    values, vectors = np.linalg.eigh((z @ z.T if wide else z.T @ z) / len(z))
    values, vectors = values[values > edge], vectors[:, values > edge].T
    if wide:
        vectors = vectors @ z / np.sqrt(len(z) * values)[:, None]
    return vectors, 1 - np.sqrt(edge / values)


def _with_tails(plain: Fingerprint, z: Floats, n_independent: float, robust: bool) -> Fingerprint:
    """Choose each feature's cost. Student's t has a kurtosis of ``3 + 6 / (v - 4)``."""
    squares = z * z
    excess = np.einsum("rf,rf->f", squares, squares) / len(z) - 3
    excess -= _CHANCE_KURTOSIS * np.sqrt(24 / min(n_independent, len(z)))
    freedom = tuning.LEAST_FREEDOM + 6 / np.maximum(excess, 6 / _GAUSSIAN_FREEDOM)
    freedom = np.minimum(freedom, tuning.ROBUST_FREEDOM) if robust else freedom
    reach = tuning.REACH * np.maximum(np.sqrt(squares.max(axis=0)), _LEAST_EXTREME)
    far = {"far_weight": tuning.FAR_WEIGHT, "far_power": 1, "knee": tuning.DEVIATION_KNEE}
    return plain._replace(freedom=freedom, reach=reach, **far)  # type: ignore[arg-type]


class Sample(NamedTuple):
    """Healthy features in time order, and how to learn a fingerprint from them."""

    X: Array  # (n_rows, n_features)
    regimes: Array  # (n_rows,): the fingerprint that each row belongs to
    centres: Floats  # for a regime that has no row among those learnt from
    n_overlapping: int  # the rows after each that share samples with it
    rows_per_independent: float
    metric: str = "standardized"
    robust: bool = False

    def fit(self, rows: Array, whole: Fingerprint | None = None) -> Fingerprint:
        """Learn from ``X[rows]``. A part of the data takes its tails from the fit to the ``whole``.

        Otherwise one event, which the whole has seen, would lie immensely far from the rest.
        """
        # Halves discount the same directions as tenths do, so that their distances compare.
        n_rows = max(len(rows), len(self.X) * (1 - 1 / N_FOLDS) if whole else 0)
        n_features, n_independent = self.X.shape[1], n_rows / self.rows_per_independent
        rows = thinned(rows, n_features)
        z, regimes = self.X[rows].astype(float, copy=False), self.regimes[rows]
        centres, none = self.centres.copy(), (np.empty((0, n_features)), np.empty(0))
        for regime in np.unique(regimes):
            centres[regime] = z[regimes == regime].mean(axis=0)
        if self.metric == "martin":
            return Fingerprint(centres, 1 / martin_weights(n_features), *none)
        z -= centres[regimes]
        scale = spread(z, centres)
        if whole:
            scale = np.maximum(scale, tuning.LEAST_PART * whole.scale)
        z /= scale
        if whole:
            fingerprint = whole._replace(centres=centres, scale=scale)
        else:
            fingerprint = _with_tails(
                Fingerprint(centres, scale, *none), z, n_independent, self.robust
            )
        shared = shared_directions(
            fingerprint.compress(z), min(n_independent, len(z) * (2 if whole else 1))
        )
        return fingerprint._replace(directions=shared[0], discounts=shared[1])

    def held_out(self, whole: Fingerprint, usable: Array) -> tuple[Floats, float]:
        """Return the distance that each row would have as later data, and the plant's drift.

        The drift is how much further out each half lies from a fingerprint of the other than each
        tenth does from one of the rest, beyond what chance explains. The distances are those of
        the tenths, times the drift.
        """
        halves, tenths = (self._cross_validated(whole, usable, n) for n in (2, N_FOLDS))
        ratio = drift_ratio(halves[usable], tenths[usable])
        # Means of halves differ by a variance of 4 / n, so the mean over p features is a multiple
        # of a chi-square, bounded as by Laurent and Massart (2000). A few windows differ far more.
        n, p, z = usable.sum() / self.rows_per_independent, self.X.shape[1], tuning.CHANCE_DRIFT
        chance = 4 / n * (z * np.sqrt(2 / p) + z * z / p) + (tuning.FEW_WINDOWS / n) ** 4
        drift = float(max(ratio / (1 + chance), 1))
        return tenths * drift, drift

    def _cross_validated(self, whole: Fingerprint, usable: Array, n_blocks: int) -> Floats:
        """Score each block of rows against a fingerprint learnt without it and its neighbours.

        Errors in the centre, and in the spreads, inflate a distance by about 1 and 3 parts in the
        number of independent rows. The part that is due to holding rows out is divided out.
        """
        inflation = self.rows_per_independent * (1 if self.metric == "martin" else 4)
        distances = np.empty(len(self.X))
        blocks = (np.cumsum(usable) - 1).clip(min=0) * n_blocks // usable.sum()
        for train, test in purged_folds(blocks, self.n_overlapping, usable):
            first, last = np.flatnonzero(test)[[0, -1]]
            excess = (1 + inflation / train.sum()) / (1 + inflation / usable.sum())
            fingerprint = self.fit(np.flatnonzero(train), whole)
            distances[test] = fingerprint.distances(self.X[first : last + 1]) / excess
        return distances

    def gaussian_slope(self, fingerprint: Fingerprint, rows: Array) -> float:
        """Return the relative spread that squared distances would have if features were Gaussian.

        It is ``sqrt(2 tr C²) / tr C``, and products of rows that do not overlap estimate ``tr C²``.
        All pairs count, so it is much steadier than the distances' own spread.
        """
        rows = thinned(rows[:: -(-len(rows) // _MAX_PAIRED)], self.X.shape[1])
        z = fingerprint.whiten(self.X[rows] - fingerprint.centres[self.regimes[rows]])
        products = z @ z.T
        apart = np.abs(rows[:, None] - rows) > min(self.n_overlapping, np.ptp(rows) // 2)
        trace = np.mean(np.diag(products)) + TINY
        return float(np.sqrt(2 * np.mean(products[apart] ** 2)) / trace)
