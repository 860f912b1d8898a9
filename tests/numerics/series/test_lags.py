import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcepstrum._numerics.series import lags


@pytest.mark.parametrize("chunk", [50, 700, 2**19])
def test_moments_are_those_of_the_design_matrix(monkeypatch, chunk):
    monkeypatch.setattr(lags, "_LAGGED_CELLS", chunk)
    x = np.random.default_rng(0).normal(size=(5, 2, 40)) + 1
    designs = np.array(
        [[[*w[:, t], *w[:, t - 1], *w[:, t - 2], 1] for t in range(2, 40)] for w in x]
    )
    expected = designs.swapaxes(1, 2) @ designs
    assert_allclose(lags.lagged_moments(x, 2), expected)
    assert_allclose(lags.lagged_moments(x, 2, pooled=True), [expected.sum(axis=0)])
    assert_allclose(lags.lagged_covariance(x, 2), [np.cov(d.T[:-1], bias=True) for d in designs])
