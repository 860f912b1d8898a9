"""The sensor faults that are injected into healthy data, to see what a model would catch."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.arrays import Floats


class Fault(NamedTuple):
    """A fault of one output's sensor."""

    kind: str
    output: int
    size: float
    mean: float  # the healthy level, about which a gain acts

    def apply(self, signals: Floats, onset: int, seed: int) -> Floats:
        """Return a copy of the output ``(n_records, n_times)`` that is faulty from ``onset`` on.

        ``seed`` fixes the noise, and the sign of an offset, which alternates with it and from
        record to record.
        """
        faulty = signals.astype(float)
        part = faulty[:, onset:]
        if self.kind == "offset":
            part += self.size * (-1.0) ** (seed + np.arange(len(part))[:, None])
        elif self.kind == "gain":
            part += self.size * (part - self.mean)
        elif self.kind == "lag":  # y[t] = a y[t-1] + (1 - a) x[t], with a = exp(-1 / size)
            lag = pd.DataFrame(part.T).ewm(alpha=-np.expm1(-1 / self.size), adjust=False)
            np.copyto(part, lag.mean().to_numpy().T, where=~np.isnan(part))
        else:
            # A spawn key, so that the noise never repeats that of data simulated from this seed.
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**20,)))
            part += self.size * rng.standard_normal(part.shape)
        return faulty
