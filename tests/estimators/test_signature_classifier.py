import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.utils import estimator_checks

from skcepstrum import SignatureClassifier
from skcepstrum._estimators import ensemble, learners


def gaussians(n_rows, shift, seed, n_features=40):
    y = np.arange(n_rows) % 2
    X = np.random.default_rng(seed).normal(size=(n_rows, n_features))
    X[:, :2] += shift * (y[:, None] - 0.5)
    return X, y


def expected_failures(estimator):
    reason = "repeated rows fall into other held-out stretches than weighted ones"
    return {"check_sample_weight_equivalence_on_dense_data": reason}


@estimator_checks.parametrize_with_checks(
    [SignatureClassifier()], expected_failed_checks=expected_failures
)
def test_estimator_checks(estimator, check, monkeypatch):
    monkeypatch.setattr(ensemble, "_TREES_IN_A_FOLD", 3)  # for speed
    monkeypatch.setattr(ensemble, "_N_TREES", 10)
    check(estimator)


def test_the_saved_forest_votes_as_scikit_learns_trees_do():
    (X, y), (fresh, _), columns = gaussians(100, 1, 0), gaussians(500, 1, 1), np.array([7, 0, 1])
    trees = learners._grow(X[:, columns], y, np.ones(100), 100, 0)
    votes = learners.Forest.grow(X, y, np.ones(100), columns, 100, 0).votes(fresh)
    assert_allclose(votes, np.mean([tree.predict(fresh[:, columns]) for tree in trees], axis=0))
    peer = ExtraTreesClassifier(random_state=1).fit(X[:, columns], y)
    assert np.abs(votes - peer.predict_proba(fresh[:, columns])).mean() < 0.07


@pytest.mark.parametrize("n_rows", [20, 200])
def test_the_discriminant_solves_with_the_shrunk_covariance(n_rows):
    X, y = gaussians(n_rows, 1, 0)
    fit = learners.Discriminant.learn(X, y, np.ones(n_rows))
    centres = np.array([X[y == code].mean(axis=0) for code in (0, 1)])
    covariance = np.cov((X - centres[y]).T, bias=True)
    shrunk = (covariance + np.diag(covariance.diagonal() + 0.01)) / 2
    assert_allclose(fit.slopes, np.linalg.solve(shrunk, centres.T))


def test_probabilities_come_near_those_of_bayes():
    fitted, (X, y) = SignatureClassifier().fit(*gaussians(600, 1.2, 0)), gaussians(3000, 1.2, 1)
    p = fitted.predict_proba(X)
    assert np.abs(p[:, 1] - expit(1.2 * X[:, :2].sum(axis=1))).mean() < 0.1
    assert p.max(axis=1).mean() == pytest.approx(fitted.score(X, y), abs=0.05)
    assert_allclose(expit(fitted.decision_function(X)), p[:, 1])
    assert 0.97 < fitted.is_known(X).mean() < 1


def test_many_useless_features_give_no_confidence():
    fitted = SignatureClassifier().fit(*gaussians(120, 0, 0, 2000))
    assert fitted.predict_proba(gaussians(200, 0, 1, 2000)[0]).max(axis=1).mean() < 0.6


def test_windows_of_one_record_do_not_vouch_for_each_other():
    def windows(seed):
        X, y = gaussians(60, 0, seed)
        return X.repeat(5, axis=0) + 0.1 * gaussians(300, 0, seed + 9)[0], y.repeat(5)

    order = np.random.default_rng(0).permutation(300)
    X, y = windows(0)
    fitted = SignatureClassifier().fit(X[order], y[order], groups=order // 5)
    logs = np.log(fitted.predict_proba(windows(1)[0])).reshape(60, 5, 2).mean(axis=1)
    assert softmax(logs, axis=1).max(axis=1).mean() < 0.65


def test_a_rare_class_is_as_likely_as_a_common_one_unless_weights_say_otherwise():
    X, y = gaussians(1000, 1.5, 0)
    kept = (y == 0) | (np.arange(1000) < 160)
    X, y, fresh = X[kept], y[kept], gaussians(2000, 1.5, 1)[0]
    assert SignatureClassifier().fit(X, y).predict(fresh).mean() == pytest.approx(0.5, abs=0.1)
    assert SignatureClassifier().fit(X, y, 1 + 19 * y).predict(fresh).mean() > 0.7


def test_light_rows_hardly_count():
    (X, y), fresh = gaussians(100, 4, 0), gaussians(400, 4, 1)
    doubled = np.vstack([X, X]), np.r_[y, 1 - y], np.repeat([1, 0.001], 100)
    assert SignatureClassifier().fit(*doubled).score(*fresh) > 0.95


def test_rows_that_repeat_exactly_are_known():
    X = np.tile(gaussians(2, 3, 0)[0], (10, 1))
    assert SignatureClassifier().fit(X, np.arange(20) % 2).is_known(X).all()


def test_units_do_not_matter():
    (X, y), (fresh, _) = gaussians(60, 3, 0), gaussians(100, 3, 1)
    units = 2.0 ** np.linspace(-195, 195, 40)
    plain, scaled = SignatureClassifier().fit(X, y), SignatureClassifier().fit(X * units, y)
    assert_array_equal(scaled.predict(fresh * units), plain.predict(fresh))
