"""Gathering what a report shows, and filling its template."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._monitor.results.assessment import Assessment
from .._prognosis.forecast import Forecast
from .._utils.files import atomic_path
from .._utils.optional import require
from . import charts, wording

# These bound the page's size, whatever the log's.
_MAX_DRAWN, _MAX_LISTED, _MAX_CHANNELS, _MAX_FORECASTS = 12, 1000, 3, 12
_LEAST_CONTEXT = 50  # rows drawn on either side of an event


class Outlook(NamedTuple):
    """A health index, and its forecast."""

    series: pd.Series
    forecast: Forecast


class Answer(NamedTuple):
    """What an operator may type in reply to an event, and when."""

    condition: str
    command: str


class Section(NamedTuple):
    """The findings on one plant, or on one asset of a fleet."""

    assessment: Assessment
    asset: str | None = None
    outlooks: Sequence[Outlook] = ()
    notes: Sequence[str] = ()  # further caveats, such as what was left out in fitting
    choices: Sequence[str] = ()  # what the user has muted, skipped or cut off
    answers: Sequence[Sequence[Answer]] = ()  # to each event

    def named(self, text: str) -> str:
        """Begin a text with the asset's name, if there is one."""
        return text if self.asset is None else f"{self.asset}: {text}"


def check_libraries() -> None:
    """Say what to install if a report cannot be written."""
    require("matplotlib.figure", "A report")
    require("jinja2", "A report")


def write_report(
    sections: Sequence[Section], path: Path, *, title: str, doubts: Sequence[str] = ()
) -> None:
    """Write the sections as one page that loads nothing from outside.

    ``doubts`` concern the log as a whole, such as an asset of which it has no row.
    """
    check_libraries()
    sections = sorted(sections, key=lambda section: section.assessment.alarms.empty)
    verdicts = [(s.asset or title, wording.judge(s.assessment)) for s in sections]
    summary = wording.judge_fleet(verdicts, doubts) if len(sections) > 1 or doubts else None
    shown, shared = sections[:_MAX_DRAWN], {"title": title, "colours": charts.COLOURS}
    with charts.chart_style():
        parts = [
            _template("section.html").render(
                shared | _contents(section, len(shown)), anchor=f"{number}-" * bool(number)
            )
            for number, section in enumerate(shown)
        ]
    page = _template("page.html").render(
        shared,
        headline=(summary or verdicts[0][1]).headline,
        summary=summary,
        parts=parts,
        others=verdicts[len(shown) :],
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _template(name: str) -> Any:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        counted=wording.count, moment=wording.moment, rounded=wording.rounded, share=wording.share
    )
    environment.filters["tags"] = wording.describe_tags
    source = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
    return environment.from_string(source)


def _contents(section: Section, n_sections: int) -> dict[str, Any]:
    """Gather a section, which has its share of the page's limits."""
    assessment, asset, outlooks, notes, choices, answers = section
    n_drawn, n_listed, n_forecasts = (
        most // n_sections for most in (_MAX_DRAWN, _MAX_LISTED, _MAX_FORECASTS)
    )
    scores, events = assessment.scores, assessment.events.reset_index(drop=True)
    events = events.assign(
        number=events.index + 1, answers=pd.Series(answers or [()] * len(events), dtype=object)
    )
    ranked, gaps = _rank(events), wording.describe_gaps(assessment)
    drawn, widths = ranked[:n_drawn], (charts.WIDE, charts.NARROW)
    return {
        "asset": asset,
        "choices": choices,
        "verdict": wording.judge(assessment),
        "index": scores.index,
        "unit": wording.unit(scores.index),
        "coverage": assessment.coverage,
        "flagged": (scores < assessment.offset).sum() / max(scores.count(), 1),
        "inputs": assessment.inputs,
        "outputs": list(assessment.values.columns.drop(assessment.inputs)),
        "overview": [charts.score_chart(assessment, drawn, width) for width in widths],
        "has_left_out": len(assessment.left_out) > 0,
        "has_unfamiliar": assessment.unfamiliar.any(),
        "n_events": len(events),
        "drawn": [
            event | _evidence(assessment, event["number"] - 1)
            for event in events.iloc[sorted(drawn)].to_dict("records")
        ],
        "listed": events.iloc[sorted(ranked[n_drawn:n_listed])].to_dict("records"),
        "forecasts": [
            (outlook.forecast, [charts.forecast_chart(*outlook, width) for width in widths])
            for outlook in outlooks[:n_forecasts]
        ]
        + [(outlook.forecast, None) for outlook in outlooks[n_forecasts:]],
        "blind_spots": wording.blind_spots(assessment),
        "notes": [note for note in dict.fromkeys([*notes, *assessment.notes]) if note not in gaps],
    }


def _rank(events: pd.DataFrame) -> list[int]:
    """Order events so that the longest and the most severe come first, in turn."""
    ranks = events[["n_rows", "severity"]].rank(ascending=False, method="first")
    return ranks.min(axis=1).sort_values(kind="stable").index.tolist()


def _evidence(assessment: Assessment, number: int) -> dict[str, Any]:
    """Draw an event's channels, with some of the log on either side, and its cepstrum."""
    event, index = assessment.events.iloc[number], assessment.scores.index
    first, stop = index.slice_locs(event["start"], event["end"])
    context = max((stop - first) // 2, _LEAST_CONTEXT)
    rows = slice(max(first - context, 0), stop + context)
    channels = []
    for name in event["channels"][:_MAX_CHANNELS]:
        if name not in assessment.values:  # a column of states, which is several channels
            continue
        observed = assessment.values[name].iloc[rows]
        expected = assessment.expected[name].iloc[rows]
        chart = charts.channel_chart(observed, expected, assessment.events.iloc[[number]])
        channels.append({"name": name, "is_input": name in assessment.inputs, "chart": chart})
    cepstrum = None
    table = assessment.cepstra(number) if np.isfinite(event["peak_score"]) else pd.DataFrame()
    if len(table := table[["before", "after"]].dropna() if "before" in table else table.dropna()):
        cepstrum = {
            "name": table.attrs["channel"],
            "chart": charts.cepstrum_chart(table),
            "is_plants": "before" in table,
        }
    return {"channels": channels, "cepstrum": cepstrum}
