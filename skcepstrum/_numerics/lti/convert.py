"""Read the many ways to write down a linear model into one of two forms."""

from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import dlti

from ..._utils.arrays import Array, Floats
from ..._utils.warnings import warn
from ...exceptions import UsageWarning
from .roots import merge_repeated
from .statespace import StateSpace

_FORMS = (
    "Pass (zeros, poles, gain), (num, den) or (A, B, C, D), without a sampling time, or a "
    "discrete-time SciPy or python-control system."
)


class ZerosPolesGain(NamedTuple):
    """The scalar transfer function ``gain * prod(z - zeros) / prod(z - poles)``."""

    zeros: Array
    poles: Array
    gain: float


def read_system(system: Any) -> StateSpace | ZerosPolesGain:
    """Validate a discrete-time model; a scalar transfer function stays a list of roots."""
    parts = system if isinstance(system, tuple | list) else _parts_of(system)
    match parts:
        case (num, den):
            return _from_polynomials(num, den)
        case (zeros, poles, gain):
            return _from_roots(zeros, poles, gain)
        case (A, B, C, D):
            return _from_matrices(A, B, C, D)
    raise ValueError(f"A sequence of {len(parts)} items is not a system. {_FORMS}")


def _parts_of(system: Any) -> list[Any]:
    """Return the tuple form of a SciPy or python-control system."""
    for names in ("A", "B", "C", "D"), ("num", "den"), ("zeros", "poles", "gain"):
        if all(hasattr(system, name) for name in (*names, "dt")):
            _check_time_base(system)
            return [getattr(system, name) for name in names]
    raise ValueError(f"An object of type {type(system).__name__} is not a system. {_FORMS}")


def _check_time_base(system: Any) -> None:
    """Refuse continuous time, and warn if a python-control system with dynamics leaves it open."""
    if system.dt or isinstance(system, dlti):
        return
    if not (hasattr(system, "isdtime") and system.isdtime()):
        raise ValueError(
            "The system is in continuous time, but the cepstrum belongs to a sampled one. "
            "Discretize it at the data's sampling time: system.to_discrete(dt) in SciPy, "
            "system.sample(dt) in python-control."
        )
    if hasattr(system, "A"):
        has_dynamics = np.size(system.A) > 0
    else:
        has_dynamics = any(np.size(p) > 1 for row in (*system.num, *system.den) for p in row)
    if has_dynamics:
        warn(
            "The system has dt=None, so it may be in continuous or in discrete time; it is read as "
            "discrete. If that is right, build it with dt=True. If not, build it with dt=0 and "
            "pass system.sample(dt), at the data's sampling time.",
            UsageWarning,
        )


def _numbers(values: Any, name: str) -> Array:
    try:
        array = np.asarray(values, dtype=complex)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers. {_FORMS}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity. Pass a model with finite entries.")
    return array


def _reals(values: Any, name: str) -> Floats:
    array = _numbers(values, name)
    if np.any(np.abs(array.imag) > 1e-12 * np.abs(array).max(initial=0)):
        raise ValueError(f"{name} is complex. Pass a model with real coefficients.")
    return array.real


def _from_roots(zeros: Any, poles: Any, gain: Any) -> ZerosPolesGain:
    gain = _reals(gain, "gain")
    if gain.size != 1 or gain == 0:
        raise ValueError(f"gain must be one number other than zero; got {gain}. {_FORMS}")
    return ZerosPolesGain(_roots(zeros, "zeros"), _roots(poles, "poles"), gain.item())


def _roots(values: Any, name: str) -> Array:
    roots = np.atleast_1d(_numbers(values, name))
    if roots.ndim != 1:
        raise ValueError(f"{name} must be a flat list; got shape {roots.shape}. {_FORMS}")
    copies = np.isclose(roots[:, None], roots).sum(axis=1)
    conjugates = np.isclose(roots[:, None], roots.conj()).sum(axis=1)
    if np.any(copies != conjugates):
        lone = roots[copies != conjugates][0]
        raise ValueError(f"Complex {name} must come in pairs. Add the conjugate of {lone}.")
    return roots


def _from_matrices(A: Any, B: Any, C: Any, D: Any) -> StateSpace:
    """Check the shapes; a flat ``B`` is one input, a flat ``C`` one output, and ``D`` may be 0."""
    A, B, C, D = (_reals(M, name) for M, name in zip((A, B, C, D), "ABCD", strict=True))
    given = ", ".join(str(M.shape) for M in (A, B, C, D))
    if not (A.size or B.size or C.size) and D.size:
        D = np.atleast_2d(D)
        A, B, C = np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0))
    A, B, C = np.atleast_2d(A), np.atleast_2d(B.T).T, np.atleast_2d(C)
    n, n_inputs, n_outputs = len(A), B.shape[1], len(C)
    if D.size == 1 and D == 0:
        D = np.zeros((n_outputs, n_inputs))
    D = D[:, None] if D.ndim == 1 and n_inputs == 1 else np.atleast_2d(D)
    expected = [(n, n), (n, n_inputs), (n_outputs, n), (n_outputs, n_inputs)]
    if [M.shape for M in (A, B, C, D)] != expected or not D.size:
        raise ValueError(
            "A, B, C and D must have the shapes (n, n), (n, n_inputs), (n_outputs, n) and "
            f"(n_outputs, n_inputs), with at least one input and one output; got {given}."
        )
    return StateSpace(A, B, C, D)


def _from_polynomials(num: Any, den: Any) -> StateSpace | ZerosPolesGain:
    """Read a table of numerators, over one denominator or over a table of them."""
    nums, dens = _polynomial_table(num, "num"), _polynomial_table(den, "den")
    if dens.shape not in (nums.shape, (1, 1)):
        raise ValueError(
            f"num is a table of {nums.shape} polynomials but den of {dens.shape}. Pass one "
            "denominator, or one for each numerator."
        )
    if not all(polynomial.size for polynomial in dens.flat):
        raise ValueError("A denominator is zero. Pass [1] for an entry without poles.")
    if nums.size > 1:
        return _realize(nums, np.broadcast_to(dens, nums.shape))
    num, den = nums.item(), dens.item()
    if not num.size:
        raise ValueError("num is zero, and zero has no logarithm. Pass a system that responds.")
    zeros, poles = merge_repeated(np.roots(num)), merge_repeated(np.roots(den))
    return ZerosPolesGain(zeros, poles, num[0] / den[0])


def _polynomial_table(nested: Any, name: str) -> Array:
    """Return an ``(n_outputs, n_inputs)`` array of polynomials without leading zeros."""
    depth, first = 0, nested
    while np.iterable(first) and not isinstance(first, str) and (items := list(first)):
        depth, first = depth + 1, items[0]
    rows = [[nested]] if depth <= 1 else [[row] for row in nested] if depth == 2 else nested
    if depth > 3 or any(not isinstance(row, Sized) or len(row) != len(rows[0]) for row in rows):
        raise ValueError(
            f"{name} must be one polynomial, one for each output, or a full table of them, "
            f"indexed as {name}[output][input]."
        )
    table = np.empty((len(rows), len(rows[0])), dtype=object)
    for i, j in np.ndindex(table.shape):
        table[i, j] = np.trim_zeros(_reals(rows[i][j], name).ravel(), "f")
    return table


def _realize(nums: Array, dens: Array) -> StateSpace:
    """Give every entry of a transfer matrix states of its own, in companion form."""
    blocks, D = [], np.zeros(nums.shape)
    outputs, inputs = (np.eye(size) for size in nums.shape)
    for i, j in np.ndindex(nums.shape):
        num, den = nums[i, j] / dens[i, j][0], dens[i, j] / dens[i, j][0]
        if len(num) > len(den):
            raise ValueError(
                f"Entry ({i}, {j}) of the transfer matrix is not causal: num is of higher degree "
                "than den. Coefficients are in falling powers of z; if yours are in powers of "
                "1/z, pad num and den with trailing zeros to the same length."
            )
        num = np.pad(num, (len(den) - len(num), 0))
        n, D[i, j] = len(den) - 1, num[0]
        A = np.eye(n, k=-1)
        A[:1] = -den[1:]
        B = np.outer(np.eye(n, 1), inputs[j])
        blocks.append((A, B, np.outer(outputs[i], num[1:] - num[0] * den[1:])))
    As, Bs, Cs = zip(*blocks, strict=True)
    return StateSpace(block_diag(*As), np.vstack(Bs), np.hstack(Cs), D)
