"""Naming faults on six public tasks, beside peers, and with and without the cepstral features.

Each DATA/tasks/*.npz holds windows X (inputs first), text labels y with "normal" for health, the
test fold of each window, and n_inputs. The folds keep each recording, load or damaged part on one
side. Times are the processor's, so set OMP_NUM_THREADS=1. MiniRocket needs the bench extra.
"""

import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import cases
import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skcepstrum import (
    CepstralFaultClassifier,
    MIMOCepstrumTransformer,
    RecordClassifier,
    SignatureClassifier,
)

NORMAL = "normal"
CEPSTRAL = "^(channel|cepstrum|rahmonics|impacts)_"
RESIDUAL = "^(channel|level|energy|stuck|coupling|correlation)_"


def default(n_inputs: int) -> Any:
    return RecordClassifier(inputs=range(n_inputs), normal_label=NORMAL)


def ablated(pattern: str, keep: bool) -> Callable[[int], Any]:
    """Keep the signature's features whose names match, or all the others."""

    def select(features: pd.DataFrame) -> pd.DataFrame:
        return features.loc[:, features.columns.str.match(pattern) == keep]

    signature = MIMOCepstrumTransformer(features="signature").set_output(transform="pandas")
    estimator = make_pipeline(signature, FunctionTransformer(select), SignatureClassifier())
    return lambda n_inputs: default(n_inputs).set_params(estimator=estimator)


def residuals_alone(n_inputs: int) -> Any:
    features = MIMOCepstrumTransformer(n_inputs, features="all", normal_label=NORMAL)
    return make_pipeline(features, CepstralFaultClassifier(NORMAL))


def statistics(X: np.ndarray) -> np.ndarray:
    """Return each channel's moments, quantiles and eight log band powers."""
    mean, spread = X.mean(axis=2, keepdims=True), X.std(axis=2, keepdims=True)
    z = (X - mean) / (spread + 1e-12)
    power = np.abs(np.fft.rfft((X - mean) * np.hanning(X.shape[2]))) ** 2
    bands = [np.log(band.mean(axis=2) + 1e-12) for band in np.array_split(power, 8, axis=2)]
    shapes = [np.diff(X).std(axis=2), np.mean(z**3, axis=2), np.mean(z**4, axis=2)]
    quantiles = np.quantile(X, [0, 0.25, 0.5, 0.75, 1], axis=2)
    return np.hstack([mean[..., 0], spread[..., 0], *shapes, *quantiles, *bands])


def trees(n_inputs: int) -> Any:
    forest = ExtraTreesClassifier(300, class_weight="balanced", random_state=0)
    return make_pipeline(FunctionTransformer(statistics), forest)


def minirocket(n_inputs: int) -> Any:
    from aeon.classification.convolution_based import MiniRocketClassifier

    return MiniRocketClassifier(random_state=0)


def evaluate(make: Callable[[int], Any], task: Any) -> dict[str, float]:
    """Pool the held-out answers. The peers get standardized channels, which they need."""
    y, folds = task["y"], task["folds"]
    answers, claimed, seconds = np.empty_like(y), np.full(len(y), np.nan), 0.0
    for fold in np.unique(folds):
        X, test, start = task["X"].astype(float), folds == fold, time.process_time()
        if make in (trees, minirocket):
            X -= X[~test].mean(axis=(0, 2), keepdims=True)
            X /= X[~test].std(axis=(0, 2), keepdims=True) + 1e-12
        model = make(int(task["n_inputs"])).fit(X[~test], y[~test])
        answers[test] = model.predict(X[test])
        seconds += time.process_time() - start
        if make is default:
            claimed[test] = model.predict_proba(X[test]).max(axis=1)
    return {
        "balanced accuracy": balanced_accuracy_score(y, answers),
        "claimed probability less accuracy": np.mean(claimed - (answers == y)),
        "seconds": seconds,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # some faults pin a valve, which counts as stuck
    paths = sorted(cases.data_folder(__doc__).glob("tasks/*.npz"))
    methods = {
        "RecordClassifier": default,
        "without cepstra": ablated(CEPSTRAL, keep=False),
        "cepstra alone": ablated(CEPSTRAL, keep=True),
        "without residuals": ablated(RESIDUAL, keep=False),
        '"all", CepstralFaultClassifier': residuals_alone,
        "statistics and trees": trees,
    }
    if find_spec("aeon"):
        methods["MiniRocket"] = minirocket
        minirocket(0).fit(np.random.default_rng(0).normal(size=(4, 2, 16)), np.arange(4) % 2)  # JIT
    results = {}
    for path in paths:
        task = dict(np.load(path))
        for name, make in methods.items():
            try:
                results[name, path.stem] = evaluate(make, task)
            except ValueError as error:
                print(f"{name} refuses {path.stem}, which counts as guessing: {error}")
                results[name, path.stem] = {"balanced accuracy": 1 / len(set(task["y"]))}
    tables = {
        key: row.unstack().loc[list(methods)] for key, row in pd.DataFrame(results).iterrows()
    }
    for measure, table in tables.items():
        table = table.dropna(how="all").rename_axis(columns=measure)
        print(table.assign(mean=table.mean(axis=1)).round(3).to_string(), end="\n\n")
    if "MiniRocket" in methods:
        totals = tables["seconds"].sum(axis=1)
        print(f"Time: {totals['RecordClassifier'] / totals['MiniRocket']:.2f} of MiniRocket's")
