"""A column as the file has it, and settling whether it holds numbers or text."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._utils.arrays import Array, Floats
from ..names import QUALITY_NAME, is_quality_name
from ..reading import Reading
from .cells import BAD, HEX_STATUS, OTHER_MARK, decimal_marks, is_marker, split_status
from .units import read_quantities


@dataclass
class Column:
    """A column's numbers and, apart from them, its other cells. Either may be absent."""

    name: str
    lines: pd.Index
    numbers: Floats | None
    others: pd.Series | None  # Times or text, and missing where the cell is a number or blank.
    decimal: str = "."
    is_time: bool = False

    def take(self, rows: Array, name: str) -> "Column":
        """Return some rows as a column of their own."""
        numbers = None if self.numbers is None else self.numbers[rows]
        others = None if self.others is None else self.others.take(rows)
        return Column(name, self.lines[rows], numbers, others, self.decimal, self.is_time)

    def blank(self, is_blanked: Array) -> None:
        """Empty the marked cells."""
        if self.numbers is not None:
            self.numbers = np.where(is_blanked, np.nan, self.numbers)
        if self.others is not None:
            self.others = self.others.mask(is_blanked)

    def settle(self, reading: Reading) -> pd.Series:
        """Return numbers, times or categorical text. Words among numbers become missing."""
        if self.others is not None and self.is_time:
            return self.others
        values = np.full(len(self.lines), np.nan) if self.numbers is None else self.numbers
        if reading.reshapes and (is_infinite := np.isinf(values)).any():  # A logger's over-range.
            reading.markers.setdefault(self.name, Counter())["INF"] += int(is_infinite.sum())
            values = np.where(is_infinite, np.nan, values)
        numbers = pd.Series(values, self.lines, copy=False)
        if self.others is None or not self.others.count():
            return numbers
        others = self.others.astype("category")
        words = others[others.notna() & numbers.isna()].cat.remove_unused_categories()
        counts = words.value_counts().rename(index=str)
        if QUALITY_NAME.fullmatch(self.name) and self._holds_statuses(counts.index, numbers):
            return _as_text(others, numbers)
        unknown = counts.loc[[not is_marker(word) for word in counts.index]]
        quantities = read_quantities(self.name, unknown, numbers.dropna(), self.decimal, reading)
        if len(quantities):
            numbers = numbers.fillna(words.astype(str).map(quantities))
        markers = reading.markers.setdefault(self.name, Counter())
        if self._holds_numbers(numbers, words, unknown.drop(quantities.index), reading):
            markers.update(counts.drop(quantities.index).to_dict())
            return numbers
        spoilt = [word for word in counts.index.difference(unknown.index) if split_status(word)[1]]
        markers.update(counts[spoilt].to_dict())
        return _as_text(others, numbers).cat.remove_categories(spoilt)

    def _holds_statuses(self, words: pd.Index, numbers: pd.Series) -> bool:
        """Tell whether the words are codes of quality, so that "Bad" is no missing value."""
        if self.numbers is None:
            return any(map(BAD.search, words))
        is_code = [HEX_STATUS.fullmatch(w) or (BAD.search(w) and not is_marker(w)) for w in words]
        is_alone = is_quality_name(self.name) and any(map(BAD.search, words))
        return (any(is_code) or is_alone) and not (numbers % 1).any()

    def _holds_numbers(
        self, numbers: pd.Series, words: pd.Series, counts: pd.Series, reading: Reading
    ) -> bool:
        """Tell whether numbers outdo the unknown words, in count or in variety."""
        misspelt = counts.loc[[bool(decimal_marks(word.strip("()-"))) for word in counts.index]]
        unknown = counts.drop(misspelt.index)
        if numbers.count() + misspelt.sum() < unknown.sum() and numbers.nunique() <= len(unknown):
            return False
        if len(misspelt):
            line = words.isin(misspelt.index).idxmax()
            other = OTHER_MARK[self.decimal]
            may_help = other in decimal_marks(words[line]) and not reading.shows_decimal
            raise ValueError(
                f"{words[line]!r} on {words.index.name} {line}, column {self.name!r}, is not a "
                f"number with the decimal mark {self.decimal!r}; correct it"
                + (f", or pass decimal={other!r}." if may_help else ".")
            )
        return True


def _as_text(others: pd.Series, numbers: pd.Series) -> pd.Series:
    """Return a column's words, with its numbers spelt out among them."""
    unspelt = numbers[others.isna()].dropna()
    if unspelt.empty:
        return others
    return others.astype(object).fillna(unspelt.map("{:.15g}".format)).astype("category")


def coalesce(columns: list[Column], is_filled: pd.DataFrame) -> Column:
    """Join columns of which at most one is filled in each row, such as one for each data type."""
    first = columns[0]
    numbers, texts = np.full(len(first.lines), np.nan), []
    for column in columns:
        rows = is_filled[column.name].to_numpy()
        if column.numbers is not None:
            numbers[rows] = column.numbers[rows]
        if column.others is not None:
            texts.append(column.others[rows].dropna().astype(str))
    others = pd.concat(texts).astype("category").reindex(first.lines) if texts else None
    return Column(first.name, first.lines, numbers, others, first.decimal)


def note_cells(names: Collection[str], reading: Reading) -> None:
    """Report, for these columns at once, the words read as missing and the units dropped."""
    markers, places = Counter[str](), Counter[str]()
    for name in filter(reading.markers.__contains__, names):
        markers.update(reading.markers[name])
        places[name] = reading.markers[name].total()
    if markers:
        reading.note(
            f"Read {markers.total()} cell(s) that are not numbers as missing: "
            f"{_tally(markers)} in {_tally(+places)}."
        )
    if units := [f"{name!r} ({unit})" for name, unit in reading.units.items() if name in names]:
        more = ", ..." if len(units) > 5 else ""
        reading.note(f"Read the numbers without their units in {', '.join(units[:5])}{more}.")


def _tally(counts: Counter[str]) -> str:
    listed = ", ".join(f"{text[:40]!r} ({count})" for text, count in counts.most_common(5))
    return listed + (", ..." if len(counts) > 5 else "")
