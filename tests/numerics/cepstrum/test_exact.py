import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skcepstrum._numerics.cepstrum.exact import model_cepstrum, poles_and_zeros

ZEROS, POLES, GAIN = [-0.4, 1.5], [0.3 + 0.6j, 0.3 - 0.6j, -1.25], -3.0
NUM, DEN = GAIN * np.poly(ZEROS), np.poly(POLES)
CIRCLE = np.exp(2j * np.pi * np.arange(4096) / 4096)


def by_fft(determinant, n_coefficients):
    return np.fft.ifft(np.log(np.abs(determinant) ** 2)).real[: n_coefficients + 1]


@pytest.mark.parametrize(
    "system",
    [
        (ZEROS, POLES, GAIN),
        (NUM, DEN),
        [[0, *(2 * NUM)], 2 * DEN],
        signal.tf2ss(NUM, DEN),
        signal.dlti(ZEROS, POLES, GAIN),
        signal.dlti(NUM, DEN, dt=0.1),
        signal.dlti(*signal.tf2ss(NUM, DEN)),
        control.tf(NUM, DEN, 0.1),
        control.ss(*signal.tf2ss(NUM, DEN), True),
        ([*ZEROS, 0.7, 0.7], [*POLES, 0.7, 0.7], GAIN),
        (np.convolve(NUM, [1, -0.7]), np.convolve(DEN, [1, -0.7])),
    ],
)
def test_every_form_gives_the_fourier_series_of_the_log_spectrum(system):
    expected = by_fft(np.polyval(NUM, CIRCLE) / np.polyval(DEN, CIRCLE), 20)
    assert_allclose(model_cepstrum(system, 20), expected, atol=1e-11)
    poles, zeros = poles_and_zeros(system)
    assert_allclose(poles, np.sort_complex(POLES))
    assert_allclose(zeros, ZEROS)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("feedthrough", [0, 1])
def test_square_systems_give_the_cepstrum_of_the_determinant(seed, feedthrough):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=s) / 3 for s in [(5, 5), (5, 3), (3, 5), (3, 3)])
    system = control.ss(A, B, C, feedthrough * D, True)
    z = np.exp(2j * np.pi * np.arange(2**13) / 2**13)
    H = system.D + C @ np.linalg.solve(z[:, None, None] * np.eye(5) - A, B[None])
    expected = by_fft(np.linalg.det(H), 20)
    for form in system, control.tf(system):
        assert_allclose(model_cepstrum(form, 20), expected, atol=1e-7)
        assert len(poles_and_zeros(form)[0]) == 5


def test_a_textbook_transfer_matrix():
    """Maciejowski's 3x2 example (Multivariable Feedback Design, chapter 2), read in z."""
    num = [[[1], [-1]], [[1, 1, -4], [2, -1, -8]], [[1, -2], [2, -4]]]
    den = [[[1, 3, 2]] * 2, [[1, 3, 2]] * 2, [[1, 1]] * 2]
    for system in (num, den), control.tf(num, den, True):
        poles, zeros = poles_and_zeros(system)
        assert_allclose(poles, [-2, -1, -1])
        assert_allclose(zeros, [2])


def test_a_tall_system_has_only_its_poles_but_the_gain_of_all_its_outputs():
    c = model_cepstrum(signal.dlti([[1, -0.3], [1, 0.6]], [1, -0.8]), 5)
    k = np.arange(1, 6)
    assert_allclose(c[1:], 0.8**k / k)
    assert_allclose(c[0], by_fft(np.hypot(abs(CIRCLE - 0.3), abs(CIRCLE + 0.6)), 0)[0])


@pytest.mark.parametrize("order", [1, 2, 4, 8])
@pytest.mark.parametrize("convert", [lambda *tf: tf, signal.tf2ss], ids=["tf", "ss"])
def test_repeated_zeros_on_the_unit_circle(order, convert):
    _, poles, gain = signal.butter(order, 0.3, output="zpk")
    k = np.arange(1, 21)
    c = model_cepstrum(convert(*signal.butter(order, 0.3)), 20)
    assert_allclose(c[0], 2 * np.log(gain))
    assert_allclose(c[1:], ((poles[:, None] ** k).sum(0).real - order * (-1) ** k) / k, atol=1e-8)


def test_integrators():
    A = np.eye(3) + np.eye(3, k=1)
    c = model_cepstrum((A, [0, 0, 2], [1, 0, 0], 0), 4)
    assert_allclose(c, [np.log(4), 3, 3 / 2, 1, 3 / 4])


@pytest.mark.parametrize("dt", [1e-1, 1e-3, 1e-5])
def test_a_fast_sampled_plant_keeps_its_sampling_zeros(dt):
    chain = -np.diag([1.0, 2, 3]) + np.eye(3, k=1), np.eye(3)[:, 2:], np.eye(1, 3), np.zeros((1, 1))
    poles, zeros = poles_and_zeros(signal.cont2discrete(chain, dt)[:4])
    assert_allclose(poles, np.exp(-dt * np.array([3, 2, 1])), rtol=1e-9)
    assert_allclose(zeros, np.sort(np.roots([1, 4, 1])), rtol=2 * dt)


@pytest.mark.parametrize(
    ("system", "power"),
    [
        (([], [], 3), 9),
        ((6, 2), 9),
        (([3], [1, 0, 0]), 9),
        (([], [], [], [[1, 2], [3, 4]]), 4),
        (([], [], [], [[3], [4]]), 25),
        (control.ss([], [], [], [[3, 4]]), 25),
        (control.tf([[[3], [4]]], [[[1], [1]]], True), 25),
    ],
)
def test_gains_and_delays_show_only_in_the_first_coefficient(system, power):
    assert_allclose(model_cepstrum(system, 3), [np.log(power), 0, 0, 0], atol=1e-12)


def test_units_change_only_the_first_coefficient():
    rng = np.random.default_rng(0)
    A, B, C, D = (rng.normal(size=s) / 3 for s in [(4, 4), (4, 2), (2, 4), (2, 2)])
    inputs, outputs = np.array([1e-9, 1e6]), np.array([[1e12], [1e-4]])
    scaled = model_cepstrum((A, B * inputs, outputs * C, outputs * D * inputs), 8)
    assert_allclose(
        scaled - model_cepstrum((A, B, C, D), 8), np.log(1e10) * np.eye(9)[0], atol=1e-9
    )


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (signal.lti([1], [1, 1]), "to_discrete"),
        (control.tf([1], [1, 1]), "continuous"),
        (control.ss(-1, 1, 1, 0), "continuous"),
        ("plant", "not a system"),
        ((1, 1, 1, 1, 0.1), "without a sampling time"),
        (signal.cont2discrete(([1], [1, 1]), 0.1), "without a sampling time"),
        (([0.5j], [], 1), "conjugate"),
        (([], [0.5], 0), "other than zero"),
        (([0], [1, 0.5]), "num is zero"),
        (([1], [0]), "denominator is zero"),
        (([1, np.nan], [1, 0.5]), "NaN"),
        (([1, 1j], [1, 0.5]), "complex"),
        ((["a"], [1]), "numbers"),
        (([[1, 2, 3], [1]], [1, 0.5]), "not causal"),
        (([[1], [1], [1]], [[1, 0.5], [1, 0.2]]), "one for each numerator"),
        ((np.eye(2), np.ones((3, 1)), np.ones((1, 2)), 0), "shapes"),
        ((0.5, [[1, 2]], [[1], [3]], 0), "rank 1"),
        ((0.5, 0, 1, 0), "rank 0"),
    ],
)
def test_bad_systems_are_refused(system, message):
    with pytest.raises(ValueError, match=message):
        model_cepstrum(system, 4)


@pytest.mark.parametrize("n_coefficients", [-1, 2.5, None, 10**9])
def test_a_bad_count_is_refused(n_coefficients):
    with pytest.raises(ValueError, match="n_coefficients"):
        model_cepstrum((NUM, DEN), n_coefficients)


@pytest.mark.parametrize(
    "system", [control.tf([1], [1, -0.5], None), control.ss(0.5, 1, 1, 0, None)]
)
def test_an_open_time_base_is_read_as_discrete_with_a_warning(system):
    with pytest.warns(UserWarning, match="dt=None.*dt=True"):
        assert model_cepstrum(system, 1)[1] == pytest.approx(0.5)


def test_a_scipy_dlti_is_discrete_whatever_its_dt():
    assert model_cepstrum(signal.dlti([1], [1, -0.5], dt=None), 1)[1] == pytest.approx(0.5)
