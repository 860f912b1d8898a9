"""Mending a text file's lines before they are parsed: quotes, repeated headers and footers.

A line that is taken out becomes an empty string, so that the others keep their numbers.
"""

import csv
import math
from collections.abc import Iterator
from typing import Any, TextIO

from ..limits import MAX_CELL_LENGTH
from ..reading import Reading
from .cells import decimal_marks, is_value, to_number
from .chunks import least_rows
from .layout import Layout

_BLOCK = 2**22  # Characters
_REACH = 100  # The most lines in a quoted cell, or around a repeated header.
_LONGEST_FOOTER = 30
_LEAST_WITNESSES = 5  # The rows that it takes to show what a whole one looks like.


def split(line: str, sep: str) -> list[str]:
    """Return the trimmed cells of one line."""
    return [cell.strip() for cell in next(_reader([line], sep), [])]


def close_quotes(lines: list[str], stop: int, sep: str) -> list[int]:
    """Make each record that starts before ``stop`` one line, and return those with a stray quote.

    A quote that would swallow the rows below it, or that is never closed, is removed.
    """
    stray = []
    for i in [i for i, line in enumerate(lines[:stop]) if '"' in line and line.count('"') % 2]:
        if not _is_open(lines[i], sep):
            continue
        end = i + _n_lines_in_record([*lines[i : i + _REACH], "\n"], sep)
        mended = "".join(lines[i].rsplit('"', 1))
        is_closed = end <= min(i + _REACH, len(lines))
        if is_closed and not any(_are_alike(mended, line, sep) for line in lines[i + 1 : end]):
            joined = " ".join(line.rstrip("\n") for line in lines[i:end]) + "\n"
            lines[i:end] = [joined] + [""] * (end - i - 1)
        else:
            lines[i] = mended
            stray.append(i)
    return stray


def find_open_quote(lines: list[str], sep: str) -> int:
    """Return the position of the first line that leaves a quote open."""
    return next((i for i, line in enumerate(lines) if _is_open(line, sep)), 0)


class DataLines:
    """The lines of a table's data, in blocks, without what is not data."""

    def __init__(self, layout: Layout, header: list[str], sep: str, reading: Reading) -> None:
        self.layout, self.header, self.sep, self.reading = layout, header, sep, reading
        # A line that repeats the header holds its longest name, which is quick to look for.
        self.clue = max(header, key=len, default="")
        self.stray: list[int] = []
        self.headers: list[int] = []

    def blocks(self, file: TextIO) -> Iterator[tuple[int, list[str]]]:
        """Yield the number of the first line and the lines; ``file`` is at the first row."""
        first, lines = self.layout.start, list[str]()
        size = least_rows(len(self.layout.names))
        while more := file.readlines(_BLOCK):
            lines += more
            if (n_ready := (len(lines) - 2 * _REACH) // size * size) > 0:
                # The last are held back, since mending looks both ways.
                self._mend(lines, first, n_ready + _REACH)
                ready, lines = lines[:n_ready], lines[n_ready:]
                yield first, ready
                first += len(ready)
        self._mend(lines, first, len(lines))
        self._drop_cut_line(lines, first)
        self._drop_footer(lines, first)
        yield first, lines
        if self.stray:
            self.reading.note(
                f"Ignored a stray quote on {len(self.stray)} line(s), first line {self.stray[0]}."
            )
        if self.headers:
            self.reading.note(
                f"Skipped {len(self.headers)} repeated header(s), first on line {self.headers[0]}."
            )

    def _mend(self, lines: list[str], first: int, stop: int) -> None:
        if max(map(len, lines), default=0) > MAX_CELL_LENGTH:
            check_cell_lengths(lines, first, self.sep)
        text = "".join(lines)
        if '"' in text:
            self.stray += [first + i for i in close_quotes(lines, stop, self.sep)]
        if self.clue and self.clue in text and not all(map(is_value, self.header)):
            for i in [i for i, line in enumerate(lines[:stop]) if self._may_be_header(line)]:
                self._drop_header(lines, first, i)

    def _may_be_header(self, line: str) -> bool:
        return self.clue in line and all(name in line for name in self.header)

    def _drop_header(self, lines: list[str], first: int, place: int) -> None:
        """Take out a repeat of the header, with the titles, units and footers around it."""
        names = split(lines[place].lstrip("\ufeff"), self.sep)
        if not set(names) >= set(self.header) - {""}:
            return
        if list(filter(None, names)) != list(filter(None, self.header)):
            raise ValueError(
                f"Line {first + place} repeats the header with other columns or in another order; "
                "keep the files apart."
            )
        self.headers.append(first + place)
        lines[place] = ""
        n_above, n_below = self.layout.header - 1, self.layout.start - self.layout.header - 1
        for step, n_titles in ((-1, n_above), (1, n_below)):
            for distance in range(1, _REACH):
                i = place + step * distance
                if i not in range(len(lines)) or self._is_data(lines[i], distance <= n_titles):
                    break
                lines[i] = ""

    def _is_data(self, line: str, is_suspect: bool = False) -> bool:
        row, body = split(line, self.sep), self.layout.body
        return any(row) and (body.resembles(row) if is_suspect else body.admits(row))

    def _drop_cut_line(self, lines: list[str], first: int) -> None:
        """Take out a last line that a logger is still writing: one with no end, that looks cut."""
        if not lines or lines[-1].endswith("\n") or not lines[-1].strip():
            return
        *rows, last = (split(line, self.sep) for line in lines[-_REACH:] if line.strip())
        if len(rows) < _LEAST_WITNESSES or not self._is_data(lines[-2]):
            return
        is_short = len(last) < min(map(len, rows))
        above = [row[len(last) - 1] for row in rows if len(row) >= len(last)]
        is_row = last[0][:1].isdigit() or self._is_data(lines[-1])  # Else it is a footer.
        if is_row and (is_short or _is_cut(last[-1], above)):
            self.reading.note(
                f"Left out the last line, {first + len(lines) - 1}, which seems half written: it "
                f"stops at {lines[-1][-30:]!r}. If it is whole, end the file with a line break."
            )
            lines.pop()

    def _drop_footer(self, lines: list[str], first: int) -> None:
        footer: list[int] = []
        for i in reversed(range(len(lines))):
            if self._is_data(lines[i]):
                break
            if any(split(lines[i], self.sep)):
                footer.append(i)
            if len(footer) > _LONGEST_FOOTER:  # These are rows, and their times will be refused.
                return
        if footer:
            top = footer[-1]
            self.reading.note(
                f"Skipped a footer of {len(footer)} line(s) from line {first + top} "
                f"({lines[top].strip()[:40]!r})."
            )
            del lines[top:]


def check_cell_lengths(lines: list[str], first: int, sep: str) -> None:
    """Refuse a cell that is too long; ``first`` is the number of the first line."""
    for number, line in enumerate(lines, first):
        if len(line) > MAX_CELL_LENGTH:
            try:
                split(line, sep)
            except csv.Error:
                raise ValueError(
                    f"Line {number} has a cell longer than the limit of {MAX_CELL_LENGTH:,} "
                    "characters; remove it, or pass the right sep=."
                ) from None


def _is_cut(cell: str, above: list[str]) -> bool:
    """Tell whether a cell is shorter than those above it, and unlike them in its value."""
    if cell in above or len(cell) >= max(map(len, above), default=0):
        return False
    mark = "," if any("," in text and "." not in text for text in above) else "."
    numbers = [to_number(text, mark) for text in above if mark in decimal_marks(text)]
    if not numbers or math.isnan(number := to_number(cell, mark)):
        return any(text.startswith(cell) for text in above) or bool(decimal_marks(f"{cell}0"))
    low, high = min(numbers), max(numbers)
    if low - (high - low) / 10 <= number <= high + (high - low) / 10:
        return False
    if mark not in cell or any("e" in text.lower() for text in above[-_LEAST_WITNESSES:]):
        return True
    lost = 10.0 ** -len(cell.partition(mark)[2])  # The most that further decimals could add.
    return low - lost <= number <= high + lost


def _reader(lines: list[str], sep: str) -> Any:
    if sep == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader(lines, delimiter=sep, skipinitialspace=True)


def _is_open(line: str, sep: str) -> bool:
    return _n_lines_in_record([line, "\n"], sep) > 1


def _n_lines_in_record(lines: list[str], sep: str) -> int:
    reader = _reader(lines, sep)
    try:
        next(reader)
    except csv.Error:  # The quoted cell is over the limit of length.
        return len(lines)
    return reader.line_num


def _are_alike(line: str, other: str, sep: str) -> bool:
    """Tell whether two lines have as many fields, and a value in the same first place."""
    row, other_row = split(line, sep), split(other.replace('"', ""), sep)
    place = next((i for i, cell in enumerate(row) if is_value(cell)), None)
    return place is not None and len(row) == len(other_row) and is_value(other_row[place])
