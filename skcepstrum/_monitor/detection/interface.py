"""What the monitor asks of a scoring core, which knows no tables, names or clocks."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..._estimators.detector import CepstralDistanceDetector
from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._numerics.reference.linear import LinearFilter
from ..._utils.arrays import Array, Floats
from ..intake.declaration import LoopChannels
from ..intake.layout import Record

BLUNT = "The model is blunt"
"""How a note begins that says what a model cannot see. The command line repeats those."""


class Plan(NamedTuple):
    """What a monitor was asked for. No ``window_size`` means several lengths."""

    names: Sequence[str]
    window_size: int | None
    step: int | None
    max_gap: int
    verbose: bool
    locate: Callable[[Sequence[tuple[int, int, int]]], str]  # names a log's first and last samples
    loops: Sequence[LoopChannels] = ()
    on_held_out: Callable[[Floats], None] | None = None  # gets each training sample's distance


class Term(NamedTuple):
    """What one additive part of the score is about."""

    channel: int | None  # None for the plant as a whole
    kind: str
    family: str
    is_steady: bool = False  # of the steady model's errors, which no other output's fault moves


class Verdicts(NamedTuple):
    """The result for each row; NaN where there is no verdict."""

    scores: Floats  # (n_rows,), negative, and higher is more normal
    contributions: Floats | None  # (n_rows, n_groups), adding up to minus the score
    # Where the score is the largest of several: the same, as if each of those counted in full.
    evidence: Floats | None = None

    @property
    def full_parts(self) -> Floats:
        """The evidence or, where the score is a sum, the contributions."""
        assert self.contributions is not None
        return self.contributions if self.evidence is None else self.evidence


class Steady(Protocol):
    """A model of the outputs from the inputs alone."""

    def deviations(self, x: Floats) -> Floats:
        """Return each standardized output less its expectation, for one run ``(n_channels, n)``."""


class Scorer(Protocol):
    """A fitted model that scores rows from those before them, however they are cut into calls."""

    @property
    def transformer(self) -> MIMOCepstrumTransformer:
        """The user's transformer, fitted."""

    @property
    def detector(self) -> CepstralDistanceDetector:
        """The user's detector, fitted."""

    @property
    def reference(self) -> LinearFilter | None:
        """The one-step model of the plant; stateless features have none."""

    @property
    def steady(self) -> Steady | None:
        """The steady model, if there is one."""

    @property
    def window_size(self) -> int:
        """The rows for which a change stays in view, which sets the least length of an event."""

    @property
    def step(self) -> int:
        """The rows between fresh verdicts."""

    @property
    def is_multiscale(self) -> bool:
        """Whether there are short windows, which let go of a fault as soon as it ends."""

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

    def features(self, records: Sequence[Record], names: Sequence[str], minimum: int) -> Floats:
        """Return the transformer's features of at least ``minimum`` windows."""

    def recalibrate(
        self, records: Sequence[Record] | None, rate: float | None, names: Sequence[str]
    ) -> None:
        """Move `offset` to suit later healthy records, a new false-alarm rate, or both."""

    def learn(self, record: Record, first: int) -> None:
        """Take the rows from ``first`` on for one more healthy condition; some have a verdict."""

    def forget(self, position: int) -> None:
        """Drop one of those conditions, counted from 0 for the oldest."""

    def deviations(self, record: Record, first: int) -> list[Floats]:
        """Return how far the windows within those rows lie from the nearest healthy condition.

        Each window length gives ``(n_windows, n_features)``, signed and in healthy spreads.
        """


def feature_terms(transformer: MIMOCepstrumTransformer) -> list[Term]:
    """Return what each feature of a fitted transformer is about."""
    numbers = [str(channel) for channel in range(transformer.n_features_in_)]
    return [
        Term(
            None if row.channel == "system" else int(row.channel),
            row.kind,
            row.family,
            row.Index.startswith(f"{row.family}_steady_"),
        )
        for row in transformer.describe_features(numbers).itertuples()
    ]


def membership(group_of_item: Array, n_groups: int) -> sparse.csr_array:
    """Return the ``(n_items, n_groups)`` matrix that sums items into their groups."""
    n_items = len(group_of_item)
    entries = np.ones(n_items), (np.arange(n_items), group_of_item)
    return sparse.csr_array(entries, shape=(n_items, n_groups))
