"""The families that describe every channel's own course in time, and need no reference.

A window that is too short for a feature goes without it.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

import numpy as np

from .._numerics.cepstrum.options import Options
from .._utils.arrays import Array, Floats
from .base import Column, Extractor, Settings, Shape, WindowBatch, standardized

FLOOR = 1e-10
"""What is added to a power, as a share of the window's variance, before its logarithm is taken."""

_VALUE_QUANTILES = (0, 10, 25, 50, 75, 90, 100)
_DETAIL_QUANTILES = (2, 25, 50, 75, 98)
_LEAST_FOR_STEPS = 4  # samples, for the steps between them to have a shape
_LONG_WINDOW = 128  # from which a profile has twice the parts
_MOST_PAIRS = 200  # about; with more, a channel is paired only with its neighbours in the list


def values(settings: Settings, shape: Shape) -> Extractor:
    """Set up the mean and the quantiles of each channel."""

    def compute(batch: WindowBatch) -> list[Floats]:
        x = batch.windows.astype(float, copy=False)
        return [x.mean(axis=2), _quantiles(x, _VALUE_QUANTILES)]

    stems = ["values_mean", *(f"values_q{q}" for q in _VALUE_QUANTILES)]
    return for_each_channel(stems, "level", shape, compute)


def moments(settings: Settings, shape: Shape) -> Extractor:
    """Set up the spread, skewness, kurtosis and crest factors of each channel and of its steps."""

    def compute(batch: WindowBatch) -> Iterable[Floats]:
        for unit, spread in (batch.standardized, standardized(np.diff(batch.standardized.unit))):
            squares = unit**2
            yield np.log(spread)
            yield np.arcsinh(np.mean(squares * unit, axis=2))
            yield np.log1p(np.mean(squares**2, axis=2))
            yield from (unit.min(axis=2), unit.max(axis=2))

    stems = [
        f"moments_{of}{name}"
        for of in ("", "step_")
        for name in ("spread", "skewness", "kurtosis", "trough", "crest")
        if shape.n_times >= _LEAST_FOR_STEPS
    ]
    return for_each_channel(stems, "gain", shape, compute)


def profile_settings(options: Options, shape: Shape) -> Settings:
    """Choose the parts of a window that get a mean, and those that get a roughness."""
    n_parts = 16 if shape.n_times >= _LONG_WINDOW else 8
    return {
        "means": whole_edges(np.linspace(0, shape.n_times, n_parts + 1)),
        "steps": whole_edges(np.linspace(0, shape.n_times - 1, n_parts // 2 + 1)),
    }


def profile(settings: Settings, shape: Shape) -> Extractor:
    """Set up each channel's deviation from its mean, and the log power of its steps, in parts."""

    def compute(batch: WindowBatch) -> list[Floats]:
        unit, spread = batch.standardized
        roughness = band_means(np.diff(unit) ** 2, settings["steps"])
        return [band_means(unit, settings["means"]) * spread, log_power(roughness, spread)]

    stems = [f"profile_mean{start}" for start in settings["means"][:-1]]
    stems += [f"profile_step{start}" for start in settings["steps"][:-1]]
    return for_each_channel(stems if shape.n_times > 1 else [], "dynamics", shape, compute)


def wavelet(settings: Settings, shape: Shape) -> Extractor:
    """Set up quantiles of each channel's slope and curvature at scales of 1, 2, 4, ... samples.

    The slopes are the details of Haar's wavelet transform, and the curvatures their differences.
    """
    scales = [2**octave for octave in range(shape.n_times.bit_length() - 2)]

    def compute(batch: WindowBatch) -> Iterable[Floats]:
        (smooth, spread), lag = batch.standardized, 1
        for _ in scales:
            slope = smooth[..., lag:] - smooth[..., :-lag]
            for detail in (slope, slope[..., lag:] - slope[..., :-lag]):
                yield _quantiles(detail.astype(np.float32), _DETAIL_QUANTILES) * spread
            smooth = (smooth[..., lag:] + smooth[..., :-lag]) / 2
            # Four values to a scale are enough, and keep the cost in proportion to the length.
            smooth, lag = (smooth, 2 * lag) if lag < 4 else (smooth[..., ::2], lag)

    stems = [
        f"wavelet_{detail}{scale}_q{q}"
        for scale in scales
        for detail in ("slope", "curvature")
        for q in _DETAIL_QUANTILES
    ]
    return for_each_channel(stems, "dynamics", shape, compute)


def pair_settings(options: Options, shape: Shape) -> Settings:
    """Choose how far apart in the list two channels may be to make a pair."""
    return {"reach": max(1, _MOST_PAIRS // shape.n_channels)}


def pairs(settings: Settings, shape: Shape) -> Extractor:
    """Set up how two channels and their steps correlate, which leads, and their spreads' ratio."""
    chosen = [
        (i, j)
        for i, j in combinations(range(shape.n_channels), 2)
        if j - i <= settings["reach"] and shape.n_times >= _LEAST_FOR_STEPS
    ]

    def compute(batch: WindowBatch) -> Floats:
        (unit, spread), (i, j) = batch.standardized, np.transpose(chosen)
        steps = standardized(np.diff(unit)).unit
        level, step, lagged = (
            a @ b.swapaxes(1, 2) / a.shape[2]
            for a, b in ((unit, unit), (steps, steps), (unit[..., 1:], unit[..., :-1]))
        )
        fisher = [np.arctanh(0.999 * r[:, i, j]) for r in (level, step)]  # finite for duplicates
        logs = np.log(spread[..., 0])
        return np.stack([*fisher, lagged[:, j, i] - lagged[:, i, j], logs[:, i] - logs[:, j]], -1)

    names = "correlation", "step_correlation", "lead", "ratio"
    columns = [Column(f"pairs_{name}", "coupling", pair) for pair in chosen for name in names]
    return Extractor(columns, compute, shape.n_channels * max(shape.n_channels, shape.n_times))


def for_each_channel(
    stems: Sequence[str],
    kind: str,
    shape: Shape,
    compute: Callable[[WindowBatch], Iterable[Floats]],
) -> Extractor:
    """Set up a family whose parts, each ``(n_windows, n_channels[, n])``, follow the stems."""
    return Extractor(
        [Column(stem, kind, (i,)) for i in range(shape.n_channels) for stem in stems],
        lambda batch: np.dstack(list(compute(batch))),
        shape.n_channels * shape.n_times,
    )


def whole_edges(edges: Floats) -> list[int]:
    """Round the edges of bands to distinct whole numbers."""
    return np.unique(np.round(edges).astype(int)).tolist()


def band_means(x: Floats, edges: Sequence[int]) -> Floats:
    """Average the last axis from each edge up to the next."""
    return np.add.reduceat(x[..., : edges[-1]], edges[:-1], axis=-1) / np.diff(edges)


def log_power(share: Floats, spread: Floats | float = 1) -> Floats:
    """Return the logarithm of a power that is given as a share of the variance."""
    return np.log(share + FLOOR) + 2 * np.log(spread)


def _quantiles(x: Array, percents: Sequence[int]) -> Floats:
    """Return the nearest order statistics. One sort is quicker than `numpy.percentile`."""
    ranks = np.round(np.multiply(percents, (x.shape[-1] - 1) / 100)).astype(int)
    return np.sort(x, axis=-1)[..., ranks]
