import numpy as np
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

from skcepstrum import CepstralDistanceDetector


def test_independent_gaussian_features_give_a_sum_of_squares():
    X = np.random.default_rng(0).normal(size=(2000, 5)) * [1, 2, 3, 4, 5]
    expected = np.sum(((X - X.mean(axis=0)) / X.std(axis=0, ddof=1)) ** 2, axis=1)
    detector = CepstralDistanceDetector(max_contamination=0).fit(X)
    assert_allclose(-detector.score_samples(X), expected, rtol=0.02)


def test_heavy_tails_do_not_drown_a_fault_in_a_quiet_feature():
    rng = np.random.default_rng(0)
    train, healthy, faulty = np.concatenate(
        [rng.standard_t(2.5, (3, 3000, 20)), rng.normal(size=(3, 3000, 1))], axis=2
    )
    faulty[:, -1] += 6
    fresh, labels = np.vstack([healthy, faulty]), np.repeat([1, 0], 3000)
    squares = np.sum((fresh / train.std(axis=0)) ** 2, axis=1)
    scores = CepstralDistanceDetector().fit(train).score_samples(fresh)
    assert roc_auc_score(labels, scores) > max(0.98, roc_auc_score(labels, -squares) + 0.02)


def test_a_gross_fault_in_one_heavy_tailed_feature_of_many_alarms():
    train, faulty = np.random.default_rng(0).standard_t(4, (2, 1000, 300))
    faulty[:, 7] += 100 * train[:, 7].std()
    assert (CepstralDistanceDetector().fit(train).predict(faulty) == -1).all()
