import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from skcepstrum._numerics.series.granger import Autoregression


def chain(n_rows):
    """The first signal drives the second, and that the third."""
    first, *noise = np.random.default_rng(0).normal(size=(3, n_rows))
    second = lfilter([0, 0.5], [1, -0.5], first + noise[0])
    return stats.zscore([first, second, lfilter([0, 1], [1], second) + noise[1]], axis=1)


def test_only_a_direct_cause_helps():
    model = Autoregression.fit([chain(3000)], 2)
    helps = np.array([model.helps([source]) for source in range(3)])
    assert helps.astype(int).tolist() == [[0, 1, 0], [0, 1, 1], [0, 0, 0]]


def test_the_weights_are_those_of_least_squares():
    x = chain(500)
    past = np.vstack([x[:, 1:-1], x[:, :-2], np.ones(498)]).T
    weights = np.linalg.lstsq(past, x[:, 2:].T, rcond=None)[0]
    assert Autoregression.fit([x], 2).weights == pytest.approx(weights[:-1], abs=1e-6)


def test_too_few_rows_give_no_model():
    assert Autoregression.fit([chain(18), chain(3)[:, :1]], 2) is None
