"""Several models of the same classes, weighed by how well they name held-out rows.

The pool is logarithmic (Genest and Zidek, 1986): a class's score is the weighted sum of the
members' evidence for it. The weights minimize the held-out log loss, so one fit both chooses among
the members and calibrates the probabilities.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from ..._utils.arrays import Array, Floats
from .discriminant import Classes, class_folds, fit_classes, usual_shrinkage
from .regimes import Regimes, fit_regimes

_N_FOLDS = 5  # enough for a few weights, at half the cost of ten
_REGIME_COUNTS = (1, 3, 5, 8)  # each is tried only with a row for each feature in each regime
# The identity's share in a correlation. The pool's weights settle between the two extremes.
_STRONG_SHRINKAGE, _SLIGHT_SHRINKAGE = 0.5, 1e-4
_KNEE_QUANTILE = 0.05  # logarithms straighten out at half of this, so that zero is finite
# Log odds beyond this count by their logarithm, since a model that is sure is wrong far more often
# than it says. Tuned: 10 does about as well, and no damping doubles Tennessee Eastman's log loss.
_TRUSTED_ODDS = 3
_WEIGHT_SPREAD = 0.3  # of the prior on each weight. Tuned: from 0.1 to 1 hardly matters.
_LEAST_WEIGHT = 1e-3  # of the first member, so that classes are ranked even where no member helps


class Member(NamedTuple):
    """A model of the classes, and the scale on which it reads the features."""

    model: Classes | Regimes
    knees: Floats | None = None  # (n_features,); see `logarithmic`

    def evidence(self, X: Array) -> Floats:
        """Return each class's log odds against the likeliest, with large ones damped."""
        logs = self.model.log_densities(X if self.knees is None else logarithmic(X, self.knees))
        odds = logs - logs.max(axis=1, keepdims=True)
        return _TRUSTED_ODDS * np.arcsinh(odds / _TRUSTED_ODDS)


class Pool(NamedTuple):
    """Members, and their positive weights."""

    members: list[Member]
    weights: Floats

    def probabilities(self, X: Array) -> Floats:
        """Return the probabilities of classes that are equally likely beforehand."""
        evidence = np.stack([member.evidence(X) for member in self.members], axis=-1)
        return softmax(evidence @ self.weights, axis=1)


def fit_pool(X: Array, codes: Array, n_overlapping: int, dependence: float) -> Pool:
    """Fit the members and their weights to rows that are sorted by class, and then by time."""
    regime_counts = [count for count in _REGIME_COUNTS if count * X.shape[1] <= len(X)]
    evidence, tested = [], []
    for train, test in class_folds(codes, n_overlapping, _N_FOLDS):
        members = _fit_members(X[train], codes[train], dependence, regime_counts)
        evidence.append(np.stack([member.evidence(X[test]) for member in members], axis=-1))
        tested.append(codes[test])
    weights = fit_weights(np.concatenate(evidence), np.concatenate(tested), dependence)
    members = _fit_members(X, codes, dependence, regime_counts)
    return Pool([members[i] for i in np.flatnonzero(weights)], weights[weights > 0])


def _fit_members(
    X: Array, codes: Array, dependence: float, regime_counts: list[int]
) -> list[Member]:
    knees = find_knees(X)
    logs, usual = logarithmic(X, knees), usual_shrinkage(X.shape[1], len(X) / dependence)
    return [
        Member(fit_classes(X, codes, dependence)),
        Member(fit_classes(logs, codes, dependence, _STRONG_SHRINKAGE), knees),
        Member(fit_regimes(logs, codes, 1, usual), knees),
        *(Member(fit_regimes(X, codes, count, _SLIGHT_SHRINKAGE)) for count in regime_counts),
    ]


def fit_weights(evidence: Floats, codes: Array, dependence: float) -> Floats:
    """Minimize the log loss of ``evidence (n_rows, n_classes, n_members)``, a convex problem.

    Each class counts the same. A Gaussian prior holds the weights near equal shares of 1 where
    the rows say little, as when they are few or all named rightly.
    """
    counts = np.bincount(codes)
    importance = len(codes) / dependence / (np.count_nonzero(counts) * counts[codes])
    against_truth = evidence - evidence[np.arange(len(codes)), codes][:, None]
    start = np.full(evidence.shape[2], 1 / evidence.shape[2])

    def loss(weights: Floats) -> tuple[float, Floats]:
        logs = log_softmax(against_truth @ weights, axis=1)
        value = -importance @ logs[np.arange(len(codes)), codes]
        gradient = np.tensordot(importance[:, None] * np.exp(logs), against_truth)
        shift = (weights - start) / _WEIGHT_SPREAD
        return value + shift @ shift / 2, gradient + shift / _WEIGHT_SPREAD

    bounds = [(_LEAST_WEIGHT, None)] + [(0, None)] * (len(start) - 1)
    return minimize(loss, start, jac=True, bounds=bounds).x


def find_knees(X: Array) -> Floats:
    """Return a small positive value of each column that is never negative, and 0 for others."""
    return np.maximum(np.quantile(X, _KNEE_QUANTILE, axis=0), 0) * (X.min(axis=0) >= 0) / 2


def logarithmic(X: Array, knees: Floats) -> Floats:
    """Take logarithms of the columns that have a knee; below it they turn into straight lines."""
    result, sizes = X.astype(float), knees > 0
    result[:, sizes] = np.arcsinh(result[:, sizes] / knees[sizes])
    return result
