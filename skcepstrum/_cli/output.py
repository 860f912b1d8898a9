"""What the commands print and write."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._monitor.events.alarms import DEAD_SENSOR, UNSEEN_STATE, describe_cause
from .._report.page import Section
from .._report.wording import count, describe_tags
from .._utils.files import atomic_path, check_writable, is_stream
from .._utils.optional import require
from ..plot import ScoreDisplay

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTTED = 24


def check_targets(targets: Sequence[Path | None], sources: Sequence[Path]) -> None:
    """Refuse, before any work, files that cannot be written or would overwrite another."""
    taken = {source.resolve() for source in sources}
    for target in filter(None, targets):
        if target.resolve() in taken:
            raise ValueError(f"{target} is named twice and would be overwritten; choose another.")
        check_writable(target)
        if not is_stream(target):
            taken.add(target.resolve())


def describe(section: Section) -> list[str]:
    """Return what is printed of a section: its events, its forecasts, and a count."""
    assessment = section.assessment
    scores, events = assessment.scores, assessment.events
    left_out = assessment.left_out.groupby("reason")["n_rows"].sum()
    reasons = ", ".join(f"{n_rows:,} {reason}" for reason, n_rows in left_out.items())
    summary = (
        f"{count(len(events), 'event')} in {count(len(scores), 'row')}: "
        f"{(scores < assessment.offset).sum():,} flagged, {scores.isna().sum():,} with no verdict"
    ) + (f" ({reasons})." if reasons else ".")
    if len(scores) and not (assessment.running.any() or assessment.doubts):
        summary += f" The plant was {' or '.join(left_out.index)} throughout."
    lines = [_describe_event(event) for _, event in events.iterrows()]
    lines += [str(outlook.forecast) for outlook in section.outlooks]
    return [section.named(line) for line in [*lines, summary]]


def _describe_event(event: pd.Series) -> str:
    """Put an event on two lines: when it was and what leads it, and then its sentence."""
    cause = describe_cause(event)
    cause = cause if event["kind"] in (DEAD_SENSOR, UNSEEN_STATE) else f"mostly the {cause}"
    cause += f", caused by the {event['cause']}" if event["cause"] else ""
    cause += f" ({', '.join(tags)})" if (tags := describe_tags(event)) else ""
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


def as_records(sections: Sequence[Section]) -> list[dict[str, Any]]:
    """Return each event as plain data, with times in ISO 8601."""
    records = []
    for section in sections:
        events = section.assessment.events
        events = events.astype(object).where(events.notna(), None)  # NaN is no JSON
        asset = {} if section.asset is None else {"asset": section.asset}
        records += [asset | event for event in events.to_dict("records")]
    return json.loads(json.dumps(records, default=lambda time: time.isoformat()))


def write_events(records: list[dict[str, Any]], path: Path) -> None:
    """Write a JSON list with an object for each event."""
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(records, indent=2) + "\n", encoding="utf-8")


def write_plot(sections: Sequence[Section], path: Path) -> None:
    """Draw the scores of each section, those with events first."""
    drawn = sorted(sections, key=lambda section: section.assessment.alarms.empty)[:_MOST_PLOTTED]
    figure = new_figure(1 + 3 * len(drawn), path)
    for section, ax in zip(drawn, figure.subplots(len(drawn), squeeze=False).flat, strict=True):
        ScoreDisplay.from_assessment(section.assessment, ax=ax)
        ax.set_title(section.asset or "", loc="right", parse_math=False)
    write_figure(figure, path)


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
