"""Finding shut-downs, frozen sensors and missing-value codes in data meant to be healthy.

These rules are this project's own heuristics. Each asks for several signs at once, because
leaving out a healthy mode of operation would make it a false alarm later.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d
from scipy.stats import median_abs_deviation

from .._utils.arrays import Array, Floats
from .events import runs
from .intake import Samples, Status

_SHORTEST = 15  # samples; the training's own outlier test copes with anything briefer
_SHORTEST_FROZEN = 31  # one sensor is less evidence than a whole plant
_FAR = 6  # robust standard deviations, which a Gaussian channel never strays for that long
_COLLAPSE = 0.1  # of a channel's usual level or movement, under which it counts as gone
_CLEAR_OF_ZERO = 2.5  # robust standard deviations; a level nearer to zero passes through it anyway

# Stretches are normal operation if they are this many, or fewer but a large share of the data.
_MANY, _SEVERAL, _LARGE_SHARE = 8, 3, 0.2

_TIME_CONSTANTS = 5  # after which under 1% of a first-order transient is left
_LEAST_SETTLING, _MOST_SETTLING = 8, 256
_SAMPLED = 2**16  # samples, which are plenty for a median or a time constant

_CODE = re.compile(r"-?(\d)\1{2,}(\.(\1+|25))?|-99(\.9+)?|-10{3,}")  # such as -9999 and -999.25
_INTEGER_LIMITS = {2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)}
_ABSURD = 1e15


class Stretch(NamedTuple):
    """Some samples of one of the logs."""

    log: int
    start: int
    stop: int


class Findings(NamedTuple):
    """The stretches that are not healthy running, and those that look alike but recur."""

    stops: list[Stretch]
    frozen: dict[int, list[Stretch]]  # by channel
    recurring: list[Stretch]


class _Signs(NamedTuple):
    """For each sample, whether a channel is far off, near zero, almost still, and quite still."""

    far: Array
    zero: Array
    quiet: Array
    frozen: Array


def find_codes(values: Floats) -> list[float]:
    """Return the extremes of a channel that are spelt like codes and lie clear of all the rest."""
    rest, suspects = values[np.isfinite(values)], []
    for extreme in (np.min, np.max):
        while len(rest) and _looks_like_code(value := float(extreme(rest))):
            suspects.append(value)
            rest = rest[rest != value]
    if not suspects or not len(rest):
        return [value for value in suspects if value < 0]
    low, high = rest.min(), rest.max()
    two_valued = np.isin(rest, [low, high]).all()  # then 999 or 65535 may be a setting
    return [
        value
        for value in suspects
        if max(low - value, value - high) > high - low and (value < 0 or not two_valued)
    ]


def find_stretches(logs: Sequence[Samples], n_inputs: int) -> Findings:
    """Find where the plant was shut down, and where one sensor alone froze far from its range.

    In a shut-down at least half of the moving channels are unusual: an output lies far off or at
    zero, and something has gone quiet or to zero. A plant that merely works elsewhere keeps moving.
    """
    edges = np.cumsum([0] + [len(log.steps) + _SHORTEST for log in logs])
    unusual, frozen = np.zeros((2, edges[-1]), dtype=int)
    away, resting = np.zeros((2, edges[-1]), dtype=bool)
    frozen_far, n_moving = {}, 0
    for channel in range(logs[0].values.shape[1]):
        signs = _signs(_end_to_end(logs, channel))
        if signs is not None:
            n_moving += 1
            unusual += signs.far | signs.zero | signs.quiet
            frozen += signs.frozen
            away |= (signs.far | signs.zero) & (channel >= n_inputs)
            resting |= signs.quiet | signs.zero
            stuck = signs.frozen & (signs.far | signs.zero)
            frozen_far[channel] = runs(_at_least(stuck, _SHORTEST_FROZEN))
    if not n_moving:
        return Findings([], {}, [])

    most = unusual >= max(n_moving / 2, min(n_moving, 2))
    stopped = _lasting((most & away & resting) | ((frozen == n_moving) & (n_moving > 1)))
    n_watched = sum(int(np.sum(log.status == 0)) for log in logs)
    sensors = {}
    for channel, spans in frozen_far.items():
        alone = [np.median(unusual[a:b]) == 1 and not stopped[a:b].any() for a, b in spans]
        if any(alone) and not _recur(spans, n_watched):
            sensors[channel] = _stretches(spans[alone], edges)
    spans = runs(stopped)
    if _recur(spans, n_watched):
        return Findings([], sensors, _stretches(spans, edges))
    for span in spans:  # a plant takes a while to run down
        calm = np.flatnonzero(unusual[: span[0]] == 0)
        onset = max(calm[-1] if len(calm) else 0, span[0] - (span[1] - span[0]))
        span[0] = max(onset - _SHORTEST // 2, edges[edges <= span[0]][-1])
    return Findings(_stretches(spans, edges), sensors, [])


def settling_time(logs: Sequence[Samples], n_inputs: int) -> int:
    """Return the samples that the plant needs to settle after a stop.

    That is five time constants of the slowest output or, if longer, twice what restarts in the
    logs took to bring every output back into its range. It leaves most of a usual run to watch.
    """
    spans = [(log, a, b) for log in logs for a, b in runs(log.status == 0).tolist()]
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
    if restarts:
        low = np.fmin.reduce([np.fmin.reduce(run) for run in late])
        high = np.fmax.reduce([np.fmax.reduce(run) for run in late])
        back = [np.argmin([*((run < low) | (run > high)).any(axis=1), False]) for run in restarts]
        settling = min(max(settling, 2 * np.median(back)), np.median(lengths) / 2)
    return int(max(settling, _LEAST_SETTLING))


def _looks_like_code(value: float) -> bool:
    spelt = _CODE.fullmatch(f"{value:.7g}" if value % 1 else f"{value:.0f}")
    return bool(spelt) or abs(value) in _INTEGER_LIMITS or abs(value) > _ABSURD


def _end_to_end(logs: Sequence[Samples], channel: int) -> Floats:
    """Join a channel's watched samples, with NaN after each log so that no stretch spans two."""
    pause = np.full(_SHORTEST, np.nan)
    parts = [(np.where(log.status, np.nan, log.values[:, channel]), pause) for log in logs]
    return np.concatenate([part for pair in parts for part in pair])


def _signs(x: Floats) -> _Signs | None:
    """Compare each sample with what is usual for its channel; None if it mostly stands still."""
    present = np.flatnonzero(~np.isnan(x))
    sample = present[:: len(present) // _SAMPLED + 1]
    if len(sample) < 2 * _SHORTEST:
        return None
    level, spread = np.median(x[sample]), median_abs_deviation(x[sample], scale="normal")
    if not spread:
        return None
    moves = np.abs(np.diff(x, prepend=x[0]))
    usual = np.nanmedian(moves[sample]) if np.isfinite(moves[sample]).any() else 0.0
    # Clipping keeps one jump from hiding the stillness around it, and counts a dropout as movement.
    movement = uniform_filter1d(np.fmin(moves, usual), _SHORTEST)
    still = _at_least(moves == 0, _SHORTEST) & (usual > 0)
    still[:-1] |= still[1:]
    return _Signs(
        far=np.abs(x - level) > _FAR * spread,
        zero=(np.abs(x) < _COLLAPSE * abs(level)) & (abs(level) > _CLEAR_OF_ZERO * spread),
        quiet=still | ((movement < 2 * _COLLAPSE * usual) & (usual > 0)),
        frozen=still,
    )


def _at_least(flags: Array, length: int) -> Array:
    """Keep the runs of at least an odd ``length``."""
    return maximum_filter1d(minimum_filter1d(flags, length, mode="constant"), length)


def _lasting(flags: Array) -> Array:
    """Keep the long runs, and join those that only a short break parts."""
    flags = _at_least(flags, _SHORTEST)
    return minimum_filter1d(maximum_filter1d(flags, _SHORTEST), _SHORTEST)


def _recur(spans: Array, n_samples: int) -> bool:
    share = np.sum(spans[:, 1] - spans[:, 0]) / n_samples
    return len(spans) >= _MANY or (len(spans) >= _SEVERAL and share >= _LARGE_SHARE)


def _stretches(spans: Array, edges: Array) -> list[Stretch]:
    """Turn spans of the joined logs into stretches of each."""
    logs = np.searchsorted(edges, spans[:, 0], "right") - 1
    return [
        Stretch(log, start - edges[log], min(stop, edges[log + 1] - _SHORTEST) - edges[log])
        for log, (start, stop) in zip(logs, spans, strict=True)
    ]


def _time_constant(x: Floats) -> int:
    """Return the first lag at which the autocorrelation falls to 1/e."""
    if np.isnan(x).all():
        return 0
    x = np.nan_to_num(x - np.nanmean(x))
    covariance = np.fft.irfft(np.abs(np.fft.rfft(x, 2 * len(x))) ** 2)
    return int(np.argmax(covariance <= covariance[0] / np.e))
