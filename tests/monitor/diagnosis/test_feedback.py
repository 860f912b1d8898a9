import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from skcepstrum._monitor.profile.feedback import feedback
from skcepstrum.datasets import make_loop


def loop(delay, gain):
    """A free input, one that a PI controller moves after ``delay`` samples, and the output."""
    load, dither, noise = np.random.default_rng(0).normal(size=(3, 4000))
    load, u, y, integral = lfilter([0.3], [1, -0.9], load), np.zeros(4000), np.zeros(4000), 0
    for t in range(1, 4000):
        y[t] = 0.9 * y[t - 1] + 0.1 * (u[t - 1] + load[t]) + 0.1 * noise[t]
        integral += 0.1 * y[t - delay]
        u[t] = 0.2 * dither[t] - gain * (1.5 * y[t - delay] + integral)
    return stats.zscore([load, u, y], axis=1)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("gain", [0, 1])
def test_only_the_input_that_a_controller_moves_is_under_feedback(delay, gain):
    assert feedback([loop(delay, gain)], 2).tolist() == [False, bool(gain)]


def test_a_resonance_is_not_taken_for_an_output_that_is_held():
    u, noise = np.random.default_rng(0).normal(size=(2, 4000))
    y = lfilter([1], [1, -1.6, 0.9], u) + 0.3 * noise
    assert not feedback([stats.zscore([u, y], axis=1)], 1).any()


@pytest.mark.parametrize("pole", [0, 0.8])
@pytest.mark.parametrize("output_noise", [0.01, 0.2, 1])
def test_a_free_input_that_is_read_with_noise_is_not_under_feedback(pole, output_noise):
    drive, error, *noise = np.random.default_rng(0).normal(size=(4, 5000))
    wind = 3 * np.sin(np.arange(5000) / 5) + lfilter([0.3], [1, -0.95], drive)
    y = np.outer([1, -0.6], lfilter([1 - pole], [1, -pole], wind)) + output_noise * np.array(noise)
    assert not feedback([stats.zscore([wind + 0.4 * error, *y], axis=1)], 1).any()


@pytest.mark.parametrize("set_point", ["steps", "cascade", "constant"])
def test_a_controller_is_found_however_its_set_point_moves(set_point):
    log = make_loop(3000, set_point=set_point, random_state=0)
    assert feedback([stats.zscore([log.OP, log.PV], axis=1)], 1).all()
