"""The healthy data that a reference learns from, whether it came as windows or as whole records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._utils.arrays import Array, Floats
from ..series.folds import N_FOLDS
from .identification import Split
from .imputation import interpolate
from .terms import Structure

_LEAST_CLEAN = 0.25  # share of rows free of dropouts, under which bridged values are used too


@dataclass(frozen=True, eq=False)
class Stretches:
    """Unbroken stretches end to end, and the folds over their rows."""

    series: Floats  # (n_channels, n_rows), with straight lines across dropouts
    lengths: Array  # (n_stretches,)
    splits: list[Split]
    n_dropouts: Array | None = None  # (n_rows,): the rows so far that lack a value

    @classmethod
    def of_windows(cls, windows: Floats, splits: Sequence[Split]) -> "Stretches":
        """Join ``(n_windows, n_channels, n_times)``, whose ``splits`` mark whole windows."""
        n_times = windows.shape[2]
        splits = [Split(train.repeat(n_times), test.repeat(n_times)) for train, test in splits]
        return cls(np.hstack(list(windows)), np.full(len(windows), n_times), splits)

    @classmethod
    def of_records(cls, records: Sequence[Floats], folds: Array) -> "Stretches":
        """Join records ``(n_channels, n_times)`` with NaN for dropouts; each row has a fold."""
        series, lengths = np.hstack(records, dtype=float), np.array([x.shape[1] for x in records])
        n_dropouts = np.cumsum(np.isnan(series).any(axis=0))
        for part in np.split(series, np.cumsum(lengths)[:-1], axis=1):
            interpolate(part, np.isnan(part))
        splits = [Split(folds != fold, folds == fold) for fold in range(N_FOLDS)]
        return cls(series, lengths, splits, n_dropouts)

    def rows(self, structure: Structure) -> tuple[Array, list[Split]]:
        """Return the rows whose terms are all known, and the folds over them."""
        starts = (np.cumsum(self.lengths) - self.lengths).repeat(self.lengths)
        rows = np.flatnonzero(np.arange(len(starts)) >= starts + structure.memory)
        if self.n_dropouts is not None:
            rows = rows[rows > starts[rows] + structure.memory]  # the count starts a row earlier
            clean = self.n_dropouts[rows] == self.n_dropouts[rows - structure.orders[-1] - 1]
            rows = rows[clean] if clean.mean() >= _LEAST_CLEAN else rows
        return rows, [Split(train[rows], test[rows]) for train, test in self.splits]

    def tiles(self, size: int) -> Floats:
        """Cut each stretch into windows side by side, as ``(n_windows, n_channels, size)``."""
        ends = np.cumsum(self.lengths)
        spans = zip(ends - self.lengths, ends - size + 1, strict=True)
        return np.array([self.series[:, t : t + size] for a, b in spans for t in range(a, b, size)])
