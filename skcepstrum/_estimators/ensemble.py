"""A forest and a linear discriminant, weighed and calibrated on held-out records."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._numerics.scoring.discriminant import Classes, class_limits, class_means, fit_classes
from .._numerics.scoring.pool import fit_weights
from .._numerics.series.folds import UNTESTED
from .._numerics.series.overlap import serial_dependence
from .._numerics.series.windows import evenly_spread
from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats
from .learners import Discriminant, Forest, Scaling, rank_features

_N_FOLDS = 3  # enough for two weights
# Of each class, dealt to the folds in turn. Tuned: with three, a fold often holds a whole machine
# or load out, and the probabilities come out too timid.
_N_STRETCHES = 6
_TREES_IN_A_FOLD = 20  # to rank the features, and as many again to vote
_N_TREES = 100
# Tuned on public tasks: the forest gets this many times the root of the number of features.
_CHOSEN_PER_ROOT = 4
# Tuned: twice the weights of the forest and the discriminant where held-out rows say nothing.
_USUAL_WEIGHTS = np.array([2, 0.15])


@saved("signature learners")
class Learners(NamedTuple):
    """What is learnt from one set of rows."""

    forest: Forest
    discriminant: Discriminant
    chosen: Array  # the features that tell the classes apart best
    classes: Classes  # on those

    @classmethod
    def learn(
        cls, X: Floats, codes: Array, weights: Floats, merits: Floats, n_trees: int, seed: int
    ) -> "Learners":
        """Give the forest the features of most merit, since the others would dilute them."""
        chosen = np.argsort(-merits, kind="stable")[: int(_CHOSEN_PER_ROOT * len(merits) ** 0.5)]
        counted = _counted(codes, weights)
        return cls(
            Forest.grow(X, codes, weights, chosen, n_trees, seed),
            Discriminant.learn(X, codes, weights),
            chosen,
            fit_classes(X[counted][:, chosen], codes[counted], 1),
        )

    def evidence(self, X: Floats) -> Floats:
        """Return ``(n_rows, n_classes, 2)``, on the scale that the pool's prior expects."""
        return np.dstack([self.forest.evidence(X), self.discriminant.evidence(X)]) * _USUAL_WEIGHTS

    def distances(self, X: Floats, codes: Array) -> Floats:
        """Return two squared distances of each row from a class, ``(n_rows, 2)``.

        One is over the chosen features. The other is over the row's own most unusual ones, since a
        new fault may show where no known one does.
        """
        chosen = self.classes.distances(X[:, self.chosen])[np.arange(len(X)), codes]
        squares = ((X - self.discriminant.centres[codes]) / self.discriminant.spreads) ** 2
        unusual = np.sort(squares, axis=1)[:, -int(X.shape[1] ** 0.5) :]
        return np.column_stack([chosen, unusual.sum(axis=1)])


@saved("signature ensemble")
class Ensemble(NamedTuple):
    """The fitted state of a `SignatureClassifier`."""

    scaling: Scaling
    learners: Learners
    weights: Floats  # of the forest and the discriminant
    log_priors: Floats  # (n_classes,)
    limits: Floats  # (n_classes, 2), on `Learners.distances`
    merits: Floats  # (n_features,)

    @classmethod
    def learn(
        cls, X: Array, codes: Array, weights: Floats, groups: Array, rate: float, seed: int
    ) -> "Ensemble":
        """Learn from rows that are sorted by class, and then by time."""
        scaling = Scaling.learn(X)
        X, blocks, n_classes = scaling.apply(X), _blocks(codes, groups), codes.max() + 1
        evidence, distances, merits = np.zeros((len(X), n_classes, 2)), np.zeros((len(X), 2)), []
        for block in np.unique(blocks[blocks != UNTESTED]).tolist():
            test = blocks == block
            train = X[~test], codes[~test], weights[~test]
            # Features that were chosen with the test rows in view would look better than they are.
            merits.append(rank_features(*train, _TREES_IN_A_FOLD, seed + block))
            learners = Learners.learn(*train, merits[-1], _TREES_IN_A_FOLD, seed + block)
            evidence[test] = learners.evidence(X[test])
            distances[test] = learners.distances(X[test], codes[test])

        tested = (blocks != UNTESTED) & _counted(codes, weights)
        distances[~tested] = np.nan
        dependence = serial_dependence(X, class_means(X, codes), codes)[1]
        keys = np.column_stack([codes, blocks, groups])[tested]
        keys, units = np.unique(keys, axis=0, return_inverse=True)
        pooled = class_means(evidence[tested], units.ravel())  # as a record's windows will be
        merit = np.mean(merits, axis=0)
        limits = [class_limits(d, codes, dependence, rate / 2) for d in distances.T]
        return cls(
            scaling,
            Learners.learn(X, codes, weights, merit, _N_TREES, seed),
            fit_weights(pooled, keys[:, 0], max(1, dependence * len(keys) / tested.sum())),
            np.log(class_means(weights, codes)),
            np.maximum(np.transpose(limits), 1),  # or rounding would part identical rows
            merit,
        )

    def scores(self, X: Array) -> Floats:
        """Return the classes' log probabilities, but for a constant in each row."""
        return self.learners.evidence(self.scaling.apply(X)) @ self.weights + self.log_priors

    def is_known(self, X: Array) -> Array:
        """Tell whether each row lies within the limits of its likeliest class."""
        best = self.scores(X).argmax(axis=1)
        return np.all(self.learners.distances(self.scaling.apply(X), best) <= self.limits[best], 1)


def _blocks(codes: Array, groups: Array) -> Array:
    """Deal each class's groups, in order, into the folds; or its rows, if it has but one group."""
    blocks = np.full(len(codes), UNTESTED)
    for code in np.flatnonzero(np.bincount(codes) > 1):
        places = pd.factorize(groups[codes == code])[0]
        places = places if places.any() else np.arange(len(places))
        n_places = places.max() + 1
        blocks[codes == code] = places * min(_N_STRETCHES, n_places) // n_places % _N_FOLDS
    return blocks


def _counted(codes: Array, weights: Floats) -> Array:
    """Thin out the rows that are light for their class, for the estimates that take no weights."""
    shares = weights / class_means(weights, codes)[codes]
    return evenly_spread(len(codes), shares)  # type: ignore[arg-type]
