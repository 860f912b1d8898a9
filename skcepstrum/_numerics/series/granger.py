"""Granger's test of whether the past of some signals helps to predict others (Granger, 1969)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._utils.arrays import Array, Floats
from .lags import covariance_of, lagged_moments

_LEVEL = 1e-5
_LEAST_SHARE = 0.01  # of the error variance; long logs make even a trifle significant
_JITTER = 1e-9  # of a standardized signal's variance


class Autoregression(NamedTuple):
    """Each channel regressed on the past of all. A term is a lag and a channel, lag by lag."""

    weights: Floats  # (n_terms, n_channels)
    precision: Floats  # (n_terms, n_terms): the inverse of the terms' covariance
    covariance: Floats  # (n_channels, n_channels)
    errors: Floats  # (n_channels, n_channels): the covariance of the errors
    n_rows: int

    @classmethod
    def fit(cls, runs: Sequence[Floats], n_lags: int) -> "Autoregression | None":
        """Fit standardized runs ``(n_channels, n)``; None if they have under two rows a term."""
        n, runs = len(runs[0]), [x for x in runs if x.shape[1] > n_lags]
        n_rows = sum(x.shape[1] - n_lags for x in runs)
        if n_rows <= 2 * n * (n_lags + 1):
            return None
        moments = np.sum([lagged_moments(x[None], n_lags) for x in runs], axis=0)
        covariance = covariance_of(moments)[0] + _JITTER * np.eye(n * (n_lags + 1))
        now, past, cross = covariance[:n, :n], covariance[n:, n:], covariance[n:, :n]
        weights = np.linalg.solve(past, cross)
        return cls(weights, np.linalg.inv(past), now, now - cross.T @ weights, n_rows)

    def helps(self, sources: Sequence[int] | Array) -> Array:
        """Tell for each channel whether the past of ``sources`` predicts it, beyond the rest's.

        This is the F test, in Wald's form.
        """
        n_terms, n_channels = self.weights.shape
        terms = np.flatnonzero(np.isin(np.arange(n_terms) % n_channels, sources))
        weights, n_left = self.weights[terms], self.n_rows - n_terms - 1
        gained = np.sum(weights * np.linalg.solve(self.precision[np.ix_(terms, terms)], weights), 0)
        by_chance = stats.f.isf(_LEVEL, len(terms), n_left) * len(terms) / n_left
        return gained > (by_chance + _LEAST_SHARE) * np.diag(self.errors) + 10 * _JITTER
