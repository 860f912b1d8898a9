"""What the commands print and write."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from .._monitor.results.events import DEAD_SENSOR, UNSEEN_STATE, describe_cause
from .._report.page import Section
from .._utils.files import atomic_path, check_writable, is_stream
from .._utils.optional import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    cause += f", caused by the {event['cause']}" if event["cause"] else ""
    return f"alarm from {event['start']} to {event['end']}, {cause}\n  {event['sentence']}"


def write_scores(sections: Sequence[Section], path: Path) -> None:
    """Write ``score`` and ``alarm`` (1 or 0) as CSV; both are empty where there is no verdict."""
    tables = []
    for section in sections:
        scores = section.assessment.scores
        alarms = (scores < section.assessment.offset).astype("Int8").mask(scores.isna())
        asset = {} if section.asset is None else {"asset": _harmless(section.asset)}
        tables.append(pd.DataFrame({**asset, "score": scores, "alarm": alarms}))
    table = pd.concat([table for table in tables if len(table)] or tables).sort_index(kind="stable")
    with atomic_path(path) as temporary:
        table.to_csv(temporary, index_label=_harmless(str(table.index.name or "row")))


def _harmless(text: str) -> str:
    """Keep a spreadsheet from running a text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_events(sections: Sequence[Section], path: Path) -> None:
    """Write a JSON list with an object for each event, and times in ISO 8601."""
    records = []
    for section in sections:
        events = section.assessment.events
        events = events.astype(object).where(events.notna(), None)  # NaN is no JSON
        asset = {} if section.asset is None else {"asset": section.asset}
        records += [asset | event for event in events.to_dict("records")]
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
