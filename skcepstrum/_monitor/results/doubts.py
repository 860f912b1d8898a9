"""Why a log without events may still not be healthy."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ..._logs.clock import GAP_STEP
from ..._logs.names import quote_some
from ..._logs.table.channels import ALL_ROWS, channel_values
from ..._logs.table.codes import find_codes
from ..._utils.arrays import Array
from ..._utils.warnings import gather_findings
from ..engine import Engine
from ..intake.intake import Samples, Status

LEAST_COVERAGE = 0.5
"""The share of running rows that must have a verdict for a log to be clean."""


def find_doubts(
    engine: Engine,
    samples: Samples,
    log: pd.DataFrame,
    missing: pd.DataFrame,
    coverage: float,
    *,
    first_row: int = 0,
    muted: Collection[str] = (),
) -> list[str]:
    """Return a sentence for each doubt about a log's rows from ``first_row`` on.

    ``missing`` marks the absent values in the running rows; ``samples`` include earlier ones.
    """
    columns, n_rows = engine.intake.columns, len(log) - first_row
    is_stopped = samples.row_status[len(samples.row_status) - n_rows :] == Status.STOPPED
    if is_stopped.any():
        n_unseen = int(np.sum(is_stopped & flag_is_silent(engine, log)[first_row:]))
        if n_unseen and coverage * len(missing) < LEAST_COVERAGE * (len(missing) + n_unseen):
            return [describe_silent_flag(engine, n_unseen)]
    if missing.empty:
        return []
    doubts = []
    is_muted = missing.columns.isin(muted)
    unread = missing.all().to_numpy() & ~is_muted
    if engine.checks_plant:  # after an earlier reading, it is a dropout until it is an event
        unread = unread & np.isnan(samples.values)[samples.status == 0].all(axis=0)
    if len(silent := missing.columns[unread]):
        doubts.append(
            f"There is no reading of {quote_some(silent)}, so the plant is not known to be "
            "healthy. Check the sensor and the export."
        )
    if coverage < LEAST_COVERAGE:
        extent = "No row has a verdict"
        if coverage:
            extent = f"Only {int(100 * coverage)}% of the running rows have a verdict"
        cause = _cause_of_blindness(engine, log.index, missing.mean()[~is_muted])
        if is_muted[columns.n_inputs :].all():
            cause = "Every output is muted."
        elif muted:  # a loop needs its own channels, and the oldest models need all
            cause = f"This model may be unable to do without {quote_some(muted)}. {cause}"
        doubts.append(f"{extent}, so the plant is not known to be healthy. {cause}")
    elif hasattr(engine.scorer, "unwatched"):  # it has loops
        doubts += [
            f"Most rows say nothing of {part}, so it is not known to be healthy. That happens in "
            "manual, and where a channel of this loop or of a neighbour is often missing."
            for part in engine.scorer.unwatched(samples.watched(), columns.names)
            if not part.endswith(tuple(map(repr, muted)))
        ]
    return doubts


def flag_is_silent(engine: Engine, log: pd.DataFrame) -> Array:
    """Mark the rows in which the running flag says neither on nor off.

    A stop that rests on such rows is no proof that there was nothing to see. A blank repeats the
    last reading through a dropout, and for good in a flag that is logged only when it changes.
    """
    intake = engine.intake
    flag, codes = intake.columns.running, intake.columns.codes
    if flag is None or not len(log):
        return np.zeros(len(log), dtype=bool)
    cells = log.iloc[:, flag.column.find(log)[0]]
    with gather_findings():  # scoring reports them
        is_blank = np.isnan(flag.read(log, codes))
        if cells.dtype.kind in "biuf" or not (flag.on or flag.off):
            values = channel_values(log, ALL_ROWS, flag.column.find(log), codes)[:, 0]
            is_state = np.all(values[np.isfinite(values)] % 1 == 0) and not np.any(values > 1)
            is_invalid = (values < 0) & (is_state | np.isin(values, find_codes(values)))
        else:
            is_invalid = np.zeros(len(log), dtype=bool)
            for state in cells.dropna().unique() if flag.unknown_states(log, codes) else ():
                rows = (cells == state).to_numpy(dtype=bool, na_value=False)
                is_invalid[rows] = bool(flag.unknown_states(log.iloc[[rows.argmax()]], codes))
    if is_blank.all():
        return is_blank & (intake.grid is None)
    rows, times = np.arange(len(log)), intake.clock.times(log.index)
    last = np.maximum.accumulate(np.where(is_blank, 0, rows))  # the row whose reading holds
    is_stale = times - times[last] > engine.max_gap * intake.clock.period
    was_regular = ~is_blank[np.maximum(last - 1, 0)] & (last > 0)
    return is_invalid[last] | is_stale & was_regular


def describe_silent_flag(engine: Engine, n_rows: int) -> str:
    """Say that so many rows count as stopped without the flag's word for it."""
    assert engine.intake.columns.running is not None
    return (
        f"In {n_rows:,} row(s) the plant counts as stopped only because "
        f"{engine.intake.columns.running.column.names[0]!r} is blank, a code or no known state, so "
        "it is not known to be healthy there. Mend that signal, or fit on a log that has the state."
    )


def _cause_of_blindness(engine: Engine, index: pd.Index, missing: pd.Series) -> str:
    clock = engine.intake.clock
    steps = clock.periods(clock.times(index))[1:]
    # A grid takes any faster log, and holds values through a slightly slower one.
    can_matter = len(steps) and (engine.intake.grid is None or np.median(steps) >= GAP_STEP)
    if can_matter and (mismatch := clock.mismatch(steps)):
        return mismatch
    if missing.max() > 1 - LEAST_COVERAGE:
        return f"{missing.idxmax()!r} is {missing.max():.0%} missing; mend it, or fit without it."
    return (
        f"A verdict takes a run of up to {engine.scorer.window_size} rows, with no gap of more "
        f"than {engine.max_gap}. Score a longer period, such as with the file before this one."
    )
