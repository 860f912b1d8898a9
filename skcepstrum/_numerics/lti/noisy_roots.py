"""Poles and transmission zeros of a state-space model that is known only up to noise.

Noise destroys every coincidence: a zero that all outputs share, a mode that no input reaches.
So each is tested for instead. Models come as a stack: first the estimate, then replicas of it
whose spread is its sampling error.

That a mode ``z`` is unobservable when ``[A - zI; C]`` loses rank is the Popov-Belevitch-Hautus
test. Applying it through replicas, and the order in which modes are tried, are this project's own.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..._utils.arrays import Array, Floats
from .statespace import StateSpace, complement, zero_dynamics

# The nominal chance of overlooking a true coincidence.
_MISS_RATE = 1e-4
# No model is trusted beyond this, however clean its data.
_PRECISION = 1e-6
_NEWTON_STEPS = 4
# A step that would lower the statistic by less than this share cannot change the verdict by much.
_LEAST_GAIN = 0.01
# A direction is corrected only by half if its squared singular value is this many times its noise.
_DAMPING = 10


def noisy_roots(models: StateSpace) -> tuple[Array, Array]:
    """Return the poles and zeros of the first model of a stack, in the light of the others.

    A square model needs no replicas: its zeros survive noise, and cancel its spurious poles.
    """
    models = models.tall()
    if models.D.shape[-2] == models.D.shape[-1]:
        shift, M, _ = zero_dynamics(models)
        modes = np.linalg.eigvals(M[0])
    else:
        models = _split_unobservable(models.dual())[0].dual()
        shift, M, G = zero_dynamics(models)
        modes = _split_unobservable(StateSpace(M, M[..., :0], G, G[..., :0]))[1]
    zeros = shift + 1 / modes[np.abs(modes) > _PRECISION]
    return np.sort_complex(np.linalg.eigvals(models.A[0])), np.sort_complex(zeros)


class _Mode(NamedTuple):
    """A point at which ``[A - zI; C]`` is nearly singular.

    ``values`` holds each model's ``z``. ``sigma_min`` is the first model's least singular value
    there, and ``wald`` is Wald's statistic for it: chi-squared, with a degree of freedom for each
    row of ``C``, if noise alone is to blame.
    """

    values: Array
    sigma_min: float
    wald: float


def _split_unobservable(models: StateSpace) -> tuple[StateSpace, Array]:
    """Remove, one by one, the modes that the outputs show no more than noise would; list them."""
    modes: list[complex] = []
    while mode := _most_hidden_mode(models.A, models.C):
        value, vectors = mode.values[0], _null_vectors(_pencil(models.A, models.C, mode.values))
        if np.iscomplexobj(value):
            modes += [value, value.conjugate()]
            hidden = np.stack([vectors.real, vectors.imag], axis=-1)
        else:
            modes += [value]
            hidden = vectors[..., None]
        # Each replica loses its own version of the mode, and all keep the same coordinates.
        rest = complement(hidden[0])
        along = hidden @ np.linalg.pinv(hidden[0].T @ hidden) @ hidden[0].T
        models = models.project(rest.T - rest.T @ along, rest)
    return models, np.array(modes)


def _most_hidden_mode(A: Floats, C: Floats) -> _Mode | None:
    """Of the modes that may be unobservable, return the one whose removal changes least.

    The origin goes first, and stays put: delays pile modes up there, which noise spreads into a
    wide ring. Real modes go next, since a complex search can end beside one and count it twice.
    """
    values = np.linalg.eigvals(A[0])
    limit = chdtri(C.shape[-2], _MISS_RATE)
    if values.size and (origin := _fit_mode(A, C, 0.0, limit, n_steps=1)).wald < limit:
        return origin._replace(values=np.zeros(len(A)))
    for starts in np.unique(values.real), values[values.imag > 0]:
        modes = [_fit_mode(A, C, start, limit, _NEWTON_STEPS) for start in starts]
        if plausible := [mode for mode in modes if mode.wald < limit]:
            return min(plausible, key=lambda mode: mode.sigma_min)
    return None


def _fit_mode(A: Floats, C: Floats, start: complex, limit: float, n_steps: int) -> _Mode:
    """Lower Wald's statistic by Gauss-Newton steps, while they gain much beside it or ``limit``."""
    n, z = A.shape[-1], np.full(len(A), start)
    for _ in range(n_steps):
        pencils = _pencil(A, C, z[:1])
        U, singular_values, Vh = np.linalg.svd(pencils[0])
        beyond, x = U[:, n - 1 :].conj(), Vh[-1].conj()
        residuals, slope = pencils @ x @ beyond, x @ beyond[:n]
        errors = residuals[1:] - residuals[0]
        covariance = errors.T @ errors.conj() / len(errors)
        variance = np.trace(covariance).real
        floor = _PRECISION**2 * (1 + variance)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance + floor * np.eye(len(slope))))
        residuals, slope = residuals @ whiten.T, whiten @ slope
        # At a double mode the slope vanishes, and noise moves the mode by its square root.
        damping = (variance + floor) ** -0.5
        steps = residuals @ slope.conj() / (np.vdot(slope, slope).real + damping)
        z = z[0] + steps
        wald = np.linalg.norm(residuals[0]) ** 2
        gain = wald - np.linalg.norm(residuals[0] - steps[0] * slope) ** 2
        if gain < _LEAST_GAIN * max(wald, limit):
            break
    return _Mode(z, singular_values[-1], float(wald))


def _null_vectors(pencils: Array) -> Array:
    """Return the first pencil's weakest direction, corrected to first order for each other one.

    The correction is damped, lest it swing through a second direction as weak as the noise.
    """
    U, singular_values, Vh = np.linalg.svd(pencils[0], full_matrices=False)
    x = Vh[-1].conj()
    errors = (pencils - pencils[0]) @ x @ U.conj()
    noise = np.mean(np.abs(errors) ** 2, axis=0) + _PRECISION**2
    gains = singular_values / (singular_values**2 + _DAMPING * noise)
    return x - (errors * gains)[:, :-1] @ Vh[:-1].conj()


def _pencil(A: Floats, C: Floats, z: Array) -> Array:
    """Return the stack of ``[A - zI; C]``."""
    return np.concatenate([A - z[:, None, None] * np.eye(A.shape[-1]), C], axis=-2)
