"""Cross-spectral matrices by Welch's method and by multitapering.

Both average the products of tapered Fourier transforms: Welch's method over many segments with
one taper, multitapering over few segments with several.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .arrays import Array, Floats
from .blocks import CHUNK_CELLS, check_memory, slices
from .checks import too_short
from .linalg import diagonals, hermitian_products
from .options import Options

_MIN_SEGMENT = 4
_MAX_MULTITAPER_SEGMENT = 4096
# Variation under this fraction of a channel's level is rounding error: its spectrum is flat.
_RESOLUTION = 1e-13


@dataclass(frozen=True)
class SpectralPlan:
    """All that is fixed before a spectrum is estimated."""

    tapers: Floats  # (n_tapers, nperseg), scaled so that the sum of products is a density
    step: int
    n_segments: int
    nfft: int
    record_trends: int  # how many to remove from the whole record: none, level, or level and slope
    trends: Floats  # (n_trends, nperseg), an orthonormal basis of what each segment loses
    leakage: Array  # (n_trends, n_tapers, n_bins), its transform in the bins that it reaches
    blind_at_zero: bool  # whether detrending leaves nothing at frequency zero

    def cells(self, n_channels: int) -> int:
        """Return the number of floats in the largest temporary for one window."""
        return n_channels * self.nfft * max(self.n_segments * len(self.tapers), n_channels)


def default_segment(n_times: int, n_channels: int, n_coefficients: int = 0) -> int:
    """Return Welch's default segment length, a power of two.

    It grows more slowly than the record, so that bias and variance both shrink, and leaves at
    least twice as many segments as channels.
    """
    wanted = max(1.5 * n_times ** (2 / 3), 4 * n_coefficients)
    length = max(min(wanted, n_times / (n_channels + 1)), _MIN_SEGMENT)
    return 1 << int(np.log2(length))


def plan_spectra(options: Options, n_channels: int, n_times: int) -> SpectralPlan:
    """Settle the defaults and check them, for spectral matrices of ``n_channels`` rows."""
    multitaper = options.method == "multitaper"
    nperseg = options.nperseg or (
        min(n_times, _MAX_MULTITAPER_SEGMENT)
        if multitaper
        else options.taper_length or default_segment(n_times, n_channels, options.n_coefficients)
    )
    noverlap = nperseg // 2 if options.noverlap is None else options.noverlap
    if noverlap >= nperseg:
        raise ValueError(f"noverlap={noverlap} must be less than nperseg={nperseg}.")
    if nperseg > n_times:
        raise too_short(n_channels, n_times, nperseg, f"nperseg={nperseg}", "a smaller nperseg")
    nfft = options.nfft or max(nperseg, fft.next_fast_len(4 * options.n_coefficients, real=True))
    if nfft < nperseg:
        raise ValueError(f"nfft={nfft} must be at least nperseg={nperseg}.")

    step = nperseg - noverlap
    n_segments = 1 + (n_times - nperseg) // step
    n_tapers = (options.n_tapers or 2 * n_channels + 1) if multitaper else 1
    if multitaper and n_tapers + 1 >= nperseg:
        raise too_short(n_channels, nperseg, n_tapers + 2, f"{n_tapers} tapers", "fewer n_tapers")
    if n_segments * n_tapers < n_channels:
        raise too_short(
            n_channels,
            n_times,
            nperseg + step * ((n_channels - 1) // n_tapers),
            f"averaging as many segments of nperseg={nperseg} as there are channels",
            "more n_tapers" if multitaper else "a smaller nperseg",
        )
    check_memory(
        4 * n_channels * nfft * (n_channels + n_tapers),
        f"A spectrum of {n_channels} channels with nfft={nfft}",
        "Use a smaller nperseg, nfft or n_coefficients, or fewer channels.",
    )

    tapers = _slepian_tapers(nperseg, n_tapers) if multitaper else _welch_taper(options, nperseg)
    tapers = tapers / np.sqrt(n_segments * np.sum(tapers**2))
    n_trends = {False: 0, "constant": 1, "linear": 2}[options.detrend]
    by_segment = options.detrend_segments
    if by_segment is None:  # segments that are spelt out get SciPy's estimate
        by_segment = bool(options.nperseg or options.taper_length)
    by_segment = by_segment or n_segments == 1
    trends = _trend_basis(nperseg)[: n_trends * by_segment]
    leakage = fft.rfft(trends[:, None] * tapers, nfft)
    reached = np.flatnonzero(np.abs(leakage).sum(axis=(0, 1)) > 1e-14 * np.abs(tapers).max())
    return SpectralPlan(
        tapers=tapers,
        step=step,
        n_segments=n_segments,
        nfft=nfft,
        record_trends=n_trends * (not by_segment),
        trends=trends,
        leakage=leakage[..., : reached.max(initial=-1) + 1],
        blind_at_zero=np.allclose(tapers @ trends.T @ trends, tapers, rtol=1e-9, atol=0),
    )


@lru_cache(maxsize=4)
def _slepian_tapers(length: int, count: int) -> Floats:
    return signal.windows.dpss(length, (count + 1) / 2, count)


def _welch_taper(options: Options, length: int) -> Floats:
    if options.taper_length is None:
        try:
            taper = signal.get_window(options.taper, length)
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"taper={options.taper!r} is not known to scipy.signal.get_window ({error})."
            ) from error
    else:
        taper = np.asarray(options.taper, dtype=float)
    if taper.shape != (length,) or not np.isfinite(taper).all() or not taper.any():
        raise ValueError(
            f"taper must be nperseg={length} finite numbers, not all zero; got shape {taper.shape}."
        )
    return taper[None]


def _trend_basis(length: int) -> Floats:
    basis = np.array([np.ones(length), np.linspace(-1, 1, length)])
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def cross_spectra(x: Array, plan: SpectralPlan) -> Array:
    """Return the two-sided densities ``(n_windows, nfft // 2 + 1, n_channels, n_channels)``.

    ``x`` is ``(n_windows, n_channels, n_times)``. Entry ``[i, j]`` is the mean of ``X_i X_j*``.
    """
    level = np.abs(x[..., 0], dtype=float) + np.abs(x[..., -1], dtype=float)
    if plan.record_trends:
        x = x - x.mean(axis=-1, keepdims=True, dtype=float)
    if plan.record_trends == 2:
        slope = _trend_basis(x.shape[-1])[1]
        x -= np.einsum("wct,t->wc", x, slope)[..., None] * slope
    segments = sliding_window_view(x, plan.tapers.shape[1], axis=-1)[:, :, :: plan.step]
    segments = segments.transpose(1, 2, 0, 3)
    cells_a_segment = x.shape[1] * len(plan.tapers) * plan.nfft
    first, *others = slices(plan.n_segments, CHUNK_CELLS // cells_a_segment)
    spectra = hermitian_products(_transform(segments[:, first], plan))
    for part in others:
        spectra += hermitian_products(_transform(segments[:, part], plan))
    if plan.blind_at_zero:
        spectra[:, 0] = spectra[:, 1].real
    diagonals(spectra)[...] += np.square(_RESOLUTION * level)[:, None]
    return spectra


def _transform(segments: Array, plan: SpectralPlan) -> Array:
    """Detrend, taper and transform ``(n_channels, n_segments, n_windows, nperseg)``.

    The trend is subtracted after the transform, where it touches just two bins of a Hann taper.
    """
    tapered = np.multiply(segments[:, :, None], plan.tapers[:, None], order="C")
    transforms = fft.rfft(tapered, plan.nfft)
    for trend, leakage in zip(plan.trends, plan.leakage, strict=True):
        amount = np.einsum("cswt,t->csw", segments, trend)
        for k in slices(leakage.shape[-1], 1 if leakage.shape[-1] <= 4 else plan.nfft):
            transforms[..., k] -= amount[:, :, None, :, None] * leakage[:, None, k]
    return transforms.reshape(len(transforms), -1, *transforms.shape[-2:])


def cepstrum_of(log_spectrum: Array, nfft: int, n_coefficients: int) -> Floats:
    """Return ``c[0..n_coefficients]`` from the ``nfft // 2 + 1`` frequencies on the last axis."""
    return fft.irfft(log_spectrum, nfft)[..., : n_coefficients + 1]
