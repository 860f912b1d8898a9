import numpy as np
import pytest
from sklearn.metrics import average_precision_score

from skcepstrum import CepstralDistanceDetector, sliding_windows
from skcepstrum.model_selection import BlockedKFold, HealthyKFold, make_fault_scorer

WINDOWS = sliding_windows(np.arange(3000), 100, 30)  # each sample holds its own time
LABELS = np.where((np.arange(len(WINDOWS)) // 20) % 3 == 1, "leak", "ok")


@pytest.mark.parametrize("splitter", [BlockedKFold(4), HealthyKFold(4, fault_label="leak")])
def test_folds_share_no_sample_and_test_every_window_once(splitter):
    folds = list(splitter.split(WINDOWS, LABELS))
    assert len(folds) == splitter.get_n_splits()
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(WINDOWS)))
    for train, test in folds:
        assert not np.intersect1d(WINDOWS[train], WINDOWS[test]).size
        assert set(LABELS[test]) == {"ok", "leak"}
        assert set(LABELS[train]) == ({"ok"} if isinstance(splitter, HealthyKFold) else set(LABELS))


@pytest.mark.parametrize(
    ("splitter", "X", "y", "message"),
    [
        (BlockedKFold(), WINDOWS[:, 0], None, "Pass gap="),
        (BlockedKFold(), np.random.default_rng(0).permutation(WINDOWS), None, "time order"),
        (BlockedKFold(gap=100), WINDOWS, None, "too few windows"),
        (HealthyKFold(50, fault_label="leak"), WINDOWS, LABELS, "too few windows"),
        (HealthyKFold(fault_label=1), WINDOWS, LABELS, "fault_label=1 must name"),
        (
            HealthyKFold(fault_label=1),
            WINDOWS,
            np.arange(len(WINDOWS)) % 3,
            "must name every fault",
        ),
        (HealthyKFold(fault_label=1), WINDOWS, None, "y is needed"),
    ],
)
def test_misuse_is_named(splitter, X, y, message):
    with pytest.raises(ValueError, match=message):
        list(splitter.split(X, y))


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
