"""What a report says in words: the verdict, and what the model cannot see."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from .._logs.names import quote_some
from .._monitor.events.statuses import ENDED, NEW, WORSE
from .._monitor.results.assessment import Assessment

_NAMED_GAPS = 5
_LEFT_OUT = {
    "stopped": "the plant was stopped",
    "settling": "the plant was settling after a stop",
    "skipped": "their period is skipped",
}


class Verdict(NamedTuple):
    """The answer at the top of the page."""

    state: str  # "alarm", "unknown" or "clean"
    headline: str
    detail: str


def judge(assessment: Assessment) -> Verdict:
    """Sum up an assessment, as the command's exit code does."""
    events, index = standing_events(assessment), assessment.scores.index
    if len(events):
        headline, lead = f"Alarm: {count(len(events), 'event')}", "The most severe"
        if "status" in events:
            is_news = events["status"].isin([NEW, WORSE])
            headline += f", {is_news.sum() or 'none'} new or worse"
            if 0 < is_news.sum() < len(events):
                events, lead = events[is_news], "The most severe of those"
        first = events.sort_values(["severity", "n_rows"], ascending=False).iloc[0]
        lead = "From" if len(assessment.events) == 1 else f"{lead}, from"
        end = "the end of the log" if first["end"] == index[-1] else moment(first["end"])
        detail = f"{lead} {unit(index)}{moment(first['start'])} to {end}: {first['sentence']}"
        return Verdict("alarm", headline, detail)
    if assessment.doubts:
        return Verdict("unknown", "Cannot tell", " ".join(assessment.doubts))
    if not assessment.running.any():
        reasons = " or ".join(assessment.left_out["reason"].unique())
        return Verdict("clean", "No events", f"The plant was {reasons} throughout.")
    if assessment.n_minor:
        return Verdict("clean", "No events", "Every lasting change is under the chosen severity.")
    return Verdict("clean", "No events", "No lasting change shows in the rows that have a verdict.")


def standing_events(assessment: Assessment) -> pd.DataFrame:
    """Return the events, less those of earlier runs that turn out to have ended before this one."""
    events, index = assessment.events, assessment.scores.index
    if "status" not in events or events.empty:
        return events
    is_past = events["end"] < index[0] if len(index) else True
    return events[~((events["status"] == ENDED) & is_past)]


def describe_tags(event: Any) -> list[str]:
    """Return an event's status, severity and label, as far as it has them."""
    tags = [event["status"]] if "status" in event else []
    if pd.notna(event["severity"]):
        tags.append(f"severity {rounded(event['severity'])}")
    if pd.notna(event["label"]):
        tags.append(f"fault {event['label']!r}")
    return tags


def judge_fleet(verdicts: list[tuple[str, Verdict]], doubts: Sequence[str]) -> Verdict:
    """Sum up the verdicts on several parts of a log, each with its name."""
    alarmed, unknown = (
        list(dict.fromkeys(name for name, verdict in verdicts if verdict.state == state))
        for state in ("alarm", "unknown")
    )
    doubts = [*doubts, *[f"Too little is known of {quote_some(unknown)}."] * bool(unknown)]
    if alarmed:
        return Verdict("alarm", "Alarm", " ".join([f"Events in {quote_some(alarmed)}.", *doubts]))
    return (
        Verdict("unknown", "Cannot tell", " ".join(doubts))
        if doubts
        else verdicts[0][1]._replace(detail="No part of this log has an event.")
    )


def blind_spots(assessment: Assessment) -> list[str]:
    """List the rows and channels of which the model says nothing, or should be doubted."""
    spots = describe_gaps(assessment)
    for reason, spans in assessment.left_out.groupby("reason"):
        spots.append(
            f"No verdict on {count(spans['n_rows'].sum(), 'row')}, because {_LEFT_OUT[reason]}: "
            f"{_when(spans, assessment.scores.index)}."
        )
    if n_blind := (assessment.scores.isna() & assessment.running).sum():
        spots.append(
            f"No verdict on {count(n_blind, 'running row')}, for lack of usable values, or of "
            "earlier rows at the start of the log or after a gap."
        )
    missing = assessment.values.isna()[assessment.running].sum().sort_values(ascending=False)
    if len(lacking := missing[missing > 0]):
        worst = f"{lacking.index[0]!r} has no value in {count(lacking.iloc[0], 'running row')}."
        others = f" Values are also missing in {quote_some(lacking.index[1:])}."
        spots.append(worst + others * (len(lacking) > 1))
    if n_unfamiliar := assessment.unfamiliar.sum():
        spots.append(
            f"In {count(n_unfamiliar, 'row')} the inputs lay outside what the model was fitted on, "
            "so it is less sure there. A new way of running does that, and so can a fault."
        )
    return spots


def describe_gaps(assessment: Assessment) -> list[str]:
    """Return a sentence on the longest gaps in time, if there are any."""
    gaps, word = assessment.gaps, unit(assessment.scores.index)
    if gaps.empty:
        return []
    longest = (gaps["end"] - gaps["start"]).sort_values().iloc[-_NAMED_GAPS:]
    named = [
        f"between {word}{moment(start)} and {moment(end)}"
        for start, end in gaps.loc[longest.index.sort_values()].itertuples(index=False)
    ]
    rest = f", and in {count(len(gaps) - len(named), 'shorter gap')}" * (len(gaps) > len(named))
    return [f"The log has a gap, of which nothing is known, {', '.join(named)}{rest}."]


def count(number: int, noun: str) -> str:
    """Put a number before its noun, as in "1 row" and "2,000 rows"."""
    return f"{number:,} {noun}{'s' * bool(number != 1)}"


def moment(time: Any) -> str:
    """Write a value of a log's index, without idle digits."""
    if isinstance(time, pd.Timestamp):
        is_whole = not (time.second or time.microsecond)
        return time.isoformat(" ", "minutes" if is_whole else "auto")
    return f"{time:,.12g}" if pd.api.types.is_number(time) else str(time)


def unit(index: pd.Index) -> str:
    """Return the word that goes before a bare number of the index, such as "minute "."""
    return f"{index.name or 'row'} " if index.dtype.kind in "iuf" else ""


def share(part: float) -> str:
    """Write a share in percent, which is 0% or 100% only if it is exactly so."""
    return f"{part:.0%}" if part in (0, 1) else f"{min(max(part, 0.001), 0.999):.1%}"


def rounded(number: float) -> str:
    """Write a positive number to two digits, or as a whole one if that is short."""
    return f"{number:,.0f}" if 10 <= number < 1e6 else f"{number:.2g}"


def _when(spans: pd.DataFrame, index: pd.Index) -> str:
    longest = spans.loc[spans["n_rows"].idxmax()]
    period = f"from {unit(index)}{moment(longest['start'])} to {moment(longest['end'])}"
    return period if len(spans) == 1 else f"{len(spans):,} stretches, the longest {period}"
