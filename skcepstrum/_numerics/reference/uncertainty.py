"""Prediction errors from samples that are missing, or that carry extra noise.

One rule serves a dropout, a dead sensor, the unknown past before a log's first row, and coarse
rounding. Each uncertain regressor takes its Gaussian conditional mean given the others. What is
left of its uncertainty, with covariance ``A⁻¹``, enters the whitened errors through their weights
``T`` and gives them the covariance ``I + T A⁻¹ Tᵀ``. They are whitened again for that.

In a direction where next to nothing is known, noise with the spectrum of healthy errors makes
up the variance. Features then keep their healthy distribution, and the threshold stays valid.

All that assumes a linear Gaussian plant. So `fit` tries the loss of each channel on healthy rows,
and an error that no longer looks healthy there is faded out while that channel is dead.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ..._utils.arrays import Array, Floats

# A heuristic. Where the plant's own noise is under this share of an error's variance, the error
# is mostly the guess's, which is neither white nor steady on a real plant, so it is faded out.
LEAST_SHARE = 0.1
_FLAT_PRIOR = 1e-9  # the precision of a missing output
# A trial's features may exceed the healthy variance by this share, which chance explains.
# An error is faded until the second share is left of the excess beyond that.
_CHANCE_EXCESS, _TOLERATED_EXCESS = 0.5, 0.1


class Correction(NamedTuple):
    """How to treat the rows that share one pattern of uncertain terms."""

    terms: Array  # (k,)
    shift: Floats  # (k, n_terms): from centred regressors to what is taken off those terms
    directions: Floats  # (n_outputs, r), orthonormal, in which the errors are affected
    gains: Floats  # (r, 1), for the errors
    fills: Floats  # (r, 1), for the healthy noise

    @classmethod
    def derive(
        cls, variances: Floats, precision: Floats, weights: Floats, least_share: float
    ) -> "Correction":
        """Work it out from each term's extra variance, which is infinite for a missing one."""
        terms = np.flatnonzero(variances)
        posterior = precision[np.ix_(terms, terms)] + np.diag(1 / variances[terms] + _FLAT_PRIOR)
        factor = np.linalg.cholesky(posterior)
        effects = solve_triangular(factor, weights[:, terms].T, lower=True, check_finite=False)
        directions, singular_values, _ = np.linalg.svd(effects.T, full_matrices=False)
        share = 1 / (1 + singular_values[:, None] ** 2)
        kept = np.minimum(share / least_share, 1)
        shift = cho_solve((factor, True), precision[terms], check_finite=False)
        return cls(terms, shift, directions, np.sqrt(share * kept), np.sqrt(1 - kept))

    def whiten(self, errors: Floats) -> Floats:
        """Return errors ``(n_outputs, n_rows)`` with the guesses' variance taken out."""
        return errors + self.directions @ ((self.gains - 1) * (self.directions.T @ errors))

    def fill(self, healthy: Floats) -> Floats:
        """Return what to add of healthy noise ``(n_outputs, n_rows)``."""
        return self.directions @ (self.fills * (self.directions.T @ healthy))


def trust(healthy: Floats, tried: Floats) -> Floats:
    """Return the gain ``(n_outputs,)`` at which errors from uncertain samples look healthy.

    Both are ``(n_blocks, n_outputs, n_times)``, from the same healthy samples.
    """

    def features(errors: Floats) -> Floats:
        """Level, log spread and first autocorrelation, scaled to vary by 1 for white errors."""
        centred = errors - errors.mean(axis=2, keepdims=True)
        variance = np.mean(centred**2, axis=2) + 0.01
        correlation = np.mean(centred[..., 1:] * centred[..., :-1], axis=2) / variance
        parts = errors.mean(axis=2), np.log(variance) / np.sqrt(2), correlation
        return np.sqrt(errors.shape[2]) * np.array(parts)

    usual = features(healthy)
    shifts = features(tried) - usual.mean(axis=1, keepdims=True)
    # A steady shift counts four times in the longest windows, which are four blocks long.
    squares = shifts.var(axis=1) + 4 * shifts.mean(axis=1) ** 2
    excess = np.max(squares / np.maximum(usual.var(axis=1), 1), axis=0) - 1
    return (1 + np.maximum(excess - _CHANCE_EXCESS, 0) / _TOLERATED_EXCESS) ** -0.5


def patterns(variances: Floats) -> Iterator[tuple[Floats, Array]]:
    """Yield each distinct column of ``(n_terms, n_rows)`` that is not zero, and its rows."""
    rows = np.flatnonzero(variances.any(axis=0))
    columns = np.ascontiguousarray(variances[:, rows].T)
    starts = np.flatnonzero(np.append(True, (columns[1:] != columns[:-1]).any(axis=1)))
    found: dict[bytes, list[Array]] = {}
    for start, run in zip(starts[: len(rows)], np.split(rows, starts[1:]), strict=False):
        found.setdefault(columns[start].tobytes(), []).append(run)
    for pattern, runs in found.items():
        yield np.frombuffer(pattern), np.concatenate(runs)
