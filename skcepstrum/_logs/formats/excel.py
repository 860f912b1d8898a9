"""Workbooks, read with the optional openpyxl."""

import csv
import datetime
import re
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._utils.optional import require
from ..limits import check_shape, check_unpacked
from ..names import find_column, quote, quote_some
from ..reading import Reading
from .cells import is_value
from .columns import Column
from .damage import reporting_damage
from .layout import extent
from .text import TextFile

_KIND = "xlsx workbook"
# A day count this small, which a sheet would show as a date before 1910, is a duration.
_LONGEST_DURATION = 2000
_SPELT_DATE = re.compile(rb' t="d"')
_MAC_EPOCH = datetime.datetime(1904, 1, 1)
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")


def read_workbook(path: Path, reading: Reading) -> list[Column]:
    """Read a worksheet by way of a CSV file, so that the same rules hold for both."""
    openpyxl = require("openpyxl", "Reading this file")
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(part.file_size for part in archive.infolist()), path.stat().st_size)
        with reporting_damage(_KIND):
            has_formulas, has_spelt_dates = (_holds(archive, p) for p in (_FORMULA, _SPELT_DATE))
    with path.open("rb") as file, tempfile.TemporaryDirectory() as folder:
        with reporting_damage(_KIND):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        page = _choose_sheet(book, reading.sheet)
        if has_formulas:
            with reporting_damage(_KIND):
                formulas = openpyxl.load_workbook(file, read_only=True)[page.title]
                _note_uncomputed(page, formulas, reading)
        copy = Path(folder, "sheet.csv")
        reading.excel_origin = str(book.epoch.date())
        if not has_spelt_dates:  # From 1900, openpyxl makes one date of the day counts 59 and 60.
            book.epoch = _MAC_EPOCH
        text = _as_text(page, copy, reading.decimal or ".", reading)
        decimal = text.find_decimal()
        if decimal == "," and not reading.decimal:  # True numbers must be spelled as the text is.
            text = _as_text(page, copy, decimal, reading)
        return text.read(decimal)


def _choose_sheet(book: Any, sheet: str | None) -> Any:
    filled = [page.title for page in book.worksheets if _holds_data(page)]
    if sheet is None and len(filled) > 1:
        raise ValueError(f"The sheets {quote(filled)} hold data; pass one as sheet=.")
    if not filled:
        raise ValueError("The workbook has no rows of numbers.")
    try:
        return book[filled[0 if sheet is None else find_column(sheet, filled)]]
    except ValueError:
        raise ValueError(f"sheet={sheet!r} is not one of {quote(filled)}.") from None


def _holds(archive: zipfile.ZipFile, pattern: re.Pattern[bytes]) -> bool:
    for name in archive.namelist():
        if "worksheets/" in name:
            with archive.open(name) as part:
                while block := part.read(2**22):
                    if pattern.search(block):
                        return True
    return False


def _note_uncomputed(values: Any, formulas: Any, reading: Reading) -> None:
    """Report formulas that no spreadsheet has computed; programs store nothing or 0 for those."""
    formulas.reset_dimensions()
    empty, zero, n_formulas = [], [], 0
    for stored, written in zip(values.rows, formulas.rows, strict=True):
        for result, cell in zip(stored, written, strict=True):
            if cell.data_type == "f":
                n_formulas += 1
                if result.value is None and result.data_type == "n":  # Else it is empty text.
                    empty.append(cell.coordinate)
                elif result.value == 0:
                    zero.append(cell.coordinate)
    mend = "Open the workbook in a spreadsheet and save it, to compute them."
    if empty:
        reading.note(
            f"The formulas in {quote_some(empty)} have no stored value, and are read as missing. "
            + mend
        )
    elif len(zero) == n_formulas > 1:
        reading.note(f"The formulas in {quote_some(zero)} all have the stored value 0. {mend}")


def _as_text(page: Any, path: Path, decimal: str, reading: Reading) -> TextFile:
    width = 0
    with path.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out)
        for number, row in enumerate(_rows(page, decimal, reading.excel_origin), 1):
            filled = extent(row)
            width = max(width, filled)
            check_shape(number, width)
            writer.writerow(row[:filled] + [""] * (width - filled) if filled else [])
    return TextFile(path, "utf-8", reading, is_sheet=True)


def _holds_data(page: Any) -> bool:
    return any(is_value(cell) for row in _rows(page) for cell in row)


def _rows(page: Any, decimal: str = ".", origin: str | None = None) -> Iterator[list[str]]:
    epoch = page.parent.epoch
    shift = (datetime.datetime.fromisoformat(origin) if origin else epoch) - epoch
    page.reset_dimensions()  # Some programs record too small a range, which would hide cells.
    with reporting_damage(_KIND):
        for row in page.values:
            yield [_spell(cell, decimal, epoch, shift) for cell in row]


def _spell(cell: object, decimal: str, epoch: datetime.datetime, shift: datetime.timedelta) -> str:
    """Spell a cell that was read from ``epoch``, which is ``shift`` before the workbook's own."""
    if isinstance(cell, float):  # The exponent tells it from text, which may group thousands.
        text = repr(cell).replace(".", decimal)
        return text if "e" in text else f"{text}e0"
    if isinstance(cell, datetime.datetime):
        if not 0 < (cell - epoch).days < _LONGEST_DURATION:
            return str(cell + shift).removesuffix(" 00:00:00")  # A date is stored as its midnight.
        # Spreadsheets count a 29 February 1900, and openpyxl adds a day to the dates before it.
        cell = cell - epoch - datetime.timedelta(days=cell < datetime.datetime(1900, 3, 1))
    if isinstance(cell, datetime.timedelta) and cell.days >= 0:
        hours, rest = divmod(cell, datetime.timedelta(hours=1))
        return f"{hours}{str(rest)[1:]}"
    return "" if cell is None else " ".join(str(cell).splitlines())
