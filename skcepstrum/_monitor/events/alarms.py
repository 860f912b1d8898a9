"""Grouping flagged samples into events, and naming what leads each."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.validation import check_integer
from ..engine import Engine, Parts
from ..event_settings import EventSettings
from ..intake.intake import Samples

DEAD_SENSOR, UNSEEN_STATE = "dead sensor", "unseen state"

# These two choose the wording of an event, never whether there is one: a clear majority of the
# excess is named, in a list short enough to read.
_LEADING_SHARE = 2 / 3
MAX_LEADERS = 3
# A brief alarm is an event too if so many rows lie this many times as far out as the threshold.
# For Gaussian errors even one such row is about a thousand times as rare as a flag.
SEVERE, _SEVERE_ROWS = 2, 8

GROSS = 4.0
"""One row this many thresholds out is an event. Tuned: a healthy simulation stays under 2."""


class Event(NamedTuple):
    """An event, by the numbers of its samples."""

    first: int
    last: int
    peak: int
    channels: list[str]
    kind: str
    shares: Floats | None = None  # of its excess over healthy, for each channel and kind
    n_forgotten: int = 0  # samples of a very long event that its `History` no longer holds
    score: float = np.nan  # at its peak, of its own part
    serials: tuple[int, int] = (0, 0)  # of the lasting alarm at its first and last sample, or 0
    is_on_top: bool = False  # of an alarm that stood when it began
    is_stale: bool = False  # an earlier fit has raised it, so the present one cannot size it
    sources: Floats | None = None  # its shares by channel, with those of steady errors apart
    clear: tuple[float, float] = (np.inf, np.inf)  # samples to the alarm before it, and to the next

    @property
    def n_samples(self) -> int:
        """How long it lasts."""
        return int(self.last + 1 - self.first + self.n_forgotten)

    def led_by(self, channels: list[str], kind: str) -> "Event":
        """Return a copy that names these channels first."""
        channels = list(dict.fromkeys([*channels, *self.channels]))[:MAX_LEADERS]
        return self._replace(channels=channels, kind=kind)


@saved("tally")
@dataclass
class Tally:
    """What each run of flagged samples has in excess of healthy contributions.

    Each sample has one vote, shared out as its score is, so that a violent moment does not
    outweigh the rest. Sums over runs take far less memory than the samples' own contributions.
    """

    offset: float
    baseline: Floats
    starts: list[Array] = field(default_factory=list)
    sums: list[Floats] = field(default_factory=list)

    def add(self, first: int, scores: Floats, contributions: Floats) -> None:
        """Count the next samples, from number ``first`` on."""
        flagged = np.flatnonzero(scores < self.offset)
        if len(flagged):
            starts = np.flatnonzero(np.diff(flagged, prepend=-2) > 1)
            votes = (contributions[flagged] - self.baseline) / -scores[flagged, None]
            self.starts.append(first + flagged[starts])
            self.sums.append(np.add.reduceat(votes, starts))

    def excesses(self, spans: list[Array]) -> list[Floats]:
        """Return each part's votes in each span of flagged samples."""
        if not spans:
            return []
        starts, sums = np.concatenate(self.starts), np.vstack(self.sums)
        runs = (slice(*np.searchsorted(starts, [span[0], span[-1] + 1])) for span in spans)
        return [sums[run].sum(axis=0) for run in runs]

    def renumber(self, numbers: Array) -> None:
        """Give each sample a new number, and merge the runs that then start at the same one."""
        if self.starts:
            starts, firsts = np.unique(numbers[np.concatenate(self.starts)], return_index=True)
            self.starts, self.sums = (
                [starts.clip(min=0)],
                [np.add.reduceat(np.vstack(self.sums), firsts)],
            )


@saved("track")
@dataclass
class Track:
    """The part of each sample's score that one open alarm after another accounts for."""

    scores: Floats  # (n_samples,)
    serials: Array  # (n_samples,): of the alarm, once that is known to be a lasting one
    tally: Tally


class Rules(NamedTuple):
    """What makes flagged samples an event."""

    min_rows: int
    merge_rows: int
    is_prompt: bool  # whether a flag comes and goes with its cause, as that of a short window does
    gross: float = np.inf  # thresholds from which one row is an event
    window: int = 0  # the longest
    settings: EventSettings | None = None  # None leaves every alarm in one piece
    least_pause: float = np.inf  # that ends a brief severe alarm

    @classmethod
    def of(cls, engine: Engine, min_rows: int | None, merge_rows: int | None) -> "Rules":
        """Fill in what the user left open."""
        scorer, run, is_strict = engine.scorer, engine.intake.usual_run, min_rows is not None
        if min_rows is None:
            min_rows = max(scorer.window_size, 2 * scorer.step)
            if run is not None:  # a stop ends an event, which must therefore fit into a run
                min_rows = min(min_rows, max(run // 3, _SEVERE_ROWS))
        window, settings, pause = scorer.window_size, engine.event_settings, np.inf
        if settings and merge_rows is None and scorer.is_multiscale:
            pause = settings.least_pause
        merge_rows = scorer.window_size // 2 if merge_rows is None else merge_rows
        check_integer("min_rows", min_rows, 1)
        check_integer("merge_rows", merge_rows, 0)
        if is_strict:
            return cls(min_rows, merge_rows, False, np.inf, window, settings)
        return cls(
            min_rows, merge_rows, scorer.is_multiscale, engine.gross, window, settings, pause
        )

    def is_severe(self, n_severe: int, peak: float) -> bool:
        """Tell whether a brief alarm is an event, by its severe rows and its peak in thresholds."""
        # Rows under one long window repeat each other's verdict, so they do not add up.
        return bool((self.is_prompt and n_severe >= _SEVERE_ROWS) or peak > self.gross)

    def is_ended(self, pause: int, n_flagged: int, n_severe: int, peak: float) -> bool:
        """Tell whether a pause within `merge_rows` ends an alarm all the same."""
        if self.settings is None or pause <= self.least_pause:
            return False
        return pause > self.settings.pause_share * n_flagged and self.is_severe(n_severe, peak)


def flagged_spans(scores: Floats, offset: float, rules: Rules) -> list[Array]:
    """Group the flagged samples that no long pause, and no sample without a verdict, sets apart."""
    flagged = np.flatnonzero(scores < offset)
    if not len(flagged):
        return []
    pauses, heights = np.diff(flagged) - 1, scores[flagged] / offset
    is_break = (pauses > rules.merge_rows) | (np.diff(np.cumsum(np.isnan(scores))[flagged]) > 0)
    cuts, n_severe, peak = [0], 0, 0.0
    candidates = np.flatnonzero(is_break | (pauses > rules.least_pause)) + 1
    for start, stop in pairwise([0, *candidates.tolist()]):
        n_severe += int(np.sum(heights[start:stop] > SEVERE))
        peak = max(peak, heights[start:stop].max())
        if is_break[stop - 1] or rules.is_ended(pauses[stop - 1], stop - cuts[-1], n_severe, peak):
            cuts.append(stop)
            n_severe, peak = 0, 0.0
    return np.split(flagged, cuts[1:])


def find_alarms(tracks: list[Track], parts: Parts, rules: Rules) -> list[Event]:
    """Return the alarms that last."""
    events, into_groups = [], parts.groups
    groups = parts.names.droplevel("is_steady").unique()
    sources = parts.names.droplevel("kind").factorize()[0]
    for track in tracks:
        spans, scores = _lasting_spans(track.scores, track.tally.offset, rules), track.scores
        for span, votes in zip(spans, track.tally.excesses(spans), strict=True):
            first, last, peak = span[0], span[-1], span[scores[span].argmin()]
            shares = _shares(votes @ into_groups)
            event = Event(first, last, peak, *_cause(shares, groups), shares, score=scores[peak])
            serials = int(track.serials[first]), int(track.serials[last])
            is_on_top = any(other.serials[first] for other in tracks if other is not track)
            events.append(
                event._replace(
                    serials=serials,
                    is_on_top=is_on_top,
                    sources=_shares(np.bincount(sources, votes)),
                )
            )
    if rules.settings is None:
        return events
    standing = [event for event in events if event.serials[1]]
    events = [e for e in events if not _is_a_flare(e, standing, rules.settings.leading)]
    ends = np.sort([-np.inf, *(event.last for event in events)])
    starts = np.sort([np.inf, *(event.first for event in events)])
    for number, event in enumerate(events):
        before = event.first - 1 - ends[np.searchsorted(ends, event.first) - 1]
        after = starts[np.searchsorted(starts, event.last, "right")] - event.last - 1
        events[number] = event._replace(clear=(before, after))
    return events


def _shares(votes: Array) -> Floats:
    return np.asarray(votes.clip(min=0) / (votes.clip(min=0).sum() or 1))


def _is_a_flare(event: Event, standing: list[Event], leading: float) -> bool:
    """Tell whether an alarm is only a burst of a standing fault, or the step with which that ends.

    It is so if it stays under that fault's peak: under less of it, by the square, as its channels
    have less than a leader's part in that fault, and under a leader's part of that if it lasts.
    """
    if not event.is_on_top:
        return False
    for other in standing:
        if other.sources is not None and other.first < event.first <= other.last + 1:
            part = event.sources @ np.minimum(other.sources / leading, 1)
            if event.score > other.score * part**2 * (leading if event.serials[1] else 1):
                return True
    return False


def _lasting_spans(scores: Floats, offset: float, rules: Rules) -> list[Array]:
    spans = []
    for span in flagged_spans(scores, offset, rules):
        heights = scores[span] / offset
        n_severe = int(np.sum(heights > SEVERE))
        if len(span) >= rules.min_rows or rules.is_severe(n_severe, heights.max()):
            spans.append(
                _trimmed(span, heights > SEVERE, rules.min_rows) if rules.is_prompt else span
            )
    return spans


def _trimmed(span: Array, is_severe: Array, min_rows: int) -> Array:
    """Drop the chance flags at either end: mild ones, fewer than the rows that set them apart.

    The start does not depend on how long the event goes on, so it never has to be taken back.
    """
    cuts, gaps = np.arange(1, len(span)), np.diff(span) - 1
    n_severe = np.cumsum(is_severe)
    leads = (gaps > cuts) & (n_severe[:-1] == 0) & (2 * cuts < min_rows)
    trails = (gaps > len(span) - cuts) & (n_severe[:-1] == n_severe[-1]) & (2 * cuts > len(span))
    return span[cuts[leads].max(initial=0) : cuts[trails].min(initial=len(span))]


def tabulate(events: list[Event], samples: Samples, index: pd.Index, counts: Array) -> pd.DataFrame:
    """Return a row for each event, in terms of the log's own rows; see `History` for ``counts``."""
    spans = [samples.rows(event.first, event.last) for event in events]
    peaks = [
        min(samples.rows(e.peak, e.peak)[0], end) for e, (_, end) in zip(events, spans, strict=True)
    ]
    n_rows = [
        counts[end, 0] - counts[start, 0] + 1
        if event.shares is None
        else counts[end, 1] - (counts[start - 1, 1] if start else 0)
        for event, (start, end) in zip(events, spans, strict=True)
    ]
    return pd.DataFrame(
        {
            "start": index[[start for start, _ in spans]],
            "end": index[[end for _, end in spans]],
            "peak": index[peaks],
            "peak_score": np.array([event.score for event in events], dtype=float),
            "n_rows": np.array(n_rows, dtype=int),
            "channels": pd.Series([event.channels for event in events], dtype=object),
            "kind": pd.Series([event.kind for event in events], dtype=object),
        }
    )


def describe_cause(event: pd.Series) -> str:
    """Put an event's cause in a few words, such as "dynamics of T (also q)"."""
    first, *others = event["channels"]
    link = " " if event["kind"] == DEAD_SENSOR else " of "
    return f"{event['kind']}{link}{first}" + (f" (also {', '.join(others)})" if others else "")


def _cause(shares: Floats, groups: pd.Index) -> tuple[list[str], str]:
    """Name the fewest channels that explain most of an event, and how the first one changed."""
    excess = pd.Series(shares, groups)
    totals = excess.groupby(level="channel").sum().sort_values(ascending=False)
    count = 1 + np.searchsorted(totals.cumsum(), _LEADING_SHARE * totals.sum())
    channels = totals.index[: min(count, MAX_LEADERS)].tolist()
    return channels, excess[channels[0]].idxmax()
