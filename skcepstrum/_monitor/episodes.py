"""Stretches of healthy samples in which a fault can be tried on a fitted scorer."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._utils.arrays import Array
from .detection.interface import Scorer
from .faults import Fault
from .intake.layout import Record

N_EPISODES = 8  # that cover the data evenly
_SPARES = 8  # for each of those, where gaps or stops leave no verdict
_LEAD_IN = 2  # windows of healthy samples before an onset, if the record is long enough
MIN_ROWS = 16  # beyond one window, to be shared between the lead-in and the counted samples


class Episode(NamedTuple):
    """A healthy lead-in, a window for the fault to fill, and the samples that count."""

    record: Record
    onset: int
    first_counted: int

    def verdicts(self, scorer: Scorer, fault: Fault | None = None, seed: int = 0) -> Array:
        """Judge the counted samples afresh: +1 for normal, -1 for a fault, and 0 for no verdict.

        The ``output`` of a fault is here the number of a channel.
        """
        values = self.record.values.copy()
        if fault is not None:
            values[:, fault.output] = fault.apply(values[None, :, fault.output], self.onset, seed)
        scores = scorer.feed(scorer.start(), values, self.record.steps).scores[self.first_counted :]
        return (scores >= scorer.offset).astype(int) - (scores < scorer.offset)


def episodes(records: Sequence[Record], window: int) -> Iterator[Episode]:
    """Yield stretches that are spread evenly over the records, and then others between those."""
    records = [record for record in records if len(record.steps) >= window + MIN_ROWS]
    if not records:
        return
    ends = np.cumsum([len(record.steps) for record in records])
    shares = np.linspace(0, 1, N_EPISODES * _SPARES, endpoint=False)
    for place in ends[-1] * np.roll(shares.reshape(N_EPISODES, -1).T, _SPARES // 2, 0).ravel():
        number = np.searchsorted(ends, place, "right")
        values, steps = records[number]
        n_counted = min(window, (len(steps) - window) // 2)
        lead_in = min(_LEAD_IN * window, len(steps) - window - n_counted)
        length = lead_in + window + n_counted
        start = round((1 - (ends[number] - place) / len(steps)) * (len(steps) - length))
        part = slice(start, start + length)
        yield Episode(Record(values[part], steps[part]), lead_in, lead_in + window)
