"""How the distances of several window lengths add up to a row's.

A plain sum would dilute a gross fault that only the short windows have seen yet, and would go on
alarming for a long window's length after it. So the two shortest windows, which are *prompt*, count
for more while a fault is gross, and make the others let go once it is over.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..._numerics.linalg import TINY
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from .views import View


@saved("combination")
class Combination(NamedTuple):
    """The numbers of the rule; see `tuning`."""

    gross_weight: float
    release_level: float
    release_rows: int
    release_exponent: float

    def terms(
        self, views: Sequence[View], distances: Sequence[Floats], levels: Floats, stride: int = 1
    ) -> Floats:
        """Return what each view adds at each place, as ``(n_views, n_places)``.

        ``levels`` are the `prompt_levels` of every ``stride``-th place, and may begin earlier. A
        long window's distance over its `calm` shrinks by a power of the level now over the highest
        level that is still in view, neither under `release_level`. While a fault lasts, that ratio
        is about 1. A taught model has a second row of levels, without its lessons, since a long
        window must also let go of a taught condition. The smaller ratio counts.
        """
        terms, n_places = np.array(distances), len(distances[0])
        was_gross = levels.max() > self.release_level
        for view, term in zip(views, terms, strict=True):
            if view.calm is None:
                term += self.gross_weight * np.maximum(term - view.gross, 0)
            elif was_gross:
                spans = min(self.release_rows, view.size), view.size + view.step
                now, peak = (
                    _highest(levels, span // stride)[..., -n_places:].clip(self.release_level)
                    for span in spans
                )
                ratio = np.atleast_2d(now / peak).min(axis=0)
                kept = np.maximum(term - view.calm, 0) * ratio**self.release_exponent
                term[:] = np.minimum(term, view.calm) + kept
            term *= view.weight
        return terms

    def at_start(
        self, views: Sequence[View], distances: Sequence[Floats], ages: Array, order: int
    ) -> None:
        """Lower the taught distances ``(2, n_places)`` of windows that depend on a run's past.

        That past is made up to be like the training data, so a run that begins in a taught
        condition seems to begin with a step. Such windows count by the same power of the least
        share that the lessons leave of any view's distance. While even the shortest depends on
        that past, they count only if it is full and the lessons explain nothing.
        """
        left = np.min([both[0] / np.maximum(both[1], TINY) for both in distances], axis=0)
        shortest = min(view.size for view in views)
        kept = np.where(ages < shortest + order, left >= 1, left**self.release_exponent)
        kept *= ages >= shortest - 1
        for view, (taught, _) in zip(views, distances, strict=True):
            is_early = ages < view.size + view.step + order
            taught -= np.maximum(taught - view.typical.sum(), 0) * (1 - kept) * is_early


def prompt_levels(views: Sequence[View], distances: Sequence[Floats]) -> Floats:
    """Return the mean distance of the prompt views over their `gross`."""
    pairs = zip(views, distances, strict=True)
    ratios = [distance / view.gross for view, distance in pairs if view.calm is None]
    return sum(ratios[1:], ratios[0]) / len(ratios)


def _highest(x: Floats, n_earlier: int) -> Floats:
    """Return the largest of each value and of so many before it."""
    return maximum_filter1d(x, n_earlier + 1, mode="nearest", origin=n_earlier // 2)
