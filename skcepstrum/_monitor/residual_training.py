"""Fitting the reference and the steady model to healthy runs, with held-out residuals of those."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.reference.dead_time import candidate_delays
from .._numerics.reference.identification import Split, identify_filters
from .._numerics.reference.scheduled import ScheduledReference, fit_references
from .._numerics.reference.steady import TIME_CONSTANTS, SteadyModel, slow_averages
from .._numerics.reference.terms import Structure
from .._numerics.series.folds import N_FOLDS
from .._utils.arrays import Array, Floats
from .._utils.memory import CHUNK_CELLS, slices
from .residual_rows import ResidualModel, Trace
from .runs import Run, bridged, complete_stretches, tiles

_AVERAGES_PER_RUN = 6  # time constants that a typical run must last, to learn from an average
_DELAYS_PER_RUN = 4  # likewise for a dead time
_LEAST_ROWS = 512  # that a dead time of over an eighth of the data must leave for the windows
_LEAST_CLEAN = 0.25  # share of rows free of dropouts, under which bridged values are used too


class HeldOut(NamedTuple):
    """A piece of a training run, filtered by a model that has not seen it."""

    run: Run
    is_first: bool
    trace: Trace
    transfer: Floats


class Stretches:
    """The complete stretches of healthy runs, end to end."""

    def __init__(self, runs: Sequence[Run], max_gap: int, shortest: int) -> None:
        parts = [run.part(places) for run, places in complete_stretches(runs, max_gap)]
        parts = [part for part in parts if len(part.usable) >= shortest]
        parts = [part for part in parts if not np.isnan(part.values).all(axis=1).any()]
        self.runs, self.max_gap = parts, max_gap
        self.lengths = np.array([len(part.usable) for part in parts])
        self.series = np.hstack([bridged(part) for part in parts])
        self._ages = np.concatenate([np.arange(length) for length in self.lengths])
        self._folds = (np.concatenate([part.progress for part in parts]) * N_FOLDS).astype(int)
        self._n_dropouts = np.cumsum(np.concatenate([np.isnan(p.values).any(0) for p in parts]))

    @property
    def typical_length(self) -> int:
        """The length of the stretch that the median row lies in."""
        return int(np.median(self.lengths.repeat(self.lengths)))

    def rows(self, structure: Structure, known: Array | bool = True) -> tuple[Array, list[Split]]:
        """Return the rows whose terms are all known, and the folds over them."""
        order = structure.orders[-1]
        rows = np.flatnonzero((self._ages > structure.memory) & known)
        clean = self._n_dropouts[rows] == self._n_dropouts[rows - order - 1]
        rows = rows[clean] if clean.mean() >= _LEAST_CLEAN else rows
        tests = [self._folds[rows] == fold for fold in range(N_FOLDS)]
        return rows, [Split(~test, test) for test in tests]


def fit_one_step(
    stretches: Stretches, structure: Structure, max_delay: int
) -> list[ScheduledReference]:
    """Return a reference for each fold, and last the one that has learnt from all."""
    size = min(stretches.typical_length, _DELAYS_PER_RUN * max_delay)
    delays = []
    if size:
        windows, _ = tiles(stretches.runs, stretches.max_gap, size)
        n_rows = stretches.lengths.sum()
        longest = min(size // _DELAYS_PER_RUN, max(n_rows // 8, n_rows - _LEAST_ROWS))
        delays = candidate_delays(windows, structure.n_inputs, longest)
    return fit_references(stretches.series, stretches.rows, structure._replace(delays=delays))


def fit_steady(
    stretches: Stretches, structure: Structure, reference: ScheduledReference
) -> list[SteadyModel]:
    """Return a steady model for each fold, and last the one that has learnt from all."""
    n_inputs, longest = structure.n_inputs, stretches.typical_length / _AVERAGES_PER_RUN
    constants = tuple(constant for constant in TIME_CONSTANTS if n_inputs and constant <= longest)
    x, shape = reference.standardize(stretches.series), (len(constants), 2 * n_inputs, 1)
    parts = np.split(x[:n_inputs], np.cumsum(stretches.lengths)[:-1], axis=1)
    averages = np.hstack([slow_averages(u, constants, np.zeros(shape)) for u in parts])
    structure = structure._replace(
        delays=reference.dead_times(structure.orders[-1]),
        past_outputs=False,
        n_averages=len(constants),
    )
    rows, splits = stretches.rows(structure, np.isfinite(averages.sum(axis=0)))
    filters = identify_filters(np.vstack([x, averages]), rows, splits, structure)
    last_channel = filters[-1].channels.max() - n_inputs - structure.n_outputs
    constants = constants[: 1 + last_channel // n_inputs] if last_channel >= 0 else ()  # those used
    return [SteadyModel(error_filter, constants) for error_filter in filters]


def hold_out(runs: Sequence[Run], models: Sequence[ResidualModel]) -> list[HeldOut]:
    """Filter every place with the model of its own fold."""
    pieces, state, log = [], models[-1].start(), runs[0].log
    for run in runs:
        if run.log != log:
            state, log = models[-1].start(), run.log
        folds = (run.progress * N_FOLDS).astype(int)
        for fold in np.unique(folds):
            start, stop = np.searchsorted(folds, [fold, fold + 1])
            for places in slices(stop - start, CHUNK_CELLS // (4 * len(run.values))):
                part = run.part(slice(start + places.start, start + places.stop))
                is_first = not start + places.start
                pieces.append(
                    HeldOut(part, is_first, *models[fold].filter(state, part.values, is_first))
                )
    return pieces
