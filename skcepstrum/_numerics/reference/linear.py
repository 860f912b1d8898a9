"""The linear part of a reference: a VARX model, as a filter that gives whitened residuals.

While the plant is healthy these residuals are white, uncorrelated and unrelated to the inputs,
whatever the inputs do.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..linalg import TINY, adjoint
from ..series.lags import apply_taps
from .error_filter import EXACT
from .interface import Residuals

_FIELD_OF_KEY = {
    "mean": "mean",
    "scale": "scale",
    "taps": "taps",
    "intercept": "intercept",
    "restless": "rarely_repeats",
    "rotation": "rotation",
}


class LinearFilter(Mapping[str, Array]):
    """What every reference does with its linear part.

    It is also a mapping of its arrays, which is how users read the transformer's ``reference_``.
    """

    mean: Floats  # (n_channels,)
    scale: Floats  # (n_channels,)
    taps: Floats  # (order + 1, n_outputs, n_channels)
    intercept: Floats  # (n_outputs,)
    rarely_repeats: Array  # (n_outputs,)
    rotation: Array  # (n_bands, n_outputs, n_outputs); see `localizing_rotation`

    @abstractmethod
    def residuals(self, windows: Array) -> Residuals:
        """Run windows ``(n_windows, n_channels, n_times)`` through the model."""

    def standardize(self, windows: Array) -> Floats:
        """Put ``(..., n_channels, n_times)`` in healthy spreads about the healthy mean."""
        x = np.subtract(windows, self.mean[:, None], order="C")
        x /= self.scale[:, None]
        return x

    def localize(self, whitened: Floats) -> Floats:
        """Keep a sensor's fault in its own row of the residuals; see `localizing_rotation`."""
        n_times = whitened.shape[2]
        nfft = self._fft_length(n_times)
        bands = np.rint(fft.rfftfreq(nfft) * 2 * (len(self.rotation) - 1)).astype(int)
        spectra = fft.rfft(whitened, nfft).transpose(2, 1, 0)
        for part in slices(len(bands), CHUNK_CELLS // self.rotation[0].size):
            spectra[part] = self.rotation[bands[part]] @ np.ascontiguousarray(spectra[part])
        return _without_rounding(fft.irfft(spectra.transpose(2, 1, 0), nfft)[..., :n_times])

    def correct_dropouts(self, windows: Floats, missing: Array) -> None:
        """Move the ``missing`` samples to the values that make the residuals smallest."""
        for index in np.flatnonzero(missing.any(axis=(1, 2))):
            channels, times = np.nonzero(missing[index])
            errors = self.residuals(windows[index, None]).whitened[0]
            effects = _effects(self.taps, channels, times, errors.shape[1])
            # The identity is a prior that keeps a correction within about one standard deviation.
            normal = (effects @ effects.T).toarray() + np.eye(len(times))
            correction = np.linalg.solve(normal, effects @ errors.ravel())
            windows[index, channels, times] -= correction * self.scale[channels]

    def _fft_length(self, n_times: int) -> int:
        return int(fft.next_fast_len(n_times, real=True))

    def __getitem__(self, key: str) -> Array:
        return getattr(self, _FIELD_OF_KEY[key])

    def __iter__(self) -> Iterator[str]:
        return iter(_FIELD_OF_KEY)

    def __len__(self) -> int:
        return len(_FIELD_OF_KEY)


@dataclass(frozen=True, eq=False)
class LinearReference(LinearFilter):
    """A `Reference` that is its linear part alone, as those of format 1 are."""

    mean: Floats
    scale: Floats
    taps: Floats
    intercept: Floats
    rarely_repeats: Array
    rotation: Array

    @property
    def order(self) -> int:
        """The number of lags."""
        return len(self.taps) - 1

    def residuals(self, windows: Array) -> Residuals:
        """Run windows ``(n_windows, n_channels, n_times)`` through the filter."""
        x = self.standardize(windows)
        n_inputs = len(self.mean) - len(self.intercept)
        input_term = apply_taps(self.taps[..., :n_inputs], x[:, :n_inputs])
        errors = apply_taps(self.taps[..., n_inputs:], x[:, n_inputs:])
        errors += input_term
        errors += self.intercept[:, None]
        return Residuals(_without_rounding(errors), input_term, x[:, :n_inputs, self.order :])

    def _fft_length(self, n_times: int) -> int:
        return n_times


def _effects(taps: Floats, channels: Array, times: Array, n_errors: int) -> sparse.csr_array:
    """Return how each standardized sample moves the flattened ``(n_outputs, n_errors)``."""
    lags, outputs, samples = np.indices((*taps.shape[:2], len(times)))
    moments = times[samples] + lags - (len(taps) - 1)
    inside = (moments >= 0) & (moments < n_errors)
    indices = samples[inside], (outputs * n_errors + moments)[inside]
    shape = len(times), taps.shape[1] * n_errors
    return sparse.csr_array((taps[..., channels][inside], indices), shape=shape)


def _without_rounding(errors: Floats) -> Floats:
    errors *= np.max(np.abs(errors), axis=2, keepdims=True) > EXACT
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
