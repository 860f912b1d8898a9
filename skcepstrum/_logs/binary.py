"""Workbooks and Parquet files, whose libraries are optional."""

import csv
import datetime
import importlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from .cells import is_value
from .columns import assemble
from .names import distinct, find_column, quote
from .text import read_text


def read_parquet(path: Path, decimal: str | None, notes: list[str]) -> pd.DataFrame:
    """Read a Parquet file into a table indexed by row number."""
    parquet = _require("pyarrow.parquet")
    with _reading("Parquet file"):
        file = parquet.ParquetFile(path, pre_buffer=False, buffer_size=2**16)
        # An index that pandas stored is read apart: a range exists only in the file's metadata.
        index = file.read([], use_pandas_metadata=True).to_pandas().index
        stored = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        names = [name for name in file.schema_arrow.names if name not in stored]
    with file:
        table = assemble(_batches(file, names), distinct(names, notes), decimal, notes)
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if name or values.dtype.kind in "MmO":
            label = distinct([*table, name or "index"], notes)[-1]
            table.insert(0, label, values)
    return table


def _batches(file: Any, names: list[str]) -> Iterator[pd.DataFrame]:
    row = 1
    with _reading("Parquet file"):
        for batch in file.iter_batches(columns=names, use_threads=False):
            chunk = batch.to_pandas(ignore_metadata=True)
            yield chunk.set_axis(pd.RangeIndex(row, row + len(chunk), name="row"))
            row += len(chunk)


def read_workbook(
    path: Path, sheet: str | None, header_line: int | None, decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    """Read a worksheet by way of a CSV file, so that the same rules hold for both."""
    openpyxl = _require("openpyxl")
    with path.open("rb") as file, tempfile.TemporaryDirectory() as folder:
        with _reading("xlsx workbook"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            filled = [page.title for page in book.worksheets if _holds_data(page)]
        if sheet is None and len(filled) > 1:
            raise ValueError(f"The sheets {quote(filled)} hold data; pass one as sheet=.")
        if not filled:
            raise ValueError("The workbook has no rows of numbers.")
        try:
            page = book[filled[0 if sheet is None else find_column(sheet, filled)]]
        except ValueError:
            raise ValueError(f"sheet={sheet!r} is not one of {quote(filled)}.") from None
        copy = Path(folder, "sheet.csv")
        with copy.open("w", encoding="utf-8", newline="") as out, _reading("xlsx workbook"):
            csv.writer(out).writerows(_rows(page, decimal or "."))
        return read_text(copy, "utf-8", ",", header_line, decimal, notes)


def _holds_data(page: Any) -> bool:
    return any(is_value(cell) for row in _rows(page) for cell in row)


def _rows(page: Any, decimal: str = ".") -> Iterator[list[str]]:
    page.reset_dimensions()  # Some programs record too small a range, which would hide cells.
    width = 0
    for row in page.values:
        width = max(width, len(row))
        yield [_spell(cell, decimal) for cell in row] + [""] * (width - len(row))


def _spell(cell: object, decimal: str) -> str:
    if isinstance(cell, float):  # The exponent keeps 1.234 from passing for thousands.
        text = repr(cell).replace(".", decimal)
        return text if "e" in text else f"{text}e0"
    if isinstance(cell, datetime.datetime):  # A plain date is stored as its midnight.
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def _require(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"Reading this file needs {package}: pip install {package}") from error


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Turn the many exceptions that damage raises in a library into one."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"This is not a readable {kind} ({error!r}).") from error
