"""Naming the faults of Tennessee Eastman and of a hydraulic rig, in folds that share no sample.

The rig is real, and labelled by its makers: Helwig, Pignanelli and Schütze of ZeMA (a mirror is at
github.com/Machine-Learning-FGA/Hydraulic-systems). DATA/hydraulic.npz holds its 1,449 stable cycles
as X, 14 sensors by 60 seconds, with valve, pump and run. It repeats one cycle, so plain means and
spreads suit it; the residual features are made for inputs that change.
"""

import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import cases
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skcepstrum import CepstralFaultClassifier, MIMOCepstrumTransformer, sliding_windows
from skcepstrum.model_selection import BlockedKFold

NORMAL = 0
MOTOR_POWER = 6  # the rig's sensor that comes closest to an input


class Task(NamedTuple):
    """Windows, their classes numbered from the healthy 0, the folds, and the windows to score."""

    name: str
    X: np.ndarray
    y: np.ndarray
    n_inputs: int
    folds: list[tuple[np.ndarray, np.ndarray]]
    scored: np.ndarray


def tennessee_eastman(data: Path) -> Task:
    logs = [
        cases.tep_log(data, f"d{n:02d}_te")[cases.TEP_ONSET :] for n in (NORMAL, *cases.TEP_FAULTS)
    ]
    mean, scale = logs[NORMAL].mean(axis=0), logs[NORMAL].std(axis=0)  # MiniRocket needs this
    X = np.concatenate([sliding_windows((log - mean) / scale, 64, 8) for log in logs])
    y = np.repeat(np.arange(len(logs)), len(X) // len(logs))
    return Task("TEP", X, y, cases.TEP_INPUTS, list(BlockedKFold(4).split(X, y)), y != NORMAL)


def hydraulic_rig(data: Path) -> Iterator[Task]:
    rig = np.load(data / "hydraulic.npz")
    X = rig["X"]
    power_first = X[:, [MOTOR_POWER, *np.delete(np.arange(X.shape[1]), MOTOR_POWER)]]
    folds, everything = list(GroupKFold(4).split(X, groups=rig["run"])), np.ones(len(X), bool)
    for part, wear in {"valve": 100 - rig["valve"], "pump": rig["pump"]}.items():
        y = np.unique(wear, return_inverse=True)[1]
        yield Task(part, X, y, 0, folds, everything)
        yield Task(f"{part}, motor power as input", power_first, y, 1, folds, everything)


def means_and_log_spreads(X: np.ndarray) -> np.ndarray:
    return np.hstack([X.mean(axis=2, dtype=float), np.log(X.std(axis=2, dtype=float) + 1e-6)])


def models(task: Task) -> Iterator[tuple[str, Any]]:
    features = MIMOCepstrumTransformer(task.n_inputs, features="all", normal_label=NORMAL)
    unlabelled = MIMOCepstrumTransformer(task.n_inputs, features="all")
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    logistic = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    yield "CepstralFaultClassifier", make_pipeline(features, CepstralFaultClassifier(NORMAL))
    yield "the same without normal_label", make_pipeline(unlabelled, CepstralFaultClassifier())
    yield "shrinkage LDA", make_pipeline(features, lda)
    yield "logistic regression", make_pipeline(features, logistic)
    plain = FunctionTransformer(means_and_log_spreads)
    yield "means, log spreads, plain LDA", make_pipeline(plain, LinearDiscriminantAnalysis())
    if task.name == "TEP" and find_spec("aeon"):
        from aeon.classification.convolution_based import MiniRocketClassifier

        yield "aeon MiniRocket", MiniRocketClassifier(random_state=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # some faults pin a valve, which counts as stuck
    data = cases.data_folder(__doc__)
    for task in (tennessee_eastman(data), *hydraulic_rig(data)):
        print(task.name)
        for name, model in models(task):
            chances = cross_val_predict(
                model, task.X, task.y, cv=task.folds, method="predict_proba"
            )
            right = np.mean(chances.argmax(axis=1) == task.y, where=task.scored)
            claimed = np.mean(chances.max(axis=1), where=task.scored)
            print(
                f"  {name}: {right:.1%} right, {claimed:.1%} claimed, "
                f"log loss {log_loss(task.y, chances):.2f}",
                flush=True,
            )
