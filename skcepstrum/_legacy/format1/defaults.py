"""A frozen copy of the rules by which format 1 filled in defaults at every transform.

The numbers in here never change. The live rules, with their reasons, are beside each method.
"""

import numpy as np
from scipy import fft, signal

from ..._persistence.records import State

STATELESS = ("system", "gain", "input", "output", "power")
ALL = ("channel", "level", "energy", "stuck", "coupling", "correlation")


def family_names(features: str | list[str], n_inputs: int) -> list[str]:
    """Expand the ``features`` parameter."""
    every = ALL if n_inputs else (*ALL, "power")
    names = [features] if isinstance(features, str) else features
    parts = (str(part) for name in names for part in (every if name == "all" else [name]))
    return list(dict.fromkeys(parts))


def family_settings(
    name: str, options: State, n_inputs: int, n_outputs: int, n_times: int, reference_order: int
) -> State:
    """Return the settings of version 1 of a family."""
    n_residuals = n_times - reference_order
    if name == "channel":
        n_coefficients = min(options["n_coefficients"], n_residuals // 4)
        n_separate = min(n_coefficients, max(2, n_times // 32))
        return {"n_coefficients": n_coefficients, "n_separate": n_separate}
    shapes = {
        "system": (n_inputs, n_outputs, n_times),
        "gain": (n_inputs, n_outputs, n_times),
        "input": (0, n_inputs, n_times),
        "output": (0, n_outputs, n_times),
        "residual": (0, n_outputs, n_residuals),
        "matrix": (0, n_outputs, n_residuals),
    }
    if name not in shapes:
        return {}
    rule = {"varx": _varx, "subspace": _subspace}.get(options["method"], _spectra)
    return options | rule(options, *shapes[name])


def _spectra(options: State, n_inputs: int, n_outputs: int, n_times: int) -> State:
    size = n_outputs if n_inputs in (0, n_outputs) else n_inputs + n_outputs
    taper, n_coefficients = options["taper"], options["n_coefficients"]
    has_values = hasattr(taper, "__len__") and not isinstance(taper[0], str)
    if options["method"] == "multitaper":
        nperseg = options["nperseg"] or min(n_times, 4096)
        n_tapers = options["n_tapers"] or 2 * size + 1
    else:
        wanted = max(1.5 * n_times ** (2 / 3), 4 * n_coefficients)
        most = min(max(n_times / 8, 16), n_times / (size + 1))
        default = len(taper) if has_values else 1 << int(np.log2(max(min(wanted, most), 4)))
        nperseg, n_tapers = options["nperseg"] or default, 1
        values = taper if has_values else signal.get_window(taper, nperseg)
        taper = tuple(np.asarray(values, dtype=float).tolist())
    by_segment = options["detrend_segments"]
    if by_segment is None:
        by_segment = bool(options["nperseg"] or has_values)
    return {
        "nperseg": nperseg,
        "noverlap": nperseg // 2 if options["noverlap"] is None else options["noverlap"],
        "nfft": options["nfft"] or max(nperseg, fft.next_fast_len(4 * n_coefficients, real=True)),
        "n_tapers": n_tapers,
        "taper": taper,
        "detrend_segments": by_segment,
    }


def _varx(options: State, n_inputs: int, n_outputs: int, n_times: int) -> State:
    order, n_channels = options["order"], n_inputs + n_outputs
    most = max(1, int(min(1.5 * n_times ** (1 / 3), n_times / 4 / n_channels, 400 / n_channels)))
    return {
        "nfft": options["nfft"] or max(512, 8 * options["n_coefficients"], 2 * (order or 0)),
        "lags": (order or 1, order or most),
    }


def _subspace(options: State, n_inputs: int, n_outputs: int, n_times: int) -> State:
    order, n_channels = options["order"], n_inputs + n_outputs

    def fits(n_lags: int) -> bool:
        width, height = (n_lags + 1) * n_channels, (order or n_lags * n_outputs) + n_outputs
        n_floats = 2**21 + 20 * width**2 + 384 * height * width
        return 2 * width + n_lags + 2 <= n_times and 8 * n_floats <= 256 * 2**20

    least = max(1, -(-(order or 0) // n_outputs))
    most = max(2 * least, min(64, round(2 * n_times ** (1 / 3))))
    return {"lags": (least, max(filter(fits, range(least, most + 1)), default=least))}
