"""Delimited text: finding its separator and decimal mark, and parsing it in chunks."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from .cells import decimal_marks, is_value
from .columns import assemble
from .encodings import find_encoding
from .layout import Layout, extent, find_layout
from .names import distinct

_HEAD_LINES = 200
_CHUNK_CELLS = 250_000


def read_text(
    path: Path,
    encoding: str | None,
    sep: str | None,
    header_line: int | None,
    decimal: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """Read delimited text into a table indexed by line number."""
    encoding = find_encoding(path, encoding, notes)
    try:
        return _TextFile(path, encoding, sep).read(header_line, decimal, notes)
    except (csv.Error, pd.errors.ParserError) as error:
        raise ValueError(f"The table is damaged, or sep= is wrong: {error}") from error


class _TextFile:
    """A file of known encoding and separator, which is read in several passes."""

    def __init__(self, path: Path, encoding: str, sep: str | None) -> None:
        self.path, self.encoding = path, encoding
        with path.open(encoding=encoding) as file:
            head = list(islice(file, _HEAD_LINES))
        declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0]) if head else None
        self.first_line = 2 if declared else 1
        self.sep = sep or (declared[1] if declared else _find_separator(head))

    def read(self, header_line: int | None, decimal: str | None, notes: list[str]) -> pd.DataFrame:
        head = dict(islice(self._rows(self.first_line), _HEAD_LINES + max(header_line or 0, 0)))
        layout = find_layout(head, header_line, self.sep == " ", notes)
        decimal = decimal or self._find_decimal(layout.start)
        chunks = self._chunks(layout, max(map(len, head.values())), decimal or ".", notes)
        table = assemble(chunks, distinct(layout.names, notes), decimal, notes)
        for name, label in zip(layout.names, table.columns, strict=True):
            if not name and table[label].isna().all():  # Left by a stray separator.
                del table[label]
        return table

    def _rows(self, start: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the trimmed cells of each line that is not blank."""
        with self.path.open(encoding=self.encoding) as file:
            for number, row in islice(enumerate(_split(file, self.sep), 1), start - 1, None):
                if any(cells := list(map(str.strip, row))):
                    yield number, cells

    def _find_decimal(self, start: int) -> str | None:
        """Read on until some number shows the decimal mark. Whole numbers alone give None."""
        rows = self._rows(start)
        doubt = None
        while batch := list(islice(rows, _HEAD_LINES)):
            lines = {c: n for n, row in reversed(batch) for c in row if "." in c or "," in c}
            marks = {cell: decimal_marks(cell) for cell in lines}
            if votes := Counter(fits[0] for fits in marks.values() if len(fits) == 1):
                return votes.most_common(1)[0][0]
            if unclear := [cell for cell, fits in marks.items() if len(fits) == 2]:
                if self.sep != ";" and not any("," in cell for cell in unclear):
                    return "."
                doubt = doubt or min((lines[cell], cell) for cell in unclear)
        if doubt:
            raise ValueError(
                f"The mark in {doubt[1]!r} on line {doubt[0]} may be a decimal mark or group "
                "thousands; pass decimal='.' or decimal=','."
            )
        return None

    def _chunks(
        self, layout: Layout, longest: int, decimal: str, notes: list[str]
    ) -> Iterator[pd.DataFrame]:
        """Yield the data in pieces, so that few cells are held as text at any time."""
        width = len(layout.names)
        n_fields = max(width, longest) + 1  # pandas can cut a long row silently; this shows it.
        open_ended = False
        with self.path.open(encoding=self.encoding) as file:
            for _ in islice(_split(file, self.sep), layout.start - 1):
                pass
            reader = pd.read_csv(
                file,
                sep=r"\s+" if self.sep == " " else self.sep,
                decimal=decimal,
                names=range(n_fields),
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                chunksize=max(_CHUNK_CELLS // n_fields, 1),
                low_memory=False,
            )
            try:
                for chunk in reader:
                    chunk.index = (chunk.index + layout.start).rename("line")
                    if chunk.iloc[:, width:].notna().any(axis=None):
                        self._check_lengths(layout, notes)
                    chunk = _drop_blank_rows(chunk)
                    open_ended |= chunk[width - 1].isna().any()
                    yield chunk.iloc[:, :width]
            except pd.errors.ParserError:
                self._check_lengths(layout, notes)
                raise
        if open_ended:
            self._check_lengths(layout, notes)

    def _check_lengths(self, layout: Layout, notes: list[str]) -> None:
        """Find rows of the wrong length, which pandas pads or reports without the right line."""
        width = len(layout.names)
        short = []
        for number, row in self._rows(layout.start):
            if (len(row) > width and extent(row) > width) or (self.sep == " " and len(row) < width):
                raise ValueError(
                    f"Line {number} has {extent(row)} fields, but the table has {width} columns; "
                    "correct the line, or pass the right sep= or header_line=."
                )
            if len(row) < width:
                short.append(number)
        if short:
            notes.append(
                f"{len(short)} line(s), first line {short[0]}, have fewer than {width} fields; "
                "their last columns are read as missing."
            )


def _drop_blank_rows(chunk: pd.DataFrame) -> pd.DataFrame:
    first = chunk.loc[chunk.iloc[:, 1:].isna().all(axis=1), 0]
    blank = first.index[first.isna() | first.astype(str).str.isspace()]
    return chunk.drop(blank) if len(blank) else chunk


def _split(lines: Iterable[str], sep: str) -> Iterator[list[str]]:
    if sep == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True)


def _find_separator(head: list[str]) -> str:
    """Of the separators that split most lines, return the one that leaves the least unread."""
    lines = [line for line in head if re.search(r"\d", line)]
    lines = lines[len(lines) // 2 :][-20:]
    unread = {}
    for sep in "\t;|, ":
        rows = [row for line in lines for row in _split([line], sep)]
        if 2 * sum(len(row) > 1 for row in rows) >= len(rows):
            cells = [cell.strip() for row in rows for cell in row]
            unread[sep] = sum(len(cell) for cell in cells if not is_value(cell))
    if "\t" in unread or (len(unread) > 1 and unread.get(" ")):
        unread.pop(" ", None)  # Spaces also occur inside the cells of delimited files.
    return min(unread, key=unread.__getitem__, default=",")
