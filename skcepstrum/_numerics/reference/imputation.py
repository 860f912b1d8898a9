"""Filling short dropouts in windows, from each window's own samples."""

import numpy as np
from scipy import sparse

from ..._utils.arrays import Array, Floats
from .linear import Reference, residuals


def fill_missing(windows: Floats, missing: Array, reference: Reference | None) -> None:
    """Overwrite the ``missing`` samples of ``(n_windows, n_channels, n_times)``.

    A straight line across a dropout is not how a plant moves, and its residuals would raise an
    alarm. Given a reference, the line is corrected to the values that make them smallest.
    """
    for index, channel in np.argwhere(missing.any(axis=2)):
        signal, absent = windows[index, channel], missing[index, channel]
        signal[absent] = np.interp(np.flatnonzero(absent), np.flatnonzero(~absent), signal[~absent])
    if reference is None:
        return
    for index in np.flatnonzero(missing.any(axis=(1, 2))):
        channels, times = np.nonzero(missing[index])
        errors = residuals(reference, windows[index, None]).errors[0]
        effects = _effects(reference.taps, channels, times, errors.shape[1])
        # The identity is a prior that keeps a correction within about one standard deviation.
        normal = (effects @ effects.T).toarray() + np.eye(len(times))
        correction = np.linalg.solve(normal, effects @ errors.ravel())
        windows[index, channels, times] -= correction * reference.scale[channels]


def _effects(taps: Floats, channels: Array, times: Array, n_errors: int) -> sparse.csr_array:
    """Return how each standardized sample moves the flattened ``(n_outputs, n_errors)``."""
    lags, outputs, samples = np.indices((*taps.shape[:2], len(times)))
    moments = times[samples] + lags - (len(taps) - 1)
    inside = (moments >= 0) & (moments < n_errors)
    places = samples[inside], (outputs * n_errors + moments)[inside]
    shape = len(times), taps.shape[1] * n_errors
    return sparse.csr_array((taps[..., channels][inside], places), shape=shape)
