"""Explaining each event of a plant in groups by the group that it is about."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ..._utils.arrays import Array, Floats
from ..diagnosis.diagnosis import Diagnosis
from ..engine import Engine
from ..events.alarms import Event
from ..intake.intake import Samples
from .notes import abridged
from .scorer import Group, GroupScorer


class GroupDiagnosis:
    """Answers as a `Diagnosis` does, from one of those for each group."""

    def __init__(
        self, engine: Engine, samples: Samples, events: list[Event], excesses: list[float]
    ) -> None:
        assert isinstance(engine.scorer, GroupScorer)
        self.samples, self._engine, self._groups = samples, engine, engine.scorer.groups
        self._names = engine.intake.columns.names
        self._homes = [self._home_of(event) for event in events]
        self._parts = {}
        for home in set(self._homes):
            own = [number for number, other in enumerate(self._homes) if other == home]
            self._parts[home] = self._diagnose(
                self._groups[home], [events[k] for k in own], [excesses[k] for k in own]
            )
        self.events = [part.events[k] for part, k in map(self._find, range(len(events)))]

    def deviations(self) -> Floats:
        """Return ``(n_samples, n_channels)``. An input has that of a group that blames it."""
        result = np.where(np.isnan(self.samples.values), np.float32(np.nan), np.float32(0))
        result[self.samples.status != 0] = np.nan
        for group, part in self._each():
            own, inputs = part.deviations(), group.channels[: group.n_inputs]
            result[:, group.outputs] = own[:, group.n_inputs :]
            for column in np.flatnonzero(inputs < self._n_inputs) if part.events else ():
                blamed = own[:, column] != 0
                result[blamed, inputs[column]] = own[blamed, column]
        return result

    @cached_property
    def unfamiliar(self) -> Array:
        """Whether the inputs of any group are unfamiliar; in an event, those of its own group."""
        result = np.any([part.unfamiliar for _, part in self._each()], axis=0)
        for event, home in zip(self.events, self._homes, strict=True):
            if event.shares is not None:
                samples = slice(event.first, event.last + 1)
                result[samples] = self._parts[home].unfamiliar[samples]
        return result

    def is_unfamiliar(self, number: int) -> bool:
        """Tell whether an event's inputs mostly lie outside what training covered."""
        return Diagnosis.is_unfamiliar(*self._find(number))

    def cause(self, number: int) -> str | None:
        """Name the part of a control loop that is behind an event, if the data tell."""
        return Diagnosis.cause(*self._find(number))

    def sentence(self, number: int, advises: bool = True) -> str:
        """Put an event in one sentence, which ``advises`` if it may be only a new load."""
        return Diagnosis.sentence(*self._find(number), advises)

    def cepstra(self, number: int) -> pd.DataFrame:
        """Return the cepstrum of the errors of an event's leading output, and its healthy band."""
        return Diagnosis.cepstra(*self._find(number))

    def notes(self) -> list[str]:
        """Say what the explanations cannot tell."""
        return abridged(note for _, part in self._each() for note in part.notes())

    def _find(self, number: int) -> tuple[Diagnosis, int]:
        """Return the diagnosis of an event's group, and the event's number there."""
        home = self._homes[number]
        return self._parts[home], self._homes[:number].count(home)

    def _each(self) -> Iterator[tuple[Group, Diagnosis]]:
        """Yield every group's diagnosis. Those without events are not kept, to spare memory."""
        for number, group in enumerate(self._groups):
            yield group, self._parts.get(number) or self._diagnose(group, [], [])

    def _diagnose(self, group: Group, events: list[Event], excesses: list[float]) -> Diagnosis:
        samples = self.samples._replace(values=self.samples.values[:, group.channels])
        return Diagnosis(group.engine(self._engine, self._names), samples, events, excesses)

    def _home_of(self, event: Event) -> int:
        """Return the group of an event's first channel, or else of the one with the most share."""
        names, homes = event.channels, self._home_of_name
        if event.shares is not None and not any(name in homes for name in names):
            names = self._channel_of_share[np.argsort(-event.shares)].tolist()
        return next((homes[name] for name in names if name in homes), 0)

    @cached_property
    def _home_of_name(self) -> dict[str, int]:
        """An output's own group, and for an input one that has it: that of its loop, if any."""
        homes: dict[str, int] = {}
        for role in ("channels", "ops", "outputs"):
            for number, group in enumerate(self._groups):
                homes |= {self._names[k]: number for k in getattr(group, role)}
        return homes

    @cached_property
    def _channel_of_share(self) -> pd.Index:
        return self._engine.groups(["channel", "kind"])[0].get_level_values("channel")

    @cached_property
    def _n_inputs(self) -> int:
        return self._engine.intake.columns.n_inputs


def diagnose(
    engine: Engine, samples: Samples, events: list[Event], excesses: list[float]
) -> Diagnosis | GroupDiagnosis:
    """Return the diagnosis that suits an engine's scorer."""
    kind = GroupDiagnosis if isinstance(engine.scorer, GroupScorer) else Diagnosis
    return kind(engine, samples, events, excesses)
