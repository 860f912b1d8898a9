"""The four kinds of sensor fault, and the sizes that make sense for a channel."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.arrays import Floats
from .._utils.validation import check_choice

KINDS = ("offset", "gain", "lag", "noise")

_GROSS = 100  # standard deviations, or times the gain; a model that misses this is blind


class Scale(NamedTuple):
    """How a healthy channel varies."""

    mean: float
    spread: float  # the standard deviation
    roughness: float  # that of white noise with the same changes from row to row

    @classmethod
    def of(cls, signals: Floats) -> "Scale":
        """Measure ``(n_records, n_times)``, in which NaN is missing."""
        values, changes = signals[~np.isnan(signals)], np.diff(signals)
        changes = changes[~np.isnan(changes)]
        mean = float(values.mean()) if len(values) else 0.0
        if not changes.any():  # a constant has only its level to go by
            return cls(mean, abs(mean) or 1.0, abs(mean) or 1.0)
        return cls(mean, float(values.std()), float(np.sqrt(np.mean(changes**2) / 2)))


def check_kinds(kinds: Any) -> list[str]:
    """Return one kind of fault, or several, as a list."""
    listed = list(kinds) if pd.api.types.is_list_like(kinds) else [kinds]
    for kind in listed or [None]:
        check_choice("kinds", kind, KINDS)
    return list(dict.fromkeys(listed))


def typical_sizes(kind: str, scale: Scale) -> tuple[float, float]:
    """Return a size that few models catch, and one that few useful models miss."""
    return {
        "offset": (0.03 * scale.roughness, 3 * scale.spread),
        "gain": (0.03, 3.0),
        "lag": (0.25, 10.0),
        "noise": (0.03 * scale.roughness, 3 * scale.roughness),
    }[kind]


def largest_size(kind: str, scale: Scale, window_size: int) -> float:
    """Return the size beyond which a fault is not worth trying."""
    return {"gain": _GROSS, "lag": window_size}.get(kind, _GROSS * scale.spread)
