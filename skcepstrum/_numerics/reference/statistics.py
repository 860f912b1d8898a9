"""Statistics of a reference's residuals, each with one distribution whatever the inputs do.

Signals are ``(n_windows, n, n_times)``, as in `interface.Residuals`.
"""

import numpy as np
from scipy.linalg import toeplitz

from ..._utils.arrays import Floats
from ..cepstrum.formulas import cepstrum_of
from ..cepstrum.spectra import SpectralPlan, cross_spectra
from ..linalg import diagonals, matrix_function, whiten

N_INPUT_TERM_LAGS = 4
_N_INPUT_LAGS = 8
_PREWHITENING_ORDER = 2
_SILENCE = 1e-12  # the variance under which a whitened or standardized signal counts as flat


def _dot(a: Floats, b: Floats) -> Floats:
    """Sum products over the last axis, by matrix products, which are several times as fast."""
    return (a[..., None, :] @ b[..., None])[..., 0, 0]


def _normalized(x: Floats) -> Floats:
    """Centre signals and scale them to unit norm, so that their products are correlations."""
    x = x - x.mean(axis=-1, keepdims=True)
    energy = _dot(x, x)
    x *= ((energy > _SILENCE * x.shape[-1]) / np.sqrt(energy + _SILENCE))[..., None]
    return x


def _lagged_products(later: Floats, earlier: Floats, n_lags: int) -> Floats:
    """Return the sums of ``later(t) earlier(t - lag)``, with the lag on a new first axis."""
    n_times = later.shape[-1]
    return np.array(
        [_dot(later[..., lag:], earlier[..., : n_times - lag]) for lag in range(n_lags)]
    )


def _autoregression(x: Floats, order: int) -> Floats:
    """Fit each normalized signal by Levinson's recursion; returns ``(order + 1, ...)`` taps."""
    correlation = _lagged_products(x, x, order + 1)
    taps = np.zeros_like(correlation)
    taps[0] = 1
    error = np.full(x.shape[:-1], 1 + 1e-9)
    for k in range(1, order + 1):
        reflection = -np.sum(taps[:k] * correlation[k:0:-1], axis=0) / error
        taps[: k + 1] += reflection * taps[k::-1]
        error *= 1 - reflection**2
    return taps


def channel_cepstra(errors: Floats, n_coefficients: int, n_separate: int) -> Floats:
    """Return each channel's ``c[1..n_separate]``, then the norm of its later coefficients.

    The cepstrum is that of an autoregression, which needs fewer samples than a spectrum.
    """
    taps = _autoregression(_normalized(errors), n_coefficients)
    weighted = np.zeros_like(taps)  # k c[k]
    for k in range(1, n_coefficients + 1):
        weighted[k] = -k * taps[k] - np.sum(weighted[1:k] * taps[k - 1 : 0 : -1], axis=0)
    cepstra = np.moveaxis(weighted[1:], 0, -1) / np.arange(1, n_coefficients + 1)
    if n_separate == n_coefficients:
        return cepstra
    tail = np.linalg.norm(cepstra[..., n_separate:], axis=-1, keepdims=True)
    return np.concatenate([cepstra[..., :n_separate], tail], axis=-1)


def matrix_cepstrum(errors: Floats, plan: SpectralPlan, n_coefficients: int) -> Floats:
    """Return ``F⁻¹ logm Φ`` as ``(n_windows, n, n, n_coefficients + 1)``.

    Its trace is the MIMO cepstrum, since ``trace logm Φ = log det Φ``.
    """
    logarithm = matrix_function(np.log, cross_spectra(errors, plan))
    return cepstrum_of(np.moveaxis(logarithm, 1, -1), plan.nfft, n_coefficients)


def coupling(errors: Floats) -> Floats:
    """Return the norm of each channel's correlations with the other channels."""
    unit = _normalized(errors)
    products = unit @ unit.swapaxes(1, 2)
    diagonals(products)[...] = 0
    return np.linalg.norm(products, axis=2)


def correlations(errors: Floats, input_term: Floats, inputs: Floats) -> Floats:
    """Return how the errors correlate with the inputs: for each output and lag, then each input."""
    errors = _normalized(errors)
    by_output = _input_term_correlations(errors, _normalized(input_term))
    by_input = _input_correlations(errors, _normalized(inputs))
    return np.hstack([by_output.reshape(len(errors), -1), by_input])


def _input_term_correlations(errors: Floats, input_term: Floats) -> Floats:
    """Correlate each error with what the inputs did to it, now and a few samples ago.

    Each lag is made orthogonal to the earlier ones, so the inputs' colour does not matter.
    """
    cross, own = (
        np.moveaxis(_lagged_products(x, input_term, N_INPUT_TERM_LAGS), 0, -1)
        for x in (errors, input_term)
    )
    return whiten(own[..., toeplitz(range(N_INPUT_TERM_LAGS))], cross[..., None])[..., 0]


def _input_correlations(errors: Floats, inputs: Floats) -> Floats:
    """Return the root mean square correlation of each prewhitened input with the errors.

    An input at rest gets the value expected by chance, so that resting raises no alarm.
    """
    taps, order = _autoregression(inputs, _PREWHITENING_ORDER), _PREWHITENING_ORDER
    n_times = inputs.shape[-1] - order
    terms = [taps[-1 - k, ..., None] * inputs[..., k : k + n_times] for k in range(order + 1)]
    white = _normalized(sum(terms[1:], terms[0]))
    lags = np.arange(min(_N_INPUT_LAGS, n_times // 2))
    delayed = np.zeros((len(white), len(lags), *white.shape[1:]))
    for lag in lags:
        delayed[:, lag, :, lag:] = white[..., : n_times - lag]
    products = delayed.reshape(len(white), -1, n_times) @ errors[..., order:].swapaxes(1, 2)
    squares = np.square(products).reshape(*delayed.shape[:3], -1).mean(axis=(1, 3))
    chance = (1 - lags.mean() / n_times) / inputs.shape[-1]
    return np.sqrt(np.where(white.any(axis=2), squares, chance))
