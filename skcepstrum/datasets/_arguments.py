"""The argument checks that the generators share."""

import math
from numbers import Real
from typing import TypeAlias

import numpy as np

Seed: TypeAlias = int | np.random.Generator | None


def as_generator(random_state: Seed) -> np.random.Generator:
    """Return the generator that `random_state` stands for."""
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"random_state={random_state!r} cannot seed a generator. "
            "Pass None, an integer of at least 0 or a numpy.random.Generator."
        ) from error


def check_amount(name: str, value: object, meaning: str, *, below: float = math.inf) -> None:
    """Refuse anything but a number in ``[0, below)``; `meaning` says what it measures."""
    if not _is_finite_number(value) or not 0 <= np.asarray(value) < below:
        limit = f" and below {below:g}" if math.isfinite(below) else ""
        raise ValueError(
            f"{name}={value!r} is not valid. Pass {meaning}: a finite number of at least 0{limit}."
        )


def check_finite_number(name: str, value: object, meaning: str) -> None:
    """Refuse anything but a finite number; `meaning` says what it measures."""
    if not _is_finite_number(value):
        raise ValueError(f"{name}={value!r} is not a finite number. Pass {meaning}.")


def _is_finite_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
