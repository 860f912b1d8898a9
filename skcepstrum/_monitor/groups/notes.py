"""Telling what a hundred groups have to say, without saying it a hundred times."""

from collections import defaultdict
from collections.abc import Iterable

_MOST_ALIKE = 3
_OPENING = 3  # words, which tell one kind of note from another


def abridged(notes: Iterable[str]) -> list[str]:
    """Keep the first few notes of each kind, and count the others."""
    kinds: dict[str, list[str]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        kinds[" ".join(note.split()[:_OPENING])].append(note)
    kept = []
    for alike in kinds.values():
        kept += alike[:_MOST_ALIKE]
        if len(alike) > _MOST_ALIKE:
            kept[-1] += f" The like holds in {len(alike) - _MOST_ALIKE} more of the groups of tags."
    return kept
