"""Measuring how far successive windows, or rows of features, repeat each other."""

import numpy as np
from scipy import fft, stats

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CACHE_CELLS, CHUNK_CELLS
from .rescaled import rescaled_shift

_PROBES = 32
_SEARCHED = 512
SHUFFLED = (
    "The windows overlap but are not in time order, so those that share samples cannot be kept "
    "apart, and scores will be optimistic. Do not shuffle windows."
)


def count_overlapping(windows: Array) -> int:
    """Return how many of the windows after one share samples with it, read from the values.

    Each channel of each window may have been centred, scaled or rid of a linear trend.
    """
    n_windows, _, n_times = windows.shape
    probes = np.unique(np.linspace(0, n_windows - 2, min(_PROBES, n_windows - 1), dtype=int))
    steps = [_shift(windows[i], windows[i + 1]) for i in probes]
    steps += [rescaled_shift(windows[i : i + 1], windows[i + 1], n_times) for i in probes[::4]]
    return (n_times - 1) // min(steps, default=n_times)


def is_shuffled(windows: Array, n_overlapping: int) -> bool:
    """Tell whether a few probed windows overlap others over ``n_overlapping`` places away."""
    n_times = windows.shape[2]
    others = windows[: min(_SEARCHED, 1 + 8 * CHUNK_CELLS // n_times)]
    n_rescaled = max(8, CACHE_CELLS // n_times)  # that search costs more
    far_overlaps = 0
    for place in np.unique(np.linspace(0, len(others) - 1, 4, dtype=int)):
        probe = others[place]
        far = np.abs(np.arange(len(others)) - place) > n_overlapping
        channel = int(np.count_nonzero(probe[:, 1:] != probe[:, :-1], axis=1).argmax())
        holds_start = np.any(others[:, channel, 1 : n_times // 2 + 1] == probe[channel, 0], axis=1)
        candidates = np.flatnonzero(holds_start & far)[:_PROBES]
        far_overlaps += (
            any(2 * _shift(others[i], probe) <= n_times for i in candidates)
            or rescaled_shift(others[:n_rescaled], probe, n_times // 2, far) < n_times
        )
    return far_overlaps > 1


def _shift(first: Array, second: Array) -> int:
    """Return the least shift that lays one window on the next, or else their length."""
    if np.all(first == first[:, :1]):  # a flat window matches at any shift, by chance
        return first.shape[1]
    for shift in 1 + np.flatnonzero(np.all(first[:, 1:] == second[:, :1], axis=0)):
        late, early = first[:, shift:], second[:, :-shift]
        if np.array_equal(late[:, :32], early[:, :32]) and np.array_equal(late, early):
            return int(shift)
    return first.shape[1]


def serial_dependence(
    X: Array, centres: Floats | None = None, modes: Array | None = None, share: float = 0.5
) -> tuple[int, float]:
    """Measure how far successive rows resemble each other, as those of overlapping windows do.

    Returns the number of rows over which the typical feature stays correlated, and the number of
    rows that are worth one independent row for estimating second moments. The typical feature
    is more persistent than ``share`` of all.
    """
    rows, columns = slice(2**14), slice(None, None, -(-X.shape[1] // 64))
    x = X[rows, columns]
    if centres is not None and modes is not None:
        x = x - centres[:, columns][modes[rows]]
    x = stats.rankdata(x[:, np.ptp(x, axis=0) > 0], axis=0)  # outliers must not hide it
    if not x.size:
        return 0, 1.0
    x -= x.mean(axis=0)
    covariance = fft.irfft(np.abs(fft.rfft(x, 2 * len(x), axis=0)) ** 2, axis=0)[: len(x)]
    correlation = np.quantile(covariance[1:] / covariance[0], share, axis=1)
    n_correlated = int(np.argmax(correlation < max(0.05, 2 / np.sqrt(x.size))))
    return n_correlated, float(1 + 2 * np.sum(correlation[:n_correlated] ** 2))
