"""The column names that windows were cut from, so that a changed order can be noticed.

Windows stay plain arrays. The names sit on the object that owns their memory, so a slice of the
windows keeps them, and a copy, whose channels may have been moved, does not.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._utils.arrays import Array
from .._utils.warnings import warn
from ..exceptions import UsageWarning


class _Named:
    def __init__(self, windows: Array, names: list[str]) -> None:
        self.base, self.names = windows, names
        self.__array_interface__ = windows.__array_interface__


def with_names(windows: Array, names: Iterable[object]) -> Array:
    """Return a view of ``(n_windows, n_channels, n_times)`` in which `names_of` finds the names."""
    return np.asarray(_Named(windows, [str(name) for name in names]))


def names_of(windows: Array) -> list[str] | None:
    """Return the names of the channels, if they have any and still lie as they were cut."""
    owner: Any = windows
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if not isinstance(owner, _Named):
        return None
    as_cut = (windows.shape[1], windows.strides[1]) == (len(owner.names), owner.base.strides[1])
    return owner.names if as_cut else None


def check_order(windows: Array, fitted: Sequence[str] | None) -> None:
    """Warn if a column that was there at fit is now in another place.

    Other names are no fault: a model may serve a sister unit, whose tags differ.
    """
    names = names_of(windows)
    if names and fitted and any(a != b and a in fitted for a, b in zip(names, fitted, strict=True)):
        warn(
            f"These windows were cut from the columns {names}, and those at fit from "
            f"{list(fitted)}. Channels go by position, so the results are wrong. Put the log's "
            "columns in the order of the fit before you cut it.",
            UsageWarning,
        )
