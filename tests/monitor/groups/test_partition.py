import numpy as np
import pytest
from scipy.signal import lfilter

from skcepstrum._monitor.groups.partition import partition


def groups_of(x, n_inputs):
    return sorted((i.tolist(), o.tolist()) for i, o in partition([x], n_inputs))


@pytest.mark.parametrize(("pole", "delay"), [(0, 0), (0.98, 0), (0.7, 3), (0.7, 60)])
def test_units_are_found_through_slow_lags_and_dead_times(pole, delay):
    rng = np.random.default_rng(0)
    u = lfilter([0.3], [1, -0.95], rng.normal(size=(3, 12_000)))
    y = np.roll(lfilter([1 - pole], [1, -pole], u), delay, axis=1)[[0, 1, 2] * 3]
    x = np.vstack([u, y + 0.2 * rng.normal(size=y.shape)]).T
    x[rng.random(x.shape) < 0.002] = np.nan
    assert groups_of(x, 3) == [([0], [3, 6, 9]), ([1], [4, 7, 10]), ([2], [5, 8, 11])]


def test_tags_that_only_wander_are_not_related():
    x = np.random.default_rng(0).normal(size=(3000, 20)).cumsum(axis=0)
    x[:, 5], x[:, 15] = 1, np.nan
    groups = groups_of(x, 10)
    assert not any(inputs for inputs, _ in groups)
    assert sorted(k for _, outputs in groups for k in outputs) == [*range(10, 20)]


def test_a_unit_that_is_too_large_is_split_and_shares_its_input():
    u, *noise = np.random.default_rng(0).normal(size=(10, 1000))
    groups = groups_of(np.vstack([u, noise[0], u + noise[1:]]).T, 2)
    assert all(inputs == [0] and len(outputs) <= 3 for inputs, outputs in groups)
    assert sorted(k for _, outputs in groups for k in outputs) == [*range(2, 10)]
