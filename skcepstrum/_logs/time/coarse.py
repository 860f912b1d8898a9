"""Timestamps that are coarser than the rows, such as whole seconds for four rows a second."""

import re

import numpy as np
import pandas as pd

from ..._utils.arrays import Array

Ticks = dict[str, list[float]]
"""By tag, or "" for a whole table: the step of coarse stamps, and the usual rows to a step."""

_WHOLE_UNITS = [pd.Timedelta(1, unit).value for unit in ("min", "h", "D")]
_NOTE = "The times are coarser than the rows, so the rows that share one were spaced evenly."
_COUNTS_SAMPLES = re.compile(r"(sub)?[\W_]?(sample|scan|seq|frame).*", re.IGNORECASE)
_SECOND = 10**9
_LEAST_STAMPS = 3  # that are shared; fewer are more likely rows that were sent twice
_LEAST_SHARE = 0.05  # of all stamps, likewise


def space_evenly(log: pd.DataFrame, notes: list[str], ticks: Ticks, key: str = "") -> pd.DataFrame:
    """Spread the rows that share a stamp over its tick, if the stamps are plainly too coarse.

    A row's time depends on its own tick alone, so files that overlap agree. What ``ticks`` holds
    from earlier files settles a short one, and what this one shows is added.
    """
    index = log.index
    if index.is_unique or not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        return log
    order = slice(None, None, 1 if index.is_monotonic_increasing else -1)
    is_stamped = index.dtype.kind in "mM"
    times = (index.as_unit("ns").asi8 if is_stamped else index.to_numpy(dtype=float))[order]
    stamps, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    steps = np.diff(stamps)
    tick, usual = ticks.get(key, (np.inf, 0))
    if not usual or (len(steps) and steps.min() < 0.99 * tick):
        if len(steps) < _LEAST_STAMPS:
            return log
        tick = steps.min().item()
        whole = counts[~np.logical_or(*_breaks(steps / tick))]
        if not (_is_unit(tick, is_stamped) and _are_regular(whole, len(counts))):
            return log
        if not _are_samples(log.iloc[order], counts, steps / tick):
            return log
        usual = int(np.quantile(whole, 0.75, method="higher"))
    ticks[key] = [tick, usual]

    # Where logging starts or stops within a tick, its rows keep the usual spacing.
    starts, stops = _breaks(steps / tick)
    slots = np.where(starts | stops, np.maximum(counts, usual), counts)
    skipped = (slots - counts) * (starts & ~stops)
    ranks = np.arange(len(times)) - np.repeat(firsts - skipped, counts)
    shifts = (tick * ranks / np.repeat(slots, counts))[order]
    if _NOTE not in notes:
        notes.append(_NOTE)
    spaced = index + (pd.to_timedelta((shifts // 1000).astype(int), "us") if is_stamped else shifts)
    return log.set_axis(spaced.rename(index.name))


def asset_column(log: pd.DataFrame) -> str | None:
    """Return a column of a few labels that tells apart the rows, if most share their time."""
    n_rows = log.index.value_counts()
    for name, cells in log.items() if n_rows.median() > 1 else []:
        is_label = cells.dtype.kind == "O" or not (cells % 1).any()
        is_few = is_label and cells.nunique() <= 2 * n_rows.max()
        if is_few and pd.MultiIndex.from_arrays([log.index, cells]).is_unique:
            return str(name)
    return None


def _breaks(steps: Array) -> tuple[Array, Array]:
    """Mark the stamps at which logging starts, and those at which it stops."""
    is_break = np.r_[True, steps > 2.5, True]  # One empty tick may be jitter.
    return is_break[:-1], is_break[1:]


def _are_regular(whole: Array, n_stamps: int) -> bool:
    """Tell whether logging goes on through most ticks, with about as many rows in each."""
    if 3 * len(whole) < n_stamps:
        return False
    return bool(np.mean(np.abs(whole - np.median(whole)) <= 1 + np.median(whole) / 10) > 0.8)


def _is_unit(tick: float, is_stamped: bool) -> bool:
    """Tell whether a clock may have been rounded to this step, as none is to ten minutes."""
    if is_stamped:
        return tick <= _SECOND or tick in _WHOLE_UNITS
    return bool(tick < 1.01 and np.isclose(np.log10(tick), np.round(np.log10(tick)), atol=0.01))


def _are_samples(log: pd.DataFrame, counts: Array, steps: Array) -> bool:
    """Tell successive samples from copies, corrections and the rows of several assets."""
    log = log.drop(columns=list(filter(_COUNTS_SAMPLES.fullmatch, log)))
    is_label = [
        cells.dtype.kind == "O" or cells.nunique() <= counts.max() for _, cells in log.items()
    ]
    if asset_column(log.loc[:, is_label]):
        return False
    rows = log.groupby(np.repeat(np.arange(len(counts)), counts))
    differs = (rows.nunique() > 1).any(axis=1).to_numpy()
    # A sample that comes a little early shares a stamp, and leaves the one beside it empty.
    is_skip = np.r_[False, np.rint(steps) == 2, False]
    is_jitter = (is_skip[:-1] | is_skip[1:])[differs].all() and counts.max() == 2
    is_common = differs.sum() >= max(_LEAST_STAMPS, _LEAST_SHARE * len(counts))
    if not (differs.any() and (is_common or is_jitter)):
        return False
    # With several assets, a row continues the one a whole tick earlier better than the last.
    numbers = log.select_dtypes("number")
    near, far = (numbers.diff(lag).abs().mean() for lag in (1, int(np.median(counts))))
    return bool((far < 0.5 * near).sum() < max((near > 0).sum() / 2, 1))
