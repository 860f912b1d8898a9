"""Cepstra from spectra. Equation numbers are those of arXiv:1803.03080.

A spectrum Φ is a stack ``(..., nfft // 2 + 1, n, n)`` of Hermitian matrices, one for each frequency
from zero up. A cepstrum is ``(..., n_coefficients + 1)``, from ``c[0]`` on. F⁻¹ is the inverse
Fourier transform, and ``*`` the conjugate transpose.
"""

import numpy as np
from scipy import fft

from ..._utils.arrays import Array, Floats
from ..linalg import adjoint, log_det, whiten


def cepstrum_of(log_spectrum: Array, nfft: int, n_coefficients: int) -> Floats:
    """Return ``c = F⁻¹ log Φ`` (equation 5), from the frequencies on the last axis."""
    return fft.irfft(log_spectrum, nfft)[..., : n_coefficients + 1]


def signal_cepstrum(spectrum: Array, nfft: int, n_coefficients: int) -> Floats:
    """Return ``c = F⁻¹ log det Φ`` (equation 17)."""
    return cepstrum_of(log_det(spectrum), nfft, n_coefficients)


def system_cepstrum(inputs: Array, outputs: Array, nfft: int, n_coefficients: int) -> Floats:
    """Return ``c_H = c_Y - c_U`` (equations 24 and 25), for a square system.

    It holds because ``Φ_Y = H Φ_U H*``, so that ``det Φ_Y = |det H|² det Φ_U``.
    """
    return cepstrum_of(log_det(outputs) - log_det(inputs), nfft, n_coefficients)


def gram_cepstrum(joint: Array, n_inputs: int, nfft: int, n_coefficients: int) -> Floats:
    """Return ``F⁻¹ log det H* H``, or ``H H*`` if the inputs are more, where ``H = Φ_yu Φ_uu⁻¹``.

    ``joint`` is the spectrum of the inputs and then the outputs. The paper has no estimate for a
    non-square system, and this is not its equation 13: by the Cauchy-Binet formula the determinant
    is the sum of the squares of H's largest minors, which holds more than their common roots.
    """
    uu, uy = joint[..., :n_inputs, :n_inputs], joint[..., :n_inputs, n_inputs:]
    if n_inputs < uy.shape[-1]:  # H* H = Φ_uu⁻¹ (Φ_uy Φ_yu) Φ_uu⁻¹, of square factors
        log_spectrum = log_det(uy @ adjoint(uy)) - 2 * log_det(uu)
    else:
        root = whiten(uu, np.broadcast_to(np.eye(n_inputs), uu.shape))
        h = adjoint(root @ uy) @ root
        log_spectrum = log_det(h @ adjoint(h))
    return cepstrum_of(log_spectrum, nfft, n_coefficients)
