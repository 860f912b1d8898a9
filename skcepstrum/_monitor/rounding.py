"""Noticing an export with fewer decimals than the training log had, which looks like a fault."""

from collections.abc import Sequence

import numpy as np

from .._logs.names import quote
from .._utils.arrays import Array, Floats
from .._utils.warnings import warn
from ..exceptions import DataQualityWarning
from .intake.layout import Record

_SAMPLED = 4096  # rows
_LEAST_VALUES = 32  # so many are not all round by chance


def harmful_rounding(records: Sequence[Record]) -> Floats:
    """Return for each channel the finest power of ten that would add noise of note, or NaN.

    Rounding to ``q`` adds a variance of ``q² / 12``, which is 2% once ``q`` is half a channel's
    usual move. It is NaN where the training data is already that coarse.
    """
    values = max(records, key=lambda record: len(record.steps)).values[:_SAMPLED]
    moves = np.ma.masked_invalid(np.abs(np.diff(values, axis=0, prepend=np.nan)))
    usual = np.ma.filled(np.ma.median(moves, axis=0), 0)
    units = 10 ** np.ceil(np.log10(np.where(usual > 0, usual / 2, np.nan)))
    return np.where(_are_multiples(values, units), np.nan, units)


def doubt_rounding(values: Floats, units: Floats, names: Sequence[str]) -> None:
    """Warn of moving channels whose last values are all multiples of their harmful unit."""
    values = values[-_SAMPLED:]
    if len(values) < _LEAST_VALUES:
        return
    enough = np.isfinite(values).sum(axis=0) >= _LEAST_VALUES
    moving = np.fmax.reduce(values) > np.fmin.reduce(values)
    coarse = np.flatnonzero(enough & moving & _are_multiples(values, units)).tolist()
    if coarse:
        warn(
            f"The values of {quote(names[channel] for channel in coarse)} are rounded more "
            "coarsely than at fit, which can hide a fault or look like one. Export with the same "
            "decimals, or round the training log alike and fit again.",
            DataQualityWarning,
        )


def _are_multiples(values: Floats, units: Floats) -> Array:
    counts = values / units
    is_round = (np.abs(counts - counts.round()) < 1e-3) | np.isnan(values)
    return np.asarray(is_round.all(axis=0))
