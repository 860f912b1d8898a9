"""The exit codes, and the lines on standard error. ``--help`` loads this too."""

import re
import sys

from .reading_flags import READING_OPTIONS

CLEAN, ALARM, ERROR = 0, 1, 2

_PARAMETERS = [*READING_OPTIONS, "window_size", "step", "max_gap", "false_alarm_rate", "min_rows"]
_PARAMETERS += ["inputs", "outputs", "period", "running", "skip", "counters", "angles", "calendar"]
_PARAMETERS += ["max_contamination"]
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in _PARAMETERS}
_FLAGS |= {
    "missing_values": "--missing",
    "loops": "--loop",
    "by": "--by",
    "valid_ranges": "--valid",
}
_CALLS = {"log.groupby": "--by", "log.set_index": "--time-column"}
_PHRASES = {
    "log.reset_index(drop=True)": "--no-time-column",
    "`loops`": "--loop",
    "period must be positive, and": "--period takes",
}
_TEXT = r"""'[^']*'|"[^"]*\""""
_ADVICE = re.compile(
    rf"""(?<!\w)(?:{_TEXT})  # The user's own names and values are quoted, and stay as they are.
    | (?<![^\s(])(?:
        (?P<phrase>{"|".join(map(re.escape, _PHRASES))})
        | (?P<call>log\.groupby|log\.set_index)\((?P<column>{_TEXT})\)
        | (?P<name>{"|".join(_FLAGS)})=
          (?P<value>{_TEXT}|\[(?:{_TEXT}|Loop\((?:{_TEXT}|[^)])*\)|[^]])*]|[\w/+-]+(?:\.\w+)?)?
        | (?P<bare>{"|".join(name for name in _FLAGS if "_" in name)})(?=[.,;:)]?(?:\s|$))
    )""",
    re.VERBOSE,
)


def report(level: str, message: object) -> None:
    """Print a note, a warning or an error on one line."""
    print(f"skcepstrum: {level}: {with_flags(' '.join(str(message).split()))}", file=sys.stderr)


def with_flags(message: str) -> str:
    """Spell the library's parameters as the flags that stand for them."""
    return _ADVICE.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    if match["phrase"] or match["bare"]:
        return (_PHRASES | _FLAGS)[match[0]]
    if not (match["name"] or match["call"]):
        return match[0]
    flag, value = (
        (_FLAGS | _CALLS)[match["name"] or match["call"]],
        match["value"] or match["column"] or "True",
    )
    if value in ("True", "False"):
        return flag if value == "True" else f"--no-{flag[2:]}"
    if re.fullmatch(r"\[[-+\d.e, ]+]", value):  # argparse takes -1e30 for a flag, but not after =
        numbers = value[1:-1].replace(",", " ").split()
        return " ".join(f"{flag}{'=' if x[0] == '-' else ' '}{x}" for x in numbers)
    words = []
    for part in value.split("Loop(")[1:] or [value]:
        texts = [text[1:-1] for text in re.findall(_TEXT, part)] or [part]
        # Double quotes are the only ones that every shell has.
        words += [flag, *(x if re.fullmatch(r"[\w./:+-]+", x) else f'"{x}"' for x in texts)]
    return " ".join(words)
