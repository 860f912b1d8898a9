"""Cutting a log into windows, and keeping windows that overlap apart."""

from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..._utils.arrays import Array
from ..._utils.validation import as_real_array, check_integer


def sliding_windows(log: ArrayLike, window_size: int, step: int) -> Array:
    """Cut a log into windows, without copying it.

    Parameters
    ----------
    log : array_like or DataFrame of shape (n_times, n_channels) or (n_times,)
        A row for each sample, and the inputs in the first columns.
    window_size : int
        Rows in a window.
    step : int
        Rows from the start of one window to that of the next. Rows after the last whole window
        are left out.

    Returns
    -------
    ndarray of shape (n_windows, n_channels, window_size)
        A read-only view. Window ``i`` starts at row ``i * step``.

    Examples
    --------
    >>> import numpy as np
    >>> sliding_windows(np.zeros((1000, 4)), 256, 128).shape
    (6, 4, 256)
    """
    check_integer("window_size", window_size, 1)
    check_integer("step", step, 1)
    table = as_real_array("log", log)
    if table.ndim not in (1, 2):
        raise ValueError(f"log must have shape (n_times, n_channels); got {table.shape}.")
    if len(table) < window_size:
        swapped = table.shape[-1] >= window_size
        mend = "Its axes are probably swapped: pass log.T." if swapped else "Use a smaller window."
        raise ValueError(
            f"log has {len(table)} rows, too short for window_size={window_size}. {mend}"
        )
    return sliding_window_view(table.reshape(len(table), -1), window_size, axis=0)[::step]
