"""How often a search on healthy windows alone, by injected faults, beats the defaults on real ones.

The search sees only each task's training windows. Its choice and the untuned Pipelines are then
judged on the labelled faults. The faults of the evaporator and the CD arm are sensor lags, which
the scorer also injects; the others are of kinds that it does not know.
"""

import warnings

import numpy as np
import pandas as pd
from cases import Task, data_folder, detection_cases
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer
from skcepstrum.model_selection import BlockedKFold, make_injection_scorer

GRID = [
    {"cepstrum__features": ["all"]},  # first, so that it wins a tie
    {"cepstrum__features": ["system", ["all", "system"], ["channel", "level", "energy"]]},
    {"cepstrum__features": ["all"], "cepstrum__n_coefficients": [2]},
    {"cepstrum__features": ["all"], "cepstrum__reference_order": [2]},
]
DEFAULTS = ["system", "all"]  # the transformer's features, and those of a monitor
MAX_TASKS = 6  # of a case, evenly spread
TIE = 0.005


def judge(model: Pipeline, task: Task) -> dict[str, float]:
    healthy, aucs, recalls = -model.decision_function(task.healthy), [], []
    for faulty in (-model.decision_function(X) for X in task.faults):
        labels = np.repeat([0, 1], [len(healthy), len(faulty)])
        aucs.append(roc_auc_score(labels, np.concatenate([healthy, faulty])))
        recalls.append(np.mean(faulty > 0))
    return {
        "AUC": np.mean(aucs),
        "balanced accuracy": (np.mean(recalls) + np.mean(healthy <= 0)) / 2,
    }


def compare(task: Task) -> pd.Series:
    transformer = MIMOCepstrumTransformer(task.n_inputs)
    model = Pipeline([("cepstrum", transformer), ("detector", CepstralDistanceDetector())])
    models = {
        features: clone(model).set_params(cepstrum__features=features).fit(task.train)
        for features in DEFAULTS
    }
    search = GridSearchCV(model, GRID, scoring=make_injection_scorer(n_sizes=6), cv=BlockedKFold(3))
    models["tuned"] = search.fit(task.train).best_estimator_
    return pd.DataFrame({name: judge(fitted, task) for name, fitted in models.items()}).stack()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # most cases have too few windows to vouch for 1%
    results = pd.DataFrame(
        {
            (case, number): compare(task)
            for case, tasks in detection_cases(data_folder(__doc__)).items()
            for number, task in enumerate(tasks[:: -(-len(tasks) // MAX_TASKS)])
        }
    ).T
    for measure in results.columns.unique(0):
        table = results[measure]
        by_case = table.groupby(level=0, sort=False).mean()
        by_case.loc["mean"] = by_case.mean()
        print(f"\n{measure}\n{by_case.round(3).to_string()}")
        for features in DEFAULTS:
            gain = table["tuned"] - table[features]
            print(
                f"Against features={features!r}, in {len(gain)} tasks: better in "
                f"{sum(gain > TIE)}, within {TIE} in {sum(gain.abs() <= TIE)}, "
                f"worse in {sum(gain < -TIE)}"
            )
