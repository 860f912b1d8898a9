"""The ``score`` command."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from .._logs.joining import ConflictError, join
from .._logs.names import quote_some
from .._logs.shapes.tags import is_sparse
from .._logs.shapes.thinning import thin
from .._logs.source import Source
from .._monitor.bluntness import BLUNT
from .._monitor.intake.layout import flag_runs
from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment, assess
from .._monitor.results.events import Rules
from .._persistence.files import load_model
from .._report.page import Section, check_libraries, write_report
from .._report.wording import count, describe_gaps
from ..plot import ScoreDisplay
from . import output
from .limits import forecast, match_channels
from .logs import chosen_rows, given_options, name_files, read_assets, report_notes
from .messages import ALARM, CLEAN, ERROR, report, with_flags
from .state import State, kept_state

Fleet = dict[str | None, CepstralMonitor]
"""A monitor for each asset. A single plant is the asset None."""

_MOST_PLOTTED = 24


def run(arguments: Namespace) -> int:
    """Score a log; the exit code tells whether it holds an event."""
    targets = [arguments.scores, arguments.events, arguments.plot, arguments.report]
    output.check_targets([*targets, arguments.state], [arguments.model, *arguments.logs])
    if arguments.plot:
        output.new_figure(4, arguments.plot)
    if arguments.report:
        check_libraries()
    fleet = _load_fleet(arguments.model)
    for monitor in fleet.values():
        match_channels(arguments.limits, monitor)
    # The state is saved last, so that a run which is killed is simply done again.
    with (
        kept_state(arguments.state, arguments.model) if arguments.state else nullcontext() as state
    ):
        logs = _load(fleet, arguments)
        sections = [
            _section(asset, fleet[asset], assessment, arguments)
            for asset, (log, first) in logs.items()
            if asset in fleet
            for assessment in _assess(asset, fleet[asset], log, first, state, arguments)
        ]
        doubts = list(_doubt_fleet(fleet, logs, state))
        if not sections:
            raise ValueError(f"{name_files(arguments)}: {doubts[0]}")
        _write(sections, doubts, arguments)
        for section in sections:
            _print(section, has_state=state is not None)
            doubts += [section.named(d[0].lower() + d[1:]) for d in section.assessment.doubts]
        has_events = any(len(section.assessment.alarms) for section in sections)
        for doubt in doubts:
            report("warning" if has_events else "error", f"{name_files(arguments)}: {doubt}")
        sys.stdout.flush()
    return ALARM if has_events else ERROR if doubts else CLEAN


def _load_fleet(path: Path) -> Fleet:
    model = load_model(path)
    fleet = model if isinstance(model, dict) and model else {None: model}
    if not all(isinstance(monitor, CepstralMonitor) for monitor in fleet.values()) or (
        None not in fleet and "by" not in _memory(next(iter(fleet.values())))
    ):
        raise ValueError(
            f"{path} holds a {type(model).__name__}, not a CepstralMonitor; "
            "make one with 'skcepstrum fit'."
        )
    return fleet


def _load(fleet: Fleet, arguments: Namespace) -> dict[str | None, tuple[pd.DataFrame, int]]:
    """Return each asset's log up to the last chosen row, and the position of the first."""
    some = next(iter(fleet.values()))
    memory = dict(_memory(some))
    by, logs = memory.pop("by", None), {}
    source = Source(given_options(arguments), memory, _columns(some))
    try:
        for asset, files in read_assets(source, arguments.logs, by).items():
            logs[asset] = source.add_silent_tags(join(files, source.notes))
    except ConflictError as conflict:
        raise ValueError(f"{conflict} Score separate recordings one at a time.") from None
    finally:
        report_notes(source)
    chosen = {}
    for (asset, log), rows in zip(
        logs.items(), chosen_rows([*logs.values()], arguments, arguments.rows), strict=True
    ):
        if rows:
            log, first = log.iloc[: rows.stop], log.index[rows.start]
            log = thin(log, fleet.get(asset, some).sampling_period_) if is_sparse(log) else log
            chosen[asset] = log, int(log.index.searchsorted(first))
    return chosen


def _memory(monitor: CepstralMonitor) -> dict[str, Any]:
    """Return how the training log was read or, if the model does not say, probably was."""
    if hasattr(monitor, "read_options_"):
        return monitor.read_options_
    if isinstance(monitor.sampling_period_, pd.Timedelta):
        return {"layout": "wide", "habits": {"dated": True}}
    return {"layout": "wide", "time_format": "number"}


def _columns(monitor: CepstralMonitor) -> list[str]:
    """Name the columns that a monitor reads; an input with states may be several channels."""
    columns = monitor.engine_.intake.columns
    return columns.channels.names + (columns.running.column.names if columns.running else [])


def _assess(
    asset: str | None,
    monitor: CepstralMonitor,
    log: pd.DataFrame,
    first: int,
    state: State | None,
    arguments: Namespace,
) -> Iterator[Assessment]:
    """Assess the rows from ``first`` on that the state, if there is one, has not had."""
    engine, offset = monitor.engine_, monitor.offset_
    settings = offset, Rules.of(engine, arguments.min_rows, None), sys.stderr.isatty()
    if state is None:
        yield assess(engine, log, *settings, first_row=first)
        return
    ledger = state.ledger(asset, log, engine, offset)
    n_old, is_late = ledger.enter(log, engine)
    for start, stop in flag_runs(is_late[first:]) + first:
        report(
            "warning",
            f"The rows from {log.index[start]} to {log.index[stop - 1]} come after later ones, so "
            "they are scored without the state. If a later time was mistyped, delete the state.",
        )
        yield assess(engine, log.iloc[:stop], *settings, first_row=start)
    if n_old < len(log) or not is_late[first:].any():
        new = log.iloc[n_old:] if log.index.name else log.iloc[n_old:].reset_index(drop=True)
        yield assess(
            engine, new, *settings, history=ledger.history, first_row=max(first - n_old, 0)
        )


def _doubt_fleet(fleet: Fleet, logs: dict[str | None, Any], state: State | None) -> Iterator[str]:
    """Name the assets that have no model, and those that have gone silent."""
    if unknown := [asset for asset in logs if asset not in fleet]:
        yield f"there is no model of {quote_some(unknown)}. Fit again on a log with every asset."
    silent = [asset for asset in fleet if asset not in logs]
    if state and (ledgers := {k: v for k, v in state.ledgers.items() if len(v.times)}):
        now = max(ledger.times[-1] for ledger in ledgers.values())
        engines = {asset: fleet[asset].engine_ for asset in silent if asset in ledgers}
        for asset, engine in engines.items():  # a short file may fall between two of its rows
            if (
                now - ledgers[asset].times[-1]
                <= (engine.longest_patience + 1) * engine.intake.clock.period
            ):
                silent.remove(asset)
    if silent:
        yield f"there is no row of {quote_some(silent)}, so the fleet is not known to be healthy."


def _section(
    asset: str | None, monitor: CepstralMonitor, assessment: Assessment, arguments: Namespace
) -> Section:
    limits = match_channels(arguments.limits, monitor) if len(assessment.scores) else []
    notes = [f"At fit: {with_flags(note)}" for note in monitor.notes_]
    return Section(assessment, asset, forecast(assessment, limits), notes)


def _write(sections: list[Section], doubts: list[str], arguments: Namespace) -> None:
    """Write every file whatever the verdict, lest an earlier one pass for this log's."""
    if arguments.scores:
        output.write_scores(sections, arguments.scores)
    if arguments.events:
        output.write_events(sections, arguments.events)
    drawn = [section for section in sections if len(section.assessment.scores)]
    if arguments.report and drawn:
        title = Path(name_files(arguments)).name  # a page that is passed on needs no folders
        write_report(
            drawn, arguments.report, title=title, doubts=[d[0].upper() + d[1:] for d in doubts]
        )
    if arguments.plot and drawn:
        drawn = sorted(drawn, key=lambda section: section.assessment.alarms.empty)[:_MOST_PLOTTED]
        figure = output.new_figure(1 + 3 * len(drawn), arguments.plot)
        for section, ax in zip(drawn, figure.subplots(len(drawn), squeeze=False).flat, strict=True):
            ScoreDisplay.from_assessment(section.assessment, ax=ax)
            ax.set_title(section.asset or "", loc="right", parse_math=False)
        output.write_figure(figure, arguments.plot)


def _print(section: Section, has_state: bool) -> None:
    assessment = section.assessment
    scores, events = assessment.scores, assessment.events
    for _, event in events.iterrows():
        print(section.named(output.describe_event(event)))
    for outlook in section.outlooks:
        print(section.named(str(outlook.forecast)))
    left_out = assessment.left_out.groupby("reason")["n_rows"].sum()
    reasons = ", ".join(f"{n_rows:,} {reason}" for reason, n_rows in left_out.items())
    n_flagged = (scores < assessment.offset).sum()
    summary = (
        f"{count(len(events), 'event')} in {len(scores):,} rows: {n_flagged:,} flagged, "
        f"{scores.isna().sum():,} with no verdict" + (f" ({reasons})." if reasons else ".")
    )
    if len(scores) and not (assessment.running.any() or assessment.doubts):
        summary += f" The plant was {' or '.join(left_out.index)} throughout."
    print(section.named(summary))

    warnings = describe_gaps(assessment)
    if events.empty and assessment.running.any() and not assessment.doubts:
        warnings += [note for note in section.notes if BLUNT in note]
        missing = assessment.values.isna()[assessment.running.to_numpy()].all()
        if missing.any():
            warnings.append(f"These rows have no reading of {quote_some(missing.index[missing])}.")
        if 2 * n_flagged > len(scores) and not has_state:
            warnings.append(
                "Most rows are flagged, but too few to make an event. Score a longer period, or "
                "use --state to add up the runs."
            )
    for warning in warnings:
        report("warning", section.named(warning))
