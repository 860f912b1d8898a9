"""The spectrum of inputs and outputs together, which holds the cross-spectra between them.

A dead time puts an input and its response into different segments, and so shrinks a cross-spectrum.
It is therefore taken out first.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array
from .dead_time import DeadTime, default_max_delay
from .options import Options
from .spectra import cross_spectra, plan_spectra, resolve_spectra


class JointPlan(NamedTuple):
    """The estimate of a joint spectrum, set up for one shape of window."""

    spectra: Callable[[Array, Array], Array]  # (u, y) -> as `cross_spectra`, the inputs first
    nfft: int
    cells: int  # floats in the largest temporary for one window


def plan_joint_spectra(options: Options, n_channels: int, n_times: int) -> JointPlan:
    """Set up the estimate for windows with ``n_channels`` inputs and outputs in all."""
    options = resolve_spectra(options, n_channels, n_times)
    plan = plan_spectra(options, n_channels, n_times)
    n_tapers, nperseg = plan.tapers.shape

    def spectra(u: Array, y: Array) -> Array:
        x, length = np.concatenate([u, y], axis=1), u.shape[2]
        if length == n_times:
            return cross_spectra(x, plan)
        shorter = options if length >= nperseg else replace(options, nperseg=length, noverlap=0)
        return cross_spectra(x, plan_spectra(shorter, n_channels, length))

    if n_tapers >= n_channels:  # one segment is enough, and it may shrink
        shortest = n_tapers + 2
    else:
        shortest = nperseg + plan.step * ((n_channels - 1) // n_tapers)
    max_delay = default_max_delay(n_times) if options.max_delay is None else options.max_delay
    # A delay of a quarter of Hann's taper takes a third off a cross-spectrum. Several tapers
    # average over a band that many times as wide, which a shorter delay spoils as much.
    dead_time = DeadTime(min(max_delay, n_times - shortest), reach=nperseg // (4 * n_tapers))
    cells = max(plan.cells(n_channels), n_channels * n_times)
    return JointPlan(partial(dead_time.apply, spectra), plan.nfft, cells)
