"""The dead times that a reference is offered."""

import numpy as np

from ..._utils.arrays import Array
from ..series.delays import ORDER, find_delays

_MAX_SAMPLES = 2**15  # enough evidence for any delay that matters to a one-step error
_MAX_INPUTS = 32  # the search takes time in proportion to the inputs times the outputs
_MAX_DELAYS = 8


def candidate_delays(windows: Array, n_inputs: int, longest: int) -> list[tuple[int, int]]:
    """Return pairs of an input and a lag from which it acts; the windows should not overlap."""
    if not len(windows) or n_inputs > _MAX_INPUTS:
        return []
    windows = windows[:: 1 + len(windows) * windows.shape[2] // _MAX_SAMPLES]
    found = find_delays(windows[:, :n_inputs], windows[:, n_inputs:], longest, pooled=True)
    starts = np.vstack([found.dead_time, (found.late_peak - ORDER // 2).clip(min=0)])
    pairs = np.argwhere((starts > 0) & (starts <= longest))[:_MAX_DELAYS]
    return [(int(channel), int(starts[kind, channel])) for kind, channel in pairs]
