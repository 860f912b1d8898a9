from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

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
