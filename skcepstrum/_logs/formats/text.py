"""Delimited text: finding its separator and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from statistics import median_low
from typing import TextIO

from ..limits import check_shape
from ..names import distinct, find_column, fold, hints_at_time, is_time_name
from ..reading import Reading
from .cells import decimal_marks, is_value, split_status, split_unit
from .chunks import assemble
from .columns import Column
from .encodings import find_encoding
from .layout import extent, find_layout
from .lines import DataLines, check_cell_lengths, close_quotes, split
from .rows import RowParser

_HEAD_LINES, _HEAD_CHARACTERS = 2000, 2**22
_BATCH_CELLS = 2000
_BEYOND_FLOAT = re.compile(r"(?=(\d[.,]?){16})\d{9,19}([.,]\d+)?")
_WITH_EXPONENT = re.compile(r"\.\d+e")


def read_text(path: Path, reading: Reading) -> list[Column]:
    """Read the columns of delimited text."""
    try:
        text = TextFile(path, find_encoding(path, reading), reading)
        return text.read(text.find_decimal())
    except csv.Error as error:
        raise ValueError(f"The table is damaged, or sep= is wrong: {error}") from error


class TextFile:
    """A file of known encoding. Its first lines show how to parse the rest.

    In the copy of a worksheet, commas part the cells, and true numbers have an exponent.
    """

    def __init__(self, path: Path, encoding: str, reading: Reading, is_sheet: bool = False) -> None:
        self.path, self.encoding, self.reading, self.is_sheet = path, encoding, reading, is_sheet
        sep = "," if is_sheet else reading.sep
        with self._open_at(1) as file:
            declared = re.fullmatch(r'"?sep=(.)"?\s*', file.readline())
        first = reading.header_line or (2 if declared else 1)
        with self._open_at(first) as file:
            head = file.readlines(_HEAD_CHARACTERS)[:_HEAD_LINES]
        self.sep = sep or (declared[1] if declared else _find_separator(head))
        check_cell_lengths(head, first, self.sep)
        close_quotes(head, len(head), self.sep)
        rows = {number: split(line, self.sep) for number, line in enumerate(head, first)}
        self.head = {number: row for number, row in rows.items() if any(row)}
        width = max(map(extent, self.head.values()), default=0)
        check_shape(0, width)
        for row in self.head.values() if is_sheet else []:  # Its first rows are not padded yet.
            row += [""] * (width - len(row))
        with self._open_at(1) as file:
            n_lines = sum(block.count("\n") for block in iter(lambda: file.read(2**20), ""))
        check_shape(n_lines, median_low([*map(extent, self.head.values())] or [0]))
        self.layout = find_layout(self.head, self.sep == " ", reading)
        check_shape(n_lines, len(self.layout.names))  # Blank cells may have hidden some columns.

    def read(self, decimal: str | None) -> list[Column]:
        """Return the columns, with numbers read by this decimal mark."""
        layout, reading = self.layout, self.reading
        if decimal:
            reading.found["decimal"] = {self.sep: decimal}
        names = distinct(layout.names, reading.notes)
        verbatim = self._long_times() + ([find_column(reading.by, names)] if reading.by else [])
        lines = DataLines(layout, self.head.get(layout.header, []), self.sep, reading)
        parser = RowParser(layout, self.sep, decimal or ".", verbatim)
        with self._open_at(layout.start) as file:
            chunks = parser.chunks(lines.blocks(file), reading)
            columns = assemble(chunks, names, reading, decimal, verbatim)
        kept = []
        for position, (name, column) in enumerate(zip(layout.names, columns, strict=True)):
            is_empty = column.numbers is None and column.others is None
            if layout.has_row_names and not position:
                if column.is_time or column.name == reading.time_column:
                    kept.append(column)
            elif is_empty and is_time_name(name):
                reading.note(f"Left out the time column {name!r}, which is empty.")
            elif not is_empty or (name and position < parser.n_required):
                kept.append(column)  # Others were left by a stray separator or a fixed header.
        return kept

    @contextmanager
    def _open_at(self, line: int) -> Iterator[TextIO]:
        with self.path.open(encoding=self.encoding) as file:
            next(islice(file, line - 1, line - 1), None)
            yield file

    def _long_times(self) -> list[int]:
        """Return the positions of the time columns with too many digits for a float."""
        chosen = self.reading.time_column
        return [
            position
            for position, name in enumerate(self.layout.names)
            if chosen is not False and (hints_at_time(name) or fold(name) == fold(chosen))
            if any(
                _BEYOND_FLOAT.fullmatch(row[position])
                for row in self.head.values()
                if position < len(row)
            )
        ]

    def find_decimal(self) -> str | None:
        """Read on until some number shows the decimal mark. Whole numbers alone give None."""
        if self.reading.decimal:
            return self.reading.decimal
        has_mark = re.compile(r'\d\.|\.\d|"' if self.sep == "," else r"\d[.,]|[.,]\d").search
        doubt = None
        with self._open_at(self.layout.start) as file:
            typed = (_WITH_EXPONENT.sub("e", line) for line in file) if self.is_sheet else file
            numbered = enumerate(typed, self.layout.start)
            marked = ((number, line) for number, line in numbered if has_mark(line))
            while batch := list(islice(marked, _BATCH_CELLS // len(self.layout.names) + 1)):
                lines = self._marked_cells(batch)
                marks = {c: decimal_marks(split_unit(split_status(c)[0])[0]) for c in lines}
                if votes := Counter(fits[0] for fits in marks.values() if len(fits) == 1):
                    self.reading.shows_decimal = True
                    return votes.most_common(1)[0][0]
                if unclear := [cell for cell, fits in marks.items() if len(fits) == 2]:
                    is_usual = self.sep != ";" and not any("," in cell for cell in unclear)
                    if is_usual and self._usual_decimal() != ",":
                        return "."
                    doubt = doubt or min((lines[cell], cell) for cell in unclear)
        if doubt and (habit := self._usual_decimal()):
            self.reading.note(f"Assumed decimal={habit!r}, as in the other files of this log.")
            return habit
        if doubt:
            raise ValueError(
                f"The mark in {doubt[1]!r} on line {doubt[0]} may be a decimal mark or group "
                "thousands; pass decimal='.' or decimal=','."
            )
        return None

    def _usual_decimal(self) -> str | None:
        """Return the mark of the source's other files with this separator."""
        return self.reading.habits.get("decimal", {}).get(self.sep)

    def _marked_cells(self, batch: list[tuple[int, str]]) -> dict[str, int]:
        """Map each cell with a point or a comma to the first line that holds it."""
        cells: dict[str, int] = {}
        for number, line in batch:
            check_cell_lengths([line], number, self.sep)
            for cell in split(line, self.sep):
                if "." in cell or "," in cell:
                    cells.setdefault(cell, number)
        return cells


def _find_separator(head: list[str]) -> str:
    """Of the separators that split most lines, return the one that leaves the least unread."""
    lines = [line for line in head if re.search(r"\d", line)]
    lines = lines[len(lines) // 2 :]
    lines = lines[:: len(lines) // 20 + 1]
    unread = {}
    for sep in "\t;|, ":
        with suppress(csv.Error):  # Without its separator, a wide line is one overlong cell.
            rows = [split(line, sep) for line in lines]
            if 2 * sum(len(row) > 1 for row in rows) >= len(rows):
                cells = [cell for row in rows for cell in row[:1000]]
                unread[sep] = sum(len(cell) for cell in cells if not is_value(cell))
    if "\t" in unread or (len(unread) > 1 and unread.get(" ")):
        unread.pop(" ", None)  # Spaces also occur inside the cells of delimited files.
    return min(unread, key=unread.__getitem__, default=",")
