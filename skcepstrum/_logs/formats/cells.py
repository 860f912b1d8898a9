"""What a single cell spells: a number, a quantity, a time or a historian's marker."""

import math
import re
import unicodedata

from ..time.spelling import match_time

OTHER_MARK = {".": ",", ",": "."}

_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(\d+([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
        rf"|[-+]?[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+([{decimal}]\d*)?"  # With thousands.
    )
    for decimal, group in OTHER_MARK.items()
}
_TRUTH = {"true": 1.0, "false": 0.0}
_LONGEST_NUMBER = 400  # The largest float, written out, has 309 digits.
_QUANTITY = re.compile(
    r"(?P<number>[-+\u2212]?[\d.,'\u2019 ]{0,30}\d(?:[eE][-+]?\d+)?) ?"
    r"(?P<unit>(?:[^\W\d_]|[%‰°℃℉])[\w%°/^·*()]{0,11}(?: [CF])?)"
)

# Any word among numbers is a marker. These are known as such even with no number beside them.
MARKER = re.compile(
    r"bad( input| data| quality)?|no (data|sample|result)|i/o timeout|(comm|calc) fail(ed)?"
    r"|scan off|pt created|not connect(ed)?|intf shut|(over|under) range|out of serv(ice)?"
    r"|nan|#?n/?a|null|#[a-z/0]+[!?]",
    re.IGNORECASE,
)


def to_number(text: str, decimal: str) -> float:
    """Return the number that a cell spells with this decimal mark, or NaN."""
    if len(text := text.strip()) > _LONGEST_NUMBER:
        return math.nan
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if not _NUMBER[decimal].fullmatch(text):
        return _TRUTH.get(text.lower(), math.nan)
    return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))


def split_unit(text: str) -> tuple[str, str]:
    """Return the number and the unit of a cell such as "49.2 %", or else the cell and ""."""
    match = _QUANTITY.fullmatch(text.replace("\u00a0", " ").replace("\u202f", " "))
    return (match["number"], match["unit"]) if match and not decimal_marks(text) else (text, "")


def decimal_marks(text: str) -> list[str]:
    """Return the decimal marks with which a cell is a number."""
    return [mark for mark in ".," if not math.isnan(to_number(text, mark))]


def is_value(text: str) -> bool:
    """Tell whether a cell is a measurement or a time, rather than a name or a remark."""
    if decimal_marks(text) or match_time(text) or MARKER.fullmatch(text):
        return True
    number, unit = split_unit(text)
    return bool(unit and not text.isalnum() and decimal_marks(number))  # But 1A is a name.
