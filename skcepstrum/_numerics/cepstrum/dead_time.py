"""Taking dead time out of records before a method sees them.

Delaying an input changes neither the cepstrum nor the information rate. But a model with fewer lags
than the delay, or a segment not much longer than it, misses the response and gives a wrong answer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array
from ..._utils.warnings import warn
from ...exceptions import DataQualityWarning
from ..series.delays import align, find_delays

# The search reads the start of a long record: this many samples, or four times the longest delay.
_SEARCHED_TIMES = 2**15


def default_max_delay(n_times: int) -> int:
    """Return an eighth of the record, so that an estimate keeps seven eighths of its samples."""
    return n_times // 8


class DeadTime(NamedTuple):
    """How one method allows for dead time."""

    max_delay: int  # the longest delay to take out; 0 for no search
    reach: int  # the longest delay that the method copes with by itself

    def find(self, u: Array, y: Array) -> Array:
        """Return the delays ``(n_windows, n_inputs)``, and warn of responses left out of reach."""
        if not self.max_delay:
            return np.zeros(u.shape[:2], dtype=int)
        start = np.s_[..., : max(_SEARCHED_TIMES, 4 * self.max_delay)]
        delays, peaks = find_delays(u[start], y[start], self.max_delay)
        left = peaks - delays
        if left.max(initial=0) > self.reach:
            window, channel = np.unravel_index(left.argmax(), left.shape)
            warn(
                f"Input {channel} acts on an output about {peaks[window, channel]} samples later, "
                "and the estimate misses that response. Only a dead time that holds for all "
                f"outputs, of up to max_delay={self.max_delay} samples, is allowed for. Raise it, "
                "shift the late outputs back, or give an order or nperseg that spans the delay.",
                DataQualityWarning,
            )
        return delays

    def apply(self, estimate: Callable[[Array, Array], Array], u: Array, y: Array) -> Array:
        """Return ``estimate(u, y)``, with each window's inputs moved by their own dead times."""
        delays = self.find(u, y)
        if not delays.any():
            return estimate(u, y)
        kinds, kind_of_window = np.unique(delays, axis=0, return_inverse=True)
        groups = [np.flatnonzero(kind_of_window == i) for i in range(len(kinds))]
        parts = [
            estimate(*align(u[windows], y[windows], kind))
            for kind, windows in zip(kinds, groups, strict=True)
        ]
        return np.concatenate(parts)[np.argsort(np.concatenate(groups))]
