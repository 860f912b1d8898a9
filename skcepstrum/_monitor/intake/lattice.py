"""Laying rows on a regular lattice of time, and cutting that into unbroken runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._logs.clock import GAP_STEP, PERIOD_TOLERANCE
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from .layout import MAX_MISSING, flag_runs, lay_out, run_lengths

_SPAN = 64  # places over which jitter averages out, and another sampling period shows


class Piece(NamedTuple):
    """A part of a run: consecutive places in time, of which some hold rows."""

    values: Floats  # (n_channels, n_places), NaN for missing
    is_first: bool  # of its run
    rows: slice  # the rows that it holds
    places: Array  # (n_rows,), of those rows within it
    is_sound: Array  # (n_rows,): the recent past has the right period, and enough values


@saved("lattice")
@dataclass
class Lattice:
    """A skipped timestamp becomes a place with no values, so gaps and dropouts are one thing.

    A run breaks once every output has been missing for more than ``max_gap`` places. Soundness is
    judged over the last ``span`` places. If ``strict``, dropouts in any one channel count.
    """

    n_inputs: int
    max_gap: int
    strict: bool
    missing_for: Array  # (n_channels,)
    recent: Floats  # (span, 1 + n_counted): each place's time step less 1, and its dropouts
    in_run: bool = False
    max_missing: float = MAX_MISSING
    period_tolerance: float = PERIOD_TOLERANCE

    @classmethod
    def start(
        cls, n_inputs: int, n_channels: int, max_gap: int, strict_span: int | None
    ) -> "Lattice":
        """Return the state before the first row; a strict one is judged over ``strict_span``."""
        recent = np.zeros((strict_span, 1 + n_channels) if strict_span else (_SPAN, 2))
        return cls(n_inputs, max_gap, bool(strict_span), np.full(n_channels, max_gap + 1), recent)

    def feed(self, values: Floats, steps: Floats) -> Iterator[Piece]:
        """Take rows ``(n_rows, n_channels)``, each ``steps`` periods after the one before."""
        grid, periods, places = lay_out(values, steps, self.max_gap)
        missing = np.isnan(grid)
        if missing.any():
            missing_for = run_lengths(missing, self.missing_for)
            self.missing_for = missing_for[-1].copy()
            is_dead = missing_for > self.max_gap
            in_run = ~np.asarray(is_dead[:, self.n_inputs :].all(axis=1))
            lacks = missing & ~is_dead
            if not self.strict:
                lacks = np.asarray(missing[:, self.n_inputs :].all(axis=1, keepdims=True))
            edges = flag_runs(in_run).tolist()
        else:
            self.missing_for = 0 * self.missing_for
            lacks, edges = missing[:, : self.recent.shape[1] - 1], [[0, len(grid)]]
        flaws = np.concatenate([np.minimum(periods, GAP_STEP)[:, None] - 1, lacks], axis=1)
        for start, stop in edges:
            is_first = bool(start or not self.in_run)
            rows = slice(*places.searchsorted([start, stop]).tolist())
            is_sound = self._judge(flaws[start:stop], is_first)
            inside = places[rows] - start
            yield Piece(grid[start:stop].T, is_first, rows, inside, is_sound[inside])
        self.in_run = bool(edges) and edges[-1][1] == len(grid)

    def _judge(self, flaws: Floats, is_first: bool) -> Array:
        span = len(self.recent)
        joined = np.concatenate([self.recent, flaws])
        if is_first:
            joined[:span] = joined[span, 0] = 0  # the step before a run says nothing of its period
        self.recent, sums = joined[-span:].copy(), joined.cumsum(axis=0)
        means = (sums[span:] - sums[:-span]) / span
        on_time = np.abs(means[:, 0]) <= self.period_tolerance
        return on_time & (means[:, 1:].max(axis=1) <= self.max_missing)
