"""Peak memory of the command line on a million rows of 20 channels (Linux)."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

COMMANDS = ["fit log.csv --inputs c0 c1 c2 c3 -o model", "score model log.csv --scores scores.csv"]


def write_log(path: Path) -> None:
    rng = np.random.default_rng(0)
    values = lfilter([1], [1, -0.7], rng.normal(size=(10**6, 20)), axis=0)
    values[:, 4:] += values[:, :4] @ rng.normal(size=(4, 16))
    index = pd.date_range("2024-01-01", periods=len(values), freq="s", name="time")
    pd.DataFrame(values.round(4), index).add_prefix("c").to_csv(path)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=write_log, args=[Path(folder) / "log.csv"])
        writer.start()
        writer.join()
        for command in COMMANDS:
            start = time.perf_counter()
            child = subprocess.Popen(
                [sys.executable, "-m", "skcepstrum", *command.split()], cwd=folder
            )
            megabytes = os.wait4(child.pid, 0)[2].ru_maxrss / 1024
            print(f"{command}: {megabytes:.0f} MB, {time.perf_counter() - start:.0f} s")
