"""Cutting a log into windows, and keeping windows that overlap apart."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .arrays import Array
from .blocks import CHUNK_CELLS
from .checks import as_real_array, check_integer

_PROBES = 32
_SEARCHED = 512
SHUFFLED = (
    "The windows overlap but are not in time order, so those that share samples cannot be kept "
    "apart, and scores will be optimistic. Do not shuffle windows."
)


def sliding_windows(log: ArrayLike, window_size: int, step: int) -> Array:
    """Cut a log into windows, without copying it.

    Parameters
    ----------
    log : array_like or DataFrame of shape (n_times, n_channels) or (n_times,)
        A row for each sample, and the inputs in the first columns.
    window_size : int
        Rows in a window.
    step : int
        Rows from the start of one window to that of the next. Rows after the last whole window
        are left out.

    Returns
    -------
    ndarray of shape (n_windows, n_channels, window_size)
        A read-only view. Window ``i`` starts at row ``i * step``.

    Examples
    --------
    >>> import numpy as np
    >>> sliding_windows(np.zeros((1000, 4)), 256, 128).shape
    (6, 4, 256)
    """
    check_integer("window_size", window_size, 1)
    check_integer("step", step, 1)
    table = as_real_array("log", log)
    if table.ndim not in (1, 2):
        raise ValueError(f"log must have shape (n_times, n_channels); got {table.shape}.")
    if len(table) < window_size:
        swapped = table.shape[-1] >= window_size
        mend = "Its axes are probably swapped: pass log.T." if swapped else "Use a smaller window."
        raise ValueError(
            f"log has {len(table)} rows, too short for window_size={window_size}. {mend}"
        )
    return sliding_window_view(table.reshape(len(table), -1), window_size, axis=0)[::step]


def count_overlapping(windows: Array) -> int:
    """Return how many of the windows after one share samples with it, read from the values."""
    n_windows, _, n_times = windows.shape
    probes = np.unique(np.linspace(0, n_windows - 2, min(_PROBES, n_windows - 1), dtype=int))
    steps = [_shift(windows[i], windows[i + 1]) for i in probes]
    return (n_times - 1) // min(steps, default=n_times)


def is_shuffled(windows: Array, gap: int) -> bool:
    """Tell whether a few probed windows overlap others that lie more than ``gap`` places away."""
    n_times = windows.shape[2]
    others = windows[: min(_SEARCHED, 1 + 8 * CHUNK_CELLS // n_times)]
    far_overlaps = 0
    for probe in np.unique(np.linspace(0, len(others) - 1, 4, dtype=int)):
        channel = int(np.count_nonzero(np.diff(others[probe]), axis=1).argmax())
        holds_start = np.any(
            others[:, channel, 1 : n_times // 2 + 1] == others[probe, channel, 0], 1
        )
        holds_start &= np.abs(np.arange(len(others)) - probe) > gap
        candidates = np.flatnonzero(holds_start)[:_PROBES]
        far_overlaps += any(2 * _shift(others[i], others[probe]) <= n_times for i in candidates)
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


def time_blocks(labels: Array, n_blocks: int) -> Array:
    """Deal the windows of each label, in time order, into ``n_blocks`` runs of equal length."""
    blocks = np.empty(len(labels), dtype=int)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        blocks[members] = np.arange(len(members)) * n_blocks // len(members)
    return blocks


def apart_from(selected: Array, gap: int) -> Array:
    """Mark the windows that lie more than ``gap`` places from every selected one."""
    before = np.concatenate([[0], np.cumsum(selected)])
    places = np.arange(len(selected))
    return before[np.minimum(places + gap + 1, len(places))] == before[np.maximum(places - gap, 0)]


def purged_folds(blocks: Array, gap: int, usable: Array) -> Iterator[tuple[Array, Array]]:
    """Yield masks of the usable windows to train on, and of the block that they keep clear of.

    Where the gap would leave under a quarter of the usable windows, it is narrowed.
    """
    for block in np.unique(blocks):
        test = blocks == block
        gaps = [gap * eighths // 8 for eighths in range(8, -1, -1)]
        options = (usable & apart_from(test, narrowed) for narrowed in gaps)
        yield next((mask for mask in options if 4 * mask.sum() >= usable.sum()), usable), test
