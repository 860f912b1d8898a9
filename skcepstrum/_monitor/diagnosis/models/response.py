"""Measuring a changed response, and reading a changed spectrum from its cepstrum."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import lfilter

from ...._numerics.reference.statistics import channel_cepstra
from ...._utils.arrays import Floats

_N_LAGS, _SHORTEST_LAG = 48, 0.25
_ROWS_PER_LAG = 20  # with fewer, a slow filter fits any drift
_RICHER = 0.85  # a richer model must leave at most this share of the simpler one's variance
_MAX_QUEFRENCY, _ROWS_PER_QUEFRENCY = 32, 12
# A resonance has this much more log power than the median and than the lowest frequency.
_PEAK = np.log(4)


class Response(NamedTuple):
    """How a signal follows the one that was expected."""

    gain: float
    lag: float  # in samples; negative if it leads
    variance: float  # of what remains


def fit_response(observed: Floats, expected: Floats) -> Response:
    """Fit a gain, a first-order lag and a lead-lag filter, and keep the simplest that fits.

    The lag is the time constant of the second, or the mean delay of the third.
    """
    y, x = observed - observed.mean(), expected - expected.mean()
    energy = x @ x + 1e-300
    gain = x @ y / energy
    best = Response(gain, 0.0, np.mean((y - gain * x) ** 2))
    constants = np.geomspace(_SHORTEST_LAG, max(len(x) / _ROWS_PER_LAG, 1), _N_LAGS)
    poles = np.exp(-1 / constants)
    lagged = np.array([lfilter([1 - a], [1, -a], x, zi=[a * x[0]])[0] for a in poles])
    lagged -= lagged.mean(axis=1, keepdims=True)
    energies, products, shared = np.sum(lagged**2, axis=1) + 1e-300, lagged @ y, lagged @ x

    k = np.argmax(products**2 / energies)
    variance = (y @ y - products[k] ** 2 / energies[k]) / len(y)
    if variance < min(_RICHER * best.variance, 0.9 * y.var()):
        best = Response(products[k] / energies[k], constants[k], variance)

    # What each lagged signal adds once the expected one is taken out of it.
    energies, products = energies - shared**2 / energy + 1e-12 * energy, products - shared * gain
    k = np.argmax(products**2 / energies)
    variance = (y @ y - gain**2 * energy - products[k] ** 2 / energies[k]) / len(y)
    slow = products[k] / energies[k]
    total = gain + slow * (1 - shared[k] / energy)
    lag = slow / total * poles[k] / (1 - poles[k]) if total > 0 else np.inf
    if variance < min(_RICHER * best.variance, y.var() / 2) and abs(lag) < constants[-1]:
        best = Response(total, lag, variance)
    return best


def read_cepstrum(errors: Floats) -> tuple[float, float]:
    """Return the period of a resonance in errors that should be white, or NaN, and their tilt.

    The log spectrum is the cosine series of the cepstrum, ``2 sum c[k] cos(k w)``. The tilt is
    ``c[1]``, which is positive if the errors have become slower.
    """
    n = int(np.clip(len(errors) // _ROWS_PER_QUEFRENCY, 1, _MAX_QUEFRENCY))
    cepstrum = channel_cepstra(errors[None, None], n, n)[0, 0]
    log_spectrum = 2 * fft.rfft(np.append(0, cepstrum), 2048).real
    peak = log_spectrum.argmax()
    stands_out = log_spectrum[peak] > _PEAK + max(np.median(log_spectrum), log_spectrum[0])
    is_inside = log_spectrum[peak] > log_spectrum[-1] + _PEAK / 2
    return 2048 / peak if stands_out and is_inside else np.nan, float(cepstrum[0])
