"""Fitting the transformer's reference to whole runs, which shows it long dead times and lags."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..._estimators.transformer import MIMOCepstrumTransformer, longest_delay, reference_structure
from ..._features.families import needs_steady
from ..._numerics.reference.crossfit import reference_orders
from ..._numerics.reference.dead_time import candidate_delays
from ..._numerics.reference.identification import Split
from ..._numerics.reference.scheduled import ScheduledReference, fit_references
from ..._numerics.reference.screening import screen
from ..._numerics.reference.steady import SPANS
from ..._numerics.reference.terms import Structure
from ..._numerics.series.channel_checks import diagnose
from ..._numerics.series.folds import N_FOLDS
from ..._utils.arrays import Array
from ..._utils.warnings import warn
from ...exceptions import DataQualityWarning
from .interface import Plan
from .runs import Run, bridged, complete_stretches, sampled, tiles

_MAX_ROWS, _MAX_CELLS = 2**16, 2**22  # more healthy data than this no longer improves a reference
_SAMPLED_STRETCH = 2048  # the least rows that stay together when a longer log is sampled
_LEAST_TILE = 32  # rows; by default a tile is half a window, so that a tenth is three tiles
_AVERAGES_PER_RUN = 3  # spans that a typical run must last, to learn from an average
_DELAYS_PER_RUN = 4  # likewise for a dead time
_LEAST_ROWS = 512  # that a dead time of over an eighth of the data must leave for the windows
_LEAST_CLEAN = 0.25  # share of rows free of dropouts, under which bridged values are used too


def fit_to_runs(
    runs: Sequence[Run], transformer: MIMOCepstrumTransformer, size: int, plan: Plan
) -> list[ScheduledReference]:
    """Return a reference for each fold, and last the one that has learnt from all.

    ``size`` is the transformer's window. Stretches that stand apart are marked unusable first.
    """
    n_inputs, n_channels = transformer.n_inputs, len(plan.names)
    orders = reference_orders(transformer.reference_order, n_channels, size)
    most = max(min(_MAX_ROWS, _MAX_CELLS // n_channels), 32 * size)
    _set_aside_faults(runs, transformer, plan.window_size or max(size // 2, _LEAST_TILE), plan)
    runs = sampled(runs, most, max(_SAMPLED_STRETCH, 4 * size))
    stretches = Stretches(runs, plan.max_gap, min(size // 2, 2 * orders[-1] + 2))
    typical, n_rows = stretches.typical_length, stretches.lengths.sum()

    max_delay, max_span = longest_delay(transformer), typical // _AVERAGES_PER_RUN
    if plan.window_size:  # the window holds the reference's memory too
        max_delay = min(max_delay, size // 2)
        max_span = min(max_span, size // 2) if needs_steady(transformer.features) else max_span
    delays = []
    if length := min(typical, _DELAYS_PER_RUN * max_delay):
        longest = min(length // _DELAYS_PER_RUN, max(n_rows // 8, n_rows - _LEAST_ROWS))
        delays = candidate_delays(tiles(stretches.runs, plan.max_gap, length)[0], n_inputs, longest)
    controlled = [loop.op for loop in plan.loops if loop.pv >= n_inputs]
    structure = reference_structure(transformer, n_channels, orders)._replace(
        delays=delays, controlled=controlled
    )
    spans = [span for span in SPANS if span <= max_span]
    return fit_references(stretches.series, stretches.rows, structure, spans)


class Stretches:
    """The complete stretches of healthy runs, end to end."""

    def __init__(self, runs: Sequence[Run], max_gap: int, shortest: int) -> None:
        parts = [part for part in complete_stretches(runs, max_gap) if len(part.usable) >= shortest]
        self.runs = parts = [part for part in parts if not np.isnan(part.values).all(axis=1).any()]
        self.lengths = np.array([len(part.usable) for part in parts])
        self.series = np.hstack([bridged(part) for part in parts])
        self._ages = np.concatenate([np.arange(length) for length in self.lengths])
        self._folds = np.concatenate([part.folds for part in parts])
        self._n_dropouts = np.cumsum(np.concatenate([np.isnan(p.values).any(0) for p in parts]))

    @property
    def typical_length(self) -> int:
        """The length of the stretch that the median row lies in."""
        return int(np.median(self.lengths.repeat(self.lengths)))

    def rows(self, structure: Structure) -> tuple[Array, list[Split]]:
        """Return the rows whose terms are all known, and the folds over them."""
        rows = np.flatnonzero(self._ages > structure.memory)
        clean = self._n_dropouts[rows] == self._n_dropouts[rows - structure.orders[-1] - 1]
        rows = rows[clean] if clean.mean() >= _LEAST_CLEAN else rows
        tests = [self._folds[rows] == fold for fold in range(N_FOLDS)]
        return rows, [Split(~test, test) for test in tests]


def _set_aside_faults(
    runs: Sequence[Run], transformer: MIMOCepstrumTransformer, size: int, plan: Plan
) -> None:
    """Warn of useless channels, and mark the `tiles` that stand apart as unusable."""
    (windows, where), n_inputs = tiles(runs, plan.max_gap, size), transformer.n_inputs
    if not len(windows):
        return
    # A loop's set-point and mode may well rest, and its other channels go together.
    free = [k for k in range(n_inputs) if not any(k in loop for loop in plan.loops)]
    names = [*(plan.names[k] for k in free), *plan.names[n_inputs:]]
    some = windows[:: 1 + windows.size // _MAX_CELLS]
    if finding := diagnose(some[:, free], some[:, n_inputs:], names):
        warn(finding, DataQualityWarning)
    faulty = list(compress(where, screen(windows, n_inputs, transformer.max_contamination)))
    # The rows after a stretch's last tile take a second look, since tiles must not overlap.
    lasts = {
        number: (stretch, end - size)
        for number, (stretch, start) in enumerate(where)
        if start + 2 * size > len(stretch.usable) and (end := _end(stretch)) > start + size
    }
    if lasts:
        windows = windows.copy()
        for number, (stretch, start) in lasts.items():
            windows[number] = bridged(stretch)[:, start : start + size]
        is_faulty = screen(windows, n_inputs, transformer.max_contamination)
        faulty += compress(lasts.values(), is_faulty[[*lasts]])
    for stretch, start in faulty:  # a fault seldom starts or ends with a tile
        stretch.usable[max(start - size // 2, 0) : start + size + size // 2] = False


def _end(stretch: Run) -> int:
    """Return the place after the last whole row; a gap begins with places that have no values."""
    return len(stretch.usable) - int(np.isnan(stretch.values[:, ::-1]).any(axis=0).argmin())
