"""What each part of the monitor earns on the real plants, and a choice that leaves plants out.

Each plant is scored by the design that does best on the other eight. The gap to the default shows
how much of its figure comes from choosing among these designs with the plant in view.
"""

import warnings
from contextlib import ExitStack
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from cases import data_folder
from real_plants import evaluate, monitor, read_plants

REFERENCE, MONITOR = "skcepstrum._numerics.reference", "skcepstrum._monitor"

# The monitor's parameters, and the private constants that are changed.
DESIGNS = {
    "default": ({}, {}),
    "linear reference": ({}, {f"{REFERENCE}.schedule._LEAST_VARIANCE": np.inf}),
    "plain squares": ({}, {"skcepstrum._numerics.scoring.fingerprint._HEAVY": np.inf}),
    "one window of 64": ({"window_size": 64}, {}),
    "no steady model": ({}, {f"{REFERENCE}.noise._are_ideal": lambda errors: True}),
    "max_drift=1": ({"max_drift": 1}, {}),
    "no tolerance": (
        {},
        {
            f"{MONITOR}.scale_training._TOLERANCES": {},
            f"{MONITOR}.scale_training._WANDERING_MARGIN": 1,
        },
    ),
    "gross rows not hidden": ({}, {f"{MONITOR}.cascade._GROSS": np.inf}),
}


def merit(results: pd.DataFrame) -> float:
    """Weigh the three measures of some plants, each about as its target does."""
    means = results.mean()
    return means["AUC"] + means["detected"] / 2 - 2 * means["false alarms"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    plants, results = read_plants(data_folder(__doc__)), {}
    for name, (parameters, constants) in DESIGNS.items():
        with ExitStack() as stack:
            for target, value in constants.items():
                stack.enter_context(mock.patch(target, value))
            results[name] = evaluate(partial(monitor, **parameters), plants)
        print(name, results[name].mean().round(3).to_dict(), flush=True)
    chosen = {p: max(results, key=lambda name: merit(results[name].drop(p))) for p in plants}
    left_out = pd.DataFrame([results[name].loc[plant] for plant, name in chosen.items()])
    print(left_out.round(3).assign(design=chosen.values()), left_out.mean().round(3), sep="\n")
