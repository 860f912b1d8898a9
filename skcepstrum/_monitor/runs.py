"""Healthy logs as unbroken runs, and the stretches of those that a model can learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.reference.imputation import interpolate
from .._numerics.reference.screening import screen
from .._numerics.series.folds import N_FOLDS
from .._utils.arrays import Array, Floats
from .intake.lattice import Lattice
from .intake.layout import Record, flag_runs

_STRETCH = 2048  # the least rows that stay together when a long log is sampled
# A period that was chosen as healthy may hide a fault or two. What comes back more often is a part
# of the plant's life, and will come back later too.
_MAX_EPISODES = 2


class Run(NamedTuple):
    """Consecutive places in time."""

    values: Floats  # (n_channels, n_places), NaN for missing
    log: int
    progress: Floats  # (n_places,), from 0 to under 1: how far into the training data each lies
    usable: Array  # (n_places,): at the right period, and not set aside as faulty

    def part(self, places: slice) -> "Run":
        """Return some of its places."""
        return Run(self.values[:, places], self.log, self.progress[places], self.usable[places])


def cut_runs(
    records: Sequence[Record], n_inputs: int, max_gap: int, max_rows: int, window_size: int
) -> list[Run]:
    """Return the runs of all records, or of evenly spread stretches that hold ``max_rows``.

    Where logs are few, each may show another regime, so each spans the whole of ``progress``.
    """
    lengths = np.array([len(steps) for _, steps in records])
    size = max(_STRETCH, 4 * window_size)
    every, runs = -(-lengths.sum() // max_rows), []
    for log, (values, steps) in enumerate(records):
        n_before = lengths[:log].sum()
        starts = np.arange(0, len(steps), size)
        if len(records) >= N_FOLDS:  # count on from the earlier logs
            starts = starts[(n_before + starts) // size % every == 0]
        else:
            starts = starts[::every]
        parts = [slice(start, start + size) for start in starts] if every > 1 else [slice(None)]
        for rows in parts if len(steps) else ():
            lattice = Lattice.start(n_inputs, values.shape[1], max_gap, strict_span=None)
            for piece in lattice.feed(values[rows], steps[rows]):
                usable = np.ones(piece.values.shape[1], dtype=bool)
                usable[piece.places] = piece.is_sound
                runs.append(Run(piece.values, log, np.empty(len(usable)), usable))
    logs = [range(len(records))] if len(records) >= N_FOLDS else [[n] for n in range(len(records))]
    for members in logs:
        together = [run for run in runs if run.log in members]
        edges = np.cumsum([0, *(len(run.usable) for run in together)])
        for run, first in zip(together, edges, strict=False):
            run.progress[:] = (first + np.arange(len(run.usable))) / edges[-1]
    return runs


def complete_stretches(runs: Sequence[Run], max_gap: int) -> list[tuple[Run, slice]]:
    """Return the usable stretches in which no channel is missing for over ``max_gap`` places."""
    stretches = []
    for run in runs:
        complete = run.usable.copy()
        for channel in np.flatnonzero(np.isnan(run.values).any(axis=1)):
            for start, stop in flag_runs(np.isnan(run.values[channel])).tolist():
                if stop - start > min(max_gap, len(complete) - 1):
                    complete[start:stop] = False
        stretches += [(run, slice(*edges)) for edges in flag_runs(complete).tolist()]
    return stretches


def stretch_lengths(runs: Sequence[Run], max_gap: int) -> list[int]:
    """Return the length of each of the `complete_stretches`."""
    return [places.stop - places.start for _, places in complete_stretches(runs, max_gap)]


def bridged(run: Run) -> Floats:
    """Return the values with straight lines across the dropouts."""
    values = run.values.copy()
    interpolate(values, np.isnan(values))
    return values


def tiles(runs: Sequence[Run], max_gap: int, size: int) -> tuple[Floats, list[tuple[Run, slice]]]:
    """Cut complete stretches into windows side by side; also return where each one lies."""
    windows, where = [np.empty((0, len(runs[0].values), size))], []
    for run, stretch in complete_stretches(runs, max_gap):
        starts = range(stretch.start, stretch.stop - size + 1, size)
        if starts:
            values = bridged(run.part(stretch))[:, : len(starts) * size]
            windows.append(values.reshape(len(values), -1, size).swapaxes(0, 1))
            where += [(run, slice(start, start + size)) for start in starts]
    joined = np.concatenate(windows)
    finite = np.isfinite(joined.sum(axis=(1, 2)))
    return joined[finite], [place for place, kept in zip(where, finite, strict=True) if kept]


def recurs(stands_apart: Array) -> bool:
    """Tell whether windows in time order stand apart in more episodes than faults would make."""
    return len(flag_runs(stands_apart)) > _MAX_EPISODES


def set_aside_faults(
    windows: Floats, where: Sequence[tuple[Run, slice]], n_inputs: int, max_share: float
) -> None:
    """Mark the `tiles` that stand apart as unusable, unless they are most of a log of few."""
    size = windows.shape[2]
    faulty, logs = screen(windows, n_inputs, max_share), np.array([run.log for run, _ in where])
    if faulty.any() and len(set(logs)) < N_FOLDS:
        faulty &= np.bincount(logs, faulty)[logs] <= np.bincount(logs)[logs] / 2
    if recurs(faulty):
        return
    for number in np.flatnonzero(faulty).tolist():
        run, places = where[number]
        # A fault seldom starts or ends with a window.
        run.usable[max(places.start - size // 2, 0) : places.stop + size // 2] = False
