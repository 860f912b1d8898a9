"""Finding shut-downs and frozen sensors in data meant to be healthy.

These rules are this project's own heuristics. Each asks for several signs at once, because
leaving out a healthy mode of operation would make it a false alarm later.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d
from scipy.stats import median_abs_deviation

from ..._utils.arrays import Array, Floats
from .intake import Samples, Status
from .layout import flag_runs

SHORTEST = 15  # samples; the training's own outlier test copes with anything briefer
_SHORTEST_FROZEN = 31  # one sensor is less evidence than a whole plant
_FAR = 6  # robust standard deviations, which a Gaussian channel never strays for that long
_ZERO, _QUIET = 0.1, 0.2  # shares of a channel's usual level, and of its usual movement
_WIDESPREAD = 1 / 3  # of the moving channels; ambient and utility tags go on through a stop
_CLEAR_OF_ZERO = 2.5  # robust standard deviations; a level nearer to zero passes through it anyway

# Stretches are normal operation if they are this many, or fewer but a large share of the data.
MANY, _SEVERAL, _LARGE_SHARE = 8, 3, 0.2

_TIME_CONSTANTS = 5  # after which under 1% of a first-order transient is left
_LEAST_SETTLING, _MOST_SETTLING = 8, 256
_SPARED = 16  # samples beyond half of a usual run that settling leaves, so that short runs count
_SAMPLED = 2**16  # samples, which are plenty for a median or a time constant


class Stretch(NamedTuple):
    """Some samples of one of the logs."""

    log: int
    start: int
    stop: int


class Findings(NamedTuple):
    """The stretches that are not healthy running, and those that are in doubt and so are kept."""

    stops: list[Stretch]
    frozen: dict[int, list[Stretch]]  # by channel
    recurring: list[Stretch]
    excursions: list[Stretch]  # far from all the rest, but still moving


class _Signs(NamedTuple):
    """For each sample, whether a channel is far off, near zero, almost still, and quite still."""

    far: Array
    zero: Array
    quiet: Array
    frozen: Array


def find_stretches(
    logs: Sequence[Samples], n_inputs: int, settings: Sequence[int] = ()
) -> Findings:
    """Find where the plant was shut down, and where one sensor alone froze far from its range.

    In a shut-down every moving channel goes quiet, or else these three hold: several channels are
    unusual, an output lies far off or at zero, and something has gone quiet or to zero. A plant
    that merely works elsewhere keeps moving. The channels in ``settings`` may rest at any value.
    """
    edges = np.cumsum([0] + [len(log.steps) + SHORTEST for log in logs])
    unusual, quiet = np.zeros((2, edges[-1]), dtype=int)
    away, resting = np.zeros((2, edges[-1]), dtype=bool)
    undriven, frozen = np.ones(edges[-1], dtype=bool), {}
    for channel in range(logs[0].values.shape[1]):
        signs = _signs(_end_to_end(logs, channel))
        if signs is None or channel in settings:
            continue
        off, at_rest = signs.far | signs.zero, signs.quiet | signs.zero
        unusual += off | at_rest
        quiet += signs.quiet
        resting |= at_rest
        if channel < n_inputs:
            undriven &= at_rest
        else:
            away |= off
        frozen[channel] = flag_runs(_at_least(signs.frozen & off, _SHORTEST_FROZEN))
    if not frozen:
        return Findings([], {}, [], [])

    n_moving, n_watched = len(frozen), sum(int(np.sum(log.status == 0)) for log in logs)
    widespread = (unusual >= _WIDESPREAD * n_moving) | (undriven & (min(frozen) < n_inputs))
    moved = widespread & (unusual >= min(n_moving, 2)) & away
    stopped = _lasting((moved & resting) | ((quiet == n_moving) & (n_moving > 2)))
    sensors = {}
    for channel, spans in frozen.items():
        alone = [np.median(unusual[a:b]) == 1 and not stopped[a:b].any() for a, b in spans]
        if any(alone) and not _recur(spans, n_watched):
            sensors[channel] = _stretches(spans[alone], edges)

    spans = flag_runs(_lasting(moved))
    apart = spans[[not stopped[start:stop].any() for start, stop in spans]]
    excursions = [] if _recur(spans, n_watched) else _stretches(apart, edges)
    spans = flag_runs(stopped)
    if _recur(spans, n_watched):
        return Findings([], sensors, _stretches(spans, edges), excursions)
    for span in spans:  # a plant takes a while to run down
        calm = np.flatnonzero(unusual[: span[0]] == 0)
        onset = max(calm[-1] if len(calm) else 0, span[0] - (span[1] - span[0]))
        span[0] = max(onset - SHORTEST // 2, edges[edges <= span[0]][-1])
    return Findings(_stretches(spans, edges), sensors, [], excursions)


def settling_time(logs: Sequence[Samples], n_inputs: int) -> int:
    """Return the samples that the plant needs to settle after a stop.

    That is five time constants of the slowest output or, if longer, twice what restarts in the
    logs took to bring every output back into its range. It leaves most of a usual run to watch.
    """
    spans = [(log, a, b) for log in logs for a, b in flag_runs(log.status == 0).tolist()]
    if not spans:
        return _LEAST_SETTLING
    outputs = [log.values[start:stop, n_inputs:] for log, start, stop in spans]
    late = [run[len(run) // 2 :] for run in outputs]
    slowest = max(map(_time_constant, max(late, key=len)[-_SAMPLED:].T))
    lengths = [len(run) for run in outputs]
    settling = min(_TIME_CONSTANTS * slowest, _MOST_SETTLING, sum(lengths) / 16)

    restarts = [
        run[: len(run) // 2 + 1]
        for run, (log, start, _) in zip(outputs, spans, strict=True)
        if start and log.status[start - 1] == Status.STOPPED
    ]
    settling = max(settling, _LEAST_SETTLING)
    if restarts:
        low = np.fmin.reduce([np.fmin.reduce(run) for run in late])
        high = np.fmax.reduce([np.fmax.reduce(run) for run in late])
        back = [np.argmin([*((run < low) | (run > high)).any(axis=1), False]) for run in restarts]
        usual = np.median(lengths)
        settling = min(max(settling, 2 * np.median(back)), max(usual / 2 - _SPARED, usual / 5))
    return int(settling)


def usual_run(logs: Sequence[Samples]) -> int | None:
    """Return the samples that are watched between two stops, if the plant stops regularly."""
    lengths = np.concatenate([np.diff(flag_runs(log.status == 0))[:, 0] for log in logs])
    n_stops = sum(len(flag_runs(log.status == Status.STOPPED)) for log in logs)
    return int(np.median(lengths)) if n_stops >= _SEVERAL else None


def _end_to_end(logs: Sequence[Samples], channel: int) -> Floats:
    """Join a channel's watched samples, with NaN after each log so that no stretch spans two."""
    pause = np.full(SHORTEST, np.nan)
    parts = [(np.where(log.status, np.nan, log.values[:, channel]), pause) for log in logs]
    return np.concatenate([part for pair in parts for part in pair])


def _signs(x: Floats) -> _Signs | None:
    """Compare each sample with what is usual for its channel; None if it mostly stands still."""
    present = np.flatnonzero(~np.isnan(x))
    sample = present[:: len(present) // _SAMPLED + 1]
    if len(sample) < 2 * SHORTEST:
        return None
    level, spread = np.median(x[sample]), median_abs_deviation(x[sample], scale="normal")
    if not spread:
        return None
    moves = np.abs(np.diff(x, prepend=x[0]))
    usual = np.nanmedian(moves[sample]) if np.isfinite(moves[sample]).any() else 0.0
    # Clipping keeps one jump from hiding the stillness around it, and counts a dropout as movement.
    movement = uniform_filter1d(np.fmin(moves, usual), SHORTEST)
    still = _at_least(moves == 0, SHORTEST) & (usual > 0)
    still[:-1] |= still[1:]
    return _Signs(
        far=np.abs(x - level) > _FAR * spread,
        zero=(np.abs(x) < _ZERO * abs(level)) & (abs(level) > _CLEAR_OF_ZERO * spread),
        quiet=still | ((movement < _QUIET * usual) & (usual > 0)),
        frozen=still,
    )


def _at_least(flags: Array, length: int) -> Array:
    """Keep the runs of at least an odd ``length``."""
    return maximum_filter1d(minimum_filter1d(flags, length, mode="constant"), length)


def _lasting(flags: Array) -> Array:
    """Keep the long runs, and join those that only a short break parts."""
    flags = _at_least(flags, SHORTEST)
    return minimum_filter1d(maximum_filter1d(flags, SHORTEST), SHORTEST)


def _recur(spans: Array, n_samples: int) -> bool:
    share = np.sum(spans[:, 1] - spans[:, 0]) / n_samples
    return len(spans) >= MANY or (len(spans) >= _SEVERAL and share >= _LARGE_SHARE)


def _stretches(spans: Array, edges: Array) -> list[Stretch]:
    """Turn spans of the joined logs into stretches of each."""
    logs = np.searchsorted(edges, spans[:, 0], "right") - 1
    return [
        Stretch(log, start - edges[log], min(stop, edges[log + 1] - SHORTEST) - edges[log])
        for log, (start, stop) in zip(logs, spans, strict=True)
    ]


def _time_constant(x: Floats) -> int:
    """Return the first lag at which the autocorrelation falls to 1/e."""
    if np.isnan(x).all():
        return 0
    x = np.nan_to_num(x - np.nanmean(x))
    covariance = np.fft.irfft(np.abs(np.fft.rfft(x, 2 * len(x))) ** 2)
    return int(np.argmax(covariance <= covariance[0] / np.e))
