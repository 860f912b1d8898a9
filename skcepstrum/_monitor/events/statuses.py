"""Whether an event is new, ongoing, worse or ended, by what earlier runs have said of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._persistence.versioning import saved
from ..._utils.arrays import Array
from .alarms import DEAD_SENSOR, UNSEEN_STATE, Event

NEW, ONGOING, WORSE, ENDED = "new", "ongoing", "worse", "ended"

# Times the severity at which an event was last new or worse. The peak of a steady fault creeps up
# by far less, even over months.
_WORSE = 2.0


@saved("report")
class Report(NamedTuple):
    """What was last said of an event."""

    severity: float  # when it was last new or worse
    serial: int = 0  # as in `Event.serials`
    ended_at: int | None = None


@saved("reports")
@dataclass
class Reports:
    """The reports by each event's first sample, and by its kind if it is no alarm."""

    events: dict[tuple[int, str], Report] = field(default_factory=dict)

    def enter(
        self, event: Event, first: int, last: int, severity: float, is_over: bool, is_fresh: bool
    ) -> str | None:
        """Return an event's status, or None if it is not ``fresh`` and there is nothing to say.

        An event that goes on from a reported one, after a stop or a partial recovery, is not new.
        """
        key = _key(first, event.kind)
        known, serial = self.events.get(key), event.serials[0]
        if not (is_fresh or (known and is_over and known.ended_at != last)):
            return None
        elders = [r for r in self.events.values() if serial and r.serial == serial]
        earlier = known or max(elders, key=lambda report: report.severity, default=None)
        if earlier is None:
            status = NEW
        elif severity >= _WORSE * earlier.severity:
            status = WORSE
        else:
            status, severity = ENDED if is_over else ONGOING, earlier.severity
        self.events[key] = Report(severity, event.serials[1], last if is_over else None)
        return status

    def recall(self, first: int, kind: str, severity: float) -> None:
        """Enter an event that was reported before there were statuses."""
        self.events[_key(first, kind)] = Report(severity)

    def prune(self, numbers: Array, serials: set[int]) -> None:
        """Keep the events that start among these samples, and the last of each lasting alarm."""
        lasts = {report.serial: key for key, report in self.events.items()}
        kept = {key for serial, key in lasts.items() if serial in serials or serial < 0}
        is_held = np.isin([first for first, _ in self.events], numbers)
        self.events = {
            key: report
            for (key, report), held in zip(self.events.items(), is_held, strict=True)
            if held or key in kept
        }


def _key(first: int, kind: str) -> tuple[int, str]:
    return first, kind if kind in (DEAD_SENSOR, UNSEEN_STATE) else ""
