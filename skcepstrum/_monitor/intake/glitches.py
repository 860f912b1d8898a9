"""Finding glitches in data meant to be healthy: readings that leap away and soon back, alone.

Left in, a glitch sets the scale of its channel's errors, and hides every smaller fault. But a peak
of the plant's own that is left out becomes a false alarm later. So a peak is kept if other channels
answer it, or if its channel makes other moves of that size. These rules are this project's own.
They see the readings as logged, so they serve a column of any role.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._utils.arrays import Array, Floats
from .datums import wrapped
from .stops import MANY, SHORTEST

_BRIEF, _LONGEST = 5, 64  # readings in a peak, and in one that holds a single value
_LEAP, _ORDINARY = 3, 0.99  # times the move that 1% exceed: 7.7 standard deviations, if Gaussian
_BULK = 0.75  # of the moves, which no glitch is among
_FEW = 64  # moves, which are no yardstick, since most of them may be glitches
_BEYOND = 1.5  # times the largest of the channel's other moves
_BLOCK = 4  # readings; another channel answers a peak in the same block or the next
_LONGEST_DELAY = 16  # blocks, after which an input may be answered
_CHANCE = 1e-3  # that unrelated channels seem to share their peaks
_STIRRED = 0.01  # share of a channel's blocks, its most active, that may answer a long peak
_FAINT = 1 / 4  # of another channel's usual answer, under which it has not answered


class Peaks(NamedTuple):
    """The brief departures of one channel, by the numbers of its readings."""

    starts: Array
    stops: Array
    heights: Floats
    is_fixed: Array  # it reads one value throughout, which is zero or recurs: a logger's doing

    def subset(self, chosen: Array) -> "Peaks":
        """Return the marked ones."""
        return Peaks(*(field[chosen] for field in self))


def find_glitches(
    logs: Sequence[Floats],
    watched: Array,
    channels: Sequence[int],
    n_inputs: int,
    turns: Mapping[int, float],
) -> dict[int, Array]:
    """Return the first and last row of each glitch, for those of the ``channels`` that have any.

    Rows are those of all logs end to end, and ``watched`` if neither stopped nor skipped.
    ``turns`` has a full turn for each angle, and 0 for each counter.
    """
    edges = np.cumsum([0, *map(len, logs)])

    def signal(channel: int) -> _Signal:
        readings = np.concatenate([values[:, channel] for values in logs])
        return _Signal(readings, edges, watched, turns.get(channel))

    peaks, n_peaking = [], np.zeros(edges[-1], dtype=int)
    for own in map(signal, channels):
        peaks.append(found := own.peaks())
        n_peaking[own.rows[found.starts[~found.is_fixed]]] += 1
    if not any(len(found.starts) for found in peaks):
        return {}
    counts = np.sum([np.isfinite(values).sum(axis=0) for values in logs], axis=0)[channels]
    block = round(_BLOCK * edges[-1] / max(np.median(counts), 1))
    activity = [signal(k).activity(found, block) for k, found in zip(channels, peaks, strict=True)]
    answers, glitches = _Answers(np.array(activity)), {}
    for number, (channel, found) in enumerate(zip(channels, peaks, strict=True)):
        if len(found.starts):
            own, n_delays = signal(channel), _LONGEST_DELAY if channel < n_inputs else 1
            rows = own.rows[found.starts]
            shared = answers.shared(number, found, rows // block, n_delays) | (n_peaking[rows] > 1)
            starts, stops, *_ = own.unlike_the_rest(found.subset(~shared))
            if len(starts):
                glitches[channel] = own.rows[np.transpose([starts, stops - 1])]
    return glitches


class _Signal:
    """The readings that one channel has, in all logs end to end."""

    def __init__(self, readings: Floats, edges: Array, watched: Array, turn: float | None) -> None:
        self.rows, self.n_rows, self.turn = np.flatnonzero(np.isfinite(readings)), edges[-1], turn
        self.x, self.watched = readings[self.rows], watched[self.rows]
        self.edges = np.unique(np.searchsorted(self.rows, edges)).tolist()
        moves = self._wrapped(np.diff(self.x, prepend=self.x[:1]))
        self.trend = np.median(moves) if turn is not None and len(moves) else 0.0
        self.moves = np.abs(moves - self.trend) * (self.watched & np.roll(self.watched, 1))
        self.moves[self.edges[:-1]] = 0

    def peaks(self) -> Peaks:
        """Pair each leap with a leap back. At an end of a log, one twice as high will do."""
        limit, found = _least_leap(self.moves), []
        is_sparse = 0 < np.count_nonzero(self.moves) < _FEW
        if is_sparse and not self.x.all() and (level := np.median(self.x)) not in (0, 1):
            limit = min(limit, abs(level) / 2)  # a set-point's fall to zero; a flag's is its own
        leaps = np.flatnonzero(self.moves > limit)
        for first, end in pairwise(self.edges):
            own, free, lone = leaps[(leaps > first) & (leaps < end)].tolist(), first, []
            for number, start in enumerate(own):
                if start > free:
                    stops = [*own[number + 1 : number + 1 + _LONGEST], end]
                    if peak := self._first_peak([(start, stop) for stop in stops], limit):
                        found.append(peak)
                        free = peak[1]
                    else:
                        lone.append(start)
            if peak := self._first_peak([(first, stop) for stop in lone[:_LONGEST][::-1]], limit):
                found.append(peak)
        starts, stops, heights = np.reshape(sorted(found), (-1, 3)).T
        starts, stops = starts.astype(int), stops.astype(int)
        _, values, counts = np.unique(self.x[starts], return_inverse=True, return_counts=True)
        is_flat = np.array([not np.ptp(self.x[a:b]) for a, b in zip(starts, stops, strict=True)])
        is_fixed = np.logical_and(is_flat, (self.x[starts] == 0) | (counts[values] > 1))
        return Peaks(starts, stops, heights, is_fixed)

    def activity(self, peaks: Peaks, block: int) -> Array:
        """Return the largest move in each block of rows and the next, but for a logger's."""
        moves = np.zeros(block * (self.n_rows // block + 2), dtype=np.float32)
        moves[self.rows] = self.moves / (self.moves.max(initial=0) or 1)
        for start, stop, _, is_fixed in zip(*peaks, strict=True):
            if is_fixed and stop - start < SHORTEST:
                moves[self.rows[start : stop + 1]] = 0
        largest = moves.reshape(-1, block).max(axis=1)
        return np.maximum(largest[:-1], largest[1:])

    def unlike_the_rest(self, peaks: Peaks) -> Peaks:
        """Keep a logger's peaks, and those that outdo the other moves, but for a counter's."""
        if self.turn == 0:
            return peaks
        chosen = np.ones(len(peaks.starts), dtype=bool)
        while True:  # a peak that is given up is one more of the other moves
            others = self.moves.copy()
            for start, stop, *_ in zip(*peaks.subset(chosen), strict=True):
                others[start : stop + 1] = 0
            before, chosen = chosen, peaks.is_fixed | (peaks.heights > _BEYOND * others.max())
            if np.array_equal(before, chosen):
                return peaks.subset(chosen)

    def _first_peak(
        self, spans: list[tuple[int, int]], limit: float
    ) -> tuple[int, int, float] | None:
        """Find a span that lies far from the readings on each side, which lie near each other."""
        for start, stop in spans:
            sides = [k for k, edge in ((start - 1, start), (stop, stop)) if edge not in self.edges]
            n_readings = stop - start
            if sides and n_readings <= _LONGEST:
                height = self._apart(np.arange(start, stop)[:, None], np.array(sides)).min()
                is_far = height > 2 * max(
                    limit / len(sides), float(self._apart(sides[0], sides[-1]))
                )
                if is_far and (n_readings <= _BRIEF or not np.ptp(self.x[start:stop])):
                    return start, stop, height
        return None

    def _apart(self, these: Array | int, those: Array | int) -> Floats:
        return np.abs(self._wrapped(self.x[these] - self.x[those] - self.trend * (these - those)))

    def _wrapped(self, differences: Floats) -> Floats:
        return wrapped(differences, self.turn) if self.turn else differences


def _least_leap(moves: Floats) -> float:
    """Return the move that is `_LEAP` times the ordinary ones, as judged by those below it.

    The search climbs from the bulk, so that many glitches cannot pass for a heavy tail.
    """
    moves = np.sort(moves[moves > 0])
    if not len(moves):
        return np.inf
    n_below, limit = 0, _LEAP * moves[int(_BULK * (len(moves) - 1))]
    while (count := int(np.searchsorted(moves, limit, "right"))) > n_below:
        n_below, limit = count, _LEAP * moves[int(np.ceil(_ORDINARY * (count - 1)))]
    return float(limit)


class _Answers:
    """How active each channel is in each block, and minus the log of how often it is so active."""

    def __init__(self, activity: Array) -> None:
        self.activity, self.surprise = activity, np.empty_like(activity)
        for row, surprise in zip(activity, self.surprise, strict=True):
            surprise[:] = -np.log1p(-np.searchsorted(np.sort(row), row) / len(row))

    def shared(self, own: int, peaks: Peaks, blocks: Array, n_delays: int) -> Array:
        """Mark the peaks that a channel answers, if it does so beyond chance (Fisher's method).

        A long peak may be a shut-down or a way of running, so any stir will do, or many such peaks.
        """
        is_long = peaks.stops - peaks.starts >= SHORTEST
        stirs = np.delete(self.surprise[:, blocks], own, axis=0) > -np.log(_STIRRED)
        is_shared = is_long & (stirs.any(axis=0) | (is_long.sum() >= MANY))
        least = stats.gamma.isf(_CHANCE / (len(self.activity) * n_delays), len(blocks))
        for delay in range(n_delays if len(blocks) > 1 else 0):
            later = np.minimum(blocks + delay, self.activity.shape[1] - 1)
            evidence = self.surprise[:, later].sum(axis=1)
            evidence[own] = 0
            if evidence.max() > least:
                answers = self.activity[evidence.argmax(), later] / peaks.heights
                is_shared |= answers > _FAINT * np.quantile(answers, _BULK)
        return is_shared
