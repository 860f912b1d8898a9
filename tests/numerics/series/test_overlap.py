import numpy as np
import pytest
from scipy.signal import detrend

from skcepstrum import sliding_windows
from skcepstrum._numerics.series.overlap import count_overlapping, is_shuffled

LOG = np.random.default_rng(0).normal(size=(2000, 3))
RESCALINGS = {
    "centred": lambda X: X - X.mean(axis=2, keepdims=True),
    "scaled": lambda X: X / np.abs(X).max(axis=2, keepdims=True),
    "single precision": lambda X: (X / np.abs(X).max(axis=2, keepdims=True) - 1).astype("f4"),
    "detrended": detrend,
}
LOGS = {
    "noise": LOG,
    "one random walk": 300 + LOG[:, 0].cumsum(),
    "a clock and a constant": np.c_[0.1 * np.arange(2000), np.full(2000, 0.1), LOG],
}


@pytest.mark.parametrize(("step", "expected"), [(1, 63), (16, 3), (30, 2), (64, 0), (100, 0)])
@pytest.mark.parametrize("log", [LOG, LOG.round()])
def test_overlap_is_read_from_the_values(log, step, expected):
    X = sliding_windows(log, 64, step)
    # Coarse values may agree by chance in one sample, which errs on the safe side.
    assert expected <= count_overlapping(X) <= max(expected, int(log is not LOG))
    assert not is_shuffled(X, count_overlapping(X))


@pytest.mark.parametrize("seed", range(5))
def test_shuffling_matters_only_with_overlap(seed):
    for step, expected in [(16, True), (64, False)]:
        X = np.random.default_rng(seed).permutation(sliding_windows(LOG, 64, step))
        assert is_shuffled(X, count_overlapping(X)) == expected


@pytest.mark.parametrize("rescale", RESCALINGS.values(), ids=RESCALINGS)
@pytest.mark.parametrize("log", LOGS.values(), ids=LOGS)
def test_overlap_is_seen_in_rescaled_windows(log, rescale):
    for step, expected in [(1, 63), (16, 3), (50, 1), (64, 0)]:
        X = rescale(sliding_windows(log, 64, step)[:120])
        assert count_overlapping(X) == expected
        assert not is_shuffled(X, expected)
    X = np.random.default_rng(0).permutation(rescale(sliding_windows(log, 64, 16)))
    assert is_shuffled(X, count_overlapping(X))


def test_separate_records_of_a_pure_tone_do_not_overlap():
    phases = np.random.default_rng(0).uniform(0, 7, (400, 1, 1))
    X = np.sin(0.37 * np.arange(256) + phases)
    assert count_overlapping(X) == 0
    assert not is_shuffled(X, 0)


@pytest.mark.parametrize("n_times", range(1, 12))
def test_very_short_windows(n_times):
    X = RESCALINGS["centred"](sliding_windows(LOG[:100], n_times, n_times))
    assert count_overlapping(X) == 0
