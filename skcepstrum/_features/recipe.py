"""Every choice that turns windows into features, settled once and saved with the model."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numerics.cepstrum.options import Options
from .._numerics.reference.interface import Reference
from .._persistence.versioning import FormatError, saved
from .._utils.arrays import Array, Floats
from .._utils.memory import CACHE_CELLS
from .base import Column, Extractor, Settings, Shape, WindowBatch
from .families import FAMILIES, Family


@saved("recipe step")
class Step(NamedTuple):
    """One version of a family, and the settings that it chose."""

    name: str
    version: int
    settings: Settings

    @property
    def family(self) -> Family:
        """The entry in the registry."""
        if (self.name, self.version) not in FAMILIES:
            raise FormatError(
                f"This model uses version {self.version} of the {self.name!r} features, which "
                "only a newer skcepstrum knows. Upgrade skcepstrum to use it."
            )
        return FAMILIES[self.name, self.version]


@saved("recipe")
@dataclass(frozen=True, eq=False)
class Recipe:
    """The families of a model with no default left open, for one shape of window."""

    shape: Shape
    steps: tuple[Step, ...]
    requested: Settings  # the options as the user gave them, which only `reshaped` reads
    knee: float | None = None  # healthy spreads, beyond which residuals count by their logarithm

    @classmethod
    def resolve(
        cls,
        families: Sequence[tuple[str, int]],
        requested: Settings,
        shape: Shape,
        knee: float | None,
    ) -> "Recipe":
        """Check the options against a shape, and let each family fill in today's defaults."""
        requested = deepcopy(requested)
        options = Options(**requested)
        steps = tuple(Step(*key, FAMILIES[key].choose_settings(options, shape)) for key in families)
        recipe = cls(shape, steps, requested, knee)
        if not recipe.columns:
            raise ValueError(
                f"features={[step.name for step in steps]} gives no column for {shape.n_inputs} "
                f"inputs and {shape.n_outputs} outputs. Choose other features, or check n_inputs."
            )
        return recipe

    def reshaped(self, **changes: int) -> "Recipe":
        """Resolve the same families and options for a shape with these fields changed."""
        families = [(step.name, step.version) for step in self.steps]
        return self.resolve(families, self.requested, self.shape._replace(**changes), self.knee)

    @property
    def needs_reference(self) -> bool:
        """Whether any family reads the residuals of a healthy reference."""
        return any(step.family.needs_reference for step in self.steps)

    @property
    def needs_steady(self) -> bool:
        """Whether any family reads the errors of a steady model."""
        return any(step.family.needs_steady for step in self.steps)

    @cached_property
    def only_moments(self) -> bool:
        """Whether all features come from moments of the errors, which cost next to nothing."""
        return all(step.family.of_moments for step in self.steps)

    @cached_property
    def columns(self) -> list[tuple[Step, Column]]:
        """Each feature, with the step that makes it."""
        pairs = zip(self.steps, self._extractors, strict=True)
        return [(step, column) for step, extractor in pairs for column in extractor.columns]

    @property
    def learnt_columns(self) -> Array:
        """Marks the features that depend on the reference."""
        return np.array([step.family.needs_reference for step, _ in self.columns])

    @property
    def batch_size(self) -> int:
        """The number of windows whose temporaries fit in the processor's cache."""
        n_floats = max(extractor.n_floats for extractor in self._extractors)
        if self.needs_reference:
            n_floats = max(n_floats, self.shape.n_channels * self.shape.n_times)
        return max(1, CACHE_CELLS // n_floats)

    def compute(self, reference: Reference | None, windows: Array) -> Floats:
        """Return the features ``(n_windows, n_columns)`` of one batch of windows."""
        return self.features(WindowBatch(windows, self.shape.n_inputs, reference))

    def features(self, batch: WindowBatch) -> Floats:
        """Do the same for windows that may have been through the reference already."""
        batch.knee = self.knee
        parts = [extractor.compute(batch) for extractor in self._extractors if extractor.columns]
        return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1, dtype=float)

    @cached_property
    def _extractors(self) -> list[Extractor]:
        return [step.family.build(step.settings, self.shape) for step in self.steps]
