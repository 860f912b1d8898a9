"""One interface over the methods that estimate a cepstrum from a batch of windows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.validation import too_short
from ..lti import subspace
from . import varx
from .dead_time import DeadTime, default_max_delay
from .formulas import cepstrum_of, gram_cepstrum, signal_cepstrum, system_cepstrum
from .joint_spectra import plan_joint_spectra
from .options import SPECTRAL_METHODS, Options
from .spectra import cross_spectra, detrended, plan_spectra, resolve_spectra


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
    if options.max_delay is None:
        options = replace(options, max_delay=default_max_delay(n_times))
    if options.method in SPECTRAL_METHODS:
        gram = is_gram(options.method, n_inputs, n_outputs)
        return resolve_spectra(options, n_channels if gram else n_outputs, n_times)
    if options.lags:
        return options
    if options.method == "subspace":
        lags = subspace.lag_range(n_inputs, n_outputs, n_times, options.order)
        return replace(options, lags=(lags[0], lags[-1]))
    nfft = options.nfft or varx.default_nfft(n_coefficients, options.order)
    lags = varx.candidate_orders(options.order, n_channels, n_times, nfft)
    return replace(options, nfft=nfft, lags=(lags[0], lags[-1]))


def plan_cepstrum(options: Options, n_inputs: int, n_outputs: int, n_times: int) -> CepstrumPlan:
    """Set a method up for a window's shape; with no inputs, for the outputs' own cepstrum."""
    options = resolve(options, n_inputs, n_outputs, n_times)
    if options.method == "subspace":
        return _plan_subspace(options, n_inputs + n_outputs, n_times)
    if options.method == "varx":
        return _plan_varx(options, n_inputs, n_outputs, n_times)
    if is_gram(options.method, n_inputs, n_outputs):
        return _plan_gram(options, n_inputs, n_outputs, n_times)
    return _plan_square(options, n_outputs, n_times)


def subspace_dead_time(options: Options, n_channels: int, n_times: int) -> DeadTime:
    """Return the delays that subspace identification can spare samples for, or hold in its lags."""
    lags = options.lag_range
    spare = n_times - subspace.samples_needed(lags[0], n_channels)
    return DeadTime(min(options.max_delay or 0, spare), reach=lags[-1])


def _plan_square(options: Options, n_outputs: int, n_times: int) -> CepstrumPlan:
    """Plan the paper's method. It takes each side's spectrum alone, so it seeks no dead time."""
    plan = plan_spectra(options, n_outputs, n_times)

    def cepstrum(u: Array, y: Array) -> Floats:
        outputs = cross_spectra(y, plan)
        if not u.shape[1]:
            return signal_cepstrum(outputs, plan.nfft, options.n_coefficients)
        return system_cepstrum(cross_spectra(u, plan), outputs, plan.nfft, options.n_coefficients)

    return CepstrumPlan(cepstrum, plan.cells(n_outputs))


def _plan_gram(options: Options, n_inputs: int, n_outputs: int, n_times: int) -> CepstrumPlan:
    plan = plan_joint_spectra(options, n_inputs + n_outputs, n_times)

    def cepstrum(u: Array, y: Array) -> Floats:
        return gram_cepstrum(plan.spectra(u, y), n_inputs, plan.nfft, options.n_coefficients)

    return CepstrumPlan(cepstrum, plan.cells)


def _plan_varx(options: Options, n_inputs: int, n_outputs: int, n_times: int) -> CepstrumPlan:
    orders, nfft, n_channels = options.lag_range, options.nfft, n_inputs + n_outputs
    assert nfft is not None

    def cepstrum(u: Array, y: Array) -> Floats:
        u, y = _without_slope(options, u), _without_slope(options, y)
        return cepstrum_of(varx.log_spectrum(u, y, orders, nfft), nfft, options.n_coefficients)

    spare = n_times - varx.samples_needed(orders[-1], n_channels)
    dead_time = DeadTime(min(options.max_delay or 0, spare), reach=orders[-1])
    cells = n_channels * max(n_times, nfft * n_outputs)
    return CepstrumPlan(partial(dead_time.apply, cepstrum), cells)


def _plan_subspace(options: Options, n_channels: int, n_times: int) -> CepstrumPlan:
    def cepstrum(u: Array, y: Array) -> Floats:
        records = zip(_without_slope(options, u), _without_slope(options, y), strict=True)
        models = (
            subspace.identify_state_space(*record, options.order, options.lag_range)
            for record in records
        )
        return np.array([model.cepstrum(options.n_coefficients) for model in models])

    dead_time = subspace_dead_time(options, n_channels, n_times)
    return CepstrumPlan(partial(dead_time.apply, cepstrum), n_channels * n_times)


def _without_slope(options: Options, x: Array) -> Floats:
    """Remove a linear trend if asked to; the models take care of a constant themselves."""
    if options.detrend != "linear":
        return np.asarray(x, dtype=float)
    return detrended(np.subtract(x, x[..., :1], dtype=float), "linear")  # keeps a constant exact
