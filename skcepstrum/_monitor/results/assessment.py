"""All that one pass over a log finds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._utils.validation import check_integer
from ..detection.interface import membership
from ..diagnosis.diagnosis import Diagnosis
from ..engine import Engine, on_rows
from ..intake.intake import Status
from ..intake.layout import flag_runs
from .events import Rules, Tally, find_alarms, find_outages, tabulate, without_dying_sensors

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
    alarms : DataFrame of shape (n_events, 7)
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
        and with NaN for what is missing, stopped or skipped.
    inputs : list of str
        The channels that are inputs. The others are outputs.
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
    _diagnosis: Diagnosis = field(repr=False)

    @cached_property
    def events(self) -> pd.DataFrame:
        """The seven columns of `CepstralMonitor.events`, then ``sentence`` and ``unfamiliar``.

        The sentence says what changed and by how much, in the channels' units. An event is
        unfamiliar if at least half of its rows are.
        """
        numbers, diagnosis = range(len(self.alarms)), self._diagnosis
        return self.alarms.assign(
            sentence=pd.Series([diagnosis.sentence(number) for number in numbers], dtype=object),
            unfamiliar=np.array([diagnosis.is_unfamiliar(number) for number in numbers], bool),
        )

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
        return self._diagnosis.cepstra(event_number)

    @property
    def coverage(self) -> float:
        """The share of running rows that have a verdict; 0 if none runs."""
        return float(self.scores.count() / max(self.running.sum(), 1))


def assess(
    engine: Engine,
    log: Any,
    offset: float,
    min_rows: int | None,
    merge_rows: int | None,
    verbose: bool,
) -> Assessment:
    """Score a whole log, and gather what it shows."""
    scorer, columns = engine.scorer, engine.intake.columns
    is_prompt = scorer.is_multiscale and min_rows is None
    min_rows = max(scorer.window_size, 2 * scorer.step) if min_rows is None else min_rows
    merge_rows = scorer.window_size // 2 if merge_rows is None else merge_rows
    check_integer("min_rows", min_rows, 1)
    check_integer("merge_rows", merge_rows, 0)
    index, samples = engine.read(log)

    names, groups = engine.groups(["channel", "kind"])
    channel_of_group, channels = names.get_level_values("channel").factorize()
    by_channel = membership(channel_of_group, len(channels))
    scores = np.empty(len(samples.steps))
    parts = np.empty((len(scores), len(channels)), dtype=np.float32)
    tally = Tally(offset, scorer.baseline @ groups)
    for part, verdicts in engine.feed(scorer.start(), samples, groups, verbose):
        assert verdicts.contributions is not None
        scores[part] = verdicts.scores
        parts[part] = np.minimum(verdicts.contributions @ by_channel, np.finfo(np.float32).max)
        tally.add(part.start, verdicts.scores, verdicts.contributions)

    events = find_alarms(scores, offset, tally, names, Rules(min_rows, merge_rows, is_prompt))
    if engine.checks_plant:
        outages = find_outages(samples, engine)
        events = without_dying_sensors(events, outages, engine) + outages
        events.sort(key=lambda event: event.first)
    diagnosis = Diagnosis(engine, samples, events, [scores[e.peak] / offset for e in events])
    no_cause = np.full(len(names), np.nan)
    causes = [no_cause if event.shares is None else event.shares for event in events]
    row_scores = pd.Series(on_rows(scores.copy(), samples), index, name="score")
    status = np.where(samples.row_status, samples.row_status, samples.status[samples.sample_of_row])
    return Assessment(
        scores=row_scores,
        offset=offset,
        alarms=tabulate(diagnosis.events, samples, scores, row_scores, offset),
        contributions=pd.DataFrame(
            on_rows(parts, samples), index, channels.rename("channel"), copy=False
        ),
        causes=pd.DataFrame(np.reshape(causes, (-1, len(names))), columns=names),
        running=pd.Series(~np.isin(status, list(_REASONS)), index, name="running"),
        left_out=_left_out(status, index),
        values=pd.DataFrame(on_rows(samples.values, samples), index, columns.names, copy=False),
        inputs=columns.names[: columns.n_inputs],
        _diagnosis=diagnosis,
    )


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
