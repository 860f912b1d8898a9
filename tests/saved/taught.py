"""A taught monitor, its job's state and a record classifier, with what they must keep giving.

`python -m tests.saved.taught` wrote the folder for version 0.2.0, which never changes.
"""

import json
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from skcepstrum import CepstralMonitor, Loop, RecordClassifier, load_model, save_model
from skcepstrum._cli import main
from skcepstrum.datasets import make_loop
from tests.plants import plant_log, sensor_table

FOLDER = Path(__file__).parent / "taught-0.2.0"


def plant(n_rows, seed, *faults, **change):
    table = sensor_table(n_rows, seed, *faults).drop(columns="p")
    table = table.join(make_loop(n_rows, change=change, random_state=seed)).round(3)
    return table.set_axis(pd.date_range("2024-03-14", periods=n_rows, freq="min", name="time"))


def results(folder, scratch):
    """Go on with the saved state in a scratch folder, and classify the saved records."""
    state, scores, events = (scratch / name for name in ("state", "scores.csv", "events.json"))
    shutil.copy(folder / "plant.state", state)
    files = [folder / "monitor.joblib", folder / "later.csv.gz"]
    main(
        list(map(str, ["score", *files, "--state", state, "--scores", scores, "--events", events]))
    )
    told = [
        [e["start"], e["channels"][0], str(e["label"]), e["status"]]
        for e in json.loads(events.read_text())
    ]
    records = np.load(folder / "records.npy")
    return {
        "scores": pd.read_csv(scores)["score"].to_numpy(),
        "events": np.array(told),
        "classes": load_model(folder / "classifier.joblib").predict_proba(records),
    }


def write(folder, scratch):
    folder.mkdir()
    monitor = CepstralMonitor(["valve", "feed"], loops=[Loop("PV", "OP", "SP", "MODE")])
    monitor.fit(plant(2000, 0)).learn(plant(800, 1, ("T", 0, None, 1), controller_gain=1.5))
    monitor.learn(plant(400, 2, ("flow", 0, None, -2)), label="leak")
    save_model(monitor, folder / "monitor.joblib")
    log = plant(
        1000, 3, ("T", 0, 800, 1), ("flow", 100, None, -2), ("T", 850, 900, -9), controller_gain=1.5
    )
    log[:700].to_csv(scratch / "earlier.csv")
    log[700:].to_csv(folder / "later.csv.gz")
    files = [folder / "monitor.joblib", scratch / "earlier.csv", "--state", folder / "plant.state"]
    main(["score", *map(str, files)])
    (folder / "plant.state.lock").unlink()

    records = [plant_log(128, seed, pole=0.7 - 0.2 * (seed % 2)).T for seed in range(16)]
    classifier = RecordClassifier(inputs=[0, 1], normal_label="ok")
    save_model(classifier.fit(records[:12], ["ok", "fast"] * 6), folder / "classifier.joblib")
    np.save(folder / "records.npy", records[12:])
    np.savez_compressed(folder / "expected.npz", **results(folder, scratch))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as name:
        write(FOLDER, Path(name))
