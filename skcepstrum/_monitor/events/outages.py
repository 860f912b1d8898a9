"""Events in which the model could not read a column: dead sensors and unseen states."""

import numpy as np

from ..engine import Engine
from ..intake.intake import Samples, Status
from ..intake.layout import flag_runs
from .alarms import DEAD_SENSOR, UNSEEN_STATE, Event


def without_dying_sensors(alarms: list[Event], outages: list[Event], engine: Engine) -> list[Event]:
    """Drop the alarms that are only the held last value of a sensor that turns out to be dead."""
    held, lingers = engine.longest_patience, engine.scorer.window_size
    return [
        alarm
        for alarm in alarms
        if not any(
            alarm.channels[0] in outage.channels
            and outage.first - held <= alarm.first <= alarm.last <= outage.first + held + lingers
            for outage in outages
        )
    ]


def find_outages(samples: Samples, engine: Engine) -> list[Event]:
    """Return an event for each stretch in which columns had no value that the model knows."""
    columns = engine.intake.columns
    watched, unseen = samples.status == Status.WATCHED, samples.status == Status.UNSEEN_STATE
    breaks = np.append(True, samples.steps[1:] > engine.max_gap + 1)
    limits, limits_at_break = engine.patience(False), engine.patience(True)
    found: dict[tuple[int, int, str], dict[str, int]] = {}
    for channel, source in enumerate(columns.sources):
        name, missing = columns.channels.names[source], np.isnan(samples.values[:, channel])
        spans = flag_runs(missing & watched)
        limit = np.where(breaks[spans[:, 0]], limits_at_break[channel], limits[channel])
        stretches = {DEAD_SENSOR: spans[spans[:, 1] - spans[:, 0] > limit]}
        if name in columns.states:
            stretches[UNSEEN_STATE] = flag_runs(missing & unseen)
        for kind, spans in stretches.items():
            for start, stop in spans.tolist():
                found.setdefault((start, stop - 1, kind), {})[name] = channel
    events, seen = [], np.flatnonzero(watched)
    for (first, last, kind), names in found.items():
        # A sensor that was dead before a stop is the same trouble after it.
        channel = min(names.values())
        before, serial = seen[: np.searchsorted(seen, first)][-1:], -1 - channel
        was_dead = kind == DEAD_SENSOR and np.isnan(samples.values[before, channel]).any()
        serials = serial * bool(was_dead), serial
        events.append(Event(first, last, first, list(names), kind, serials=serials))
    return events
