"""What ``score --state`` remembers between runs, and which rows of a file are new to it."""

import hashlib
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._logs.clock import GAP_STEP
from .._monitor.engine import Engine
from .._monitor.results.history import History
from .._persistence.files import load_model, save_model
from .._persistence.versioning import saved
from .._report.wording import count
from .._utils.arrays import Array
from .._utils.warnings import gather_findings
from .messages import report

_LONGEST_WAIT = 600  # seconds, for another run
_MOST_SPANS, _MOST_MARKS = 256, 1024


class Unscored(NamedTuple):
    """The rows of a log that a state has not had."""

    first_new: int  # from this one on, they follow all that it has had
    is_late: Array  # for the rows before that: whether they fall in a gap


@saved("ledger")
@dataclass
class Ledger:
    """One plant's history, and the times and the values by which its rows are known again."""

    history: History
    kind: str  # of the times
    spans: Array  # (n_spans, 2): the first and last time of each unbroken stretch that was scored
    times: Array  # of the latest rows
    marks: Array  # hashes of their values

    def enter(self, log: pd.DataFrame, engine: Engine) -> Unscored:
        """Find the rows that have not been scored, and count them as scored from now on."""
        if _kind(log) != self.kind:
            raise ValueError(
                f"This log has {_kind(log)}, and the earlier ones had {self.kind}. Export them "
                "alike, or start afresh with another --state."
            )
        marks = _marks(log, engine)
        if log.index.name is None:
            n_old = self._overlap(marks)
            unscored = Unscored(n_old, np.zeros(n_old, dtype=bool))
        else:
            times = engine.intake.clock.times(log.index)
            unscored = self._enter_times(log.index, times, marks, engine.intake.clock.period)
        self.marks = np.append(self.marks, marks[unscored.first_new :])[-_MOST_MARKS:]
        if n_seen := int(np.sum(~unscored.is_late)):
            report("note", f"Passed over {count(n_seen, 'row')} that an earlier run has scored.")
        return unscored

    def _overlap(self, marks: Array) -> int:
        """Count the rows up to the one that was scored last, in a log that has no times."""
        for stop in np.flatnonzero(np.isin(marks, self.marks[-1:]))[::-1] + 1:
            shared = marks[:stop][-len(self.marks) :]
            # A plant at rest repeats one row, which therefore proves nothing.
            if np.array_equal(shared, self.marks[-len(shared) :]) and np.ptp(shared):
                return int(stop)
        return 0

    def _enter_times(self, index: pd.Index, times: Array, marks: Array, period: float) -> Unscored:
        n_old = int(np.searchsorted(times, self.times[-1], "right")) if len(self.times) else 0
        _, rows, earlier = np.intersect1d(times, self.times, return_indices=True)
        if len(changed := rows[marks[rows] != self.marks[earlier]]):
            clash = (
                f"An earlier run scored other values for {count(len(changed), 'row')}, from "
                f"{index[changed[0]]} on."
            )
            if len(changed) > max(len(times) - n_old, len(rows) / 2, 1):
                raise ValueError(
                    f"{clash} If daylight saving ended, pass timezone= and a new --state. If this "
                    "is another recording, score it without --state."
                )
            report("warning", f"{clash} Those verdicts stand.")
        starts, ends = self.spans.T
        is_late = np.searchsorted(starts, times[:n_old], "right") == np.searchsorted(
            ends, times[:n_old]
        )
        added = np.append(times[:n_old][is_late], times[n_old:])
        starts, ends = np.sort(np.append(starts, added)), np.sort(np.append(ends, added))
        gaps = np.flatnonzero(starts[1:] - ends[:-1] >= GAP_STEP * period)[-_MOST_SPANS:]
        self.spans = np.column_stack([starts[np.r_[0, gaps + 1]], ends[np.r_[gaps, -1]]])
        self.times = np.append(self.times, times[n_old:])[-_MOST_MARKS:]
        return Unscored(n_old, is_late)


@saved("score state")
@dataclass
class State:
    """The ledger of each asset, and the model to which they belong."""

    model_name: str
    model_digest: str
    ledgers: dict[str | None, Ledger] = field(default_factory=dict)

    def ledger(self, asset: str | None, log: pd.DataFrame, engine: Engine, offset: float) -> Ledger:
        """Return an asset's ledger, which is blank before its first log."""
        if asset not in self.ledgers:
            spans, marks = np.empty((0, 2), dtype=np.int64), np.empty(0, dtype=np.uint64)
            history = History.start(engine, offset)
            self.ledgers[asset] = Ledger(history, _kind(log), spans, spans[:, 0], marks)
        return self.ledgers[asset]


@contextmanager
def kept_state(path: Path, model: Path) -> Iterator[State]:
    """Give the state to one run at a time, and save it if the run gets to its end."""
    digest = hashlib.sha256(model.read_bytes()).hexdigest()
    with _locked(path):
        state = _load(path) if path.exists() else State(model.name, digest)
        if state.model_digest != digest:
            raise ValueError(
                f"The state {path} belongs to another model than {model}: to {state.model_name} as "
                "that was then. Score with that model, or delete the state to start afresh."
            )
        yield state
        save_model(state, path)


def _load(path: Path) -> State:
    try:
        state = load_model(path)
    except ValueError:
        state = None
    if not isinstance(state, State):
        raise ValueError(
            f"{path} is damaged, is no state, or needs a newer skcepstrum. Name another file with "
            "--state; a new one starts afresh."
        )
    return state


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold an empty database beside a file, for its lock.

    SQLite takes the operating system's own kind of lock, which ends with the process.
    """
    lock, deadline = f"{path.resolve()}.lock", time.monotonic() + _LONGEST_WAIT
    while True:
        try:
            database = sqlite3.connect(lock, timeout=1, isolation_level=None)
            database.executescript("PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE")
            break
        except sqlite3.Error as error:
            if "is locked" not in str(error):
                raise ValueError(
                    f"Cannot lock {lock}: {error}. Keep the state elsewhere."
                ) from None
            database.close()
            if time.monotonic() > deadline:
                raise ValueError(f"Another run still holds {path}; run this one again.") from None
    with closing(database):
        yield


def _kind(log: pd.DataFrame) -> str:
    if log.index.name is None:
        return "no times"
    if log.index.dtype.kind == "M":
        return f"dates with{'' if log.index.tz else 'out'} a time zone"
    return "times of day" if log.index.dtype.kind == "m" else "numbers for times"


def _marks(log: pd.DataFrame, engine: Engine) -> Array:
    with gather_findings():  # scoring reports them
        values = engine.intake.columns.read(log)
    rounded = np.nan_to_num(values, nan=np.pi).clip(-1e38, 1e38).astype(np.float32) + 0.0
    return pd.util.hash_pandas_object(pd.DataFrame(rounded), index=False).to_numpy()
