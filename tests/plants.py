"""Small simulated plants that several test files share."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def plant_log(n_times, seed, *, colour=0.5, power=1.0, pole=0.7):
    """A stationary 2x2 plant with output noise, as (n_times, 4)."""
    rng = np.random.default_rng(seed)
    u = power * lfilter([1], [1, -colour], rng.normal(size=(2, n_times + 100)))
    y = [
        lfilter([1, 0.3], [1, -pole], u[0] + 0.5 * u[1]),
        lfilter([1], [1, 0.4, 0.3], u[1] - 0.3 * u[0]),
    ]
    return np.vstack([u, y + 0.3 * rng.normal(size=u.shape)])[:, 100:].T.copy()


def plant_table(n_times, seed, **options):
    """The same with names, and a timestamp each minute."""
    index = pd.date_range("2024-03-14", periods=n_times, freq="min", name="time")
    return pd.DataFrame(plant_log(n_times, seed, **options), index, ["valve", "feed", "T", "flow"])


def coupled_log(n_times, n_inputs, n_outputs, seed):
    """A random stable plant in which every state drives every other."""
    rng = np.random.default_rng(seed)
    a = rng.normal(size=(n_outputs, n_outputs))
    a = 0.45 * a / np.abs(np.linalg.eigvals(a)).max() + 0.5 * np.eye(n_outputs)
    u = lfilter([1], [1, -0.5], rng.normal(size=(n_times, n_inputs + 1)), axis=0)[:, 1:]
    x = u @ rng.normal(size=(n_inputs, n_outputs)) + 0.5 * rng.normal(size=(n_times, n_outputs))
    for t in range(1, n_times):
        x[t] += a @ x[t - 1]
    return np.hstack([u, x + 0.1 * x.std(axis=0) * rng.normal(size=x.shape)])


def valve_log(n_times, seed, gain=1.0):
    """A quadratic valve and its lagging flow, at a new load every 300 rows, as (n_times, 2)."""
    rng = np.random.default_rng(seed)
    load = rng.uniform(0.2, 1, n_times // 300 + 1).repeat(300)[:n_times]
    opening = lfilter([0.05], [1, -0.95], load, zi=[0.95 * load[0]])[0]
    opening += 0.02 * rng.normal(size=n_times)
    flow = lfilter([0.3], [1, -0.7], gain * opening**2, zi=[0.7 * gain * load[0] ** 2])[0]
    return np.column_stack([opening, flow + (0.001 + 0.005 * opening) * rng.normal(size=n_times)])


def sensor_table(n_times, seed, *faults):
    """Three lagging outputs with a noise of 0.05. A fault adds to (column, start, stop, size)."""
    rng = np.random.default_rng(seed)
    u = lfilter([0.3], [1, -0.9], rng.normal(size=(2, n_times)))
    mixes = {"T": (0.9, 0.4, 0.8), "flow": (0.2, 1.1, 0.6), "p": (-0.6, 0.8, 0.7)}
    log = pd.DataFrame({"valve": u[0], "feed": u[1]})
    for name, (a, b, pole) in mixes.items():
        log[name] = lfilter([0, 1 - pole], [1, -pole], a * u[0] + b * u[1])
        log[name] += 0.05 * rng.normal(size=n_times)
    for column, start, stop, size in faults:
        log.iloc[start:stop, log.columns.get_loc(column)] += size
    return log
