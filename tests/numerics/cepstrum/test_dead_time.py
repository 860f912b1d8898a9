import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skcepstrum import (
    canonical_coherences,
    identify,
    mimo_cepstrum,
    model_cepstrum,
    mutual_information_rate,
)
from skcepstrum.exceptions import DataQualityWarning

K = np.arange(1, 5)
METHODS = ["welch", "multitaper", "varx", "subspace"]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def late(x, delay, pole=0.8, zero=0.0):
    return signal.lfilter([0] * delay + [1, -zero], [1, -pole], x)


@pytest.mark.parametrize("method", ["varx", "subspace"])
@pytest.mark.parametrize("delay", [6, 25, 35, 512])
def test_the_models_see_through_a_delay(method, delay):
    u, e = noise(2, 4096)
    c = mimo_cepstrum(u, late(u, delay) + 0.01 * e, 4, method=method)
    assert_allclose(c, [0, *0.8**K / K], atol=0.005)


@pytest.mark.parametrize("method", ["varx", "subspace"])
def test_each_input_and_each_record_has_its_own_delay(method):
    u = signal.lfilter([1], [1, -0.7], [[1, 0.5], [0.2, 1]] @ noise(4, 2, 2048))
    delays = [(0, 90), (40, 7), (0, 0), (0, 90)]
    y = [[late(x[0], a), late(x[1], b, -0.5, 0.3)] for x, (a, b) in zip(u, delays, strict=True)]
    y = [[1, 1], [-1, 1]] @ np.array(y) + 0.01 * noise(4, 2, 2048, seed=1)
    c = mimo_cepstrum(u, y, 4, method=method)
    assert_allclose(c[:, 1:], [(0.8**K + (-0.5) ** K - 0.3**K) / K] * 4, atol=0.01)
    assert_allclose(c[1], mimo_cepstrum(u[1], y[1], 4, method=method), atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_a_non_square_system_keeps_its_cepstrum(method, shape):
    u = noise(1 if shape == "tall" else 2, 4096)

    def cepstrum(delay):
        if shape == "tall":
            y = [late(u[0], delay, zero=0.3), late(u[0], delay, zero=-0.6)]
        else:
            y = late(u[0], delay, zero=0.3) + late(u[1], delay // 3, zero=-0.6)
        return mimo_cepstrum(u, y, 4, method=method)

    assert_allclose(cepstrum(300), cepstrum(0), atol=0.01)


@pytest.mark.parametrize("method", ["welch", "multitaper"])
@pytest.mark.parametrize("delay", [10, 30, 512])
def test_information_and_coherence_survive_a_delay(method, delay):
    u, e = noise(2, 4096)
    y = np.roll(u, delay) + e
    expected = mutual_information_rate(u, u + e, method=method)
    assert mutual_information_rate(u, y, method=method) == pytest.approx(expected, abs=0.03)
    assert canonical_coherences(u, y, method=method)[1].mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_a_record_without_delay_is_left_alone(method):
    u = signal.lfilter([1], [1, -0.9], noise(8, 1, 512))
    y = np.hstack([late(u, 1, 0.98), late(late(u, 0), 2)]) + noise(8, 2, 512, seed=1)
    searched, plain = (mimo_cepstrum(u, y, 4, method=method, max_delay=m) for m in (None, 0))
    assert_array_equal(searched, plain)


@pytest.mark.parametrize(("order", "n_states"), [(None, 42), (2, 42), (42, 42)])
def test_the_identified_matrices_hold_the_delay(order, n_states):
    u = noise(2, 1024)
    y = np.array([late(u[0], 40) + late(u[1], 0, -0.5), late(u[1], 0, -0.5)])
    model = identify(u, y, order=order)
    matrices = model.A, model.B, model.C, model.D
    assert model.order == len(model.poles) == n_states
    assert model.delays == (() if order == 42 else (40, 0))
    assert_allclose(signal.dlsim((*matrices, 1), u.T)[1].T, y, atol=1e-5)
    assert_allclose(model_cepstrum(model, 4)[1:], (0.8**K + (-0.5) ** K) / K, atol=1e-5)


@pytest.mark.parametrize("method", ["varx", "subspace"])
def test_too_long_a_delay_warns_and_the_advice_mends_it(method):
    u = noise(1024)
    y = late(u, 200)
    with pytest.warns(DataQualityWarning, match="Input 0 .* about 200 samples later"):
        mimo_cepstrum(u, y, 4, method=method)
    for c in (
        mimo_cepstrum(u[:-200], y[200:], 4, method=method),
        mimo_cepstrum(u, y, 4, method=method, max_delay=256),
    ):
        assert_allclose(c[1:], 0.8**K / K, atol=1e-5)


def test_a_delay_to_only_one_output_warns_and_the_advice_mends_it():
    u = noise(2, 2048)
    y = np.array([late(u[0] + u[1], 0), late(u[0] - u[1], 40, 0.5)])
    with pytest.warns(DataQualityWarning, match="about 40 samples later"):
        mimo_cepstrum(u, y, 4, method="varx")
    with pytest.warns(DataQualityWarning, match="about 40 samples later"):
        mutual_information_rate(u, y)
    c = mimo_cepstrum(u, y, 4, method="varx", order=42)
    assert_allclose(c[1:], (0.8**K + 0.5**K) / K, atol=1e-4)


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.DataQualityWarning")
@pytest.mark.parametrize(
    "options",
    [{"method": "varx", "order": 62}, {"nperseg": 128}, {"method": "subspace", "order": 70}],
)
def test_a_delay_never_leaves_a_record_too_short(options):
    u = noise(256)
    assert mimo_cepstrum(u, [late(u, 20), late(u, 20, 0.5)], 4, **options).shape == (5,)
