"""Filling short dropouts in windows, from each window's own samples."""

import numpy as np

from ..._utils.arrays import Array, Floats
from .interface import Reference


def fill_missing(windows: Floats, missing: Array, reference: Reference | None) -> None:
    """Overwrite the ``missing`` samples of ``(n_windows, n_channels, n_times)``.

    A straight line across a dropout is not how a plant moves, and its residuals would raise an
    alarm. Given a reference, the line is corrected to the values that make them smallest.
    """
    for index, channel in np.argwhere(missing.any(axis=2)):
        signal, absent = windows[index, channel], missing[index, channel]
        signal[absent] = np.interp(np.flatnonzero(absent), np.flatnonzero(~absent), signal[~absent])
    if reference is not None:
        reference.correct_dropouts(windows, missing)
