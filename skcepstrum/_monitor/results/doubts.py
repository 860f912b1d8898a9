"""Why a log without events may still not be healthy."""

import numpy as np
import pandas as pd

from ..._logs.clock import GAP_STEP
from ..._logs.names import quote_some
from ..engine import Engine
from ..intake.intake import Samples
from ..loops.scorer import LoopScorer

LEAST_COVERAGE = 0.5
"""The share of running rows that must have a verdict for a log to be clean."""


def find_doubts(
    engine: Engine, samples: Samples, log: pd.DataFrame, missing: pd.DataFrame, coverage: float
) -> list[str]:
    """Return a sentence for each doubt.

    ``missing`` marks the absent values in the running rows; ``samples`` include earlier ones.
    """
    columns = engine.intake.columns
    if missing.empty:
        unknown = columns.running.unknown_states(log, columns.codes) if columns.running else []
        return [
            f"The plant counts as stopped only because {quote_some(unknown)} is no known state, so "
            "it is not known to be healthy. Fit on a log that has that state."
        ] * bool(unknown)
    doubts = []
    unread = missing.all().to_numpy()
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
        cause = _cause_of_blindness(engine, log.index, missing.mean())
        doubts.append(f"{extent}, so the plant is not known to be healthy. {cause}")
    elif isinstance(engine.scorer, LoopScorer):
        doubts += [
            f"Most rows say nothing of {part}, so it is not known to be healthy. That happens in "
            "manual, and where a channel of this loop or of a neighbour is often missing."
            for part in engine.scorer.unwatched(samples.watched(), columns.names)
        ]
    return doubts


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
