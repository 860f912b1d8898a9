"""Rows as places in time, where a skipped timestamp has a place with no values."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._logs.clock import GAP_STEP
from ..._utils.arrays import Array, Floats

MAX_MISSING = 0.25
"""The largest share of a channel's samples that a window may lack."""


class Record(NamedTuple):
    """The samples of one log, in time order."""

    values: Floats  # (n_rows, n_channels), inputs first, NaN for missing; not to be written to
    steps: Floats  # (n_rows,): periods since the row before; infinity breaks the run


def lay_out(values: Floats, steps: Floats, max_gap: int) -> tuple[Floats, Floats, Array]:
    """Return the values and the time step at each place, and the place of each row."""
    spans = _spans(steps, max_gap)
    places = spans.cumsum() - 1
    if places[-1] + 1 == len(values):
        return values, steps, places
    grid = np.full((places[-1] + 1, values.shape[1]), np.nan)
    grid[places] = values
    return grid, np.repeat(steps / spans, spans), places


def chunks(steps: Floats, max_gap: int, n_places: int) -> Iterator[slice]:
    """Cut rows into parts of about so many places."""
    parts = _spans(steps, max_gap).cumsum() // max(n_places, 1)
    edges = [0, *(k + 1 for k in (parts[1:] != parts[:-1]).nonzero()[0]), len(steps)]
    return (slice(start, stop) for start, stop in pairwise(edges) if stop > start)


def _spans(steps: Floats, max_gap: int) -> Array:
    """Count the places that each row takes up, with the skipped ones before it."""
    return np.minimum(np.maximum(steps + 2 - GAP_STEP, 1), max_gap + 2).astype(int)


def flag_runs(flags: Array) -> Array:
    """Return the start and the stop of each run of true flags, as ``(n_runs, 2)``."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def run_lengths(flags: Array, before: Array | int) -> Array:
    """Count for how many rows each column has been true, having been so ``before`` already."""
    places = np.arange(len(flags))[:, None]
    return places - np.maximum.accumulate(np.where(flags, -1 - np.asarray(before), places))
