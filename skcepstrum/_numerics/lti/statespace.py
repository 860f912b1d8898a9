"""Poles, transmission zeros and gain of a state-space model that is known exactly."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._utils.arrays import Array, Floats
from .roots import mean_log_power, merge_repeated

# What counts as zero in a balanced model, whose entries are of order one.
_NEGLIGIBLE = 1e-10
_ROUNDING = 1e-13
# Points of no significance, so that a model is most unlikely to have a root at all of them.
_PROBES = np.exp(1j * np.array([0.37, 1.13, 1.91, 2.69]))
_SHIFTS = np.array([-1.37, 1.19, -0.83, 0.59])
_TINY = np.finfo(float).tiny


class StateSpace(NamedTuple):
    """The model ``x[t+1] = A x[t] + B u[t]``, ``y[t] = C x[t] + D u[t]``.

    Leading axes, where a function allows them, hold several models of one size.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats

    def dual(self) -> "StateSpace":
        """Return the model of the transposed transfer matrix, which has the same roots."""
        return StateSpace(*(M.swapaxes(-1, -2) for M in (self.A, self.C, self.B, self.D)))

    def tall(self) -> "StateSpace":
        """Return the model or its dual, whichever has no more inputs than outputs."""
        return self if self.D.shape[-2] >= self.D.shape[-1] else self.dual()

    def project(self, left: Floats, right: Floats) -> "StateSpace":
        """Return the model in the states ``left @ x``, where ``left @ right`` is the identity."""
        return StateSpace(left @ self.A @ right, left @ self.B, self.C @ right, self.D)

    def rescale(self, outputs: Floats, inputs: Floats) -> "StateSpace":
        """Return the model of ``diag(outputs) @ H @ diag(inputs)``."""
        rows = outputs[:, None]
        return StateSpace(self.A, self.B * inputs, rows * self.C, rows * self.D * inputs)

    def response(self, z: Array) -> Array:
        """Return ``H(z) = D + C (zI - A)^-1 B``, of shape ``(len(z), n_outputs, n_inputs)``."""
        resolvent = z[:, None, None] * np.eye(len(self.A)) - self.A
        return self.D + self.C @ np.linalg.solve(resolvent, self.B[None])


def smith_mcmillan_roots(model: StateSpace) -> tuple[Array, Array]:
    """Return the poles and the finite transmission zeros of a model of full normal rank.

    These are the roots of the Smith-McMillan form's pole and zero polynomials (equations 9 to 12 of
    arXiv:1803.03080). The form itself is numerically fragile, so it is never built: the poles are
    the eigenvalues of a minimal realization, and the zeros are where its system matrix loses rank.
    """
    model = _balance_states(_balance_channels(_balance_states(model))).tall()
    _require_full_rank(model)
    model = _observable_part(_observable_part(model.dual()).dual())
    shift, M, G = zero_dynamics(_without_infinite_zeros(model))
    hidden = _unobservable_subspace(M, G)
    zeros = shift + 1 / np.linalg.eigvals(hidden.T @ M @ hidden)
    return merge_repeated(np.linalg.eigvals(model.A)), merge_repeated(zeros)


def zero_dynamics(model: StateSpace) -> tuple[float, Floats, Floats]:
    """Turn the zeros of a tall or square model into the unobservable modes of a pair ``(M, G)``.

    The system matrix ``S(z) = [[A - zI, B], [C, D]]`` loses rank at ``z = shift + 1 / mu``
    exactly when ``M x = mu x`` and ``G x = 0`` for some ``x``. Only ``S(shift)`` is inverted,
    so ``D`` may be singular. ``G`` has a row for each output in excess of the inputs.

    A stack of similar models gives a stack of pairs, in the coordinates of the first.
    """
    n = model.A.shape[-1]
    S = np.block([[model.A, model.B], [model.C, model.D]])
    rows, columns = S.shape[-2:]
    E = np.zeros((rows, columns))
    E[:n, :n] = np.eye(n)
    trials = S.reshape(-1, rows, columns)[0] - _SHIFTS[:, None, None] * E
    U, singular_values, _ = np.linalg.svd(trials)
    best = singular_values[:, -1].argmax()
    S = S - _SHIFTS[best] * E
    solution = np.linalg.pinv(S)[..., :n]
    misfit = E[:, :n] - S @ solution
    return _SHIFTS[best], solution[..., :n, :], U[best, :, columns:].T @ misfit


def mean_log_gain(model: StateSpace, poles: Array, zeros: Array, n_points: int) -> float:
    """Return the mean over the unit circle of ``log det(H* H)``, or of ``log det(H H*)`` if wide.

    The poles and zeros are divided out and integrated exactly. What remains is constant for a
    square model, and for any other is smooth and is averaged over ``n_points`` frequencies.
    """
    is_square = model.D.shape[0] == model.D.shape[1]
    z = _PROBES if is_square else np.exp(1j * np.pi * (np.arange(n_points) + 0.5) / n_points)
    H = _balance_states(model).tall().response(z)
    # Householder QR stays accurate on rows of very different sizes if the largest come first.
    H = H[:, np.argsort(-np.abs(H).max(axis=(0, 2)))]
    pivots = np.linalg.qr(H)[1].diagonal(axis1=1, axis2=2)
    rest = _log_power(pivots) + _log_power(z[:, None] - poles) - _log_power(z[:, None] - zeros)
    level = np.median(rest) if is_square else rest.mean()
    return float(level) + mean_log_power(zeros) - mean_log_power(poles)


def complement(basis: Floats) -> Floats:
    """Return an orthonormal basis of all that is orthogonal to some independent columns."""
    return np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]


def _log_power(factors: Array) -> Floats:
    """Return ``log |prod(factors)|**2`` along the last axis."""
    return 2 * np.log(np.maximum(np.abs(factors), _TINY)).sum(axis=-1)


def _balance_channels(model: StateSpace) -> StateSpace:
    """Choose units in which every row and column of the transfer matrix is of order one.

    One that holds nothing but rounding error is set to zero instead of being magnified.
    """
    A, B, C, D = model
    resolvents = np.linalg.inv(_PROBES[:, None, None] * np.eye(len(A)) - A)
    responses = np.abs(D + C @ resolvents @ B)
    rounding = _ROUNDING * np.abs(C) @ np.abs(resolvents) @ np.abs(B)
    gains = np.median(responses, axis=0) * (responses > rounding).any(axis=0)
    return model.rescale(*_equilibrate(gains))


def _equilibrate(gains: Floats) -> tuple[Floats, Floats]:
    """Return row and column factors that bring the positive gains near one, and none above it."""
    rows, columns = np.nonzero(gains)
    design = np.hstack([np.eye(len(gains))[rows], np.eye(gains.shape[1])[columns]])
    logs = np.linalg.lstsq(design, -np.log(gains[rows, columns]), rcond=1e-10)[0]
    outputs = _reciprocal((gains * np.exp(logs[len(gains) :])).max(axis=1))
    return outputs, _reciprocal((gains.T * outputs).max(axis=1))


def _reciprocal(sizes: Floats) -> Floats:
    return 1 / np.where(sizes > 0, sizes, np.inf)


def _balance_states(model: StateSpace) -> StateSpace:
    """Choose units for the states that even out large couplings, and leave small ones small."""
    n = len(model.A)
    couplings = np.zeros((n + 1, n + 1))
    couplings[:n, :n] = np.abs(model.A)
    couplings[:n, n] = np.abs(model.B).max(axis=1)
    couplings[n, :n] = np.abs(model.C).max(axis=0)
    np.fill_diagonal(couplings, 1)
    scales = lapack.dgebal(couplings, scale=1, permute=0)[3]
    units = scales[:n] / scales[n]
    return model.project(np.diag(1 / units), np.diag(units))


def _require_full_rank(model: StateSpace) -> None:
    """Refuse a balanced model whose transfer matrix is singular at every frequency."""
    singular_values = np.linalg.svd(model.response(_PROBES), compute_uv=False)
    rank = (singular_values > _ROUNDING * singular_values[:, :1]).sum(axis=1).max()
    if rank < min(model.D.shape):
        raise _rank_error(rank, min(model.D.shape))


def _rank_error(rank: int, needed: int) -> ValueError:
    return ValueError(
        f"The transfer matrix has rank {rank} at every frequency, to working precision, but the "
        f"cepstrum needs full rank ({needed}). Remove the inputs or outputs that are zero or that "
        "follow from the others."
    )


def _split_by_rank(M: Floats) -> tuple[Floats, Floats]:
    """Return orthonormal bases of the row space and of the null space of ``M``."""
    _, singular_values, Vt = np.linalg.svd(M)
    rank = np.count_nonzero(singular_values > _NEGLIGIBLE)
    return Vt[:rank].T, Vt[rank:].T


def _observable_part(model: StateSpace) -> StateSpace:
    seen = complement(_unobservable_subspace(model.A, model.C))
    return model.project(seen.T, seen)


def _unobservable_subspace(A: Floats, C: Floats) -> Floats:
    """Return an orthonormal basis of the largest invariant subspace of ``A`` that ``C`` misses.

    The staircase algorithm copes with repeated modes but amplifies rounding at every stair, so
    that it can overlook a mode of a large model. Eigenvectors have the opposite strengths.
    """
    hidden = np.zeros((len(A), 0))
    while hidden.shape[1] < len(A):
        rest = complement(hidden)
        pair = rest.T @ A @ rest, C @ rest
        found = _staircase(*pair)
        if not found.size:
            found = _unobservable_mode(*pair)
        if not found.size:
            break
        hidden = np.hstack([hidden, rest @ found])
    return hidden


def _staircase(A: Floats, C: Floats) -> Floats:
    """Shrink the null space of ``C`` until ``A`` maps it into itself."""
    seen, hidden = _split_by_rank(C)
    while seen.size and hidden.size:
        leaving, staying = _split_by_rank(seen.T @ A @ hidden)
        seen, hidden = hidden @ leaving, hidden @ staying
    return hidden


def _unobservable_mode(A: Floats, C: Floats) -> Floats:
    """Return a real basis of one mode of ``A`` that ``C`` misses, or no columns."""
    values, vectors = np.linalg.eig(A)
    for value, v in zip(values, vectors.T, strict=True):
        basis = np.linalg.qr(np.column_stack([v.real, v.imag] if value.imag else [v.real]))[0]
        leak = A @ basis - basis @ (basis.T @ A @ basis)
        if np.linalg.norm(np.vstack([leak, C @ basis])) <= _NEGLIGIBLE:
            return basis
    return np.zeros((len(A), 0))


def _without_infinite_zeros(model: StateSpace) -> StateSpace:
    """Return a tall model with the same finite zeros, whose ``D`` has full column rank.

    The states that delayed inputs drive become the inputs of a smaller model, as in Emami-Naeini
    and Van Dooren, "Computation of zeros of linear multivariable systems" (1982).
    """
    while True:
        A, B, C, D = model
        direct, delayed = _split_by_rank(D)
        if not delayed.size:
            return model
        driven, rest = _split_by_rank((B @ delayed).T)
        if driven.shape[1] < delayed.shape[1]:
            raise _rank_error(direct.shape[1] + driven.shape[1], D.shape[1])
        model = StateSpace(
            rest.T @ A @ rest,
            rest.T @ np.hstack([A @ driven, B @ direct]),
            C @ rest,
            np.hstack([C @ driven, D @ direct]),
        )
