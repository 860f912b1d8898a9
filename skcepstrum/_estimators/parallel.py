"""Spreading blocks of windows over joblib's workers."""

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .._utils.arrays import Array, Floats
from .._utils.memory import CHUNK_CELLS, slices
from .._utils.progress import Progress
from .._utils.validation import check_finite


def map_windows(
    function: Callable[[Array], Floats],
    windows: Array,
    out: Floats,
    block_size: int,
    *,
    n_jobs: int | None,
    progress: Progress,
) -> None:
    """Fill ``out`` with ``function`` of each block of ``windows``.

    A task is a whole number of blocks, so the blocks, and with them the rounding errors, are the
    same for any number of workers.
    """
    n_blocks, n_workers = -(-len(windows) // block_size), effective_n_jobs(n_jobs)
    most = CHUNK_CELLS // (block_size * windows[0].size)
    blocks_a_task = max(1, min(most, n_blocks // (4 * n_workers)))
    tasks = list(slices(len(windows), block_size * blocks_a_task))
    calls = (delayed(_run)(function, windows[task], task.start, block_size) for task in tasks)
    if n_workers == 1 or n_blocks == 1:
        results = (call(*arguments) for call, arguments, _ in calls)
    else:
        results = Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)(calls)
    for task, result in zip(tasks, results, strict=True):
        out[task] = result
        progress.advance(len(result))


def _run(function: Callable[[Array], Floats], windows: Array, start: int, size: int) -> Floats:
    results = []
    for block in slices(len(windows), size):
        values = np.ascontiguousarray(windows[block])  # the order of sums follows the layout
        check_finite("X", values, start + block.start)
        results.append(function(values))
    return np.concatenate(results)
