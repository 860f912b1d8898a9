"""Refusing bad arguments with a message that names the cause, the place and the remedy."""

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..exceptions import UsageWarning
from .arrays import Array
from .memory import CHUNK_CELLS, slices
from .warnings import warn

LARGEST = 1e100  # squares and sums of larger values would overflow


def check_integer(name: str, value: object, minimum: int) -> None:
    """Require a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")


def check_fraction(name: str, value: object, maximum: float = 1, *, zero: bool = False) -> None:
    """Require a number under ``maximum`` and over zero, or equal to it if ``zero``."""
    if not isinstance(value, Real) or not (0 < float(value) < maximum or (zero and value == 0)):
        raise ValueError(
            f"{name} must be a fraction in {'[' if zero else '('}0, {maximum:g}), "
            f"such as 0.01 for 1%; got {value!r}."
        )


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    """Require one of ``choices``."""
    if not isinstance(value, str | bool | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def as_real_array(name: str, values: ArrayLike) -> Array:
    """Return ``values`` as an array of real numbers, without a copy where it already is one."""
    if sparse.issparse(values):
        raise ValueError(f"{name} is sparse; pass a dense array, from toarray().")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; fill them or leave those windows out.")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "OSU":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold numbers, with one length for all channels and windows. Records of "
            f"unequal lengths are cut into windows by make_windows. NumPy says: {error}"
        ) from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers; got dtype {array.dtype}.")
    return array


def check_finite(name: str, windows: Array, first_window: int = 0) -> None:
    """Name the first unusable value in a block ``(n_windows, n_channels, n_times)``."""
    if windows.dtype.kind != "f" or not windows.size:
        return
    if float(windows.min()) > -LARGEST and float(windows.max()) < LARGEST:
        return
    window, channel, sample = np.argwhere(~(np.abs(windows, dtype=float) < LARGEST))[0]
    value = windows[window, channel, sample]
    cause = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"{value:g}"
    raise ValueError(
        f"{name} holds {cause} in window {first_window + window}, channel {channel}, at sample "
        f"{sample}. Interpolate it or leave that window out; CepstralMonitor does both for logs."
    )


def check_all_finite(name: str, windows: Array) -> None:
    """Run `check_finite` over any number of windows, a block at a time."""
    for block in slices(len(windows), CHUNK_CELLS // max(windows[0].size, 1)):
        check_finite(name, windows[block], block.start)


def check_axes(n_channels: int, n_times: int) -> None:
    """Doubt records with many more channels than samples, and refuse those with far more."""
    message = (
        f"Got {n_channels} channels of {n_times} samples each. {_swapped(n_channels, n_times)}"
    )
    if n_channels > 4 * n_times > 0:
        raise ValueError(message)
    if n_channels > 2 * n_times > 0:
        warn(message, UsageWarning)


def too_short(n_channels: int, n_times: int, needed: int, purpose: str, advice: str) -> ValueError:
    """Return the error for windows that are too short for ``purpose``."""
    return ValueError(
        f"Windows of {n_times} samples are too short for {purpose}, which needs {needed}. "
        f"Use longer windows or {advice}. {_swapped(n_channels, n_times)}".strip()
    )


def _swapped(n_channels: int, n_times: int) -> str:
    hint = "The axes are probably swapped: time goes last, so pass X.swapaxes(-1, -2)."
    return hint if n_channels > n_times else ""
