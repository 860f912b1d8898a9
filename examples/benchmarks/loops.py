"""What the monitor flags and names in PID loops, and how well it measures each change.

With the path of a table of real loops (columns loop, recording, stiction, SP, PV and OP), it also
reports the false alarms on those, and the detection of a sine that is added to PV.
"""

import re
import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd

from skcepstrum import CepstralMonitor, Loop
from skcepstrum.datasets import make_loop

TRAINING_ROWS, ONSET, GRACE, N_ROWS, N_SEEDS = 6000, 1500, 500, 4500, 5
NAMES = "gain", "time_constant", "dead_time", "controller_gain", "integral_time"
LOOPS = (2, 2, 1, 0.15, 2), (1.2, 12, 3, 1, 12), (0.6, 40, 6, 4, 35), (-1, 6, 15, -0.25, 8)
# The true cause, the setting, and its factor; or its new value, if it is zero in health.
CHANGES = {
    "none": (None, "moves", 1),
    "larger moves": (None, "moves", 3),
    "manual": (None, "manual", 1),
    "gain": ("plant", "gain", 0.6),
    "time constant": ("plant", "time_constant", 2),
    "dead time": ("plant", "dead_time", 2),
    "retune": ("controller", "controller_gain", 1.5),
    "stiction": ("valve", "stick_band", 2),
    "load": ("disturbance", "load", 3),
    "oscillation": ("disturbance", "oscillation", 1),
    "noise": ("sensor", "noise", 3),
}
SIZES = {
    "gain": r"process gain from \S+ to -?([\d.]*\d)",
    "time constant": r"time constant from .*? to ([\d.]+)",
    "dead time": r"dead time from .*? to ([\d.]+)",
    "retune": r"gain from \S+ to ([\d.]*\d)",
    "stiction": r"stick band of about ([\d.]+)",
    "noise": r"standard deviation of ([\d.]*\d)",
}


def simulated(settings: tuple[float, ...], set_point: str, seed: int) -> list[dict]:
    """Fit one loop, and judge each change."""
    healthy = dict(zip(NAMES, settings, strict=True), moves=2, load=0.5, noise=0.1)
    monitor = CepstralMonitor(loops=[Loop("PV", "OP", "SP", "MODE")])
    monitor.fit(make_loop(TRAINING_ROWS, set_point=set_point, healthy=healthy, random_state=seed))
    runs = []
    for name, (cause, setting, factor) in CHANGES.items():
        value = factor * healthy.get(setting, 1)
        story = {"healthy": healthy, "change": {setting: value}, "change_start": ONSET}
        log = make_loop(N_ROWS, set_point=set_point, random_state=100 + seed, **story)
        assessment = monitor.assess(log)
        flagged = np.mean(assessment.scores[ONSET + GRACE :] < assessment.offset)
        run = {"change": name, "set-point": set_point, "flagged": flagged}
        if cause and flagged > 0.5:
            event = assessment.events.iloc[assessment.events["n_rows"].argmax()]
            run["named"] = float(event["cause"] is not None)
            run["right"] = float(event["cause"] == cause) if run["named"] else np.nan
            if name in SIZES and (size := re.search(SIZES[name], event["sentence"])):
                run["size error"] = abs(float(size[1]) / abs(value) - 1)
        runs.append(run)
    return runs


def real(record: pd.DataFrame) -> pd.Series:
    """Train on two thirds of a record, and score the rest without and with a sine."""
    log = record[["SP", "PV", "OP"]].reset_index(drop=True)
    train, test = log[: 2 * len(log) // 3], log[2 * len(log) // 3 :]
    monitor = CepstralMonitor(loops=[Loop("PV", "OP", "SP")]).fit(train)
    logs, size = {"false alarms": test}, 2 * (log["SP"] - log["PV"]).std()
    for period in (12, 25, 50, 100):
        sine = size * np.sin(2 * np.pi * test.index.to_numpy() / period)
        logs[f"sine of {period} rows"] = test.assign(PV=test["PV"] + sine)
    return pd.Series({name: np.mean(monitor.predict(rows) == -1) for name, rows in logs.items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    cases = product(LOOPS, ("steps", "cascade", "constant"), range(N_SEEDS))
    runs = pd.DataFrame([run for case in cases for run in simulated(*case)])
    by_change = runs.groupby("change", sort=False)
    table = runs.pivot_table("flagged", "change", "set-point", sort=False)
    table = table.join(by_change[["named", "right"]].mean()).join(by_change["size error"].median())
    print((100 * table).round(1).to_string())
    for path in sys.argv[1:]:
        records = pd.read_csv(path).query("stiction == 0").groupby(["loop", "recording"])
        shares = 100 * records[["SP", "PV", "OP"]].apply(real)
        print(
            pd.DataFrame(
                {"by loop": shares.groupby("loop").mean().mean(), "by record": shares.mean()}
            )
        )
