"""The ranges outside which a reading means nothing, as the user gives them."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._logs.table.channels import BAD, Channels, locate
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats


@saved("valid range")
class ValidRange(NamedTuple):
    """The least and the greatest reading that a column can truly have."""

    column: Channels
    low: float
    high: float

    def describe(self, n_outside: int) -> str:
        """Say that some readings were outside."""
        return (
            f"Took {n_outside:,} reading{'s' if n_outside > 1 else ''} of {self.column.names[0]!r} "
            f"outside its valid range, {self.low:g} to {self.high:g}, for missing"
        )


def as_ranges(valid_ranges: Any, table: pd.DataFrame) -> list[ValidRange]:
    """Check the monitor's parameter against a training log."""
    if not isinstance(valid_ranges, Mapping | None):
        raise ValueError(
            "valid_ranges must be a dict such as {'level': (0, 100), 'flow': (0, None)}; "
            f"got {valid_ranges!r}."
        )
    ranges = []
    for name, ends in (valid_ranges or {}).items():
        try:
            (position,) = locate(table, [name])
        except ValueError as error:
            raise ValueError(f"valid_ranges names {name!r}. {error}") from error
        cells = table.iloc[:, position]
        if cells.dtype.kind in "mM" or (cells.notna().any() and np.isnan(_readings(cells)).all()):
            raise ValueError(
                f"valid_ranges names {name!r}, which holds no numbers. Leave it out; texts that "
                "mean missing belong in missing_values."
            )
        ranges.append(ValidRange(Channels.at(table, [], [position]), *_as_ends(name, ends)))
    return ranges


def code_outside(
    ranges: Sequence[ValidRange], table: pd.DataFrame, codes: Sequence[float | str]
) -> tuple[pd.DataFrame, list[tuple[ValidRange, Array]]]:
    """Return the table with the code `BAD` for each reading outside, and flags of where those are.

    This comes before any column is read, so it serves a column of any role.
    """
    coded = table
    found: list[tuple[ValidRange, Array]] = []
    known = [code for code in codes if not isinstance(code, str) and code != BAD]
    for valid in ranges:
        (position,) = valid.column.find(table)
        readings = _readings(table.iloc[:, position])
        outside = (readings < valid.low) | (readings > valid.high)
        if outside.any() and (outside := outside & ~np.isin(readings, known)).any():
            coded = coded if found else table.copy(deep=False)
            overwrite(coded, position, outside, BAD)
            found.append((valid, outside))
    return coded, found


def overwrite(table: pd.DataFrame, position: int, rows: Array, value: float) -> None:
    """Give a shallow copy of a table a new column, with a value in the marked rows."""
    cells = table.iloc[:, position]
    others = _readings(cells) if cells.dtype.kind in "biuf" else cells.to_numpy(dtype=object)
    table.isetitem(position, np.where(rows, value, others))


def _readings(cells: pd.Series) -> Floats:
    """Return a column's numbers, with NaN for anything else."""
    if cells.dtype.kind not in "biuf":
        cells = pd.to_numeric(cells.astype(object), errors="coerce")
    return cells.to_numpy(dtype=float, na_value=np.nan)


def _as_ends(name: Any, ends: Any) -> tuple[float, float]:
    pair = list(ends) if pd.api.types.is_list_like(ends, allow_sets=False) else []
    if len(pair) == 2 and all(isinstance(end, Real | None) for end in pair):
        low = -np.inf if pair[0] is None else float(pair[0])
        high = np.inf if pair[1] is None else float(pair[1])
        if low <= high:
            return low, high
    raise ValueError(
        f"valid_ranges[{name!r}] must be two numbers (low, high), the lower first, with None for "
        f"an open end; got {ends!r}."
    )
