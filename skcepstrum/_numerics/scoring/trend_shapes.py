"""The shapes that a trend may take, and how likely each is before the data are seen.

Time runs from -1 at the start of the record to 0 at its end. A trend that began ``age`` ago has
made progress ``u = 1 + time / age``, and its shape is

    (exp(rate * min(u, stop) ** power) - 1) / (exp(rate * min(1, stop) ** power) - 1),

which is 0 up to the onset and 1 at the end of the record. A rate near 0 gives a power law.
"""

from dataclasses import dataclass

import numpy as np

from ..._utils.arrays import Array, Floats

OLDEST = 1.3  # in lengths of the record, so that a trend may have begun before it
NO_RATE = 1e-9  # stands for 0, at which the formula is 0 / 0
LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Family:
    """Shapes with one free parameter, which is log-uniform between its two ends."""

    prior: float
    power: tuple[float, float] = (1, 1)
    rate: tuple[float, float] = (NO_RATE, NO_RATE)
    stop: tuple[float, float] = (1e9, 1e9)


# The priors are a judgement: the simplest laws come first, and few trends end by themselves.
FAMILIES = (
    Family(0.30),  # straight
    Family(0.10, power=(2, 2)),  # parabola
    Family(0.20, power=(0.4, 4)),  # power law
    Family(0.20, rate=(0.3, 8)),  # exponential growth
    Family(0.15, rate=(-0.3, -8)),  # exponential approach to a level
    Family(0.03, power=(2.5, 2.5), rate=(-0.5, -8)),  # S-curve
    Family(0.02, stop=(0.02, 0.85)),  # a ramp that has ended
)


@dataclass(frozen=True)
class Shapes:
    """Some shapes. All fields have shape ``(n_shapes, 1)``."""

    age: Floats
    power: Floats
    rate: Floats
    stop: Floats

    @classmethod
    def from_prior(cls, family: Array, quantiles: Floats, youngest: float) -> "Shapes":
        """Pick from `FAMILIES` by the quantiles ``(n_shapes, 2)`` of age and free parameter."""
        ends = np.array([(each.power, each.rate, each.stop) for each in FAMILIES])[family]
        low, high = ends.T
        power, rate, stop = (low * (high / low) ** quantiles[:, 1])[..., None]
        return cls(youngest + (OLDEST - youngest) * quantiles[:, :1] ** 2, power, rate, stop)

    def at(self, times: Floats) -> Floats:
        """Return the values ``(n_shapes, n_times)``."""
        return self._growth(1 + times / self.age) / self._growth(1.0)

    def time_of(self, value: Floats) -> Floats:
        """Return when each shape takes its ``value (n_shapes, 1)``, or infinity if never."""
        growth = value.clip(min=0) * self._growth(1.0)
        possible = growth > -1
        progress = (np.log1p(np.where(possible, growth, 0)) / self.rate) ** (1 / self.power)
        return np.where(possible & (progress <= self.stop), (progress - 1) * self.age, np.inf)

    def _growth(self, progress: Floats | float) -> Floats:
        exponent = self.rate * np.clip(progress, 0, self.stop) ** self.power
        return np.expm1(exponent.clip(max=LARGEST_EXPONENT))
