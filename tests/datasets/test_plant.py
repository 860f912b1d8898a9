import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcepstrum.datasets import make_plant_windows


@pytest.mark.parametrize("radius", [0.8, 0.5])
def test_outputs_follow_the_frequency_response(radius):
    windows = make_plant_windows(3, pole_radius=radius, noise=0, random_state=0)
    z = np.exp(2j * np.pi * np.fft.rfftfreq(512))
    pole = radius * np.exp(0.6j)
    paths = [z * (z - 0.3) / ((z - pole) * (z - pole.conjugate())), (z + 0.4) / (z - 0.6)]
    H = np.einsum("ij,jf,jk->ikf", [[1, 0.5], [0.2, 1]], paths, [[1, 0.4], [-0.3, 1]])
    expected = np.fft.irfft(np.einsum("ikf,wkf->wif", H, np.fft.rfft(windows[:, :2])))
    assert_allclose(windows[:, 2:, 200:], expected[..., 200:], atol=1e-10)


def test_noise_falls_on_the_outputs_alone():
    added = make_plant_windows(20, random_state=0) - make_plant_windows(20, noise=0, random_state=0)
    assert_array_equal(added[:, :2], 0)
    assert_allclose(added[:, 2:].std(axis=(0, 2)), 0.2, rtol=0.03)


def test_inputs_span_their_colours_and_powers():
    u = make_plant_windows(100, n_times=2048, random_state=0)[:, :2]
    poles = (u[..., 1:] * u[..., :-1]).mean(axis=-1) / u.var(axis=-1)
    gains = (u[..., 1:] - poles[..., None] * u[..., :-1]).std(axis=-1)
    assert_allclose([poles.min(), poles.max()], [-0.3, 0.9], atol=0.06)
    assert_allclose([gains.min(), gains.max()], [0.5, 2], atol=0.1)


@pytest.mark.parametrize(
    ("name", "value"), [("n_windows", 0), ("n_times", -1), ("pole_radius", 1), ("noise", -0.1)]
)
def test_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name}(=.*Pass| must be an integer of at least)"):
        make_plant_windows(**{"n_windows": 1, name: value})
