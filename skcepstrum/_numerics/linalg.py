"""Stacks of Hermitian matrices that may be singular or badly scaled.

Plant logs hold constant and duplicated channels in any units. Each function here therefore
raises the diagonal by a tiny fraction of itself, which keeps results finite and leaves them
independent of the units.
"""

from collections.abc import Callable

import numpy as np

from .._utils.arrays import Array, Floats

_JITTER = 1e-13
_PIVOT_FLOOR = 1e-14
TINY = 1e-200

# Up to these sizes, arithmetic on whole stacks beats one BLAS or LAPACK call a matrix.
SMALL_PRODUCT = 3
_SMALL_DETERMINANT = 10


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def diagonals(matrices: Array) -> Array:
    """Return a writable view ``(..., n)`` of the diagonals of a stack ``(..., n, n)``."""
    return np.einsum("...ii->...i", matrices)


def add_jitter(matrices: Array) -> Array:
    """Return a positive definite copy of each positive semidefinite matrix."""
    result = matrices.copy(order="K")
    diagonal = diagonals(result)
    diagonal *= 1 + _JITTER
    diagonal += TINY
    return result


def hermitian_products(rows: Array) -> Array:
    """Return ``Z Z*`` as ``(a, b, n, n)``, for matrices ``Z`` stacked as ``(n, k, a, b)``."""
    n = len(rows)
    if n > SMALL_PRODUCT:
        stack = np.ascontiguousarray(rows.transpose(2, 3, 0, 1))
        return stack @ adjoint(stack)
    products = np.empty((n, n, *rows.shape[2:]), dtype=complex)
    terms = np.empty(rows.shape[1:], dtype=complex)
    for j in range(n):
        parts = np.ascontiguousarray(rows[j]).view(float)  # real and imaginary, interleaved
        squares = np.einsum("kab,kab->ab", parts, parts)
        products[j, j] = squares[:, ::2] + squares[:, 1::2]
    for j in range(1, n):
        conjugate = rows[j].conj()
        for i in range(j):
            np.add.reduce(np.multiply(rows[i], conjugate, out=terms), out=products[i, j])
            np.conjugate(products[i, j], out=products[j, i])
    return products.transpose(2, 3, 0, 1)


def log_det(matrices: Array) -> Floats:
    """Return the log determinant ``(...)`` of positive semidefinite matrices ``(..., n, n)``."""
    n = matrices.shape[-1]
    if n > _SMALL_DETERMINANT:
        return 2 * np.log(diagonals(np.linalg.cholesky(add_jitter(matrices))).real).sum(axis=-1)
    work = np.moveaxis(matrices, (-2, -1), (0, 1)).copy()
    floors = _PIVOT_FLOOR * np.einsum("ii...->i...", work).real + TINY
    total = np.zeros(matrices.shape[:-2])
    for j in range(n):  # Gaussian elimination on the upper triangle
        pivot = np.maximum(work[j, j].real, floors[j])
        total += np.log(pivot)
        factors = work[j, j + 1 :].conj() * (1 / pivot)
        for i, factor in enumerate(factors, start=j + 1):
            work[i, i:] -= factor * work[j, i:]
    return total


def whiten(covariance: Array, columns: Array) -> Array:
    """Return ``L⁻¹ columns``, where ``L L* = covariance``."""
    scale = np.sqrt(diagonals(covariance).real + TINY)[..., None]
    factor = np.linalg.cholesky(add_jitter(covariance / scale / scale.swapaxes(-1, -2)))
    return np.linalg.solve(factor, columns / scale)


def matrix_function(function: Callable[[Floats], Floats], matrices: Array) -> Array:
    """Apply ``function`` to the eigenvalues of each positive semidefinite matrix."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, _JITTER * values[..., -1:] + TINY)
    return (vectors * function(values)[..., None, :]) @ adjoint(vectors)
