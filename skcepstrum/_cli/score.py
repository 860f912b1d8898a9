"""The ``score`` command."""

import sys
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from .._monitor.engine import Engine
from .._monitor.event_settings import EventSettings
from .._monitor.events.alarms import Rules
from .._monitor.events.statuses import NEW, ONGOING, WORSE
from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment, assess
from .._report.page import Section, check_libraries, write_report
from .._report.wording import standing_events
from .._utils.arrays import Array
from . import output
from .account import Account, Remark, Verdict, account_for_fleet
from .answers import answer_events
from .ledger import Ledger, Standing
from .limits import forecast, match_channels
from .logs import as_time, name_files
from .messages import ALARM, report, with_flags
from .models import Log, load_fleet, muted_columns, read_logs
from .state import State, kept_state

_MOST_PASSES = 8  # over a log, for the rows that a state has passed


def run(arguments: Namespace) -> int:
    """Score a log; the exit code tells whether it holds an event."""
    targets = [arguments.scores, arguments.events, arguments.plot, arguments.report]
    output.check_targets([*targets, arguments.state], [arguments.model, *arguments.logs])
    if arguments.plot:
        output.new_figure(4, arguments.plot)
    if arguments.report:
        check_libraries()
    # The state is saved last, so that a run which is killed is simply done again.
    with (
        kept_state(arguments.state, arguments.model) if arguments.state else nullcontext() as state
    ):
        fleet, digest = load_fleet(arguments.model)
        for monitor in fleet.values():
            match_channels(arguments.limits, monitor)
        if state:
            state.follow(fleet, digest, arguments.state, arguments.model)
        muted, logs = muted_columns(fleet, arguments.mute), read_logs(fleet, arguments)
        accounts = [
            _score(asset, fleet[asset], log, muted.get(asset, []), state, arguments)
            for asset, log in logs.items()
            if asset in fleet
        ]
        remarks = list(account_for_fleet(fleet, logs, state.ledgers if state else {}))
        if not accounts:
            raise ValueError(f"{name_files(arguments)}: {remarks[0].text}")
        remarks += [remark for account in accounts for remark in account.remarks()]
        sections = [
            _section(account, assessment, remarks, arguments)
            for account in accounts
            for assessment in account.assessments
        ]
        records = output.as_records(sections)
        verdict = Verdict(
            [line for section in sections for line in output.describe(section)],
            records,
            [_spell(remark) for remark in remarks if remark.level == "doubt"],
            any(len(standing_events(section.assessment)) for section in sections),
            any(record.get("status", NEW) in (NEW, WORSE) for record in records),
            [_named(remark) for remark in remarks if remark.level == "choice"],
        )
        if state:
            verdict = _settle(verdict, state, accounts, remarks)
        _write(sections, verdict, remarks, arguments)
        _print(verdict, remarks, arguments)
    return verdict.exit_code(arguments.only_new)


def _score(
    asset: str | None,
    monitor: CepstralMonitor,
    log: Log,
    muted: list[str],
    state: State | None,
    arguments: Namespace,
) -> Account:
    """Assess the chosen rows that the state, if there is one, has not had with these values."""
    (table, first, _), engine, offset = log, monitor.engine_, monitor.offset_
    if arguments.only_new and not engine.event_settings:
        # To a model of 0.1.0, a new fault would be part of the alarm that stands, and so no news.
        engine = replace(engine, event_settings=EventSettings())
    standings, history = np.full(len(table), Standing.NEW), None
    if state:
        ledger = state.ledgers.setdefault(asset, Ledger.start(table, engine, offset))
        (table, standings), history = ledger.enter(table, engine), ledger.history
    columns, cut = engine.intake.columns, arguments.min_severity
    sources = [columns.channels.names[source] for source in columns.sources]
    muted = [name for name, source in zip(columns.names, sources, strict=True) if source in muted]
    log = log._replace(table=table)
    account = Account(asset, monitor, log, standings[first:], bool(state), muted, cut)
    judge = partial(
        assess,
        _skipping(engine, arguments.skip, table.index),
        offset=offset,
        rules=Rules.of(engine, arguments.min_rows, None),
        verbose=sys.stderr.isatty(),
        muted=muted,
        min_severity=cut,
    )
    is_apart = ~np.isin(standings, [Standing.NEW, Standing.KNOWN])
    stretches = _stretches(first + np.flatnonzero(is_apart[first:]), monitor.window_size_)
    n_old = int(np.sum(standings != Standing.NEW))
    if n_old < len(table) or not stretches:
        new = table.iloc[n_old:] if table.index.name else table.iloc[n_old:].reset_index(drop=True)
        account.newest = judge(new, history=history, first_row=max(first - n_old, 0))
    for start, stop in stretches:
        account.apart.append(judge(table.iloc[:stop], first_row=start))
        _add_status(account.apart[-1].events, account.newest)
    return account


def _skipping(engine: Engine, periods: list[list[str]], index: pd.Index) -> Engine:
    """Return an engine that also leaves out the rows of these periods."""
    spans = []
    for start, end in periods:
        if index.name is None:
            raise ValueError("--skip needs a log with times; choose its rows with --rows instead.")
        first, _ = index.slice_locs(as_time(start, index), None)
        _, stop = index.slice_locs(None, as_time(end, index))
        if first > stop:
            raise ValueError(f"--skip takes START END, and {end} is before {start}.")
        if first == stop:
            report("note", f"No row lies in the period to skip, from {start} to {end}.")
        else:
            spans.append(tuple(engine.intake.clock.times(index[first:stop])[[0, -1]].tolist()))
    return replace(engine, intake=replace(engine.intake, skip=[*engine.intake.skip, *spans]))


def _add_status(events: pd.DataFrame, newest: Assessment | None) -> None:
    """Call the events of rows that were scored apart new, unless the state follows them."""
    followed = [] if newest is None else list(newest.alarms.itertuples())
    events["status"] = [
        ONGOING if any(e.start <= end and e.channels[0] == channels[0] for e in followed) else NEW
        for end, channels in zip(events["end"], events["channels"], strict=True)
    ]


def _stretches(rows: Array, window_size: int) -> list[tuple[int, int]]:
    """Cover rows with a few stretches, which are parted where the rows lie furthest apart."""
    pauses = np.diff(rows)
    cuts = np.sort(np.argsort(-pauses)[: _MOST_PASSES - 1])
    parts = np.split(rows, cuts[pauses[cuts] > window_size] + 1)
    return [(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]


def _settle(
    verdict: Verdict, state: State, accounts: list[Account], remarks: list[Remark]
) -> Verdict:
    """Remember a verdict or, for a log without a row to score, repeat the one that it had."""
    tables = {account.asset: account.log.table for account in accounts}
    ending = str([(asset, table.index[-1]) for asset, table in tables.items()])
    if not all(account.is_idle for account in accounts):
        state.remember(ending, verdict)
        return verdict
    text = "The log has no new row"
    if earlier := state.verdicts.get(ending):
        unsaid = (choice for choice in earlier.choices if choice not in verdict.choices)
        remarks += [Remark("choice", f"In the earlier run: {choice}") for choice in unsaid]
        verdict, text = earlier, f"{text}, so its earlier verdict is repeated"
    else:  # as after a lesson, whose effect the user may want to see
        remarks.append(Remark("note", "To judge those rows afresh, leave out --state."))
    if state.count_idle_run():
        remarks.append(Remark("warning", f"{text}."))
        return verdict
    text += (
        ". Nothing is known of the plant since: the export has stopped, or this job runs more "
        "often than it."
    )
    remarks.append(doubt := Remark("doubt", text))
    return replace(verdict, doubts=[*verdict.doubts, _spell(doubt)], has_news=False)


def _named(remark: Remark) -> str:
    """Put a remark after its asset's name."""
    return remark.text if remark.asset is None else f"{remark.asset}: {remark.text}"


def _spell(remark: Remark) -> str:
    """Put a remark as it follows the log's name."""
    return _named(remark._replace(text=remark.text[0].lower() + remark.text[1:]))


def _section(
    account: Account, assessment: Assessment, remarks: list[Remark], arguments: Namespace
) -> Section:
    monitor = account.monitor
    limits = match_channels(arguments.limits, monitor) if len(assessment.scores) else []
    own = [remark for remark in remarks if remark.asset in (None, account.asset)]
    notes = [remark.text for remark in own if remark.level == "warning"]
    notes += [f"At fit: {note}" for note in monitor.notes_]
    return Section(
        assessment,
        account.asset,
        forecast(assessment, limits),
        [with_flags(note) for note in notes],
        [remark.text for remark in own if remark.level == "choice"],
        answer_events(assessment, account.asset, account.log, arguments)
        if arguments.report
        else (),
    )


def _write(
    sections: list[Section], verdict: Verdict, remarks: list[Remark], arguments: Namespace
) -> None:
    """Write every file whatever the verdict, lest an earlier one pass for this log's."""
    if arguments.scores:
        output.write_scores(sections, arguments.scores)
    if arguments.events:
        output.write_events(verdict.events, arguments.events)
    drawn = [section for section in sections if len(section.assessment.scores)]
    shown = {doubt for section in drawn for doubt in section.assessment.doubts}
    doubts = [
        with_flags(_named(remark))
        for remark in remarks
        if remark.level == "doubt" and remark.text not in shown
    ]
    # Without a new row the last report stays, unless it would call a stalled export clean.
    if arguments.report and (drawn or (doubts and not verdict.has_alarm)):
        title = Path(name_files(arguments)).name  # a page that is passed on needs no folders
        write_report(drawn, arguments.report, title=title, doubts=doubts)
    if arguments.plot and drawn:
        output.write_plot(drawn, arguments.plot)


def _print(verdict: Verdict, remarks: list[Remark], arguments: Namespace) -> None:
    for line in verdict.lines:
        print(line, flush=True)  # so that a full disk stops the run before its state is saved
    for remark in remarks:
        if remark.level != "doubt":
            report(remark.level.replace("choice", "note"), _named(remark))
    level = "warning" if verdict.exit_code(arguments.only_new) == ALARM else "error"
    for doubt in verdict.doubts:
        report(level, f"{name_files(arguments)}: {doubt}")
