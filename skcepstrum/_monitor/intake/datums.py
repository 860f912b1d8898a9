"""Channels that are measured from a datum: the reference gets each reading less that datum.

For a counter the datum is its last reading. For an angle it is another angle, a fixed direction or
its last reading. With a calendar it is what the channel usually reads at that time of the week.
A difference has the units of its reading, and so has the size of every fault.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._logs.time.offsets import Offsets, to_local
from ..._persistence.pandas_values import zone_name
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.warnings import warn
from ...exceptions import DataQualityWarning

DAY = 86_400 * 10**9  # nanoseconds
_MOST_SLOTS = 1440  # in a day
_THURSDAY = 3  # the weekday of day 0
# An angle is measured from one that it follows with at least this mean resultant length, which is
# a spread of 67 degrees. It has a fixed direction if it never strays this share of a turn from it.
_FOLLOWS, _STRAYS = 0.5, 3 / 8


@saved("datum")
class Datum(NamedTuple):
    """What a counter or an angle is measured from."""

    channel: int
    base: int | None  # the channel whose last reading is the datum; None for zero
    turn: float = 0.0  # after which an angle wraps; 0 for a counter
    usual: float = 0.0  # an angle's mean difference, or a large rise of a counter

    @classmethod
    def of_counter(cls, channel: int, values: Floats) -> "Datum":
        """Learn a counter from the healthy values ``(n_rows, n_channels)``."""
        rises = np.diff(values[np.isfinite(values[:, channel]), channel])
        rises = rises[rises > 0]
        return cls(channel, channel, usual=float(np.quantile(rises, 0.99)) if len(rises) else 0.0)

    @classmethod
    def of_angles(cls, channels: Sequence[int], values: Floats) -> list["Datum"]:
        """Choose for each angle a datum from which it does not wrap, and which it cannot leave."""
        angles = pd.DataFrame(values[:, channels], columns=channels)
        angles = angles.where(np.isfinite(angles))
        turn = 2 * np.pi if angles.abs().max().max() < 6.3 else 360.0

        def resultant(x: pd.Series) -> complex:
            return complex(np.exp(2j * np.pi / turn * x.dropna()).sum()) / max(x.count(), 1)

        datums: dict[int, Datum] = {}
        for channel, own in angles.items():
            leaders = [datum.channel for datum in datums.values() if not datum.follows]
            means: dict[int | None, complex] = {None: resultant(own)}
            for leader in leaders:
                if abs(mean := resultant(own - angles[leader].ffill())) > _FOLLOWS:
                    means[leader] = mean
            base = max(means, key=lambda leader: abs(means[leader]))
            usual = float(np.angle(means[base])) * turn / (2 * np.pi)
            if base is None and own.min() >= 0 and usual < -turn / 4:
                usual += turn  # as the log writes it
            datums[channel] = cls(channel, base, turn, usual)
            if base is not None:  # the pair may face any way, so only their turning counts
                datums[base] = cls(base, base, turn)
            elif goes_round(own.to_numpy(), turn):
                datums[channel] = cls(channel, channel, turn)
        return list(datums.values())

    @property
    def follows(self) -> bool:
        """Whether the datum is another channel."""
        return self.base not in (None, self.channel)

    def describe(self, names: Sequence[str]) -> str | None:
        """Say what the channel stands for, unless that is the reading itself."""
        if self.base is None:
            return None
        if self.follows:
            return f"{names[self.channel]} is measured from {names[self.base]}"
        motion = "turn" if self.turn else "increase"
        return f"{names[self.channel]} is taken as its {motion} per sample"


def measure(
    datums: Sequence[Datum], values: Floats, steps: Floats, last: Floats, reach: Floats
) -> None:
    """Turn the readings ``(n_rows, n_channels)`` into differences, in place.

    ``last`` ``(2, n_channels)`` holds each channel's last reading and its age, and is updated.
    A reading serves as a datum for ``reach`` periods, and as its own for one more.
    """
    now, rows, before = np.cumsum(steps), np.arange(len(steps) + 1), {}
    for channel in (datum.channel for datum in datums):
        readings = np.append(last[0, channel], values[:, channel])
        latest = np.maximum.accumulate(rows * np.isfinite(readings))
        before[channel] = readings[latest], np.append(-last[1, channel], now)[latest]
        last[:, channel] = readings[latest[-1]], now[-1] - before[channel][1][-1]
    for channel, base, turn, usual in datums:
        datum, age = np.zeros((2, len(now)))
        if base is not None:
            part = slice(None, -1) if base == channel else slice(1, None)
            datum, age = before[base][0][part], now - before[base][1][part]
            datum = np.where(age - (base == channel) < reach[base], datum, np.nan)
        reading = np.where(np.isinf(values[:, channel]), np.nan, values[:, channel])
        change = reading - datum
        if turn:
            change = usual + wrapped(change - usual, turn)
        else:  # a reset or a roll-over, after which the increase is unknown
            change[change < -np.minimum(usual, np.abs(datum) / 2)] = np.nan
        if base == channel:  # single precision drops the rounding error of a large total
            change = (change / age).astype(np.float32)
        np.copyto(values[:, channel], change, where=~np.isnan(reading))


def goes_round(angles: Floats, turn: float) -> bool:
    """Tell whether an angle comes near the far side of the circle from its mean."""
    points = np.exp(2j * np.pi / turn * angles[np.isfinite(angles)])
    return bool(np.any(np.abs(np.angle(points * points.sum().conjugate())) > 2 * np.pi * _STRAYS))


def wrapped(angles: Floats, turn: float) -> Floats:
    """Return the equal angles that lie within half a turn of zero."""
    return (angles + turn / 2) % turn - turn / 2


@saved("timetable")
@dataclass(frozen=True)
class Timetable:
    """How far above its median each channel usually lies, at each time of the week.

    It is taken from inputs and outputs alike, which leaves a linear plant between them as it was
    (Frisch and Waugh, 1933). Weekdays that are alike share their means.
    """

    usual: Floats  # (7, n_slots, n_channels), from Monday on
    zone: str | None = None  # of the training log, if it has a name
    offset: int = 0  # otherwise its last offset from UTC, in nanoseconds

    @classmethod
    def blank(
        cls, index: pd.Index, period: float, n_channels: int, offsets: Offsets | None = None
    ) -> "Timetable":
        """Return a timetable that changes nothing, for logs with times like these."""
        zone, n_slots = getattr(index, "tz", None), np.clip(round(DAY / period), 1, _MOST_SLOTS)
        usual = np.zeros((7, n_slots, n_channels))
        if offsets:
            return cls(usual, None, offsets[-1][1])
        if zone is None or _name_of(zone):
            return cls(usual, None if zone is None else _name_of(zone))
        return cls(usual, None, pd.Timedelta(index[-1].utcoffset()).value)

    def wall_clock(self, index: pd.Index, offsets: Offsets | None = None) -> Array:
        """Return the local times of some rows, in nanoseconds.

        They are those of the training log's zone or, if it had only offsets, the rows' own.
        """
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        if index.dtype.kind != "M":
            raise ValueError("With calendar=True every log needs a time column with dates.")
        times = pd.DatetimeIndex(index).as_unit("ns")
        if not times.tz:
            return times.asi8
        is_utc = str(times.tz) == "UTC" and not offsets
        if self.zone:
            if self.zone == "UTC" and not is_utc and (offsets or not _name_of(times.tz)):
                _doubt_zone("was learnt in UTC, and this log has other offsets")
            return times.tz_convert(self.zone).tz_localize(None).asi8
        if is_utc and self.offset:
            _doubt_zone("was learnt in local time, and this log is in UTC")
            return times.asi8 + self.offset
        return to_local(times.asi8, offsets) if offsets else times.tz_localize(None).asi8

    def at(self, times: Array) -> Floats:
        """Return ``(n_times, n_channels)`` for local times."""
        return self.usual[self._cells(self._slots(times))]

    def learn(self, times: Array, values: Floats) -> tuple["Timetable", Floats]:
        """Return the timetable of some samples, and what the *other* days expect of each sample.

        A day is always nearer to a mean that includes it, so training must not see that mean.
        """
        slots, samples = self._slots(times), pd.DataFrame(values)
        means = (samples - samples.median()).groupby(slots).mean()
        own, known = means.fillna(0).to_numpy(), means.notna().to_numpy()
        cells, moments = self._cells(means.index.to_numpy()), np.zeros((3, *self.usual.shape))
        for moment, terms in zip(moments, (known.astype(float), own, own**2), strict=True):
            np.add.at(moment, cells, terms)
        for days in _alike(moments):
            moments[:, days] = moments[:, days].sum(axis=1, keepdims=True)
        counts, sums, _ = moments
        others = (sums[cells] - own) / np.maximum(counts[cells] - known, 1)
        table = replace(self, usual=sums / np.maximum(counts, 1))
        return table, others[means.index.searchsorted(slots)]

    def _slots(self, times: Array) -> Array:
        days, rest = np.divmod(times.astype(np.int64), DAY)
        n_slots = self.usual.shape[1]
        return days * n_slots + (rest / DAY * n_slots + 0.4).astype(int)  # 0.4 allows for jitter

    def _cells(self, slots: Array) -> tuple[Array, Array]:
        days, slots = np.divmod(slots, self.usual.shape[1])
        return (days + _THURSDAY) % 7, slots


def _name_of(zone: tzinfo) -> str | None:
    """Return the name of a zone, unless it is a bare offset from UTC."""
    name = zone_name(zone)
    return None if name.startswith(("UTC+", "UTC-")) else name


def _doubt_zone(cause: str) -> None:
    warn(
        f"The calendar {cause}, so daylight saving can put it an hour out. Give the plant's time "
        "zone as timezone= in reading the logs, also for the fit.",
        DataQualityWarning,
    )


def _alike(moments: Floats) -> list[list[int]]:
    """Merge weekdays for as long as each day is then better foretold by the others.

    ``moments`` are the count, sum and sum of squares, each ``(7, n_slots, n_channels)``.
    """

    def error(days: list[int]) -> Floats:
        """Sum the squared leave-one-out errors of the means, for each channel."""
        n, sums, squares = moments[:, days].sum(axis=1)
        within = (n * squares - sums**2).clip(min=0) * n / np.maximum(n - 1, 1) ** 2
        return np.where(n > 1, within, squares).sum(axis=0)

    floor = 1e-9 * moments[2].sum(axis=(0, 1)) + np.finfo(float).tiny
    groups = [[day] for day in range(7) if moments[0, day].any()]
    unseen = [day for day in range(7) if [day] not in groups]
    while len(groups) > 1:
        errors = [error(days) for days in groups]
        total = np.sum(errors, axis=0)
        gains = {}
        for i, j in combinations(range(len(groups)), 2):
            merged = (total - errors[i] - errors[j]).clip(min=0) + error(groups[i] + groups[j])
            gains[i, j] = np.log((total + floor) / (merged + floor)).sum()
        i, j = max(gains, key=gains.__getitem__)
        if gains[i, j] < -1e-6:
            break
        groups[i] += groups.pop(j)
    max(groups, key=len).extend(unseen)
    return groups
