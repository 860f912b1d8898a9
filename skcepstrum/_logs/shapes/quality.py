"""Columns that say whether a value can be trusted."""

import math
import re

import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..formats.cells import BAD, GOOD, HEX_STATUS, MARKER
from ..names import QUALITY_NAME, fold, is_value_name, quote_some
from ..reading import Reading

_OPC_GOOD = (192, 255)  # In OPC Data Access, the two high bits of the byte are set.
# In OPC UA (part 4, StatusCode), the two highest of 32 bits are clear, and the next 14 give a
# reason. The bound also keeps out 40000000, which is "uncertain" if its 0x was left off.
_UA_REASON, _UA_GOOD_BELOW = 2**16, 2**25
_MOST_CODES = 32
_SURE_NAME = re.compile(r"qual|qc", re.IGNORECASE)  # A status may be that of a machine.
_UA_WORD = re.compile(r"(Bad|Uncertain)_?[A-Z]")
_UA_NAME = re.compile(r"status[\W_]?code", re.IGNORECASE)


def find_bad(quality: pd.Series, reading: Reading) -> Array:
    """Mark the rows of bad quality, and note the codes that were taken to mean that."""
    counts = quality.value_counts()
    counts = counts[counts > 0]
    is_flag = _is_flag(quality, reading)
    numbers = pd.Series([_as_number(code) for code in counts.index], list(counts.index), float)
    words, numbers = numbers.index[numbers.isna()], numbers.dropna()
    # Where good is left blank, a letter is a fault's code.
    bad = [word for word in words if _is_bad(word) or (is_flag and len(word) == 1)]
    if unknown := [word for word in words[1:] if word not in bad and not _is_known(word)]:
        reading.note(
            f"Kept the values whose {quality.name!r} is {quote_some(unknown)}, which is not known "
            "to be bad. If it is, empty those cells."
        )
    if is_flag:
        reading.found.setdefault("good", {})[quality.name] = None
    if len(numbers):
        bad += numbers.index[_are_bad(numbers.to_numpy(), quality.name, is_flag, reading)].tolist()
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
    qualities = [
        name
        for name in owners
        if fold(name) not in reading.wanted and _holds_quality(table[name], reading)
    ]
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


def _holds_quality(cells: pd.Series, reading: Reading) -> bool:
    """Tell quality from a channel with a like name, such as a pump's status."""
    if not cells.count() or cells.name in reading.habits.get("good", {}):
        return True
    usual = cells.mode().iloc[0]
    if not math.isnan(number := _as_number(usual)):
        codes = cells.dropna().unique()[:_MOST_CODES]
        if cells.dtype.kind == "O":
            return any(HEX_STATUS.fullmatch(code) or _is_bad(code) for code in codes)
        if (codes % 1).any() or len(codes) == _MOST_CODES:
            return False
        # A status that is logged when it changes is mostly blank too, but goes back to 0.
        is_flag = _is_flag(cells, reading) and codes.all()
        is_large = np.abs(codes) >= _UA_GOOD_BELOW
        is_ua = (is_large & (codes % _UA_REASON < 2048)).any() or (
            _UA_NAME.search(cells.name) and (is_large.any() or 0 in codes)
        )
        is_plain = number == 0 and _SURE_NAME.search(cells.name)
        return bool(number == _OPC_GOOD[0] or is_flag or is_ua or is_plain)
    if (
        GOOD.match(usual)
        or _UA_WORD.match(usual)
        or usual.startswith("{")
        or (MARKER.fullmatch(usual) and BAD.search(usual))
    ):
        return True
    if 2 * cells.count() < len(cells):
        return len(usual) == 1 or _is_bad(usual)
    return _is_bad(usual) and any(map(GOOD.match, cells.dropna().unique()))


def _is_bad(word: str) -> bool:
    return bool(not GOOD.match(word) and (BAD.search(word) or MARKER.fullmatch(word)))


def _is_known(word: str) -> bool:
    return bool(re.search(r"good|\bok\b|\A\{", word, re.IGNORECASE) or GOOD.match(word))


def _is_flag(cells: pd.Series, reading: Reading) -> bool:
    """Tell whether a column is left blank when all is well."""
    habit = reading.habits.get("good", {})
    return habit[cells.name] is None if cells.name in habit else 2 * cells.count() < len(cells)


def _as_number(code: str | float) -> float:
    """Return a code that is a number, also in hexadecimal, or else NaN."""
    if not isinstance(code, str) or re.fullmatch(r"-?\d+", code):
        return float(code)
    match = HEX_STATUS.fullmatch(code)
    return int(match[1] or match[2], 16) if match else math.nan


def _are_bad(codes: Array, name: str, is_flag: bool, reading: Reading) -> Array:
    """Judge codes, the commonest first: by OPC's standards, by name, or against the usual one."""
    is_opc_good = (codes >= _OPC_GOOD[0]) & (codes <= _OPC_GOOD[1])
    if np.abs(codes).max() >= _UA_REASON:
        return (codes < 0) | (codes >= _UA_GOOD_BELOW) | _is_small_fault(codes)
    if is_opc_good.any():
        reading.found.setdefault("good", {})[name] = float(_OPC_GOOD[0])
        return ~is_opc_good
    if re.search("valid|good", name, re.IGNORECASE) and np.isin(codes, (0, 1)).all():
        return codes == 0
    if is_flag or re.search("questionable", name, re.IGNORECASE):
        return codes != 0
    if _UA_NAME.search(name) and 0 in codes:
        return _is_small_fault(codes)
    good = reading.habits.get("good", {}).get(name, codes[0])
    reading.found.setdefault("good", {})[name] = float(good)
    return codes != good


def _is_small_fault(codes: Array) -> Array:
    """Mark the codes that OPC UA lacks: its low bits only count with that for 1024 set."""
    return (codes > 0) & (codes < 1024)
