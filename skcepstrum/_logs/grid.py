"""A regular grid for logs whose tags report by exception, or at rates of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats
from .._utils.memory import CHUNK_CELLS, slices
from .clock import GAP_STEP, MIN_STEPS, Clock

MAX_CELLS = 2**26
"""The most values, 512 MB of them, to which a grid may swell a smaller log."""

# Windows may lack a quarter of a channel, so bridging dropouts stops working at about this share.
_UNEVEN_SHARE = 0.2
_ENOUGH_SAMPLES = 250  # a tag with fewer, such as a set point, has no say in the period
_ORDINARY_SILENCE = 0.99  # the quantile of a tag's silences beyond which they may be outages
_HOLD_MARGIN = 3  # by exception, silences have a long tail that training has not all seen
_TOLERANCE = 1e-6  # of a period, for rounding in the times


class Resampled(NamedTuple):
    """The grid points that some rows complete."""

    values: Floats  # (n_points, n_channels), NaN where a value is too old to hold
    steps: Floats  # (n_points,): periods since the point before
    row_of_point: Array  # (n_points,): the last row at or before it; -1 for one of an earlier call
    point_of_row: Array  # (n_rows,): the last point at or before it; -1 likewise
    times: Array  # (n_points,)


@saved("grid state")
@dataclass
class GridState:
    """Each tag's last sample. Times are in periods since ``origin``, which is on the grid."""

    origin: float
    last_time: float
    values: Floats
    times: Floats


@saved("grid")
@dataclass(frozen=True)
class Grid:
    """Gives each multiple of the period the last sample of every tag: a zero-order hold.

    A point is made when a row at or after it arrives, so no later row changes it.
    """

    period: float  # in the clock's units
    holds: Floats  # (n_channels,): the greatest age of a held value, in periods
    max_gap: int

    @classmethod
    def learn(
        cls,
        logs: Sequence[tuple[Array, Floats]],
        period: float,
        max_gap: int,
        settings: Sequence[int] = (),
    ) -> "Grid":
        """Learn how long each tag may be silent, from each log's times and values.

        ``settings`` are channels, such as set-points, that stand until the log changes them.
        """
        holds = []
        for channel in range(logs[0][1].shape[1]):
            silences = _silences(logs, channel) / period
            longest = np.quantile(silences, _ORDINARY_SILENCE) if len(silences) else 1.0
            keeps_pace = longest < GAP_STEP  # so that a lost sample is a dropout, as on even logs
            limit = np.inf if channel in settings else _HOLD_MARGIN * longest
            holds.append(max(longest, 1) - _TOLERANCE if keeps_pace else limit)
        return cls(period, np.array(holds), max_gap)

    def start(self, first_time: float) -> GridState:
        """Return the state before a log's first row."""
        period = round(self.period) if isinstance(first_time, int) else self.period
        never = np.full(len(self.holds), -np.inf)
        return GridState(first_time // period * period, -np.inf, never * np.nan, never)

    def resample(self, state: GridState, times: Array, values: Floats) -> Resampled:
        """Take at least one row ``(n_rows, n_channels)``, with NaN where a tag has no sample."""
        at = np.append(state.last_time, (times - state.origin) / self.period)
        reached = np.floor(at + _TOLERANCE)
        counts = reached[1:] - reached[:-1]
        counts[counts > self.holds.min() + self.max_gap + 1] = 1  # a gap: only its end is kept
        self._check_size(counts.sum(), values)
        ends = np.cumsum(counts).astype(int)
        closing_row = np.repeat(np.arange(len(times)), counts.astype(int))
        points = reached[1:][closing_row] - (ends[closing_row] - 1 - np.arange(ends[-1]))
        rows = np.searchsorted(at[1:], points + _TOLERANCE, "right")  # 0 stands for the state

        # Row 0 of these is the state, and `latest` is each tag's last sample up to each row.
        samples = np.vstack([state.values, values])
        latest = np.arange(len(samples), dtype=np.int32)[:, None] * ~np.isnan(samples)
        np.maximum.accumulate(latest, out=latest)
        held = np.empty((len(points), len(self.holds)))
        channels = np.arange(len(self.holds))
        for part in slices(len(points), CHUNK_CELLS // len(channels)):
            source = latest[rows[part]]
            ages = points[part, None] - np.where(source, at[source], state.times)
            held[part] = np.where(ages <= self.holds, samples[source, channels], np.nan)

        state.values = samples[latest[-1], channels]
        state.times = np.where(latest[-1], at[latest[-1]], state.times)
        state.last_time = float(at[-1])
        steps, offsets = np.diff(points, prepend=reached[0]), points * self.period
        return Resampled(
            held, steps, rows - 1, ends - 1, state.origin + offsets.astype(times.dtype)
        )

    def _check_size(self, n_points: float, values: Floats) -> None:
        if n_points * values.shape[1] > max(MAX_CELLS, values.size):
            raise ValueError(
                f"The log's {len(values):,} rows would become {n_points:,.0f} on the grid, and the "
                f"limit is {MAX_CELLS // values.shape[1]:,} for {values.shape[1]} channels. "
                "Use a longer period=, or a shorter log."
            )


def is_uneven(clock: Clock, logs: Sequence[tuple[Array, Floats]]) -> bool:
    """Tell whether logs need a grid: more than jitter, gaps and dropouts sets their rows apart."""
    n_rows = sum(len(times) for times, _ in logs)
    if n_rows <= MIN_STEPS:
        return False
    steps = clock.periods(max((times for times, _ in logs), key=len))
    if np.mean((steps >= GAP_STEP) | (steps < 1 / GAP_STEP)) > _UNEVEN_SHARE:
        return True
    for channel in range(logs[0][1].shape[1]):
        rows = [np.flatnonzero(~np.isnan(values[:, channel])) for _, values in logs]
        apart = np.concatenate([np.diff(sampled) for sampled in rows])
        pauses = np.count_nonzero(apart > 1)
        in_bursts = pauses >= MIN_STEPS / 2 and len(apart) < n_rows / 2
        if pauses > _UNEVEN_SHARE * len(apart) or in_bursts:
            return True
    return False


def infer_period(logs: Sequence[tuple[Array, Floats]]) -> float:
    """Return the median, over the well-sampled tags, of each tag's median time between samples."""
    counts, medians = [], []
    for channel in range(logs[0][1].shape[1]):
        silences = _silences(logs, channel)
        counts.append(len(silences))
        medians.append(np.quantile(silences, 0.5, method="lower") if len(silences) else np.inf)
    enough = np.array(counts) >= min(_ENOUGH_SAMPLES, max(counts) / 4)
    return float(np.quantile(np.array(medians)[enough], 0.5, method="lower"))


def _silences(logs: Sequence[tuple[Array, Floats]], channel: int) -> Floats:
    """Return the times from each sample of a tag to its next, or to the end of its log."""
    parts = [
        np.diff(times[~np.isnan(values[:, channel])], append=times[-1:]) for times, values in logs
    ]
    silences = np.concatenate(parts).astype(float)
    return silences[silences > 0]
