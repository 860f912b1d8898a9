import itertools
from functools import reduce

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from sympy.polys.matrices import DomainMatrix

from skcepstrum._numerics.lti.statespace import StateSpace, mean_log_gain, smith_mcmillan_roots

SHAPES = [(1, 1), (2, 2), (3, 3), (2, 1), (1, 3), (3, 2), (2, 3)]


def exact_polynomials(model):
    """The pole and zero polynomials by their textbook definition, from minors, in rationals."""
    z = sympy.Symbol("z")
    field = sympy.QQ.frac_field(z)
    A, B, C, D = (sympy.Matrix(M).applyfunc(sympy.Rational) for M in model)
    R, B, C, D = (
        DomainMatrix.from_Matrix(M).convert_to(field) for M in (z * sympy.eye(A.rows) - A, B, C, D)
    )
    H = C * R.inv() * B + D
    minors = [
        [
            H.extract(list(rows), list(columns)).det()
            for rows in itertools.combinations(range(H.shape[0]), size)
            for columns in itertools.combinations(range(H.shape[1]), size)
        ]
        for size in range(1, min(H.shape) + 1)
    ]
    poles = reduce(lambda a, b: a.lcm(b), [m.denom for level in minors for m in level])
    zeros = reduce(lambda a, b: a.gcd(b), [m.numer * poles.exquo(m.denom) for m in minors[-1]])
    return [np.array(p.monic().to_dense(), dtype=float) if p else None for p in (poles, zeros)]


def sparse_model(rng, n, n_outputs, n_inputs):
    """Few distinct entries and many zeros make delays, repeated roots and hidden modes common."""
    A, B, C, D = (
        rng.integers(-2, 3, shape) * (rng.random(shape) < density) / 4
        for shape, density in [
            ((n, n), 0.4),
            ((n, n_inputs), 0.7),
            ((n_outputs, n), 0.7),
            ((n_outputs, n_inputs), 0.3),
        ]
    )
    return StateSpace(A, B, C, D)


def disguised(model, rng):
    """The same system in rotated states, then with states and channels in wild units."""
    Q = np.linalg.qr(rng.normal(size=model.A.shape))[0]
    units, outputs, inputs = (10 ** rng.uniform(-6, 6, n) for n in (len(Q), *model.D.shape))
    return model.project(units[:, None] * Q.T, Q / units).rescale(outputs, inputs)


@pytest.mark.parametrize("shape", SHAPES)
def test_roots_agree_with_exact_minors(shape):
    rng = np.random.default_rng(shape)
    for _ in range(7):
        model = sparse_model(rng, 5, *shape)
        poles, zeros = exact_polynomials(model)
        if zeros is None:
            with pytest.raises(ValueError, match="full rank"):
                smith_mcmillan_roots(model)
            continue
        for realization in model, disguised(model, rng):
            found = [np.atleast_1d(np.poly(roots)) for roots in smith_mcmillan_roots(realization)]
            assert_allclose(found[0], poles, atol=1e-7)
            assert_allclose(found[1], zeros, atol=1e-7)


@pytest.mark.parametrize("zero", [0.3, -0.99, 4.0])
def test_a_large_tall_model_keeps_its_one_zero(zero):
    rng = np.random.default_rng(0)
    A, B, C, D = (rng.normal(size=s) / 6 for s in [(30, 30), (30, 2), (3, 30), (3, 2)])
    x = np.linalg.solve(zero * np.eye(30) - A, B[:, 0])
    C -= np.outer(C @ x + D[:, 0], x) / (x @ x)
    poles, zeros = smith_mcmillan_roots(StateSpace(A, B, C, D))
    assert len(poles) == 30
    assert_allclose(zeros, [zero])


def test_a_pole_and_a_zero_in_different_directions_do_not_cancel():
    model = StateSpace(np.diag([0.5, 0.2]), np.eye(2), np.diag([0.3, -0.3]), np.eye(2))
    assert_allclose(smith_mcmillan_roots(model), [[0.2, 0.5], [0.2, 0.5]])


def test_a_hidden_unstable_mode_is_no_pole():
    model = StateSpace(block_diag(0.5, 3), np.eye(2, 1), np.ones((2, 2)), np.zeros((2, 1)))
    poles, zeros = smith_mcmillan_roots(model)
    assert_allclose(poles, [0.5])
    assert zeros.size == 0


@pytest.mark.parametrize("shape", SHAPES)
def test_gain_is_the_mean_log_determinant(shape):
    rng = np.random.default_rng(1)
    A, B, C, D = (rng.normal(size=s) for s in [(3, 3), (3, shape[1]), (shape[0], 3), shape])
    z = np.exp(2j * np.pi * np.arange(4096) / 4096)
    H = D + C @ np.linalg.inv(z[:, None, None] * np.eye(3) - A) @ B
    expected = 2 * np.log(np.linalg.svd(H, compute_uv=False)).sum(axis=1).mean()
    model = StateSpace(A, B, C, D)
    assert_allclose(mean_log_gain(model, *smith_mcmillan_roots(model), 512), expected)


def test_an_output_of_pure_rounding_error_does_not_spoil_a_zero():
    A, B = np.diag([0.5, 0.2]), np.eye(2, 1)
    model = StateSpace(A, B, C=np.diag([0.8, 1]), D=np.eye(2, 1))
    poles, zeros = smith_mcmillan_roots(disguised(model, np.random.default_rng(0)))
    assert_allclose([poles, zeros], [[0.5], [-0.3]])
