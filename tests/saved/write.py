"""Write small fitted models of the current format, with the results that they must keep giving.

Run `python -m tests.saved.write` once for each new format version. Older folders never change.
"""

import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralFaultClassifier,
    CepstralMonitor,
    MIMOCepstrumTransformer,
    sliding_windows,
)
from skcepstrum._persistence.versioning import FORMAT_VERSION
from tests.plants import plant_log, plant_table
from tests.saved import life, variety

HERE = Path(__file__).parent
FAMILIES = ["system", "gain", "input", "output", "residual", "matrix", "power", "all"]


def results(folder, values):
    """Load the models of a folder, and run each on a log (n_times, 4)."""
    model = {path.stem: joblib.load(path) for path in folder.glob("*.joblib")}
    index = pd.date_range("2024-03-14", periods=len(values), freq="min")
    log = pd.DataFrame(values, index, ["valve", "feed", "T", "flow"])
    features = model["transformer"].transform(sliding_windows(values, 64, 64))
    log.iloc[200:202, 2] = np.nan
    return {
        "transformer": features,
        "detector": model["detector"].decision_function(features),
        "p_values": model["detector"].p_values(features),
        "classifier": model["classifier"].predict_proba(features),
        "known": model["classifier"].is_known(features),
        "weights": model["classifier"].decompose(features).to_numpy(),
        "monitor": model["monitor"].decision_function(log).to_numpy(),
        "stream": model["stream"].update(log.shift(100, "min"))["score"].to_numpy(),
    }


def write(folder):
    folder.mkdir()
    healthy, faulty = (sliding_windows(plant_log(3000, 0, pole=p), 64, 32) for p in (0.7, 0.68))
    transformer = MIMOCepstrumTransformer(2, n_coefficients=2, features=FAMILIES)
    X, faults = transformer.fit_transform(healthy), transformer.transform(faulty)
    labels = np.repeat(["ok", "slow"], len(X))
    monitor = CepstralMonitor(["valve", "feed"]).fit(plant_table(1500, 0))
    stream = monitor.stream()
    stream.update(plant_table(100, 1))
    models = {
        "transformer": transformer,
        "detector": CepstralDistanceDetector(n_fingerprints=2).fit(X),
        "classifier": CepstralFaultClassifier("ok").fit(np.vstack([X, faults]), labels),
        "monitor": monitor,
        "stream": stream,
    }
    for name, model in models.items():
        joblib.dump(model, folder / f"{name}.joblib", compress=3)
    log = np.vstack([plant_log(192, 2), plant_log(192, 3, pole=0.4)])
    np.savez_compressed(folder / "expected.npz", log=log, **results(folder, log))
    variety.write(folder)
    life.write(folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    write(HERE / f"format-{FORMAT_VERSION}")
