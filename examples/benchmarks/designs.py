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
from real_plants import evaluate, lagging_sensors, monitor, read_plants

from skcepstrum._monitor import engine
from skcepstrum._monitor import monitor as fitting
from skcepstrum._monitor.detection import reference
from skcepstrum._numerics import tuning

# A design has parameters for the monitor, and values for numbers of `tuning`.
Design = tuple[dict[str, Any], dict[str, Any]]

PARTS: dict[str, Design] = {
    "default": ({}, {}),
    "one window of 64": ({"window_size": 64}, {}),
    "not robust": ({"transformer__robust": False, "detector__robust": False}, {}),
    "no release": ({}, {"RELEASE_EXPONENT": 0.0}),
    "max_drift=1": ({"max_drift": 1}, {}),
}
LEAST = {"GROSS": 1, "REACH": 1}  # these must stay over 1, so their excess is halved or doubled


def scaled_numbers() -> Iterator[tuple[str, Design]]:
    for name in filter(str.isupper, list(vars(tuning))):
        value, least = getattr(tuning, name), LEAST.get(name, 0)
        for factor in (0.5, 2):
            if isinstance(value, tuple):
                scaled = tuple(int(factor * x) for x in value)
            else:
                scaled = type(value)(least + factor * (value - least))
            yield f"{name} x {factor}", ({}, {name: scaled})


def remembered(function: Callable) -> Callable:
    """Keep a function's results. An argument that is itself a method stands for its object."""
    results = {}

    def recall(*arguments: Any) -> Any:
        key = joblib.hash([getattr(x, "__self__", x) for x in arguments])
        if key not in results:
            results[key] = function(*arguments)
        return results[key]

    return recall


def save_time() -> None:
    """Fit each reference once, and skip the steps of `fit` that only explain or warn."""
    reference.fit_references = remembered(reference.fit_references)
    reference.candidate_delays = remembered(reference.candidate_delays)
    reference.diagnose = fitting.learn_profile = engine.Engine._doubt_rounding = lambda *_: None
    fitting.doubt_sharpness = lambda *_: []


def merit(results: pd.DataFrame) -> float:
    """Weigh three measures of some plants, of which a false alarm costs the most."""
    means = results.mean()
    return means["AUC"] + means["detected"] / 2 - 2 * means["false alarms"]


def summary(real: pd.DataFrame, lagged: pd.DataFrame) -> str:
    figures = real.mean().drop("verdicts").to_dict()
    figures["median false alarms"] = real["false alarms"].median()
    figures |= lagged[["AUC", "false alarms"]].mean().add_prefix("lag ").to_dict()
    return ", ".join(f"{name} {value:.4f}" for name, value in figures.items())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    save_time()
    data = data_folder(__doc__)
    plants, real, lagged = read_plants(data), {}, {}
    lags = lagging_sensors(data, plants)
    for name, (parameters, numbers) in (PARTS | dict(scaled_numbers())).items():
        with mock.patch.dict(vars(tuning), numbers):
            method = partial(monitor, **parameters)
            real[name], lagged[name] = evaluate(method, plants), evaluate(method, lags)
        print(f"{name}: {summary(real[name], lagged[name])}", flush=True)

    def left_out(results: dict[str, pd.DataFrame]) -> pd.DataFrame:
        rows = {}
        for plant in results["default"].index:
            best = max(real, key=lambda name: merit(real[name].drop(plant, errors="ignore")))
            rows[plant, best] = results[best].loc[plant]
        return pd.DataFrame(rows).T

    print(left_out(real).round(3).to_string(), left_out(lagged).round(3).to_string(), sep="\n")
    print(f"each plant left out: {summary(left_out(real), left_out(lagged))}")
