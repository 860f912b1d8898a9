"""Random plants, and sensor faults of known size."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def random_plant(seed, n_rows, n_inputs=3, n_outputs=3, *, pole=0.8, curve=0.0, control=0.0):
    """A coupled plant with coloured inputs and correlated noise, and unit spreads about 10.

    Its slowest pole is ``pole``. ``curve`` bends the inputs, and ``control`` closes a loop.
    """
    rng = np.random.default_rng(seed)
    basis = np.eye(n_outputs) + 0.4 * rng.normal(size=(n_outputs, n_outputs)) / n_outputs**0.5
    poles = np.append(pole, rng.uniform(0.2, pole, n_outputs - 1))
    a = basis @ np.diag(poles) @ np.linalg.inv(basis)
    b = rng.normal(size=(n_outputs, n_inputs))
    mixing = np.eye(n_outputs) + 0.3 * rng.normal(size=(n_outputs, n_outputs))
    colours = rng.uniform(0, 0.95, n_inputs)
    u = np.empty((n_rows, n_inputs))
    for i, c in enumerate(colours):
        u[:, i] = lfilter([np.sqrt(1 - c**2)], [1, -c], rng.normal(size=n_rows))
    y = 0.2 * rng.normal(size=(n_rows, n_outputs)) @ mixing
    gain = control * np.linalg.pinv(b) @ a
    for t in range(1, n_rows):
        u[t] -= gain @ y[t - 1]
        y[t] += a @ y[t - 1] + b @ (u[t] + curve * np.tanh(u[t]) ** 2)
    y = y / y.std(axis=0) + 0.08 * rng.normal(size=y.shape) @ mixing
    names = [f"u{i}" for i in range(n_inputs)] + [f"y{i}" for i in range(n_outputs)]
    return pd.DataFrame(10 + np.hstack([u, y]), columns=names)


def with_fault(log, channel, kind, size, rows=slice(600, None)):
    """Return a copy in which one sensor is faulty. An oscillation's size is its period."""
    log = log.copy()
    x = log[channel].to_numpy()[rows]
    if kind == "lag":
        a = np.exp(-1 / size)
        x = lfilter([1 - a], [1, -a], x, zi=[a * x[0]])[0]
    else:
        x = {
            "offset": lambda: x + size,
            "drift": lambda: x + np.linspace(0, size, len(x)),
            "gain": lambda: x.mean() + size * (x - x.mean()),
            "noise": lambda: x + size * np.random.default_rng(99).normal(size=len(x)),
            "oscillation": lambda: x + 0.5 * np.sin(2 * np.pi * np.arange(len(x)) / size),
            "stuck": lambda: np.full(len(x), x[0]),
        }[kind]()
    log.iloc[rows, log.columns.get_loc(channel)] = x
    return log
