"""The ``score`` command."""

import sys
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment, assess
from .._monitor.results.events import Rules
from .._report.page import Section, check_libraries, write_report
from .._utils.arrays import Array
from . import output
from .account import Account, Remark, Verdict, account_for_fleet
from .ledger import Ledger, Standing
from .limits import forecast, match_channels
from .logs import name_files
from .messages import ALARM, report, with_flags
from .models import Log, load_fleet, read_logs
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
        logs = read_logs(fleet, arguments)
        accounts = [
            _score(asset, fleet[asset], log, state, arguments)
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
        verdict = Verdict(
            [line for section in sections for line in output.describe(section)],
            output.as_records(sections),
            [_spell(remark) for remark in remarks if remark.level == "doubt"],
            any(len(section.assessment.alarms) for section in sections),
        )
        if state:
            verdict = _settle(verdict, state, accounts, remarks)
        _write(sections, verdict, remarks, arguments)
        _print(verdict, remarks, arguments)
    return verdict.exit_code()


def _score(
    asset: str | None, monitor: CepstralMonitor, log: Log, state: State | None, arguments: Namespace
) -> Account:
    """Assess the chosen rows that the state, if there is one, has not had with these values."""
    (table, first, _), engine, offset = log, monitor.engine_, monitor.offset_
    settings = offset, Rules.of(engine, arguments.min_rows, None), sys.stderr.isatty()
    standings, history = np.full(len(table), Standing.NEW), None
    if state:
        ledger = state.ledgers.setdefault(asset, Ledger.start(table, engine, offset))
        (table, standings), history = ledger.enter(table, engine), ledger.history
    account = Account(asset, monitor, log._replace(table=table), standings[first:], bool(state))
    is_apart = ~np.isin(standings, [Standing.NEW, Standing.KNOWN])
    for start, stop in _stretches(first + np.flatnonzero(is_apart[first:]), monitor.window_size_):
        account.apart.append(assess(engine, table.iloc[:stop], *settings, first_row=start))
    n_old = int(np.sum(standings != Standing.NEW))
    if n_old < len(table) or not account.apart:
        new = table.iloc[n_old:] if table.index.name else table.iloc[n_old:].reset_index(drop=True)
        first_row = max(first - n_old, 0)
        account.newest = assess(engine, new, *settings, history=history, first_row=first_row)
    return account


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
        verdict, text = earlier, f"{text}, so its earlier verdict is repeated"
    if state.count_idle_run():
        remarks.append(Remark("warning", f"{text}."))
        return verdict
    text += (
        ". Nothing is known of the plant since: the export has stopped, or this job runs more "
        "often than it."
    )
    return replace(verdict, doubts=[*verdict.doubts, _spell(Remark("doubt", text))])


def _spell(remark: Remark) -> str:
    """Put a remark as it follows the log's name."""
    text = remark.text[0].lower() + remark.text[1:]
    return text if remark.asset is None else f"{remark.asset}: {text}"


def _section(
    account: Account, assessment: Assessment, remarks: list[Remark], arguments: Namespace
) -> Section:
    monitor = account.monitor
    limits = match_channels(arguments.limits, monitor) if len(assessment.scores) else []
    notes = [r.text for r in remarks if r.level == "warning" and r.asset in (None, account.asset)]
    notes += [f"At fit: {note}" for note in monitor.notes_]
    return Section(
        assessment, account.asset, forecast(assessment, limits), [*map(with_flags, notes)]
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
    if arguments.report and drawn:
        shown = {doubt for section in drawn for doubt in section.assessment.doubts}
        doubts = [
            with_flags(text if asset is None else f"{asset}: {text}")
            for level, text, asset in remarks
            if level == "doubt" and text not in shown
        ]
        title = Path(name_files(arguments)).name  # a page that is passed on needs no folders
        write_report(drawn, arguments.report, title=title, doubts=doubts)
    if arguments.plot and drawn:
        output.write_plot(drawn, arguments.plot)


def _print(verdict: Verdict, remarks: list[Remark], arguments: Namespace) -> None:
    print(*verdict.lines, sep="\n", flush=True)
    for level, text, asset in remarks:
        if level != "doubt":
            report(level, text if asset is None else f"{asset}: {text}")
    level = "warning" if verdict.exit_code() == ALARM else "error"
    for doubt in verdict.doubts:
        report(level, f"{name_files(arguments)}: {doubt}")
