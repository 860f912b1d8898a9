"""Time, memory, false alarms and a fault on one tag, against the number of tags (Linux).

The plant is made of units of 2 inputs and 13 outputs, whose columns are shuffled. Each width runs
in a process of its own. The defaults take about 25 minutes; try --tags 600 1200 --rows 2000.
"""

import argparse
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor

N_INPUTS, N_OUTPUTS, NOISE = 2, 13, 0.1
OFFSET, FAULT_ROWS = 5 * NOISE, 1000


def plant(n_tags: int, n_rows: int, seed: int) -> pd.DataFrame:
    """Simulate a row a minute. The seed changes the signals, and not the plant."""
    design, rng = np.random.default_rng(0), np.random.default_rng(seed)
    places = design.permutation(n_tags).reshape(-1, N_INPUTS + N_OUTPUTS)
    values, names = np.empty((n_tags, n_rows)), np.empty(n_tags, dtype=object)
    for unit, own in enumerate(places):
        u = lfilter([0.4], [1, -0.9], rng.normal(size=(N_INPUTS, n_rows + 100)))
        values[own[:N_INPUTS]] = u[:, 100:]
        for place in own[N_INPUTS:]:
            pole = design.uniform(0.3, 0.9)
            y = lfilter([0, 1 - pole], [1, -pole], design.normal(size=N_INPUTS) @ u)
            values[place] = y[100:] + NOISE * rng.normal(size=n_rows)
        names[own] = [f"{'u' if k < N_INPUTS else 'y'}{unit}_{k}" for k in range(len(own))]
    index = pd.date_range("2024-01-01", periods=n_rows, freq="min", name="time")
    return pd.DataFrame(values.T, index, names, copy=False)


def measure(n_tags: int, n_rows: int) -> dict[str, float]:
    warnings.simplefilter("ignore", UserWarning)
    log, start = plant(n_tags, n_rows, 1), time.process_time()
    monitor = CepstralMonitor([name for name in log if name.startswith("u")]).fit(log)
    fit_time = time.process_time() - start
    del log
    log = plant(n_tags, n_rows, 2)
    log.loc[log.index[-FAULT_ROWS:], "y7_5"] += OFFSET
    start = time.process_time()
    assessment = monitor.assess(log)
    events, score_time = assessment.events, time.process_time() - start
    print(f"{n_tags} tags, events:", *events["sentence"], sep="\n  ", flush=True)
    flagged = assessment.scores.to_numpy() < assessment.offset
    return {
        "fit s": fit_time,
        "assess s": score_time,
        "peak GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        "false alarms": flagged[:-FAULT_ROWS].mean(),
        "detected": flagged[-FAULT_ROWS:].mean(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tags", type=int, nargs="+", default=[600, 3000], help="by 15s")
    parser.add_argument("--rows", type=int, default=50_000)
    arguments, rows = parser.parse_args(), {}
    for n_tags in arguments.tags:
        with ProcessPoolExecutor(1) as pool:
            rows[n_tags] = pool.submit(measure, n_tags, arguments.rows).result()
    table = pd.DataFrame(rows).T.rename_axis("tags")
    per_tag = table.iloc[:, :3].div(table.index, axis=0)
    print(table.round(4), end="\n\n")
    print(
        "For each tag, as a ratio to the narrowest log:",
        (per_tag / per_tag.iloc[0]).round(2),
        sep="\n",
    )
