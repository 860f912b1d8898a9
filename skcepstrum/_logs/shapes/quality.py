"""Columns that say whether a value can be trusted."""

import re

import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..formats.cells import MARKER
from ..names import fold, is_value_name, quote_some
from ..reading import Reading

_NAME = re.compile(
    r"(?P<owner>.*?)[\W_]{0,3}(?:opc|data|is)?[\W_]{0,3}"
    r"(?P<word>quality|qualit[äée]t?|qual|status|sts|validity|valid|good|questionable|integrity"
    r"|(?<![a-z])(?:q|qc|flags?))[\W_]{0,3}(?:code|flag|id|detail)?[\W_]{0,3}\d*",
    re.IGNORECASE,
)
_GOOD = re.compile(r"good|ok\b|valid|gut\b", re.IGNORECASE)
_BAD = re.compile(
    r"bad|uncertain|questionable|doubtful|suspect|invalid|not[ _]?(good|ok|valid)|fail|fault|err"
    r"|time[ _]?out|stale|offline|disconnect|disabled|missing|schlecht|\A(b|u|nok)\Z",
    re.IGNORECASE,
)
_OPC_GOOD = (192, 255)  # In OPC Data Access, the two high bits of the byte are set.


def is_quality_name(name: str) -> bool:
    """Tell whether a name is that of a quality column, such as ``Status``, and no more."""
    match = _NAME.fullmatch(name)
    return bool(match and (not match["owner"] or is_value_name(match["owner"])))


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
    """Drop each quality column that follows its channel, and make the bad values missing."""
    names = list(table.columns)
    matches = {i: match for i, name in enumerate(names) if i and (match := _NAME.fullmatch(name))}
    for position, match in matches.items():
        channel, quality = names[position - 1], table[names[position]]
        if position - 1 in matches:
            continue
        if match["owner"]:
            is_its_own = fold(channel).startswith(fold(match["owner"]))
        else:
            is_its_own = len(matches) > 1 or is_value_name(channel) or len(names) == 2
        if is_its_own and _holds_quality(quality):
            table[channel] = table[channel].mask(find_bad(table.pop(quality.name), reading))


def _holds_quality(cells: pd.Series) -> bool:
    """Tell quality from a channel with a like name, such as a pump's status."""
    if not cells.count():
        return True
    usual = cells.mode().iloc[0]
    if cells.dtype.kind == "f":
        return bool(usual == _OPC_GOOD[0])
    is_rare = 2 * cells.count() < len(cells)
    return bool(_GOOD.match(usual) or (is_rare and (len(usual) == 1 or _is_bad(usual))))


def _is_bad(word: str) -> bool:
    return bool(not _GOOD.match(word) and (_BAD.search(word) or MARKER.fullmatch(word)))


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
