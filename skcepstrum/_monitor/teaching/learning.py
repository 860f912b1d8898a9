"""Giving an engine a lesson from a stretch of a log, and taking one back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._logs.table.channels import as_table
from ..._utils.warnings import gather_findings, warn
from ...exceptions import DataQualityWarning
from ..engine import Engine
from ..event_settings import EventSettings
from ..events.alarms import Rules
from ..groups.notes import abridged
from ..groups.scorer import split
from ..intake.intake import Samples
from ..intake.survey import as_time
from ..lessons import NORMAL, Lesson, recognize, signature_of
from ..results.assessment import assess
from .width import doubt_width

_HISTORY = 2560  # samples before a stretch: the longest window of a loop, and its filters


def learn(engine: Engine, log: Any, start: Any, end: Any, label: str) -> Engine:
    """Return the engine with one more lesson. A stretch that is refused changes nothing."""
    if not isinstance(label, str) or not label.strip():
        raise ValueError(f"label must be {NORMAL!r} or the name of a fault; got {label!r}.")
    if label != NORMAL and label.strip().lower() == NORMAL:
        raise ValueError(
            f"Write label={NORMAL!r} for a healthy stretch; {label!r} would be a fault."
        )
    table = as_table(log)
    rows = _rows(engine, table.index, start, end)
    index, samples = engine.read(table.iloc[: rows.stop])
    samples, first = _from_history(samples, rows.start, max(_HISTORY, engine.scorer.window_size))
    scorer, record = engine.scorer, samples.watched()
    n_before = int(np.sum(samples.status[:first] == 0))
    scores = engine.row_scores(samples)
    if not (n_rows := int(np.sum(~np.isnan(scores)))):
        raise ValueError(
            f"No row from {index[rows.start]} to {index[-1]} has a verdict, so there is nothing to "
            "learn. Choose a stretch in which the plant runs and its outputs have readings, and "
            "pass the rows before it too."
        )

    start, end = index[[rows.start, -1]].tolist()
    lesson, notes = Lesson(engine.n_taught + 1, label, start, end, n_rows, []), []
    is_flagged = np.sum(scores < scorer.offset) > n_rows / 10
    if label == NORMAL:
        is_named = is_flagged and any(other.signature for other in engine.lessons)
        if is_named and (
            name := recognize(engine.lessons, [signature_of(scorer, record, n_before)])
        ):
            notes.append(
                f"This stretch looks like the fault {name!r}, which may now raise no alarm. If it "
                "is that fault, forget this lesson."
            )
        scorer.learn(record, n_before)
        widths = (note for part in split(engine, samples) for note in doubt_width(*part, first))
        lesson = lesson._replace(blunts=abridged(widths))
    else:
        cause, lead = _answered(engine, table, rows)
        signature = signature_of(scorer, record, n_before, max(n_before - lead, 0))
        if not any(map(len, signature)):
            raise ValueError(
                f"{n_rows} rows are too few to know a fault by. Choose a longer stretch."
            )
        lesson = lesson._replace(signature=signature, cause=cause)
        if not is_flagged:
            notes.append(
                f"Hardly a row of this stretch is flagged, so {label!r} may never be recognized: a "
                "name raises no alarm by itself. Check the stretch's times, and forget any lesson "
                "that calls it normal."
            )
    try:
        for note in [*notes, *lesson.blunts]:
            warn(note, DataQualityWarning)
    except Warning:  # a warning that the user has made an error refuses the lesson
        forget(replace(engine, lessons=[*engine.lessons, lesson]), lesson.number)
        raise
    settings, lessons = engine.event_settings or EventSettings(), [*engine.lessons, lesson]
    return replace(engine, event_settings=settings, lessons=lessons, n_taught=lesson.number)


def forget(engine: Engine, number: int) -> Engine:
    """Return the engine without a lesson."""
    numbers = [lesson.number for lesson in engine.lessons]
    if isinstance(number, bool) or number not in numbers:
        known = f"Its lessons are {numbers}." if numbers else "It has no lessons."
        raise ValueError(f"The model has no lesson {number!r}. {known}")
    healthy = [lesson.number for lesson in engine.lessons if lesson.label == NORMAL]
    if number in healthy:
        engine.scorer.forget(healthy.index(number))
    return replace(engine, lessons=[x for x in engine.lessons if x.number != number])


def tabulate(lessons: list[Lesson]) -> pd.DataFrame:
    """Return a row for each lesson."""
    table = pd.DataFrame(lessons, columns=list(Lesson._fields)).drop(
        columns=["signature", "cause", "blunts"]
    )
    return table.astype({"number": int, "label": object, "n_rows": int}).set_index("number")


def _answered(engine: Engine, table: pd.DataFrame, rows: slice) -> tuple[str | None, int]:
    """Find the event that some rows stand for: one that starts with them, or else the longest.

    Return its cause, and for how many rows before them it has been on top of another alarm. That
    is all the history if it is on top of none.
    """
    first, rules = min(rows.start, _HISTORY), Rules.of(engine, None, None)
    table, lead = table.iloc[rows.start - first : rows.stop], _HISTORY + rules.window
    with gather_findings():  # reading the rows has already said them
        found = assess(engine, table, engine.scorer.offset, rules, False, first_row=first)
    events = found.events[found.events["severity"].notna()]
    if events.empty:
        return None, lead
    starts = table.index.get_indexer(events["start"])
    is_with = np.abs(starts - first) <= rules.window
    number = np.lexsort([events["n_rows"], is_with])[-1]
    if is_with[number] and number:  # an earlier one reaches these rows too
        lead = max(first - int(starts[number]), 0)
    return events["cause"].iloc[number], lead


def _rows(engine: Engine, index: pd.Index, start: Any, end: Any) -> slice:
    """Return the positions from one label to another, both included."""
    clock = engine.intake.clock
    if not len(index):
        raise ValueError("The log has no rows, so there is nothing to learn.")
    times, span = clock.times(index), f"The log runs from {index[0]} to {index[-1]}."
    try:
        if clock.stamped and index.dtype.kind in "mM":
            low, high = (as_time(x, index, clock, end=k) for k, x in ((False, start), (True, end)))
            rows = np.flatnonzero((times >= low) & (times <= high))
        elif index.dtype.kind in "iuf" and str in (type(start), type(end)):
            raise TypeError("the index holds numbers")
        else:
            rows = np.arange(len(index))[index.slice_indexer(start, end)]
    except (TypeError, ValueError, KeyError) as error:
        raise ValueError(
            f"start and end must be labels of the log's index; got {start!r} and {end!r}. {span}"
        ) from error
    if not len(rows):
        raise ValueError(f"There is no row from {start} to {end}, so nothing to learn. {span}")
    return slice(rows[0], rows[-1] + 1)


def _from_history(samples: Samples, first_row: int, n_history: int) -> tuple[Samples, int]:
    """Keep the rows from one on and so many samples before; also return that row's sample."""
    first = max(int(samples.sample_of_row[first_row]), 0)
    start = max(first - n_history, 0)
    kept = Samples(
        samples.values[start:],
        samples.steps[start:],
        samples.status[start:],
        samples.sample_of_row[first_row:] - start,
        samples.row_status[first_row:],
        samples.times[start:],
    )
    return kept, first - start
