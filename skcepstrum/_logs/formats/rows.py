"""Parsing lines of data with pandas, and finding the rows that it would pad or cut silently."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from ..limits import check_shape
from ..reading import Reading
from .chunks import least_rows
from .layout import Layout, extent
from .lines import find_open_quote, split

_CHUNK_CELLS = 1_000_000
_REMARKS = re.compile(r"(comment|remark|note)s?", re.IGNORECASE)


class RowParser:
    """Parses the lines of one table; the columns at the ``verbatim`` positions stay text."""

    def __init__(self, layout: Layout, sep: str, decimal: str, verbatim: list[int]) -> None:
        self.sep, self.decimal, self.verbatim = sep, decimal, verbatim
        self.width = len(layout.names)
        longest = max(map(len, layout.body.rows))
        self.n_fields = max(self.width, longest) + 1  # The spare one shows a row that is too long.
        lacks_remarks = longest < self.width and _REMARKS.fullmatch(layout.names[-1])
        self.n_required = self.width - bool(lacks_remarks)
        self.short: set[int] = set()

    def chunks(
        self, blocks: Iterable[tuple[int, list[str]]], reading: Reading
    ) -> Iterator[pd.DataFrame]:
        """Yield tables indexed by line, so small that few cells are held as text at any time."""
        size = max(_CHUNK_CELLS // self.n_fields, least_rows(self.n_fields))
        for first, block in blocks:
            for start in range(0, len(block), size):
                lines = block[start : start + size]
                numbers = pd.RangeIndex(first + start, first + start + len(lines), name="line")
                if not all(lines):
                    numbers, lines = numbers[list(map(bool, lines))], list(filter(None, lines))
                if any(map(str.strip, lines)):
                    yield self._parse(lines, numbers, self.n_fields)
        if self.short:
            reading.note(
                f"{len(self.short)} line(s), first line {min(self.short)}, have fewer than "
                f"{self.n_required} fields; their last columns are read as missing."
            )

    def _parse(self, lines: list[str], numbers: pd.Index, n_fields: int) -> pd.DataFrame:
        try:
            chunk = self._read(lines, n_fields, dict.fromkeys(self.verbatim, str))
        except pd.errors.ParserError:
            chunk = pd.DataFrame()
        except (OverflowError, ValueError):  # From an integer of hundreds of digits.
            chunk = self._read(lines, n_fields, str)
        # pandas takes the surplus fields of a first row for an index.
        if len(chunk) != len(lines) or len(split(lines[0], self.sep)) > n_fields:
            return self._parse(lines, numbers, self._fields_needed(lines, numbers, n_fields))
        chunk = _drop_blank_rows(chunk.set_axis(numbers))
        is_odd = chunk.iloc[:, self.width :].notna().any(axis=1) | chunk[self.width - 1].isna()
        for place in numbers.get_indexer(chunk.index[is_odd]).tolist():
            self._check_length(lines[place], numbers, place)
        return chunk.iloc[:, : self.width]

    def _read(self, lines: list[str], n_fields: int, dtype: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO("".join(lines).encode()),
            sep=r"\s+" if self.sep == " " else self.sep,
            decimal=self.decimal,
            names=range(n_fields),
            dtype=dtype,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )

    def _fields_needed(self, lines: list[str], numbers: pd.Index, n_tried: int) -> int:
        """Name the fault in lines that pandas misread, unless it is only spare separators."""
        for place, line in enumerate(lines):
            self._check_length(line, numbers, place)
        longest = max(len(split(line, self.sep)) for line in lines)
        if longest < n_tried:
            number = numbers[find_open_quote(lines, self.sep)]
            raise ValueError(f"Line {number} opens a quote that it does not close; correct it.")
        check_shape(len(lines), longest)
        return longest + 1

    def _check_length(self, line: str, numbers: pd.Index, place: int) -> None:
        is_spaced = self.sep == " "
        if not is_spaced and '"' not in line and line.count(self.sep) + 1 == self.width:
            return
        row = split(line, self.sep)
        is_short = any(row) and len(row) < self.n_required
        if extent(row) > self.width or (is_spaced and is_short):
            raise ValueError(
                f"Line {numbers[place]} has {extent(row)} fields, but the table has {self.width} "
                "columns; correct the line, or pass the right sep= or header_line=."
            )
        if is_short:
            self.short.add(numbers[place])


def _drop_blank_rows(chunk: pd.DataFrame) -> pd.DataFrame:
    if not chunk[1].hasnans:
        return chunk
    first = chunk.loc[chunk.iloc[:, 1:].isna().all(axis=1), 0]
    blank = first.index[first.isna() | first.astype(str).str.isspace()]
    return chunk.drop(blank) if len(blank) else chunk
