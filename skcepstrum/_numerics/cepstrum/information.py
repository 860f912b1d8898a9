"""How much the outputs tell about the inputs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..._utils.arrays import Array, Floats
from ..._utils.validation import check_choice
from ..linalg import adjoint, whiten
from ..series.signals import Signals, as_signals
from .formulas import signal_cepstrum
from .joint_spectra import JointPlan, plan_joint_spectra
from .options import SPECTRAL_METHODS, Options
from .spectra import default_segment

# The rate's bias falls with the number of segments, so its default segment is this many times
# shorter than a cepstrum's, down to a length that still resolves a response. Both are choices.
_SEGMENT_DIVISOR = 4
_SHORTEST_SEGMENT = 16


def mutual_information_rate(u: ArrayLike, y: ArrayLike, **options: Any) -> Floats:
    r"""Estimate the information that two Gaussian signals share, in nats a sample.

    .. math:: I = (c_u[0] + c_y[0] - c_{u,y}[0]) / 2
                = -\frac{1}{4\pi} \int_{-\pi}^{\pi} \sum_i \log(1 - \rho_i^2(\omega)) \, d\omega

    The cepstra are those of the inputs, the outputs and both together, and the :math:`\rho_i^2`
    are the `canonical_coherences`. The estimate is high by about
    ``n_inputs * n_outputs / (2 * n_segments)``. Without noise the true rate is infinite, and the
    estimate only reflects leakage.

    A dead time from `u` to `y` is found and taken out first, as in `mimo_cepstrum`. A delay the
    other way is not, so pass the signal that leads as `u`.

    Parameters
    ----------
    u : array_like of shape (..., n_inputs, n_times) or (n_times,)
        The inputs.
    y : array_like of shape (..., n_outputs, n_times) or (n_times,)
        The outputs.
    **options
        The Welch or multitaper options of `mimo_cepstrum`. To keep the bias small, `nperseg`
        defaults to a quarter of Welch's default there, and to at least 16 if the record allows.

    Returns
    -------
    float or ndarray of shape (...)
        The rate.

    Examples
    --------
    Equal parts of signal and noise share ``log(2) / 2 = 0.35`` nats.

    >>> import numpy as np
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 2**17))
    >>> print(mutual_information_rate(u, u + noise).round(2))
    0.35
    """
    signals, plan = _prepare(u, y, options)
    return signals.apply(partial(_rate, plan), plan.cells)[()]


def canonical_coherences(u: ArrayLike, y: ArrayLike, **options: Any) -> tuple[Floats, Floats]:
    r"""Estimate the squared canonical correlations of two signals at each frequency.

    They are the eigenvalues of :math:`\Phi_{yy}^{-1} \Phi_{yu} \Phi_{uu}^{-1} \Phi_{uy}`. For
    one input and one output this is the magnitude-squared coherence. Dead time is taken out first,
    unless ``max_delay=0``.

    Parameters
    ----------
    u : array_like of shape (..., n_inputs, n_times) or (n_times,)
        The inputs.
    y : array_like of shape (..., n_outputs, n_times) or (n_times,)
        The outputs.
    **options
        As for `mutual_information_rate`.

    Returns
    -------
    frequencies : ndarray of shape (n_frequencies,)
        In cycles a sample, from 0 to 0.5.
    coherences : ndarray of shape (..., min(n_inputs, n_outputs), n_frequencies)
        Between 0 and 1, the largest first.

    Examples
    --------
    >>> import numpy as np
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 2**16))
    >>> frequencies, coherences = canonical_coherences(u, u + noise)
    >>> print(coherences.mean().round(1))
    0.5
    """
    signals, plan = _prepare(u, y, options)
    return fft.rfftfreq(plan.nfft), signals.apply(partial(_coherences, plan), plan.cells)


def _prepare(u: ArrayLike, y: ArrayLike, keywords: dict[str, Any]) -> tuple[Signals, JointPlan]:
    signals = as_signals(u, y)
    n_inputs, n_outputs, n_times = signals.sizes
    if not n_inputs:
        raise ValueError("u has no channels; pass at least one input.")
    n_channels, options = n_inputs + n_outputs, Options.from_keywords(0, keywords)
    check_choice("method", options.method, SPECTRAL_METHODS)
    if not (options.nperseg or options.taper_length):
        segment = default_segment(n_times, n_channels)
        # Multitapering spends resolution on its tapers, whose number grows with the channels.
        widening = 1 if options.method == "welch" else n_channels
        shortest = min(widening * min(_SHORTEST_SEGMENT, segment), n_times)
        options = replace(options, nperseg=max(segment // _SEGMENT_DIVISOR, shortest))
    return signals, plan_joint_spectra(options, n_channels, n_times)


def _rate(plan: JointPlan, u: Array, y: Array) -> Floats:
    joint, n = plan.spectra(u, y), u.shape[1]
    c_u, c_y, c_joint = (
        signal_cepstrum(spectrum, plan.nfft, 0)[:, 0]
        for spectrum in (joint[..., :n, :n], joint[..., n:, n:], joint)
    )
    return (c_u + c_y - c_joint) / 2


def _coherences(plan: JointPlan, u: Array, y: Array) -> Floats:
    joint, n = plan.spectra(u, y), u.shape[1]
    uu, uy, yy = joint[..., :n, :n], joint[..., :n, n:], joint[..., n:, n:]
    correlations = np.linalg.svd(whiten(yy, adjoint(whiten(uu, uy))), compute_uv=False)
    return np.minimum(correlations**2, 1).swapaxes(1, 2)
