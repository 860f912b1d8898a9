"""The default monitor, row by row, on nine public plants and a simulated valve, beside peers.

Every method learns from the same healthy rows, scores from the past alone, and aims at 1% false
alarms. A row with no verdict counts as no alarm and ranks as most normal. The rows just after a
fault are left out, since every method still remembers it.
"""

import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from cases import data_folder, valve_log
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

from skcepstrum import CepstralMonitor

ROWS_AFTER_A_FAULT, PEER_SMOOTHING = 32, 16


class Plant(NamedTuple):
    """Recordings (n_times, n_channels) with the inputs first, and the faulty rows of the tests."""

    n_inputs: int
    train: list[np.ndarray]
    test: list[np.ndarray]
    faulty: np.ndarray


Method = Callable[[Plant], np.ndarray]  # for each test row: over 0 for an alarm, NaN for no verdict


def read_plants(data: Path) -> dict[str, list[Plant]]:
    def read(file: str, inputs: list[str]) -> Plant:
        table = pd.read_csv(data / "plants" / file)
        columns = [*inputs, *table.columns.drop(["part", "recording", "fault", *inputs])]
        parts = {name: part.groupby("recording") for name, part in table.groupby("part")}
        train, test = (
            [rows[columns].to_numpy(float) for _, rows in parts[name]] for name in ("train", "test")
        )
        return Plant(len(inputs), train, test, table.query("part == 'test'").fault.to_numpy(bool))

    index = json.loads((data / "plants" / "index.json").read_text())
    return {name: [read(**entry) for entry in entries] for name, entries in sorted(index.items())}


def valves() -> list[Plant]:
    faulty = np.arange(40_000) >= 30_000
    logs = [valve_log(1 - 0.05 * faulty, seed) for seed in range(3)]
    return [Plant(2, [log[:20_000]], [log[20_000:]], faulty[20_000:]) for log in logs]


def monitor(plant: Plant, **parameters: object) -> np.ndarray:
    fitted = CepstralMonitor(range(plant.n_inputs), **parameters).fit(plant.train)
    return -np.concatenate([fitted.decision_function(log) for log in plant.test])


# A peer learns from standardized rows, each followed by the two before it, and returns a scorer.


def pca(rows: np.ndarray, n_inputs: int, n_channels: int) -> Callable:
    model = PCA(0.9, whiten=True).fit(rows[:, :n_channels])

    def t2_and_q(rows: np.ndarray) -> np.ndarray:
        components = model.transform(rows[:, :n_channels])
        parts = components, rows[:, :n_channels] - model.inverse_transform(components)
        return np.column_stack([np.sum(part**2, axis=1) + 1e-12 for part in parts])

    limits = np.quantile(t2_and_q(rows), 0.99, axis=0)
    return lambda rows: np.mean(t2_and_q(rows) / limits, axis=1)


def varx(rows: np.ndarray, n_inputs: int, n_channels: int) -> Callable:
    outputs = np.arange(n_inputs, n_channels)
    model = Ridge(1e-3 * len(rows)).fit(np.delete(rows, outputs, axis=1), rows[:, outputs])

    def errors(rows: np.ndarray) -> np.ndarray:
        predicted = model.predict(np.delete(rows, outputs, axis=1))
        return rows[:, outputs] - predicted.reshape(len(rows), -1)

    precision = np.linalg.inv(np.cov(errors(rows).T) + 1e-4 * np.eye(len(outputs)))
    return lambda rows: np.sum((e := errors(rows)) @ precision * e, axis=1)


def neighbours(rows: np.ndarray, n_inputs: int, n_channels: int) -> Callable:
    model = NearestNeighbors(n_neighbors=5).fit(rows[:: max(1, len(rows) // 5000), :n_channels])
    return lambda rows: model.kneighbors(rows[:, :n_channels])[0].mean(axis=1)


def forest(rows: np.ndarray, n_inputs: int, n_channels: int) -> Callable:
    model = IsolationForest(random_state=0).fit(rows[:, :n_channels])
    return lambda rows: -model.score_samples(rows[:, :n_channels])


def peer(learn: Callable, plant: Plant) -> np.ndarray:
    """Smooth a peer's scores, and take its threshold from the last quarter of the training rows."""
    healthy = np.vstack(plant.train)
    mean, spread = healthy.mean(axis=0), np.where(np.ptp(healthy, axis=0), healthy.std(axis=0), 1)
    sizes = plant.n_inputs, len(mean)

    def with_past(log: np.ndarray) -> np.ndarray:
        x = np.pad((log - mean) / spread, [(2, 0), (0, 0)], mode="edge")
        return np.hstack([x[2:], x[1:-1], x[:-2]])

    def smoothed(scores: np.ndarray) -> np.ndarray:
        return pd.Series(scores).rolling(PEER_SMOOTHING, min_periods=1).mean().to_numpy()

    rows = np.vstack([with_past(log) for log in plant.train])
    early, late = np.split(rows, [3 * len(rows) // 4])
    threshold, score = np.quantile(smoothed(learn(early, *sizes)(late)), 0.99), learn(rows, *sizes)
    return np.concatenate([smoothed(score(with_past(log))) for log in plant.test]) - threshold


def judge(scores: np.ndarray, faulty: np.ndarray) -> dict[str, float]:
    healthy = np.convolve(faulty, np.ones(ROWS_AFTER_A_FAULT + 1))[: len(faulty)] == 0
    result = {"false alarms": np.mean(scores[healthy] > 0), "verdicts": np.isfinite(scores).mean()}
    if faulty.any():
        ranks, kept = pd.Series(scores).rank().fillna(0), healthy | faulty
        result["AUC"] = roc_auc_score(faulty[kept], ranks[kept])
        result["detected"] = np.mean(scores[faulty] > 0)
    return result


def evaluate(method: Method, plants: dict[str, list[Plant]]) -> pd.DataFrame:
    """Return a row for each plant, and a column for each measure."""
    results = {
        name: pd.DataFrame([judge(method(plant), plant.faulty) for plant in group]).mean()
        for name, group in plants.items()
    }
    return pd.DataFrame(results).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # most of these plants drift, and fit says so
    peers = {"PCA T² + Q": pca, "VARX": varx, "neighbours": neighbours, "IsolationForest": forest}
    methods = {"skcepstrum": monitor} | {name: partial(peer, one) for name, one in peers.items()}
    for plants in (read_plants(data_folder(__doc__)), {"valve": valves()}):
        results = pd.concat({name: evaluate(method, plants) for name, method in methods.items()})
        for measure in results:
            table = results[measure].unstack().dropna(axis=1)
            print(f"{measure}\n{table.assign(mean=table.mean(axis=1)).round(3).to_string()}\n")
