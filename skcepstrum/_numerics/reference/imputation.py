"""Filling short dropouts in windows, from each window's own samples."""

import numpy as np

from ..._utils.arrays import Array, Floats
from .interface import Reference


def interpolate(x: Floats, missing: Array) -> None:
    """Draw straight lines across the ``missing`` samples of ``(..., n_times)``, in place.

    A signal with no known sample is left as it is.
    """
    for index in map(tuple, np.argwhere(missing.any(axis=-1) & ~missing.all(axis=-1))):
        signal, absent = x[index], missing[index]
        signal[absent] = np.interp(np.flatnonzero(absent), np.flatnonzero(~absent), signal[~absent])


def fill_missing(windows: Floats, missing: Array, reference: Reference | None) -> None:
    """Overwrite the ``missing`` samples of ``(n_windows, n_channels, n_times)``.

    A straight line across a dropout is not how a plant moves, and its residuals would raise an
    alarm. Given a reference, the line is corrected to the values that make them smallest.
    """
    interpolate(windows, missing)
    if reference is not None:
        reference.correct_dropouts(windows, missing)
