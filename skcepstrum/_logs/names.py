"""Tidying and matching column names."""

from collections.abc import Hashable, Iterable


def tidy(name: Hashable) -> str:
    """Return a name as text, trimmed and with single spaces inside."""
    return " ".join(str(name).split())


def find_column(name: Hashable, columns: Iterable[Hashable]) -> int:
    """Return the position of a column: by its exact name, or else ignoring case and spaces."""
    columns = list(columns)
    matches = [i for i, column in enumerate(columns) if column == name]
    matches = matches or [i for i, column in enumerate(columns) if _fold(column) == _fold(name)]
    if not matches:
        raise ValueError(f"There is no column {name!r}; the columns are {_quote(columns)}.")
    if len(matches) > 1:
        raise ValueError(
            f"The name {name!r} is ambiguous: it matches {_quote(columns[i] for i in matches)}. "
            f"The columns are {_quote(columns)}."
        )
    return matches[0]


def _fold(name: Hashable) -> str:
    return "".join(str(name).split()).casefold()


def _quote(names: Iterable[Hashable]) -> str:
    return ", ".join(repr(name) for name in names)
