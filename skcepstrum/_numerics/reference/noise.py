"""What held-out errors show of the noise: its spread, its kind, and a typical stretch of it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import stats

from ..._utils.arrays import Array, Floats
from .error_filter import EXACT, SPREAD_LIMITS, ErrorFilter

STRETCH = 512
"""The errors that are stored, and the rows that stay together when rows are thinned."""

_SPREAD_MARGIN = 0.01  # in Laplace log likelihood a row, by which a varying spread must win. Tuned
_SPREAD_RIDGE = 0.01
_OUTLIER = 10  # mean absolute errors; a larger error counts as this in the fit of the spread
# Errors pass for Gaussian and white up to this kurtosis, where 3 is Gaussian, and unless the means
# of blocks vary by this multiple of what white errors give, and by more than chance explains.
_MAX_KURTOSIS, _BLOCK, _MAX_BLOCK_VARIANCE = 4, 32, 1.5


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
    is_ideal, healthy = _are_ideal(whitened), _typical_stretch(whitened)
    if schedule and is_ideal:  # on real plants, extrapolation raises false alarms
        schedule = schedule.extrapolating()
    return [
        replace(
            one,
            healthy=healthy,
            is_ideal=is_ideal,
            schedule=schedule,
            spread_weights=spread_weights,
        )
        for one in filters
    ]


def _are_ideal(errors: Floats) -> bool:
    """Tell whether errors ``(n_outputs, n)`` look Gaussian and white."""
    errors = errors[errors.std(axis=1) > 0.1]  # an exact relation has none
    n_blocks = errors.shape[1] // _BLOCK
    if not len(errors) or n_blocks < 2:
        return True
    z = stats.zscore(errors, axis=1)
    means = z[:, : n_blocks * _BLOCK].reshape(len(z), n_blocks, _BLOCK).mean(axis=2)
    limit = max(_MAX_BLOCK_VARIANCE, stats.chi2.isf(1e-3, means.size) / means.size)
    return bool(np.mean(np.square(z * z)) < _MAX_KURTOSIS and _BLOCK * np.mean(means**2) < limit)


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
