"""One interface over the methods that estimate a cepstrum from a block of windows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.validation import too_short
from ..linalg import adjoint, log_det, whiten
from ..lti.subspace import lag_range, subspace_cepstrum
from .options import SPECTRAL_METHODS, Options
from .spectra import SpectralPlan, cepstrum_of, cross_spectra, detrended, plan_spectra
from .varx import candidate_orders, varx_log_spectrum

_VARX_NFFT = 512  # aliasing is under 2e-5 for a root of radius 0.99


class Estimator(NamedTuple):
    """A method, set up for one shape of window."""

    cepstrum: Callable[[Array, Array], Floats]  # (u, y) -> (n_windows, n_coefficients + 1)
    cells: int  # floats in the largest temporary for one window


def is_gram(method: str, n_inputs: int, n_outputs: int) -> bool:
    """Tell whether an estimate is the Gram cepstrum rather than the Smith-McMillan one."""
    return method != "subspace" and n_inputs not in (0, n_outputs)


def make_estimator(options: Options, n_inputs: int, n_outputs: int, n_times: int) -> Estimator:
    """Check the options against a window's shape; with no inputs, estimate the outputs' own."""
    n_channels, n_coefficients = n_inputs + n_outputs, options.n_coefficients
    needed = max(2 * n_coefficients, 2)
    if n_times < needed:
        purpose = f"n_coefficients={n_coefficients}"
        raise too_short(n_channels, n_times, needed, purpose, "fewer coefficients")
    if options.method in SPECTRAL_METHODS:
        gram = is_gram(options.method, n_inputs, n_outputs)
        size = n_channels if gram else n_outputs
        plan = plan_spectra(options, size, n_times)
        method = _gram if gram else _outputs_minus_inputs
        return Estimator(partial(method, plan, n_coefficients), plan.cells(size))
    if options.method == "varx":
        nfft = options.nfft or max(_VARX_NFFT, 8 * n_coefficients, 2 * (options.order or 0))
        orders = candidate_orders(options.order, n_channels, n_times, nfft)
        if nfft <= orders[-1]:
            raise ValueError(f"nfft={nfft} must exceed the VARX order, here {orders[-1]}.")
        cells = n_channels * max(n_times, nfft * n_outputs)
        return Estimator(partial(_varx, options, orders, nfft), cells)
    lag_range(n_inputs, n_outputs, n_times, options.order)  # refuses what cannot work
    return Estimator(partial(_subspace, options), n_channels * n_times)


def _outputs_minus_inputs(plan: SpectralPlan, n_coefficients: int, u: Array, y: Array) -> Floats:
    log_spectrum = log_det(cross_spectra(y, plan))
    if u.shape[1]:
        log_spectrum -= log_det(cross_spectra(u, plan))
    return cepstrum_of(log_spectrum, plan.nfft, n_coefficients)


def _gram(plan: SpectralPlan, n_coefficients: int, u: Array, y: Array) -> Floats:
    n_inputs = u.shape[1]
    spectra = cross_spectra(np.concatenate([u, y], axis=1), plan)
    uu, uy = spectra[..., :n_inputs, :n_inputs], spectra[..., :n_inputs, n_inputs:]
    if n_inputs < y.shape[1]:  # H* H = Φ_uu⁻¹ (Φ_uy Φ_yu) Φ_uu⁻¹, of square factors
        log_spectrum = log_det(uy @ adjoint(uy)) - 2 * log_det(uu)
    else:
        root = whiten(uu, np.broadcast_to(np.eye(n_inputs), uu.shape))
        h = adjoint(root @ uy) @ root
        log_spectrum = log_det(h @ adjoint(h))
    return cepstrum_of(log_spectrum, plan.nfft, n_coefficients)


def _without_slope(options: Options, x: Array) -> Floats:
    """Remove a linear trend if asked to; the models take care of a constant themselves."""
    if options.detrend != "linear":
        return np.asarray(x, dtype=float)
    return detrended(np.subtract(x, x[..., :1], dtype=float), "linear")  # keeps a constant exact


def _varx(options: Options, orders: range, nfft: int, u: Array, y: Array) -> Floats:
    u, y = _without_slope(options, u), _without_slope(options, y)
    return cepstrum_of(varx_log_spectrum(u, y, orders, nfft), nfft, options.n_coefficients)


def _subspace(options: Options, u: Array, y: Array) -> Floats:
    records = zip(_without_slope(options, u), _without_slope(options, y), strict=True)
    return np.array(
        [subspace_cepstrum(*record, options.n_coefficients, options.order) for record in records]
    )
