"""What a channel's own readings say of a fault that the errors suggest.

A change in the plant can move the errors just as a faulty input would. Only the input's readings
tell the two apart.
"""

import numpy as np
from scipy.ndimage import median_filter

from ..._utils.arrays import Floats
from ..profile.plant import Plant
from ..profile.summary import TILE, Profile
from .models import isolation
from .models.isolation import Fault

CONFIRMED, UNDECIDED, REFUTED = 1, 0, -1

_LEAST_REST = 8  # places; a stuck sensor also rests twice as long as it ever did in training
_MOST = 0.75
_ENOUGH, _TOO_MUCH = 0.4, 4  # shares of a claimed change; beyond the second it has another cause
_CLEAR = 2.5  # standard deviations by which a claim must differ from no change, to be tested
_ROUGHNESS_NOISE = 0.05  # by how much the log of a healthy input's roughness varies
_SPIKE = 6  # roughnesses; Gaussian noise goes that far once in tens of millions of rows


def check(fault: Fault, x: Floats, profile: Profile | None) -> int:
    """Tell whether standardized readings ``x`` have changed as their sensor's fault says."""
    during = x[slice(*fault.span)]
    if fault.kind == isolation.OFFSET:
        noise = profile.level_spread[fault.channel] / profile.scale[fault.channel] if profile else 1
        noise = min(noise * np.sqrt(max(TILE / len(during), 1)), 1)
        return CONFIRMED if jumps(fault, x) else _compare(during.mean(), fault.offset, noise)
    if profile is None or len(during) < 2:
        return UNDECIDED
    healthy = profile.roughness[fault.channel] / profile.scale[fault.channel] + 1e-12
    change = np.log(np.sqrt(np.mean(np.diff(during) ** 2) / 2) / healthy + 1e-12)
    if fault.kind == isolation.OSCILLATION:
        wave = np.exp(2j * np.pi * np.arange(len(during)) / fault.period)
        seen = 2 * abs(np.mean(wave * (during - during.mean())))
        return _compare(seen, fault.amplitude, 2 * during.std() / np.sqrt(len(during)))
    if fault.kind == isolation.SPECTRUM:
        moved = abs(during.mean()) > _CLEAR or abs(change) > _CLEAR * _ROUGHNESS_NOISE
        return CONFIRMED if moved else REFUTED
    claimed = {
        isolation.GAIN: -np.log(1 - fault.slope),
        isolation.LAG: -np.log(1 - fault.lead) / 2,  # at least, for all but the smoothest inputs
        isolation.NOISE: np.log1p((fault.amplitude / healthy) ** 2) / 2,
    }[fault.kind]
    return _compare(change, claimed, _ROUGHNESS_NOISE)


def jumps(fault: Fault, x: Floats) -> bool:
    """Tell whether the readings clearly jump by an offset at its start."""
    start = fault.span[0]
    if fault.kind != isolation.OFFSET or start < _LEAST_REST:
        return False
    steps = [x[start : start + n].mean() - x[start - n : start].mean() for n in (1, 4)]
    is_clear = abs(fault.offset) > _CLEAR * np.diff(x[:start]).std()
    return bool(is_clear and np.allclose(steps, fault.offset, rtol=0.5, atol=0))


def rests(
    values: Floats, span: tuple[int, int], plant: Plant, profile: Profile | None
) -> dict[int, tuple[int, int]]:
    """Return where each channel rests, if it does for most of a span and for unusually long."""
    limits = np.full(len(values), float(_LEAST_REST))
    if profile:
        limits = np.maximum(limits, 2 * profile.longest_rest)
    elif plant.reference is not None:
        limits[plant.n_inputs :][~plant.reference.rarely_repeats] = np.inf
    found, length = {}, span[1] - span[0] - plant.order  # the errors show a fault for longer
    for channel in np.flatnonzero(np.sum(np.diff(values) == 0, axis=1) >= limits / 2):
        known = np.flatnonzero(~np.isnan(values[channel]))
        moves = known[1:][np.diff(values[channel, known]) != 0]
        edges = np.r_[known[0], moves, known[-1] + 1]
        overlaps = np.diff(edges.clip(*span))
        first, last = edges[overlaps.argmax() :][:2].tolist()
        if last - first > limits[channel] and overlaps.max() >= _MOST * max(length, _LEAST_REST):
            found[int(channel)] = first, last
    return found


def departures(x: Floats, size: int) -> Floats:
    """Return each reading less the median of the ``size`` readings around it; 0 where missing."""
    known, result = ~np.isnan(x), np.zeros(len(x))
    result[known] = x[known] - median_filter(x[known], size, mode="mirror")
    return result


def opening_spike(values: Floats, plant: Plant, profile: Profile) -> tuple[int, int, float] | None:
    """Find a spike in the first places of a run, which have no errors to show it.

    Return its channel, its place and its height. A healthy channel departs by about its roughness.
    """
    heights = np.array([departures(x, 5)[: plant.order] for x in values])
    sizes = np.abs(heights) / (profile.roughness + 1e-6 * profile.scale)[:, None]
    channel, place = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
    return (channel, place, heights[channel, place]) if sizes.max() > _SPIKE else None


def _compare(seen: float, claimed: float, noise: float) -> int:
    """Decide between a claimed change and none, unless the noise hides the difference."""
    if abs(claimed) <= _CLEAR * noise or seen / claimed > _TOO_MUCH:
        return UNDECIDED
    return CONFIRMED if seen / claimed > _ENOUGH else REFUTED
