"""Naming the 21 Tennessee Eastman faults, in time-blocked folds that share no sample."""

import time
import warnings

import cases
import numpy as np
from aeon.classification.convolution_based import MiniRocketClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcepstrum import CepstralFaultClassifier, MIMOCepstrumTransformer, sliding_windows
from skcepstrum.model_selection import BlockedKFold

NORMAL = 0

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # some faults pin a valve, which counts as stuck
    data = cases.data_folder(__doc__)
    logs = [
        cases.tep_log(data, f"d{n:02d}_te")[cases.TEP_ONSET :] for n in (NORMAL, *cases.TEP_FAULTS)
    ]
    mean, scale = logs[NORMAL].mean(axis=0), logs[NORMAL].std(axis=0)  # MiniRocket needs this
    X = np.concatenate([sliding_windows((log - mean) / scale, 64, 8) for log in logs])
    y = np.repeat(np.arange(len(logs)), len(X) // len(logs))

    features = MIMOCepstrumTransformer(cases.TEP_INPUTS, features="all", normal_label=NORMAL)
    models = {
        "CepstralFaultClassifier": make_pipeline(features, CepstralFaultClassifier(NORMAL)),
        "logistic regression": make_pipeline(
            features, StandardScaler(), LogisticRegression(max_iter=1000)
        ),
        "aeon MiniRocket": MiniRocketClassifier(random_state=0),
    }
    for name, model in models.items():
        model.fit(X[::8], y[::8]).predict(X[:2])  # compiles MiniRocket outside the timing
        start = time.perf_counter()
        right = cross_val_predict(model, X, y, cv=BlockedKFold(4)) == y
        worst = np.argsort(np.bincount(y, right)[1:])[:3] + 1
        print(
            f"{name}: {right[y != NORMAL].mean():.1%} of faulty windows, worst on faults "
            f"{worst.tolist()}, {time.perf_counter() - start:.1f} s"
        )
