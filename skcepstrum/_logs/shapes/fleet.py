"""Exports that hold a fleet: the rows of several like assets, with a column that names them."""

import pandas as pd

from ..formats.columns import Column
from ..limits import LARGEST_EXACT
from ..names import find_column


def split_by_asset(columns: list[Column], by: str) -> dict[str, list[Column]]:
    """Return the other columns' rows for each asset, in order of appearance."""
    key = columns[find_column(by, [column.name for column in columns])]
    assets = pd.Series(None, key.lines, object) if key.others is None else key.others.astype(object)
    if key.numbers is not None:  # A number has one spelling, whatever else its column holds.
        numbers = pd.Series(key.numbers, key.lines).dropna()
        if numbers.abs().max() >= LARGEST_EXACT:
            raise ValueError(
                f"The numbers in column {key.name!r} are too long to tell assets apart; put a "
                "letter before them."
            )
        assets = assets.mask(assets.index.isin(numbers.index), numbers.map("{:.16g}".format))
    if assets.hasnans:
        raise ValueError(
            f"The asset in column {key.name!r} is missing on {key.lines.name} "
            f"{assets.isna().idxmax()}; correct or remove it."
        )
    return {
        str(asset): [column.take(rows, column.name) for column in columns if column is not key]
        for asset, rows in assets.groupby(assets.to_numpy(), sort=False).indices.items()
    }
