"""Missing-value codes, such as -9999: those that the user gives, and those that a log shows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._utils.arrays import Floats

_SPELLING = re.compile(r"9{3,}(\.9+)?|-(\d)\2{2,}(\.(\2+|25))?|-99(\.9+)?|-10{3,}")  # as -999.25
_INTEGER_LIMITS = {2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)}
_ABSURD = 1e15
_MOST_CODES = 8


def as_codes(missing_values: Any) -> list[float | str]:
    """Return the codes as plain values, in each form that a log may hold them."""
    codes: list[float | str] = []
    for code in missing_values if pd.api.types.is_list_like(missing_values) else [missing_values]:
        if isinstance(code, str):
            codes.append(str(code))
        try:
            with np.errstate(over="ignore"):
                codes += [float(code), float(np.float32(code))]
        except (TypeError, ValueError) as error:
            if not isinstance(code, str):
                raise ValueError(
                    f"missing_values must be numbers or texts, such as [-9999]; got {code!r}."
                ) from error
    return list(dict.fromkeys(codes))


def blank_codes(log: pd.DataFrame, codes: Sequence[float | str]) -> pd.DataFrame:
    """Empty the cells that hold a code, in place. Text that then spells numbers becomes those."""
    texts = [*(f"{code:.15g}" for code in codes if not isinstance(code, str)), *codes]
    for name, cells in list(log.items()) if codes else []:
        is_text = cells.dtype.kind == "O"
        is_code = cells.isin(texts if is_text else [c for c in codes if not isinstance(c, str)])
        if is_code.any():
            log[name] = cells.mask(is_code)
            with suppress(ValueError, TypeError):
                log[name] = log[name].astype(float) if is_text else log[name]
    return log


def is_surely_code(value: float) -> bool:
    """Tell a code from a reading that may be true: 9999 or 32767 may be a saturated sensor."""
    return abs(value) > _ABSURD or (value <= -999 and value % 100 != 0 and _looks_like_code(value))


def ordinary_span(values: Floats) -> tuple[float, float]:
    """Return the range outside which a reading is unlike all of these, in size as well."""
    values = values[np.isfinite(values)]
    if not len(values):
        return -np.inf, np.inf
    low, high = float(values.min()), float(values.max())
    margin = max(high - low, abs(low), abs(high))
    return low - margin, high + margin


def codes_among(values: Floats) -> list[float]:
    """Return the distinct values that are spelt like codes, unless they are too many to be so."""
    distinct = np.unique(values[np.isfinite(values)])
    ends = np.union1d(distinct[:_MOST_CODES], distinct[-_MOST_CODES:])
    codes = list(filter(_looks_like_code, ends.tolist()))
    return codes if len(codes) < _MOST_CODES else []


def find_codes(values: Floats) -> list[float]:
    """Return the extremes of a channel that are spelt like codes and lie clear of all the rest."""
    rest, suspects = values[np.isfinite(values)], []
    for extreme in (np.min, np.max):
        while len(rest) and _looks_like_code(value := float(extreme(rest))):
            suspects.append(value)
            rest = rest[rest != value]
            if len(suspects) > _MOST_CODES:  # the channel's own values are of this size
                return []
    if not suspects or not len(rest):
        return [value for value in suspects if value < 0]
    low, high = rest.min(), rest.max()
    two_valued = np.isin(rest, [low, high]).all()  # then 999 or 65535 may be a setting
    return [
        value
        for value in suspects
        if max(low - value, value - high) > high - low and (value < 0 or not two_valued)
    ]


def _looks_like_code(value: float) -> bool:
    spelt = _SPELLING.fullmatch(f"{value:.7g}" if value % 1 else f"{value:.0f}")
    return bool(spelt) or abs(value) in _INTEGER_LIMITS or abs(value) > _ABSURD
