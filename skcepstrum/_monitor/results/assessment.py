"""All that one pass over a log finds."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._logs.table.channels import as_table
from ..._utils.arrays import Array
from ..._utils.validation import check_integer
from ..detection.interface import membership
from ..diagnosis.diagnosis import Diagnosis
from ..engine import GROUPS, Engine, on_rows
from ..events.alarms import Event, Rules, find_alarms, tabulate
from ..events.outages import find_outages, without_dying_sensors
from ..groups.diagnosis import GroupDiagnosis, diagnose
from ..intake.intake import Status
from ..intake.layout import flag_runs
from ..lessons import recognize, signature_of
from .doubts import find_doubts
from .history import CONTEXT, History

_LARGEST = np.finfo(np.float32).max
_REASONS = {Status.STOPPED: "stopped", Status.SETTLING: "settling", Status.SKIPPED: "skipped"}


@dataclass(frozen=True, eq=False)
class Assessment:
    """What `CepstralMonitor.assess` finds in a log. Tables with a row a time share its index.

    Attributes
    ----------
    scores : Series of shape (n_times,)
        As from `CepstralMonitor.score_samples`: NaN where there is no verdict.
    offset : float
        The score under which a row is flagged.
    alarms : DataFrame of shape (n_events, 9)
        As from `CepstralMonitor.events`: the `events` without their explanations.
    contributions : DataFrame of shape (n_times, n_groups)
        Each channel's part of minus the score, in single precision. `CepstralMonitor.explain`
        splits it in other ways.
    causes : DataFrame of shape (n_events, n_groups)
        For each event, the share of its excess over healthy that each channel and kind of change
        has. It is NaN for a dead sensor or an unseen state.
    running : Series of bool of shape (n_times,)
        The rows that should have a verdict: those that are not stopped, settling or skipped.
    left_out : DataFrame of shape (n_stretches, 4)
        The other rows, as ``start``, ``end``, ``n_rows`` and one of those three as the ``reason``.
    values : DataFrame of shape (n_times, n_channels)
        The channels as they were scored: held on the grid if there is one, with states as 0 or 1,
        with counters and angles measured from their datums, and with NaN for what is missing,
        stopped or skipped.
    inputs : list of str
        The channels that are inputs. The others are outputs.
    gaps : DataFrame of shape (n_gaps, 2)
        The ``start`` and ``end`` of each gap in time that is too long to bridge: the rows on
        either side of it.
    doubts : list of str
        Why the plant is not known to be healthy even if there is no event: a sensor has no reading
        at all, or under half of the running rows have a verdict.
    n_minor : int
        The events that the command line's ``--min-severity`` has left out; otherwise 0.
    """

    scores: pd.Series = field(repr=False)
    offset: float
    alarms: pd.DataFrame
    contributions: pd.DataFrame = field(repr=False)
    causes: pd.DataFrame = field(repr=False)
    running: pd.Series = field(repr=False)
    left_out: pd.DataFrame = field(repr=False)
    values: pd.DataFrame = field(repr=False)
    inputs: list[str] = field(repr=False)
    gaps: pd.DataFrame = field(repr=False)
    doubts: list[str] = field(repr=False)
    _diagnosis: Diagnosis | GroupDiagnosis = field(repr=False)
    _numbers: list[int] = field(repr=False)  # of the events, in the diagnosis
    _meanings: dict[str, str | None] = field(repr=False)  # of the counters and angles
    _statuses: list[str] | None = field(default=None, repr=False)  # in a scheduled job
    n_minor: int = field(default=0, repr=False)

    @cached_property
    def events(self) -> pd.DataFrame:
        """The `alarms`, with ``sentence``, ``unfamiliar`` and ``cause`` before ``label``.

        The sentence says what changed and by how much, in the channels' units. An event is
        unfamiliar if at least half of its rows are. The cause of a control loop's event is "plant",
        "controller", "valve", "disturbance" or "sensor", and missing if the data cannot tell.
        """
        numbers, diagnosis = self._numbers, self._diagnosis
        sentences = map(self._sentence, numbers, self.alarms["label"])
        events = self.alarms.drop(columns=["label", "severity"]).assign(
            sentence=pd.Series(list(sentences), dtype=object),
            unfamiliar=np.array([diagnosis.is_unfamiliar(number) for number in numbers], bool),
            cause=pd.Series([diagnosis.cause(number) for number in numbers], dtype=object),
            label=self.alarms["label"],
            severity=self.alarms["severity"],
        )
        if self._statuses is not None:
            events["status"] = pd.Series(self._statuses, dtype=object)
        return events

    def _sentence(self, number: int, label: str | None) -> str:
        """Put an event in words, with what its leading channel stands for, and its name."""
        sentence = self._diagnosis.sentence(number, advises=label is None)
        meaning = self._meanings.get(self._diagnosis.events[number].channels[0])
        sentence = f"{sentence[:-1]} ({meaning})." if meaning else sentence
        return f"{sentence} It matches the taught fault {label!r}." if label else sentence

    @cached_property
    def deviations(self) -> pd.DataFrame:
        """How far each channel lies from healthy, in its units: ``(n_times, n_channels)``.

        An output is compared with what a healthy plant would show for the same inputs. An input
        is taken as given, so it deviates by 0, except during an event in which its sensor is at
        fault or it has moved to hold an output in place. NaN means unknown, and the precision
        is single. See also `notes`.
        """
        deviations = on_rows(self._diagnosis.deviations(), self._diagnosis.samples)
        return pd.DataFrame(deviations, self.values.index, self.values.columns, copy=False)

    @cached_property
    def expected(self) -> pd.DataFrame:
        """What a healthy plant would show: `values` less `deviations`."""
        expected = self.values.to_numpy() - self.deviations.to_numpy()
        return pd.DataFrame(expected, self.values.index, self.values.columns, copy=False)

    @cached_property
    def unfamiliar(self) -> pd.Series:
        """Whether each row's inputs lie outside what training covered. It changes no alarm."""
        marks = on_rows(self._diagnosis.unfamiliar.astype(np.float32), self._diagnosis.samples)
        return pd.Series(marks == 1, self.values.index, name="unfamiliar")

    @cached_property
    def notes(self) -> list[str]:
        """Sentences on what the explanations cannot tell, such as a deviation under feedback."""
        return self._diagnosis.notes()

    def cepstra(self, event_number: int) -> pd.DataFrame:
        """Compare the cepstrum of an event's leading output with its healthy band.

        Parameters
        ----------
        event_number : int
            The event's position in `events`.

        Returns
        -------
        DataFrame of shape (n_quefrencies, 3)
            By quefrency in rows, the ``observed`` cepstrum of the output's prediction errors, and
            the ``lower`` and ``upper`` edge of the band; NaN where unknown. The output's name is
            in ``attrs["channel"]``.
        """
        check_integer("event_number", event_number, 0)
        if event_number >= len(self.alarms):
            raise ValueError(
                f"event_number counts from 0, and there are {len(self.alarms)} events; "
                f"got {event_number}."
            )
        return self._diagnosis.cepstra(self._numbers[event_number])

    @property
    def coverage(self) -> float:
        """The share of running rows that have a verdict; 0 if none runs."""
        return float(self.scores.count() / max(self.running.sum(), 1))


def assess(
    engine: Engine,
    log: Any,
    offset: float,
    rules: Rules,
    verbose: bool,
    *,
    history: History | None = None,
    first_row: int = 0,
    muted: Collection[str] = (),
    min_severity: float = 0.0,
) -> Assessment:
    """Score a log, and gather what it shows from ``first_row`` on.

    With a ``history``, the log goes on from there, and the history is brought up to date. The
    ``muted`` channels count as missing, and have no events.
    """
    table, past = as_table(log), history or History.start(engine, offset)
    if past.model is None:
        past.follow(engine, offset, is_same_fit=True)
    last_time, n_earlier = past.intake.last_time, len(past.labels)
    index, parts = _score(engine, table, past, rules, muted, verbose)
    samples, scores, intake, columns = (
        past.samples,
        past.scores,
        engine.intake,
        engine.intake.columns,
    )
    assert samples is not None
    first = n_earlier + first_row
    shown = samples._replace(
        sample_of_row=samples.sample_of_row[first:], row_status=samples.row_status[first:]
    )

    names = engine.groups(GROUPS)[0]
    outages = find_outages(samples, engine) if engine.checks_plant else []
    events = without_dying_sensors(find_alarms(past.tracks, engine.parts, rules), outages, engine)
    events = past.unsettled(events + outages, first if first_row else 0)
    diagnosis = diagnose(engine, shown, events, [event.score / offset for event in events])
    events = diagnosis.events
    is_heard = [_is_heard(event, muted) for event in events]
    is_minor = [event.score / offset < min_severity for event in events]
    is_wanted = [heard and not minor for heard, minor in zip(is_heard, is_minor, strict=True)]
    n_minor = sum(
        heard and minor and past.reaches(event, first)
        for event, heard, minor in zip(events, is_heard, is_minor, strict=True)
    )
    statuses = past.news(events, is_wanted, first, rules)
    events = [events[number] for number in statuses]
    alarm_table = tabulate(events, samples, index, past.counts)
    alarm_table["label"] = pd.Series([_label(engine, diagnosis, k) for k in statuses], dtype=object)
    alarm_table["severity"] = alarm_table["peak_score"] / offset
    if history is not None:
        history.shorten(engine, rules, outages)

    rows, no_cause = index[first:], np.full(len(names), np.nan)
    causes = [no_cause if event.shares is None else event.shares for event in events]
    after_gap = n_earlier + engine.gaps(table.index, last_time)
    after_gap = after_gap[after_gap >= first]
    status = np.where(shown.row_status, shown.row_status, samples.status[shown.sample_of_row])
    values = (
        samples.values + intake.timetable.at(samples.times) if intake.timetable else samples.values
    )
    assessment = Assessment(
        scores=pd.Series(on_rows(scores.copy(), shown), rows, name="score"),
        offset=offset,
        alarms=alarm_table,
        contributions=pd.DataFrame(
            on_rows(parts, shown), rows, names.unique("channel"), copy=False
        ),
        causes=pd.DataFrame(np.reshape(causes, (-1, len(names))), columns=names),
        running=pd.Series(~np.isin(status, list(_REASONS)), rows, name="running"),
        left_out=_left_out(status, rows),
        values=pd.DataFrame(on_rows(values, shown), rows, columns.names, copy=False),
        inputs=columns.names[: columns.n_inputs],
        gaps=pd.DataFrame({"start": index[after_gap - 1], "end": index[after_gap]}),
        doubts=[],
        _diagnosis=diagnosis,
        _numbers=list(statuses),
        _meanings={columns.names[d.channel]: d.describe(columns.names) for d in intake.datums},
        _statuses=None if history is None else list(statuses.values()),
        n_minor=int(n_minor),
    )
    missing = assessment.values.isna()[assessment.running.to_numpy()]
    seen = samples, table, missing, assessment.coverage
    assessment.doubts.extend(find_doubts(engine, *seen, first_row=first_row, muted=muted))
    return assessment


def _score(
    engine: Engine,
    table: pd.DataFrame,
    past: History,
    rules: Rules,
    muted: Collection[str],
    verbose: bool,
) -> tuple[pd.Index, Array]:
    """Add rows to a history; return its index, and each channel's part of each sample's score."""
    channels = engine.parts.channels
    by_channel = membership(channels, channels.max() + 1)
    index, samples = engine.read(table, past.intake)
    if muted:
        samples.values[:, np.isin(engine.intake.columns.names, list(muted))] = np.nan
    n_earlier = len(past.scores)
    past.make_room(len(samples.steps))
    parts = np.full((len(past.scores), by_channel.shape[1]), np.nan, dtype=np.float32)
    for part, verdicts in engine.feed(past.scorer, samples, engine.parts.of_terms, verbose):
        assert verdicts.contributions is not None
        parts[n_earlier:][part] = np.minimum(verdicts.contributions @ by_channel, _LARGEST)
        past.add(n_earlier + part.start, verdicts, engine.parts, rules)
    return past.extend(index, samples), parts


def _is_heard(event: Event, muted: Collection[str]) -> bool:
    """Tell whether an event is of more than muted channels; an alarm goes by its first."""
    channels = event.channels if event.shares is None else event.channels[:1]
    return any(channel not in muted for channel in channels)


def _label(engine: Engine, diagnosis: Diagnosis | GroupDiagnosis, number: int) -> str | None:
    """Name an alarm by its first samples, which a `History` keeps however long it goes on."""
    event, samples = diagnosis.events[number], diagnosis.samples
    if event.shares is None or not any(lesson.signature for lesson in engine.lessons):
        return None
    before = slice(max(event.first - CONTEXT // 2, 0), event.first)
    record = samples.watched(slice(before.start, min(event.last + 1, event.first + CONTEXT)))
    first = len(samples.watched(before).steps)
    signatures = [
        signature_of(engine.scorer, record, first, k) for k in {0, first * event.is_on_top}
    ]
    return recognize(engine.lessons, signatures, diagnosis.cause(number))


def _left_out(status: np.ndarray, index: pd.Index) -> pd.DataFrame:
    found = sorted(
        (start, stop, reason)
        for code, reason in _REASONS.items()
        for start, stop in flag_runs(status == code).tolist()
    )
    return pd.DataFrame(
        {
            "start": index[[start for start, _, _ in found]],
            "end": index[[stop - 1 for _, stop, _ in found]],
            "n_rows": np.array([stop - start for start, stop, _ in found], dtype=int),
            "reason": pd.Series([reason for _, _, reason in found], dtype=object),
        }
    )
