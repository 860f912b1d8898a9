"""The families that describe every channel's own spectrum and cepstrum, and need no reference.

Low quefrencies hold a spectrum's outline: resonances and lags. High ones hold its evenly spaced
lines, the harmonics and sidebands of gears and bearings, each set as one peak or *rahmonic*. The
repeated impacts of a damaged bearing show best in the signal's envelope. See Randall, "A history
of cepstrum analysis and its application to mechanical problems" (2017).

The settings are the edges of bands, in bins or in samples, and columns are named by the lower one.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .._numerics.cepstrum.options import Options
from .._utils.arrays import Floats
from .base import Extractor, Settings, Shape, WindowBatch
from .signals import band_means, for_each_channel, log_power, whole_edges

_MOST_BANDS = 32  # of a spectrum, and coefficients of a cepstrum
_LEAST_FOR_SPECTRUM = 8  # samples
_LEAST_FOR_PERIODS = 64


def spectrum_settings(options: Options, shape: Shape) -> Settings:
    """Choose equal bands, about as many as the root of the length."""
    n_bands = np.clip(round(shape.n_times**0.5), 4, _MOST_BANDS)
    edges = whole_edges(np.linspace(1, shape.n_times // 2 + 1, n_bands + 1))
    return {"edges": edges if shape.n_times >= _LEAST_FOR_SPECTRUM else []}


def spectrum(settings: Settings, shape: Shape) -> Extractor:
    """Set up the log power of each channel in bands of frequency."""

    def compute(batch: WindowBatch) -> list[Floats]:
        powers = band_means(batch.periodogram, settings["edges"])
        return [log_power(powers, batch.standardized.spread)]

    return for_each_channel(_stems("spectrum_f", settings), "gain", shape, compute)


def cepstrum_settings(options: Options, shape: Shape) -> Settings:
    """Choose about as many coefficients as the root of the length."""
    n_coefficients = min(int(shape.n_times**0.5), _MOST_BANDS)
    return {"n_coefficients": n_coefficients if shape.n_times >= _LEAST_FOR_SPECTRUM else 0}


def cepstrum(settings: Settings, shape: Shape) -> Extractor:
    """Set up ``c[1..K]`` of each channel's own power cepstrum."""
    end = settings["n_coefficients"] + 1
    return for_each_channel(
        [f"cepstrum_c{k}" for k in range(1, end)],
        "dynamics",
        shape,
        lambda batch: [_cepstrum(batch.periodogram, shape)[..., 1:end]],
    )


def rahmonic_settings(options: Options, shape: Shape) -> Settings:
    """Choose thirds of an octave over the high quefrencies."""
    return _octave_bands(16, shape.n_times // 2, 3, shape)


def rahmonics(settings: Settings, shape: Shape) -> Extractor:
    """Set up the peak and the root mean square of each channel's cepstrum in bands of quefrency."""

    def compute(batch: WindowBatch) -> list[Floats]:
        c, edges = _cepstrum(batch.periodogram, shape), settings["edges"]
        return [_band_peaks(c, edges), np.sqrt(band_means(c**2, edges))]

    stems = _stems("rahmonics_peak", settings) + _stems("rahmonics_rms", settings)
    return for_each_channel(stems, "dynamics", shape, compute)


def envelope_settings(options: Options, shape: Shape) -> Settings:
    """Choose quarters of an octave over all frequencies."""
    return _octave_bands(1, shape.n_times // 2 + 1, 4, shape)


def envelope(settings: Settings, shape: Shape) -> Extractor:
    """Set up the log power of each channel's envelope in bands of frequency."""
    return for_each_channel(
        _stems("envelope_f", settings),
        "dynamics",
        shape,
        lambda batch: [log_power(band_means(batch.envelope_periodogram, settings["edges"]))],
    )


def impact_settings(options: Options, shape: Shape) -> Settings:
    """Choose sixths of an octave, which are narrow enough to part a bearing's fault periods."""
    return _octave_bands(8, shape.n_times // 2, 6, shape)


def impacts(settings: Settings, shape: Shape) -> Extractor:
    """Set up the peak of the cepstrum of each channel's envelope in bands of quefrency."""

    def compute(batch: WindowBatch) -> list[Floats]:
        return [_band_peaks(_cepstrum(batch.envelope_periodogram, shape), settings["edges"])]

    return for_each_channel(_stems("impacts_peak", settings), "dynamics", shape, compute)


def _octave_bands(low: int, high: int, per_octave: int, shape: Shape) -> Settings:
    if shape.n_times < _LEAST_FOR_PERIODS:
        return {"edges": []}
    n_bands = int(per_octave * np.log2(high / low))
    return {"edges": whole_edges(np.geomspace(low, high, n_bands + 1))}


def _stems(prefix: str, settings: Settings) -> list[str]:
    return [f"{prefix}{edge}" for edge in settings["edges"][:-1]]


def _cepstrum(periodogram: Floats, shape: Shape) -> Floats:
    return fft.irfft(log_power(periodogram), shape.n_times)


def _band_peaks(x: Floats, edges: Sequence[int]) -> Floats:
    return np.maximum.reduceat(x[..., : edges[-1]], edges[:-1], axis=-1)
