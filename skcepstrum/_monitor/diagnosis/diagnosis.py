"""The explanations of one log, each worked out when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._utils.arrays import Array, Floats
from ..engine import Engine
from ..events import Event
from ..intake import Samples, Status
from .plant import Plant, filled, reference_of, steady_of
from .profile import N_QUEFRENCIES, cepstra_of


@dataclass(eq=False)
class Diagnosis:
    """Explains the events that an engine found in some samples."""

    engine: Engine
    samples: Samples
    events: list[Event]

    @cached_property
    def plant(self) -> Plant:
        """The healthy plant."""
        engine, profile = self.engine, self.engine.profile
        reference, columns = reference_of(engine.scorer), engine.intake.columns
        known = profile or reference
        mean = known.mean if known else np.full(len(columns.names), np.nan)
        steady = steady_of(engine.scorer)
        return Plant(columns.n_inputs, engine.max_gap, reference, steady, None, mean)

    def deviations(self) -> Floats:
        """Return ``(n_samples, n_channels)``."""
        result = 0 * self.samples.values
        if len(result):
            result[:, self.plant.n_inputs :] = self.plant.steady_deviations(self.samples.values.T).T
        return result

    @cached_property
    def unfamiliar(self) -> Array:
        """Whether each sample's inputs lie outside what training covered."""
        profile, status = self.engine.profile, self.samples.status
        result, watched = status == Status.UNSEEN_STATE, status == Status.WATCHED
        if profile and profile.cover and watched.any():
            inputs = self.samples.values[watched, : self.plant.n_inputs]
            result[watched] = profile.cover.is_outside(filled(inputs.T, profile.mean).T)
        return result

    def is_unfamiliar(self, number: int) -> bool:
        """Tell whether an event's inputs mostly lie outside what training covered."""
        event = self.events[number]
        return bool(self.unfamiliar[event.first : event.last + 1].mean() >= 0.5)

    def sentence(self, number: int) -> str:
        """Put an event in words."""
        return f"{self.events[number].channels[0]} has changed."

    def notes(self) -> list[str]:
        """Say where the explanations have limits."""
        return []

    def cepstra(self, number: int) -> pd.DataFrame:
        """Return the cepstrum of an event's leading output, and its healthy band."""
        event, plant = self.events[number], self.plant
        names = self.engine.intake.columns.names[plant.n_inputs :]
        output = next((names.index(name) for name in event.channels if name in names), 0)
        errors = plant.errors(self.samples.values[max(event.first - 64, 0) : event.last + 1].T)
        half = 3 / np.sqrt(errors.shape[1])
        table = {
            "observed": cepstra_of(errors[None, [output]])[0, 0],
            "lower": -half,
            "upper": half,
        }
        result = pd.DataFrame(table, pd.RangeIndex(1, N_QUEFRENCIES + 1, name="quefrency"))
        result.attrs["channel"] = names[output]
        return result
