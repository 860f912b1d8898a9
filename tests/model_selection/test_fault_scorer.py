import pickle

import numpy as np
import pytest
from sklearn.metrics import average_precision_score

from skcepstrum import CepstralDistanceDetector, model_selection
from skcepstrum.model_selection import make_fault_scorer


@pytest.mark.parametrize(("normal", "fault"), [(0, 1), (1, -1), ("ok", "leak"), (False, True)])
def test_the_scorer_does_not_depend_on_which_label_is_larger(normal, fault):
    X = np.random.default_rng(0).normal(size=(400, 3))
    detector, faulty = CepstralDistanceDetector().fit(X[:200]), np.arange(200) >= 100
    X, y = X[200:] + 2 * faulty[:, None], np.where(faulty, fault, normal)
    assert make_fault_scorer(fault)(detector, X, y) > 0.9
    expected = average_precision_score(faulty, -detector.score_samples(X))
    assert make_fault_scorer([fault], metric="average_precision")(detector, X, y) == expected
    right = np.mean((detector.predict(X) == -1) == faulty)
    assert make_fault_scorer(fault, metric="balanced_accuracy")(detector, X, y) == pytest.approx(
        right
    )


@pytest.mark.parametrize("name", ["_score", "BlockedKFold", "HealthyKFold"])
def test_what_a_saved_search_refers_to_still_loads(name):
    saved = f"cskcepstrum.model_selection\n{name}\n.".encode()
    assert pickle.loads(saved) is getattr(model_selection, name)
