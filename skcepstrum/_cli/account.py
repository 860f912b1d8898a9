"""The account of a run: what became of every row of every asset.

A row was scored, left out on purpose, scored by an earlier run with these same values, or not
seen. All that a run says of its own blind spots, and its exit code, follow from this.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._logs.names import quote, quote_some
from .._monitor.detection.interface import BLUNT
from .._monitor.groups.notes import abridged
from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment
from .._monitor.results.doubts import describe_silent_flag, flag_is_silent
from .._persistence.versioning import saved
from .._report.wording import count, describe_gaps, moment
from .._utils.arrays import Array
from .ledger import Ledger, Standing
from .messages import ALARM, CLEAN, ERROR
from .models import Fleet, Log

_APART = {
    Standing.LATE: "{rows}, {period}, came or were filled in after later ones",
    Standing.CHANGED: "An earlier run scored other values for {rows}, {period}, or some of them",
    Standing.UNCHECKED: "An earlier run scored the times of {rows}, {period}, too long ago to "
    "compare so few values",
}


class Remark(NamedTuple):
    """A sentence on what a run has not seen."""

    level: str  # "note", "choice" of the user's, "warning", or "doubt", which rules out clean
    text: str
    asset: str | None = None


@saved("verdict")
@dataclass
class Verdict:
    """What a run found, in a form that a retry can repeat."""

    lines: list[str]  # as printed
    events: list[dict[str, Any]]  # as written
    doubts: list[str]
    has_alarm: bool
    has_news: bool  # an event that is new, or worse
    choices: list[str] = field(default_factory=list)  # what it muted, skipped or cut off

    def exit_code(self, only_new: bool) -> int:
        """Return 1 for an alarm, else 2 for a doubt, and 0 only if there is neither."""
        if self.has_news if only_new else self.has_alarm:
            return ALARM
        return ERROR if self.doubts else CLEAN


@dataclass
class Account:
    """The chosen rows of one asset."""

    asset: str | None
    monitor: CepstralMonitor
    log: Log
    standings: Array  # (n_chosen,): all are new to a run without a state
    has_state: bool
    muted: list[str]  # channels
    min_severity: float
    apart: list[Assessment] = field(default_factory=list)  # of the rows that the state has passed
    newest: Assessment | None = None  # of those that are new to it

    @property
    def assessments(self) -> list[Assessment]:
        """All of them, in the order of time."""
        return [*self.apart, *filter(None, [self.newest])]

    @property
    def is_idle(self) -> bool:
        """Whether there was no row to score."""
        return bool(np.all(self.standings == Standing.KNOWN))

    def remarks(self) -> Iterator[Remark]:
        """Account for each row that has no verdict from this run, and for each blind channel."""
        counts = np.bincount(self.standings, minlength=len(Standing))
        remarks = [*self._earlier_rows(counts), *self._choices()]
        # A few mended rows, with too little before them for a verdict, put no run in doubt.
        are_most = counts[list(_APART)].sum() > counts[Standing.NEW]
        for assessment in self.assessments:
            level = "doubt" if are_most or assessment is self.newest else "warning"
            remarks += [(level, doubt) for doubt in assessment.doubts]
            remarks += [("warning", text) for text in self._unseen_rows(assessment)]
        blunt = abridged(note for note in self.monitor.notes_ if BLUNT in note)
        remarks += [("warning", f"At fit: {note}") for note in blunt]
        for lesson in self.monitor.engine_.lessons:
            remarks += [("warning", f"Lesson {lesson.number}: {note}") for note in lesson.blunts]
        return (Remark(level, text, self.asset) for level, text in dict.fromkeys(remarks))

    def _earlier_rows(self, counts: Array) -> Iterator[tuple[str, str]]:
        if n_known := counts[Standing.KNOWN]:
            yield "note", f"Passed over {count(n_known, 'row')} that an earlier run has scored."
        for standing, wording in _APART.items():
            if not len(times := self.log.table.index[self.log.first :][self.standings == standing]):
                continue
            period = f"from {moment(times[0])} to {moment(times[-1])}"
            text = wording.format(rows=count(len(times), "row"), period=period)
            text += ". They are scored without the state."
            if standing == Standing.LATE:
                yield "warning", f"{text} If a later time was mistyped, delete the state."
            else:
                is_other_log = standing == Standing.CHANGED and len(times) > max(
                    counts[Standing.NEW], counts[Standing.KNOWN], 1
                )
                advice = (
                    " If the clock was set back, delete the state; for daylight saving, pass "
                    "timezone= too. Score another recording without --state."
                )
                is_advised = is_other_log or standing == Standing.UNCHECKED
                yield "doubt" if is_other_log else "warning", text + advice * is_advised

    def _choices(self) -> Iterator[tuple[str, str]]:
        if self.muted:
            yield "choice", f"Muted, and so not watched: {quote(self.muted)}."
        for assessment in self.assessments:
            for start, end, n_rows, reason in assessment.left_out.itertuples(index=False):
                if reason == "skipped":
                    period = f"from {moment(start)} to {moment(end)}"
                    yield "choice", f"Skipped {count(n_rows, 'row')}, {period}."
        if self.min_severity:
            n_minor = count(sum(assessment.n_minor for assessment in self.assessments), "event")
            yield "choice", f"Left out {n_minor} with a severity under {self.min_severity:g}."

    def _unseen_rows(self, assessment: Assessment) -> Iterator[str]:
        yield from describe_gaps(assessment)
        if assessment.doubts:
            return
        engine, table, running = self.monitor.engine_, self.log.table, assessment.running.to_numpy()
        if not running.all():
            rows = slice(len(table) - len(running), None)
            if assessment is not self.newest:
                rows = table.index.slice_indexer(*assessment.scores.index[[0, -1]])
            if n_unseen := int(np.sum(flag_is_silent(engine, table)[rows] & ~running)):
                yield describe_silent_flag(engine, n_unseen)
        if len(assessment.alarms) or assessment.n_minor or not running.any():
            return
        missing = assessment.values.isna()[running].all().drop(self.muted)
        if missing.any():
            yield f"These rows have no reading of {quote_some(missing.index[missing])}."
        if 2 * (assessment.scores < assessment.offset).sum() > len(running) and not self.has_state:
            yield (
                "Most rows are flagged, but too few to make an event. Score a longer period, or "
                "use --state to add up the runs."
            )


def account_for_fleet(
    fleet: Fleet, logs: dict[str | None, Log], ledgers: dict[str | None, Ledger]
) -> Iterator[Remark]:
    """Name the assets that have no model, and those without rows for a time that others have."""
    if unknown := [asset for asset in logs if asset not in fleet]:
        text = f"There is no model of {quote_some(unknown)}. Fit again on a log with every asset."
        yield Remark("doubt", text)
    ends = {
        asset: fleet[asset].engine_.intake.clock.times(log.table.index[[log.first, -1]].unique())
        for asset, log in logs.items()
        if asset in fleet and log.table.index.name is not None
    }
    lasts = {asset: times[-1] for asset, times in ends.items()}
    lasts |= {k: v.history.intake.last_time for k, v in ledgers.items() if len(v.times)}
    silent, late = [], []
    for asset, monitor in fleet.items():
        # A short file may fall between two of an asset's rows.
        patience = (monitor.engine_.longest_patience + 1) * monitor.engine_.intake.clock.period
        is_current = asset in lasts and max(lasts.values()) - lasts[asset] <= patience
        if not is_current and (asset in lasts or asset not in logs):
            silent.append(asset)
        if asset in ends and not ledgers:  # a state names the gap instead
            late += [asset] * bool(ends[asset][0] - min(t[0] for t in ends.values()) > patience)
    if absent := [asset for asset in silent if asset not in logs]:
        text = f"There is no row of {quote_some(absent)}, so the fleet is not known to be healthy."
        yield Remark("doubt", text)
    for asset in filter(logs.__contains__, silent):
        index = logs[asset].table.index
        text = (
            f"Its rows end at {moment(index[-1])}, before the others', and nothing is known since."
        )
        # Numbers for times may count each asset's own hours or cycles.
        yield Remark("doubt" if isinstance(index, pd.DatetimeIndex) else "warning", text, asset)
    if late:
        yield Remark("warning", f"The rows of {quote_some(late)} begin after the others'.")
