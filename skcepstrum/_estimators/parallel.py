"""Spreading blocks of windows over joblib's workers."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .._utils.arrays import Array, Floats
from .._utils.memory import CHUNK_CELLS, slices
from .._utils.progress import Progress
from .._utils.validation import check_finite
from .._utils.warnings import Finding, gather_findings, warn

_TASKS_PER_WORKER = 4  # at least, so that no worker waits long for the last one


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
    same for any number of workers. Their warnings come back as values, and each is issued once.
    """
    n_blocks, n_workers = math.ceil(len(windows) / block_size), effective_n_jobs(n_jobs)
    if windows.size > CHUNK_CELLS:
        # glibc gives freed memory back once it exceeds twice the largest array freed so far
        # (M_MMAP_THRESHOLD in mallopt(3)), so every block would fault its pages in anew. One
        # untouched temporary, of a size that such a job might use anyway, spares that.
        np.empty(2 * CHUNK_CELLS)
    most = CHUNK_CELLS // (block_size * windows[0].size)
    blocks_per_task = max(1, min(most, n_blocks // (_TASKS_PER_WORKER * n_workers)))
    tasks = list(slices(len(windows), block_size * blocks_per_task))
    calls = (delayed(_run)(function, windows[task], task.start, block_size) for task in tasks)
    results: Iterator[tuple[Floats, list[Finding]]]
    if n_workers == 1 or n_blocks == 1:
        results = (call(*arguments) for call, arguments, _ in calls)
    else:
        results = _in_parallel(calls, n_jobs)
    findings = []
    for task, (result, found) in zip(tasks, results, strict=True):
        out[task] = result
        findings += found
        progress.advance(len(result))
    for finding in dict.fromkeys(findings):
        warn(*finding)


def _in_parallel(calls: Iterator[Any], n_jobs: int | None) -> Iterator[Any]:
    """Yield the results in order, holding only a few of them at a time."""
    try:
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)
    except ValueError:  # some backends, such as "multiprocessing", can only return lists
        with Parallel(n_jobs, prefer="threads", batch_size=1) as parallel:
            while some := list(islice(calls, _TASKS_PER_WORKER * effective_n_jobs(n_jobs))):
                yield from parallel(some)
    else:
        yield from parallel(calls)


def _run(
    function: Callable[[Array], Floats], windows: Array, start: int, size: int
) -> tuple[Floats, list[Finding]]:
    results = []
    with gather_findings() as findings:
        for block in slices(len(windows), size):
            values = np.ascontiguousarray(windows[block])  # the order of sums follows the layout
            check_finite("X", values, start + block.start)
            results.append(function(values))
    return np.concatenate(results), findings
