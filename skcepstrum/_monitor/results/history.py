"""The rows that have been scored, as far as the events of later rows depend on them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..engine import Engine, on_rows
from ..intake.intake import IntakeState, Samples
from .events import Event, Rules, Tally, flagged_spans

# The samples that a diagnosis reads from an event's start, and those that it reads after its end.
_CONTEXT, _AFTERMATH = 1024, 128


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
    tally: Tally
    samples: Samples | None = None
    scores: Floats = field(default_factory=_none)  # (n_samples,)
    numbers: Array = field(default_factory=_none)  # (n_samples,), in the whole log
    labels: Any = field(default_factory=_none)  # (n_rows,), in UTC if they have a zone
    counts: Array = field(default_factory=_none)  # (n_rows, 2): all rows so far, and the flagged
    open_from: int = 0  # the number of the first sample whose event later rows can still change
    told: list[tuple[Any, ...]] = field(default_factory=list)  # those events, as last reported
    zone: str | None = None  # in which they were reported

    @classmethod
    def start(cls, engine: Engine, offset: float) -> "History":
        """Return the history before the first row."""
        baseline = engine.scorer.baseline @ engine.groups(["channel", "kind"])[1]
        return cls(IntakeState(), engine.scorer.start(), Tally(offset, baseline))

    def extend(self, index: pd.Index, samples: Samples, scores: Floats) -> pd.Index:
        """Add the next rows, and return the index of all rows."""
        earlier, n_earlier, numbers = self.samples, len(self.scores), np.arange(len(scores))
        samples = samples._replace(sample_of_row=samples.sample_of_row.astype(int) + n_earlier)
        scores = np.append(self.scores, scores)
        flagged = on_rows(scores.copy(), samples) < self.tally.offset
        counts = np.column_stack([np.arange(len(index)) + 1, np.cumsum(flagged)])
        if earlier is not None and n_earlier:
            samples = Samples(*map(np.concatenate, zip(earlier, samples, strict=True)))
            numbers = np.append(self.numbers, self.numbers[-1] + 1 + numbers)
            counts = np.vstack([self.counts, self.counts[-1] + counts])
            index = self._followed_by(index) if index.name else pd.Index(counts[:, 0] - 1)
        zone = getattr(index, "tz", None)
        self.labels, self.zone = (index.tz_convert(None), str(zone)) if zone else (index, None)
        self.samples, self.scores, self.numbers, self.counts = samples, scores, numbers, counts
        return index

    def unsettled(self, events: list[Event], first_row: int) -> list[Event]:
        """Return, in order, the events that reach a row and that the last piece left open."""
        lengths = [np.ptp(self.numbers[[event.first, event.last]]) + 1 for event in events]
        return sorted(
            (
                event._replace(n_forgotten=length - event.n_samples)
                for event, length in zip(events, lengths, strict=True)
                if self.numbers[event.last] >= self.open_from and self._reaches(event, first_row)
            ),
            key=lambda event: event.first,
        )

    def news(self, events: list[Event], first_row: int) -> list[int]:
        """Pick the events that reach a row, or that are not as they were last reported."""
        keys = [
            (*self.numbers[[event.first, event.last]].tolist(), event.kind, *event.channels)
            for event in events
        ]
        told, self.told = self.told, keys
        return [
            number
            for number, event in enumerate(events)
            if self._reaches(event, first_row) or keys[number] not in told
        ]

    def shorten(self, engine: Engine, rules: Rules, outages: list[Event]) -> None:
        """Keep the latest samples, and the start and the peak of whatever may still go on."""
        n_samples, open_rows = len(self.scores), max(rules.merge_rows + 1, _AFTERMATH)
        if self.samples is None or not n_samples:
            return
        context = max(_CONTEXT, 2 * open_rows, int(engine.longest_patience) + 2)
        first_open = max(n_samples - open_rows, 0)
        spans = flagged_spans(self.scores, self.tally.offset, rules.merge_rows)
        spans = [span for span in spans if span[-1] >= first_open]
        keep = np.arange(n_samples) >= n_samples - context
        starts = [span[0] for span in spans] + [e.first for e in outages if e.last >= first_open]
        for start in starts:
            keep[max(start - context, 0) : start + context] = True
        for span in spans:
            # A flag stays or goes with the normal samples after it, so that no pause grows.
            stretch, n_ends = keep[span[0] : span[-1] + 1], max(rules.min_rows, open_rows)
            stays = np.logical_or.reduceat(stretch, span - span[0])
            stays[:n_ends] = stays[-n_ends:] = stays[self.scores[span].argmin()] = True
            stretch[:] = np.repeat(stays, np.diff(span, append=span[-1] + 1))
        self.open_from = int(self.numbers[first_open])
        self.told = [key for key in self.told if key[1] >= self.open_from]
        self._keep(self.samples, keep)

    def _reaches(self, event: Event, row: int) -> bool:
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
        self.tally.renumber(renumbered)

    def _followed_by(self, index: pd.Index) -> pd.Index:
        earlier = pd.Index(self.labels, name=index.name)
        if zone := getattr(index, "tz", None):
            # When a log's offset changes for daylight saving, an open event's start reads the same.
            index = index.tz_convert(self.zone if self.told else zone)
            earlier = earlier.tz_localize("UTC").tz_convert(index.tz)
        return earlier.append(index) if len(index) else earlier
