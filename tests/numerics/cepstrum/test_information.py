import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skcepstrum import canonical_coherences, mutual_information_rate


@pytest.mark.parametrize("method", ["welch", "multitaper"])
def test_two_mixed_channels_match_the_closed_form(method):
    rng = np.random.default_rng(0)
    u, noise = rng.normal(size=(2, 2, 2**16))
    y = np.array([signal.lfilter([3], [1, -0.5], u[0]), 0.5 * u[1]]) + noise
    u, y = rng.normal(size=(2, 2)) @ u, 1e6 * rng.normal(size=(2, 2)) @ y

    frequencies, coherences = canonical_coherences(u, y, method=method)
    snr = 9 / np.abs(1 - 0.5 * np.exp(-2j * np.pi * frequencies)) ** 2
    assert_allclose(coherences[0], snr / (1 + snr), atol=0.05)
    assert coherences[1].mean() == pytest.approx(0.2, abs=0.01)
    # |1 - a/z|² + 9 = g |1 - b/z|², with g + 0.25 / g = 10.25, so its mean log is log g.
    rate = (np.log(max(np.roots([1, -10.25, 0.25]))) + np.log(1.25)) / 2
    assert mutual_information_rate(u, y, method=method) == pytest.approx(rate, abs=0.02)


def test_one_input_and_output_give_scipys_coherence():
    u, noise = np.random.default_rng(0).normal(size=(2, 4096))
    y = signal.lfilter([1], [1, -0.8], u) + noise
    assert_allclose(
        canonical_coherences(u, y, nperseg=64)[1][0], signal.coherence(u, y, nperseg=64)[1]
    )


def test_unrelated_signals_share_next_to_nothing():
    x = np.random.default_rng(0).normal(size=(4, 3, 2**15))
    assert_allclose(mutual_information_rate(x[:, :1], x[:, 1:]), np.zeros(4), atol=0.01)


def test_models_and_missing_inputs_are_refused():
    u, y = np.random.default_rng(0).normal(size=(2, 512))
    with pytest.raises(ValueError, match="method must be one of 'welch', 'multitaper';"):
        mutual_information_rate(u, y, method="varx")
    with pytest.raises(ValueError, match="at least one input"):
        mutual_information_rate(None, y)
