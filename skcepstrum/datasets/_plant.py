"""A small linear plant whose inputs change from window to window."""

import numpy as np
from scipy.signal import lfilter

from .._utils.arrays import Floats
from .._utils.validation import check_integer
from ._arguments import Seed, as_generator, check_amount

INPUT_GAINS = (0.5, 2.0)
INPUT_POLES = (-0.3, 0.9)
INPUT_MIXING = np.array([[1.0, 0.4], [-0.3, 1.0]])
OUTPUT_MIXING = np.array([[1.0, 0.5], [0.2, 1.0]])
RESONANCE_ANGLE = 0.6  # rad/sample
RESONANCE_NUMERATOR = [1.0, -0.3]
LOW_PASS = ([1.0, 0.4], [1.0, -0.6])
WARM_UP_SAMPLES = 200


def make_plant_windows(
    n_windows: int,
    *,
    n_times: int = 512,
    pole_radius: float = 0.8,
    noise: float = 0.2,
    random_state: Seed = None,
) -> Floats:
    """Simulate a noisy 2x2 plant whose inputs have another colour and power in each window.

    The plant mixes its inputs, sends one mixture through a resonance and the other through a
    low-pass filter, and mixes the results. Each input of each window is first-order
    autoregressive noise, with its gain drawn between 0.5 and 2 and its pole between -0.3 and 0.9.
    The signals thus differ widely between windows while the plant stays the same.

    Parameters
    ----------
    n_windows : int
        The number of windows. They are independent, and each follows 200 samples of warm-up.
    n_times : int, default=512
        The length of a window.
    pole_radius : float, default=0.8
        The radius, below 1, of the resonance's poles, which lie at ±0.6 rad/sample. Change it to
        make a fault: 0.78 is a subtle one.
    noise : float, default=0.2
        The standard deviation of the white noise on each output.
    random_state : int, numpy.random.Generator or None, default=None
        The source of randomness. One seed gives the same inputs whatever `pole_radius` and
        `noise` are.

    Returns
    -------
    ndarray of shape (n_windows, 4, n_times)
        The two inputs, then the two outputs.

    Examples
    --------
    >>> from skcepstrum.datasets import make_plant_windows
    >>> healthy = make_plant_windows(20, random_state=0)
    >>> faulty = make_plant_windows(10, pole_radius=0.7, random_state=1)
    >>> healthy.shape, faulty.shape
    ((20, 4, 512), (10, 4, 512))
    """
    check_integer("n_windows", n_windows, 1)
    check_integer("n_times", n_times, 1)
    check_amount("pole_radius", pole_radius, "the radius of a stable pole", below=1)
    check_amount("noise", noise, "a standard deviation")
    rng = as_generator(random_state)

    length = WARM_UP_SAMPLES + n_times
    u = np.array([[_draw_input(rng, length), _draw_input(rng, length)] for _ in range(n_windows)])
    y = _respond(u, pole_radius) + noise * rng.standard_normal(u.shape)
    return np.concatenate([u[..., WARM_UP_SAMPLES:], y[..., WARM_UP_SAMPLES:]], axis=1)


def _draw_input(rng: np.random.Generator, length: int) -> Floats:
    """Draw autoregressive noise of a random power and colour."""
    gain, pole = rng.uniform(*INPUT_GAINS), rng.uniform(*INPUT_POLES)
    return lfilter([gain], [1.0, -pole], rng.standard_normal(length))


def _respond(u: Floats, pole_radius: float) -> Floats:
    """Return the noise-free outputs for inputs of shape (n_windows, 2, n_times)."""
    resonance = [1.0, -2 * pole_radius * np.cos(RESONANCE_ANGLE), pole_radius**2]
    paths = INPUT_MIXING @ u
    paths[:, 0] = lfilter(RESONANCE_NUMERATOR, resonance, paths[:, 0])
    paths[:, 1] = lfilter(*LOW_PASS, paths[:, 1])
    return OUTPUT_MIXING @ paths
