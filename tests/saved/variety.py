"""Saved models of every method, family and shape, with the results that they must keep giving.

This uses the public API alone, so the code of any release can write its own format's files.
"""

import joblib
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralMonitor,
    MIMOCepstrumTransformer,
    identify,
    sliding_windows,
)
from tests.plants import coupled_log, plant_table

STATELESS = ["system", "gain", "input", "output", "power"]
EVERY = [*STATELESS, "all", "residual", "matrix"]
SQUARE, TALL, WIDE, BLIND = (2, 2), (1, 3), (3, 1), (0, 2)

# name: (inputs and outputs, window size, the transformer's options, the detector's)
PIPELINES = {
    "default": (SQUARE, 256, {}, {}),
    "martin": (SQUARE, 512, {}, {"metric": "martin"}),
    "welch": (SQUARE, 128, {"features": EVERY, "n_coefficients": 4}, {}),
    "welch long": (SQUARE, 1024, {"features": [*STATELESS, "all"]}, {}),
    "welch spelt out": (SQUARE, 128, {"nperseg": 32, "nfft": 64, "taper": "hamming"}, {}),
    "welch tall": (TALL, 256, {"features": EVERY, "n_coefficients": 3}, {}),
    "welch wide": (WIDE, 256, {"features": EVERY, "detrend": "linear"}, {}),
    "multitaper": (SQUARE, 128, {"features": EVERY, "method": "multitaper"}, {}),
    "multitaper tall": (TALL, 64, {"method": "multitaper"}, {}),
    "varx": (SQUARE, 256, {"features": [*STATELESS, "residual"], "method": "varx"}, {}),
    "varx tall": (TALL, 64, {"method": "varx"}, {}),
    "varx wide": (WIDE, 512, {"method": "varx"}, {}),
    "subspace": (SQUARE, 256, {"features": STATELESS, "method": "subspace"}, {}),
    "subspace tall": (TALL, 256, {"method": "subspace"}, {}),
    "all short": (SQUARE, 16, {"features": "all"}, {}),
    "all": (SQUARE, 256, {"features": "all"}, {}),
    "all without inputs": (BLIND, 64, {"features": "all", "reference_order": 3}, {}),
    "three fingerprints": (TALL, 64, {"features": "all"}, {"n_fingerprints": 3}),
}
MONITORS = {
    "monitor": {},
    "monitor spelt out": {"window_size": 48, "step": 5, "max_gap": 2, "false_alarm_rate": 0.05},
    "monitor of the system": {"transformer": MIMOCepstrumTransformer(), "window_size": 128},
}
_STREAMED = 157  # rows: in mid-window, and within a dropout


def with_dropouts(log):
    log = log.mask(np.random.default_rng(0).random(log.shape) < 0.005)
    log.iloc[155:159, 2] = log.iloc[400:420, 3] = np.nan
    return log.drop(index=log.index[np.r_[300:302, 640:660]])


def roughened(log):
    """Add a curve, wander and heavy tails, so that a monitor needs every one of its parts."""
    rng = np.random.default_rng(0)
    flow = log["flow"] + 0.3 * log["valve"] ** 2 + 0.2 * rng.standard_t(3, len(log))
    return log.assign(flow=flow + np.cumsum(0.03 * rng.normal(size=len(log))))


def results(folder):
    """Load a folder's models, and run each on the data that was saved with it."""
    models, data = joblib.load(folder / "variety.pkl"), np.load(folder / "variety-data.npz")
    found = {"identified": models["identified"].A}
    for name, (shape, size, _, _) in PIPELINES.items():
        X = sliding_windows(data[str(shape)].astype(float), size, 128)[:4]
        found[f"{name}: features"] = models[name][0].transform(X)
        found[f"{name}: names"] = models[name][0].get_feature_names_out().astype(str)
        found[f"{name}: decisions"] = models[name].decision_function(X)
    index = pd.date_range("2024-03-14", periods=1000, freq="min")
    log = with_dropouts(pd.DataFrame(data["log"], index, ["valve", "feed", "T", "flow"]))
    for name in MONITORS:
        found[f"{name}: decisions"] = models[name].decision_function(log).to_numpy()
        found[f"{name}: parts"] = models[name].explain(log).to_numpy()[::50]
        found[f"{name}: events"] = models[name].events(log)["n_rows"].to_numpy()
        found[f"{name}: stream"] = models[f"{name}: stream"].update(log[_STREAMED:])["score"]
    if "rough monitor" in models:  # from format 2
        log = roughened(log)
        log.iloc[500:600] = log.iloc[500:600].round()
        log.iloc[800:830, 3] += 20
        found["rough monitor"] = models["rough monitor"].decision_function(log).to_numpy()
    return found


def write(folder):
    log = plant_table(1000, 1).astype(np.float32)
    log.iloc[750:, 2] += 2
    data, models = {"log": log.to_numpy()}, {}
    for name, (shape, size, features, detector) in PIPELINES.items():
        record = coupled_log(30 * size + 1200, *shape, seed=0)
        data.setdefault(str(shape), record[-1200:].astype(np.float32))
        model = make_pipeline(
            MIMOCepstrumTransformer(shape[0], **features), CepstralDistanceDetector(**detector)
        )
        models[name] = model.fit(sliding_windows(record[:-1200], size, size))
    for name, options in MONITORS.items():
        monitor = CepstralMonitor(["valve", "feed"], **options)
        models[name] = monitor.fit(with_dropouts(plant_table(3000, 0)))
        models[f"{name}: stream"] = monitor.stream()
        models[f"{name}: stream"].update(with_dropouts(log)[:_STREAMED])
    models["rough monitor"] = CepstralMonitor(["valve", "feed"]).fit(
        roughened(plant_table(5000, 0))
    )
    record = coupled_log(1000, *SQUARE, seed=0).T
    models["identified"] = identify(record[:2], record[2:])
    joblib.dump(models, folder / "variety.pkl", compress=3)
    np.savez_compressed(folder / "variety-data.npz", **data)
    np.savez_compressed(folder / "variety-expected.npz", **results(folder))
