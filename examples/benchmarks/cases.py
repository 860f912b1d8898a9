"""The public data sets, and the detection cases that are cut from them."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skcepstrum import read_log, sliding_windows
from skcepstrum.datasets import make_plant_windows

TEP_INPUTS, TEP_FAULTS, TEP_ONSET = 11, range(1, 22), 160
SKAB_INPUTS, SKAB_TRAINING_ROWS = ["Current", "Voltage"], 400


class Task(NamedTuple):
    """Windows to fit on, fresh healthy ones, and a group for each fault."""

    n_inputs: int
    train: np.ndarray
    healthy: np.ndarray
    faults: list[np.ndarray]


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that docs/benchmarks.md describes")
    return parser.parse_args().data


def tep_log(data: Path, name: str) -> np.ndarray:
    """Return the 11 manipulated inputs and the 22 continuous measurements."""
    table = np.loadtxt(data / "tep" / f"{name}.dat")
    return (table.T if name == "d00" else table)[:, np.r_[41:52, :22]]


def skab_runs(data: Path) -> list[tuple[pd.DataFrame, np.ndarray]]:
    """Return the sensors, inputs first, and the authors' labels of each faulty run."""
    runs = []
    for path in sorted(data.glob("skab/*/[0-9]*.csv")):
        log = read_log(path)
        outputs = log.columns.drop([*SKAB_INPUTS, "anomaly", "changepoint"])
        runs.append((log[[*SKAB_INPUTS, *outputs]], log["anomaly"].to_numpy() == 1))
    return runs


def valve_log(gain: np.ndarray, seed: int) -> np.ndarray:
    """Simulate a quadratic valve and a heater: two inputs, two outputs, a new load every 600 rows.

    The flow's speed and noise follow the load. ``gain`` has the valve's gain in each row.
    """
    rng, n_rows = np.random.default_rng(seed), len(gain)
    load = rng.uniform(0.2, 1, n_rows // 600 + 1).repeat(600)[:n_rows]
    opening = lfilter([0.05], [1, -0.95], load, zi=[0.95 * load[0]])[0]
    opening += 0.02 * rng.normal(size=n_rows)
    feed = 0.5 + lfilter([0.03], [1, -0.95], rng.normal(size=n_rows))
    flow, level = np.empty(n_rows), opening[0] ** 2
    for row, (rate, target) in enumerate(zip(0.1 + 0.3 * opening, gain * opening**2, strict=True)):
        flow[row] = level = level + rate * (target - level)
    heat = lfilter([0.1], [1, -0.9], feed * flow, zi=[0.9 * feed[0] * opening[0] ** 2])[0]
    noise = rng.normal(size=(n_rows, 2)).T
    flow += (0.001 + 0.006 * opening) * noise[0]
    return np.column_stack([opening, feed, flow, heat + 0.003 * noise[1]])


def changing_inputs() -> Task:
    train, healthy = np.split(make_plant_windows(250, random_state=0), [100])
    return Task(2, train, healthy, [make_plant_windows(150, pole_radius=0.78, random_state=1)])


def reactor(path: Path) -> Task:
    log = read_log(path)[["T_j", "q", "C_A", "T"]].to_numpy()
    train, healthy, faulty = (sliding_windows(x, 256, 32) for x in np.split(log, [3000, 5000]))
    return Task(2, train, healthy, [faulty])


def tennessee_eastman(data: Path) -> Task:
    faulty = [tep_log(data, f"d{number:02d}_te")[TEP_ONSET:] for number in TEP_FAULTS]
    return Task(
        TEP_INPUTS,
        sliding_windows(tep_log(data, "d00_te"), 128, 8),
        sliding_windows(tep_log(data, "d00"), 128, 16),
        [sliding_windows(log, 128, 32) for log in faulty],
    )


def pump(data: Path) -> list[Task]:
    tasks = []
    for log, labels in skab_runs(data):
        later = sliding_windows(log[SKAB_TRAINING_ROWS:], 64, 8)
        marks = sliding_windows(labels[SKAB_TRAINING_ROWS:], 64, 8)[:, 0]
        healthy, faulty = later[~marks.any(axis=1)], later[marks.all(axis=1)]
        if len(healthy) and len(faulty):
            tasks.append(
                Task(2, sliding_windows(log[:SKAB_TRAINING_ROWS], 64, 4), healthy, [faulty])
            )
    return tasks


def lagging_sensor(path: Path, n_inputs: int) -> Task:
    """Train on the first half of a real record; the fault is a lag on its last output."""
    first, second = np.array_split(np.loadtxt(path), 2)
    lagging = second.copy()
    lagging[:, -1] = lfilter([0.7], [1, -0.3], second[:, -1], zi=[0.3 * second[0, -1]])[0]
    train, healthy, faulty = (sliding_windows(x, 256, 32) for x in (first, second, lagging))
    return Task(n_inputs, train, healthy, [faulty])


def detection_cases(data: Path) -> dict[str, list[Task]]:
    return {
        "changing inputs": [changing_inputs()],
        "reactor, open": [reactor(data / "cstr" / "open_loop.csv")],
        "reactor, closed": [reactor(data / "cstr" / "closed_loop.csv")],
        "TEP": [tennessee_eastman(data)],
        "SKAB": pump(data),
        "evaporator": [lagging_sensor(data / "daisy" / "evaporator.dat", 3)],
        "CD arm": [lagging_sensor(data / "daisy" / "CD_player_arm.dat", 2)],
    }
