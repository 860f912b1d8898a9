"""The commands with which an operator answers an event."""

import os
import re
import shlex
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._monitor.events.alarms import DEAD_SENSOR, UNSEEN_STATE
from .._monitor.intake.layout import flag_runs
from .._monitor.results.assessment import Assessment
from .._report.page import Answer
from .._utils.arrays import Array
from .logs import given_options
from .models import Log

PLACEHOLDER = "NAME"
"""What stands for the name of a fault that has none yet."""

_LEAST_SHARE = 0.1  # of an event's rows, that must be free of another for it to be left out
_FEW_FILES = 8  # of more, a command names only those that its event needs


def answer_events(
    assessment: Assessment, asset: str | None, log: Log, arguments: Namespace
) -> list[list[Answer]]:
    """Return the answers to each event, for the folder in which ``score`` ran."""
    index, rows, answers = log.table.index, assessment.scores.index, []
    # A state numbers rows without times from its first log on, and `learn` from this one's start.
    shift = index[-1] - rows[-1] if index.name is None and len(rows) else None
    events = assessment.alarms
    if shift is not None:
        events = events.assign(start=events["start"] + shift, end=events["end"] + shift)
    is_alarm = ~events["kind"].isin([DEAD_SENSOR, UNSEEN_STATE]).to_numpy()
    starts, stops = index.searchsorted(events["start"]), index.searchsorted(events["end"], "right")
    for number, event in enumerate(events.itertuples()):
        if event.kind == DEAD_SENSOR:
            flags = [word for name in event.channels for word in _flag("mute", name)]
            answers.append([Answer("While it is under repair, add to score", quote(flags))])
        elif event.kind == UNSEEN_STATE or not stops[number]:
            answers.append([])
        else:
            others = is_alarm & (starts < stops[number]) & (stops > starts[number])
            others[number] = False
            first, stop, is_shared = _own_rows(
                starts[number], stops[number], starts[others], stops[others]
            )
            start, end = index[[first, stop - 1]]
            flags = [*_flag("start", start), *_flag("end", end)]
            flags += ([] if asset is None else _flag("asset", asset)) + _reading(arguments)
            files = _files(log, start, end)
            answers.append(teach(arguments.model, files, flags, event.label, is_shared))
    return answers


def _own_rows(first: int, stop: int, starts: Array, stops: Array) -> tuple[int, int, bool]:
    """Return the longest stretch of an event that the fewest others share, and whether any does.

    A lesson takes in all that happens in its rows, so it would make another fault normal too.
    """
    n_others = np.zeros(stop - first, dtype=int)
    for start, end in zip((starts - first).clip(0), stops - first, strict=True):
        n_others[start:end] += 1
    # A few rows at its edge would teach little but the step with which it begins or ends.
    runs = flag_runs(n_others <= np.quantile(n_others, _LEAST_SHARE))
    start, end = runs[np.ptp(runs, axis=1).argmax()]
    return first + start, first + end, bool(n_others[start:end].any())


def teach(
    model: object, files: Sequence[object], flags: list[str], label: Any, is_shared: bool = False
) -> list[Answer]:
    """Return the commands that call a stretch normal, and that name it as a fault."""
    paths = [re.sub(r"\A-", "./-", str(path)) for path in (model, *files)]
    words = ["skcepstrum", "learn", *paths, *flags]
    name = label if isinstance(label, str) else PLACEHOLDER
    what = "both this and the other event in these rows are" if is_shared else "this is"
    return [
        Answer(f"If the plant is healthy, and {what} normal now", quote([*words, "--normal"])),
        Answer("If it is a fault, to know it by name", quote([*words, *_flag("fault", name)])),
    ]


def quote(words: list[str]) -> str:
    """Join words so that the system's shell hands them on as they are."""
    if os.name == "posix":
        return shlex.join(words)
    # Within double quotes, cmd takes only % and ! as its own; outside them, ^ escapes those.
    escaped = (re.sub(r'(\\*)("|\Z|(?=[%!]))', _escape_for_cmd, word) for word in words)
    return " ".join(
        word if re.fullmatch(r"[\w./\\:+-]+", word) else re.sub("([%!])", r'"^\1"', f'"{safe}"')
        for word, safe in zip(words, escaped, strict=True)
    )


def _escape_for_cmd(match: re.Match[str]) -> str:
    """Double a quote, and the backslashes that come before one."""
    return 2 * match[0]


def _flag(name: str, value: object) -> list[str]:
    text = value.isoformat() if isinstance(value, pd.Timestamp) else str(value)
    flag = f"--{name.replace('_', '-')}"
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _files(log: Log, start: Any, end: Any) -> list[str]:
    """Name the files that hold a stretch, and the one before them for its history."""
    if len(log.files) <= _FEW_FILES or log.table.index.name is None:
        return list(log.files)
    since = max((last for _, last in log.files.values() if last < start), default=start)
    return [name for name, (first, last) in log.files.items() if first <= end and last >= since]


def _reading(arguments: Namespace) -> list[str]:
    """Repeat the flags that say how the logs are read."""
    words = []
    for name, value in given_options(arguments).items():
        is_switch = isinstance(value, bool)
        words += _flag(name if value else f"no_{name}", "")[:1] if is_switch else _flag(name, value)
    for name in ("missing", "mute"):
        words += [word for value in getattr(arguments, name) for word in _flag(name, value)]
    return words
