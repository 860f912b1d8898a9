"""What the commands print and write."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from .._monitor.events import describe_cause
from .._utils.files import atomic_path
from .logs import READING_OPTIONS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLEAN, ALARM, ERROR = 0, 1, 2
_FLAGS = "|".join([*READING_OPTIONS, "window_size", "max_gap", "false_alarm_rate"])


def one_line(message: object) -> str:
    """Put a message on one line, with the library's options spelt as flags."""
    text = " ".join(str(message).split())
    text = text.replace("dayfirst=True", "--dayfirst").replace("dayfirst=False", "--no-dayfirst")
    text = text.replace("time_column=False", "--no-time-column")
    return re.sub(rf"\b({_FLAGS})=", lambda match: f"--{match[1].replace('_', '-')} ", text)


def check_targets(targets: Sequence[Path | None], sources: Sequence[Path]) -> None:
    """Refuse, before any work, files that cannot be written or would overwrite another."""
    taken = {source.resolve() for source in sources}
    for target in filter(None, targets):
        if target.resolve() in taken:
            raise ValueError(f"{target} is named twice and would be overwritten; choose another.")
        if target.is_dir() or not target.parent.is_dir():
            raise ValueError(f"Cannot write {target}: name a file in a folder that exists.")
        taken.add(target.resolve())


def describe_event(event: pd.Series) -> str:
    """Put an event in a sentence."""
    return f"alarm from {event['start']} to {event['end']}, mostly the {describe_cause(event)}"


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
    text = json.dumps(events.to_dict("records"), indent=2, default=lambda time: time.isoformat())
    with atomic_path(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def new_figure(height: float) -> "Figure":
    """Make a figure that needs no screen."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("A figure needs matplotlib: pip install matplotlib") from error
    return Figure(figsize=(10, height), layout="constrained")


def write_figure(figure: "Figure", path: Path) -> None:
    """Save a figure in the format that the suffix names, or as PNG."""
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:] or "png")
