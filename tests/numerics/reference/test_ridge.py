import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from skcepstrum._numerics.reference.ridge import Search, ridge_weights


def moments(rows):
    rows = np.column_stack([rows, np.ones(len(rows))])
    return rows.T @ rows


@pytest.mark.parametrize("ridges", [[0.1], [1e-12, 1e-3, 0.1]])
def test_weights_are_scikit_learns(ridges):
    rows = np.random.default_rng(0).normal(1, size=(200, 4)) @ np.triu(np.ones((4, 4)))
    weights = ridge_weights(moments(rows), np.arange(3), np.array([3]), np.array(ridges))[-1, 0]
    peer = Ridge(0.1 * len(rows)).fit(rows[:, :3], rows[:, 3])
    assert_allclose(weights, [*-peer.coef_, 1, -peer.intercept_])


def test_each_output_gets_the_regressors_that_it_needs():
    x = np.random.default_rng(0).normal(size=(2000, 4))
    x[:, 2:] = 0.1 * x[:, 2:] + np.column_stack([x[:, 0], x[:, 0] + x[:, 1]])
    tests = [moments(part) for part in np.split(x, 4)]
    search = Search([moments(x) - test for test in tests], tests, np.array([2, 3]))
    search.add(np.array([0]), 0)
    search.add(np.array([0, 1]), 0.01)
    weights = search.fit(moments(x))
    assert weights[0, 1] == 0
    assert_allclose(weights[:, :2], [[-1, 0], [-1, -1]], atol=0.02)
