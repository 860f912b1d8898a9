"""Free simulation of a VARX model: its outputs from the inputs and the first samples alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ..._utils.arrays import Floats
from ..._utils.memory import CACHE_CELLS, slices

_MAX_STATES = 400  # bounds the time that the poles and the recursion take
# A pole that decays by fewer time constants than this over the training data cannot be told from
# 1: it is about the 1% point of the Dickey-Fuller statistic n (1 - pole) with an intercept.
_UNIT_ROOT = 20
_LEAST_INTEGRATING = 0.995  # a faster pole is never taken for 1, however short the data


@dataclass(frozen=True, eq=False)
class Simulator:
    """``A(z) y + B(z) u + intercept = 0`` on standardized channels, with ``A[0]`` the identity."""

    a: Floats  # (n_lags + 1, n_outputs, n_outputs)
    b: Floats  # (order + 1, n_outputs, n_inputs)
    intercept: Floats  # (n_outputs,)
    integrates: bool  # it has a pole at 1

    @classmethod
    def learn(cls, taps: Floats, runs: Sequence[Floats]) -> "Simulator | None":
        """Take a reference's taps, and healthy runs ``(n_channels, n)``; None if it is too large.

        Its slowest pole is moved to the unit circle if it lies outside, or too near to tell.
        """
        n_outputs, n_inputs = taps.shape[1], taps.shape[2] - taps.shape[1]
        n_lags = max(int(np.flatnonzero(taps[..., n_inputs:].any(axis=(1, 2)))[-1]), 1)
        runs = [x for x in runs if x.shape[1] > len(taps)]
        if n_lags * n_outputs > _MAX_STATES or not runs:
            return None
        monic = np.linalg.solve(taps[0, :, n_inputs:], taps)
        a, b = monic[: n_lags + 1, :, n_inputs:], monic[..., :n_inputs]
        companion = np.eye(n_lags * n_outputs, k=-n_outputs)
        companion[:n_outputs] = -np.hstack(list(a[1:]))
        radius = np.abs(np.linalg.eigvals(companion)).max()
        n_rows = sum(x.shape[1] for x in runs)
        integrates = bool(radius > max(1 - _UNIT_ROOT / n_rows, _LEAST_INTEGRATING))
        if integrates:
            a = a / radius ** np.arange(n_lags + 1)[:, None, None]
        errors = [(_apply(a, x[n_inputs:]) + _apply(b, x[:n_inputs]))[:, len(b) :] for x in runs]
        return cls(a, b, -np.hstack(errors).mean(axis=1), integrates)

    def deviations(self, x: Floats) -> Floats:
        """Return each output less its simulation, for one run ``(n_channels, n)`` with no NaN.

        They are ``A(z)^-1`` of the one-step errors, from zero until all lags are known.
        """
        n_inputs, n_lags = self.b.shape[2], len(self.a) - 1
        errors = _apply(self.a, x[n_inputs:])
        errors += _apply(self.b, x[:n_inputs])
        errors += self.intercept[:, None]
        errors[:, : len(self.b) - 1] = 0
        # The recursion is a banded triangular system; each block starts with the last one's end.
        size = self._band.shape[1] // len(errors) - n_lags
        for part in slices(errors.shape[1] - n_lags, size):
            block = errors[:, part.start : part.stop + n_lags]
            block[:, :n_lags] = _apply(self.a, block[:, :n_lags])
            solution, _ = dtbtrs(self._band[:, : block.size], block.T.reshape(-1, 1), "L", "N", "U")
            block[...] = solution.reshape(-1, len(errors)).T
        return errors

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
