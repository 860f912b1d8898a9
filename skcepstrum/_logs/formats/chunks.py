"""Joining the parsed chunks of a file into columns."""

import csv
import io
import math
import re
from array import array
from collections.abc import Collection, Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ..._utils.arrays import Floats
from ..limits import LARGEST_EXACT, MAX_CELL_LENGTH
from ..names import hints_at_time, tidy
from ..reading import Reading
from ..time.spelling import match_time
from .cells import split_status, to_number
from .columns import Column

_WORD = re.compile(r"[^-+.\d_eE\s]|--")  # pandas would match anything else by its value.
_LEAST_ROWS = 1000


def least_rows(n_columns: int) -> int:
    """Return the rows that a chunk needs, lest visiting each column outweigh parsing its cells."""
    return min(n_columns, _LEAST_ROWS)


def assemble(
    chunks: Iterable[pd.DataFrame],
    names: list[str],
    reading: Reading,
    decimal: str | None = None,
    verbatim: Collection[int] = (),
) -> list[Column]:
    """Join chunks into columns. Those at the ``verbatim`` positions are kept as written."""
    parse = _NumberParser(decimal or reading.decimal or ".")
    builders = [_Builder(name, parse, i in verbatim, reading) for i, name in enumerate(names)]
    indexes = []
    for chunk in filter(len, chunks):
        indexes.append(chunk.index)
        for builder, (_, cells) in zip(builders, chunk.items(), strict=True):
            builder.add(cells)
    if not indexes:
        raise ValueError("The file has no rows of numbers.")
    lines = indexes[0].append(indexes[1:])
    return [builders.pop(0).finish(lines) for _ in names]


class _NumberParser:
    """Turns text into numbers, at the speed of pandas' parser once it knows the words among it."""

    def __init__(self, decimal: str) -> None:
        self.decimal = decimal
        self.words = {""}

    def __call__(self, texts: list[str]) -> Floats:
        with suppress(ValueError):
            numbers = pd.read_csv(
                io.BytesIO("\n".join([*texts, ""]).encode()),
                sep="\x1f",
                names=[0],
                quoting=csv.QUOTE_NONE,
                skip_blank_lines=False,
                dtype=float,
                decimal=self.decimal,
                na_values=self.words,
                keep_default_na=False,
            )
            if numbers.shape == (len(texts), 1):
                return numbers[0].to_numpy()
        parsed = np.array([to_number(text, self.decimal) for text in texts])
        words = {t for t, x in zip(texts, parsed, strict=True) if math.isnan(x) and _WORD.search(t)}
        if len(self.words) + len(words) < 100:  # More than that is free text, not markers.
            self.words |= words
        return parsed


class _Builder:
    """Collects one column, chunk by chunk, in as little memory as its cells allow."""

    def __init__(self, name: str, parse: _NumberParser, is_time: bool, reading: Reading) -> None:
        self.name, self.parse, self.is_time = name, parse, is_time
        self.may_be_unix = hints_at_time(name) and reading.time_column is not False
        self.n_rows, self.is_blank = 0, True
        self.numbers = array("d")  # Grows in place, where joining pieces would double the memory.
        self.others: list[pd.Series] = []

    def add(self, cells: pd.Series) -> None:
        if isinstance(cells.dtype, pd.PeriodDtype):
            cells = cells.dt.to_timestamp()
        if self.is_blank and cells.count():
            self.is_blank = False
            self.is_time |= self._are_times(cells)
        if self.is_time:
            self._add_times(cells)
        elif cells.dtype.kind in "biuf":
            self._add_numbers(cells.to_numpy(float, na_value=np.nan))
        else:
            self._add_text(cells)
        self.n_rows += len(cells)

    def finish(self, lines: pd.Index) -> Column:
        numbers = others = None
        if self.numbers:
            self._add_numbers(np.empty(0))
            numbers = np.frombuffer(self.numbers)
        if self.others:
            others = _concatenate(self.others)
            others = others.set_axis(lines) if len(others) == len(lines) else others.reindex(lines)
        return Column(self.name, lines, numbers, others, self.parse.decimal, self.is_time)

    def _are_times(self, cells: pd.Series) -> bool:
        if cells.dtype.kind in "iu":
            return self.may_be_unix and bool(cells.max() > LARGEST_EXACT)
        if cells.dtype.kind != "O":
            return cells.dtype.kind in "Mm"
        sample = cells.dropna()
        sample = sample.iloc[:: len(sample) // 20 + 1]
        return 2 * sum(bool(match_time(str(text).strip())) for text in sample) > len(sample)

    def _add_numbers(self, numbers: Floats) -> None:
        """Append numbers, after NaN for the earlier chunks that had none."""
        if len(numbers) and np.isnan(numbers).all():
            return
        self.numbers.frombytes(np.full(self.n_rows - len(self.numbers), np.nan).tobytes())
        self.numbers.frombytes(numbers.tobytes())

    def _add_times(self, cells: pd.Series) -> None:
        cells = _strip(cells) if cells.dtype.kind == "O" else cells
        if cells.count():
            self.others.append(cells)

    def _add_text(self, cells: pd.Series) -> None:
        codes, spellings = pd.factorize(cells if _is_hashable(cells) else cells.map(str))
        texts = [split_status(str(text))[0] for text in spellings.tolist()]
        if not texts:
            return
        if max(map(len, texts)) > MAX_CELL_LENGTH:
            raise ValueError(
                f"A cell of column {self.name!r} is longer than the limit of "
                f"{MAX_CELL_LENGTH:,} characters; remove it."
            )
        parsed = self.parse(texts)
        numbers = np.append(parsed, np.nan)[codes]
        self._add_numbers(numbers)
        # Numbers among many words keep their spelling, in case the column is text.
        is_kept = np.isnan(parsed) | (np.isnan(numbers[codes >= 0]).mean() > 0.5)
        kept = [(keep and tidy(text)) or None for text, keep in zip(texts, is_kept, strict=True)]
        words = pd.Categorical(kept).take(codes, allow_fill=True)
        if len(words.categories):
            self.others.append(pd.Series(words, cells.index))


def _strip(cells: pd.Series) -> pd.Series:
    """Trim text, and hold it as categories if it repeats."""
    texts = cells.dropna().astype(str).str.strip()
    texts = texts[texts != ""]
    return texts.astype("category") if 2 * texts.nunique() < len(texts) else texts


def _is_hashable(cells: pd.Series) -> bool:
    """Tell plain cells from the lists and records that Parquet may hold."""
    return cells.dtype != object or all(map(pd.api.types.is_hashable, cells.dropna().iloc[:1]))


def _concatenate(pieces: list[pd.Series]) -> pd.Series:
    if all(isinstance(piece.dtype, pd.CategoricalDtype) for piece in pieces):
        lines = pieces[0].index.append([piece.index for piece in pieces[1:]])
        return pd.Series(union_categoricals(pieces, sort_categories=True), lines)
    if any(piece.dtype.kind == "O" for piece in pieces):
        pieces = [piece.dropna().astype(str) for piece in pieces]
    return pd.concat(pieces)
