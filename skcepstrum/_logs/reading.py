"""The options and the findings of one reading of one file."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from .names import quote

LAYOUTS = ("wide", "long", "auto")


@dataclass
class Reading:
    """The options of `read_log`, and what the steps of reading learn on the way.

    ``found`` collects what the file shows of its source's habits. Passed to a later reading as
    ``habits``, they settle what that file leaves open, and never overrule what it shows:

    - ``dayfirst``, ``decimal``, ``encoding`` and ``units``: how cells are spelt;
    - ``time``: "none", "dates", "numbers", or the unit of Unix times. ``dated`` only says that the
      times are dates of some kind;
    - ``ticks``: see that property;
    - ``good``: the code of each quality column that means all is well;
    - ``assets``: the names in a fleet. ``numbered_assets`` spells those as numbers if they can be.

    The ``wanted`` columns are channels, whatever their names suggest. ``by`` names the assets.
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
    wanted: Collection[str] = ()  # Folded names.
    by: str | None = None

    found: dict[str, Any] = field(default_factory=dict, init=False)
    notes: list[str] = field(default_factory=list, init=False)
    names: list[str] = field(default_factory=list, init=False)  # Of the file's own columns.
    is_long: bool = field(default=False, init=False)
    is_time_split: bool = field(default=False, init=False)  # No one column is its name.
    shows_decimal: bool = field(default=False, init=False)  # Some number fits only that mark.
    markers: dict[str, Counter[str]] = field(default_factory=dict, init=False)  # By column.
    units: dict[str, str] = field(default_factory=dict, init=False)  # Dropped, by column.
    excel_origin: str = field(default="1899-12-30", init=False)
    offsets: list[list[int]] = field(default_factory=list, init=False)  # See `time.offsets`.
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

    @property
    def guesses_time(self) -> bool:
        """Whether columns that are only likely to hold the time become the index."""
        return self.habits.get("time") != "none" if self.reshapes else "dated" in self.habits

    @property
    def ticks(self) -> dict[str, list[float]]:
        """What this file and earlier ones have shown of stamps that are coarser than the rows."""
        return self.found.setdefault("ticks", dict(self.habits.get("ticks", {})))

    def suggest_time(self, names: list[str]) -> None:
        """Give the option that would make these columns the index."""
        if not (self.reshapes or self.habits):
            self.note(f"The time seems to be in {quote(names)}; pass layout='auto' to index by it.")

    def note(self, message: str) -> None:
        """Record an assumption or an omission, once."""
        if message not in self.notes:
            self.notes.append(message)
