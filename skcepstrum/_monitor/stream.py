"""Scoring rows as they arrive."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from .._logs.table.channels import as_table, n_axes
from .._persistence.versioning import VersionedMixin, saved
from .engine import Engine, EngineState

_RESULT = pd.Index(["score", "alarm"])


@saved("stream")
class MonitorStream(VersionedMixin):
    """The state of a monitor between batches of rows; `CepstralMonitor.stream` makes one.

    It holds the last rows that its longest window and its reference need. It can be pickled, and
    resumes where it left off.
    """

    def __init__(self, monitor: Any, *, after: "MonitorStream | None" = None) -> None:
        self._engine: Engine = deepcopy(monitor.engine_)
        self._offset: float = monitor.offset_
        if after is not None and after._engine.origin != self._engine.origin:
            raise ValueError(
                "That stream belongs to another fit. Leave out after=, and give the new stream the "
                "last few hundred rows again."
            )
        self._state: EngineState = deepcopy(after._state) if after else self._engine.start()

    @property
    def dead_sensors(self) -> list[str]:
        """The channels that have now been missing for more than ``max_gap`` rows."""
        dead = self._state.missing_for > self._engine.patience(at_break=True)
        return [self._engine.intake.columns.names[channel] for channel in np.flatnonzero(dead)]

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
        several_columns = self._engine.intake.columns.channels.n_columns > 1
        one_row = isinstance(rows, dict) or (several_columns and n_axes(rows) == 1)
        table = _as_row(rows) if one_row else as_table(rows)
        scores = self._engine.update(self._state, table)
        result = pd.DataFrame({0: scores, 1: scores < self._offset}, table.index, copy=False)
        result.columns = _RESULT.view()
        return result


def _as_row(row: Any) -> pd.DataFrame:
    """Return one row as a table; for plain numbers, by a way that spares pandas' inference."""
    if isinstance(row, pd.Series):
        values, columns = row.to_numpy(), row.index
        index = None if row.name is None else pd.Index([row.name])
    elif isinstance(row, dict):
        values, columns, index = np.array([*row.values()]), pd.Index([*row], dtype=object), None
    else:
        values, columns, index = np.asarray(row), None, None
    if values.dtype.kind in "biuf":
        return pd.DataFrame(values[None].astype(float), index, columns, copy=False)
    return pd.DataFrame([row]).infer_objects()
