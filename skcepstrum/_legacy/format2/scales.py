"""The window lengths of a monitor, each with its features and their healthy fingerprint.

Short windows summarize each residual by its level and spread, and from 32 rows by its first two
cepstral coefficients. The longest has the transformer's features and the detector's fingerprint.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._features.base import WindowBatch
from ..._features.recipe import Recipe
from ..._monitor.detection.interface import Term
from ..._numerics.reference.interface import Residuals
from ..._numerics.reference.statistics import channel_cepstra
from ..._numerics.scoring.calibration import Calibration
from ..._numerics.scoring.fingerprint import Fingerprint
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.memory import CACHE_CELLS, slices
from .residual_rows import ResidualModel, Trace

_CEPSTRAL_ROWS, _N_COEFFICIENTS = 32, 2
# Added to the variance of a window's whitened errors before the logarithm, so that a quiet moment
# of a coarse sensor does not count as a change.
_VARIANCE_FLOOR = 0.01


class Recent(NamedTuple):
    """The places of a piece, after enough earlier ones to fill any window that ends in it."""

    trace: Trace
    n_earlier: int
    position: int  # places of the run before the piece

    @property
    def n_places(self) -> int:
        """The places of the piece itself."""
        return self.trace.errors.shape[1] - self.n_earlier

    def windows(self, signals: Floats, ends: Array, size: int) -> Floats:
        """Return ``(n_windows, n_signals, size)`` that end at these places of the piece."""
        view = sliding_window_view(signals, size, axis=1).swapaxes(0, 1)
        return view[ends + self.n_earlier + 1 - size]

    def means(self, signals: Floats, ends: Array, size: int) -> tuple[Floats, Floats]:
        """Return the mean and the mean square ``(n_windows, n_signals)`` of such windows.

        Windows share the sums over blocks, which spares them a copy of their samples.
        """
        block = int(np.gcd.reduce(ends - ends[0], initial=size))
        stop = self.n_earlier + 1 + ends
        blocks = signals[:, stop[0] - size : stop[-1]].reshape(len(signals), -1, block)
        if block == 1:
            sums = np.array([blocks[..., 0], np.square(blocks[..., 0])])
        else:
            sums = np.array([blocks @ np.ones(block), np.einsum("cbt,cbt->cb", blocks, blocks)])
        n_windows = 1 + (ends[-1] - ends[0]) // block
        total = sum(sums[..., k : k + n_windows] for k in range(size // block))
        mean, square = np.swapaxes(total, 1, 2)[:, (ends - ends[0]) // block] / size
        return mean, square


@saved("window length")
@dataclass(frozen=True, eq=False)
class Length:
    """When windows end, and what is computed of them: a recipe's features, or else summaries."""

    size: int
    step: int
    first: int  # the length of a run at its first window; stored healthy errors fill that up
    recipe: Recipe | None = None

    def ends(self, recent: Recent) -> Array:
        """Return the places of a piece at which a window ends."""
        due = self.first - 1 - recent.position
        return np.arange(due if due >= 0 else due % self.step, recent.n_places, self.step)

    def features(self, model: ResidualModel, recent: Recent, ends: Array) -> Floats:
        """Return ``(n_windows, n_features)``; a feature of missing raw values is NaN."""
        compute = self._summaries if self.recipe is None else self._cepstral_features
        size = CACHE_CELLS // (self.size * len(recent.trace.errors))
        return np.vstack([compute(model, recent, ends[part]) for part in slices(len(ends), size)])

    def terms(self, model: ResidualModel) -> list[Term]:
        """Say what each feature is about."""
        if self.recipe:
            return [
                Term(column.channels[0] if column.channels else None, column.kind, step.name)
                for step, column in self.recipe.columns
            ]
        outputs = list(range(model.reference.filter.n_inputs, len(model.reference.mean)))
        watched = outputs * (2 if model.steady else 1)
        terms = [Term(channel, "level", "level") for channel in watched]
        terms += [Term(channel, "gain", "energy") for channel in watched]
        if self.size >= _CEPSTRAL_ROWS:
            terms += [
                Term(c, "dynamics", "channel") for c in np.repeat(outputs, _N_COEFFICIENTS).tolist()
            ]
        return terms

    def _summaries(self, model: ResidualModel, recent: Recent, ends: Array) -> Floats:
        errors = recent.trace.errors
        level, squares = recent.means(errors, ends, self.size)
        variance = squares - level * level
        n_real = recent.position + ends + 1
        for window in np.flatnonzero(n_real < self.size):  # as telling as its real rows allow
            n, stop = n_real[window], recent.n_earlier + ends[window] + 1
            level[window] = errors[:, stop - n : stop].sum(axis=1) / np.sqrt(n * self.size)
        # A constant offset of one sensor stays in its own level; see `localizing_rotation`.
        rotation = model.reference.rotation[0].real
        level[:, : len(rotation)] = level[:, : len(rotation)] @ rotation.T
        features = [level, np.log(np.maximum(variance, 0) + _VARIANCE_FLOOR) / 2]
        if self.size >= _CEPSTRAL_ROWS:
            cepstra = channel_cepstra(
                recent.windows(errors[: len(rotation)], ends, self.size),
                _N_COEFFICIENTS,
                _N_COEFFICIENTS,
            )
            features.append(cepstra.reshape(len(ends), -1))
        return np.hstack(features)

    def _cepstral_features(self, model: ResidualModel, recent: Recent, ends: Array) -> Floats:
        assert self.recipe is not None
        shape, trace = self.recipe.shape, recent.trace
        signals = trace.errors[: shape.n_outputs], trace.input_term, trace.inputs
        residuals = Residuals(*(recent.windows(x, ends, shape.n_residuals) for x in signals))
        values = recent.windows(trace.values, ends, self.size)
        return self.recipe.features(WindowBatch(values, shape.n_inputs, model.reference, residuals))


@saved("scale")
@dataclass(frozen=True, eq=False)
class Scale:
    """A window length, and what healthy windows of it look like."""

    length: Length
    fingerprint: Fingerprint
    calibration: Calibration
    unit: float  # the distance that makes this scale's score 1

    exponent: float = 1.0  # for scores under 1

    def scores(self, distances: Floats) -> Floats:
        """Turn distances into scores, on which all scales are comparable."""
        ratios = distances / self.unit
        return ratios * np.minimum(ratios, 1) ** (self.exponent - 1)

    def p_value(self, score: float) -> float:
        """Return the chance that a healthy window exceeds a score."""
        distance = self.unit * max(score, score ** (1 / self.exponent))
        return float(self.calibration.p_values(np.array([distance]))[0])

    def contributions(self, features: Floats) -> Floats:
        """Split each window's score among its features."""
        parts = self.fingerprint.contributions(known(features, self.fingerprint.centres[0]))
        ratios = parts.sum(axis=1, keepdims=True) / self.unit
        parts *= np.minimum(ratios, 1) ** (self.exponent - 1) / self.unit
        return parts


def known(features: Floats, typical: Floats | float) -> Floats:
    """Give each missing feature its typical value."""
    missing = np.isnan(features)
    return np.where(missing, typical, features) if missing.any() else features
