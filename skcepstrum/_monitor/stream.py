"""Scoring rows as they arrive. Scoring a whole log is one update of a fresh stream."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._logs.channels import as_table, channel_values
from .._logs.clock import MIN_STEPS
from .._persistence.versioning import VersionedMixin
from .._utils.arrays import Floats
from .._utils.progress import Progress
from .events import Verdicts
from .training import features_of
from .windowing import NO_WINDOW, Windower

if TYPE_CHECKING:
    from .monitor import CepstralMonitor


class MonitorStream(VersionedMixin):
    """The state of a monitor between batches of rows; `CepstralMonitor.stream` makes one.

    It remembers one window of rows. It can be pickled, and resumes where it left off.
    """

    def __init__(self, monitor: "CepstralMonitor") -> None:
        self._monitor = monitor
        self._windower = Windower(
            monitor.window_size_, monitor.step_, monitor.max_gap_, len(monitor.channels_)
        )
        self._last_time: float | None = None
        self._first_steps = np.empty(0)
        self._score = np.nan

    def update(self, rows: Any) -> pd.DataFrame:
        """Score the next rows, as `CepstralMonitor.score_samples` would within the whole log.

        Rows that are refused leave the stream as it was.

        Parameters
        ----------
        rows : DataFrame or array_like of shape (n_rows, n_channels)
            Rows that follow those of the last call. A dict or a 1-D array is one row, and so is a
            Series, whose name is its time.

        Returns
        -------
        DataFrame of shape (n_rows, 2)
            ``score`` and ``alarm``, on the index of `rows`. A row with no verdict has a NaN score
            and no alarm: check for it, since such a row is not known to be normal.
        """
        if isinstance(rows, dict) or (np.ndim(rows) == 1 and self._monitor.n_features_in_ > 1):
            rows = pd.DataFrame([rows]).infer_objects()
        scores = self._assess(rows, None, verbose=False).scores()
        return scores.to_frame().assign(alarm=scores.to_numpy() < self._monitor.offset_)

    def _assess(self, rows: Any, groups: Floats | None, verbose: bool) -> Verdicts:
        """Score the rows, and sum their contributions into ``groups`` if given."""
        monitor = self._monitor
        table = as_table(rows)
        positions = monitor._find_channels(table)
        steps, last_time = monitor._clock().steps(table.index, self._last_time)
        if len(self._first_steps) < MIN_STEPS:  # later on, each window checks its own period
            seen = np.append(self._first_steps, steps[int(self._last_time is None) :])
            monitor._clock().check(seen)
            self._first_steps = seen[:MIN_STEPS].copy()
        self._last_time = last_time

        groups = np.empty((monitor.detector_.n_features_in_, 0)) if groups is None else groups
        parts = [np.full((2, 1 + groups.shape[1]), np.nan)]  # for no verdict, and the standing one
        parts[0][1, 0] = self._score
        places, n_places = np.empty(len(table), dtype=int), 2
        progress = Progress("scoring", len(table), "rows", verbose)
        for part in self._windower.chunks(len(table)):
            cut = self._windower.feed(channel_values(table, part, positions), steps[part])
            if len(cut.windows):
                features = features_of(monitor.transformer_, cut.windows)
                shares = monitor.detector_.contributions(features)
                parts.append(np.column_stack([-shares.sum(axis=1), shares @ groups]))
            places[part] = np.where(cut.verdicts == NO_WINDOW, 0, n_places + cut.verdicts)
            n_places += len(cut.windows)
            progress.advance(len(cut.verdicts))
        verdicts = np.vstack(parts)
        self._score = float(verdicts[-1, 0])
        return Verdicts(table.index, places, verdicts[:, 0], verdicts[:, 1:])
