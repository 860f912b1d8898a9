"""Faults that change the dynamics alone, and what the cepstral features earn on them.

The output keeps its level, and the disturbance that drives it keeps its variance.
"""

import warnings
from functools import partial

import numpy as np
from cases import Task
from detection import FAMILIES, compare, ours, peer
from peers import pca, varx_energy
from scipy.signal import lfilter

from skcepstrum import sliding_windows

SIZE, N_WINDOWS = 256, 200


def plant(seed: int, echo: float = 0, angle: float = 0.6, zero: float = 0) -> np.ndarray:
    """Simulate a lag from the input, and a disturbance that rings, echoes, or has a zero."""
    rng = np.random.default_rng(seed)
    u, e = rng.normal(size=(2, SIZE * N_WINDOWS))
    e = lfilter(np.r_[1, np.zeros(5), echo] / np.hypot(1, echo), 1, e)
    e = lfilter(np.array([1, -zero]) / np.hypot(1, zero), 1, e)
    ringing = lfilter([0.3], [1, -1.4 * np.cos(angle), 0.49], e)
    return sliding_windows(np.column_stack([u, lfilter([0.5], [1, -0.5], u) + ringing]), SIZE, SIZE)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    faults = {"echo": {"echo": 0.25}, "resonance moves": {"angle": 0.75}, "zero": {"zero": 0.25}}
    cases = {name: [Task(1, plant(0), plant(1), [plant(2, **f)])] for name, f in faults.items()}
    methods = {
        "all": partial(ours, "all"),
        "without channel": partial(ours, [name for name in FAMILIES if name != "channel"]),
        "channel alone": partial(ours, "channel"),
        "VARX residual energy": partial(peer, varx_energy),
        "PCA T² + Q": partial(peer, pca),
    }
    compare(methods, cases, ["AUC"])
