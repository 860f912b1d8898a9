"""The healthy reference: one VARX model for all windows, and its whitened residuals.

While the plant is healthy these residuals are white, uncorrelated and unrelated to the inputs,
whatever the inputs do.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..linalg import TINY, adjoint, matrix_function
from ..series.lags import apply_taps

_CORRELATION_FLOOR = 1e-3  # limits the gain of the whitening on outputs that move as one
_NOISE_FLOOR = 1e-6  # of a standardized output
_ROUNDING = 1e-3  # a whitened residual that stays under this is that of an exact model: none


class Reference(NamedTuple):
    """A filter from standardized channels to whitened one-step prediction errors."""

    mean: Floats  # (n_channels,)
    scale: Floats  # (n_channels,)
    taps: Floats  # (order + 1, n_outputs, n_channels)
    intercept: Floats  # (n_outputs,)
    restless: Array  # (n_outputs,), whether an output seldom repeats a value
    rotation: Array  # (n_bands, n_outputs, n_outputs); see `localizing_rotation`


class Residuals(NamedTuple):
    """What a reference makes of a block of windows, each ``(n_windows, n, n_times - order)``."""

    errors: Floats  # a row for each output
    drive: Floats  # the part of each error that comes from the inputs
    inputs: Floats


def residuals(reference: Reference, windows: Array) -> Residuals:
    """Run windows ``(n_windows, n_channels, n_times)`` through the reference."""
    x = np.subtract(windows, reference.mean[:, None], order="C")
    x /= reference.scale[:, None]
    n_lags, n_outputs, n_channels = reference.taps.shape
    n_inputs, order = n_channels - n_outputs, n_lags - 1
    drive, errors = (
        apply_taps(reference.taps[..., side], x[:, side]) for side in np.s_[:n_inputs, n_inputs:]
    )
    errors += drive
    errors += reference.intercept[:, None]
    return Residuals(_without_rounding(errors), drive, x[:, :n_inputs, order:])


def _without_rounding(errors: Floats) -> Floats:
    errors *= np.max(np.abs(errors), axis=2, keepdims=True) > _ROUNDING
    return errors


def localizing_rotation(output_taps: Floats) -> Array:
    """Return, for each frequency band, the unitary matrix that ties errors to their sensors.

    A faulty sensor spoils the prediction of every output that depends on it: at each frequency
    it moves the errors along its own column of the filter. Undoing the unitary factor of the
    filter turns those columns as near to the axes as they can get, and leaves white noise white.
    """
    response = fft.rfft(output_taps, 8 * len(output_taps), axis=0)
    response /= np.linalg.norm(response, axis=1, keepdims=True) + TINY
    left, _, right = np.linalg.svd(response)
    return np.ascontiguousarray(adjoint(left @ right))


def localize(rotation: Array, errors: Floats) -> Floats:
    """Rotate errors so that a sensor's fault stays in its own row; see `localizing_rotation`."""
    n_times = errors.shape[2]
    bands = np.rint(fft.rfftfreq(n_times) * 2 * (len(rotation) - 1)).astype(int)
    spectra = fft.rfft(errors).transpose(2, 1, 0)
    for part in slices(len(bands), CHUNK_CELLS // rotation[0].size):
        spectra[part] = rotation[bands[part]] @ np.ascontiguousarray(spectra[part])
    return _without_rounding(fft.irfft(spectra.transpose(2, 1, 0), n_times))


def whitening_matrix(covariance: Floats) -> Floats:
    """Return the whitening matrix that keeps each result closest to its own channel."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 0) + _NOISE_FLOOR**2)
    correlation = covariance / np.outer(spread, spread)
    return matrix_function(lambda value: (value + _CORRELATION_FLOOR) ** -0.5, correlation) / spread
