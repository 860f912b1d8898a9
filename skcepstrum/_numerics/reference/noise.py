"""What held-out errors show of the noise: its spread, and its spectrum."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import fft

from ..._utils.arrays import Array, Floats
from .error_filter import EXACT, SPREAD_LIMITS, ErrorFilter

STRETCH = 512
"""The length of the stored noise, and the rows that stay together when rows are thinned."""

_SPREAD_MARGIN = 0.01  # in Laplace log likelihood a row, by which a varying spread must win. Tuned
_SPREAD_RIDGE = 0.01
_OUTLIER = 10  # mean absolute errors; a larger error counts as this in the fit of the spread


def with_noise_model(
    filters: list[ErrorFilter], held_out: Iterable[tuple[int, Floats]]
) -> list[ErrorFilter]:
    """Complete the filters from regressors, each with the number of a filter that is new to it."""
    schedule, errors, polynomials, folds = filters[-1].schedule, [], [], []
    for number, x in held_out:
        errors.append(filters[number].errors(x))
        polynomials.append(schedule.polynomials(x) if schedule else x[:0].copy())
        folds.append(np.full(x.shape[1], number))
    whitened, spread_weights = np.hstack(errors), None
    if schedule:
        basis = np.vstack([np.hstack(polynomials), np.ones(whitened.shape[1])])
        spread_weights = _fit_spread(whitened, basis, np.concatenate(folds))
        if spread_weights is not None:
            whitened /= np.clip(spread_weights @ basis, *SPREAD_LIMITS)
    healthy = _surrogate(_typical_stretch(whitened))
    return [replace(one, healthy=healthy, spread_weights=spread_weights) for one in filters]


def _fit_spread(errors: Floats, basis: Floats, folds: Array) -> Floats | None:
    """Regress absolute errors on the basis (Glejser's model), for the outputs that gain by it."""
    sizes = np.minimum(np.abs(errors) / (np.abs(errors).mean(axis=1)[:, None] + EXACT), _OUTLIER)
    penalty = _SPREAD_RIDGE * np.diag(np.arange(len(basis)) < len(basis) - 1)

    def fit(rows: Array) -> Floats:
        b = basis[:, rows]
        return np.linalg.solve(b @ b.T + len(b.T) * penalty, b @ sizes[:, rows].T).T

    if np.ptp(folds) == 0:
        return None
    spread = np.empty_like(sizes)
    for fold in np.unique(folds):
        test = folds == fold
        spread[:, test] = np.clip(fit(~test) @ basis[:, test], *SPREAD_LIMITS)
    constant = np.log(sizes.mean(axis=1) + EXACT) + 1
    helps = np.mean(np.log(spread) + sizes / spread, axis=1) < constant - _SPREAD_MARGIN
    if not helps.any():
        return None
    return np.where(helps[:, None], fit(folds >= 0), np.eye(len(basis))[-1])


def _typical_stretch(errors: Floats) -> Floats:
    """Return the stretch whose spreads lie nearest to the median ones, centred and clipped."""
    length = min(STRETCH, errors.shape[1])
    stretches = errors[:, : errors.shape[1] // length * length].reshape(len(errors), -1, length)
    spreads = stretches.std(axis=2)
    logs = np.log(spreads + EXACT)
    best = np.abs(logs - np.median(logs, axis=1, keepdims=True)).sum(axis=0).argmin()
    limit = 4 * spreads[:, best, None]
    return np.clip(stretches[:, best] - stretches[:, best].mean(axis=1)[:, None], -limit, limit)


def _surrogate(errors: Floats) -> Floats:
    """Return noise with the same spectrum and new phases, from which no sample can be recovered."""
    sizes = np.abs(fft.rfft(errors))
    phases = np.random.default_rng(0).random(sizes.shape)
    return fft.irfft(sizes * np.exp(2j * np.pi * phases), errors.shape[1])
