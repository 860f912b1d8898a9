"""The default monitor's processor time on 200,000 rows of 20 channels, beside two yardsticks.

The floor is one ridge regression of the outputs on the inputs and two past rows, and the peer is an
isolation forest. To see what a change costs, name another checkout: its monitor is timed too. Each
monitor runs in a process of its own. Lessons are timed on a monitor of a week at a row a minute.
"""

import argparse
import io
import os
import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
from real_plants import forest, varx
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor

N_ROWS, N_INPUTS, N_OUTPUTS, N_STREAMED = 200_000, 5, 15, 1000
DAY, N_LESSONS = 1440, 100


def make_log(noise: str) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    u = lfilter([1], [1, -0.7], rng.normal(size=(N_ROWS, N_INPUTS)), axis=0)
    y = lfilter([1], [1, -0.6], u @ rng.normal(size=(N_INPUTS, N_OUTPUTS)), axis=0)
    y += rng.normal(size=y.shape) if noise == "Gaussian" else rng.standard_t(3, y.shape)
    return pd.DataFrame(np.hstack([u, y])).add_prefix("c")


def seconds(function: Callable, *arguments: object, repeats: int = 1) -> float:
    return min(
        timeit.repeat(
            lambda: function(*arguments), timer=time.process_time, repeat=repeats, number=1
        )
    )


def measure(noise: str) -> pd.Series:
    log = make_log(noise)
    monitor = CepstralMonitor(list(log)[:N_INPUTS])
    times = {"fit": seconds(monitor.fit, log)}
    times["score"] = seconds(monitor.score_samples, log, repeats=3)
    stream, rows = monitor.stream(), [log[row : row + 1] for row in range(2 * N_STREAMED)]
    stream.update(log[:N_STREAMED])
    times["1,000 streamed rows"] = seconds(lambda: [stream.update(r) for r in rows[N_STREAMED:]])
    return pd.Series(times)


def measure_peer(learn: Callable, noise: str) -> pd.Series:
    x, scorers = make_log(noise).to_numpy(), []
    rows = np.hstack([x[2:], x[1:-1], x[:-2]])
    times = {"fit": seconds(lambda: scorers.append(learn(rows, N_INPUTS, x.shape[1])))}
    times["score"] = seconds(scorers[0], rows, repeats=3)
    times["1,000 streamed rows"] = seconds(lambda: [scorers[0](r[None]) for r in rows[:N_STREAMED]])
    return pd.Series(times)


def in_condition(log: pd.DataFrame, number: int) -> pd.DataFrame:
    """Offset one output; each number has its own pair of output and size."""
    size, output = divmod(number, N_OUTPUTS)
    return log + (-1) ** number * (4 + 3 * size) * (np.arange(log.shape[1]) == N_INPUTS + output)


def measure_lessons() -> pd.Series:
    log = make_log("Gaussian")[: 42 * DAY]
    log.index = pd.date_range("2024", periods=len(log), freq="min")
    untaught = CepstralMonitor(list(log)[:N_INPUTS])
    fit, later = seconds(untaught.fit, log[: 7 * DAY]), log[7 * DAY :]
    taught, times = deepcopy(untaught), []
    for number in range(N_LESSONS):  # each is the last of three days
        days = in_condition(later[number * DAY // 4 :][: 3 * DAY], number)
        times.append(seconds(taught.learn, days, days.index[-DAY]))
    ratios = {"learning a day / fitting a week": np.median(times) / fit}
    for name, rows in {"healthy": later, "in a taught condition": in_condition(later, 7)}.items():
        many, none = (seconds(each.score_samples, rows, repeats=3) for each in (taught, untaught))
        ratios[f"scoring with {N_LESSONS} lessons / none, {name}"] = many / none
    return pd.Series(ratios)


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
        table = pd.DataFrame(times)
        ratios = table.rdiv(table.pop("skcepstrum"), axis=0)
        print(f"{noise} noise, seconds\n{pd.DataFrame(times).round(2)}\n")
        print(f"skcepstrum's time over that of each\n{ratios.round(2)}\n", flush=True)
    print(measure_lessons().round(3).to_string())
