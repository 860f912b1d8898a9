"""One table from tags that each have their own times."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.sparse import csc_matrix

from ..._utils.arrays import Array
from ..limits import check_shape
from ..names import quote_some
from ..reading import Reading
from ..time.coarse import space_evenly
from ..time.zones import is_newest_first, zone_advice

_DENSE_CELLS = 2**25  # 256 MB of floats


def tabulate(tags: list[pd.Series], reading: Reading) -> pd.DataFrame:
    """Put each tag in time order with one value a time, and spread the tags over one index."""
    unsorted, clashes, n_copies = [], [], 0
    for position, tag in enumerate(tags):
        if is_newest_first(tag.index):
            tag = tag.iloc[::-1]
        if not tag.index.is_unique and tag.dtype.kind == "f":
            tag = space_evenly(tag.to_frame(), reading.notes, reading.ticks, str(tag.name)).iloc[
                :, 0
            ]
        if not tag.index.is_unique:
            is_copy = pd.DataFrame({"time": tag.index, "value": tag.array}).duplicated().to_numpy()
            n_copies += int(is_copy.sum())
            tag = tag[~is_copy & ~(tag.isna() & tag.index.duplicated(keep=False))]
            clashes += [(tag.name, time) for time in tag.index[tag.index.duplicated()]]
            tag = tag[~tag.index.duplicated(keep="last")]
        if not tag.index.is_monotonic_increasing:
            unsorted.append(tag.name)
            tag = tag.sort_index()
        tags[position] = tag
    advice = zone_advice(tags[0].index)
    if n_copies:
        reading.note(f"Dropped {n_copies:,} value(s) that repeat another exactly.")
    if clashes:
        reading.note(
            f"Kept the last of several values for one tag and time {len(clashes):,} time(s), first "
            f"for {clashes[0][0]!r} at {clashes[0][1]}.{advice}"
        )
    if unsorted:
        reading.note(f"Sorted the times of {quote_some(unsorted)}, which go back.{advice}")
    return spread(tags, union([tag.index for tag in tags]))


def union(indexes: list[pd.Index]) -> pd.Index:
    """Return all times of several indexes, sorted and once each."""
    first, *others = indexes
    others = [index for index in others if not index.equals(first)]
    if first.dtype.kind == "M" and len({str(index.tz) for index in indexes}) > 1:
        first, *others = (index.tz_convert("UTC") for index in [first, *others])
    times = first.append(others).sort_values().rename(first.name)
    return times[np.append(True, times[1:] != times[:-1])[: len(times)]]


def spread(tags: list[pd.Series], index: pd.Index) -> pd.DataFrame:
    """Return a column for each sorted tag, with NaN at the times of ``index`` that are not its own.

    A table that would be large and mostly empty gets sparse columns, which store no NaN.
    """
    check_shape(0, len(tags))
    n_cells = len(index) * len(tags)
    is_large = n_cells > max(_DENSE_CELLS, 3 * sum(map(len, tags)))
    columns: dict[Hashable, object] = {}
    for tag in tags:
        rows = index.searchsorted(tag.index)
        if len(tag) == len(index):
            columns[tag.name] = tag.array
        elif is_large and tag.dtype.kind == "f":
            columns[tag.name] = _sparse(tag.to_numpy(), rows, len(index))
        else:
            places = np.full(len(index), -1)
            places[rows] = np.arange(len(tag))
            values = tag.array.take(places, allow_fill=True)
            columns[tag.name] = pd.Categorical(values) if is_large else values
    return pd.DataFrame(columns, index, copy=False)


def is_sparse(log: pd.DataFrame) -> bool:
    """Tell whether `spread` found a table too large to hold with all its NaN."""
    return any(isinstance(dtype, pd.SparseDtype) for dtype in log.dtypes)


def samples(column: pd.Series) -> pd.Series:
    """Return the cells of a column that are not missing; the reverse of `spread`."""
    if not isinstance(column.dtype, pd.SparseDtype):
        return column.dropna()
    rows = column.array.sp_index.to_int_index().indices
    return pd.Series(column.array.sp_values, column.index[rows], name=column.name)


def _sparse(values: Array, rows: Array, n_rows: int) -> pd.arrays.SparseArray:
    is_known = ~np.isnan(values)
    rows = rows[is_known]
    pattern = csc_matrix((np.ones(len(rows)), rows, [0, len(rows)]), shape=(n_rows, 1))
    where = pd.arrays.SparseArray.from_spmatrix(pattern).sp_index
    return pd.arrays.SparseArray(values[is_known], sparse_index=where, fill_value=np.nan)
