"""Finding an input that a controller has moved away, to hold an output in place."""

from typing import NamedTuple

import numpy as np
from scipy.stats import iqr

from ..._utils.arrays import Floats
from ..profile.plant import Plant, filled
from ..profile.summary import Profile
from .findings import SPIKE, STUCK, Finding
from .models.isolation import OFFSET, SPECTRUM

# In healthy standard deviations. They choose words, and are tuned on the simulated reactor.
_MOVED, _STAYED = 0.75, 0.5
_MOVED_FREELY = 2.5  # for an input in which training showed no feedback
_MAX_SHARE = 1 / 3  # of the input's move, that a held output may show
_LEAST_ROWS, _MAX_ROWS = 32, 2**15


class Hold(NamedTuple):
    """Channels by their number, and sizes in the input's units."""

    input: int
    outputs: list[int]
    move: float  # of the input from its healthy mean, on average
    last_move: float  # over the last tenth of the event
    is_certain: bool  # if not, the input's sensor may be at fault instead
    is_all: bool  # the finding adds nothing to it


def find_hold(
    values: Floats, finding: Finding | None, plant: Plant, profile: Profile | None
) -> Hold | None:
    """Look at an alarm's values ``(n_channels, n)`` for the input that moved most.

    The outputs are those that it is closely linked with, and that stayed at their healthy mean.
    """
    n_inputs = plant.n_inputs
    if not (profile and finding and n_inputs) or values.shape[1] < _LEAST_ROWS:
        return None
    x = filled(values[:, :: 1 + values.shape[1] // _MAX_ROWS], np.full(len(values), np.nan))
    moves = (x.mean(axis=1) - profile.mean) / profile.scale
    sizes = np.abs(moves[:n_inputs]) / np.where(profile.is_controlled, _MOVED, _MOVED_FREELY)
    channel, fault = int(np.nan_to_num(sizes).argmax()), finding.fault
    stayed = np.abs(moves) < min(_STAYED, _MAX_SHARE * abs(moves[channel]))
    links = profile.links[channel]
    held = np.flatnonzero(stayed[n_inputs:] & (links > links.max() / 3))
    spread = iqr(x[channel], scale="normal") / profile.scale[channel]  # robust to a transient
    has_moved = sizes[channel] > 1 and abs(moves[channel]) > _MOVED * spread
    if not (has_moved and len(held)) or fault.kind in (STUCK, SPIKE):
        return None
    # A jump is a sensor's doing, unless a controller can move that far between two samples.
    has_jumped = fault.channel == channel and finding.is_jump and finding.is_alone
    is_controlled = bool(profile.is_controlled[channel])
    is_level = fault.kind in (OFFSET, SPECTRUM) or not finding.is_alone
    is_all = fault.channel < n_inputs or bool(is_level and stayed[fault.channel])
    if not (is_controlled or (is_all and fault.kind == OFFSET and not has_jumped)):
        return None
    last_move = x[channel, -x.shape[1] // 10 :].mean() - profile.mean[channel]
    outputs = (n_inputs + held[np.argsort(-links[held])][:2]).tolist()
    move = moves[channel] * profile.scale[channel]
    return Hold(channel, outputs, move, last_move, is_controlled and not has_jumped, is_all)
