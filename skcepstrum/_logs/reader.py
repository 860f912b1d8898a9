"""The public reader: from a file to a table indexed by time."""

import os
from pathlib import Path
from typing import Literal

import pandas as pd

from .._utils.memory import CHUNK_CELLS, release_freed_memory
from .._utils.warnings import warn
from ..exceptions import LogReadingWarning
from .formats import read_columns
from .formats.columns import Column, note_cells
from .names import quote_some, tidy
from .reading import Reading
from .shapes.fleet import split_by_asset
from .shapes.groups import Group, align_groups, find_groups
from .shapes.long import find_long_form, is_named_long, pivot, tag_candidates
from .shapes.quality import apply_qualities
from .shapes.tags import is_sparse
from .time.coarse import space_evenly
from .time.index import find_time_columns, pop_times
from .time.offsets import keep_offsets
from .time.zones import localize


def read_log(
    path: str | os.PathLike[str],
    *,
    time_column: str | Literal[False] | None = None,
    time_format: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    sheet: str | None = None,
    layout: Literal["wide", "long", "auto"] = "wide",
    timezone: str | None = None,
) -> pd.DataFrame:
    r"""Read a plant's log from a CSV, TSV, whitespace, xlsx or Parquet file.

    Every option is detected from the file when left at None. Where the file can be read in two
    ways, the error names the option that settles it. Options that do not apply to the kind of
    file are ignored.

    Parameters
    ----------
    path : str or path-like
        The file. Its content tells its kind; the extension does not matter. It may be
        compressed with gzip, bzip2, xz or zip.
    time_column : str or False, optional
        The column that becomes the index, matched exactly or else ignoring case and spaces.
        False keeps every column and numbers the rows.
    time_format : str, optional
        A ``strptime`` format such as ``"%d.%m.%Y %H.%M"``, ``"excel"`` for a spreadsheet's
        serial days, ``"unix"`` for seconds to nanoseconds since 1970, or ``"number"`` to keep
        numbers as they are.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    decimal : {".", ","}, optional
        The decimal mark. The other mark may group thousands.
    sep : str, optional
        The character between fields. A space stands for any run of white space.
    encoding : str, optional
        The text encoding, such as ``"cp1251"``.
    header_line : int, optional
        The line that holds the column names, counting from 1, or 0 if there is none.
    sheet : str, optional
        The name of the worksheet, if several hold data.
    layout : {"wide", "long", "auto"}, default="wide"
        ``"wide"`` keeps the file's rows and columns. ``"long"`` is for a row for each tag and
        time, or a time column for each tag: it gives one column a tag, with each value at its own
        time, NaN at other times, and bad quality as NaN. ``"auto"`` does that if the file needs it.
        Both also find times in more kinds of column, space rows that share a coarse timestamp,
        and read infinite values as missing.
    timezone : str, optional
        The zone of local times, such as ``"Europe/Brussels"``. Times that carry an offset, and
        Unix times, are converted to it.

    Returns
    -------
    log : DataFrame of shape (n_times, n_columns)
        The rows in file order, indexed by time if there is a time column. Numbers are floats,
        and text columns stay. Columns without a name are called by their position: "0", "1", ...
        A rearranged table is in time order.

    Raises
    ------
    ValueError
        If the file is empty, damaged, ambiguous, too large or not a table.
    OSError
        If the file cannot be opened.
    ImportError
        If the file needs the ``excel`` or ``parquet`` extra and that is not installed.

    Warns
    -----
    LogReadingWarning
        For each assumption and omission, such as "Bad Input" read as missing or a skipped footer.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skcepstrum import read_log
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "reactor.csv")
    ...     _ = path.write_text("Time;T;q\n31.01.2024 14:20;445,9;100\n31.01.2024 14:21;446,1;98")
    ...     read_log(path)
                             T      q
    Time
    2024-01-31 14:20:00  445.9  100.0
    2024-01-31 14:21:00  446.1   98.0
    """
    reading = Reading(
        time_column=time_column,
        time_format=time_format,
        dayfirst=dayfirst,
        decimal=decimal,
        sep=sep,
        encoding=encoding,
        header_line=header_line,
        sheet=sheet,
        layout=layout,
        timezone=timezone,
    )
    (log,) = read_file(Path(path), reading).values()
    if reading.reshapes:
        log = space_evenly(log, reading.notes, {})
    for note in reading.notes:
        warn(f"{path}: {note}", LogReadingWarning)
    return log


def read_file(path: Path, reading: Reading) -> dict[str, pd.DataFrame]:
    """Read one file as `read_log` does, and leave the notes in ``reading``.

    There is a log for each asset that ``reading.by`` names, or else one with the name "".
    """
    by = reading.by
    try:
        columns = read_columns(path, reading)
        parts = {"": columns} if by is None else split_by_asset(columns, by, reading)
        logs = {asset: _arrange(part, reading, by is None) for asset, part in parts.items()}
    except ValueError as error:
        raise ValueError(f"{path}: {tidy(error)}") from error
    except MemoryError:
        raise ValueError(f"{path}: The file does not fit in memory; split it by period.") from None
    del columns, parts
    note_cells(dict.fromkeys(name for log in logs.values() for name in log), reading)
    reading.found.setdefault("time", "none")
    for log in logs.values():
        keep_offsets(log, [] if reading.timezone else reading.offsets)
        for name in [] if is_sparse(log) else log.select_dtypes("category"):
            log[name] = log[name].astype(log[name].cat.categories.dtype)
    if sum(log.size for log in logs.values()) > CHUNK_CELLS:
        release_freed_memory()
    return logs


def _arrange(columns: list[Column], reading: Reading, has_all_rows: bool) -> pd.DataFrame:
    """Index the columns by time and, if that is allowed, make one of each tag."""
    table = pd.DataFrame({column.name: column.settle(reading) for column in columns}, copy=False)
    reading.names = list(table.columns)
    columns[:] = [column for column in columns if not column.is_time]  # Times take much memory.
    if groups := find_groups(table, reading):
        if reading.reshapes:
            return align_groups(table, groups, reading)
        _object_to_groups(groups, reading)

    candidates = tag_candidates(table)
    has_tags = is_named_long(table, candidates)
    names = find_time_columns(table, reading, has_tags)
    if reading.stored_index and reading.stored_index not in names:
        del table[reading.stored_index]
    if has_all_rows and not names:
        _note_skipped(table.index, reading)
    times = pop_times(table, names, reading) if names else pd.RangeIndex(len(table))
    candidates = [name for name in candidates if name in table]
    is_forced = reading.layout == "long"
    form = find_long_form(table, times, candidates, is_forced) if names or has_tags else None
    if form and reading.reshapes and not names:
        raise ValueError(
            f"The file seems to be in long form, with {form.describe()}, but has no times; pass "
            "time_column=, or layout='wide' if these are no tags."
        )
    if form and reading.reshapes:
        reading.is_long = True
        values = [column for column in columns if column.name in form.values]
        return pivot(table, values, times, form, reading)
    if is_forced:
        raise ValueError(
            "layout='long' needs columns of times, tags and values, and "
            f"{'no tags or values' if names else 'no times'} are among {quote_some(table)}."
        )
    if form:
        reading.note(
            f"The file seems to be in long form, with {form.describe()}, so one column mixes "
            "several tags; pass layout='long' for one column a tag."
        )
    if reading.reshapes:
        apply_qualities(table, reading)
    table.index = localize(times, reading.timezone) if reading.timezone else times
    return table


def _object_to_groups(groups: list[Group], reading: Reading) -> None:
    """Refuse or, if the user chose the time column, warn of values put at another tag's times."""
    message = (
        f"The columns {quote_some(group.times[0] for group in groups)} give each tag its own "
        "times; pass layout='auto' to keep each value at its time."
    )
    if reading.time_column is None:
        raise ValueError(message)
    reading.note(message)


def _note_skipped(lines: pd.Index, reading: Reading) -> None:
    if n_skipped := lines[-1] - lines[0] + 1 - len(lines):
        reading.note(
            f"Skipped {n_skipped} blank line(s) or headers, which no time column shows as gaps."
        )
