"""What each tuned number and each part of the monitor earns, and a choice that leaves plants out.

A design is the default with one number of `tuning` halved or doubled, or with one part taken away.
Each plant is then scored by the design that does best on the other plants. The gap to the default
shows how much of its figures comes from choosing among these designs with the plant in view.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import joblib
import pandas as pd
from cases import data_folder
from real_plants import Plant, evaluate, lagging_sensors, monitor, read_plants

from skcepstrum._monitor import engine
from skcepstrum._monitor import monitor as fitting
from skcepstrum._monitor.detection import reference
from skcepstrum._numerics import tuning
from skcepstrum._numerics.reference import crossfit

# A design has parameters for the monitor, and values for numbers of `tuning`.
Design = tuple[dict[str, Any], dict[str, Any]]

PARTS: dict[str, Design] = {
    "default": ({}, {}),
    "one window of 64": ({"window_size": 64}, {}),
    "not robust": ({"transformer__robust": False, "detector__robust": False}, {}),
    "no release": ({}, {"RELEASE_EXPONENT": 0.0}),
    "max_drift=1": ({"max_drift": 1}, {}),
}
LEAST = {"GROSS": 1, "REACH": 1, "TAIL_CAP": 1}  # their excess over this is halved or doubled
# The default monitor is robust, and so never reads the first two. The last repeats `max_drift`.
FIXED = {"OVERREACH", "DRIFT_EXPONENT", "VIEW_MAX_DRIFT"}
FIXED |= {"MOVE_SHARE", "MOVE_KNEE", "OVERLAP", "MOST_CENTRES", "SPLIT_GAIN"}  # only for lessons


def scaled_numbers() -> Iterator[tuple[str, Design]]:
    for name in [name for name in vars(tuning) if name.isupper() and name not in FIXED]:
        value, least = getattr(tuning, name), LEAST.get(name, 0)
        for factor in (0.5, 2):
            if isinstance(value, tuple):
                scaled = tuple(int(factor * x) for x in value)
            else:
                scaled = type(value)(least + factor * (value - least))
            yield f"{name} x {factor}", ({}, {name: scaled})


def remembered(function: Callable) -> Callable:
    """Keep a function's results."""
    results = {}

    def recall(*arguments: Any) -> Any:
        key = joblib.hash(arguments)
        if key not in results:
            results[key] = function(*arguments)
        return results[key]

    return recall


def save_time() -> None:
    """Fit each reference once, and skip the steps of `fit` that only explain or warn."""
    crossfit.fit_references = remembered(crossfit.fit_references)
    crossfit.candidate_delays = remembered(crossfit.candidate_delays)
    reference.diagnose = fitting.learn_profile = engine.Engine._doubt_rounding = lambda *_: None
    fitting.doubt_sharpness = lambda *_: []


def merit(results: pd.DataFrame) -> float:
    """Weigh three measures of some plants, of which a false alarm costs the most."""
    means = results.mean()
    return means["AUC"] + means["detected"] / 2 - 2 * means["false alarms"]


def summary(results: pd.DataFrame) -> str:
    figures = results.mean().drop("verdicts").to_dict()
    figures["median false alarms"] = results["false alarms"].median()
    return ", ".join(f"{name} {value:.4f}" for name, value in figures.items())


def run(design: Design, plants: dict[str, list[Plant]]) -> pd.DataFrame:
    parameters, numbers = design
    with mock.patch.dict(vars(tuning), numbers):
        return evaluate(partial(monitor, **parameters), plants)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    save_time()
    data = data_folder(__doc__)
    plants, designs, results = read_plants(data), PARTS | dict(scaled_numbers()), {}
    for name, design in designs.items():
        results[name] = run(design, plants)
        print(f"{name}: {summary(results[name])}", flush=True)

    def best_without(plant: str) -> str:
        return max(results, key=lambda name: merit(results[name].drop(plant, errors="ignore")))

    for cases in (plants, lagging_sensors(data, plants)):
        chosen = {plant: best_without(plant) for plant in cases}
        table = pd.concat(run(designs[name], {p: cases[p]}) for p, name in chosen.items())
        print(f"\n{table.round(3).assign(design=chosen).to_string()}")
        print(f"Each plant left out: {summary(table)}")
