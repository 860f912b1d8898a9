import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

from skcepstrum._numerics.series.delays import align, find_delays


def record(delays, n_windows=4, n_times=2048, poles=(0.7,), colour=0.0, noise=0.1):
    """Correlated inputs, the first of them coloured, that drive two outputs after their delays."""
    rng, n_inputs = np.random.default_rng(0), len(delays)
    u = rng.normal(size=(n_windows, n_inputs, n_times + 1000))
    u[:, 0] = lfilter([1], [1, -colour], u[:, 0])
    u = (np.eye(n_inputs) + 0.3 * rng.normal(size=(n_inputs, n_inputs))) @ u
    late = np.stack([np.roll(u[:, i], delay, axis=1) for i, delay in enumerate(delays)], axis=1)
    y = lfilter([1], np.poly(poles), rng.uniform(0.5, 1.5, size=(2, n_inputs)) @ late)
    y += noise * y.std() * rng.normal(size=y.shape)
    return u[..., 1000:] + 300, 1e3 * y[..., 1000:]


def assert_just_short(found, delays, slack=4):
    assert np.all((found <= delays) & (found >= np.subtract(delays, slack))), found


@pytest.mark.parametrize("delays", [(25,), (256,), (0, 40), (90, 12, 35)])
@pytest.mark.parametrize("colour", [0, 0.9])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_each_input_has_its_own_delay(delays, colour, noise):
    found = find_delays(*record(delays, colour=colour, noise=noise), 256)
    assert_just_short(found.dead_time, delays)
    assert not found.late_peak.any()


@pytest.mark.parametrize("poles", [[0.99], [0.97] * 2, [0.9] * 4, [0.7] * 6])
@pytest.mark.parametrize("colour", [0, 0.95])
@pytest.mark.parametrize("noise", [0, 0.03, 0.3])
def test_slow_plants_have_no_delay(poles, colour, noise):
    found = find_delays(*record([0], 8, poles=poles, colour=colour, noise=noise), 256)
    assert not np.any(found)


@pytest.mark.parametrize(("plant", "controller"), [(1, 1), (1, 30), (30, 1)])
def test_feedback_is_not_taken_for_the_plant(plant, controller):
    r, e = np.random.default_rng(0).normal(size=(2, 4, 1, 2048))
    b, a, k = [0] * plant + [0.2], [1, -0.8], [0] * controller + [0.6]
    loop = np.polynomial.polynomial.polyadd(a, np.convolve(b, k))
    y = lfilter(b, loop, r) + lfilter(a, loop, 0.2 * e)
    found = find_delays(r - lfilter(k, 1, y), y, 256)
    assert_just_short(found.dead_time, 30 if plant == 30 else 0)


def test_outliers_are_not_taken_for_a_response():
    u, e = np.random.default_rng(0).standard_t(2, size=(2, 40, 1, 1024))
    assert not np.any(find_delays(u, lfilter([1], [1, -0.7], u) + 0.3 * e, 128))


def test_pooling_finds_what_no_window_shows():
    u, y = record([20], n_windows=200, n_times=128, noise=6)
    assert not find_delays(u, y, 32).dead_time.any()
    assert_just_short(find_delays(u, y, 32, pooled=True).dead_time, [[20]])


def test_windows_are_searched_alone():
    u, y = (np.concatenate(side) for side in zip(record([0], 1), record([50], 1), strict=True))
    assert_array_equal(find_delays(u, y, 256).dead_time, [[0], [50]])


def test_what_no_shift_can_mend_is_reported():
    assert_array_equal(find_delays(*record([400], 1), 256), [[[0]], [[400]]])
    u, noise = np.random.default_rng(0).normal(size=(2, 1, 1, 2048))
    y = np.concatenate([np.roll(u, 30), np.roll(u, 100)], axis=1) + 0.01 * noise
    assert_array_equal(find_delays(u, y, 256), [[[30]], [[100]]])


@pytest.mark.parametrize("n_times", [8, 40, 64, 500])
def test_short_and_degenerate_records_have_no_delay(n_times):
    t = np.arange(n_times)
    u = np.array([[0 * t, np.sin(0.3 * t)]])
    assert not np.any(find_delays(u, lfilter([1], [1, -0.5], u)[:, ::-1], n_times))


def test_align_pairs_each_output_with_the_inputs_that_caused_it():
    t = np.arange(6)
    u, y = align(np.array([t, t]), t[None], np.array([0, 2]))
    assert_array_equal([*u, *y], [[2, 3, 4, 5], [0, 1, 2, 3], [2, 3, 4, 5]])
