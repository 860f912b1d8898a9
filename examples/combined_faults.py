"""A classifier that was trained on single faults names two at once.

Filters in cascade add exactly. Faults inside the reactor's loop interact, and add only roughly.
"""

from collections.abc import Callable
from itertools import combinations, count

import numpy as np
from scipy.signal import lfilter

from skcepstrum import CepstralFaultClassifier, MIMOCepstrumTransformer, sliding_windows
from skcepstrum.datasets import make_plant_windows, make_reactor

FILTERS = {
    "echo": ([1, 0, 0, 0, 0, 0.5], [1]),
    "lag": ([0.5], [1, -0.5]),
    "resonance": ([1], [1, -0.1, 0.5]),
}
REACTOR_FAULTS = {
    "decay": {"catalyst_decay": 0.2},
    "fouling": {"fouling": "linear", "fouling_severity": 0.2},
    "lag": {"sensor_lag": 0.05},
    "stiction": {"valve_stiction": 2},
}
seeds = count()


def filtered_plant(n_windows: int, faults: tuple[str, ...]) -> np.ndarray:
    X = make_plant_windows(n_windows, random_state=next(seeds))
    for fault in faults:
        X[:, -1] = lfilter(*FILTERS[fault], X[:, -1])
    return X


def reactor(n_windows: int, faults: tuple[str, ...]) -> np.ndarray:
    options = {"fouling": None, "fault_start": 0, "ramp_minutes": 0, "excitation": 1.0}
    for fault in faults:
        options |= REACTOR_FAULTS[fault]
    log = make_reactor(100 + 512 * n_windows, random_state=next(seeds), **options)
    return sliding_windows(log[100:], 512, 512)


def study(simulate: Callable[..., np.ndarray], faults: list[str], n_test: int) -> None:
    features = MIMOCepstrumTransformer(n_inputs=2).transform
    X = np.vstack([features(simulate(10, single)) for single in [(), *zip(faults)]])
    classifier = CepstralFaultClassifier("ok").fit(X, np.repeat(["ok", *faults], 10))
    for pair in combinations(faults, 2):
        weights = classifier.decompose(features(simulate(n_test, pair)))
        exact = ((weights > 0.5) == weights.columns.isin(pair)).all(axis=1).mean()
        means = ", ".join(f"{name} {weight:.2f}" for name, weight in weights.mean().items())
        print(f"  {' + '.join(pair)}: just those two in {exact:.0%}; mean weights: {means}")


print("Filters on one output")
study(filtered_plant, list(FILTERS), 200)
print("Faults in the controlled reactor")
study(reactor, list(REACTOR_FAULTS), 5)
