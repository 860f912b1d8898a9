"""The shapes that a trend may take, and how likely each is before the data are seen.

Time runs from -1 at the start of the record to 0 at its end. A trend that began ``age`` ago has
made progress ``u = 1 + time / age``, and its shape is proportional to

    (1 + bend * z) ** (1 / bend) - 1,  where  z = rate * min(u, stop) ** power.

It is 0 up to the onset, and scaled to 1 at the end of the record. A bend near 0 gives
``exp(z) - 1``, one of -1 a hyperbola, and a large one a logarithm. A rate near 0 gives a power law.
"""

from dataclasses import dataclass

import numpy as np

from ..._utils.arrays import Array, Floats

OLDEST = 1.3  # in lengths of the record, so that a trend may have begun before it
TINY = 1e-9  # stands for 0, at which the formula is 0 / 0
LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Family:
    """Shapes with one free parameter, which is log-uniform between its two ends."""

    prior: float
    power: tuple[float, float] = (1, 1)
    rate: tuple[float, float] = (TINY, TINY)
    bend: tuple[float, float] = (TINY, TINY)
    stop: tuple[float, float] = (1e300, 1e300)  # never


# The priors are a judgement: damage speeds up more often than it slows, and seldom just ends.
FAMILIES = (
    Family(0.20),  # straight
    Family(0.12, power=(2, 2)),  # parabola
    Family(0.14, power=(1, 4)),  # power law that speeds up
    Family(0.22, rate=(0.3, 6)),  # exponential growth
    Family(0.08, rate=(0.1, 0.8), bend=(-1, -1)),  # hyperbola, which runs away in a finite time
    Family(0.04, power=(0.3, 1)),  # power law that slows
    Family(0.04, rate=(0.02, 0.4), bend=(50, 50)),  # logarithm
    Family(0.12, rate=(-0.3, -8)),  # exponential approach to a level
    Family(0.03, power=(2.5, 2.5), rate=(-0.3, -8)),  # S-curve
    Family(0.01, stop=(0.02, 0.85)),  # a ramp that has ended
)


@dataclass(frozen=True)
class Shapes:
    """Some shapes. All fields have shape ``(n_shapes, 1)``."""

    age: Floats
    power: Floats
    rate: Floats
    bend: Floats
    stop: Floats

    @classmethod
    def from_prior(cls, family: Array, quantiles: Floats, youngest: float) -> "Shapes":
        """Pick from `FAMILIES` by the quantiles ``(n_shapes, 2)`` of age and free parameter."""
        ends = np.array([(each.power, each.rate, each.bend, each.stop) for each in FAMILIES])
        low, high = ends[family].T
        age = youngest + (OLDEST - youngest) * quantiles[:, :1] ** 2
        return cls(age, *(low * (high / low) ** quantiles[:, 1])[..., None])

    def at(self, times: Floats) -> Floats:
        """Return the values ``(n_shapes, n_times)``."""
        return self._growth(1 + times / self.age) / self._growth(1.0)

    def time_of(self, value: Floats) -> Floats:
        """Return when each shape takes its ``value (n_shapes, 1)``, or infinity if never."""
        growth = value.clip(min=0) * self._growth(1.0)
        possible = growth > -1
        with np.errstate(over="ignore"):
            z = np.expm1(self.bend * np.log1p(np.where(possible, growth, 0))) / self.bend
            progress = (z / self.rate) ** (1 / self.power)
        return np.where(possible & (progress <= self.stop), (progress - 1) * self.age, np.inf)

    def _growth(self, progress: Floats | float) -> Floats:
        z = self.rate * np.clip(progress, 0, self.stop) ** self.power
        exponent = np.log1p((self.bend * z).clip(min=TINY - 1)) / self.bend
        return np.expm1(exponent.clip(max=LARGEST_EXPONENT))
