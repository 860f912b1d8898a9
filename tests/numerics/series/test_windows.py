import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcepstrum import sliding_windows
from skcepstrum._numerics.series.overlap import count_overlapping, is_shuffled

LOG = np.random.default_rng(0).normal(size=(2000, 3))


def test_windows_are_a_view_of_the_log():
    X = sliding_windows(LOG, 64, 10)
    assert X.shape == (194, 3, 64)
    assert np.shares_memory(X, LOG)
    assert_array_equal(X[7], LOG[70:134].T)
    assert_array_equal(sliding_windows(pd.DataFrame(LOG), 64, 10), X)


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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LOG.T, 64, 1), "probably swapped"),
        ((LOG[:10], 64, 1), "10 rows, too short"),
        ((LOG, 64, 0), "step must be"),
        ((LOG[None], 64, 1), "must have shape"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sliding_windows(*arguments)
