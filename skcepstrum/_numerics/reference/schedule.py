"""The operating point, and the regressors that let a model's coefficients follow it.

Coefficients that are polynomials in a few slow coordinates of the inputs make a linear
parameter-varying (LPV) model. Powers of the inputs add the static curve of a Hammerstein model.
Both keep the fit a linear regression. Regressors are ``(..., n_terms, n_times)``.
"""

from dataclasses import dataclass

import numpy as np

from ..._utils.arrays import Array, Floats

SMOOTHING = 8
"""Samples in the moving average behind a coordinate. Tuned: 2 and 32 rank real faults worse."""

_MAX_COORDINATES = 3  # the second degree then has nine polynomials
_LEAST_VARIANCE = 0.02  # of the first coordinate's; a direction that barely moves is no coordinate
_EDGE = 0.002  # the share of training rows beyond each end of the range that is trusted
_MAX_LAG = 4  # older samples keep constant coefficients
_MAX_PRODUCTS = 400  # bounds the time of a fit
# Shrinking these regressors penalizes them about ten times as much as the linear ones.
_SHRINKAGE = 0.3


@dataclass(frozen=True, eq=False)
class Schedule:
    """Coordinates of the operating point. Beyond their bounds, they stay at the edge."""

    projection: Floats  # (n_coordinates, n_terms)
    bounds: Floats  # (2, n_coordinates, 1)
    varying: Array  # the terms whose coefficients follow the coordinates
    curved: Array  # the terms that also enter squared and cubed
    curved_bounds: Floats  # (2, len(curved), 1)

    @classmethod
    def learn(
        cls, regressors: Floats, averages: Floats, is_input: Array, ages: Array, overreach: float
    ) -> "Schedule | None":
        """Take the principal components of the inputs' moving averages; None if they rest.

        ``averages`` ``(n_inputs, n_terms)`` makes those averages. ``ages`` is each term's lag
        beyond any dead time, or -1 for a term that keeps a constant coefficient.
        """
        if not len(averages):
            return None
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(averages @ regressors, bias=True)))
        kept = np.flatnonzero(variances > max(_LEAST_VARIANCE * variances[-1], 1e-9))
        kept = kept[-_MAX_COORDINATES:]
        n_polynomials = len(kept) * (len(kept) + 3) // 2
        if not n_polynomials:
            return None
        choices = [np.flatnonzero((ages >= 0) & (ages <= lag)) for lag in range(_MAX_LAG, -1, -1)]
        varying = next(
            (terms for terms in choices if len(terms) * n_polynomials <= _MAX_PRODUCTS),
            np.empty(0, dtype=int),
        )
        projection = (axes[:, kept] / np.sqrt(variances[kept])).T @ averages
        curved = varying[is_input[varying]]
        return cls(
            projection,
            _range(projection @ regressors, overreach),
            varying,
            curved,
            _range(regressors[curved], overreach),
        )

    def polynomials(self, regressors: Floats) -> Floats:
        """Return the coordinates, and then their products of the second degree."""
        s = np.clip(self.projection @ regressors, *self.bounds)
        first, second = np.triu_indices(len(self.projection))
        return np.concatenate([s, s[..., first, :] * s[..., second, :]], axis=-2)

    def expand(self, regressors: Floats) -> Floats:
        """Return the further regressors, in the order of `degrees`."""
        polynomials = _SHRINKAGE * self.polynomials(regressors)
        products = polynomials[..., None, :] * regressors[..., None, self.varying, :]
        u = np.clip(regressors[..., self.curved, :], *self.curved_bounds)
        squares = _SHRINKAGE * u * u
        products = products.reshape(*regressors.shape[:-2], -1, regressors.shape[-1])
        return np.concatenate([polynomials, products, squares, _SHRINKAGE * squares * u], axis=-2)

    @property
    def degrees(self) -> Array:
        """The degree, 1 or 2, of the simplest model that has each further regressor."""
        n = len(self.projection)
        degrees = np.repeat([1, 2], [n, n * (n + 1) // 2])
        return np.r_[
            degrees, degrees.repeat(len(self.varying)), np.repeat([1, 2], len(self.curved))
        ]

    @property
    def terms_read(self) -> Array:
        """The terms that it needs."""
        return np.union1d(np.flatnonzero(self.projection.any(axis=0)), self.varying)

    def restricted(self, terms: Array) -> "Schedule":
        """Return the same schedule for regressors that hold only these terms, in rising order."""
        varying, curved = (np.searchsorted(terms, part) for part in (self.varying, self.curved))
        return Schedule(self.projection[:, terms], self.bounds, varying, curved, self.curved_bounds)


def _range(x: Floats, overreach: float) -> Floats:
    """Return the bounds ``(2, n, 1)`` within which the polynomials are followed."""
    if not len(x):
        return np.empty((2, 0, 1))
    bounds = np.quantile(x, [_EDGE, 1 - _EDGE], axis=1)[..., None]
    return bounds + overreach * (bounds - bounds[::-1])
