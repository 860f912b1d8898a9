"""Spreading blocks of windows over joblib's workers."""

import sys
from collections.abc import Callable, Iterable

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .._numerics.arrays import Array, Floats
from .._numerics.blocks import CHUNK_CELLS, slices
from .._numerics.checks import check_finite


def map_windows(
    function: Callable[[Array], Floats],
    windows: Array,
    out: Floats,
    block_size: int,
    *,
    n_jobs: int | None,
    progress: "Progress",
) -> None:
    """Fill ``out`` with ``function`` of each block of ``windows``.

    A task is a whole number of blocks, so the blocks, and with them the rounding errors, are the
    same for any number of workers.
    """
    n_blocks = -(-len(windows) // block_size)
    results: Iterable[Floats]
    if n_blocks == 1:
        tasks = [slice(0, len(windows))]
        results = [_run(function, windows, 0, block_size)]
    else:
        most = CHUNK_CELLS // (block_size * windows[0].size)
        blocks_a_task = max(1, min(most, n_blocks // (4 * effective_n_jobs(n_jobs))))
        tasks = list(slices(len(windows), block_size * blocks_a_task))
        results = Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)(
            delayed(_run)(function, windows[task], task.start, block_size) for task in tasks
        )
    for task, result in zip(tasks, results, strict=True):
        out[task] = result
        progress.advance(len(result))


def _run(function: Callable[[Array], Floats], windows: Array, start: int, size: int) -> Floats:
    results = []
    for block in slices(len(windows), size):
        check_finite("X", windows[block], start + block.start)
        results.append(function(windows[block]))
    return np.concatenate(results)


class Progress:
    """A counter of windows on standard error, redrawn at each whole percent."""

    def __init__(self, label: str, total: int, visible: bool) -> None:
        self._label, self._total, self._visible = label, total, visible
        self._done = 0

    def advance(self, count: int) -> None:
        """Count more windows as done."""
        before, self._done = self._done, self._done + count
        percent = 100 * self._done // self._total
        if self._visible and percent > 100 * before // self._total:
            line = f"\r{self._label}: {self._done:,} of {self._total:,} windows ({percent}%)"
            print(line, end="\n" if percent == 100 else "", file=sys.stderr, flush=True)
