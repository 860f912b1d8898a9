"""Finding the names and the first row of data among the first lines of a table."""

import re
from collections import Counter
from itertools import pairwise
from statistics import median_high
from typing import NamedTuple

from ..names import hints_at_time, is_count_name, is_time_name, is_value_name
from ..reading import Reading
from ..time.spelling import match_time
from .cells import decimal_marks, is_value, to_number

Rows = dict[int, list[str]]
"""The cells of the lines that are not blank, by line number."""

_SUMMARY = re.compile(
    r"\W*(total|sum|count|mean|average|avg|median|std|stdev|min|max|minimum|maximum|zero|span"
    r"|low?|hi(gh)?|lower|upper|limits?|range|scale|offset|units?|summe|mittelwert)\b.*",
    re.IGNORECASE,
)
_SAMPLE = 20
_LONGEST_PREAMBLE, _LONGEST_TIMED_PREAMBLE = 40, 5  # Lines, from the first that looks like data.


class Body:
    """What the rows of data look like, learnt from a sample of them."""

    def __init__(self, rows: Rows) -> None:
        valued = [row for row in rows.values() if any(map(is_value, row))]
        if not valued:
            raise ValueError("The file has no rows of numbers." if rows else "The file is empty.")
        # Titles and footers start with a word, and data seldom do, unless they all do.
        weights = Counter[bool]()
        for row in _spread(valued):
            weights[_starts_with_word(row)] += sum(map(is_value, row[:_SAMPLE]))
        self.starts_with_word = max(weights, key=lambda kind: (weights[kind], not kind))
        alike = [row for row in valued if _starts_with_word(row) == self.starts_with_word]
        self.rows = _spread(alike[len(alike) // 2 :])
        values = Counter(i for row in self.rows for i, cell in enumerate(row) if is_value(cell))
        times = Counter(i for row in self.rows for i, cell in enumerate(row) if match_time(cell))
        self.value_columns = [i for i, count in values.items() if 2 * count > len(self.rows)]
        self.used_columns = sorted({i for row in self.rows for i, cell in enumerate(row) if cell})
        self.key = (values + times).most_common(1)[0][0]  # Shows best whether a row is data.
        self.is_timed = 2 * times[self.key] > len(self.rows)
        self.filled = median_high(map(_filled, self.rows))

    def resembles(self, row: list[str]) -> bool:
        """Tell whether a row is surely data."""
        n_values = sum(is_value(_cell(row, i)) for i in self.value_columns)
        return (
            self._has_key(row)
            and 2 * _filled(row) > self.filled
            and 2 * n_values > len(self.value_columns)
            and (self.starts_with_word or not _starts_with_word(row))
        )

    def admits(self, row: list[str]) -> bool:
        """Tell whether a row may be data, if damaged, rather than units, limits or a summary."""
        key = _cell(row, self.key)
        is_mostly_values = 2 * sum(map(is_value, row)) >= _filled(row) > 0
        if self.is_timed:
            if not key:  # Another tag's time column may go on for longer.
                return any(map(match_time, row)) and not _starts_with_word(row)
            if 1 < _filled(row) <= len(row) < self.filled and sum(map(is_value, row)) == 1:
                return False  # A remark with a date.
            is_mistyped = key[0].isdigit() and is_mostly_values and _filled(row) >= self.filled
            return self._has_key(row) or is_mistyped
        if not self.starts_with_word and _starts_with_word(row) and _SUMMARY.fullmatch(row[0]):
            return False
        return self._has_key(row) or is_mostly_values

    def is_setting(self, row: list[str]) -> bool:
        """Tell whether a line above the data starts with a label where the data have a value."""
        return not (self.starts_with_word or self.is_timed) and _starts_with_word(row)

    def _has_key(self, row: list[str]) -> bool:
        return bool((match_time if self.is_timed else is_value)(_cell(row, self.key)))


class Layout(NamedTuple):
    """The column names, blank where there is none, their line, and where the data start."""

    names: list[str]
    header: int
    start: int
    body: Body
    has_row_names: bool = False


def find_layout(rows: Rows, spaced: bool, reading: Reading) -> Layout:
    """Tell the names and the data from titles and units. `spaced` marks a whitespace table."""
    header = reading.header_line
    if header and header not in rows:
        raise ValueError(f"header_line={header} is a blank line, or past the end of the file.")
    body = Body(rows)
    if header is None:
        header = _guess_header(rows, body, spaced)
    below = (n for n, row in rows.items() if n > header and body.admits(row))
    start = next((n for n in below if not body.is_setting(rows[n])), None)
    if start is None:
        raise ValueError(f"The file has no rows of numbers below the names on line {header}.")
    if skipped := [n for n in rows if n < start and n != header]:
        listed = (
            ", ".join(map(str, skipped)) if len(skipped) < 6 else f"{skipped[0]} to {start - 1}"
        )
        reading.note(
            f"Skipped titles or units on line {listed}"
            + (f"; the names are those of header_line={header}." if header else ".")
        )
    if not header:
        return Layout([""] * median_high(map(len, body.rows)), header, start, body)
    names, width = rows[header], median_high(map(extent, body.rows))
    if spaced and names[0][:1] in ("#", "%"):
        names = " ".join(names).lstrip("#% ").split()
    elif not spaced and reading.reshapes and header - 1 in rows:
        names = _with_tags_above(names, rows[header - 1])
    names = _with_times_for_labels(names, body) if reading.guesses_time else names
    longest = max(body.rows, key=len)
    # White space also parts a date from its time of day, and the two may have one name.
    has_both = any(all(map(is_time_name, pair)) for pair in pairwise(names))
    clocks = _clocks(longest) if spaced and len(names) < len(longest) and not has_both else []
    data = [row for number, row in rows.items() if number >= start and extent(row) == width]
    has_row_names = (
        len(names) + len(clocks) + 1 == len(longest)
        and extent(names) + len(clocks) + 1 == width
        and bool(data)
        and _are_row_names(names, data, 2 if 1 in clocks else 1)
    )
    if has_row_names:
        names = ["", *names]
        reading.note(
            f"Line {header} has one name too few, so the first field of each row is taken as the "
            "row's name, as R writes it. If it is the last name that is missing, add it."
        )
    if spaced and len(names) + len(clocks) != len(longest):
        raise ValueError(
            f"Line {header} has {len(names)} names for {len(longest)} columns; put names with "
            "spaces in quotes, or pass the right sep= or header_line= (0 for no names)."
        )
    for position in clocks:
        names = [*names[:position], "", *names[position:]]
    return Layout(names[: max(extent(names), width)], header, start, body, has_row_names)


def extent(row: list[str]) -> int:
    """Return the length of a row without the blank cells at its end."""
    return max((i for i, cell in enumerate(row, 1) if cell), default=0)


def _spread(rows: list[list[str]]) -> list[list[str]]:
    return rows[:: len(rows) // _SAMPLE + 1]


def _cell(row: list[str], position: int) -> str:
    return row[position] if position < len(row) else ""


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _starts_with_word(row: list[str]) -> bool:
    return bool(row[0]) and not row[0][0].isdigit() and not is_value(row[0])


def _guess_header(rows: Rows, body: Body, spaced: bool) -> int:
    """Return the line above the data that looks most like names, or 0 if there is none."""
    width = median_high(map(extent, body.rows))
    data = (n for n, row in rows.items() if body.resembles(row))
    first = _after_numeric_preamble(rows, next(data, min(rows)), body, width)
    above = [n for n in rows if n < first]
    if not above:
        return 0
    top = max(n for n in above if n - 1 not in rows or _is_apart(rows[n - 1], width))

    def merit(line: int) -> tuple[int, ...]:
        row = rows[line]
        # The time column often goes without a name.
        cells = [_cell(row, i) for i in body.used_columns if i != body.key]
        return (
            not (spaced and len(row) > width),
            not (body.is_timed and body.admits(row)),
            _filled(cells),
            -sum(map(is_value, row)),
            len(set(cells)),
            line >= top,
            any(map(is_time_name, row)),
        )

    line = max(above, key=merit)
    names = rows[line]
    n_named = body.filled - spaced * len(_clocks(body.rows[0]))
    if 2 * _filled(names) < n_named or any(map(_is_fraction, names)):
        raise ValueError(
            f"Line {line} ({' '.join(names)[:60]!r}) may not hold the column names; pass "
            f"header_line={line} if it does, another line, or header_line=0 if there are none."
        )
    return line


def _after_numeric_preamble(rows: Rows, first: int, body: Body, width: int) -> int:
    """Return the first row of data, which is further down if a line of names follows ``first``."""
    lines = [n for n in rows if n > first]
    reach = _LONGEST_TIMED_PREAMBLE if body.is_timed else _LONGEST_PREAMBLE
    for n in lines[: min(reach, len(lines) // 2)]:
        names = set(rows[n]) - {""}
        if len(names) < max(width, 2) or any(map(is_value, names)):
            continue
        earlier = [row for m, row in rows.items() if m < n]
        if any(names.intersection(row) for row in earlier):  # The header is merely repeated.
            continue
        has_names = any(_filled(row) >= width and not any(map(is_value, row)) for row in earlier)
        # A table of settings has at most a row for each channel, and ends before the next names.
        is_data = [extent(row) == width and body.resembles(row) for row in earlier]
        if not (has_names and (sum(is_data) >= width or (n - 1 in rows and is_data[-1]))):
            return next((m for m in lines if m > n and body.resembles(rows[m])), first)
    return first


def _with_times_for_labels(names: list[str], body: Body) -> list[str]:
    """Name the times under "Name, torque, Name, speed", where a label heads each of them."""
    labels = names[: extent(names) : 2]
    if len(labels) < 2 or len(set(labels)) > 1 or not labels[0] or hints_at_time(labels[0]):
        return names
    times = [to_number(row[0].replace(",", "."), ".") for row in body.rows]
    if not all(one < two for one, two in pairwise(times)):
        return names
    return ["time" if name == labels[0] else name for name in names]


def _is_apart(row: list[str], width: int) -> bool:
    """Tell whether a line is a heading, or a row of another table, and so ends a preamble."""
    is_wider = extent(row) > width and any(map(is_value, row))
    return bool(row[0]) and (2 * extent(row) <= width or is_wider)


def _is_fraction(cell: str) -> bool:
    return ("." in cell or "," in cell) and bool(decimal_marks(cell) or match_time(cell))


def _with_tags_above(names: list[str], above: list[str]) -> list[str]:
    """Replace each name in "Time, Value, Time, Value" by the tag above its group."""
    places = [i for i, name in enumerate(names) if is_value_name(name)]
    tags = [cell for cell in dict.fromkeys(above) if cell]
    if len(places) < 2 or len(places) != len(tags):
        return names
    tag_at = dict(zip(places, tags, strict=True))
    return [tag_at.get(i, name) for i, name in enumerate(names)]


def _clocks(row: list[str]) -> list[int]:
    """Return the positions of the times of day that follow their date."""
    matches = [match_time(" ".join(pair)) for pair in pairwise(row)]
    return [i for i, match in enumerate(matches, 1) if match and match["date"] and match["clock"]]


def _are_row_names(names: list[str], rows: list[list[str]], n_fields: int) -> bool:
    """Tell whether the first fields name their rows, and the first name is for the next field."""
    firsts = [" ".join(row[:n_fields]) for row in rows]
    claims_first = (hints_at_time(names[0]) and names[0] != "T") or is_count_name(names[0])
    if match_time(firsts[0]):
        return not claims_first
    if match_time(rows[0][n_fields]):
        return not is_count_name(names[0])
    if len(set(firsts)) < len(firsts) or any(map(_is_fraction, firsts)):
        return False
    seconds = [to_number(row[n_fields].replace(",", "."), ".") for row in rows]
    return not claims_first or (seconds[0] < seconds[-1] and seconds == sorted(seconds))
