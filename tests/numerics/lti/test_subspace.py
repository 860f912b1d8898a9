import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skcepstrum import identify, model_cepstrum, poles_and_zeros
from skcepstrum.exceptions import DataQualityWarning

K = np.arange(1, 51)
NON_SQUARE = [(2, 1), (1, 2), (3, 2), (2, 4)]
PAPER_POLES = [0.1786 + 0.33j, 0.1786 - 0.33j, -0.2769 + 0.1793j, -0.2769 - 0.1793j, 0.0634]
PAPER_ZEROS = [0.0916 + 0.1453j, 0.0916 - 0.1453j, -0.9681, 0.4419]
POLES = [0.8, -0.6, 0.2 + 0.7j, 0.2 - 0.7j]


def subspace_cepstrum(u, y, n_coefficients, order=None):
    return identify(u, y, order=order).cepstrum(n_coefficients)


def from_roots(poles, zeros=()):
    return (sum(np.power(p, K) for p in poles) - sum(np.power(z, K) for z in zeros)).real / K


def through(x, zeros, poles):
    return signal.lfilter(*np.atleast_1d(np.poly(zeros), np.poly(poles)), x)


def plant(rng, u, n_outputs, zeros=()):
    """Random residues at POLES, in series with some zeros on one channel of the narrower side."""
    u, is_tall = u.copy(), n_outputs >= len(u)
    if is_tall:
        u[0] = through(u[0], zeros, [])
    y = rng.normal(size=(n_outputs, len(u))) @ u
    for pole in POLES[:3]:
        b, c = (np.exp(2j * np.pi * rng.random(n)) for n in (len(u), n_outputs))
        if not np.imag(pole):
            b, c = np.sign(b.real) + b.imag / 2, np.sign(c.real) + c.imag / 2
        y += np.outer(c, signal.lfilter([0, 1], [1, -pole], b @ u)).real
    if not is_tall:
        y[0] = through(y[0], zeros, [])
    return y


def paper_plant(rng, u):
    v = rng.normal(size=(3, 3)) @ u
    w = [
        through(v[0], PAPER_ZEROS[:2], PAPER_POLES[:2]),
        through(v[1], PAPER_ZEROS[2:], PAPER_POLES[2:4]),
        signal.lfilter([0, 1], [1, -PAPER_POLES[4]], v[2]),
    ]
    return np.linalg.qr(rng.normal(size=(3, 3)))[0] @ w


def noisy(rng, y, level, colour=()):
    noise = through(rng.normal(size=y.shape), [], colour)
    return y + level * y.std(axis=1, keepdims=True) * noise / noise.std()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("n_outputs", "n_inputs"), NON_SQUARE)
@pytest.mark.parametrize("zeros", [[], [0.5], [-0.4, -0.4], [0.5 + 0.5j, 0.5 - 0.5j]])
@pytest.mark.parametrize("n_times", [256, 2**11])
def test_clean_records_with_offsets_are_exact(rng, n_outputs, n_inputs, zeros, n_times):
    u = through(rng.normal(size=(n_inputs, n_times + 20)), [], [0.7])
    y = plant(rng, u, n_outputs, zeros)
    c = subspace_cepstrum(u[:, 20:] + 400, y[:, 20:] - 30, 50)
    assert_allclose(c[1:], from_roots(POLES, zeros), atol=1e-5)


@pytest.mark.parametrize(("n_outputs", "n_inputs"), NON_SQUARE)
@pytest.mark.parametrize("zeros", [[], [0.5]])
@pytest.mark.parametrize("colour", [[], [0.5j, -0.5j]])
def test_noise_neither_hides_nor_invents_a_zero(rng, n_outputs, n_inputs, zeros, colour):
    u = rng.normal(size=(n_inputs, 2**13))
    y = noisy(rng, plant(rng, u, n_outputs, zeros), 0.03, colour)
    assert_allclose(subspace_cepstrum(u, y, 50)[1:], from_roots(POLES, zeros), atol=0.03)


@pytest.mark.parametrize(("n_times", "level", "error"), [(2**16, 0.1, 0.02), (256, 0, 1e-6)])
def test_the_papers_system(rng, n_times, level, error):
    u = rng.normal(size=(3, n_times))
    model = identify(u, noisy(rng, paper_plant(rng, u), level))
    assert model.order == 5
    assert_allclose(model.cepstrum(50)[1:], from_roots(PAPER_POLES, PAPER_ZEROS), atol=error)


@pytest.mark.parametrize("is_instant", [False, True])
def test_feedback_around_an_unstable_plant(rng, is_instant):
    """The plant is 1 / (z - 1.1), and the controller acts at once or a sample later."""
    reference, noise = rng.normal(size=(2, 1, 2**14))
    controller = [0.6, 0] if is_instant else [0, 0.3]
    loop = np.array([1, -1.1 + controller[0], controller[1]])
    y = signal.lfilter([0, 1], loop, reference) + signal.lfilter([1, -0.5], loop, noise / 2)
    u = reference - signal.lfilter(controller, 1, y)
    model = identify(u[:, :-1], y[:, 1:]) if is_instant else identify(u, y)
    assert_allclose(model.cepstrum(50), [-2 * np.log(1.1), *from_roots([1 / 1.1])], atol=0.03)


def test_without_inputs_it_is_the_innovations_model(rng):
    e, mixing = rng.normal(size=(2, 2**14)), np.array([[2, 1], [0, 30]])
    y = mixing @ [through(e[0], [-0.5], [0.8]), through(e[1], [], POLES[2:])]
    model = identify(e[:0], y + 9)
    expected = [2 * np.log(60), *from_roots([0.8, *POLES[2:]], [-0.5])]
    assert_allclose(model.cepstrum(50), expected, atol=0.04)
    assert_allclose(model.D @ model.D.T, mixing @ mixing.T, rtol=0.05)


@pytest.mark.parametrize(("n_outputs", "n_inputs"), [(2, 2), (3, 2), (1, 2)])
def test_the_matrices_reproduce_the_record_in_its_units(rng, n_outputs, n_inputs):
    u = rng.normal(size=(n_inputs, 300))
    y = plant(rng, u, n_outputs)
    u, y = u * [[10], [0.1]], 7 * y
    model = identify(u, y)
    matrices = model.A, model.B, model.C, model.D
    assert_allclose(signal.dlsim((*matrices, 1), u.T)[1].T, y, atol=1e-6)
    assert_allclose(model_cepstrum(model, 8), model_cepstrum(matrices, 8), atol=1e-6)
    assert_allclose(poles_and_zeros(model)[0], np.sort_complex(POLES), atol=1e-6)


@pytest.mark.parametrize("n_outputs", [1, 2, 3])
def test_units_do_not_matter(rng, n_outputs):
    u = rng.normal(size=(2, 512))
    y = noisy(rng, plant(rng, u, n_outputs, [0.5]), 0.02)
    scaled = subspace_cepstrum(u * [[1e-6], [1e6]], y * np.logspace(6, -6, n_outputs)[:, None], 16)
    assert_allclose(scaled[1:], subspace_cepstrum(u, y, 16)[1:], atol=1e-7)


@pytest.mark.parametrize("n_outputs", [1, 2, 3])
@pytest.mark.parametrize("order", [5, 8])
def test_too_high_an_order_does_no_harm(rng, n_outputs, order):
    u = rng.normal(size=(2, 512))
    y = plant(rng, u, n_outputs, [0.5] if n_outputs != 2 else [])
    model = identify(u, y, order=order)
    assert model.order == order
    assert_allclose(model.cepstrum(16), subspace_cepstrum(u, y, 16), atol=1e-4)


def test_constant_and_duplicated_channels_are_left_out(rng):
    u = rng.normal(size=(2, 512))
    y = noisy(rng, plant(rng, u, 2), 0.05)
    more_u, more_y = np.vstack([0 * u[0] + 0.1, u, u[1]]), np.vstack([y, 3 * y[0] + 1, 0 * y[0]])
    with pytest.warns(DataQualityWarning, match="constant.*duplicates"):
        model = identify(more_u, more_y)
    assert_allclose(model.cepstrum(8), subspace_cepstrum(u, y, 8), atol=1e-9)
    assert_allclose(model.C[2:], [3 * model.C[0], 0 * model.C[0]], atol=1e-9)
    assert not model.B[:, [0, 3]].any()


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.DataQualityWarning")
@pytest.mark.parametrize("order", [None, 0, 3])
def test_degenerate_records_give_finite_results(rng, order):
    t, noise = np.arange(128), rng.normal(size=(2, 128))
    channels = np.array(
        [*noise, np.roll(noise[0], 1), 0 * t, t, t > 60, t == 0, t == 127, np.sin(t), (-1) ** t]
    )
    for _ in range(60):
        u, y = (channels[rng.integers(10, size=rng.integers(least, 4))] for least in (0, 1))
        assert np.isfinite(subspace_cepstrum(u, y, 8, order)).all()


@pytest.mark.parametrize("order", [None, 3])
def test_a_side_with_nothing_left_gives_the_zero_model(rng, order):
    moving, flat = rng.normal(size=(2, 128)), np.ones((2, 128))
    for u, y in (moving, flat), (flat, moving):
        with pytest.warns(DataQualityWarning, match="constant"):
            model = identify(u, y, order=order)
        assert_allclose(model.cepstrum(8), np.zeros(9))
        assert_allclose(model.D, np.zeros((2, 2)))


@pytest.mark.parametrize(("own_share", "is_dropped"), [(3e-11, True), (3e-10, False)])
def test_a_channel_is_dropped_exactly_when_it_is_warned_of(rng, recwarn, own_share, is_dropped):
    u = rng.normal(size=(2, 2048))
    u[1] = u[0] + np.sqrt(own_share) * u[1]
    model = identify(u, through(u.sum(axis=0), [], [0.5]))
    assert (not model.D[:, 1].any()) == is_dropped == bool(recwarn.list)


def test_the_length_that_a_short_record_is_told_suffices(rng):
    u = rng.normal(size=(2, 37))
    y = plant(rng, u, 2)
    assert_allclose(np.sort_complex(POLES), poles_and_zeros(identify(u, y))[0], atol=1e-5)
    assert identify(u, y, order=6).order == 6
    with pytest.raises(ValueError, match=r"36 samples are too short.*needs 37.*lower order"):
        identify(u[:, 1:], y[:, 1:], order=6)


@pytest.mark.parametrize(
    ("order", "message"), [(10**6, "256 MB"), (-1, "integer"), (1.5, "integer")]
)
def test_bad_orders_are_refused(rng, order, message):
    with pytest.raises(ValueError, match=message):
        identify(*rng.normal(size=(2, 1, 100)), order=order)


def test_long_records_take_little_memory(rng):
    u, y = rng.normal(size=(2, 1, 2**17))
    tracemalloc.start()
    identify(u, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 2**20


@pytest.mark.parametrize(("n_outputs", "n_inputs"), NON_SQUARE)
def test_dead_time_is_invisible(rng, n_outputs, n_inputs):
    u = rng.normal(size=(n_inputs, 2048))
    model = identify(u[:, 6:], plant(rng, u, n_outputs, [0.5])[:, :-6])
    assert_allclose(model.cepstrum(50)[1:], from_roots(POLES, [0.5]), atol=1e-6)
