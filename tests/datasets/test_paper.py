import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import dlsim

from skcepstrum.datasets import make_paper_record, make_paper_system

POLES = [0.1786 + 0.33j, 0.1786 - 0.33j, -0.2769 + 0.1793j, -0.2769 - 0.1793j, 0.0634]
ZEROS = [-0.9681, 0.4419, 0.0916 + 0.1453j, 0.0916 - 0.1453j, 0]


def test_roots_are_the_printed_ones():
    A, B, C, D = make_paper_system()
    assert_allclose(np.poly(A), np.poly(POLES), atol=1e-12)
    assert_allclose(np.poly(A - B @ np.linalg.solve(D, C)), np.poly(ZEROS), atol=1e-12)


def test_system_is_minimal_and_coupled():
    A, B, C, D = make_paper_system()
    powers = [np.linalg.matrix_power(A, k) for k in range(5)]
    assert np.linalg.cond(np.hstack([power @ B for power in powers])) < 100
    assert np.linalg.cond(np.vstack([C @ power for power in powers])) < 100
    assert_allclose(D @ D.T, np.eye(3), atol=1e-12)
    assert np.abs(D).min() > 0.1


def test_record_is_the_settled_response_of_the_system():
    u, y = make_paper_record(200, random_state=0)
    from_rest = dlsim((*make_paper_system(), 1), u.T)[1].T
    assert_allclose(y[:, 40:], from_rest[:, 40:], atol=1e-12)
    assert not np.allclose(y[:, 0], from_rest[:, 0])


def test_inputs_are_white_with_unequal_gains():
    u, _ = make_paper_record(random_state=0)
    assert_allclose(np.corrcoef(u[:, 1:], u[:, :-1]), np.eye(6), atol=0.02)
    assert np.ptp(u.std(axis=1)) > 0.1


def test_noise_has_the_ratio_asked_for():
    u, clean = make_paper_record(random_state=0)
    same_u, noisy = make_paper_record(snr_db=20, random_state=np.random.default_rng(0))
    assert_array_equal(u, same_u)
    assert_allclose((noisy - clean).var(axis=1) / clean.var(axis=1), 0.01, rtol=0.03)


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_samples", 0), ("n_samples", 10.0), ("snr_db", np.nan), ("random_state", "seed")],
)
def test_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name}(=.*Pass| must be an integer of at least)"):
        make_paper_record(**{name: value})
