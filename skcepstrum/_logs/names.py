"""Tidying and matching column names."""

import re
import unicodedata
from collections.abc import Hashable, Iterable

_UNIT = r"([mun]?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|utc|local)"
_TIME_NAME = re.compile(
    rf"""[_@;#]?((elapsed|unix|local|utc)[ _]?)?
    (date[ _/&+-]{{0,3}}time|time[ _]?stamp|time|date|datum|zeit|tijd|tiempo|elapsed)
    ([\W_]+{_UNIT}\W*)?
    | (?-i:t)[ _]{_UNIT} | t\ ?[(\[/]\ ?{_UNIT}\W*  # But T_s and T_min are temperatures.
    | seconds? | minutes? | hours? | x_value""",
    re.IGNORECASE | re.VERBOSE,
)
_TIME_WORD = re.compile(
    r"time|stamp|epoch|unix|date|zeit|(\b|_)(ts?|utc|at)(\b|_)|\A(millis|nanos)", re.IGNORECASE
)
_WORDS = re.compile(r"[A-Z]?[a-zµμ]+|[A-Z]+(?![a-z])|[^\W\d_]+")  # Also in camel case.
_CLOCK_WORD = re.compile(
    r"(date|up|sys|log|sim|unix|epoch)?time(s|stamps?|code|base)?([mun]?s|secs?)?|stamps?|ticks?"
    r"|clock|elapsed|epoch|ts|[mun]?secs?|(milli|micro|nano)?seconds|millis|micros|nanos|zeit"
    r"|zeitstempel|tijd|tiempo|tempo|temps|tid|czas|aika|время|时间|時間|시간"
)
_CLOCK_QUALIFIER = re.compile(
    rf"{_UNIT}|[µμ]s|t|boot|since|start|from|in|rel(ative)?|abs(olute)?|mono(tonic)?|sample|log"
    r"(ger)?|sys(tem)?|device|host|pc|plc|cpu|sensor|source|server|sim(ulation)?|test|unix|up|count"
)
_UNITS_BY_WORD = {
    "milliseconds": r"(time(stamp)?)?(ms|msecs?)|millis(econds)?",
    "microseconds": r"(time(stamp)?)?[uµμ](s|secs?)|micros(econds)?",
    "nanoseconds": r"(time(stamp)?)?(ns|nsecs?)|nanos(econds)?",
    "since boot": r"boot|up(time)?|elapsed|mono(tonic)?|rel(ative)?",
}
_VALUE_NAME = re.compile(
    r"(var|tag|int|float|double|string|str|bool|num|numeric|raw)?[\W_]*"
    r"(value|val|reading|(mess)?wert|waarde|valeur|valore?)([ _](num|str|text|int|float)\w*)?"
    r"( ?[(\[][^()\[\]]{1,12}[)\]])?",  # Its unit
    re.IGNORECASE,
)
_COUNT_NAME = re.compile(r"_?(id|index|row|no|nr|number|seq|table|internal|0)\.?", re.IGNORECASE)
QUALITY_NAME = re.compile(
    r"(?P<owner>.*?)[\W_]{0,3}(?:opc|data|is|trend)?[\W_]{0,3}"
    r"(?:quality|qualit[äée]t?|qual|status|sts|validity|valid|good|questionable|integrity"
    r"|(?<![a-z])(?:q|qc|flags?))[\W_]{0,3}(?:code|flag|id|detail|tag)?[\W_]{0,3}\d*",
    re.IGNORECASE,
)
_ALARM_WORD = re.compile(r"alarm|err(or)?(?![a-z])|fault|warn|event|trip|code", re.IGNORECASE)
_ASSET_NAME = re.compile(
    r"(asset|machine|unit|device|equipment|plant|site|station|line|serial|pump|turbine|motor|engine"
    r"|compressor|fan|chiller|boiler|inverter|well|vehicle|robot|anlage|maschine)"
    r"[\W_]?(id|name|no|nr|number|tag)?\.?",
    re.IGNORECASE,
)
_MAX_QUOTED = 6


def tidy(name: Hashable) -> str:
    """Return a name as text, trimmed and with single spaces inside."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def is_time_name(name: str) -> bool:
    """Tell whether a name plainly means time, which a bare T does not."""
    return bool(_TIME_NAME.fullmatch(name))


def hints_at_time(name: str) -> bool:
    """Tell whether a name, such as ``ts`` or ``flow time``, may mean time if the values agree."""
    return is_time_name(name) or bool(_TIME_WORD.search(name))


def is_clock_name(name: str) -> bool:
    """Tell whether all words of a name speak of a clock, as in ``TimeUS`` but not ``run_time``."""
    words = _words(name)
    rest = [word for word in words if not _CLOCK_WORD.fullmatch(word)]
    return len(rest) < len(words) and all(map(_CLOCK_QUALIFIER.fullmatch, rest))


def may_name_clock(name: str) -> bool:
    """Tell whether a name, such as ``t``, ``ms`` or ``ScanTime``, could be that of a clock."""
    is_short = name in ("t", "tsec", "s", "ms", "us")
    return is_short or any(map(_CLOCK_WORD.fullmatch, _words(name)))


def time_units(name: str) -> set[str]:
    """Return what a name says of how its clock counts: a part of a second, or "since boot"."""
    words = _words(name)
    return {
        unit
        for unit, pattern in _UNITS_BY_WORD.items()
        if any(re.fullmatch(pattern, word) for word in words)
    }


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(name)]


def is_value_name(name: str) -> bool:
    """Tell whether a name, such as ``Value``, says nothing of what was measured."""
    return bool(_VALUE_NAME.fullmatch(name))


def is_count_name(name: str) -> bool:
    """Tell whether a name, such as ``No.``, is that of a column that numbers the rows."""
    return bool(_COUNT_NAME.fullmatch(name))


def is_quality_name(name: str) -> bool:
    """Tell whether a name is that of a quality column, such as ``Status``, and no more."""
    match = QUALITY_NAME.fullmatch(name)
    return bool(match and (not match["owner"] or is_value_name(match["owner"])))


def is_asset_name(name: str) -> bool:
    """Tell whether a name, such as ``machine_id``, is that of a column of like machines."""
    return bool(_ASSET_NAME.fullmatch(name))


def is_flag_name(name: str) -> bool:
    """Tell whether a name speaks of quality or of alarms."""
    return bool(QUALITY_NAME.fullmatch(name) or _ALARM_WORD.search(name))


def find_column(name: Hashable, columns: Iterable[Hashable]) -> int:
    """Return the position of a column: by its exact name, or else ignoring case and spaces."""
    columns = list(columns)
    matches = [i for i, column in enumerate(columns) if column == name]
    matches = matches or [i for i, column in enumerate(columns) if fold(column) == fold(name)]
    if not matches:
        raise ValueError(f"There is no column {name!r}; the columns are {quote(columns)}.")
    if len(matches) > 1:
        raise ValueError(
            f"The name {name!r} is ambiguous: it matches {quote(columns[i] for i in matches)}. "
            f"The columns are {quote(columns)}."
        )
    return matches[0]


def distinct(names: Iterable[Hashable], notes: list[str]) -> list[str]:
    """Tidy names, giving a blank one its position and a repeated one a suffix."""
    result: dict[str, None] = {}
    for position, name in enumerate(names):
        name = tidy(name) or str(position)
        if name in result:
            notes.append(f"The name {name!r} is repeated; its repeat is now '{name}.{position}'.")
            name = f"{name}.{position}"
        result[name] = None
    return list(result)


def quote(names: Iterable[Hashable]) -> str:
    """List names for a message."""
    return ", ".join(repr(name) for name in names)


def quote_some(names: Iterable[Hashable]) -> str:
    """List the first few names for a message, and count the rest."""
    names = list(names)
    rest = len(names) - _MAX_QUOTED
    return quote(names[:_MAX_QUOTED]) + (f" and {rest:,} more" if rest > 0 else "")


def fold(name: Hashable) -> str:
    """Return a name without its case and spaces, for comparing."""
    return tidy(name).replace(" ", "").casefold()
