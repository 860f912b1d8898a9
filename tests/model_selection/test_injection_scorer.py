import pickle

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralMonitor,
    MIMOCepstrumTransformer,
    sliding_windows,
)
from skcepstrum.exceptions import UsageWarning
from skcepstrum.model_selection import BlockedKFold, make_injection_scorer
from tests.plants import plant_log, plant_table

X = sliding_windows(plant_log(12000, 0), 64, 32)


class Always(BaseEstimator):
    def __init__(self, verdict=1):
        self.verdict = verdict

    def predict(self, X):
        return np.full(len(X), self.verdict)


@pytest.mark.parametrize("verdict", [1, -1])
def test_flagging_everything_or_nothing_earns_nothing(verdict):
    scorer = pickle.loads(pickle.dumps(make_injection_scorer()))
    assert scorer(Always(verdict), X) == 0


def test_a_search_on_healthy_windows_prefers_features_that_see_and_few_false_alarms():
    steps = [("cepstrum", MIMOCepstrumTransformer(2)), ("detector", CepstralDistanceDetector())]
    grid = {"cepstrum__features": ["system", "all"], "detector__false_alarm_rate": [0.4, 0.02]}
    scoring = make_injection_scorer(n_sizes=4)
    search = GridSearchCV(Pipeline(steps), grid, scoring=scoring, cv=BlockedKFold(2)).fit(X)
    assert search.best_params_ == {"cepstrum__features": "all", "detector__false_alarm_rate": 0.02}


def test_a_search_tunes_a_monitor():
    search = GridSearchCV(
        CepstralMonitor(["valve", "feed"], window_size=64),
        {"false_alarm_rate": [0.45, 0.02]},
        scoring=make_injection_scorer(n_sizes=4),
        cv=BlockedKFold(2, gap=0),
        refit=False,
    ).fit(plant_table(8000, 0))
    assert search.best_params_ == {"false_alarm_rate": 0.02}
    assert search.best_score_ > 0.3


def test_faults_among_the_data_are_pointed_out():
    with pytest.warns(UsageWarning, match="several labels"):
        make_injection_scorer(kinds="gain")(Always(), X, np.arange(len(X)) % 2)
