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
_ALIKE = 0.88  # the least cosine between two signatures of one fault; tuned on Tennessee Eastman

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


def signature_of(scorer: Scorer, record: Record, first: int, is_on_top: bool = False) -> Signature:
    """Summarize the rows from ``first`` on; ``is_on_top`` counts from the rows before them."""
    deviations = scorer.deviations(record, first)
    if is_on_top and first:
        before = scorer.deviations(Record(record.values[:first], record.steps[:first]), first // 2)
        deviations = [
            z - np.median(earlier, axis=0) if len(earlier) else z[:0]
            for z, earlier in zip(deviations, before, strict=True)
        ]
    signature = []
    for z in deviations:
        sizes = np.log1p((z.clip(-1e100, 1e100) / _CHANCE) ** 2)
        halves = [np.copysign(sizes, z), sizes]
        signature.append(np.hstack(halves).mean(axis=0) if len(z) else np.empty(0))
    return signature


def recognize(lessons: Sequence[Lesson], *signatures: Signature) -> str | None:
    """Return the label of the nearest named fault, among those that a signature is like."""
    matches = []
    for signature in signatures:
        for lesson in (lesson for lesson in lessons if lesson.signature):
            pairs = zip(signature, lesson.signature, strict=True)
            if not (shared := [pair for pair in pairs if len(pair[0]) and len(pair[1])]):
                continue
            a, b = np.hstack(shared)
            if a @ b > _ALIKE * np.linalg.norm(a) * np.linalg.norm(b):
                matches.append((np.sum((a - b) ** 2) / (a @ a + b @ b), lesson.label))
    return min(matches)[1] if matches else None
