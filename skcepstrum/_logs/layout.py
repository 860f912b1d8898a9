"""Finding the names and the first row of data among the first lines of a table."""

from collections import Counter
from statistics import median_high
from typing import NamedTuple

from .cells import TIME, is_value
from .times import is_time_name

Rows = dict[int, list[str]]
"""The cells of the lines that are not blank, by line number."""


class Layout(NamedTuple):
    """The column names, blank where there is none, and the line where the data start."""

    names: list[str]
    start: int


def find_layout(rows: Rows, header_line: int | None, spaced: bool, notes: list[str]) -> Layout:
    """Tell the names and the data from titles and units. `spaced` marks a whitespace table."""
    valued = [row for row in rows.values() if any(map(is_value, row))]
    if not valued:
        raise ValueError("The file has no rows of numbers." if rows else "The file is empty.")
    body = valued[len(valued) // 2 :][-20:]
    key = _key_column(body)
    header = _guess_header(rows, body, key, spaced) if header_line is None else header_line
    if header and header not in rows:
        raise ValueError(f"header_line={header} is a blank line, or not near the top of the file.")

    start = next((n for n, row in rows.items() if n > header and _is_data(row, key)), None)
    if start is None:
        raise ValueError(f"The file has no rows of numbers below the names on line {header}.")
    skipped = [n for n in rows if n < start and n != header and (n > header or header_line is None)]
    if skipped:
        notes.append(
            f"Skipped titles or units on line {', '.join(map(str, skipped))}"
            + (f"; the names are those of header_line={header}." if header else ".")
        )
    if not header:
        return Layout([""] * median_high(map(len, body)), start)
    names = _spaced_names(rows[header], max(body, key=len), header) if spaced else rows[header]
    return Layout(names[: max(extent(names), median_high(map(extent, body)))], start)


def extent(row: list[str]) -> int:
    """Return the length of a row without the blank cells at its end."""
    return max((i for i, cell in enumerate(row, 1) if cell), default=0)


def _key_column(body: list[list[str]]) -> int:
    """Return the column that shows best whether a row is data: times, or the first of numbers."""
    votes = Counter(
        i
        for row in body
        for i, cell in enumerate(row)
        for is_met in (is_value, TIME.fullmatch)
        if is_met(cell)
    )
    return votes.most_common(1)[0][0]


def _has_key(row: list[str], key: int) -> bool:
    return key < len(row) and is_value(row[key])


def _is_data(row: list[str], key: int) -> bool:
    return _has_key(row, key) or 2 * sum(map(is_value, row)) >= _filled(row)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _guess_header(rows: Rows, body: list[list[str]], key: int, spaced: bool) -> int:
    """Return the line above the data that looks most like names, or 0 if there is none."""
    width, filled = median_high(map(extent, body)), median_high(map(_filled, body))
    data = (n for n, row in rows.items() if _has_key(row, key) and 2 * _filled(row) > filled)
    first = next(data, min(rows))
    above = [n for n in rows if n < first]
    if not above:
        return 0
    # A blank line sets titles apart from the table.
    top = max(n for n in above if n - 1 not in rows)

    def merit(line: int) -> tuple[int, ...]:
        row = rows[line]
        cells = row[:key] + row[key + 1 : width]  # The time column often goes without a name.
        return (
            not (spaced and len(row) > width),
            _filled(cells),
            -sum(map(is_value, row)),
            len(set(cells)),
            line >= top,
            any(map(is_time_name, row)),
        )

    line = max(above, key=merit)
    names = rows[line]
    if 2 * _filled(names) < filled or any(is_value(c) and _is_fraction(c) for c in names):
        raise ValueError(
            f"Line {line} ({' '.join(names)[:60]!r}) may not hold the column names; pass "
            f"header_line={line} if it does, another line, or header_line=0 if there are none."
        )
    return line


def _is_fraction(cell: str) -> bool:
    return "." in cell or "," in cell


def _spaced_names(names: list[str], row: list[str], line: int) -> list[str]:
    """Fit names to a whitespace table, where only their count shows which column each names."""
    names = " ".join(names).lstrip("#% ").split() if names[0][:1] in ("#", "%") else names
    if len(names) == len(row) - 1 and TIME.fullmatch(" ".join(row[:2])):
        return [names[0], "", *names[1:]]
    if len(names) != len(row):
        raise ValueError(
            f"Line {line} has {len(names)} names for {len(row)} columns; put names with spaces in "
            "quotes, or pass the right sep= or header_line= (0 for no names)."
        )
    return names
