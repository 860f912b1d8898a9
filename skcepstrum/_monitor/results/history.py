"""The rows that have been scored, as far as the events of later rows depend on them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._persistence.pandas_values import zone_name
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..detection.interface import Verdicts
from ..engine import Engine, Parts, on_rows
from ..events.alarms import Event, Rules, Tally, Track, flagged_spans
from ..events.standing import OpenAlarms
from ..events.statuses import Reports
from ..intake.intake import IntakeState, Samples
from .model import Model

# The samples that a diagnosis reads from an event's start, and those that it reads after its end.
CONTEXT, _AFTERMATH = 1024, 128


def _none() -> Array:
    return np.empty(0, dtype=int)


@saved("history")
@dataclass
class History:
    """A log so far. A whole log is one piece added to an empty history.

    `shorten` bounds its size, so samples and rows may be left out between those that it holds.
    """

    intake: IntakeState
    scorer: Any
    tally: Tally  # blank, but for the threshold and the baseline of every track
    samples: Samples | None = None
    scores: Floats = field(default_factory=_none)  # (n_samples,)
    numbers: Array = field(default_factory=_none)  # (n_samples,), in the whole log
    labels: Any = field(default_factory=_none)  # (n_rows,), in UTC if they have a zone
    counts: Array = field(default_factory=_none)  # (n_rows, 2): all rows so far, and the flagged
    open_from: int = 0  # the number of the first sample whose event later rows can still change
    told: list[tuple[Any, ...]] = field(default_factory=list)  # those events, as last reported
    zone: str | None = None  # in which they were reported
    tracks: list[Track] = field(default_factory=list)
    alarms: OpenAlarms = field(default_factory=OpenAlarms)
    reports: Reports = field(default_factory=Reports)
    model: Model | None = None  # that scored the rows; None in a state of 0.1.0
    refitted_at: int = 0  # the number of the first sample that its fit has scored

    @classmethod
    def start(cls, engine: Engine, offset: float) -> "History":
        """Return the history before the first row."""
        tally = Tally(offset, engine.parts.baseline)
        return cls(IntakeState(), engine.scorer.start(), tally, model=Model.of(engine))

    def follow(self, engine: Engine, offset: float, is_same_fit: bool = False) -> None:
        """Go on with a model that has been taught, recalibrated or fitted again.

        Earlier verdicts stand. A new fit gets its memory of the last rows by scoring them again.
        """
        n_channels = None if self.samples is None else self.samples.values.shape[1]
        new, old = (
            Model.of(engine),
            self.model or Model.guess(engine, self.tally.baseline, n_channels),
        )
        new.check_follows(old)
        if self.model is None:
            self._upgrade()
        factor, numbers = offset / self.tally.offset, {x: k for k, x in enumerate(old.parts)}
        self.scores, self.model = self.scores * factor, new
        self.tally = Tally(offset, engine.parts.baseline)
        columns = [numbers.get(part, -1) for part in new.parts]
        for track in self.tracks:
            sums = [np.pad(x, [(0, 0), (0, 1)])[:, columns] for x in track.tally.sums]
            track.scores *= factor
            track.tally = replace(self.tally, starts=track.tally.starts, sums=sums)
        if new.channels != old.channels and self.samples is not None:  # in another order
            order = [old.channels.index(name) for name in new.channels]
            self.samples = self.samples._replace(values=self.samples.values[:, order])
            self.intake.grid = self.intake.readings = None
        if new.origin != old.origin and not is_same_fit:
            self.alarms.start_over(len(new.parts))
            self.scorer, self.refitted_at = engine.scorer.start(), self.alarms.n_samples
            self.intake.grid = self.intake.grid if engine.intake.grid else None
            if self.samples is not None:
                for _ in engine.feed(self.scorer, self.samples, engine.parts.of_terms):
                    pass

    def make_room(self, n_samples: int) -> None:
        """Lengthen the tracks for the next samples, which `add` then fills in."""
        for track in self.tracks:
            track.scores = np.append(track.scores, np.zeros(n_samples))
            track.serials = np.append(track.serials, np.zeros(n_samples, np.int32))
        self.scores = np.append(self.scores, np.zeros(n_samples))

    def add(self, first: int, verdicts: Verdicts, parts: Parts, rules: Rules) -> None:
        """Enter the verdicts on the samples from number ``first`` on, and share them out."""
        offset, baseline = self.tally.offset, self.tally.baseline
        samples, excesses = slice(first, first + len(verdicts.scores)), {}
        self.scores[samples] = verdicts.scores
        for share in self.alarms.share_out(verdicts, -offset, parts, rules):
            if share.track == len(self.tracks):
                blank = np.where(np.isnan(self.scores), np.nan, 0)
                self.tracks.append(
                    Track(blank, np.zeros(len(blank), np.int32), Tally(offset, baseline))
                )
            if share.track not in excesses:
                excesses[share.track] = np.zeros((len(verdicts.scores), len(parts.baseline)))
            track, rows = self.tracks[share.track], first + share.rows
            track.scores[rows], track.serials[rows] = -share.distances, share.serial
            excesses[share.track][share.rows] = share.excess
        for number, track in enumerate(self.tracks):
            track.scores[samples][np.isnan(verdicts.scores)] = np.nan
            if number in excesses:
                track.tally.add(first, track.scores[samples], excesses[number] + baseline)

    def extend(self, index: pd.Index, samples: Samples) -> pd.Index:
        """Add the rows of the samples that were entered last, and return the index of all rows."""
        earlier, n_earlier, numbers = self.samples, len(self.numbers), np.arange(len(samples.steps))
        samples = samples._replace(sample_of_row=samples.sample_of_row.astype(int) + n_earlier)
        flagged = on_rows(self.scores.copy(), samples) < self.tally.offset
        counts = np.column_stack([np.arange(len(index)) + 1, np.cumsum(flagged)])
        if earlier is not None and n_earlier:
            samples = Samples(*map(np.concatenate, zip(earlier, samples, strict=True)))
            numbers = np.append(self.numbers, self.numbers[-1] + 1 + numbers)
            counts = np.vstack([self.counts, self.counts[-1] + counts])
            index = self._followed_by(index) if index.name else pd.Index(counts[:, 0] - 1)
        zone = getattr(index, "tz", None)
        self.labels, self.zone = (
            (index.tz_convert(None), zone_name(zone)) if zone else (index, None)
        )
        self.samples, self.numbers, self.counts = samples, numbers, counts
        return index

    def unsettled(self, events: list[Event], first_row: int) -> list[Event]:
        """Return, in order, the events that reach a row and that the last piece left open."""
        lengths = [np.ptp(self.numbers[[event.first, event.last]]) + 1 for event in events]
        return sorted(
            (
                event._replace(
                    n_forgotten=length - event.n_samples,
                    is_stale=bool(self.numbers[event.last] < self.refitted_at),
                )
                for event, length in zip(events, lengths, strict=True)
                if self.numbers[event.last] >= self.open_from and self.reaches(event, first_row)
            ),
            key=lambda event: event.first,
        )

    def news(
        self, events: list[Event], is_wanted: list[bool], first_row: int, rules: Rules
    ) -> dict[int, str]:
        """Pick the wanted events that reach a row or have changed, and give each its status."""
        keys = [
            (*self.numbers[[event.first, event.last]].tolist(), event.kind, *event.channels)
            for event in events
        ]
        told, self.told, statuses = self.told, keys, {}
        for number in np.flatnonzero(is_wanted).tolist():
            event, (first, last) = events[number], self.numbers[list(events[number][:2])].tolist()
            # A stop ends an event, but only a verdict after it can show that the fault is over.
            judged = np.flatnonzero(~np.isnan(self.scores[event.last + 1 :]))
            is_over = judged.max(initial=-1) >= min(rules.merge_rows, len(judged))
            is_over = bool(event.last + 1 < len(self.scores) if event.shares is None else is_over)
            is_fresh = self.reaches(event, first_row) or keys[number] not in told
            severity = event.score / self.tally.offset
            if status := self.reports.enter(event, first, last, severity, is_over, is_fresh):
                statuses[number] = status
        return statuses

    def shorten(self, engine: Engine, rules: Rules, outages: list[Event]) -> None:
        """Keep the latest samples, and the start and the peak of whatever may still go on."""
        n_samples, open_rows = len(self.scores), max(rules.merge_rows + 1, _AFTERMATH)
        if self.samples is None or not n_samples:
            return
        context = max(CONTEXT, 2 * open_rows, int(engine.longest_patience) + 2)
        first_open = max(np.flatnonzero(~np.isnan(self.scores)).max(initial=-1) + 1 - open_rows, 0)
        spans = [
            (span, track.scores[span].argmin())
            for track in self.tracks
            for span in flagged_spans(track.scores, self.tally.offset, rules)
            if span[-1] >= first_open
        ]
        keep = np.arange(n_samples) >= n_samples - context
        starts = [span[0] for span, _ in spans] + [e.first for e in outages if e.last >= first_open]
        for start in starts:
            keep[max(start - context, 0) : start + context] = True
        n_ends, n_kept = max(rules.min_rows, open_rows), -1
        while n_kept < (n_kept := keep.sum()):  # tracks overlap, so one may keep part of another
            for span, peak in spans:
                # A flag stays or goes with the normal samples after it, so that no pause grows.
                stretch = keep[span[0] : span[-1] + 1]
                stays = np.logical_or.reduceat(stretch, span - span[0])
                stays[:n_ends] = stays[-n_ends:] = stays[peak] = True
                stretch[:] = np.repeat(stays, np.diff(span, append=span[-1] + 1))
        self.open_from = int(self.numbers[first_open])
        self.told = [key for key in self.told if key[1] >= self.open_from]
        self._keep(self.samples, keep)
        self.reports.prune(self.numbers, {alarm.serial for alarm in self.alarms.alarms})

    def _upgrade(self) -> None:
        """Take over a state of 0.1.0, which has one tally, and knows what it has reported."""
        if len(self.scores):
            serials = np.zeros(len(self.scores), np.int32)
            self.tracks = [Track(self.scores.copy(), serials, self.tally)]
            self.alarms.n_samples = int(self.numbers[-1]) + 1
        for first, last, kind, *_ in self.told:
            scores = self.scores[(self.numbers >= first) & (self.numbers <= last)]
            self.reports.recall(first, kind, np.fmin.reduce(scores) / self.tally.offset)

    def reaches(self, event: Event, row: int) -> bool:
        """Tell whether an event lasts until a row or, if that is yet to come, until the last."""
        assert self.samples is not None
        return self.samples.rows(event.first, event.last)[1] >= min(row, len(self.labels) - 1)

    def _keep(self, samples: Samples, keep: Array) -> None:
        """Keep these samples, and the first and the last row of each."""
        kept, renumbered, owner = np.flatnonzero(keep), np.cumsum(keep) - 1, samples.sample_of_row
        rows = keep[owner] & np.append(np.diff(owner) > 0, True)
        rows[np.searchsorted(owner, kept)] = True
        steps = np.where(np.append(True, keep[:-1]), samples.steps, np.inf)
        self.samples = Samples(
            samples.values[kept],
            steps[kept],
            samples.status[kept],
            renumbered[owner[rows]],
            samples.row_status[rows],
            samples.times[kept],
        )
        self.scores, self.numbers = self.scores[kept], self.numbers[kept]
        self.labels, self.counts = np.asarray(self.labels[rows]), self.counts[rows]
        for track in self.tracks:
            track.scores, track.serials = track.scores[kept], track.serials[kept]
            track.tally.renumber(renumbered)

    def _followed_by(self, index: pd.Index) -> pd.Index:
        earlier = pd.Index(self.labels, name=index.name)
        if zone := getattr(index, "tz", None):
            # When a log's offset changes for daylight saving, an open event's start reads the same.
            index = index.tz_convert(self.zone if self.told else zone)
            earlier = earlier.tz_localize("UTC").tz_convert(index.tz)
        return earlier.append(index) if len(index) else earlier
