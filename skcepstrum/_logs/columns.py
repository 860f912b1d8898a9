"""Joining parsed chunks into columns of numbers or of text."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from skcepstrum._logs.cells import MARKER, OTHER_MARK, TIME, decimal_marks, to_number
from skcepstrum._logs.names import tidy

_SWAP_MARKS = str.maketrans(OTHER_MARK)


def assemble(
    chunks: Iterable[pd.DataFrame], names: list[str], decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    """Join chunks into one table, without blank rows and with markers as missing values."""
    columns = [_Column(name, decimal or ".") for name in names]
    for chunk in chunks:
        chunk = chunk.dropna(how="all") if chunk.isna().all(axis=1).any() else chunk
        for column, (_, cells) in zip(columns, chunk.items(), strict=True):
            column.add(cells)
    table = pd.DataFrame({column.name: column.finish() for column in columns}, copy=False)
    if table.empty:
        raise ValueError("The file has no rows of numbers.")

    markers = sum((column.markers for column in columns), Counter[str]())
    if markers:
        places = Counter({column.name: column.markers.total() for column in columns})
        notes.append(
            f"Read {markers.total()} cell(s) that are not numbers as missing: "
            f"{_tally(markers)} in {_tally(+places)}."
        )
    return table


class _Column:
    """A column's numbers and, apart from them, the cells that must be kept as text."""

    def __init__(self, name: str, decimal: str) -> None:
        self.name, self.decimal = name, decimal
        self.numbers: list[pd.Series] = []
        self.texts: list[pd.Series] = []
        self.markers: Counter[str] = Counter()

    def add(self, cells: pd.Series) -> None:
        if cells.dtype.kind != "O":
            self.numbers.append(cells.astype(int) if cells.dtype == bool else cells)
            return
        texts = cells.dropna().astype(str)
        numbers = _to_numbers(texts, self.decimal)
        is_word = numbers.isna()
        self.numbers.append(numbers.reindex(cells.index))
        # Numbers among words keep their spelling, in case the column is text.
        texts = texts if is_word.mean() > 0.5 else texts[is_word]
        self.texts.append(texts.str.strip())

    def finish(self) -> pd.Series:
        """Return the column, and let go of its pieces."""
        numbers = pd.concat(self.numbers)
        self.numbers.clear()
        if not self.texts:
            return numbers
        texts = pd.concat(self.texts)
        self.texts.clear()
        words = texts[numbers.isna().loc[texts.index] & (texts != "")]
        if not self._holds_numbers(numbers, words):
            rest = numbers.dropna().drop(texts.index, errors="ignore").map("{:.15g}".format)
            texts = pd.concat([texts, rest.astype(str)]) if len(rest) else texts
            return texts[texts != ""].reindex(numbers.index)
        self.markers.update(words.map(tidy))
        return numbers

    def _holds_numbers(self, numbers: pd.Series, words: pd.Series) -> bool:
        """Tell whether numbers outdo the unknown words, in count or in variety."""
        if _are_times(words) and len(words) > numbers.count():
            return False
        counts = words.value_counts()
        counts = counts[[not MARKER.fullmatch(word) for word in counts.index]]
        misspelt = counts[[bool(decimal_marks(word.strip("()-"))) for word in counts.index]]
        others = counts.drop(misspelt.index)
        if numbers.count() + misspelt.sum() < others.sum() and numbers.nunique() <= len(others):
            return False
        if len(misspelt):
            line = words.isin(misspelt.index).idxmax()
            raise ValueError(
                f"{words[line]!r} on {words.index.name} {line}, column {self.name!r}, is not a "
                f"number with decimal={self.decimal!r}; correct it, or pass "
                f"decimal={OTHER_MARK[self.decimal]!r} if that is the file's decimal mark."
            )
        return True


def _are_times(texts: pd.Series) -> bool:
    sample = texts.iloc[:: len(texts) // 20 + 1]
    return len(sample) > 0 and all(TIME.fullmatch(text.strip()) for text in sample)


def _to_numbers(texts: pd.Series, decimal: str) -> pd.Series:
    """Parse plain numbers all at once, and each distinct other cell by itself."""
    if texts.empty or _are_times(texts):
        return pd.Series(np.nan, texts.index)
    plain = texts if decimal == "." else texts.str.translate(_SWAP_MARKS)
    numbers = pd.to_numeric(plain, errors="coerce").astype(float)
    rest = texts[numbers.isna()]
    return numbers.fillna(rest.map({text: to_number(text, decimal) for text in rest.unique()}))


def _tally(counts: Counter[str]) -> str:
    listed = ", ".join(f"{text[:40]!r} ({count})" for text, count in counts.most_common(5))
    return listed + (", ..." if len(counts) > 5 else "")
