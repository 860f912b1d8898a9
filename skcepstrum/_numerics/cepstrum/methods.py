"""One interface over the methods that estimate a cepstrum from a block of windows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.validation import too_short
from ..linalg import adjoint, log_det, whiten
from ..lti.subspace import identify_state_space, lag_range
from .options import SPECTRAL_METHODS, Options, ResolvedOptions
from .spectra import (
    SpectralPlan,
    cepstrum_of,
    cross_spectra,
    detrended,
    plan_spectra,
    resolve_spectra,
)
from .varx import candidate_orders, varx_log_spectrum

_VARX_NFFT = 512  # aliasing is under 2e-5 for a root of radius 0.99
_DELAY_SHARE = 8  # dead times are sought up to this fraction of the record: an eighth


class CepstrumPlan(NamedTuple):
    """A method, set up for one shape of window."""

    cepstrum: Callable[[Array, Array], Floats]  # (u, y) -> (n_windows, n_coefficients + 1)
    cells: int  # floats in the largest temporary for one window


def is_gram(method: str, n_inputs: int, n_outputs: int) -> bool:
    """Tell whether an estimate is the Gram cepstrum rather than the Smith-McMillan one."""
    return method != "subspace" and n_inputs not in (0, n_outputs)


def resolve(options: Options, n_inputs: int, n_outputs: int, n_times: int) -> Options:
    """Check the options against a window's shape, and fill in every default with a plain value.

    `plan_cepstrum` consults no default rule for the result, so a saved copy of it gives the same
    cepstra after the rules have changed. Options of other methods are left as they are.
    """
    n_channels, n_coefficients = n_inputs + n_outputs, options.n_coefficients
    needed = max(2 * n_coefficients, 2)
    if n_times < needed:
        purpose = f"n_coefficients={n_coefficients}"
        raise too_short(n_channels, n_times, needed, purpose, "fewer coefficients")
    max_delay = n_times // _DELAY_SHARE if options.max_delay is None else options.max_delay
    options = ResolvedOptions(**{**vars(options), "max_delay": max_delay})
    if options.method in SPECTRAL_METHODS:
        size = _spectrum_size(options.method, n_inputs, n_outputs)
        return resolve_spectra(options, size, n_times)
    if options.lags:
        return options
    if options.method == "subspace":
        lags = lag_range(n_inputs, n_outputs, n_times, options.order)
        return replace(options, lags=(lags[0], lags[-1]))
    nfft = options.nfft or max(_VARX_NFFT, 8 * n_coefficients, 2 * (options.order or 0))
    lags = candidate_orders(options.order, n_channels, n_times, nfft)
    if nfft <= lags[-1]:
        raise ValueError(f"nfft={nfft} must exceed the VARX order, here {lags[-1]}.")
    return replace(options, nfft=nfft, lags=(lags[0], lags[-1]))


def plan_cepstrum(options: Options, n_inputs: int, n_outputs: int, n_times: int) -> CepstrumPlan:
    """Set a method up for a window's shape; with no inputs, for the outputs' own cepstrum."""
    options, n_channels = resolve(options, n_inputs, n_outputs, n_times), n_inputs + n_outputs
    if options.method in SPECTRAL_METHODS:
        size = _spectrum_size(options.method, n_inputs, n_outputs)
        plan = plan_spectra(options, size, n_times)
        method = _gram if is_gram(options.method, n_inputs, n_outputs) else _outputs_minus_inputs
        return CepstrumPlan(partial(method, plan, options.n_coefficients), plan.cells(size))
    assert options.lags
    lags = range(options.lags[0], options.lags[1] + 1)
    if options.method == "subspace":
        return CepstrumPlan(partial(_subspace, options, lags), n_channels * n_times)
    assert options.nfft
    cells = n_channels * max(n_times, options.nfft * n_outputs)
    return CepstrumPlan(partial(_varx, options, lags, options.nfft), cells)


def _spectrum_size(method: str, n_inputs: int, n_outputs: int) -> int:
    """Return the rows of the largest spectral matrix that a spectral method estimates."""
    return n_inputs + n_outputs if is_gram(method, n_inputs, n_outputs) else n_outputs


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


def _subspace(options: Options, lags: range, u: Array, y: Array) -> Floats:
    records = zip(_without_slope(options, u), _without_slope(options, y), strict=True)
    models = (identify_state_space(*record, options.order, lags) for record in records)
    return np.array([model.cepstrum(options.n_coefficients) for model in models])
