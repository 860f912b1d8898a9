"""The limits of ``score``, and the forecasts of when they are reached."""

from collections.abc import Sequence
from typing import Literal

from .._logs.names import find_column
from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment
from .._prognosis.forecast import time_to_limit
from .._report.page import Outlook
from .arguments import Limit
from .messages import report


def match_channels(limits: Sequence[Limit], monitor: CepstralMonitor) -> list[Limit]:
    """Spell each name as the model does, and refuse one that it cannot forecast."""
    matched = []
    for limit in limits:
        try:
            position = find_column(limit.name, monitor.channels_)
        except ValueError as error:
            raise ValueError(f"A limit must name a channel of the model. {error}") from None
        if limit.is_deviation and position < monitor.n_inputs_:
            raise ValueError(f"{limit.name!r} is an input, so it has no deviation; use --limit.")
        matched.append(limit._replace(name=monitor.channels_[position]))
    return matched


def forecast(assessment: Assessment, limits: Sequence[Limit]) -> list[Outlook]:
    """Forecast each limit from the running rows, and warn of one that has too few values."""
    if any(limit.is_deviation for limit in limits):
        for note in assessment.notes:  # such as that feedback leaves a deviation undefined
            report("warning", note)
    outlooks = []
    for limit in limits:
        table = assessment.deviations if limit.is_deviation else assessment.values
        label = f"{limit.name}'s deviation" if limit.is_deviation else limit.name
        series = table[limit.name].where(assessment.running).rename(label)
        try:
            answer = time_to_limit(series, limit.value, side=_side(limit, assessment))
        except ValueError as error:
            report("warning", f"No forecast for {label}. {error}")
        else:
            outlooks.append(Outlook(series, answer))
    return outlooks


def _side(limit: Limit, assessment: Assessment) -> Literal["auto", "upper", "lower"]:
    """Take the healthy side of a limit for the good one, since a log may begin beyond it."""
    if limit.name in assessment.inputs:
        return "auto"
    expected = assessment.expected[limit.name].dropna()
    if expected.empty:
        return "auto"
    healthy = 0 if limit.is_deviation else expected.iloc[: len(expected) // 10 + 1].median()
    return "upper" if healthy <= limit.value else "lower"
