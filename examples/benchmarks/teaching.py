"""What an operator's answers achieve: on the 16 public plants, and on Tennessee Eastman's faults.

A simulated operator reads each plant's test rows in 12 shifts. A shift is scored first, and those
scores count. Then every healthy stretch with 8 or more flagged rows is taught as normal, with 32
rows on either side. The operator never errs, so real answers will do less well.

Then 14 faults of Tennessee Eastman are each named from one run, and all 21 are scored in another.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cases import data_folder
from real_plants import ROWS_AFTER_A_FAULT, Plant, evaluate, read_plants
from scipy import ndimage

from skcepstrum import CepstralMonitor

N_SHIFTS, LEAST_SHIFT, HISTORY, LEAST_FLAGGED, MARGIN, MOST_CASES = 12, 64, 400, 8, 32, 4
TAUGHT = [1, 2, 4, 5, 6, 7, 8, 10, 11, 12, 13, 14, 17, 18]


def answered(plant: Plant) -> np.ndarray:
    monitor = CepstralMonitor(range(plant.n_inputs)).fit(plant.train)
    n_rows = len(plant.faulty)
    healthy = np.convolve(plant.faulty, np.ones(ROWS_AFTER_A_FAULT + 1))[:n_rows] == 0
    rows = pd.concat([pd.DataFrame(log) for log in plant.test], keys=range(len(plant.test)))
    shifts, scores = np.arange(n_rows) // max(LEAST_SHIFT, -(-n_rows // N_SHIFTS)), []

    def with_history(log: int, first: int, last: int) -> pd.DataFrame:
        return rows.loc[log].loc[max(first - HISTORY, 0) : last]

    for _, shift in pd.Series(healthy, rows.index).groupby(shifts):
        answers = []
        for log, is_healthy in shift.groupby(level=0):
            labels = is_healthy.index.get_level_values(1)
            scored = with_history(log, labels[0], labels[-1])
            scores.append(-monitor.decision_function(scored)[labels].to_numpy())
            is_false = (scores[-1] > 0) & is_healthy.to_numpy()
            stretches = ndimage.binary_dilation(is_false, iterations=MARGIN) & is_healthy.to_numpy()
            for (span,) in ndimage.find_objects(ndimage.label(stretches)[0]):
                if is_false[span].sum() >= LEAST_FLAGGED:
                    answers.append((log, *labels[span][[0, -1]]))
        for log, first, last in answers:
            monitor.learn(with_history(log, first, last), first, last)
    return np.concatenate(scores)


def name_faults(data: Path) -> pd.Series:
    """Teach from the short runs, which the classification task holds as overlapping windows."""
    task, columns = np.load(data / "tasks" / "tep.npz"), [*range(41, 52), *range(22)]
    runs = [np.loadtxt(data / "tep" / f"d{k:02}_te.dat")[:, columns] for k in range(22)]
    monitor = CepstralMonitor(range(11)).fit(runs[0])
    for k in TAUGHT:
        first, *later = task["X"][(task["y"] == f"fault {k:02}") & (task["folds"] == 0)]
        monitor.learn(np.hstack([first, *(x[:, 32:] for x in later)]).T, label=str(k))
    outcomes = []
    for k in range(1, 22):
        labels = monitor.events(runs[k]).sort_values("n_rows")["label"].tolist() or [None]
        outcome = {None: "no name", str(k): "right"}.get(labels[-1], "wrong")
        outcomes.append(("taught" if k in TAUGHT else "untaught", outcome))
    return pd.Series(outcomes, name="the longest event's name").value_counts().sort_index()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # most of these plants drift, and some lessons are wide
    data = data_folder(__doc__)
    print(name_faults(data).to_string(), end="\n\n", flush=True)
    plants = {name: group[:MOST_CASES] for name, group in read_plants(data).items()}
    table = evaluate(answered, plants)
    print(pd.concat([table, table.agg(["mean", "median"])]).round(3).to_string())
