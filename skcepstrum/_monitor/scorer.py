"""What the monitor asks of a scoring core, which knows no tables, names or clocks."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from scipy import sparse

from .._utils.arrays import Floats


class Record(NamedTuple):
    """The samples of one log, in time order."""

    values: Floats  # (n_rows, n_channels), inputs first, NaN for missing; not to be written to
    steps: Floats  # (n_rows,): periods since the row before; infinity breaks the run


class Term(NamedTuple):
    """What one additive part of the score is about."""

    channel: int | None  # None for the plant as a whole
    kind: str
    family: str


class Verdicts(NamedTuple):
    """The result for each row; NaN where there is no verdict."""

    scores: Floats  # (n_rows,), negative, and higher is more normal
    contributions: Floats | None  # (n_rows, n_groups), adding up to minus the score


class Scorer(Protocol):
    """A fitted model that scores rows from those before them, however they are cut into calls."""

    @property
    def window_size(self) -> int:
        """The rows for which a change stays in view, which sets the least length of an event."""

    @property
    def step(self) -> int:
        """The rows between fresh verdicts."""

    @property
    def offset(self) -> float:
        """The score under which a row is flagged."""

    @property
    def drift(self) -> float:
        """How much further out than expected later healthy data lay; 1 for no drift."""

    @property
    def terms(self) -> Sequence[Term]:
        """The parts of the score."""

    @property
    def baseline(self) -> Floats:
        """The mean of each term on healthy data."""

    def start(self) -> Any:
        """Return the state before the first row, which can be saved."""

    def feed(
        self, state: Any, values: Floats, steps: Floats, groups: sparse.csr_array | None = None
    ) -> Verdicts:
        """Score one or more rows, as in `Record`, and update ``state`` in place.

        ``groups`` ``(n_terms, n_groups)`` asks for contributions, and sums the terms into them.
        A caller asks for the same groups in every call with one state.
        """

    def recalibrate(
        self, records: Sequence[Record] | None, rate: float | None, names: Sequence[str]
    ) -> None:
        """Move `offset` to suit later healthy records, a new false-alarm rate, or both."""
