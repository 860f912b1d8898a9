"""Two learners for many features and few windows, whose fitted state is plain arrays.

Trees find the few features that decide, and their thresholds. A linear discriminant adds up weak
evidence from all of them, and carries on beyond the training range. Classes are numbered from 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats

_DECILE_RANGE = 2.563  # from the first decile of a standard normal variable to the last
_ROUNDING = 1e-12  # a spread under this share of a feature's size is no spread
# The next three are tuned on public tasks, where halving or doubling each matters little.
_SHRINKAGE = 0.5  # the identity's share in the discriminant's correlation
_VARIANCE_FLOOR = 0.01  # within a class, of a feature whose overall variance is about 1
_VOTE_FLOOR = 0.02  # added to a class's share of the votes, so that none is ruled out
_TRUSTED_ODDS = 3  # log odds beyond this count by their logarithm, as in the classifier's pool


@saved("feature scaling")
class Scaling(NamedTuple):
    """Brings features to one scale, on which outliers count by their logarithm."""

    medians: Floats
    spreads: Floats  # infinite for a constant feature

    @classmethod
    def learn(cls, X: Array) -> "Scaling":
        """Measure spreads between the outer deciles or, where those are equal, over all rows."""
        low, medians, high = np.quantile(X, [0.1, 0.5, 0.9], axis=0)
        least = _ROUNDING * np.abs(X).max(axis=0)
        spreads = np.where(high - low > least, (high - low) / _DECILE_RANGE, X.std(axis=0))
        return cls(medians, np.where(spreads > least, spreads, np.inf))

    def apply(self, X: Array) -> Floats:
        """Return the features on that scale."""
        return np.arcsinh((X - self.medians) / self.spreads)


@saved("forest")
class Forest(NamedTuple):
    """Extremely randomized trees (Geurts, Ernst and Wehenkel, 2006), their nodes in one list."""

    roots: Array  # (n_trees,)
    features: Array  # (n_nodes,)
    thresholds: Floats
    children: Array  # (n_nodes, 2); a leaf is its own child
    answers: Array  # (n_nodes,)
    counts: Array  # (n_classes,) of the training rows

    @classmethod
    def grow(
        cls, X: Floats, codes: Array, weights: Floats, columns: Array, n_trees: int, seed: int
    ) -> "Forest":
        """Grow trees on some of the columns."""
        trees = [fit.tree_ for fit in _grow(X[:, columns], codes, weights, n_trees, seed)]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = []
        for root, tree in zip(roots, trees, strict=True):
            pairs = np.column_stack([tree.children_left, tree.children_right])
            children.append(root + np.where(pairs < 0, np.arange(len(pairs))[:, None], pairs))
        return cls(
            roots,
            columns[np.concatenate([tree.feature.clip(0) for tree in trees])].astype(np.int32),
            np.concatenate([tree.threshold for tree in trees]),
            np.concatenate(children).astype(np.int32),
            np.concatenate([tree.value[..., 0].argmax(axis=1) for tree in trees]).astype(np.int32),
            np.bincount(codes),
        )

    def votes(self, X: Floats) -> Floats:
        """Return the share of the trees that give each class, ``(n_rows, n_classes)``."""
        rows, nodes = np.arange(len(X))[:, None], np.tile(self.roots, (len(X), 1))
        X = X.astype(np.float32)  # as the trees saw it
        while True:
            goes_right = X[rows, self.features[nodes]] > self.thresholds[nodes]
            nodes, before = self.children[nodes, goes_right.astype(int)], nodes
            if np.array_equal(nodes, before):
                answers = self.answers[nodes]
                return np.column_stack([np.mean(answers == c, 1) for c in range(len(self.counts))])

    def evidence(self, X: Floats) -> Floats:
        """Return log probabilities of equally likely classes: more rows draw more votes."""
        shares = self.votes(X) / self.counts
        return np.log(shares / shares.sum(axis=1, keepdims=True) + _VOTE_FLOOR)


def rank_features(X: Floats, codes: Array, weights: Floats, n_trees: int, seed: int) -> Floats:
    """Return each feature's share of the impurity that some trees remove."""
    return np.mean([t.feature_importances_ for t in _grow(X, codes, weights, n_trees, seed)], 0)


def _grow(
    X: Floats, codes: Array, weights: Floats, n_trees: int, seed: int
) -> list[ExtraTreeRegressor]:
    """Fit trees to which each class matters alike. A light row gets no leaf of its own.

    The variance of the classes' indicators is Gini's impurity, so these are the trees of
    ``ExtraTreesClassifier``, which spends longer on checking a small tree than on growing it.
    """
    counts, random = np.bincount(codes), np.random.RandomState(seed)
    X, indicators = np.asfortranarray(X, dtype=np.float32), np.eye(len(counts))[codes]
    shares = weights / np.bincount(codes, weights)[codes]
    lightest = 0.5 / len(counts) / counts.max()
    with config_context(skip_parameter_validation=True):
        return [
            ExtraTreeRegressor(
                max_features="sqrt", min_weight_fraction_leaf=lightest, random_state=random
            ).fit(X, indicators, shares, check_input=False)
            for _ in range(n_trees)
        ]


@saved("linear discriminant")
class Discriminant(NamedTuple):
    """Gaussian classes with one covariance, whose correlation is shrunk (Friedman, 1989)."""

    centres: Floats  # (n_classes, n_features)
    spreads: Floats  # (n_features,) within a class
    slopes: Floats  # (n_features, n_classes)

    @classmethod
    def learn(cls, X: Floats, codes: Array, weights: Floats) -> "Discriminant":
        """Solve in the space of the features or, by Woodbury's identity, in that of the rows."""
        members = (codes == np.arange(codes.max() + 1)[:, None]) * weights
        centres = members @ X / members.sum(axis=1, keepdims=True)
        z = (X - centres[codes]) * np.sqrt(weights / weights.sum())[:, None]
        spreads = np.sqrt(np.sum(z**2, axis=0) + _VARIANCE_FLOOR)
        z *= np.sqrt(1 / _SHRINKAGE - 1) / spreads
        targets = (centres / spreads).T / _SHRINKAGE
        if len(z) < z.shape[1]:
            slopes = targets - z.T @ solve(z @ z.T + np.eye(len(z)), z @ targets, assume_a="pos")
        else:
            slopes = solve(z.T @ z + np.eye(z.shape[1]), targets, assume_a="pos")
        return cls(centres, spreads, slopes / spreads[:, None])

    def evidence(self, X: Floats) -> Floats:
        """Return each class's log odds against the likeliest, with large ones damped."""
        logs = X @ self.slopes - np.sum(self.centres * self.slopes.T, axis=1) / 2
        return _TRUSTED_ODDS * np.arcsinh((logs - logs.max(axis=1, keepdims=True)) / _TRUSTED_ODDS)
