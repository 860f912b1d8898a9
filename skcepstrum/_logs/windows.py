"""Cutting tables into the windows that a Pipeline takes."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._numerics.series.windows import window_starts, window_view
from .._utils.arrays import Array, Floats
from .._utils.validation import as_real_array, check_choice, check_integer
from .._utils.warnings import warn
from ..exceptions import DataQualityWarning, UsageWarning
from .clock import GAP_STEP, MIN_STEPS, PERIOD_TOLERANCE, Clock
from .table.channels import Channels, as_table, as_tables, channel_values, locate
from .window_names import with_names


class LabelledWindows(NamedTuple):
    """The result of `make_windows`."""

    X: Floats
    y: Array | None
    groups: Array
    channels: list[str]


def sliding_windows(log: ArrayLike, window_size: int, step: int) -> Array:
    """Cut a log into windows, without copying it.

    Columns are taken in their order, and rows as evenly spaced. `make_windows` goes by names and
    by the clock. A fitted transformer warns of windows from a table in another column order.

    Parameters
    ----------
    log : array_like or table of shape (n_times, n_channels) or (n_times,)
        A row for each sample, and the inputs in the first columns.
    window_size : int
        Rows in a window.
    step : int
        Rows from the start of one window to that of the next. Rows after the last whole window
        are left out.

    Returns
    -------
    ndarray of shape (n_windows, n_channels, window_size)
        A read-only view. Window ``i`` starts at row ``i * step``.

    Examples
    --------
    >>> import numpy as np
    >>> sliding_windows(np.zeros((1000, 4)), 256, 128).shape
    (6, 4, 256)
    """
    check_integer("window_size", window_size, 1)
    check_integer("step", step, 1)
    table = as_table(log) if isinstance(log, pd.Series) or hasattr(log, "columns") else None
    rows = as_real_array("log", log if table is None else _numbers(table))
    if rows.ndim not in (1, 2):
        raise ValueError(
            f"log must have shape (n_times, n_channels); got {rows.shape}. For several records, "
            "use make_windows."
        )
    if len(rows) < window_size:
        swapped = rows.shape[-1] >= window_size
        mend = "Its axes are probably swapped: pass log.T." if swapped else "Use a smaller window."
        raise ValueError(
            f"log has {len(rows)} rows, too short for window_size={window_size}. {mend}"
        )
    windows = window_view(rows.reshape(len(rows), -1), window_size)[::step]
    if table is None:
        return windows
    if isinstance(table.index, pd.MultiIndex):
        _check_one_record_each(table.index, window_size, step)
    return with_names(windows, table.columns)


def make_windows(
    logs: Any,
    window_size: int,
    step: int,
    *,
    inputs: Sequence[Hashable] = (),
    outputs: Sequence[Hashable] | None = None,
    label: Any = None,
    mixed: str = "drop",
) -> LabelledWindows:
    """Cut logs into windows, with their labels and groups.

    No window spans two records, a skipped timestamp or a missing value: after each of those,
    windows start afresh. To bridge short dropouts, interpolate them first.

    Parameters
    ----------
    logs : table, array_like of shape (n_times, n_columns), or a list of them
        The records, of any lengths. The time is a pandas table's index, or the first column of
        times in a polars or Arrow one. In a MultiIndex, the last level is the time and the others
        name the record.
    window_size : int
        Rows in a window.
    step : int
        Rows from the start of one window to that of the next.
    inputs : sequence of str or int, default=()
        The columns that drive the plant, by name or position. They come first.
    outputs : sequence of str or int, optional
        The other columns to take; by default all but the label, in the first record's order.
    label : str or int, or array_like, optional
        The column or index level that holds the labels; or else a label for each record, or for
        each row of a single log. Windows with a missing label are left out.
    mixed : {"drop", "last"}, default="drop"
        Whether a window in which the label changes is left out, or takes that of its last row.

    Returns
    -------
    X : ndarray of shape (n_windows, n_channels, window_size)
        A copy of the windows, record by record and in time order.
    y : ndarray of shape (n_windows,) or None
        Their labels, if `label` was given.
    groups : ndarray of shape (n_windows,)
        The record of each: its key if one level of a MultiIndex names it, and else its number.
    channels : list of str
        The names along the second axis of `X`. The four are the fields of a named tuple.

    Warns
    -----
    DataQualityWarning
        If a record gives no window, or gaps leave most rows out.

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"T": range(10), "valve": 1.0, "state": ["ok"] * 5 + ["leak"] * 5})
    >>> windows = make_windows([log, log[:4]], 4, 2, inputs=["valve"], label="state")
    >>> windows.X.shape, windows.channels
    ((3, 2, 4), ['valve', 'T'])
    >>> windows.y.tolist(), windows.groups.tolist()
    (['ok', 'leak', 'ok'], [0, 0, 1])
    """
    check_integer("window_size", window_size, 1)
    check_integer("step", step, 1)
    check_choice("mixed", mixed, ("drop", "last"))
    tables = as_tables(logs)
    records = [record for table in tables for record in _records(table)]
    if not records:
        raise ValueError("logs holds no rows; pass at least one record.")
    names = _record_names(tables, records)
    channels = _choose_channels(records[0], inputs, outputs, label)
    values = np.concatenate(
        [channel_values(record, slice(None), channels.find(record)) for record in records]
    )
    sources = np.repeat(np.arange(len(records)), [len(record) for record in records])
    present = ~np.isnan(values).any(axis=1)
    starts = window_starts(present, _after_gaps(records, names), window_size, step)
    _check_coverage(starts, sources, names, values, channels.names, window_size, step)

    y = None
    if label is not None:
        labels = _row_labels(records, label)
        starts = starts[_has_a_label(labels, starts, window_size, mixed)]
        y = labels.iloc[starts + window_size - 1].infer_objects().to_numpy()
    X = with_names(np.ascontiguousarray(window_view(values, window_size)[starts]), channels.names)
    return LabelledWindows(X, y, names.to_numpy()[sources[starts]], channels.names)


def _numbers(table: pd.DataFrame) -> Array:
    """Return a table's values, with NaN for those that a nullable or Arrow column lacks."""
    for name, dtype in table.dtypes.items():
        if dtype.kind in "mM":
            raise ValueError(
                f"log must hold real numbers, but column {name!r} holds times. Make it the index, "
                "or leave it out."
            )
    nullable = not all(isinstance(dtype, np.dtype) for dtype in table.dtypes)
    if nullable and all(dtype.kind in "biuf" for dtype in table.dtypes):
        return table.to_numpy(dtype=float, na_value=np.nan)
    return table.to_numpy()


def _check_one_record_each(index: pd.MultiIndex, window_size: int, step: int) -> None:
    records = np.array(index.codes[:-1]).reshape(-1, len(index))
    changes = np.append(0, np.cumsum(np.diff(records).any(axis=0)))
    starts = np.arange(0, len(index) - window_size + 1, step)
    if n_spanning := np.sum(changes[starts] != changes[starts + window_size - 1]):
        warn(
            f"{n_spanning} of the {len(starts)} windows span two records of the log's MultiIndex. "
            "Use make_windows, which cuts each record on its own.",
            UsageWarning,
        )


def _records(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a panel into its records, which keep their MultiIndex."""
    if table.index.nlevels == 1:
        return [table]
    if table.index.levels[-1].inferred_type in ("string", "categorical"):
        raise ValueError(
            "The last level of a MultiIndex must be the time, but this one holds names. Put the "
            "time last with swaplevel(), or convert it with pd.to_datetime."
        )
    keys = [np.asarray(codes) for codes in table.index.codes[:-1]]
    return [record for _, record in table.groupby(keys, sort=False)]


def _record_names(tables: list[pd.DataFrame], records: list[pd.DataFrame]) -> pd.Index:
    if len(tables) == 1 and tables[0].index.nlevels == 2:
        return pd.Index([record.index[0][0] for record in records], tupleize_cols=False)
    return pd.RangeIndex(len(records))


def _label_column(record: pd.DataFrame, label: Any) -> int | None:
    """Return the position of the column of labels, if that is what ``label`` names."""
    if label is None or pd.api.types.is_list_like(label):
        return None
    if label in record.index.names and label not in record.columns:
        return None
    return locate(record, label)[0]


def _choose_channels(record: pd.DataFrame, inputs: Any, outputs: Any, label: Any) -> Channels:
    channels, column = Channels.choose(record, inputs, outputs), _label_column(record, label)
    if column not in channels.positions:
        return channels
    if outputs is not None or column in channels.positions[: channels.n_inputs]:
        raise ValueError(f"Column {label!r} holds the labels; leave it out of inputs and outputs.")
    others = [position for position in channels.positions if position != column]
    return Channels.at(record, others[: channels.n_inputs], others[channels.n_inputs :])


def _after_gaps(records: list[pd.DataFrame], names: pd.Index) -> Array:
    """Mark the rows, of all records together, that start a record or follow a skipped time."""
    indexes = [record.index.get_level_values(-1) for record in records]
    clock, marks = Clock.of(max(indexes, key=len)), []
    for name, index in zip(names, indexes, strict=True):
        own = Clock.of(index)
        comparable = own.stamped == clock.stamped
        if (
            comparable
            and len(index) > MIN_STEPS
            and abs(own.period / clock.period - 1) > PERIOD_TOLERANCE
        ):
            raise ValueError(
                f"Record {name!r} has a row every {own.describe()}, and the longest record every "
                f"{clock.describe()}. Resample them to one period."
            )
        steps, _ = (clock if comparable else own).steps(index, None)
        marks.append((steps >= GAP_STEP) | (np.arange(len(index)) == 0))
    return np.concatenate(marks)


def _check_coverage(
    starts: Array,
    sources: Array,
    names: pd.Index,
    values: Floats,
    channels: list[str],
    window_size: int,
    step: int,
) -> None:
    """Refuse logs that give no window, and warn if whole records or most windows are lost."""
    lengths = np.bincount(sources, minlength=len(names))
    n_possible = np.maximum((lengths - window_size) // step + 1, 0).sum()
    if not n_possible:
        raise ValueError(
            f"The longest record has {lengths.max()} rows, too short for "
            f"window_size={window_size}. Use a smaller window. Rows must be times, as must the "
            "last level of a MultiIndex."
        )
    cause = "Use a smaller window_size, or resample and interpolate short gaps."
    if (missing := np.isnan(values).mean(axis=0)).any():
        cause = f"Column {channels[missing.argmax()]!r} is {missing.max():.1%} missing. {cause}"
    if not len(starts):
        raise ValueError(f"No record has {window_size} rows without a gap. {cause}")
    if 2 * len(starts) < n_possible:
        warn(f"Gaps leave {len(starts)} windows of {n_possible}. {cause}", DataQualityWarning)
    elif len(empty := names.delete(np.unique(sources[starts]))):
        warn(
            f"{len(empty)} of the {len(names)} records, first {empty.tolist()[0]!r}, have no "
            f"{window_size} rows without a gap, and are left out. {cause}",
            DataQualityWarning,
        )


def _row_labels(records: list[pd.DataFrame], label: Any) -> pd.Series:
    """Return a label for each row of all records together."""
    lengths = [len(record) for record in records]
    if not pd.api.types.is_list_like(label):
        return pd.concat([_labels_in(record, label) for record in records if len(record)])
    given = pd.Series(list(label))
    if len(given) == len(records):
        return given.repeat(lengths)
    if lengths == [len(given)]:
        return given
    raise ValueError(
        f"label must name a column, or hold a label for each of the {len(records)} record(s), or "
        f"for each row of a single log; got {len(given)} labels."
    )


def _labels_in(record: pd.DataFrame, label: Hashable) -> pd.Series:
    column = _label_column(record, label)
    labels = record.index.get_level_values(label) if column is None else record.iloc[:, column]
    return pd.Series(labels.array)


def _has_a_label(labels: pd.Series, starts: Array, window_size: int, mixed: str) -> Array:
    codes, lasts = pd.factorize(labels)[0], starts + window_size - 1
    kept = codes[lasts] >= 0  # a missing label has the code -1
    if mixed == "drop":
        n_changes = np.append(0, np.cumsum(np.diff(codes) != 0))
        kept &= n_changes[starts] == n_changes[lasts]
    if not kept.any():
        raise ValueError(
            "The label changes or is missing in every window. Use a smaller window_size, "
            'or mixed="last".'
        )
    return kept
