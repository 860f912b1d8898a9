from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import expit

from skcepstrum import CepstralFaultClassifier, MIMOCepstrumTransformer, model_cepstrum
from skcepstrum.datasets import make_plant_windows

FILTERS = {
    "echo": ([1, 0, 0, 0, 0, 0.5], [1]),
    "lag": ([0.5], [1, -0.5]),
    "resonance": ([1], [1, -0.1, 0.5]),
    "unseen": ([1, -0.5, 0.7], [1]),
}
KNOWN = ["echo", "lag", "resonance"]


def features(n_windows, faults, seed):
    X = make_plant_windows(n_windows, random_state=seed)
    for fault in faults:
        X[:, 3] = lfilter(*FILTERS[fault], X[:, 3])
    return MIMOCepstrumTransformer(2).transform(X)


@pytest.fixture(scope="module")
def classifier():
    X = np.vstack([features(10, faults, i) for i, faults in enumerate([[], *zip(KNOWN)])])
    return CepstralFaultClassifier("ok", unknown_label="?").fit(X, np.repeat(["ok", *KNOWN], 10))


def test_ten_windows_a_fault_are_enough(classifier):
    for fault in KNOWN:
        X = features(100, [fault], 10)
        assert np.mean(classifier.predict(X) == fault) >= 0.95
        assert classifier.decompose(X)[fault].mean() == pytest.approx(1, abs=0.15)
    assert np.mean(classifier.predict(features(100, [], 10)) == "ok") >= 0.9


def test_a_fingerprint_is_the_cepstrum_of_the_fault(classifier):
    fingerprints = dict(zip(classifier.classes_, classifier.fingerprints_, strict=True))
    assert not fingerprints["ok"].any()
    assert_allclose(fingerprints["lag"], model_cepstrum(FILTERS["lag"], 16)[1:], atol=0.1)


def test_a_new_fault_is_none_of_these(classifier):
    X = features(100, ["unseen"], 11)
    assert np.mean(classifier.predict(X) == "?") >= 0.9
    assert np.array_equal(classifier.is_known(X), classifier.predict(X) != "?")


@pytest.mark.parametrize("pair", list(combinations(KNOWN, 2)))
def test_both_members_of_an_unseen_pair_are_named(classifier, pair):
    weights = classifier.decompose(features(100, pair, 12))
    assert weights.columns.tolist() == KNOWN
    assert weights.min(axis=None) >= 0
    assert ((weights > 0.5) == np.isin(KNOWN, pair)).all(axis=1).mean() >= 0.9


def blobs(labels):
    codes = np.repeat([0, 1], 20)
    X = np.random.default_rng(0).normal(size=(40, 3)) + 9 * codes[:, None]
    return X, np.array(labels)[codes]


PROBES = np.outer([0, 9, -30], np.ones(3))


@pytest.mark.parametrize(("labels", "unknown"), [([0, 1], -1), (["a", "b"], "none of these")])
def test_labels_keep_their_type_beside_the_unknown_one(labels, unknown):
    classifier = CepstralFaultClassifier(unknown_label=unknown).fit(*blobs(labels))
    assert classifier.predict(PROBES).tolist() == [*labels, unknown]
    assert classifier.score(PROBES, [*labels, labels[0]]) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("labels", "unknown"), [([0, 1], "new"), (["a", "b"], -1), ([3, 4], np.nan), ([3, 4], 0.5)]
)
def test_an_unknown_label_that_breaks_scoring_is_refused(labels, unknown):
    with pytest.raises(ValueError, match=r"unknown_label=.* cannot be scored"):
        CepstralFaultClassifier(unknown_label=unknown).fit(*blobs(labels))


def test_parameters_set_after_fit_wait_for_the_next_fit():
    classifier = CepstralFaultClassifier("a", unknown_label="?").fit(*blobs(["a", "b"]))
    classifier.set_params(normal_label="b", unknown_label=None, rejection_rate=0.9)
    assert classifier.predict(PROBES).tolist() == ["a", "b", "?"]
    assert classifier.decompose(PROBES).columns.tolist() == ["b"]


def test_misuse_is_named():
    X, y = blobs([3, 4])
    with pytest.raises(ValueError, match="normal_label='ok' is not among"):
        CepstralFaultClassifier("ok").fit(X, y)
    with pytest.raises(ValueError, match="unknown_label=4 is a class"):
        CepstralFaultClassifier(unknown_label=4).fit(X, y)
    with pytest.raises(ValueError, match="set normal_label"):
        CepstralFaultClassifier().fit(X, y).decompose(X)


def fit_and_test(draw, n_train):
    """Return the probability that fresh rows' true classes get, and the rows."""
    rng = np.random.default_rng(0)
    y, fresh_y = np.arange(n_train) % 2, np.arange(2000) % 2
    classifier, fresh = CepstralFaultClassifier().fit(draw(rng, y), y), draw(rng, fresh_y)
    return classifier.predict_proba(fresh)[np.arange(2000), fresh_y], fresh


def test_probabilities_are_near_the_exact_posterior():
    def draw(rng, y):
        return rng.normal(size=(len(y), 10)) + np.outer(2 * y - 1, np.eye(10)[0])

    of_truth, X = fit_and_test(draw, 1000)
    exact = expit(2 * X[:, 0] * np.resize([-1, 1], len(X)))
    assert np.abs(of_truth - exact).mean() < 0.04


def test_classes_that_do_not_differ_get_even_odds():
    of_truth, _ = fit_and_test(lambda rng, y: rng.normal(size=(len(y), 100)), 200)
    assert -np.log(of_truth).mean() < np.log(2) + 0.03


def small_shift_beside_a_common_swing(rng, y):
    X = 0.01 * rng.normal(size=(len(y), 20)) + rng.normal(size=(len(y), 1))
    X[:, 0] += 0.08 * y
    return X


def only_the_spread_differs(rng, y):
    return rng.normal(size=(len(y), 20)) * (1 + 2 * y[:, None])


def the_shift_turns_with_the_regime(rng, y):
    regime = rng.integers(3, size=len(y))
    X = rng.normal(size=(len(y), 20))
    X[:, :10] += 10 * regime[:, None]
    X[np.arange(len(y)), 10 + regime % 2] += 6 * (y - 0.5) * np.where(regime == 2, -1, 1)
    return X


@pytest.mark.parametrize(
    "draw",
    [small_shift_beside_a_common_swing, only_the_spread_differs, the_shift_turns_with_the_regime],
)
def test_the_model_that_suits_the_classes_is_found(draw):
    of_truth, _ = fit_and_test(draw, 400)
    assert np.mean(of_truth > 0.5) > 0.98


def test_units_do_not_matter():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = np.column_stack([rng.normal(size=200) + y, rng.lognormal(y), np.zeros(200), y < 2])
    plain, scaled = (
        CepstralFaultClassifier().fit(x, y).predict_proba(x) for x in (X, X * [1e-9, 1e9, 1, 7])
    )
    assert_allclose(plain, scaled, atol=1e-4)


def test_an_erratic_fault_does_not_widen_the_limits_of_the_others():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 100)
    X = np.vstack([rng.normal(size=(100, 5)), 1000 + rng.standard_cauchy((100, 5))])
    classifier, fresh = CepstralFaultClassifier().fit(X, y), rng.normal(size=(2000, 5))
    assert classifier.is_known(fresh).mean() == pytest.approx(0.99, abs=0.015)
    assert classifier.is_known(fresh + 4).mean() < 0.05
