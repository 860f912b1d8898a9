"""Whether the rows that one model has scored can be followed by another's."""

from typing import NamedTuple

import numpy as np

from ..._logs.clock import PERIOD_TOLERANCE, Clock
from ..._logs.names import quote_some
from ..._persistence.versioning import saved
from ..._utils.arrays import Floats
from ..engine import GROUPS, Engine


@saved("history's model")
class Model(NamedTuple):
    """What a history must know of a model to go on with another."""

    origin: str
    channels: list[str]
    parts: list[tuple[str, str, bool]]
    clock: Clock

    @classmethod
    def of(cls, engine: Engine) -> "Model":
        """Describe a model."""
        intake, parts = engine.intake, engine.parts.names.tolist()
        return cls(engine.origin, intake.columns.names, parts, intake.clock)

    @classmethod
    def guess(cls, engine: Engine, baseline: Floats, n_channels: int | None) -> "Model":
        """Describe the model of a state of 0.1.0, which had a baseline for each of its `GROUPS`."""
        new, own = cls.of(engine), engine.parts.baseline @ engine.parts.groups
        parts = [(name, kind, False) for name, kind in engine.groups(GROUPS)[0]] * (
            len(own) == len(baseline)
        )
        is_same = parts and own.any() and np.allclose(own, baseline, rtol=1e-9)
        channels = new.channels if n_channels in (None, len(new.channels)) else []
        return cls(new.origin if is_same else "", channels, parts, new.clock)

    def check_follows(self, old: "Model") -> None:
        """Refuse to go on from a model that read other columns, or at another pace."""
        if sorted(self.channels) != sorted(old.channels):
            names = sorted({*self.channels} ^ {*old.channels}) if old.channels else []
            which = f" ({quote_some(names)})" if names else ""
            raise ValueError(f"The model reads other columns than before{which}.")
        ratio = self.clock.period / old.clock.period
        if self.clock.stamped != old.clock.stamped or abs(ratio - 1) > PERIOD_TOLERANCE:
            raise ValueError(
                f"The model has a row every {self.clock.describe()}, and before it had one every "
                f"{old.clock.describe()}."
            )
