import numpy as np
import pytest
from sklearn import config_context
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import cross_validate

from skcepstrum import sliding_windows
from skcepstrum.exceptions import LeakageWarning
from skcepstrum.model_selection import BlockedKFold, HealthyKFold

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


def as_lists(folds):
    return [(train.tolist(), test.tolist()) for train, test in folds]


def test_standardized_windows_get_the_folds_of_raw_ones():
    X = sliding_windows(np.random.default_rng(0).normal(size=(3000, 2)), 100, 30)
    standardized = (X - X.mean(axis=2, keepdims=True)) / X.std(axis=2, keepdims=True)
    expected = as_lists(BlockedKFold(gap=3).split(X, LABELS))
    assert as_lists(BlockedKFold().split(standardized, LABELS)) == expected


@pytest.mark.parametrize("splitter", [BlockedKFold(3), HealthyKFold(3, fault_label="leak")])
@pytest.mark.parametrize("group_size", [5, 13, 20])
def test_groups_cut_from_one_log_share_neither_a_group_nor_a_sample(splitter, group_size):
    groups = np.arange(len(WINDOWS)) // group_size
    folds = list(splitter.split(WINDOWS, LABELS, groups))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(WINDOWS)))
    for train, test in folds:
        assert not set(groups[train]) & set(groups[test])
        assert not np.intersect1d(WINDOWS[train], WINDOWS[test]).size


def test_separate_records_are_tested_whole_and_cost_their_neighbours_nothing():
    X = np.concatenate([sliding_windows(1000 * i + np.arange(110), 100, 5) for i in range(6)])
    groups, y = np.repeat(list("fedcba"), 3), np.repeat([0, 1], 9)
    folds = list(BlockedKFold(5).split(X, y, groups))
    assert sum(len(set(groups[test])) for _, test in folds) == 6
    for train, test in folds:
        assert sorted([*train, *test]) == list(range(18))


def test_too_few_groups_are_split_in_time():
    expected = as_lists(BlockedKFold(3).split(WINDOWS, LABELS))
    assert as_lists(BlockedKFold(3).split(WINDOWS, LABELS, np.zeros(len(LABELS)))) == expected
    with pytest.warns(LeakageWarning, match="2 groups are too few"):
        assert as_lists(BlockedKFold(3).split(WINDOWS, LABELS, groups=LABELS)) == expected


def test_groups_arrive_by_metadata_routing():
    groups = np.arange(len(WINDOWS)) // 13
    with config_context(enable_metadata_routing=True):
        options = {"cv": BlockedKFold(3), "params": {"groups": groups}, "return_indices": True}
        indices = cross_validate(DummyClassifier(), WINDOWS, LABELS, **options)["indices"]
    assert not set(groups[indices["train"][0]]) & set(groups[indices["test"][0]])
