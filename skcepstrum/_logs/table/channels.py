"""Taking the wanted channels out of a user's table."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._persistence.versioning import saved
from ..._utils.arrays import Floats
from ..._utils.validation import LARGEST
from ..names import find_column

BAD = np.inf
"""Stands for a missing-value code. NaN is no sample at all, through which a value may be held."""

ALL_ROWS = slice(None)

_FEW_ROWS = 64  # converting such a table whole is quicker than picking its columns


@saved("channels")
class Channels(NamedTuple):
    """The columns that a monitor reads, inputs first, and where the training log had them."""

    names: list[str]
    positions: list[int]
    n_inputs: int
    n_columns: int
    named: bool

    @classmethod
    def choose(cls, table: pd.DataFrame, inputs: Any, outputs: Any) -> "Channels":
        """Settle the channels by name or position; with no ``outputs``, all others are."""
        first = locate(table, inputs)
        others = sorted({*range(table.shape[1])} - {*first})
        return cls.at(table, first, others if outputs is None else locate(table, outputs))

    @classmethod
    def at(cls, table: pd.DataFrame, inputs: list[int], outputs: list[int]) -> "Channels":
        """Settle the channels from their positions in the training log."""
        if not outputs:
            raise ValueError("No column is left as an output; name fewer inputs, or some outputs.")
        labels = table.columns.tolist()
        names = [str(labels[position]) for position in inputs + outputs]
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise ValueError(f"Column {name!r} is among the inputs and outputs more than once.")
        return cls(names, inputs + outputs, len(inputs), len(labels), _are_names(labels))

    def find(self, table: pd.DataFrame) -> list[int]:
        """Return the channels' positions in any log."""
        labels = table.columns.tolist()
        texts = [*map(str, labels)]
        is_alike = self.named and len({*texts}) == len(texts) == self.n_columns
        if is_alike and [texts[position] for position in self.positions] == self.names:
            return self.positions  # as in training, which spares a streamed row the search
        if _are_names(labels) and (self.named or table.columns.dtype.kind == "i"):
            positions = _locate(labels, self.names)
        elif len(labels) == self.n_columns:
            return self.positions
        else:
            raise ValueError(
                f"The log has {len(labels)} columns and the training log had "
                f"{self.n_columns}. Without names on both, they must have the same columns."
            )
        counts = Counter(positions)
        for name, position in zip(self.names, positions, strict=True):
            if counts[position] > 1 and str(labels[position]) != name:
                raise ValueError(f"There is no column {name!r} in the log; add it.")
        return positions


def as_tables(logs: Any) -> list[pd.DataFrame]:
    """Return one log, or a list of logs, as a list of DataFrames."""
    several = isinstance(logs, list | tuple) and len(logs) > 0 and n_axes(logs[0]) == 2
    return [as_table(log) for log in (logs if several else [logs])]


def as_table(log: Any) -> pd.DataFrame:
    """Return a log as a DataFrame; a pandas or NumPy one without a copy.

    Polars and Arrow tables have no index, so their first column of times becomes it.
    """
    if isinstance(log, pd.DataFrame):
        return log
    if isinstance(log, pd.Series):
        return log.to_frame()
    if hasattr(log, "get_columns"):  # polars, whose own to_pandas needs pyarrow
        return _indexed_by_time(pd.DataFrame({c.name: _from_polars(c) for c in log.get_columns()}))
    if hasattr(log, "column_names") and hasattr(log, "to_pandas"):  # Arrow
        return _indexed_by_time(log.to_pandas(date_as_object=False))
    if n_axes(log) not in (1, 2):
        raise ValueError(
            "A log must be a DataFrame or an array (n_times, n_channels); got "
            f"{type(log).__name__} of shape {np.shape(log)}. Read a file with read_log."
        )
    return pd.DataFrame(np.asarray(log), copy=False)


def plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of NumPy's numbers, times and texts, for code that looks at every column.

    Arrow, nullable, categorical and sparse columns each lack some of NumPy's operations, and
    cells such as lists cannot be counted.
    """
    if all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in table.dtypes):
        return table
    columns = {position: _plain(cells) for position, (_, cells) in enumerate(table.items())}
    return pd.DataFrame(columns, table.index, copy=False).set_axis(table.columns, axis=1)


def _plain(cells: pd.Series) -> Any:
    dtype = cells.dtype
    kind = dtype.categories.dtype.kind if isinstance(dtype, pd.CategoricalDtype) else dtype.kind
    if kind in "biuf" and not isinstance(dtype, np.dtype):
        return cells.to_numpy(dtype=float, na_value=np.nan)
    if kind in "biufmM" or isinstance(dtype, pd.StringDtype):
        return cells.array
    values = cells.astype(object).to_numpy()
    if pd.api.types.infer_dtype(values) == "string":
        return values
    is_kept = [isinstance(cell, Number | np.bool_) or pd.isna(cell) is True for cell in values]
    return np.where(is_kept, values, np.array([str(cell) for cell in values], dtype=object))


def n_axes(data: Any) -> int:
    """Count the axes of any table or array, without converting one that knows its shape."""
    return len(np.shape(data))


def locate(table: pd.DataFrame, wanted: Any) -> list[int]:
    """Return the positions of columns given by name or, failing that, by position."""
    return _locate(table.columns.tolist(), wanted)


def _locate(labels: list[Any], wanted: Any) -> list[int]:
    names = [str(label) for label in labels]
    counts = Counter(names)
    unique = {name: position for position, name in enumerate(names) if counts[name] == 1}
    positions = []
    for column in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
        by_position = isinstance(column, int | np.integer) and str(column) not in counts
        if str(column) in unique:
            positions.append(unique[str(column)])
        elif by_position and column in range(len(names)):
            positions.append(int(column))
        else:
            positions.append(find_column(str(column), names))
    return positions


def channel_values(
    table: pd.DataFrame, rows: slice, positions: Sequence[int], codes: Sequence[float | str] = ()
) -> Floats:
    """Return new ``(n_rows, n_channels)`` floats: NaN for an empty cell, and `BAD` for a code."""
    table = table if rows == ALL_ROWS else table.iloc[rows]
    if len(table) <= _FEW_ROWS and (whole := table.to_numpy()).dtype.kind not in "mM":
        with suppress(TypeError, ValueError):  # what is amiss is then named below
            values = whole[:, positions].astype(float)
            if not (np.abs(values) > LARGEST).any():
                for code in codes:
                    values[values == code] = BAD
                return values
    values = np.empty((len(table), len(positions)), order="F")
    for channel, position in enumerate(positions):
        values[:, channel] = _numbers(table.iloc[:, position], codes)
    return values


def _numbers(column: pd.Series, codes: Sequence[float | str]) -> Floats:
    if column.dtype.kind in "mM":
        raise ValueError(
            f"Column {column.name!r} holds times. Make it the index, with "
            f"log.set_index({column.name!r})."
        )
    coded = np.zeros(len(column), dtype=bool)
    if codes and column.dtype.kind not in "biuf":
        coded |= column.astype(object).isin(codes).to_numpy()
        column = column.astype(object).mask(coded)
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Column {column.name!r} is not numeric ({error}). Correct it, or put its markers in "
            "missing_values, or fit with outputs= that leave it out."
        ) from error
    for code in codes:
        coded |= values == code
    too_large = (np.abs(values) > LARGEST) & ~coded
    if too_large.any():
        row = too_large.argmax()
        raise ValueError(
            f"Column {column.name!r} holds {values[row]} at {column.index[row]}. Replace "
            "infinite values by NaN, or fit with them in missing_values."
        )
    return np.where(coded, BAD, values)


def _are_names(labels: list[Any]) -> bool:
    """Tell whether a table's columns are more than the positions 0, 1, 2, ..."""
    return labels != list(range(len(labels)))


def _from_polars(column: Any) -> Any:
    values = column.to_numpy()
    zone = getattr(column.dtype, "time_zone", None)
    return pd.DatetimeIndex(values, tz="UTC").tz_convert(zone) if zone else values


def _indexed_by_time(table: pd.DataFrame) -> pd.DataFrame:
    times = [name for name, dtype in table.dtypes.items() if dtype.kind in "mM"]
    return table.set_index(times[0]) if times and table.index.name is None else table
