"""Cross-spectral matrices by Welch's method and by multitapering.

Both average the products of tapered Fourier transforms: Welch's method over many segments with
one taper (P. D. Welch, 1967), multitapering over few segments with several (D. J. Thomson, 1982).
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CACHE_CELLS, CHUNK_CELLS, check_memory, slices
from ..._utils.validation import too_short
from ..linalg import SMALL_PRODUCT, diagonals, hermitian_products
from .options import Options

_MIN_SEGMENT = 4
_MAX_MULTITAPER_SEGMENT = 4096  # longer Slepian tapers are slow to compute; segments are averaged
# Variation under this fraction of a channel's level is rounding error: its spectrum is flat.
_RESOLUTION = 1e-13


@dataclass(frozen=True)
class SpectralPlan:
    """All that is fixed before a spectrum is estimated."""

    tapers: Floats  # (n_tapers, nperseg), scaled so that the sum of products is a density
    step: int
    n_segments: int
    nfft: int
    record_detrend: str | bool  # what the whole record loses
    segment_detrend: str | bool  # what each segment loses
    leakage: tuple[complex, ...]  # see `_leakage`; empty if it does not apply

    def cells(self, n_channels: int) -> int:
        """Return what one window counts for in a block; its segments pass through in parts."""
        return n_channels * max(self.nfft * n_channels // 2, self.n_segments * self.step // 4)


def default_segment(n_times: int, n_channels: int, n_coefficients: int = 0) -> int:
    """Return Welch's default segment length, a power of two.

    The rule is this project's own. The length grows more slowly than the record, so that bias and
    variance both shrink, and holds the last coefficient in its first quarter, where the taper
    smooths little. Half-overlapping segments number about ``2 * n_times / length``: the limits
    leave twice as many as channels, and 15 unless they would be shorter than 16 samples.
    """
    wanted = max(1.5 * n_times ** (2 / 3), 4 * n_coefficients)
    for_15_segments, for_full_rank = max(n_times / 8, 16), n_times / (n_channels + 1)
    length = max(min(wanted, for_15_segments, for_full_rank), _MIN_SEGMENT)
    return 1 << int(np.log2(length))


def resolve_spectra(options: Options, n_channels: int, n_times: int) -> Options:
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

    by_segment = options.detrend_segments
    if by_segment is None:  # segments that are spelt out get SciPy's estimate
        by_segment = bool(options.nperseg or options.taper_length)
    return replace(
        options,
        nperseg=nperseg,
        noverlap=noverlap,
        nfft=nfft,
        n_tapers=n_tapers,
        taper=options.taper if multitaper else tuple(_welch_taper(options, nperseg).tolist()),
        detrend_segments=by_segment,
    )


def plan_spectra(options: Options, n_channels: int, n_times: int) -> SpectralPlan:
    """Set up the estimate of spectral matrices with ``n_channels`` rows."""
    options = resolve_spectra(options, n_channels, n_times)
    nperseg, noverlap, nfft = options.nperseg, options.noverlap, options.nfft
    assert nperseg is not None
    assert noverlap is not None
    assert nfft is not None
    step = nperseg - noverlap
    n_segments = 1 + (n_times - nperseg) // step
    if options.method == "multitaper":
        tapers = _slepian_tapers(nperseg, options.n_tapers)
    else:
        tapers = np.array([options.taper])
    tapers = tapers / np.sqrt(n_segments * np.sum(tapers**2))
    from_segments = options.detrend if options.detrend_segments or n_segments == 1 else False
    from_record = False if from_segments else options.detrend
    leakage = _leakage(tapers, nfft) if from_segments == "constant" else ()
    return SpectralPlan(tapers, step, n_segments, nfft, from_record, from_segments, leakage)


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
    return taper


def detrended(x: Array, detrend: str | bool, out: Floats | None = None) -> Floats:
    """Remove the mean, the best line or nothing along the last axis, into ``out`` if given."""
    n_times = x.shape[-1]
    mean = np.einsum("...t->...", x, dtype=float, casting="unsafe") / n_times if detrend else 0.0
    out = np.subtract(x, np.expand_dims(mean, -1), out=out, dtype=float)
    if detrend == "linear":
        ramp = np.linspace(-1, 1, n_times)
        out -= np.einsum("...t,t->...", out, ramp / (ramp @ ramp))[..., None] * ramp
    return out


def cross_spectra(x: Array, plan: SpectralPlan) -> Array:
    """Return the two-sided densities ``(n_windows, nfft // 2 + 1, n_channels, n_channels)``.

    ``x`` is ``(n_windows, n_channels, n_times)``. Entry ``[i, j]`` is the mean of ``X_i X_j*``.
    Segments pass through one buffer that fits the cache.
    """
    n_windows, n_channels, _ = x.shape
    level = np.abs(x[..., 0], dtype=float) + np.abs(x[..., -1], dtype=float)
    if plan.record_detrend:
        x = detrended(x, plan.record_detrend)
    n_tapers, nperseg = plan.tapers.shape
    segments = sliding_window_view(x, nperseg, axis=-1)[:, :, :: plan.step]
    cells_per_segment = n_channels * n_tapers * plan.nfft
    n_segments = min(plan.n_segments, max(1, CHUNK_CELLS // cells_per_segment))
    n_together = min(n_windows, max(1, CACHE_CELLS // (n_segments * cells_per_segment)))
    buffer = np.empty((n_together + 1, n_channels, n_segments, 1, nperseg))
    buffer[-1] = plan.tapers[0]

    spectra = np.zeros((n_channels, n_channels, n_windows, plan.nfft // 2 + 1), dtype=complex)
    spectra = spectra.transpose(2, 3, 0, 1)
    for windows, part in product(
        slices(n_windows, n_together), slices(plan.n_segments, n_segments)
    ):
        spectra[windows] += hermitian_products(_transform(segments[windows, :, part], plan, buffer))
    if plan.segment_detrend and np.ptp(plan.tapers) == 0:  # then nothing is left at frequency zero
        spectra[:, 0] = spectra[:, 1].real
    diagonals(spectra)[...] += np.square(_RESOLUTION * level)[:, None]
    return spectra


def _transform(segments: Array, plan: SpectralPlan, buffer: Floats) -> Array:
    """Detrend, taper and transform ``(n_windows, n_channels, n_segments, nperseg)``.

    Returns ``(n_channels, n_segments * n_tapers, n_windows, n_frequencies)``. The work is done in
    ``buffer``, whose last window holds the taper repeated, since long strides multiply faster.
    """
    n_windows, n_channels, n_segments, nperseg = segments.shape
    rows, taper = buffer[:n_windows, :, :n_segments], buffer[-1, :, :n_segments]
    rows[..., 0, :] = segments
    if plan.leakage:
        sums = np.einsum("wcskt->csw", rows)
    elif plan.segment_detrend:
        detrended(rows, plan.segment_detrend, out=rows)
    rows = np.multiply(rows, taper, out=rows) if len(plan.tapers) == 1 else rows * plan.tapers
    rows = rows.reshape(n_windows, n_channels, -1, nperseg)
    # The FFT writes in the order of its input's axes: ask for the one that the products need.
    if n_channels > SMALL_PRODUCT:
        transforms = fft.rfft(rows.transpose(0, 3, 1, 2), plan.nfft, axis=1).transpose(2, 3, 0, 1)
    else:
        transforms = fft.rfft(rows.transpose(1, 2, 0, 3), plan.nfft)
    for frequency, leak in enumerate(plan.leakage):
        transforms[..., frequency] -= leak * sums
    return transforms


def _leakage(tapers: Floats, nfft: int) -> tuple[complex, ...]:
    """Return what a segment's sum adds to the first bins, if it reaches no others.

    That holds for Hann's taper and its kin, and makes it cheaper to remove the mean afterwards.
    """
    leaks = fft.rfft(tapers[0], nfft) / tapers.shape[1]
    narrow = len(tapers) == 1 and np.all(np.abs(leaks[2:]) < 1e-15 * np.abs(leaks[0]))
    return tuple(leaks[:2]) if narrow else ()
