"""Joining parsed chunks into columns of numbers or of text."""

import csv
import io
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from .cells import MARKER, OTHER_MARK, TIME, decimal_marks, to_number
from .names import tidy

_WORD = re.compile(r"[^-+.\d_eE\s]|--")  # pandas would match anything else by its value.


def assemble(
    chunks: Iterable[pd.DataFrame], names: list[str], decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    """Join chunks into one table, in which words among numbers become missing values."""
    parse = _NumberParser(decimal or ".")
    columns = [_Column(name, parse) for name in names]
    indexes = []
    for chunk in chunks:
        indexes.append(chunk.index)
        for column, (_, cells) in zip(columns, chunk.items(), strict=True):
            column.add(cells)
    if not sum(map(len, indexes)):
        raise ValueError("The file has no rows of numbers.")
    lines = indexes[0].append(indexes[1:])
    table = pd.DataFrame({column.name: column.finish(lines) for column in columns}, copy=False)

    markers = sum((column.markers for column in columns), Counter[str]())
    if markers:
        places = Counter({column.name: column.markers.total() for column in columns})
        notes.append(
            f"Read {markers.total()} cell(s) that are not numbers as missing: "
            f"{_tally(markers)} in {_tally(+places)}."
        )
    return table


class _NumberParser:
    """Turns text into numbers, at the speed of pandas' parser once it knows the words among it."""

    def __init__(self, decimal: str) -> None:
        self.decimal = decimal
        self.words = {""}

    def __call__(self, texts: list[str]) -> np.ndarray:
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
        parsed = {text: to_number(text, self.decimal) for text in set(texts)}
        words = {text for text in parsed if math.isnan(parsed[text]) and _WORD.search(text)}
        if len(self.words) + len(words) < 100:  # More than that is free text, not markers.
            self.words |= words
        return np.array([parsed[text] for text in texts])


class _Column:
    """A column's numbers and, apart from them, its other cells."""

    def __init__(self, name: str, parse: _NumberParser) -> None:
        self.name, self.parse = name, parse
        self.numbers = array("d")  # Grows in place, where joining pieces would double the memory.
        self.others: list[pd.Series] = []
        self.markers: Counter[str] = Counter()

    def add(self, cells: pd.Series) -> None:
        if cells.dtype.kind in "biuf":
            numbers = cells.to_numpy(float, na_value=np.nan)
        elif cells.dtype.kind in "Mm":
            numbers = np.full(len(cells), np.nan)
            self.others.append(cells)
        else:
            numbers = self._add_text(cells.astype(str).where(cells.notna(), ""))
        self.numbers.frombytes(numbers.tobytes())

    def _add_text(self, texts: pd.Series) -> np.ndarray:
        if _are_times(texts):
            texts = texts.str.strip()
            self.others.append(texts.mask(texts == ""))
            return np.full(len(texts), np.nan)
        numbers = self.parse(texts.tolist())
        # Numbers among many words keep their spelling, in case the column is text.
        is_word = np.isnan(numbers)
        kept = texts if is_word.mean() > 0.5 else texts[is_word]
        self.others.append(kept[kept != ""])
        return numbers

    def finish(self, lines: pd.Index) -> pd.Series:
        """Return the column as numbers, times or text."""
        numbers = pd.Series(np.frombuffer(self.numbers), lines, copy=False)
        pieces = [piece for piece in self.others if len(piece)]
        if not pieces:
            return numbers
        others = pd.concat(pieces)
        if others.dtype.kind in "Mm" or (len(others) == len(lines) and _are_times(others)):
            return others.set_axis(lines)
        others = others.map({text: tidy(text) for text in others.dropna().unique()})
        others = others[others != ""].dropna()
        words = others[numbers.isna().loc[others.index]]
        if self._holds_numbers(numbers, words):
            self.markers.update(words.tolist())
            return numbers
        return others.reindex(lines).fillna(numbers.dropna().map("{:.15g}".format))

    def _holds_numbers(self, numbers: pd.Series, words: pd.Series) -> bool:
        """Tell whether numbers outdo the unknown words, in count or in variety."""
        counts = words.value_counts()
        counts = counts.loc[[not MARKER.fullmatch(word) for word in counts.index]]
        misspelt = counts.loc[[bool(decimal_marks(word.strip("()-"))) for word in counts.index]]
        unknown = counts.drop(misspelt.index)
        if numbers.count() + misspelt.sum() < unknown.sum() and numbers.nunique() <= len(unknown):
            return False
        if len(misspelt):
            line, decimal = words.isin(misspelt.index).idxmax(), self.parse.decimal
            raise ValueError(
                f"{words[line]!r} on {words.index.name} {line}, column {self.name!r}, is not a "
                f"number with decimal={decimal!r}; correct it, or pass "
                f"decimal={OTHER_MARK[decimal]!r} if that is the file's decimal mark."
            )
        return True


def _are_times(texts: pd.Series) -> bool:
    sample = list(filter(None, texts.iloc[:: len(texts) // 20 + 1].dropna()))
    return 2 * sum(bool(TIME.fullmatch(text.strip())) for text in sample) > len(sample)


def _tally(counts: Counter[str]) -> str:
    listed = ", ".join(f"{text[:40]!r} ({count})" for text, count in counts.most_common(5))
    return listed + (", ..." if len(counts) > 5 else "")
