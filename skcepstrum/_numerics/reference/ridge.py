"""Ridge regressions from moments, with each output's regressors and penalty validated.

Moments are the summed products of some variables and of a one, which comes last. They add up over
rows, so every fold costs one subtraction. Weights map those variables to each prediction error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._utils.arrays import Array, Floats

_RIDGES = np.array([1e-12, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1, 10])  # the first for no noise
_FEW_RIDGES = 4  # up to so many, a solve for each is faster than one eigendecomposition
_NO_ERROR = 1e-15  # a mean square of standardized errors that is floating-point noise


def ridge_weights(moments: Floats, regressors: Array, outputs: Array, ridges: Floats) -> Floats:
    """Fit each ridge; returns weights ``(n_ridges, n_outputs, len(moments))``."""
    mean = moments[-1] / moments[-1, -1]

    def covariance(rows: Array) -> Floats:
        products = moments[np.ix_(rows, regressors)] / moments[-1, -1]
        return products - np.outer(mean[rows], mean[regressors])

    own, cross = covariance(regressors), covariance(outputs)
    weights = np.zeros((len(ridges), len(outputs), len(moments)))
    if len(ridges) <= _FEW_RIDGES and ridges.min() > _RIDGES[0]:
        for fit, ridge in zip(weights, ridges, strict=True):
            fit[:, regressors] = -np.linalg.solve(own + ridge * np.eye(len(own)), cross.T).T
    else:
        values, vectors = np.linalg.eigh(own)
        projected = cross @ vectors / (values.clip(min=0) + ridges[:, None, None])
        weights[..., regressors] = -projected @ vectors.T
    weights[:, np.arange(len(outputs)), outputs] = 1
    weights[..., -1] = -weights @ mean
    return weights


@dataclass
class Search:
    """Candidate sets of regressors, and how well each predicts every output on held-out rows."""

    trains: Sequence[Floats]  # moments
    tests: Sequence[Floats]
    outputs: Array
    candidates: list[Array] = field(default_factory=list)
    losses: list[Floats] = field(default_factory=list)  # each (n_ridges, n_outputs)
    logs: list[Floats] = field(default_factory=list)  # each (n_folds, n_ridges, n_outputs)

    def add(self, regressors: Array, margin: float, n_standard_errors: float = 0) -> Floats:
        """Try a candidate, and return each output's least loss, which includes the ``margin``.

        The loss is a log mean square, so a margin of 0.03 asks for 3% less error variance. It
        averages the log of the folds' mean, which one violent fold can decide, with the mean of
        their logs, which would overlook a model that fails in one fold. The margin grows by so
        many standard errors of the folds' differences from the best candidate so far.
        """
        squares = []
        for train, test in zip(self.trains, self.tests, strict=True):
            weights = ridge_weights(train, regressors, self.outputs, _RIDGES)
            squares.append(np.sum(weights @ test * weights, axis=-1) / test[-1, -1])
        errors = np.maximum(squares, _NO_ERROR)
        logs = np.log(errors)
        if n_standard_errors and len(logs) > 1:
            best = np.vstack(self.losses).argmin(axis=0)
            differences = logs - np.hstack(self.logs)[:, None, best, np.arange(len(best))]
            margin += n_standard_errors * differences.std(axis=0, ddof=1) / np.sqrt(len(logs))
        self.candidates.append(regressors)
        self.logs.append(logs)
        self.losses.append(margin + (logs.mean(0) + np.log(errors.mean(0))) / 2)
        return self.losses[-1].min(axis=0)

    def fit(self, moments: Floats) -> Floats:
        """Return the weights ``(n_outputs, len(moments))`` of each output's best candidate."""
        candidate, ridge = np.divmod(np.vstack(self.losses).argmin(axis=0), len(_RIDGES))
        weights = np.empty((len(self.outputs), len(moments)))
        for number in np.unique(candidate):
            chosen = np.flatnonzero(candidate == number)
            distinct, which = np.unique(ridge[chosen], return_inverse=True)
            regressors, outputs = self.candidates[number], self.outputs[chosen]
            fits = ridge_weights(moments, regressors, outputs, _RIDGES[distinct])
            weights[chosen] = fits[which, np.arange(len(chosen))]
        return weights
