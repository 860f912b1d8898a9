"""Taking the wanted channels out of a user's table."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._logs.names import find_column
from .._numerics.arrays import Floats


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


def has_names(table: pd.DataFrame) -> bool:
    """Tell whether a table's columns are more than the positions 0, 1, 2, ..."""
    return not table.columns.equals(pd.RangeIndex(table.shape[1]))


def locate(table: pd.DataFrame, wanted: Sequence[Hashable] | Hashable) -> list[int]:
    """Return the positions of columns given by name or, failing that, by position."""
    names = [str(column) for column in table.columns]
    positions = []
    for column in wanted if pd.api.types.is_list_like(wanted) else [wanted]:  # type: ignore[union-attr]
        by_position = isinstance(column, int | np.integer) and str(column) not in names
        if by_position and column in range(len(names)):
            positions.append(int(column))
        else:
            positions.append(find_column(str(column), names))
    return positions


def check_channels(table: pd.DataFrame, positions: Sequence[int]) -> None:
    """Require numbers or NaN in the columns at ``positions``."""
    for position in positions:
        column = table.iloc[:, position]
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
        for row in np.flatnonzero(np.abs(values) > 1e100)[:1]:
            raise ValueError(
                f"Column {column.name!r} holds {values[row]} at {table.index[row]}. Replace "
                "infinite values by NaN, which counts as missing."
            )


def channel_values(table: pd.DataFrame, rows: slice, positions: Sequence[int]) -> Floats:
    """Return ``(n_rows, n_channels)`` floats, with NaN for what is missing."""
    return table.iloc[rows].iloc[:, list(positions)].to_numpy(dtype=float, na_value=np.nan)
