"""What a single cell spells: a number, a quantity, a time, a status or a historian's marker."""

import math
import re
import unicodedata

from ..time.spelling import match_time

OTHER_MARK = {".": ",", ",": "."}

_NUMBER = {
    decimal: re.compile(
        rf"([-+] *)?(\d+([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
        rf"|([-+] *)?[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+([{decimal}]\d*)?"  # With thousands.
    )
    for decimal, group in OTHER_MARK.items()
}
_TRUTH = {"true": 1.0, "false": 0.0}
_LONGEST_NUMBER = 400  # The largest float, written out, has 309 digits.
_QUANTITY = re.compile(
    r"(?P<number>[-+\u2212]?[\d.,'\u2019 ]{0,30}\d(?:[eE][-+]?\d+)?) ?"
    r"(?P<unit>(?:[^\W\d_]|[%‰°℃℉])[\w%°/^·*()]{0,11}(?:-hr?)?(?: [CF])?)"
)

# Any word among numbers is a marker. These are known as such even with no number beside them.
MARKER = re.compile(
    r"bad( input| data| quality)?|no (data|sample|result)|i/o timeout|(comm|calc) fail(ed)?"
    r"|scan off|pt created|not connect(ed)?|intf shut|(over|under) range|out of serv(ice)?"
    r"|nan|#?n/?a|null|#[a-z/0]+[!?]|burn ?out|\+{3,}",
    re.IGNORECASE,
)
# A status is one word, or a set of flags in braces, which is good if it is empty.
GOOD = re.compile(r"\{? ?(good|ok\b|valid|gut\b|\})", re.IGNORECASE)
BAD = re.compile(
    r"bad|uncertain|questionable|doubtful|suspect|invalid|not[ _]?(good|ok|valid)|fail|(?<!de)fault"
    r"|err(?!id)|time[ _]?out|stale|offline|disconnect|disabled|missing|schlecht|\A(b|u|nok)\Z"
    r"|\A\{.*\b(down|null)\b",
    re.IGNORECASE,
)
HEX_STATUS = re.compile(r".*?(?:0x|16#|&h)([\da-f]{1,8})\b.*|([\da-f]{8})h?", re.IGNORECASE)
_WITH_STATUS = re.compile(
    r"(?P<value>[^{]{1,40}?) ?(?P<flags>\{[a-z_, ]*\})( ?@ ?\w+)?"  # After @ comes a priority.
    r"|(?P<number>[-+]?\d[^(\[]{0,40}?) ?[(\[](?P<word>[a-z_ ]{2,40})[)\]]",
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


def split_status(text: str) -> tuple[str, bool]:
    """Return a cell such as "70.1 °F {ok}" without its status, and whether that is bad.

    A cell with a bad status is returned whole, since it holds no value.
    """
    may_have_one = "{" in text or text.rstrip().endswith((")", "]"))  # Quicker than the pattern.
    match = may_have_one and _WITH_STATUS.fullmatch(text.strip())
    if not match:
        return text, False
    status = match["flags"] or match["word"]
    if not GOOD.match(status) and BAD.search(status):
        return text, True
    return match["value"] or (match["number"] if GOOD.match(status) else text), False


def is_marker(text: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return bool(MARKER.fullmatch(text)) or split_status(text)[1]


def split_unit(text: str) -> tuple[str, str]:
    """Return the number and the unit of a cell such as "49.2 %", or else the cell and ""."""
    match = _QUANTITY.fullmatch(text.replace("\u00a0", " ").replace("\u202f", " "))
    return (match["number"], match["unit"]) if match and not decimal_marks(text) else (text, "")


def decimal_marks(text: str) -> list[str]:
    """Return the decimal marks with which a cell is a number."""
    return [mark for mark in ".," if not math.isnan(to_number(text, mark))]


def is_value(text: str) -> bool:
    """Tell whether a cell is a measurement or a time, rather than a name or a remark."""
    text = split_status(text)[0]
    if decimal_marks(text) or match_time(text) or is_marker(text):
        return True
    number, unit = split_unit(text)
    return bool(unit and not text.isalnum() and decimal_marks(number))  # But 1A is a name.
