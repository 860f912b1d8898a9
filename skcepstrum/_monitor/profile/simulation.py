"""Free simulation of a VARX model: its outputs from the inputs and the first samples alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CACHE_CELLS, slices

_MAX_STATES = 400  # bounds the time that the poles and the recursion take
# A pole that decays by fewer time constants than this over the training data cannot be told from
# 1: it is about the 1% point of the Dickey-Fuller statistic n (1 - pole) with an intercept.
_UNIT_ROOT = 20
_LEAST_POLE = 0.995  # a faster pole is never taken for 1, however short the data


@dataclass(frozen=True, eq=False)
class Simulator:
    """``A(z) y + B(z) u + intercept = 0`` on standardized channels, with ``A[0]`` the identity."""

    a: Floats  # (n_lags + 1, n_outputs, n_outputs)
    b: Floats  # (order + 1, n_outputs, n_inputs)
    intercept: Floats  # (n_outputs,)
    integrates: Array  # (n_outputs,): it takes part in a pole at 1

    @classmethod
    def of(cls, taps: Floats, intercept: Floats, n_rows: int = 0) -> "Simulator | None":
        """Take a reference's linear part; None if it is too large.

        Its slowest pole is moved to the unit circle if it lies outside, or too near for ``n_rows``
        of training data to tell.
        """
        n_outputs, n_inputs = taps.shape[1], taps.shape[2] - taps.shape[1]
        n_lags = max(int(np.flatnonzero(taps[..., n_inputs:].any(axis=(1, 2)))[-1]), 1)
        if n_lags * n_outputs > _MAX_STATES:
            return None
        inverse = np.linalg.pinv(taps[0, :, n_inputs:])
        a, b = inverse @ taps[: n_lags + 1, :, n_inputs:], inverse @ taps[..., :n_inputs]
        companion = np.eye(n_lags * n_outputs, k=-n_outputs)
        companion[:n_outputs] = -np.hstack(list(a[1:]))
        poles, modes = np.linalg.eig(companion)
        radius, integrates = np.abs(poles).max(), np.zeros(n_outputs, dtype=bool)
        if radius > (max(1 - _UNIT_ROOT / n_rows, _LEAST_POLE) if n_rows else 1):
            a = a / radius ** np.arange(n_lags + 1)[:, None, None]
            mode = np.abs(modes[:n_outputs, np.abs(poles).argmax()])
            integrates = mode > mode.max() / 4
        return cls(a, b, inverse @ intercept, integrates)

    def centred(self, runs: Sequence[Floats]) -> "Simulator":
        """Return a copy whose errors have a mean of zero over healthy runs ``(n_channels, n)``."""
        errors = np.hstack([self._errors(x)[:, len(self.b) - 1 :] for x in runs])
        return replace(self, intercept=self.intercept - errors.sum(axis=1) / max(len(errors.T), 1))

    def deviations(self, x: Floats, first: Floats | float = 0.0) -> Floats:
        """Return each output less its simulation, for ``(n_channels, n)`` with no NaN.

        They are ``A(z)^-1`` of the one-step errors. The ``first`` ``(n_outputs, order)`` are given.
        """
        n_lags, order = len(self.a) - 1, len(self.b) - 1
        result = self._errors(x)
        result[:, :order] = first
        # The recursion is a banded triangular system; each block starts with the last one's end.
        size = self._band.shape[1] // len(result) - n_lags
        for part in slices(x.shape[1] - order, size):
            block = result[:, order + part.start - n_lags : order + part.stop]
            block[:, :n_lags] = _apply(self.a, block[:, :n_lags])
            solution, _ = dtbtrs(self._band[:, : block.size], block.T.reshape(-1, 1), "L", "N", "U")
            block[...] = solution.reshape(-1, len(result)).T
        return result

    def _errors(self, x: Floats) -> Floats:
        n_inputs = self.b.shape[2]
        return _apply(self.a, x[n_inputs:]) + _apply(self.b, x[:n_inputs]) + self.intercept[:, None]

    @cached_property
    def _band(self) -> Floats:
        """The filter ``A(z)`` over a block of samples, in LAPACK's band storage."""
        n_taps, n_outputs, _ = self.a.shape
        stacked = np.vstack([*self.a, np.zeros((n_outputs, n_outputs))])
        columns = [stacked[j : j + n_taps * n_outputs, j] for j in range(n_outputs)]
        n_samples = max(4 * n_taps, CACHE_CELLS // self.a.size)
        return np.tile(columns, (n_samples, 1)).T


def _apply(taps: Floats, x: Floats) -> Floats:
    """Filter ``(n_channels, n)`` that is zero before its start."""
    result = np.zeros((taps.shape[1], x.shape[1]))
    for lag in np.flatnonzero(taps[: x.shape[1]].any(axis=(1, 2))):
        result[:, lag:] += taps[lag] @ x[:, : x.shape[1] - lag]
    return result
