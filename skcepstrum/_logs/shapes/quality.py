"""Columns that say whether a value can be trusted."""

import re

import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..formats.cells import BAD, GOOD, MARKER
from ..names import QUALITY_NAME, fold, is_value_name, quote_some
from ..reading import Reading

_OPC_GOOD = (192, 255)  # In OPC Data Access, the two high bits of the byte are set.


def find_bad(quality: pd.Series, reading: Reading) -> Array:
    """Mark the rows of bad quality, and note the codes that were taken to mean that."""
    counts = quality.value_counts()
    counts = counts[counts > 0]
    if quality.dtype.kind == "f":
        bad = _bad_numbers(counts, quality.name)
    else:  # Where good is left blank, a letter is a fault's code.
        is_coded = 2 * counts.sum() < len(quality)
        bad = [word for word in counts.index if _is_bad(word) or (is_coded and len(word) == 1)]
    if bad:
        codes = quote_some(code if isinstance(code, str) else f"{code:.15g}" for code in bad)
        reading.note(
            f"Read {counts[bad].sum():,} value(s) as missing whose {quality.name!r} is {codes}."
        )
    return quality.isin(bad).to_numpy()


def apply_qualities(table: pd.DataFrame, reading: Reading) -> None:
    """Drop each quality column that belongs to one channel, and make the bad values missing."""
    names = list(table.columns)
    owners = {name: match["owner"] for name in names if (match := QUALITY_NAME.fullmatch(name))}
    qualities = [name for name in owners if _holds_quality(table[name])]
    channels = [name for name in names if name not in owners]
    values = [name for name in channels if is_value_name(name)] or channels
    # A quality follows its channel, unless the table starts with a quality and ends in a channel.
    side = 1 if qualities and names[0] in owners and names[-1] not in owners else -1
    neighbours = dict(zip(names[::side], names[::side][1:], strict=False))
    for name in qualities:
        owner, channel = fold(owners[name]), neighbours.get(name, "")
        if owner and not fold(channel).startswith(owner):
            channel = next((each for each in channels if fold(each) == owner), "")
        elif not owner and not (channel in channels and len(qualities) > 1):
            channel = values[0] if len(values) == 1 else channel if is_value_name(channel) else ""
        if channel in channels:
            table[channel] = table[channel].mask(find_bad(table.pop(name), reading))


def _holds_quality(cells: pd.Series) -> bool:
    """Tell quality from a channel with a like name, such as a pump's status."""
    if not cells.count():
        return True
    usual = cells.mode().iloc[0]
    if cells.dtype.kind != "O":
        return bool(usual == _OPC_GOOD[0])
    if (
        GOOD.match(usual)
        or usual.startswith("{")
        or (MARKER.fullmatch(usual) and BAD.search(usual))
    ):
        return True
    if 2 * cells.count() < len(cells):
        return len(usual) == 1 or _is_bad(usual)
    return _is_bad(usual) and any(map(GOOD.match, cells.dropna().unique()))


def _is_bad(word: str) -> bool:
    return bool(not GOOD.match(word) and (BAD.search(word) or MARKER.fullmatch(word)))


def _bad_numbers(counts: pd.Series, name: str) -> list[float]:
    """Return the bad codes: by the OPC standard, by the column's name, or all but the usual."""
    codes = counts.index.to_numpy()
    is_opc_good = (codes >= _OPC_GOOD[0]) & (codes <= _OPC_GOOD[1])
    if is_opc_good.any():
        is_bad = ~is_opc_good
    elif re.search("valid|good", name, re.IGNORECASE) and np.isin(codes, (0, 1)).all():
        is_bad = codes == 0
    elif re.search("questionable", name, re.IGNORECASE):
        is_bad = codes != 0
    else:
        is_bad = np.arange(len(codes)) > 0
    return codes[is_bad].tolist()
