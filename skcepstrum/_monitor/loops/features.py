"""What a window of a loop's errors shows, in standard deviations of a healthy window's."""

from typing import NamedTuple

import numpy as np

from ..._numerics.linalg import TINY
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from .equations import averaged, fading, filtered
from .settings import LoopSettings

_LEAST_ROWS = 8
_LARGEST = 1e5  # so that one wild value does not spoil the running sums of later windows


class Errors(NamedTuple):
    """An equation's errors, and the ways in which a changed response would move them."""

    whitened: Floats  # (n,), 0 where unknown
    raw: Floats  # (n,): the same with NaN, and with no outlier drawn in
    is_known: Array  # (n,)
    directions: Floats  # (n_directions, n), in the same units
    novelty: Floats  # (n,), as in `Terms`

    @classmethod
    def of(
        cls, errors: Floats, spread: Floats, pushes: Floats, novelty: Floats, settings: LoopSettings
    ) -> "Errors":
        """Whiten the errors, and smooth the first push, as a new gain, lag or dead time would."""
        is_known, limit = np.isfinite(errors), settings.outlier
        copies = [filtered(pushes[0], fading(rows) / rows) for rows in settings.smoothings]
        whitened = limit * np.arcsinh(np.where(is_known, errors, 0) / (limit * spread))
        directions = (np.vstack([copies, pushes[1:]]) * is_known / spread).clip(-_LARGEST, _LARGEST)
        return cls(
            whitened, errors / spread, is_known, directions, novelty.clip(max=_LARGEST) * is_known
        )

    def without(self, rows: Array) -> "Errors":
        """Return a copy in which the marked rows are unknown."""
        kept = ~rows
        raw = np.where(kept, self.raw, np.nan)
        return Errors(
            self.whitened * kept,
            raw,
            self.is_known & kept,
            self.directions * kept,
            self.novelty * kept,
        )

    def energies(self, settings: LoopSettings) -> Floats:
        """Return the squares of the errors, and of their averages, as ``(n_bands, n)``."""
        return np.array([k * averaged(self.whitened, k) ** 2 for k in settings.bands])


@saved("loop baseline")
class Baseline(NamedTuple):
    """What an equation's errors were like in training."""

    energy: Floats  # (n_bands,)
    floor: float  # the part of it that stands for errors too small to count
    response: Floats  # (n_directions, 1): the errors' regression on the directions
    doubt: Floats  # (n_directions, n_directions): its covariance
    n_rows: int
    novelty: float

    @classmethod
    def of(
        cls, errors: Errors, rows: Array, n_rows: int, precision: float, settings: LoopSettings
    ) -> "Baseline":
        """Summarize the marked rows, of a log of ``n_rows``."""
        rows = rows & errors.is_known
        energy, directions = (
            errors.energies(settings)[:, rows].mean(axis=1),
            errors.directions[:, rows],
        )
        floor, moments, one = (
            max(1 - energy[0], 0),
            directions @ directions.T,
            np.eye(len(directions)),
        )
        tolerance = (
            settings.response_tolerance**2 + precision**2 + (settings.response_rows / n_rows) ** 2
        )
        inverse = np.linalg.inv(moments + (1e-6 * moments.trace() + 1e-6) * one)
        response = inverse @ directions @ errors.whitened[rows, None]
        novelty = max(errors.novelty[rows].mean(), settings.distrust * settings.move_rows / n_rows)
        return cls(energy + floor, floor, response, inverse + tolerance * one, n_rows, novelty)

    def energy_excess(self, errors: Errors, ends: Array, settings: LoopSettings) -> Floats:
        """Return each window's excess of energy, as ``(n_ends, n_windows, n_bands)``.

        The cube root of a mean of n squares is nearly normal, with a variance of 2 / (9 n) (Wilson
        and Hilferty, 1931).
        """
        ratios = (errors.energies(settings) + self.floor) * errors.is_known / self.energy[:, None]
        counts = window_sums(errors.is_known, ends, settings.energy_windows)[..., None]
        ratios = window_sums(ratios.T, ends, settings.energy_windows) / np.maximum(counts, 1)
        tolerance = settings.energy_tolerance**2 + (settings.energy_rows / self.n_rows) ** 2
        # Averages of k rows overlap, so that about 3 / (2 k) of them count as independent.
        chance = 2 * np.maximum(2 / 3 * np.array(settings.bands), 1) / np.maximum(counts, 1)
        excess = 3 * (np.cbrt(ratios) - 1) / np.sqrt(chance + tolerance)
        # The longest window lets go of a fault once its later half is free of it.
        excess[:, -1] = np.minimum(excess[:, -1], 2 * excess[:, -2])
        return np.where(counts < _LEAST_ROWS, np.nan, excess)

    def response_excess(self, errors: Errors, ends: Array, settings: LoopSettings) -> Floats:
        """Return how much of each window's errors the directions explain: ``(n_ends, n_windows)``.

        This is the score test of the local approach (Basseville and Nikiforov, 1993): the errors'
        products with the directions, against their covariance.
        """
        rows = np.vstack([errors.is_known, errors.whitened, errors.directions]).T
        sums = window_sums(rows[:, :, None] * rows[:, None], ends, settings.response_windows)
        counts, scores, moments = sums[..., :1, :1], sums[..., 2:, 1:2], sums[..., 2:, 2:]
        scores = scores - moments @ self.response
        noise, k = np.maximum(sums[..., 1:2, 1:2] / np.maximum(counts, 1), 1), len(self.doubt)
        change = np.linalg.solve(_regular(moments), scores)
        noise = np.maximum(noise - _dot(scores, change) / np.maximum(counts, 1), 1)
        covariance = noise * moments + moments @ self.doubt @ moments
        chi_square = _dot(scores, np.linalg.solve(_regular(covariance), scores))
        # Moves larger than training's magnify the model's own errors, and so add no evidence.
        moved = window_sums(errors.novelty, ends, settings.response_windows)[..., None, None]
        chi_square /= np.maximum(
            moved / (settings.usual_moves * self.novelty * np.maximum(counts, 1)), 1
        )
        # A change that has ended should not alarm for as long as the longest window holds it.
        for w in range(len(settings.response_windows) - 1):
            longer = change[:, w + 1 :]
            support = _dot(longer, scores[:, [w]] - moments[:, [w]] @ longer / 2)
            chi_square[:, w + 1 :] *= np.exp(np.minimum(support / settings.refuted + 1, 0))
        excess = (np.cbrt(chi_square / k) - 1 + 2 / (9 * k)) / np.sqrt(2 / (9 * k))
        return np.where(counts < _LEAST_ROWS, np.nan, excess)[..., 0, 0]


@saved("loop balance")
class Balance(NamedTuple):
    """The level of OP that holds PV, as a linear function of the set-points and the inputs."""

    weights: Floats  # (n_drivers + 1,), the constant last
    leverage: Array  # (n_drivers, n_drivers)
    centre: Floats  # (n_drivers,)
    variance: float

    @classmethod
    def of(cls, levels: Floats, least: Floats, widening: float) -> "Balance":
        """Fit known levels, OP's first, none of which varies by less than ``least``."""
        centre, covariance = (
            levels.mean(axis=1),
            np.atleast_2d(np.cov(levels)) + np.diag(least**2 + TINY),
        )
        leverage = np.linalg.inv(covariance[1:, 1:] * (1 + 1e-6 * np.eye(len(levels) - 1)))
        slopes = leverage @ covariance[1:, 0]
        variance = (covariance[0, 0] - slopes @ covariance[1:, 0]) * widening
        return cls(
            np.append(slopes, centre[0] - slopes @ centre[1:]), leverage, centre[1:], variance
        )

    def shift(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return OP's distance from its healthy level, and the healthy spread of that."""
        away = levels[1:] - self.centre[:, None]
        spread = np.sqrt(self.variance * (1 + 2 * np.sum(away * (self.leverage @ away), axis=0)))
        return levels[0] - self.weights[:-1] @ levels[1:] - self.weights[-1], spread


def window_sums(rows: Array, ends: Array, lengths: tuple[int, ...]) -> Floats:
    """Sum so many rows up to each end, or all that there are: ``(n_ends, n_lengths, ...)``."""
    totals = np.concatenate([np.zeros((1, *rows.shape[1:])), np.cumsum(rows, axis=0)])
    return totals[ends + 1, None] - totals[np.maximum(ends[:, None] + 1 - lengths, 0)]


def _regular(matrices: Floats) -> Floats:
    return matrices + (1e-10 * matrices.max(axis=(-2, -1), keepdims=True) + 1e-6) * np.eye(
        matrices.shape[-1]
    )


def _dot(a: Array, b: Array) -> Floats:
    return np.sum(a * b, axis=-2, keepdims=True)
