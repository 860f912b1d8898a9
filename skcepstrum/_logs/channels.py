"""Taking the wanted channels out of a user's table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.arrays import Floats
from .._utils.validation import LARGEST
from .names import find_column


class Channels(NamedTuple):
    """The columns that a monitor uses, inputs first, and where the training log had them."""

    names: list[str]
    positions: list[int]
    n_inputs: int
    n_columns: int
    named: bool

    @classmethod
    def choose(cls, table: pd.DataFrame, inputs: Any, outputs: Any) -> "Channels":
        """Settle the channels from the training log; with no ``outputs``, all others are."""
        first = locate(table, inputs)
        others = [position for position in range(table.shape[1]) if position not in first]
        positions = first + (others if outputs is None else locate(table, outputs))
        if positions == first:
            raise ValueError("No column is left as an output; name fewer inputs, or some outputs.")
        names = [str(table.columns[position]) for position in positions]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"Column {name!r} is among the inputs and outputs more than once.")
        return cls(names, positions, len(first), table.shape[1], _has_names(table))

    def find(self, table: pd.DataFrame) -> list[int]:
        """Return the channels' positions in any log, after checking that they hold numbers."""
        if _has_names(table) and (self.named or table.columns.dtype.kind == "i"):
            positions = locate(table, self.names)
        elif table.shape[1] == self.n_columns:
            positions = self.positions
        else:
            raise ValueError(
                f"The log has {table.shape[1]} columns and the training log had "
                f"{self.n_columns}. Without names on both, they must have the same columns."
            )
        for name, position in zip(self.names, positions, strict=True):
            if positions.count(position) > 1 and str(table.columns[position]) != name:
                raise ValueError(f"There is no column {name!r} in the log; add it.")
            _check_numbers(table.iloc[:, position])
        return positions


def as_tables(logs: Any) -> list[pd.DataFrame]:
    """Return one log, or a list of logs, as a list of DataFrames."""
    several = isinstance(logs, list | tuple) and len(logs) > 0 and np.ndim(logs[0]) == 2
    return [as_table(log) for log in (logs if several else [logs])]


def as_table(log: Any) -> pd.DataFrame:
    """Return a log as a DataFrame, without a copy."""
    if isinstance(log, pd.DataFrame):
        return log
    if isinstance(log, pd.Series):
        return log.to_frame()
    if np.ndim(log) not in (1, 2):
        raise ValueError(
            "A log must be a DataFrame or an array (n_times, n_channels); got "
            f"{type(log).__name__} of shape {np.shape(log)}. Read a file with read_log."
        )
    return pd.DataFrame(np.asarray(log), copy=False)


def _has_names(table: pd.DataFrame) -> bool:
    """Tell whether a table's columns are more than the positions 0, 1, 2, ..."""
    return not table.columns.equals(pd.RangeIndex(table.shape[1]))


def locate(table: pd.DataFrame, wanted: Any) -> list[int]:
    """Return the positions of columns given by name or, failing that, by position."""
    names = [str(column) for column in table.columns]
    positions = []
    for column in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
        by_position = isinstance(column, int | np.integer) and str(column) not in names
        if by_position and column in range(len(names)):
            positions.append(int(column))
        else:
            positions.append(find_column(str(column), names))
    return positions


def _check_numbers(column: pd.Series) -> None:
    if column.dtype.kind in "mM":
        raise ValueError(
            f"Column {column.name!r} holds times. Make it the index, with "
            f"log.set_index({column.name!r})."
        )
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Column {column.name!r} is not numeric ({error}). Leave it out by naming the "
            "outputs, or read the file with read_log, which takes markers for missing values."
        ) from error
    for row in np.flatnonzero(np.abs(values) > LARGEST)[:1]:
        raise ValueError(
            f"Column {column.name!r} holds {values[row]} at {column.index[row]}. Replace "
            "infinite values by NaN, which counts as missing."
        )


def channel_values(table: pd.DataFrame, rows: slice, positions: Sequence[int]) -> Floats:
    """Return ``(n_rows, n_channels)`` floats, with NaN for what is missing."""
    return table.iloc[rows].iloc[:, list(positions)].to_numpy(dtype=float, na_value=np.nan)
