"""A log's samples, laid out evenly in time and cut into unbroken runs."""

from dataclasses import dataclass

import numpy as np

from ..._logs.clock import GAP_STEP
from ..._utils.arrays import Array, Floats
from ..events.alarms import Event
from ..intake.intake import Samples, Status
from ..intake.layout import lay_out


@dataclass(frozen=True, eq=False)
class Timeline:
    """Places in time. A skipped timestamp has a place with no values."""

    values: Floats  # (n_channels, n_places)
    places: Array  # (n_samples,)
    runs: Array  # (n_runs, 2): the start and stop of each run of watched places

    @classmethod
    def of(cls, samples: Samples, max_gap: int) -> "Timeline":
        """Lay out the samples; this copies none of them unless timestamps are skipped."""
        watched = samples.status == Status.WATCHED
        if not len(watched):
            return cls(samples.values.T, np.empty(0, dtype=int), np.empty((0, 2), dtype=int))
        is_break = samples.steps >= max_gap + GAP_STEP
        is_break[0] = True
        values, _, places = lay_out(samples.values, np.where(is_break, 1, samples.steps), max_gap)
        goes_on = np.append(watched[:-1] & watched[1:] & ~is_break[1:], False)
        starts, stops = places[watched & ~np.roll(goes_on, 1)], places[watched & ~goes_on] + 1
        return cls(values.T, places, np.column_stack([starts, stops]))

    def span(self, event: Event) -> tuple[int, int]:
        """Return the start and stop of an event's places."""
        return int(self.places[event.first]), int(self.places[event.last]) + 1

    def run_around(self, place: int) -> tuple[int, int]:
        """Return the start and stop of the run that holds a place; empty if it is not watched."""
        number = np.searchsorted(self.runs[:, 1], place, "right")
        if number == len(self.runs) or self.runs[number, 0] > place:
            return place, place
        return int(self.runs[number, 0]), int(self.runs[number, 1])
