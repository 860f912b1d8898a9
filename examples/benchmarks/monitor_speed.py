"""The default monitor's processor time on 200,000 rows of 20 channels, beside two yardsticks.

The floor is one ridge regression of the outputs on the inputs and two past rows, and the peer is an
isolation forest. To see what a change costs, name another checkout: its monitor is timed too. Each
monitor runs in a process of its own.
"""

import argparse
import io
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from real_plants import forest, varx
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor

N_ROWS, N_INPUTS, N_OUTPUTS, N_STREAMED = 200_000, 5, 15, 1000


def make_log(noise: str) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    u = lfilter([1], [1, -0.7], rng.normal(size=(N_ROWS, N_INPUTS)), axis=0)
    y = lfilter([1], [1, -0.6], u @ rng.normal(size=(N_INPUTS, N_OUTPUTS)), axis=0)
    y += rng.normal(size=y.shape) if noise == "Gaussian" else rng.standard_t(3, y.shape)
    return pd.DataFrame(np.hstack([u, y])).add_prefix("c")


def seconds(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def measure(noise: str) -> pd.Series:
    log = make_log(noise)
    monitor = CepstralMonitor(list(log)[:N_INPUTS])
    times = {"fit": seconds(lambda: monitor.fit(log))}
    times["score"] = min(seconds(lambda: monitor.score_samples(log)) for _ in range(2))
    stream, rows = monitor.stream(), [log[row : row + 1] for row in range(2 * N_STREAMED)]
    stream.update(log[:N_STREAMED])
    times["1,000 streamed rows"] = seconds(lambda: [stream.update(r) for r in rows[N_STREAMED:]])
    return pd.Series(times)


def measure_peer(learn: Callable, noise: str) -> pd.Series:
    x, scorers = make_log(noise).to_numpy(), []
    rows = np.hstack([x[2:], x[1:-1], x[:-2]])
    times = {"fit": seconds(lambda: scorers.append(learn(rows, N_INPUTS, x.shape[1])))}
    times["score"] = min(seconds(lambda: scorers[0](rows)) for _ in range(2))
    times["1,000 streamed rows"] = seconds(lambda: [scorers[0](r[None]) for r in rows[:N_STREAMED]])
    return pd.Series(times)


def measure_in(checkout: Path, noise: str) -> pd.Series:
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--measure", noise]
    output = subprocess.check_output(command, env=environment, text=True)
    return pd.read_json(io.StringIO(output), typ="series")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?", help="a checkout to compare with")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(measure(arguments.measure).to_json())
        sys.exit()
    for noise in ("Gaussian", "heavy-tailed"):
        times = {"skcepstrum": measure_in(Path(__file__).resolve().parents[2], noise)}
        if arguments.other:
            times["other checkout"] = measure_in(arguments.other, noise)
        times |= {"floor": measure_peer(varx, noise), "forest": measure_peer(forest, noise)}
        print(f"{noise} noise, seconds\n{pd.DataFrame(times).round(2)}\n", flush=True)
