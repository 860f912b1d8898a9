"""The 3x3 system of the paper's numerical illustration.

The paper prints the poles and zeros but not the matrices. Here three scalar sections hold those
roots. Each filters the first channel only, and the channels are rotated before, between and after
them. The determinant is then the product of the sections, and no constant mixing decouples the
channels.
"""

import numpy as np
from scipy.signal import lfilter, tf2ss

from .._utils.arrays import Floats
from .._utils.validation import check_integer
from ._arguments import Seed, as_generator, check_finite_number

N_CHANNELS = 3
ROTATION = np.array([[3, -2, 6], [6, 3, -2], [-2, 6, 3]]) / 7
SECTIONS = [  # (numerator, denominator)
    (np.poly([-0.9681, 0.0]), np.poly([-0.2769 + 0.1793j, -0.2769 - 0.1793j])),
    (np.poly([0.0916 + 0.1453j, 0.0916 - 0.1453j]), np.poly([0.1786 + 0.33j, 0.1786 - 0.33j])),
    (np.poly([0.4419]), np.poly([0.0634])),
]
INPUT_GAINS = (0.5, 2.0)
WARM_UP_SAMPLES = 64  # The slowest pole, of radius 0.38, leaves 1e-27 of the start.


def make_paper_system() -> tuple[Floats, Floats, Floats, Floats]:
    """Return a 3x3 discrete-time system with the poles and zeros printed in the paper.

    The poles are 0.1786 ± 0.3300j, -0.2769 ± 0.1793j and 0.0634. The transmission zeros are
    -0.9681, 0.4419, 0.0916 ± 0.1453j and the origin, which adds nothing to a cepstrum. The
    realization is minimal, and every input reaches every output. The paper prints no matrices,
    so these are not the authors': ``c[1:]`` is the same as theirs, while ``c[0]`` is 0.

    Returns
    -------
    A : ndarray of shape (5, 5)
        The state matrix of ``x[t + 1] = A x[t] + B u[t]``.
    B : ndarray of shape (5, 3)
        The input matrix.
    C : ndarray of shape (3, 5)
        The output matrix of ``y[t] = C x[t] + D u[t]``.
    D : ndarray of shape (3, 3)
        The feedthrough, an orthogonal matrix.

    See Also
    --------
    make_paper_record : Inputs and outputs of this system.

    Examples
    --------
    >>> import numpy as np
    >>> from skcepstrum.datasets import make_paper_system
    >>> A, B, C, D = make_paper_system()
    >>> np.sort(np.linalg.eigvals(A).real).round(4).tolist()
    [-0.2769, -0.2769, 0.0634, 0.1786, 0.1786]
    """
    A, B = np.zeros((0, 0)), np.zeros((0, N_CHANNELS))
    C, D = np.zeros((N_CHANNELS, 0)), ROTATION
    first = np.eye(N_CHANNELS, 1)
    for section in SECTIONS:
        a, b, c, _ = tf2ss(*section)  # Both polynomials are monic: the feedthrough is 1.
        A = np.block([[A, np.zeros((len(A), len(a)))], [b @ C[:1], a]])
        B = np.vstack([B, b @ D[:1]])
        C = ROTATION @ np.hstack([C, first @ c])
        D = ROTATION @ D
    return A, B, C, D


def make_paper_record(
    n_samples: int = 2**16, *, snr_db: float | None = None, random_state: Seed = None
) -> tuple[Floats, Floats]:
    """Drive the paper's 3x3 system with white noise.

    Each input is Gaussian, with a standard deviation drawn between 0.5 and 2. The record starts
    after the start-up transient has died out.

    Parameters
    ----------
    n_samples : int, default=65536
        The length of the record.
    snr_db : float or None, default=None
        The ratio in decibels of each output's power to that of the white noise added to it.
        None adds no noise.
    random_state : int, numpy.random.Generator or None, default=None
        The source of randomness. One seed gives the same inputs whatever `snr_db` is.

    Returns
    -------
    u : ndarray of shape (3, n_samples)
        The inputs.
    y : ndarray of shape (3, n_samples)
        The outputs.

    See Also
    --------
    make_paper_system : The system's matrices.

    Examples
    --------
    >>> from skcepstrum.datasets import make_paper_record
    >>> u, y = make_paper_record(1024, snr_db=20, random_state=0)
    >>> u.shape, y.shape
    ((3, 1024), (3, 1024))
    """
    check_integer("n_samples", n_samples, 1)
    if snr_db is not None:
        check_finite_number("snr_db", snr_db, "a ratio in decibels, or None for no noise")
    rng = as_generator(random_state)

    gains = rng.uniform(*INPUT_GAINS, size=(N_CHANNELS, 1))
    u = gains * rng.standard_normal((N_CHANNELS, WARM_UP_SAMPLES + n_samples))
    y = _respond(u)
    if snr_db is not None:
        y += 10 ** (-snr_db / 20) * y.std(axis=1, keepdims=True) * rng.standard_normal(y.shape)
    return u[:, WARM_UP_SAMPLES:], y[:, WARM_UP_SAMPLES:]


def _respond(u: Floats) -> Floats:
    """Return the outputs of the system, starting at rest."""
    y = ROTATION @ u
    for section in SECTIONS:
        y[0] = lfilter(*section, y[0])
        y = ROTATION @ y
    return y
