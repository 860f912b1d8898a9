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


def check_libraries() -> None:
    """Say what to install if a report cannot be written."""
    require("matplotlib.figure", "A report")
    require("jinja2", "A report")


def write_report(
    assessment: Assessment,
    path: Path,
    *,
    title: str,
    outlooks: Sequence[Outlook] = (),
    notes: Sequence[str] = (),
) -> None:
    """Write an assessment and its forecasts as one page that loads nothing from outside.

    ``notes`` are further caveats, such as what was left out in fitting.
    """
    check_libraries()
    notes = list(dict.fromkeys([*notes, *assessment.notes]))
    with charts.chart_style():
        page = _template().render(title=title, notes=notes, **_contents(assessment, outlooks))
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        counted=wording.count, moment=wording.moment, rounded=wording.rounded, share=wording.share
    )
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(source)


def _contents(assessment: Assessment, outlooks: Sequence[Outlook]) -> dict[str, Any]:
    scores, events = assessment.scores, assessment.events.reset_index(drop=True)
    events = events.assign(number=events.index + 1, height=events["peak_score"] / assessment.offset)
    ranked = _rank(events)
    drawn, widths = ranked[:_MAX_DRAWN], (charts.WIDE, charts.NARROW)
    return {
        "colours": charts.COLOURS,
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
        "listed": events.iloc[sorted(ranked[_MAX_DRAWN:_MAX_LISTED])].to_dict("records"),
        "forecasts": [
            (outlook.forecast, [charts.forecast_chart(*outlook, width) for width in widths])
            for outlook in outlooks[:_MAX_FORECASTS]
        ]
        + [(outlook.forecast, None) for outlook in outlooks[_MAX_FORECASTS:]],
        "blind_spots": wording.blind_spots(assessment),
    }


def _rank(events: pd.DataFrame) -> list[int]:
    """Order events so that the longest and the most severe come first, in turn."""
    ranks = events[["n_rows", "height"]].rank(ascending=False, method="first")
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
    if np.isfinite(event["peak_score"]) and len(table := assessment.cepstra(number).dropna()):
        cepstrum = {"name": table.attrs["channel"], "chart": charts.cepstrum_chart(table)}
    return {"channels": channels, "cepstrum": cepstrum}
