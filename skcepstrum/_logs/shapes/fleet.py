"""Exports that hold a fleet: the rows of several like assets, with a column that names them."""

import math
import re

import pandas as pd

from ..formats.cells import to_number
from ..formats.columns import Column
from ..names import find_column, tidy
from ..reading import Reading


def split_by_asset(columns: list[Column], by: str, reading: Reading) -> dict[str, list[Column]]:
    """Return the other columns' rows for each asset, in order of appearance."""
    key = columns[find_column(by, [column.name for column in columns])]
    cells = pd.Series(None, key.lines, object) if key.others is None else key.others
    if cells.hasnans:
        raise ValueError(
            f"The asset in column {key.name!r} is missing on {key.lines.name} "
            f"{cells.isna().idxmax()}; correct or remove it."
        )
    which, spellings = pd.factorize(cells)
    names = _as_known([_spell(cell) for cell in spellings], key.decimal, reading)
    assets = pd.Series(pd.Index(names)[which])
    return {
        str(asset): [column.take(rows, column.name) for column in columns if column is not key]
        for asset, rows in assets.groupby(assets, sort=False).indices.items()
    }


def _spell(cell: object) -> str:
    """Return a name as it is written; a workbook's numbers come with an exponent."""
    text = f"{cell:.16g}" if isinstance(cell, float) else tidy(cell)
    return re.sub(r"(?<=\d)(?:[.,]0|([.,]\d+))e0\Z", r"\1", text)


def _as_known(names: list[str], decimal: str, reading: Reading) -> list[str]:
    """Give a new name, such as 7, to the one absent asset with the same number, such as 007."""
    numbers = {name: to_number(name, decimal) for name in names}
    if reading.habits.get("numbered_assets"):
        return [name if math.isnan(x := numbers[name]) else f"{x:.16g}" for name in names]
    known = reading.habits.get("assets", [])
    absent = {name: to_number(name, decimal) for name in known if name not in numbers}
    renamed = {}
    for name in sorted(numbers.keys() - set(known)):
        if len(alike := [other for other in absent if absent[other] == numbers[name]]) == 1:
            reading.note(f"Took the asset {name!r} for {alike[0]!r}, which this file lacks.")
            renamed[name] = alike[0]
            del absent[alike[0]]
    return [renamed.get(name, name) for name in names]
