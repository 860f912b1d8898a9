"""What a single cell spells: a number, a time or a historian's marker."""

import math
import re
import unicodedata

OTHER_MARK = {".": ",", ",": "."}

_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(\d+[{decimal}]?\d*|[{decimal}]\d+)([eE][-+]?\d+)?"
        rf"|[-+]?[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+([{decimal}]\d*)?"  # With thousands.
    )
    for decimal, group in OTHER_MARK.items()
}
_TRUTH = {"true": 1.0, "false": 0.0}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
TIME = re.compile(
    rf"""(?=.)
    (?P<date>
        \d{{1,4}}(?P<mark>[-/.])\d\d?(?P=mark)\d{{1,4}}
        | \d{{1,4}}[-/. ]+{_MONTH}[-/., ]+\d{{1,4}}
        | {_MONTH}[-/. ]+\d\d?[-/., ]+\d{{2,4}}
    )?
    (?:
        (?P<gap>[T_, ]*)
        (?P<clock>\d+:\d\d(?::\d\d(?:[.,]\d+)?)?)
        (?P<half>\ ?[AP]M)?
        (?P<zone>\ ?(?:Z|[-+]\d\d(?::?\d\d)?))?
        (?P<utc>\ (?:UTC|GMT))?
    )?""",
    re.IGNORECASE | re.VERBOSE,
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
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()
    if not _NUMBER[decimal].fullmatch(text):
        return _TRUTH.get(text.lower(), math.nan)
    return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))


def decimal_marks(text: str) -> list[str]:
    """Return the decimal marks with which a cell is a number."""
    return [mark for mark in ".," if not math.isnan(to_number(text, mark))]


def is_value(text: str) -> bool:
    """Tell whether a cell is a measurement or a time, rather than a name or a remark."""
    return bool(decimal_marks(text) or TIME.fullmatch(text) or MARKER.fullmatch(text))
