"""The ``score`` command."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from .._logs.joining import ConflictError, join
from .._logs.shapes.tags import is_sparse
from .._logs.shapes.thinning import thin
from .._logs.source import Source
from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment
from .._persistence.files import load_model
from .._report.page import check_libraries, write_report
from .._report.wording import LEAST_COVERAGE, count
from ..plot import ScoreDisplay
from . import output
from .limits import forecast, match_channels
from .logs import choose_period, choose_rows, given_options, name_files, report_notes


def run(arguments: Namespace) -> int:
    """Score a log; the exit code tells whether it holds an event."""
    targets = [arguments.scores, arguments.events, arguments.plot, arguments.report]
    output.check_targets(targets, [arguments.model, *arguments.logs])
    figure = output.new_figure(4, arguments.plot) if arguments.plot else None
    if arguments.report:
        check_libraries()
    monitor = load_model(arguments.model)
    if not isinstance(monitor, CepstralMonitor):
        raise ValueError(
            f"{arguments.model} holds a {type(monitor).__name__}, not a CepstralMonitor; "
            "make one with 'skcepstrum fit'."
        )
    limits = match_channels(arguments.limits, monitor)
    monitor.set_params(verbose=sys.stderr.isatty())
    assessment = monitor.assess(_load(monitor, arguments), min_rows=arguments.min_rows)
    scores, events = assessment.scores, assessment.events
    outlooks = forecast(assessment, limits)
    if arguments.report:  # also with no verdict, lest an earlier report pass for this log's
        title = Path(name_files(arguments)).name  # a page that is passed on needs no folders
        notes = [f"At fit: {note}" for note in monitor.notes_]
        write_report(assessment, arguments.report, title=title, outlooks=outlooks, notes=notes)
    if events.empty and not scores.count():
        raise ValueError(f"{name_files(arguments)}: {_describe_blindness(assessment, monitor)}")

    if arguments.scores:
        output.write_scores(scores, assessment.offset, arguments.scores)
    if arguments.events:
        output.write_events(events, arguments.events)
    if figure is not None:
        ScoreDisplay.from_assessment(assessment, ax=figure.subplots())
        output.write_figure(figure, arguments.plot)
    for _, event in events.iterrows():
        print(output.describe_event(event))
    for outlook in outlooks:
        print(outlook.forecast)
    print(_summarise(assessment))
    if assessment.coverage < LEAST_COVERAGE:
        message = f"{name_files(arguments)}: {_describe_blindness(assessment, monitor)}"
        if events.empty:
            raise ValueError(message)
        output.report("warning", message)
    return output.ALARM if len(events) else output.CLEAN


def _load(monitor: CepstralMonitor, arguments: Namespace) -> pd.DataFrame:
    """Return the chosen rows of all files as one log."""
    source = Source(given_options(arguments), _memory(monitor), _columns(monitor))
    label = name_files(arguments)
    try:
        log = source.add_silent_tags(join(source.read(arguments.logs), source.notes))
    except ConflictError as conflict:
        raise ValueError(f"{conflict} Score separate recordings one at a time.") from None
    finally:
        report_notes(source)
    (log,) = choose_period([choose_rows(log, arguments.rows, label)], arguments, label)
    return thin(log, monitor.sampling_period_) if is_sparse(log) else log


def _memory(monitor: CepstralMonitor) -> dict[str, Any]:
    """Return how the training log was read or, if the model does not say, probably was."""
    if hasattr(monitor, "read_options_"):
        return monitor.read_options_
    if isinstance(monitor.sampling_period_, pd.Timedelta):
        return {"layout": "wide", "habits": {"dated": True}}
    return {"layout": "wide", "time_format": "number"}


def _columns(monitor: CepstralMonitor) -> list[str]:
    """Name the columns that a monitor reads; an input with states may be several channels."""
    inputs = monitor.inputs if pd.api.types.is_list_like(monitor.inputs) else [monitor.inputs]
    named = [name for name in [*inputs, monitor.running] if isinstance(name, str)]
    return named + monitor.channels_[monitor.n_inputs_ :]


def _summarise(assessment: Assessment) -> str:
    scores, n_events = assessment.scores, len(assessment.events)
    left_out = assessment.left_out.groupby("reason")["n_rows"].sum()
    reasons = ", ".join(f"{n_rows:,} {reason}" for reason, n_rows in left_out.items())
    return (
        f"{count(n_events, 'event')} in {len(scores):,} rows: "
        f"{(scores < assessment.offset).sum():,} flagged, {scores.isna().sum():,} with no verdict"
        + (f" ({reasons})." if reasons else ".")
    )


def _describe_blindness(assessment: Assessment, monitor: CepstralMonitor) -> str:
    """Say why a log with few verdicts, or none, is not known to be healthy."""
    if not assessment.running.any():
        return "no row has a verdict, since the plant is stopped, settling or skipped throughout."
    extent = "no row has a verdict"
    if assessment.coverage:
        extent = f"only {int(100 * assessment.coverage)}% of the running rows have a verdict"
    missing = assessment.values[assessment.running].isna().mean()
    mend = "Score a longer period, such as with the file before this one."
    if missing.max() > 1 - LEAST_COVERAGE:
        mend = f"{missing.idxmax()!r} is {missing.max():.0%} missing; mend it, or fit without it."
    return (
        f"{extent}, so the plant is not known to be healthy. A verdict takes a run of up to "
        f"{monitor.window_size_} rows, with no gap of more than {monitor.max_gap_}. {mend}"
    )
