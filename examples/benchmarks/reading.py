"""Time and peak memory of read_log beside plain pandas, and the cost of a long cell (Linux)."""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from skcepstrum import read_log

N_TAGS = 100
N_VALUES = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**7


def write_log(path: Path, shape: str) -> None:
    """Write wide form, long form, or long form in which no two tags share a time."""
    n_times = N_VALUES // N_TAGS
    values = np.random.default_rng(0).normal(50, 5, (n_times, N_TAGS)).round(3)
    times = np.datetime64("2024-01-01", "ms") + np.arange(n_times) * 1000
    if shape == "wide":
        pd.DataFrame(values, pd.Index(times, name="time")).add_prefix("FT").to_csv(path)
        return
    with path.open("w") as file:
        file.write("Tag,Timestamp,Value,Quality\n")
        for tag, column in enumerate(values.T):
            stamps = np.datetime_as_string(times + tag * (shape == "staggered")).tolist()
            rows = zip(stamps, column.tolist(), strict=True)
            file.writelines(f"U1.FT{tag}.PV,{stamp},{value},Good\n" for stamp, value in rows)


def with_pandas(path: Path, shape: str) -> pd.DataFrame:
    if shape == "wide":
        return pd.read_csv(path, index_col=0, parse_dates=True)
    table = pd.read_csv(path, parse_dates=["Timestamp"])
    if shape == "staggered":  # Its pivot would take 8 GB, so pandas only parses.
        return table
    return table.pivot(index="Timestamp", columns="Tag", values="Value")


def with_read_log(path: Path, shape: str) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    return read_log(path, layout="auto")


def measure(function, *arguments) -> tuple[float, float]:
    """Return the processor seconds of a call, and the peak megabytes of this process."""
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_own_process(function, *arguments) -> tuple[float, float]:
    with multiprocessing.Pool(1) as pool:
        return pool.apply(measure, (function, *arguments))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for shape in ("wide", "long", "staggered"):
            in_own_process(write_log, path, shape)
            seconds, megabytes = in_own_process(with_read_log, path, shape)
            plain_seconds, plain_megabytes = in_own_process(with_pandas, path, shape)
            print(
                f"{N_VALUES:,} values, {shape}: {megabytes:,.0f} MB (pandas {plain_megabytes:,.0f} "
                f"MB), {seconds:.0f} s, {seconds / plain_seconds:.1f} times the time of pandas",
                flush=True,
            )
        costs = []
        for n_digits in (10**4, 10**5):
            path.write_text("a,b\n1,2\n" + "1" * n_digits + "x,3\n3,4\n")
            costs.append(in_own_process(with_read_log, path, "wide")[0])
        print(f"A cell of 100,000 digits: {costs[1] / costs[0]:.1f} times the time of 10,000")
