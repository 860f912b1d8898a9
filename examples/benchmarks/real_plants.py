"""The default monitor, row by row, on 16 public plants and a simulated valve, beside peers.

Every method learns from the same healthy rows, scores from the past alone, and aims at 1% false
alarms. A row with no verdict counts as no alarm and ranks as most normal. The rows just after a
fault are left out, since every method still remembers it. "Detected at 2%" judges the ranking
alone: its threshold is set afterwards, so that 2% of a case's healthy test rows exceed it.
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
from scipy.signal import lfilter
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

from skcepstrum import CepstralMonitor

ROWS_AFTER_A_FAULT, PEER_SMOOTHING = 32, 16
PENALTIES = np.logspace(-4, 0, 5)  # for each row, among which `two_halves` chooses
LAGGED_PLANTS = ["glass furnace", "small rigs", "sulfur recovery"]
LAGGED_RECORDS = {"CD arm": ("CD_player_arm.dat", 2), "evaporator": ("evaporator.dat", 3)}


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


def lagging_sensors(data: Path, plants: dict[str, list[Plant]]) -> dict[str, list[Plant]]:
    """Return healthy plants whose test is run twice, the second time with a lag on the last output.

    The lag has a gain of 1, so only the dynamics change.
    """

    def with_lag(n_inputs: int, train: list[np.ndarray], healthy: np.ndarray) -> Plant:
        slow = healthy.copy()
        slow[:, -1] = lfilter([0.5], [1, -0.5], healthy[:, -1], zi=[0.5 * healthy[0, -1]])[0]
        return Plant(n_inputs, train, [healthy, slow], np.arange(2 * len(slow)) >= len(slow))

    cases = {
        name: [with_lag(plant.n_inputs, plant.train, *plant.test) for plant in plants[name]]
        for name in LAGGED_PLANTS
    }
    for name, (file, n_inputs) in LAGGED_RECORDS.items():
        record = np.loadtxt(data / "daisy" / file)
        early, late = np.split(record, [len(record) // 2])
        cases[name] = [with_lag(n_inputs, [early], late)]
    return cases


def valves() -> list[Plant]:
    faulty = np.arange(40_000) >= 30_000
    logs = [valve_log(1 - 0.05 * faulty, seed) for seed in range(3)]
    return [Plant(2, [log[:20_000]], [log[20_000:]], faulty[20_000:]) for log in logs]


def monitor(plant: Plant, **parameters: object) -> np.ndarray:
    fitted = CepstralMonitor(range(plant.n_inputs)).set_params(**parameters).fit(plant.train)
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


def two_halves(plant: Plant) -> np.ndarray:
    """Score by the level and spread of ridge errors, calibrated between the training halves.

    The outputs are predicted in three ways: from the inputs and two past rows, from the inputs and
    their moving average, and by their mean. It shows what a held-out threshold alone achieves.
    """
    healthy, m = np.vstack(plant.train), plant.n_inputs
    mean, spread = healthy.mean(axis=0), np.where(np.ptp(healthy, axis=0), healthy.std(axis=0), 1)

    def moving(x: np.ndarray, span: int) -> np.ndarray:
        return lfilter([1], [span, 1 - span], x, axis=0)

    def regressions(log: np.ndarray) -> list[np.ndarray]:
        x = np.pad((log - mean) / spread, [(2, 0), (0, 0)], mode="edge")
        u, y = np.split(x[2:], [m], axis=1)
        terms = [u, x[1:-1], x[:-2]], [u, u[0] + moving(u - u[0], 16)], []
        return [y, *(np.hstack([*some, np.ones((len(y), 1))]) for some in terms)]

    y, *designs = (np.vstack(x) for x in zip(*map(regressions, plant.train), strict=True))
    halves = np.array_split(np.arange(len(y)), 2)
    turns, weights, errors = (halves, halves[::-1]), [], []

    def ridge(X: np.ndarray, penalty: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fits, held_out = [], np.empty_like(y)
        for learnt, unseen in turns:
            model = Ridge(penalty * len(learnt), fit_intercept=False).fit(X[learnt], y[learnt])
            fits.append(model.coef_.reshape(y.shape[1], -1).T)
            held_out[unseen] = y[unseen] - X[unseen] @ fits[-1]
        return np.mean(fits, axis=0), held_out

    for X in designs:
        losses = [np.sum(ridge(X, penalty)[1] ** 2, axis=0) for penalty in PENALTIES]
        fit, held_out = ridge(X, PENALTIES[np.argmin(losses, axis=0)])
        weights.append(fit)
        errors.append(held_out)
    unit = np.sqrt(np.mean(np.hstack(errors) ** 2, axis=0)) + 0.02

    def summaries(errors: np.ndarray) -> np.ndarray:
        z, columns = errors / unit, []
        for span in (4, 16, 64):
            level = moving(z, span)
            columns += [level, np.log(2 + moving((z - level) ** 2 - 1, span))]
        return np.hstack(columns)

    def distance(rows: np.ndarray, usual: np.ndarray) -> np.ndarray:
        z = (rows - usual.mean(axis=0)) / (usual.std(axis=0) + 0.01)
        return np.log1p(z**2 / 4).mean(axis=1)

    edges, scores = np.cumsum([len(log) for log in plant.train])[:-1], []
    usual = np.vstack([summaries(part) for part in np.split(np.hstack(errors), edges)])
    threshold = np.quantile(np.hstack([distance(usual[b], usual[a]) for a, b in turns]), 0.99)
    for outputs, *terms in map(regressions, plant.test):
        fresh = np.hstack([outputs - X @ w for X, w in zip(terms, weights, strict=True)])
        scores.append(distance(summaries(fresh), usual))
    return np.concatenate(scores) - threshold


def judge(scores: np.ndarray, faulty: np.ndarray) -> dict[str, float]:
    healthy = np.convolve(faulty, np.ones(ROWS_AFTER_A_FAULT + 1))[: len(faulty)] == 0
    result = {"false alarms": np.mean(scores[healthy] > 0), "verdicts": np.isfinite(scores).mean()}
    if faulty.any():
        ranks, kept = pd.Series(scores).rank().fillna(0), healthy | faulty
        result["AUC"] = roc_auc_score(faulty[kept], ranks[kept])
        result["detected"] = np.mean(scores[faulty] > 0)
        result["detected at 2%"] = np.mean(ranks[faulty] > ranks[healthy].quantile(0.98))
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
    methods["two halves"] = two_halves
    data = data_folder(__doc__)
    real = read_plants(data)
    for plants in (real, lagging_sensors(data, real), {"valve": valves()}):
        results = pd.concat({name: evaluate(method, plants) for name, method in methods.items()})
        for measure in results:
            table = results[measure].unstack(level=0).dropna()
            table = pd.concat([table, table.agg(["mean", "median"])])
            print(f"{measure}\n{table.round(4).to_string()}\n", flush=True)
