"""Which rows of a log an earlier run has scored, with these same values."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from .._logs.clock import GAP_STEP
from .._logs.time.zones import second_pass
from .._monitor.engine import Engine
from .._monitor.results.history import History
from .._persistence.versioning import saved
from .._utils.arrays import Array
from .._utils.warnings import gather_findings

_LATEST = 1024  # rows, each of which is a block of its own
_FINENESS = 256  # an older block spans about one part in so many of its age
_MOST_GAPS = 256  # that no block spans, so that rows which come late for them are known as such


class Standing(IntEnum):
    """How a row stands to those of earlier runs."""

    NEW = 0  # it follows them all
    KNOWN = 1  # it was scored with these values, or is empty
    LATE = 2  # it falls between them
    CHANGED = 3  # its block was scored with other values
    UNCHECKED = 4  # its time was scored, but the log holds too little of its block to compare


@saved("ledger")
@dataclass
class Ledger:
    """One plant's history, and the checksums by which its rows are known again.

    Rows are kept in blocks, which are merged as they age. So every row stays accounted for, while
    the ledger grows only with the logarithm of their number.
    """

    history: History
    kind: str  # of the times
    spans: Array  # (n_spans, 2): stretches that version 0.1.0 scored, and kept no checksum of
    times: Array  # (n_blocks,): the last of each block; none for a log without times
    marks: Array  # (n_blocks,): the sum of the hashes of its rows
    # Version 0.1.0 had blocks of one row only, and left the running flag out of the hashes.
    firsts: Array | None = None  # (n_blocks,): the first time of each
    sizes: Array | None = None  # (n_blocks,): its rows
    hashes_flag: bool = False

    @classmethod
    def start(cls, log: pd.DataFrame, engine: Engine, offset: float) -> "Ledger":
        """Return the ledger before its first log."""
        none = np.empty(0, dtype=np.int64)
        history, spans = History.start(engine, offset), none.reshape(0, 2)
        return cls(history, _kind(log), spans, none, none.astype(np.uint64), none, none, True)

    def enter(self, log: pd.DataFrame, engine: Engine) -> tuple[pd.DataFrame, Array]:
        """Return the log and each row's `Standing`, and count the rows as scored from now on."""
        if _kind(log) != self.kind:
            raise ValueError(
                f"This log has {_kind(log)}, and the earlier ones had {self.kind}. Export them "
                "alike, or start afresh with another --state."
            )
        marks, is_empty = self._hash(log, engine)
        if log.index.name is None:
            n_old = self._overlap(marks)
            self.marks = np.append(self.marks, marks[n_old:])[-_LATEST:]
            return log, np.where(np.arange(len(log)) < n_old, Standing.KNOWN, Standing.NEW)
        if self.firsts is None:
            self.firsts, self.sizes = self.times, np.ones(len(self.times), dtype=np.int64)
            self.spans = np.minimum(self.spans, self.times[0])
        clock = engine.intake.clock
        # A short log within the hour that autumn repeats does not show which pass it is of.
        readings = [
            (index, self._compare(clock.times(index), marks, is_empty))
            for index in (log.index, second_pass(log.index))
            if index is not None
        ]
        index, standings = max(readings, key=lambda reading: _agreement(reading[1]))
        kept = ~is_empty  # an empty row had no verdict, so its values may still come
        self._record(clock.times(index)[kept], marks[kept], standings[kept], clock.period)
        return log.set_axis(index), standings

    def _hash(self, log: pd.DataFrame, engine: Engine) -> tuple[Array, Array]:
        """Return a hash of what the model reads in each row, and whether that is nothing."""
        columns = engine.intake.columns
        with gather_findings():  # scoring reports them
            values = columns.read(log)
            flag = columns.running.read(log, columns.codes) if columns.running else np.ones(1)
        rounded = np.nan_to_num(values, nan=np.pi).clip(-1e38, 1e38).astype(np.float32) + 0.0
        marks = pd.util.hash_pandas_object(pd.DataFrame(rounded), index=False).to_numpy()
        return marks + ((flag != 1) & self.hashes_flag), np.asarray(np.isnan(values).all(axis=1))

    def _overlap(self, marks: Array) -> int:
        """Count the rows up to the one that was scored last, in a log that has no times."""
        for stop in np.flatnonzero(np.isin(marks, self.marks[-1:]))[::-1] + 1:
            shared = marks[:stop][-len(self.marks) :]
            # A plant at rest repeats one row, which therefore proves nothing.
            if np.array_equal(shared, self.marks[-len(shared) :]) and np.ptp(shared):
                return int(stop)
        return 0

    def _compare(self, times: Array, marks: Array, is_empty: Array) -> Array:
        assert self.firsts is not None
        standings, last = np.full(len(times), Standing.NEW), self.history.intake.last_time
        if last is None:
            return standings
        standings[times <= last] = Standing.KNOWN
        rows = np.flatnonzero((times <= last) & ~is_empty)
        blocks = _holders(self.firsts, self.times, times[rows])
        is_whole = (self.firsts >= times[0]) & (self.times <= times[-1])
        is_same = self._sums(blocks, marks[rows]) == self.marks
        by_block = np.where(is_same, Standing.KNOWN, Standing.CHANGED)
        by_block[~is_whole] = Standing.UNCHECKED
        found = np.append(by_block, Standing.LATE)[blocks]
        in_span = _holders(self.spans[:, 0], self.spans[:, 1], times[rows]) >= 0
        found[(blocks < 0) & in_span] = Standing.UNCHECKED
        # The ends of a log cut through blocks, for which the nearest whole one speaks.
        unchecked = np.flatnonzero(found == Standing.UNCHECKED)
        if len(checked := np.flatnonzero(np.isin(found, [Standing.KNOWN, Standing.CHANGED]))):
            nearest = checked[np.searchsorted(checked, unchecked).clip(max=len(checked) - 1)]
            found[unchecked[found[nearest] == Standing.KNOWN]] = Standing.KNOWN
        standings[rows] = found
        return standings

    def _sums(self, blocks: Array, marks: Array) -> Array:
        sums = np.zeros(len(self.marks) + 1, dtype=np.uint64)  # the last is for rows in no block
        np.add.at(sums, blocks, marks)
        return sums[:-1]

    def _record(self, times: Array, marks: Array, standings: Array, period: float) -> None:
        assert self.firsts is not None
        assert self.sizes is not None
        is_changed = standings == Standing.CHANGED
        changed = _holders(self.firsts, self.times, times[is_changed])
        self.marks[changed] = self._sums(changed, marks[is_changed])[changed]
        if not (added := np.isin(standings, [Standing.NEW, Standing.LATE])).any():
            return
        times, ones = times[added], np.ones(added.sum(), dtype=np.int64)
        order = np.argsort(np.append(self.times, times), kind="stable")
        firsts, lasts, marks, sizes = (
            np.append(old, new)[order]
            for old, new in zip(
                (self.firsts, self.times, self.marks, self.sizes),
                (times, times, marks[added], ones),
                strict=True,
            )
        )
        ages = np.cumsum(sizes[::-1])[::-1]
        is_start = (np.diff(np.floor(_FINENESS * np.log(ages)), prepend=-1) != 0) | (
            ages <= _LATEST
        )
        is_start[1 + np.flatnonzero(firsts[1:] - lasts[:-1] >= GAP_STEP * period)[-_MOST_GAPS:]] = 1
        starts = np.flatnonzero(is_start)
        self.firsts, self.times = firsts[starts], np.maximum.reduceat(lasts, starts)
        self.marks, self.sizes = np.add.reduceat(marks, starts), np.add.reduceat(sizes, starts)


def _holders(firsts: Array, lasts: Array, times: Array) -> Array:
    """Return the number of the stretch that holds each time, or -1."""
    numbers = np.searchsorted(lasts, times)
    return np.where(numbers < np.searchsorted(firsts, times, "right"), numbers, -1)


def _agreement(standings: Array) -> float:
    """Rate a reading of the times: known rows speak for it, late and changed ones against."""
    counts = np.bincount(standings, minlength=len(Standing))
    return counts[Standing.KNOWN] - counts[Standing.LATE] / 2 - counts[Standing.CHANGED]


def _kind(log: pd.DataFrame) -> str:
    if log.index.name is None:
        return "no times"
    if log.index.dtype.kind == "M":
        return f"dates with{'' if log.index.tz else 'out'} a time zone"
    return "times of day" if log.index.dtype.kind == "m" else "numbers for times"
