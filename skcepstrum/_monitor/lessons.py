"""What a monitor keeps of each lesson, and how it knows a named fault again.

A fault comes back at another size, or mixed with other noise, so it is known by its *signature*:
which features leave the nearest healthy fingerprint, in which direction, and by how many orders of
magnitude. The constants here choose a name, and never whether there is an alarm.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._persistence.versioning import saved
from .._utils.arrays import Floats
from .detection.interface import Scorer
from .intake.layout import Record

NORMAL = "normal"

_CHANCE = 3.0  # healthy spreads, under which a deviation counts for next to nothing
_LEAST_WINDOWS = 9  # of one length; most of fewer hold the fault's start or its end
_ALIKE = 0.86  # the least cosine between two signatures of one fault; tuned on Tennessee Eastman

Signature = list[Floats]
"""For each window length, the signed and the absolute sizes; empty where no window fits."""


@saved("lesson")
class Lesson(NamedTuple):
    """One answer of the operator. The scorer holds the fingerprints of a healthy one."""

    number: int
    label: str
    start: Any
    end: Any
    n_rows: int
    signature: Signature  # empty for a healthy condition
    cause: str | None = None  # the part of a control loop behind a fault
    blunts: Sequence[str] = ()  # the warnings, if a healthy condition hides faults


def signature_of(scorer: Scorer, record: Record, first: int, onset: int = 0) -> Signature:
    """Summarize the rows from ``first`` on; with an ``onset``, against the rows before that."""
    deviations = scorer.deviations(record, first)
    if onset:
        earlier_rows = Record(record.values[:onset], record.steps[:onset])
        before = scorer.deviations(earlier_rows, onset - min(onset // 2, 2 * scorer.window_size))
        deviations = [
            z - np.median(earlier, axis=0) if len(earlier) else z[:0]
            for z, earlier in zip(deviations, before, strict=True)
        ]
    least = np.clip(max(map(len, deviations)), 1, _LEAST_WINDOWS)
    return [_typical_sizes(z) if len(z) >= least else np.empty(0) for z in deviations]


def _typical_sizes(z: Floats) -> Floats:
    """Return the medians over the windows that show the fault, so that its steps do not count."""
    sizes = np.log1p((z.clip(-1e100, 1e100) / _CHANCE) ** 2)
    totals = sizes.sum(axis=1)
    is_shown = totals >= np.quantile(totals, 0.9) / 3
    return np.median(np.hstack([np.copysign(sizes, z), sizes])[is_shown], axis=0)


def recognize(
    lessons: Sequence[Lesson], signatures: Sequence[Signature], cause: str | None = None
) -> str | None:
    """Return the label of the nearest named fault that is alike, and has no other cause."""
    matches, lessons = [], [x for x in lessons if not (cause and x.cause) or x.cause == cause]
    for signature in signatures:
        for lesson in (lesson for lesson in lessons if lesson.signature):
            pairs = zip(signature, lesson.signature, strict=True)
            if not (shared := [pair for pair in pairs if len(pair[0]) and len(pair[1])]):
                continue
            a, b = np.hstack(shared)
            if a @ b > _ALIKE * np.linalg.norm(a) * np.linalg.norm(b):
                matches.append((np.sum((a - b) ** 2) / (a @ a + b @ b), lesson.label))
    return min(matches)[1] if matches else None
