"""Tidying and matching column names."""

import unicodedata
from collections.abc import Hashable, Iterable


def tidy(name: Hashable) -> str:
    """Return a name as text, trimmed and with single spaces inside."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def find_column(name: Hashable, columns: Iterable[Hashable]) -> int:
    """Return the position of a column: by its exact name, or else ignoring case and spaces."""
    columns = list(columns)
    matches = [i for i, column in enumerate(columns) if column == name]
    matches = matches or [i for i, column in enumerate(columns) if _fold(column) == _fold(name)]
    if not matches:
        raise ValueError(f"There is no column {name!r}; the columns are {quote(columns)}.")
    if len(matches) > 1:
        raise ValueError(
            f"The name {name!r} is ambiguous: it matches {quote(columns[i] for i in matches)}. "
            f"The columns are {quote(columns)}."
        )
    return matches[0]


def distinct(names: Iterable[Hashable], notes: list[str]) -> list[str]:
    """Tidy names, giving a blank one its position and a repeated one a suffix."""
    result: list[str] = []
    for position, name in enumerate(names):
        name = tidy(name) or str(position)
        if name in result:
            notes.append(f"The name {name!r} is repeated; its repeat is now '{name}.{position}'.")
            name = f"{name}.{position}"
        result.append(name)
    return result


def quote(names: Iterable[Hashable]) -> str:
    """List names for a message."""
    return ", ".join(repr(name) for name in names)


def _fold(name: Hashable) -> str:
    return tidy(name).replace(" ", "").casefold()
