"""Healthy conditions that are learnt after the fit, each as a few more centres of a fingerprint.

A condition is kept in the fingerprint's own units, as moves from its first centre and as widths.
Each feature has its own, so a condition that moves one channel gives the others no more room.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from .. import tuning

_FARTHEST = 1e15  # spreads; its square still fits single precision
_PRECISION = 0.02  # of a move, the least width; much less would be lost in that precision


class Condition(NamedTuple):
    """Some rows, summarized as ``(n_centres, n_features)`` in healthy spreads."""

    moves: Floats
    widths: Floats  # at least 1

    @classmethod
    def of(cls, z: Floats, origins: Floats) -> "Condition":
        """Summarize rows ``z``; ``origins`` are the centres that the training data had.

        A feature that has moved is less sure to stay, and the mean of a few rows is known badly,
        so both add to its variance.
        """
        parts = _split(z.clip(-_FARTHEST, _FARTHEST))
        moves = np.array([part.mean(axis=0) for part in parts])
        away = np.abs(moves[:, None] - origins).min(axis=1)
        variances = np.maximum([part.var(axis=0) for part in parts], 1)
        n_independent = np.array([[1 + (len(part) - 1) / tuning.OVERLAP] for part in parts])
        variances += np.minimum(away, 1) ** 2 / n_independent
        variances += away**2 * (
            tuning.MOVE_SHARE**2 / (1 + away / tuning.MOVE_KNEE) + _PRECISION**2
        )
        return cls(moves, np.sqrt(variances))


@dataclass(frozen=True, eq=False)
class Library:
    """The conditions of one fingerprint, in the order in which they were learnt."""

    conditions: list[Condition]

    def nearest(self, z: Floats) -> tuple[Array, Floats]:
        """Return the rows that lie nearer a condition than zero, and their deviations from it.

        Centres are ranked by plain squares, for which one matrix product serves them all.
        """
        rough = z.clip(-_FARTHEST, _FARTHEST).astype(np.float32)
        terms = np.hstack([rough * rough, rough, np.ones((len(z), 1), np.float32)])
        best = (terms @ self._coefficients).argmin(axis=1)
        rows, (moves, widths) = np.flatnonzero(best), self._centres
        return rows, (z[rows] - moves[best[rows]]) / widths[best[rows]]

    @cached_property
    def _centres(self) -> Condition:
        """Those of all conditions, after the training data's."""
        zero = np.zeros((1, self.conditions[0].moves.shape[1]))
        return Condition(*map(np.vstack, zip((zero, zero + 1), *self.conditions, strict=True)))

    @cached_property
    def _coefficients(self) -> Array:
        moves, weights = self._centres.moves, self._centres.widths**-2
        constants = np.sum(moves * moves * weights, axis=1, keepdims=True)
        return np.hstack([weights, -2 * moves * weights, constants]).T.astype(np.float32)


def _split(z: Floats) -> list[Floats]:
    """Halve rows along their widest feature, for as long as that describes them much better.

    That sets a jump apart from what follows it, and one load from another.
    """

    def cost(part: Floats) -> float:
        """Return minus the Gaussian log-likelihood, up to a constant."""
        return len(part) * float(np.log(np.maximum(part.var(axis=0), 1)).sum()) / 2

    def halves(part: Floats) -> tuple[float, list[Floats]]:
        widest = part[:, part.var(axis=0).argmax()]
        is_high = widest > (widest.min() + widest.max()) / 2
        if not is_high.any():
            return 0, [part]
        return cost(part) - cost(part[is_high]) - cost(part[~is_high]), [
            part[is_high],
            part[~is_high],
        ]

    parts = [(z, *halves(z))]
    while len(parts) < tuning.MOST_CENTRES:
        parts.sort(key=lambda part: part[1])
        if parts[-1][1] <= tuning.SPLIT_GAIN * len(z):
            break
        parts += [(half, *halves(half)) for half in parts.pop()[2]]
    return [part[0] for part in parts]
