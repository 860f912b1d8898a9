"""Judging the rows of an open alarm against that alarm too, so that it hides nothing.

Once an alarm has filled the longest window it *stands*, and has a fingerprint: the mean and the
spread of what each channel and kind of change adds to the score. What lies beyond that is scored as
if the standing fault were not there, under the same threshold, and is an alarm of its own. Each
open alarm has a *track* of scores, from which events are cut as they are from a log's scores.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from ..._numerics.linalg import TINY
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..detection.interface import Verdicts
from ..engine import Parts
from ..event_settings import EventSettings
from .alarms import SEVERE, Rules

_BLOCK = 32  # samples between updates, counted from a log's start so that no cut in it matters


@saved("alarm's claim")
class Claim(NamedTuple):
    """What a standing alarm explains."""

    bound: Floats  # (n_parts,): the most of each part of the score
    mean: Floats  # (n_parts,)
    first_bound: Floats  # the bound when it came to stand
    leaders: Floats  # (n_channels,): their parts at that time, and 0 for the other channels
    levels: Floats  # (n_channels,): the largest mean part that each has had since
    shares: Floats  # likewise, as a share of all

    @classmethod
    def of(
        cls, alarm: "Alarm", covered: Floats | float, channels: Array, settings: EventSettings
    ) -> "Claim":
        """Return the most that an alarm explains, beyond what older ones have ``covered``.

        The bound runs ahead of a fault that worsens by degrees, but grows no faster than the square
        of the leaders' growth, so that a slow drift of another channel is still news in the end.
        """
        mean = alarm.mean.clip(0)
        spread = np.sqrt((alarm.moments[2] / np.maximum(alarm.moments[0], 1e-9) - mean**2).clip(0))
        levels, own = (
            np.bincount(channels, x).astype(float) for x in (mean, (mean - covered).clip(0))
        )
        bound = mean * settings.slack + settings.spreads * spread
        leaders = levels * (own >= settings.leading * own.max())
        claim = alarm.claim or cls(bound, mean, bound, leaders, levels, 0 * levels)
        growth = max(levels[claim.leaders > 0].sum() / (claim.leaders.sum() or 1), 1)
        return claim._replace(
            bound=np.minimum(bound * (2 - 1 / growth), claim.first_bound * growth**2),
            mean=mean,
            levels=np.maximum(claim.levels, levels),
            shares=np.maximum(claim.shares, levels / (levels.sum() or 1)),
        )

    def bounds(self, excess: Floats, channels: Array) -> Floats:
        """Return the bound at each of ``(n_rows, n_parts)``.

        The fault may double, as long as all its leaders grow together. What it leaks into other
        channels then grows too, at most by the square.
        """
        of_leaders = channels[:, None] == np.flatnonzero(self.leaders)
        ratios = excess @ of_leaders / np.maximum(self.mean @ of_leaders, TINY)
        growth = ratios.min(axis=1, keepdims=True, initial=2).clip(1)
        is_leading = of_leaders.any(axis=1)
        return np.where(is_leading, self.bound + (growth - 1) * self.mean, self.bound * growth**2)

    def has_recovered(self, block: Floats, channels: Array, least: float) -> bool:
        """Tell whether a leader is back in a block, while other channels are not."""
        counts = block[0]
        levels = np.bincount(channels, np.where(counts > 0, block[1] / counts.clip(1), self.bound))
        is_back = levels < least * self.levels
        if counts.min() == counts.max():  # no newer alarm has taken a part, so this is all there is
            is_back &= levels < least * self.shares * levels.clip(0).sum()
        return bool(np.any(is_back & (self.leaders > 0)))


@saved("open alarm")
@dataclass(eq=False)
class Alarm:
    """An alarm that may go on. Its arrays are parts of the score, in excess of healthy ones."""

    track: int
    serial: int  # shared with the alarm that takes over what is left after a recovery
    block: Floats  # (3, n_parts): the counts, sums and sums of squares since the last update
    moments: Floats  # the same over its life, fading
    is_heir: bool = False  # it is what is left of an earlier alarm
    is_spent: bool = False  # another has taken over; it only keeps its track free for a while
    n_flagged: int = 0
    n_severe: int = 0
    peak: float = 0.0  # in thresholds
    ceiling: float = np.inf  # in thresholds; until it stands, another alarm takes over from there
    n_quiet: int = 0  # samples with a verdict since the last flag
    has_paused: bool = False  # for long enough to end an event
    n_recovered: int = 0  # samples for which a leader has been back
    claim: Claim | None = None  # None until it stands

    @property
    def mean(self) -> Floats:
        """The centre of its fingerprint."""
        return self.moments[1] / np.maximum(self.moments[0], 1e-9)

    def unsettle(self, is_heir: bool) -> None:
        """Drop the fingerprint."""
        self.block[...] = self.moments[...] = self.n_flagged = self.n_severe = self.n_recovered = 0
        self.claim, self.is_heir, self.peak, self.ceiling = None, is_heir, 0.0, np.inf

    def count(self, heights: Floats, rules: Rules) -> None:
        """Count the flags and pauses among the next samples, whose distances are in thresholds."""
        flags = np.flatnonzero(heights > 1)
        if not len(flags):
            self.n_quiet += len(heights)
            return
        if self.n_quiet + len(heights) - len(flags) > rules.least_pause:
            pauses = np.diff(flags, prepend=-1 - self.n_quiet) - 1
            before = heights[flags[: pauses.argmax()]]
            counts = self.n_flagged + len(before), self.n_severe + int(np.sum(before > SEVERE))
            self.has_paused |= rules.is_ended(pauses.max(), *counts, before.max(initial=self.peak))
        self.n_flagged += len(flags)
        self.n_severe += int(np.count_nonzero(heights > SEVERE))
        self.peak, self.n_quiet = max(self.peak, heights.max()), len(heights) - 1 - int(flags[-1])


class Share(NamedTuple):
    """What one alarm explains of some samples."""

    track: int
    rows: Array
    distances: Floats
    excess: Floats  # (n_rows, n_parts)
    serial: int  # 0 while the alarm is not yet known to be a lasting one


@saved("open alarms")
@dataclass
class OpenAlarms:
    """The alarms that may go on, from the oldest to the newest."""

    alarms: list[Alarm] = field(default_factory=list)
    n_samples: int = 0
    n_serials: int = 0
    heritage: int = 0  # the serial of an alarm whose remainder may open another, for one block

    def share_out(
        self, verdicts: Verdicts, threshold: float, layout: Parts, rules: Rules
    ) -> Iterator[Share]:
        """Divide the next samples' distances among the alarms, and open those that are needed."""
        distances, parts, evidence = -verdicts.scores, verdicts.contributions, verdicts.full_parts
        assert parts is not None
        baseline, channels = layout.baseline, layout.channels
        n_rows, first = len(distances), self.n_samples
        edges = [0, *range(_BLOCK - first % _BLOCK, n_rows, _BLOCK), n_rows]
        n_flagged = np.append(0, np.cumsum(distances > threshold))[edges].tolist()
        for number, (start, stop) in enumerate(pairwise(edges)):
            if not self.alarms and n_flagged[number] == n_flagged[number + 1]:
                continue
            rows = start + np.flatnonzero(~np.isnan(distances[start:stop]))
            if len(rows):
                block = distances[rows], parts[rows] - baseline, evidence[rows] - baseline
                yield from self._divide(rows, *block, channels, threshold, baseline.sum(), rules)
            if not (first + stop) % _BLOCK:
                self._update(rules, channels)
        self.n_samples += n_rows

    def start_over(self, n_parts: int) -> None:
        """Have the alarms learn their fingerprints afresh, for the scores of a new fit."""
        for alarm in self.alarms:
            alarm.block, alarm.moments = np.zeros((2, 3, n_parts))
            alarm.unsettle(is_heir=alarm.is_heir or alarm.claim is not None)

    def _divide(
        self,
        rows: Array,
        left: Floats,
        parts: Floats,
        excess: Floats,
        channels: Array,
        threshold: float,
        usual: float,
        rules: Rules,
    ) -> Iterator[Share]:
        """Let each alarm take what it explains of the distances that the older ones have left."""
        covered: Floats | float = 0.0
        for alarm in self.alarms:
            if alarm.is_spent:
                alarm.n_quiet += len(rows)
                continue
            own, own_parts, is_learnt = left, parts, np.ones(excess.shape, dtype=bool)
            if alarm.claim is None:
                is_beyond = np.logical_or.accumulate(left > alarm.ceiling * threshold)
                own, left = np.where(is_beyond, 0, left), np.where(is_beyond, left, 0)
                alarm.is_spent = bool(is_beyond[-1])
            else:
                expected = (alarm.mean - covered).clip(0)
                covered = np.maximum(covered, alarm.claim.bounds(excess, channels))
                parts = (excess - covered).clip(0)
                news = np.minimum(usual + parts.sum(axis=1), left)
                left = np.where(news > threshold, news, 0)
                if left.any():
                    is_learnt = (parts == 0) | (left == 0)[:, None]
                    own_parts = np.minimum(own_parts, np.where(left[:, None], expected, np.inf))
                    own = np.where(left, np.minimum(usual + own_parts.sum(axis=1), own), own)
            x = np.where(is_learnt, excess, 0)
            alarm.block += [is_learnt.sum(axis=0), x.sum(axis=0), (x * x).sum(axis=0)]
            alarm.count(own / threshold, rules)
            is_known = alarm.is_heir or alarm.claim is not None
            yield Share(alarm.track, rows, own, own_parts, alarm.serial * is_known)
        if (is_new := left > threshold).any():
            alarm, rest = self._open(excess.shape[1]), slice(int(is_new.argmax()), None)
            x = excess[rest]
            alarm.block += [np.full(x.shape[1], len(x)), x.sum(axis=0), (x * x).sum(axis=0)]
            alarm.count(left[rest] / threshold, rules)
            yield Share(
                alarm.track, rows[rest], left[rest], parts[rest], alarm.serial * alarm.is_heir
            )

    def _open(self, n_parts: int) -> Alarm:
        taken = {alarm.track for alarm in self.alarms}
        track, self.n_serials = next(k for k in count() if k not in taken), self.n_serials + 1
        blank = np.zeros((3, n_parts))
        alarm = Alarm(
            track, self.heritage or self.n_serials, blank, blank.copy(), bool(self.heritage)
        )
        self.alarms.append(alarm)
        return alarm

    def _update(self, rules: Rules, channels: Array) -> None:
        """At the end of a block, close the alarms that are over, and let the others learn."""
        for alarm in self.alarms:
            if alarm.n_quiet > rules.merge_rows:
                self._retire(alarm, channels)
        self.alarms = [alarm for alarm in self.alarms if alarm.n_quiet <= rules.merge_rows]
        settings, self.heritage = rules.settings, 0
        if settings is None:
            return
        settling = max(settings.settling * rules.window, settings.least_settling)
        covered: Floats | float = 0.0
        for alarm in (alarm for alarm in self.alarms if not alarm.is_spent):
            if alarm.has_paused and alarm is self.alarms[-1]:  # what goes on is another event
                alarm.unsettle(is_heir=False)
            block, alarm.block, alarm.has_paused = alarm.block, np.zeros_like(alarm.block), False
            alarm.moments = alarm.moments * np.exp(-block[0] / (settings.memory * settling)) + block
            if alarm.n_flagged >= settling / settings.leap:
                alarm.ceiling = settings.leap * alarm.peak
            if alarm.n_flagged >= settling and block[0].any():
                alarm.claim = Claim.of(alarm, covered, channels, settings)
                is_back = alarm.claim.has_recovered(block, channels, settings.recovered)
                alarm.n_recovered = (alarm.n_recovered + _BLOCK) * is_back
                if alarm.n_recovered >= settling:  # by then the longest window is free of it
                    self._retire(alarm, channels)
                    alarm.n_quiet, self.heritage = 0, alarm.serial
            elif self.heritage:  # what is left goes to this one, which was open already
                alarm.serial, alarm.is_heir = self.heritage, True
            if alarm.claim:
                covered = np.maximum(covered, alarm.claim.bound)

    def _retire(self, alarm: Alarm, channels: Array) -> None:
        """End an alarm's claim. Newer ones learn its channels afresh, lest they hide its return."""
        if alarm.claim:
            for newer in self.alarms[self.alarms.index(alarm) + 1 :]:
                newer.moments[:, alarm.claim.leaders[channels] > 0] = 0
        alarm.is_spent, alarm.claim = True, None
