"""Regressions of one signal on the past of several, whose errors may grow while a loop is moved."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ..._numerics.linalg import TINY
from ..._numerics.series.lags import lagged
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices

LARGEST = 1e50  # of a value, so that squares of squares stay finite
_LEAST_AT_REST = 0.05  # share of the errors' variance
_RIDGE = 1e-7  # only makes the fit unique: a logged controller ties OP to PV exactly


def filtered(x: Any, taps: Floats) -> Array:
    """Apply a finite filter to a signal that was zero before its start."""
    return np.convolve(x, taps)[: len(x)]


def averaged(x: Array, n_rows: int) -> Floats:
    """Return the mean of each ``n_rows`` latest values."""
    return filtered(x, np.full(n_rows, 1 / n_rows))


def fading(memory: float) -> Array:
    """Return weights that fall from 1, by a factor of e in about ``memory`` rows."""
    return (1 - 1 / memory) ** np.arange(int(6 * memory) - 5)


def changes(x: Floats) -> Floats:
    """Return the change from the row before; the first is NaN."""
    return np.diff(x, prepend=np.nan)


class Terms(NamedTuple):
    """What an equation reads. NaN means unknown."""

    signals: Floats  # (n_signals, n): the past of all of them predicts the first
    is_usable: Array  # (n,)
    activity: Floats  # (n_activities, n): the errors' variance is a weighted sum of these
    novelty: Floats  # (n,): the variance that moves unlike training's add, over that at rest


@saved("loop equation")
class Equation(NamedTuple):
    """An ARX model, fitted by weighted least squares."""

    weights: Array  # (n_signals, order), from lag 1 on
    variance: Floats  # (n_activities,); the first is the variance at rest

    @classmethod
    def fit(cls, terms: Terms, orders: Sequence[int], precision: float = 0) -> "Equation":
        """Fit at the order with the least AIC; no error counts as under ``precision`` of a move."""
        n_signals, target = len(terms.signals), terms.signals[0]
        is_used = usable(terms, orders[-1])
        n_rows, activity = is_used.sum(), terms.activity[:, is_used].T
        floor = (precision**2 + 1e-12) * np.mean(target[is_used] ** 2) + TINY
        floor /= np.mean(1 + terms.novelty[is_used])
        spread = np.ones(len(target))
        for _ in range(2):
            factor, scale = factorize(terms.signals, orders[-1], is_used / spread)
            left = np.cumsum(factor[-1, ::-1] ** 2)[::-1] * scale[-1] ** 2 / n_rows + floor / 100
            order = min(
                orders, key=lambda k: n_rows * np.log(left[k * n_signals]) + 2 * k * n_signals
            )
            size = order * n_signals
            weights = np.linalg.solve(factor[:size, :size].T, factor[-1, :size])
            weights = (weights * scale[-1] / scale[:size]).reshape(order, n_signals).T
            errors = target - cls(weights, np.empty(0)).parts(terms.signals).sum(axis=0)
            # Akaike's final prediction error: what the fit will make of rows that it has not seen.
            squares = errors[is_used] ** 2 * (n_rows + size) / (n_rows - size) + floor
            variance = _variances(activity, squares)
            spread = np.sqrt(variance @ terms.activity / variance[0])
        return cls(weights, variance)

    def parts(self, signals: Floats) -> Floats:
        """Return each signal's part of the prediction, as ``(n_signals, n)``."""
        taps = np.pad(self.weights, ((0, 0), (1, 0)))
        return np.array(
            [filtered(*pair) for pair in zip(np.nan_to_num(signals), taps, strict=True)]
        )

    def errors(self, terms: Terms) -> tuple[Floats, Floats, Floats]:
        """Return the errors, NaN where unknown, with their healthy spread and the `parts`."""
        parts = self.parts(terms.signals)
        errors = terms.signals[0] - parts.sum(axis=0)
        errors[~usable(terms, self.weights.shape[1])] = np.nan
        variance = self.variance @ terms.activity + self.variance[0] * terms.novelty
        return errors, np.sqrt(variance), parts


def _variances(activity: Floats, squares: Floats) -> Floats:
    """Regress the squared errors on ``(n, n_activities)``, each weighed by its expected size."""
    units = squares.mean() / (activity.mean(axis=0) + TINY * squares.mean())
    least, expected = _LEAST_AT_REST * np.eye(len(units))[0], np.full(len(squares), squares.mean())
    for _ in range(3):
        design = activity * units / expected[:, None]  # `nnls` gives up on it in SciPy 1.12
        shares = lsq_linear(design, squares / expected, (0, np.inf), method="bvls").x
        variance = np.maximum(shares, least) * units
        expected = activity @ variance
    return variance


def usable(terms: Terms, order: int) -> Array:
    """Mark the rows whose target and whose ``order`` earlier rows are known."""
    is_known = np.isfinite(terms.signals)
    n_known = filtered(is_known.all(axis=0), np.append(0, np.ones(order)))
    return terms.is_usable & is_known[0] & (n_known == order)


def factorize(signals: Floats, order: int, weights: Floats) -> tuple[Floats, Floats]:
    """Return the Cholesky factor of the regressors by lag and then the target, and their norms.

    Its last row holds the fits of all lower orders too.
    """
    n_signals, n = signals.shape
    columns = np.r_[n_signals : n_signals * (order + 1), 0]
    known, moments = np.nan_to_num(signals), np.zeros((len(columns), len(columns)))
    for part in slices(n - order, CHUNK_CELLS // len(columns)):
        rows = lagged(known, order, part)[columns] * weights[order:][part]
        moments += rows @ rows.T
    scale = np.sqrt(np.diag(moments))
    scale[scale == 0] = 1
    return np.linalg.cholesky(moments / np.outer(scale, scale) + _RIDGE * np.eye(len(scale))), scale
