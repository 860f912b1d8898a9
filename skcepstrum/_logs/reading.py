"""The options and the findings of one reading of one file."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

LAYOUTS = ("wide", "long", "auto")


@dataclass
class Reading:
    """The options of `read_log`, and what the steps of reading learn on the way.

    ``found`` collects what the file shows of its source's habits: its ``dayfirst``, ``decimal``,
    ``encoding`` and ``units``. Passed to a later reading as ``habits``, they settle what that file
    leaves open, and never overrule what it shows. The habit ``dated`` says that times are dates.
    """

    time_column: str | Literal[False] | None = None
    time_format: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    sep: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    layout: str = "wide"
    timezone: str | None = None
    habits: Mapping[str, Any] = field(default_factory=dict)

    found: dict[str, Any] = field(default_factory=dict, init=False)
    notes: list[str] = field(default_factory=list, init=False)
    names: list[str] = field(default_factory=list, init=False)  # Of the file's own columns.
    is_long: bool = field(default=False, init=False)
    shows_decimal: bool = field(default=False, init=False)  # Some number fits only that mark.
    markers: dict[str, Counter[str]] = field(default_factory=dict, init=False)  # By column.
    units: dict[str, str] = field(default_factory=dict, init=False)  # Dropped, by column.
    excel_origin: str = field(default="1899-12-30", init=False)
    stored_index: str | None = field(default=None, init=False)  # The time, if no column is.

    def __post_init__(self) -> None:
        self.sep = "\t" if self.sep == r"\t" else self.sep
        if self.sep is not None and len(self.sep) != 1:
            raise ValueError(
                f"sep={self.sep!r} must be one character; a space stands for any white space."
            )
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal={self.decimal!r} must be '.' or ','.")
        if self.layout not in LAYOUTS:
            raise ValueError(f"layout={self.layout!r} must be 'wide', 'long' or 'auto'.")
        if self.header_line is not None and self.header_line < 0:
            raise ValueError(f"header_line={self.header_line} must be a line number, or 0.")

    @property
    def reshapes(self) -> bool:
        """Whether the table may be rearranged into one column a tag."""
        return self.layout != "wide"

    def note(self, message: str) -> None:
        """Record an assumption or an omission, once."""
        if message not in self.notes:
            self.notes.append(message)
