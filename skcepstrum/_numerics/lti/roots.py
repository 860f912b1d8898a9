"""Poles and zeros as plain lists of roots, and the cepstrum that they make."""

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import check_memory
from ..._utils.validation import check_integer

_SAME_ROOT = 1e-10  # the relative distance at which a pole and a zero cancel
# The rounding error of a polynomial's coefficients, about 500 times the machine's precision.
_ROUNDING = 1e-13
# The coefficients of (z - 1)**m add up to 2**m, and are rounded when formed and again when solved,
# so the allowance grows as 4**m. It stops at this multiplicity, lest it merge distinct roots.
_MAX_MULTIPLICITY = 7


def root_cepstrum(poles: Array, zeros: Array, log_gain: float, n_coefficients: int) -> Floats:
    """Return ``c[0] = log_gain`` and ``c[k] = (sum(poles**k) - sum(zeros**k)) / k``.

    These are equations 7 and 16 of arXiv:1803.03080. The paper keeps its roots inside the unit
    circle; one outside counts here as its mirror image, which has the same power spectrum.
    """
    check_integer("n_coefficients", n_coefficients, 0)
    check_memory(
        3 * int(n_coefficients),  # the quefrencies, and the sums over the poles and over the zeros
        f"n_coefficients={n_coefficients}",
        "Ask for fewer: a cepstrum falls at least as fast as 1 / k.",
    )
    k = np.arange(1, n_coefficients + 1)
    return np.append(log_gain, (_power_sums(poles, k) - _power_sums(zeros, k)) / k)


def mean_log_power(roots: Array) -> float:
    """Return the mean of ``log |prod(z - roots)|**2`` over the unit circle (Jensen's formula)."""
    return 2 * float(np.log(np.maximum(np.abs(roots), 1)).sum())


def cancel_common(poles: Array, zeros: Array) -> tuple[Array, Array]:
    """Remove the roots that a scalar transfer function's two polynomials share."""
    kept = []
    for zero in zeros:
        distances = np.abs(poles - zero)
        if distances.min(initial=np.inf) <= _SAME_ROOT * max(1, abs(zero)):
            poles = np.delete(poles, distances.argmin())
        else:
            kept.append(zero)
    return np.sort_complex(poles), np.sort_complex(np.array(kept))


def merge_repeated(roots: Array) -> Array:
    """Put repeated roots that rounding has scattered back together, and sort.

    Rounding spreads a root of multiplicity ``m`` over a ring of radius ``eps**(1/m)`` but leaves
    the ring's centre accurate. It matters on the unit circle, where half a ring would be mirrored.
    """
    left = np.asarray(roots, dtype=complex)
    merged: list[complex] = []
    while left.size:
        left = left[np.argsort(np.abs(left - left[0]), kind="stable")]
        size = next(m for m in range(left.size, 0, -1) if _is_one_root(left[:m]))
        merged += size * [np.sort_complex(left[:size]).mean()]
        left = left[size:]
    return np.sort_complex(np.array(merged))


def _is_one_root(cluster: Array) -> bool:
    """Tell whether the cluster's polynomial is ``(z - centre)**m`` but for rounding."""
    centre = cluster.mean()
    offsets = (cluster - centre) / max(1, abs(centre))
    rounding = _ROUNDING * 4.0 ** min(cluster.size, _MAX_MULTIPLICITY)
    if abs(np.sum(offsets**2)) > 2 * rounding:
        return False
    return bool(np.all(np.abs(np.poly(offsets)[1:]) <= rounding))


def _power_sums(roots: Array, k: Array) -> Floats:
    """Return ``sum(roots**k)`` for each ``k``, with the roots mirrored into the unit disc."""
    radius = np.maximum(np.abs(roots), 1)
    return np.power.outer(roots / radius / radius, k).sum(axis=0).real
