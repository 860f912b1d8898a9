"""Choosing the stretches of healthy runs that the transformer learns its reference from."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._numerics.reference.scheduled import ScheduledReference
from ..._numerics.reference.screening import screen
from ..._numerics.series.channel_checks import diagnose
from ..._utils.warnings import warn
from ...exceptions import DataQualityWarning
from .interface import Plan
from .runs import Run, bridged, complete_stretches, sampled, tiles

_MAX_ROWS, _MAX_CELLS = 2**16, 2**22  # more healthy data than this no longer improves a reference
_SAMPLED_STRETCH = 2048  # the least rows that stay together when a longer log is sampled
_LEAST_TILE = 32  # rows; by default a tile is half a window, so that a tenth is three tiles


def fit_to_runs(
    runs: Sequence[Run], transformer: MIMOCepstrumTransformer, size: int, plan: Plan
) -> list[ScheduledReference]:
    """Return a reference for each fold, and last the one that has learnt from all.

    ``size`` is the transformer's window. Stretches that stand apart are marked unusable first.
    """
    most = max(min(_MAX_ROWS, _MAX_CELLS // len(plan.names)), 32 * size)
    _set_aside_faults(runs, transformer, plan.window_size or max(size // 2, _LEAST_TILE), plan)
    runs = sampled(runs, most, max(_SAMPLED_STRETCH, 4 * size))
    stretches = complete_stretches(runs, plan.max_gap)
    return transformer.cross_fit(
        [stretch.values for stretch in stretches],
        size,
        folds=[stretch.folds for stretch in stretches],
        controlled=[loop.op for loop in plan.loops if loop.pv >= transformer.n_inputs],
        within_window=plan.window_size is not None,
    )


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
