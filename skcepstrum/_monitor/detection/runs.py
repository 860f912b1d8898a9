"""Healthy logs as unbroken runs, and the stretches of those that a model can learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.reference.imputation import interpolate
from ..._numerics.series.folds import N_FOLDS
from ..._numerics.series.windows import evenly_spread
from ..._utils.arrays import Array, Floats
from ..intake.lattice import Lattice
from ..intake.layout import MAX_MISSING, Record, flag_runs

MIN_WINDOWS = 8


class Run(NamedTuple):
    """Consecutive places in time."""

    values: Floats  # (n_channels, n_places), NaN for missing
    log: int
    samples: Array  # (n_places,): the number, in its record, of the sample at or before each
    folds: Array  # (n_places,): the block of the training data that each lies in
    usable: Array  # (n_places,): at the right period, and not set aside as faulty

    def part(self, places: slice) -> "Run":
        """Return a view of some of its places."""
        return Run(self.values[:, places], self.log, *(field[places] for field in self[2:]))


def cut_runs(records: Sequence[Record], n_inputs: int, max_gap: int) -> list[Run]:
    """Return the runs of all records, which count as following each other in time."""
    runs, n_before, n_samples = [], 0, sum(len(steps) for _, steps in records)
    for log, (values, steps) in enumerate(records):
        lattice = Lattice.start(n_inputs, values.shape[1], max_gap, strict_span=None)
        for piece in lattice.feed(values, steps) if len(steps) else ():
            places, usable = np.arange(piece.values.shape[1]), np.ones(piece.values.shape[1], bool)
            usable[piece.places] = piece.is_sound
            samples = piece.rows.start + (np.searchsorted(piece.places, places, "right") - 1).clip(
                0
            )
            folds = ((n_before + samples) * N_FOLDS // n_samples).clip(max=N_FOLDS - 1)
            runs.append(Run(piece.values, log, samples, folds.astype(np.int8), usable))
        n_before += len(steps)
    return runs


def run_edges(runs: Sequence[Run]) -> Array:
    """Return where each run starts among the places of all, end to end, and where the last ends."""
    return np.cumsum([0, *(len(run.usable) for run in runs)])


def on_samples(per_place: Floats, runs: Sequence[Run], records: Sequence[Record]) -> Floats:
    """Give each sample of the records, end to end, the value of its place; NaN outside the runs."""
    edges = np.cumsum([0, *(len(record.steps) for record in records)])
    result = np.full(edges[-1], np.nan)
    result[np.concatenate([edges[run.log] + run.samples for run in runs])] = per_place
    return result


def sampled(runs: Sequence[Run], n_places: int, size: int) -> list[Run]:
    """Return about ``n_places`` of the runs, in evenly spread stretches of ``size`` places."""
    edges = run_edges(runs)
    chosen = evenly_spread(1 + edges[-1] // size, n_places / max(edges[-1], 1))
    return [
        run.part(slice(*span))
        for run, first in zip(runs, edges, strict=False)
        for span in flag_runs(chosen[(first + np.arange(len(run.usable))) // size]).tolist()
    ]


def complete_stretches(runs: Sequence[Run], max_gap: int) -> list[Run]:
    """Return the usable stretches in which no channel is missing for over ``max_gap`` places."""
    stretches = []
    for run in runs:
        complete = run.usable.copy()
        for channel in np.flatnonzero(np.isnan(run.values).any(axis=1)):
            for start, stop in flag_runs(np.isnan(run.values[channel])).tolist():
                if stop - start > min(max_gap, len(complete) - 1):
                    complete[start:stop] = False
        stretches += [run.part(slice(*edges)) for edges in flag_runs(complete).tolist()]
    return stretches


def bridged(run: Run) -> Floats:
    """Return the values with straight lines across the dropouts."""
    if not (missing := np.isnan(run.values)).any():
        return run.values
    values = run.values.copy()
    interpolate(values, missing)
    return values


def tiles(runs: Sequence[Run], max_gap: int, size: int) -> tuple[Floats, list[tuple[Run, int]]]:
    """Cut complete stretches into windows side by side; also return where each one starts."""
    windows, where = [np.empty((0, len(runs[0].values), size))], []
    for stretch in complete_stretches(runs, max_gap):
        if starts := range(0, len(stretch.usable) - size + 1, size):
            values = bridged(stretch)[:, : len(starts) * size]
            windows.append(values.reshape(len(values), -1, size).swapaxes(0, 1))
            where += [(stretch, start) for start in starts]
    return windows[1] if len(windows) == 2 else np.concatenate(windows), where


def too_few_windows(
    records: Sequence[Record],
    names: Sequence[str],
    n_windows: int,
    window_size: int,
    max_gap: int,
    minimum: int = MIN_WINDOWS,
    advice: str = "Use a longer log.",
) -> ValueError:
    """Return the error for records that give too few windows, which names the emptiest column."""
    n_rows = sum(len(steps) for _, steps in records)
    missing = sum(np.isnan(values).sum(axis=0) for values, _ in records) / np.maximum(n_rows, 1)
    worst = f" Column {names[missing.argmax()]!r} is {missing.max():.0%} missing."
    return ValueError(
        f"The {n_rows} rows give {n_windows} windows of {window_size} rows, and at "
        f"least {minimum} are needed. A window may have no gap over max_gap={max_gap} rows, and "
        f"lack at most {MAX_MISSING:.0%} of a channel.{worst if missing.any() else ''} {advice}"
    )
