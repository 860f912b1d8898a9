"""Window-level detection beside peers: AUC, false alarms at a nominal 1%, and an ablation."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from cases import Task, data_folder, detection_cases
from peers import PEERS, Scorer
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer

FAMILIES = ["channel", "level", "energy", "stuck", "coupling", "correlation"]
Method = Callable[[Task], Scorer]  # its scores are positive where it raises an alarm


def ours(features: str | list[str], task: Task) -> Scorer:
    transformer = MIMOCepstrumTransformer(task.n_inputs, features=features)
    model = make_pipeline(transformer, CepstralDistanceDetector()).fit(task.train)
    return lambda X: -model.decision_function(X)


def peer(fit: Callable[[np.ndarray, int], Scorer], task: Task) -> Scorer:
    """Standardize the channels, and alarm above the 99th percentile of the training scores."""
    mean = task.train.mean(axis=(0, 2), keepdims=True)
    scale = task.train.std(axis=(0, 2), keepdims=True) + 1e-12
    score = fit((task.train - mean) / scale, task.n_inputs)
    threshold = np.quantile(score((task.train - mean) / scale), 0.99)
    return lambda X: score((X - mean) / scale) - threshold


def evaluate(method: Method, tasks: list[Task]) -> dict[str, float]:
    aucs, false_alarms = [], []
    for task in tasks:
        score = method(task)
        healthy = score(task.healthy)
        false_alarms.extend(healthy > 0)
        for faulty in map(score, task.faults):
            labels = np.repeat([0, 1], [len(healthy), len(faulty)])
            aucs.append(roc_auc_score(labels, np.concatenate([healthy, faulty])))
    return {"AUC": np.mean(aucs), "false alarms": np.mean(false_alarms)}


def compare(methods: dict[str, Method], cases: dict[str, list[Task]], measures: list[str]) -> None:
    results = {
        name: {case: evaluate(method, tasks) for case, tasks in cases.items()}
        for name, method in methods.items()
    }
    for measure in measures:
        table = pd.DataFrame({name: pd.DataFrame(r).loc[measure] for name, r in results.items()}).T
        print(
            f"\n{measure}\n{table.assign(mean=table.mean(axis=1)).round(3).to_string()}", flush=True
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # most cases have too few windows to vouch for 1%
    cases = detection_cases(data_folder(__doc__))
    ablation = {f"without {name}": [f for f in FAMILIES if f != name] for name in FAMILIES}
    methods = {f"skcepstrum, {features}": partial(ours, features) for features in ("all", "system")}
    compare(methods, cases, ["AUC", "false alarms"])
    compare({name: partial(ours, features) for name, features in ablation.items()}, cases, ["AUC"])
    peers = {name: partial(peer, fit) for name, fit in PEERS.items()}
    compare(peers, cases, ["AUC", "false alarms"])
