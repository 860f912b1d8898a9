"""How dates and times of day are written."""

import re

import pandas as pd

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
TIME = re.compile(
    rf"""(?=.)
    (?P<date>
        \d{{1,4}}(?P<mark>[-/.])\d\d?(?P=mark)\d{{1,4}}
        | \d{{1,4}}[-/. ]+{_MONTH}[-/., ]+\d{{1,4}}
        | {_MONTH}[-/. ]+\d\d?[-/., ]+\d{{2,4}}
    )?
    (?:
        (?P<gap>(?(date)[-T_,@:\ ]+|[T_,\ ]*))
        (?P<clock>\d+:\d\d(?::\d\d(?:[.,]\d+)?)?)
        (?P<half>\ ?[AP]M)?
        (?P<zone>\ ?(?:Z|[-+]\d\d(?::?\d\d)?))?
        (?P<abbreviation>\ (?-i:[A-Z]{{1,4}}[TZ]|UTC|MSK|WIB|WITA|ChST)|\ utc|\ gmt)?
    )?""",
    re.IGNORECASE | re.VERBOSE,
)
"""The plain spellings, to which `respell` brings all others."""

_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_RESPELLINGS = {  # In a syntax that Python and Arrow share, since pandas may use either.
    "[\u00a0\u202f]": " ",
    r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +": "",
    r"^([A-Z][a-z]{2}) +(\d\d?) ([\d:.]+(?: [A-Z]+| [-+]\d{4})?) (\d{4})$": r"\1 \2 \4 \3",  # Java
    r" ?(?:\[[\w/+-]+\]|\([A-Za-z ]+\))$": "",  # The zone's name, after its offset.
    r" (?:GMT|UTC)([-+]\d\d)": r" \1",
    r" (?:GMT|UTC)\+(\d)\b": r" +0\1",
    r" (?:GMT|UTC)-(\d)\b": r" -0\1",
    r"^(\d{4})(\d\d)(\d\d)[T_ ](\d\d):?(\d\d):?(\d\d)": r"\1-\2-\3 \4:\5:\6",
    rf"^({_DATE})[-T_ ](\d\d?)[-.](\d\d)[-.](\d\d)": r"\1 \2:\3:\4",
    r"(\d:\d\d:\d\d)[;:](\d{3})\b": r"\1.\2",
    rf"^({_DATE}[T ]\d\d?)( ?[AP]M)?$": r"\1:00\2",  # The hour alone.
}
_PATTERNS = {pattern: re.compile(pattern) for pattern in _RESPELLINGS}
_COULD_BE_TIME = re.compile(r"(?=.{4,80}\Z)(?![-+]?\d+[.,]\d+\Z)\D*\d+\D+\d")


def match_time(text: str) -> re.Match[str] | None:
    """Return the parts of a date or a time in any known spelling, or None if it is neither."""
    if not _COULD_BE_TIME.match(text):
        return None
    return TIME.fullmatch(text) or TIME.fullmatch(_respell_one(text)[0])


def respell(texts: pd.Series) -> pd.Series:
    """Rewrite a column of times in a plain spelling, by the rules that its first cells need."""
    odd = [text for text in texts.iloc[:20] if match_time(text) and not TIME.fullmatch(text)]
    needed = {pattern for text in odd for pattern in _respell_one(text)[1]}
    for pattern in filter(needed.__contains__, _RESPELLINGS):
        texts = texts.str.replace(pattern, _RESPELLINGS[pattern], regex=True)
    return texts


def _respell_one(text: str) -> tuple[str, list[str]]:
    used = []
    for pattern, replacement in _RESPELLINGS.items():
        text, count = _PATTERNS[pattern].subn(replacement, text)
        if count:
            used.append(pattern)
    return text, used
