"""What the commands print and write."""

import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from .._monitor.results.events import DEAD_SENSOR, UNSEEN_STATE, describe_cause
from .._utils.files import atomic_path, check_writable, is_stream
from .._utils.optional import require
from .logs import READING_OPTIONS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLEAN, ALARM, ERROR = 0, 1, 2
_OPTIONS = [*READING_OPTIONS, "window_size", "max_gap", "false_alarm_rate", "period"]
_OPTIONS += ["running", "skip"]
_FLAGS = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--no-dayfirst",
    "time_column=False": "--no-time-column",
    "log.reset_index(drop=True)": "--no-time-column",
    "sort=True": "--sort",
    "missing_values": "--missing",
    "window_size or step": "--window-size or --step",
}


def report(level: str, message: object) -> None:
    """Print a warning or an error on one line, with the library's options spelt as flags."""
    text = " ".join(str(message).split())
    for option, flag in _FLAGS.items():
        text = text.replace(option, flag)
    text = re.sub(rf"\b({'|'.join(_OPTIONS)})=(?=(\.?[^\s.,;])?)", _as_flag, text)
    text = re.sub(r"(?<!\S)(window_size|max_gap|false_alarm_rate|min_rows)\b()", _as_flag, text)
    print(f"skcepstrum: {level}: {text}", file=sys.stderr)


def _as_flag(option: re.Match[str]) -> str:
    return f"--{option[1].replace('_', '-')}" + (" " if option[2] else "")


def check_targets(targets: Sequence[Path | None], sources: Sequence[Path]) -> None:
    """Refuse, before any work, files that cannot be written or would overwrite another."""
    taken = {source.resolve() for source in sources}
    for target in filter(None, targets):
        if target.resolve() in taken:
            raise ValueError(f"{target} is named twice and would be overwritten; choose another.")
        check_writable(target)
        if not is_stream(target):
            taken.add(target.resolve())


def describe_event(event: pd.Series) -> str:
    """Put an event on two lines: when it was and what leads it, and then its sentence."""
    cause = describe_cause(event)
    cause = cause if event["kind"] in (DEAD_SENSOR, UNSEEN_STATE) else f"mostly the {cause}"
    return f"alarm from {event['start']} to {event['end']}, {cause}\n  {event['sentence']}"


def write_scores(scores: pd.Series, offset: float, path: Path) -> None:
    """Write ``score`` and ``alarm`` (1 or 0) as CSV; both are empty where there is no verdict."""
    alarms = (scores < offset).astype("Int8").mask(scores.isna())
    label = str(scores.index.name or "row")
    if label.lstrip().startswith(("=", "+", "-", "@")):  # a spreadsheet would run it
        label = f"'{label}"
    with atomic_path(path) as temporary:
        pd.DataFrame({"score": scores, "alarm": alarms}).to_csv(temporary, index_label=label)


def write_events(events: pd.DataFrame, path: Path) -> None:
    """Write a JSON list with an object for each event, and times in ISO 8601."""
    records = events.astype(object).where(events.notna(), None).to_dict("records")  # NaN is no JSON
    text = json.dumps(records, indent=2, default=lambda time: time.isoformat())
    with atomic_path(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def new_figure(height: float, path: Path | None = None) -> "Figure":
    """Make a figure that needs no screen, and refuse a ``path`` that it could not be saved as."""
    figure = require("matplotlib.figure", "A figure").Figure((10, height), layout="constrained")
    formats = figure.canvas.get_supported_filetypes()
    if path and path.suffix and path.suffix[1:].lower() not in formats:
        raise ValueError(f"Cannot draw {path}: end its name in .png, .svg or .pdf.")
    return figure


def write_figure(figure: "Figure", path: Path) -> None:
    """Save a figure in the format that the suffix names, or as PNG."""
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:] or "png")
