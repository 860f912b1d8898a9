"""The public reader: tells the kind of file, and reports on it by name."""

import os
from pathlib import Path
from typing import Literal

import pandas as pd

from .._utils.warnings import warn
from ..exceptions import LogReadingWarning
from .binary import read_parquet, read_workbook
from .names import tidy
from .text import read_text
from .times import index_by_time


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
) -> pd.DataFrame:
    r"""Read a plant's log from a CSV, TSV, whitespace, xlsx or Parquet file.

    Every option is detected from the file when left at None. Where the file can be read in two
    ways, the error names the option that settles it. Options that do not apply to the kind of
    file are ignored.

    Parameters
    ----------
    path : str or path-like
        The file. Its content tells its kind; the extension does not matter.
    time_column : str or False, optional
        The column that becomes the index, matched exactly or else ignoring case and spaces.
        False keeps every column and numbers the rows.
    time_format : str, optional
        A ``strptime`` format such as ``"%d.%m.%Y %H.%M"``, or ``"excel"`` for a spreadsheet's
        serial days, or ``"unix"`` for seconds since 1970.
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

    Returns
    -------
    log : DataFrame of shape (n_times, n_columns)
        The rows in file order, indexed by time if there is a time column. Numbers are floats,
        and text columns stay. Columns without a name are called by their position: "0", "1", ...

    Raises
    ------
    ValueError
        If the file is empty, damaged, ambiguous or not a table.
    OSError
        If the file cannot be opened.
    ImportError
        If the file needs the ``excel`` or ``parquet`` extra and that is not installed.

    Warns
    -----
    UserWarning
        If markers such as "Bad Input" became missing values, or title or unit lines were skipped.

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
    sep = "\t" if sep == r"\t" else sep
    if sep is not None and len(sep) != 1:
        raise ValueError(f"sep={sep!r} must be one character; a space stands for any white space.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal={decimal!r} must be '.' or ','.")

    path = Path(path)
    notes: list[str] = []
    try:
        signature = _signature(path)
        if signature == b"PAR1":
            table = read_parquet(path, decimal, notes)
        elif signature == b"PK\x03\x04":
            table = read_workbook(path, sheet, header_line, decimal, notes)
        else:
            table = read_text(path, encoding, sep, header_line, decimal, notes)
        log = index_by_time(table, time_column, time_format, dayfirst, notes)
    except ValueError as error:
        raise ValueError(f"{path}: {tidy(error)}") from error
    for note in notes:
        warn(f"{path}: {note}", LogReadingWarning)
    return log


def _signature(path: Path) -> bytes:
    if path.exists() and not path.is_file():  # A pipe could not be read a second time.
        raise OSError(f"{path} is not a regular file.")
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise ValueError("This is an xls or encrypted workbook; save it as plain xlsx or CSV.")
    return signature
