"""Reading a list of records, and cutting them into windows of one length."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._logs.clock import PERIOD_TOLERANCE, Clock
from .._logs.table.channels import Channels, as_table, channel_values
from .._logs.window_names import with_names
from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats
from .._utils.validation import LARGEST, as_real_array, check_axes
from .._utils.warnings import warn
from ..exceptions import DataQualityWarning

_MOST_MISSING = 0.1  # the share of a record's channel that may be interpolated
_MOST_REPEATS = 4  # how often a record may be repeated to fill a window
# The default window is cut down, within these bounds, until the usual class fills a few of them.
_WINDOWS_PER_CLASS, _SHORTEST_CUT, _LONGEST_WINDOW = 8, 128, 8192

Record: TypeAlias = pd.DataFrame | Array
"""A table ``(n_times, n_channels)`` or an array ``(n_channels, n_times)``."""


def as_records(X: Any) -> list[Record]:
    """Return each record as a DataFrame or a 2-D array of numbers."""
    is_one = _is_table(X) or (isinstance(X, np.ndarray) and X.ndim < 3 and X.dtype != object)
    if is_one or isinstance(X, str | Mapping) or not hasattr(X, "__iter__"):
        raise ValueError(
            "X must be a list of records, each a DataFrame (n_times, n_channels) or an array "
            f"(n_channels, n_times), or else a 3-D array; got {type(X).__name__} of shape "
            f"{getattr(X, 'shape', ())}. For one record, pass [record]; for rows of one channel "
            "each, X[:, None]; for a log, the result of skcepstrum.sliding_windows."
        )
    records = []
    for position, record in enumerate(X):
        with _naming(position):
            records.append(_as_record(record))
    if not records:
        raise ValueError("X is empty; pass at least one record.")
    return records


@saved("record layout")
class Layout(NamedTuple):
    """The channels of the training records, and their clock if they have timestamps."""

    channels: Channels
    clock: Clock | None

    @classmethod
    def of(cls, records: list[Record], inputs: Any, outputs: Any) -> "Layout":
        """Take the channels from the first record. Without ``outputs``, no other may have more."""
        first = records[0]
        with _naming(0):
            if not isinstance(first, pd.DataFrame):
                check_axes(*first.shape)
                first = pd.DataFrame(first.T)
            layout = cls(Channels.choose(first, inputs, outputs), _clock(first))
        for position, record in enumerate(records if outputs is None else ()):
            if isinstance(record, pd.DataFrame) and record.shape[1] > first.shape[1]:
                extra = record.columns.difference(first.columns, sort=False).tolist()
                raise ValueError(
                    f"Record {position} has more columns than record 0, which lacks {extra}. Give "
                    "all records the same columns, or choose among them with outputs."
                )
        return layout

    def read(self, records: list[Record]) -> list[Floats]:
        """Return each record as ``(n_channels, n_times)``, inputs first, with gaps filled."""
        signals, filled = [], []
        for position, record in enumerate(records):
            with _naming(position):
                signals.append(self._values(record))
                if self._fill(signals[-1]):
                    filled.append(position)
        if filled:
            warn(
                f"Missing values were interpolated in {len(filled)} of the {len(records)} records, "
                f"first in record {filled[0]}.",
                DataQualityWarning,
            )
        return signals

    def _values(self, record: Record) -> Floats:
        if not isinstance(record, pd.DataFrame):
            if len(record) != self.channels.n_columns:
                raise ValueError(
                    f"It has shape {record.shape}, but an array must be (n_channels, n_times), "
                    f"with {self.channels.n_columns} channels as in the first training record."
                )
            return record[self.channels.positions].astype(float, copy=False)
        clock = _clock(record)
        if clock and self.clock and abs(clock.period / self.clock.period - 1) > PERIOD_TOLERANCE:
            raise ValueError(
                f"It has a row every {clock.describe()}, and the first training record every "
                f"{self.clock.describe()}. Resample them to one period."
            )
        return channel_values(record, slice(None), self.channels.find(record)).T

    def _fill(self, signals: Floats) -> bool:
        """Interpolate missing values in place, and tell whether there were any."""
        faulty = np.flatnonzero(~np.all(np.abs(signals) < LARGEST, axis=1))
        for channel in faulty:
            x, name = signals[channel], self.channels.names[channel]
            missing = np.isnan(x)
            if np.any(np.abs(x) >= LARGEST):
                raise ValueError(f"Channel {name!r} holds infinite values; replace them by NaN.")
            if missing.mean() > _MOST_MISSING:
                raise ValueError(
                    f"Channel {name!r} is NaN in {missing.sum()} of {len(x)} rows, too many to "
                    "interpolate. Fill or cut those rows, or leave the record or the channel out."
                )
            x[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), x[~missing])
        return bool(len(faulty))


def default_window(signals: list[Floats], labels: Array) -> int:
    """Return the records' length, or less where lengths differ or a class would have few windows.

    The more the lengths differ, the more room is left for a later record that is shorter still.
    """
    lengths = pd.Series([x.shape[1] for x in signals])
    short, long = lengths.quantile([0.1, 0.9], interpolation="lower")
    fitting = min(max(short - (long - short) // 4, short // 2), _MOST_REPEATS * lengths.min())
    plentiful = lengths.groupby(labels).sum().median() // _WINDOWS_PER_CLASS
    return int(min(fitting, np.clip(plentiful, _SHORTEST_CUT, _LONGEST_WINDOW)))


def cut(
    signals: list[Floats], size: int, step: int, names: Sequence[str], positions: Array
) -> tuple[Floats, Array]:
    """Return windows that cover the records at ``positions``, and the position of each window.

    A record's last window ends where the record does. One that is too short is repeated.
    """
    windows, short = [], []
    for position in positions:
        x = signals[position]
        if _MOST_REPEATS * x.shape[1] < size:
            raise ValueError(
                f"Record {position} has {x.shape[1]} rows, too short for windows of {size}. Leave "
                "it out, or fit with a smaller window_size."
            )
        if x.shape[1] < size:
            short.append(position)
            x = np.tile(x, _MOST_REPEATS)[:, :size]
        last = x.shape[1] - size
        windows.append([x[:, start : start + size] for start in (*range(0, last, step), last)])
    if short:
        warn(
            f"{len(short)} of the {len(signals)} records, first record {short[0]}, are shorter "
            f"than the windows of {size} rows, and were repeated to fill one. That makes their "
            "answers less sure; a smaller window_size avoids it.",
            DataQualityWarning,
        )
    sources = np.repeat(positions, [len(part) for part in windows])
    return with_names(np.array([one for part in windows for one in part]), names), sources


@contextmanager
def _naming(position: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Record {position}: {error}") from None


def _is_table(value: Any) -> bool:
    return hasattr(value, "columns")


def _as_record(record: Any) -> Record:
    if _is_table(record) or isinstance(record, pd.Series):
        record = as_table(record)
    else:
        if isinstance(record, list | tuple) and len({np.size(row) for row in record}) > 1:
            raise ValueError("It is ragged: its channels differ in length. Cut them to one length.")
        record = as_real_array("It", record)
        if record.ndim not in (1, 2):
            raise ValueError(
                f"It has shape {record.shape}; pass a DataFrame or an array (n_channels, n_times)."
            )
        record = np.atleast_2d(record)
    if not record.size:
        raise ValueError(f"It is empty, with shape {record.shape}. Leave it out.")
    return record


def _clock(table: pd.DataFrame) -> Clock | None:
    """Measure the sampling period, if the index holds times. Repeated ones say nothing of it."""
    index = table.index
    stamped = index.dtype.kind in "mM" and len(index) > 1
    return Clock.of(index) if stamped and index.is_unique else None
