"""Whether the rows that one model has scored can be followed by another's."""

from typing import NamedTuple

from ..._logs.clock import PERIOD_TOLERANCE, Clock
from ..._logs.names import quote_some
from ..._persistence.versioning import saved
from ..engine import Engine
from ..events.alarms import GROUPS


@saved("history's model")
class Model(NamedTuple):
    """What a history must know of a model to go on with another."""

    origin: str
    channels: list[str]
    groups: list[tuple[str, str]]
    clock: Clock

    @classmethod
    def of(cls, engine: Engine) -> "Model":
        """Describe a model."""
        intake, groups = engine.intake, engine.groups(GROUPS)[0].tolist()
        return cls(engine.origin, intake.columns.names, groups, intake.clock)

    def check_follows(self, old: "Model") -> None:
        """Refuse to go on from a model that read other columns, or at another pace."""
        if self.channels != old.channels:
            names = sorted({*self.channels} ^ {*old.channels}) if old.channels else []
            which = f" ({quote_some(names)})" if names else ", or has other inputs"
            raise ValueError(f"The model reads other columns than before{which}.")
        ratio = self.clock.period / old.clock.period
        if self.clock.stamped != old.clock.stamped or abs(ratio - 1) > PERIOD_TOLERANCE:
            raise ValueError(
                f"The model has a row every {self.clock.describe()}, and before it had one every "
                f"{old.clock.describe()}."
            )
