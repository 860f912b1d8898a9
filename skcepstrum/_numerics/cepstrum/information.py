"""How much the outputs tell about the inputs."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..._utils.arrays import Array, Floats
from ..._utils.validation import check_choice
from ..linalg import adjoint, log_det, whiten
from ..series.signals import Signals, as_signals
from .options import SPECTRAL_METHODS, Options
from .spectra import SpectralPlan, cepstrum_of, cross_spectra, default_segment, plan_spectra


def mutual_information_rate(u: ArrayLike, y: ArrayLike, **options: Any) -> Floats:
    r"""Estimate the information that two Gaussian signals share, in nats a sample.

    .. math:: I = (c_u[0] + c_y[0] - c_{u,y}[0]) / 2
                = -\frac{1}{4\pi} \int_{-\pi}^{\pi} \sum_i \log(1 - \rho_i^2(\omega)) \, d\omega

    The cepstra are those of the inputs, the outputs and both together, and the :math:`\rho_i^2`
    are the `canonical_coherences`. The estimate is high by about
    ``n_inputs * n_outputs / (2 * n_segments)``. Without noise the true rate is infinite, and the
    estimate only reflects leakage.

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
    signals, plan, cells = _prepare(u, y, options)
    return signals.apply(partial(_rate, plan), cells)[()]


def canonical_coherences(u: ArrayLike, y: ArrayLike, **options: Any) -> tuple[Floats, Floats]:
    r"""Estimate the squared canonical correlations of two signals at each frequency.

    They are the eigenvalues of :math:`\Phi_{yy}^{-1} \Phi_{yu} \Phi_{uu}^{-1} \Phi_{uy}`. For
    one input and one output this is the magnitude-squared coherence.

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
    signals, plan, cells = _prepare(u, y, options)
    return fft.rfftfreq(plan.nfft), signals.apply(partial(_coherences, plan), cells)


def _prepare(
    u: ArrayLike, y: ArrayLike, keywords: dict[str, Any]
) -> tuple[Signals, SpectralPlan, int]:
    signals = as_signals(u, y)
    n_inputs, n_outputs, n_times = signals.sizes
    if not n_inputs:
        raise ValueError("u has no channels; pass at least one input.")
    size, options = n_inputs + n_outputs, Options(0, **keywords)
    check_choice("method", options.method, SPECTRAL_METHODS)
    if not (options.nperseg or options.taper_length):
        segment = default_segment(n_times, size)
        shortest = 16 if options.method == "welch" else 16 * size
        nperseg = max(segment // 4, min(shortest, segment * shortest // 16, n_times))
        options = Options(0, **{**keywords, "nperseg": nperseg})
    plan = plan_spectra(options, size, n_times)
    return signals, plan, plan.cells(size)


def _spectra(plan: SpectralPlan, u: Array, y: Array) -> tuple[Array, Array, Array]:
    """Return the spectral matrices of the inputs, the outputs and both."""
    joint, n = cross_spectra(np.concatenate([u, y], axis=1), plan), u.shape[1]
    return joint[..., :n, :n], joint[..., n:, n:], joint


def _rate(plan: SpectralPlan, u: Array, y: Array) -> Floats:
    inputs, outputs, joint = (cepstrum_of(log_det(s), plan.nfft, 0) for s in _spectra(plan, u, y))
    return (inputs + outputs - joint)[:, 0] / 2


def _coherences(plan: SpectralPlan, u: Array, y: Array) -> Floats:
    uu, yy, joint = _spectra(plan, u, y)
    uy = joint[..., : u.shape[1], u.shape[1] :]
    correlations = np.linalg.svd(whiten(yy, adjoint(whiten(uu, uy))), compute_uv=False)
    return np.minimum(correlations**2, 1).swapaxes(1, 2)
