"""What the cepstrum contributes to the default monitor, on real faults and on lagging sensors.

The monitor is run as it is, then without the cepstra (the family "channel"), and then with no
weight on the whole view that holds them, which leaves the short windows' levels and spreads.
"""

import warnings
from unittest import mock

import numpy as np
import pandas as pd
from cases import data_folder
from designs import save_time
from real_plants import Plant, evaluate, lagging_sensors, monitor, read_plants

from skcepstrum._features.base import Shape
from skcepstrum._features.families import choose_families
from skcepstrum._numerics import tuning


def without_cepstra(plant: Plant) -> np.ndarray:
    shape = Shape(plant.n_inputs, n_outputs=2, n_times=256)  # "all" depends on the inputs alone
    families = [name for name, _ in choose_families("all", shape) if name != "channel"]
    return monitor(plant, transformer__features=families)


def without_view(plant: Plant) -> np.ndarray:
    with mock.patch.object(tuning, "CEPSTRAL_WEIGHT", 1e-9):  # the other weights are divided by it
        return monitor(plant)


DESIGNS = {
    "default": monitor,
    "without the cepstra": without_cepstra,
    "without the cepstral view": without_view,
}


def report(title: str, plants: dict[str, list[Plant]]) -> None:
    means = {name: evaluate(design, plants).mean() for name, design in DESIGNS.items()}
    table = pd.DataFrame(means).T[["AUC", "detected", "false alarms"]]
    print(f"{len(plants)} {title}\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # most of these plants drift, and fit says so
    save_time()
    data = data_folder(__doc__)
    real = read_plants(data)
    report("records with a lagging sensor", lagging_sensors(data, real))
    faulty = {name: cases for name, cases in real.items() if any(x.faulty.any() for x in cases)}
    report("plants with faults", faulty)
