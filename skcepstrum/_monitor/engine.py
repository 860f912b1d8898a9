"""The scoring that a monitor and its streams share. A whole log is one call on a fresh state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._features.families import KINDS
from .._logs.clock import GAP_STEP, doubt_ends
from .._logs.names import quote
from .._logs.table.channels import as_table
from .._numerics.reference.scheduled import ScheduledReference
from .._persistence.versioning import saved
from .._utils.arrays import Array, Floats
from .._utils.memory import CHUNK_CELLS, slices
from .._utils.progress import Progress
from .._utils.validation import check_choice
from .._utils.warnings import warn
from ..exceptions import DataQualityWarning
from .detection.interface import Scorer, Verdicts, membership
from .event_settings import EventSettings
from .intake.intake import Intake, IntakeState, Samples
from .lessons import Lesson
from .profile.summary import Profile

_ROUNDING_ROWS = 4096  # the last of a log, in which coarse rounding is looked for
_LEAST_PART = 1024  # rows; in fewer, the calls for each group of a wide log would set the pace


GROUPS = ("channel", "kind")
"""Of the contributions by which an event is described."""


class Parts(NamedTuple):
    """Those groups, with the steady model's terms apart, since a fault leaks into the others."""

    names: pd.MultiIndex  # channel, kind, is_steady
    of_terms: sparse.csr_array  # (n_terms, n_parts), as from `membership`
    baseline: Floats  # (n_parts,)

    @property
    def channels(self) -> Array:
        """The number of each part's channel, in the order in which they first appear."""
        return np.asarray(self.names.get_level_values("channel").factorize()[0])

    @property
    def groups(self) -> sparse.csr_array:
        """The matrix that sums the parts into `GROUPS`."""
        numbers, names = self.names.droplevel("is_steady").factorize()
        return membership(numbers, len(names))


@saved("engine state")
@dataclass
class EngineState:
    """All that is remembered between rows."""

    intake: IntakeState
    scorer: Any
    missing_for: Array  # (n_channels,): watched samples since each had a value
    score: float = np.nan  # of the last sample


@saved("engine")
@dataclass(frozen=True)
class Engine:
    """Takes a table's rows to a scorer, and its verdicts back onto those rows."""

    intake: Intake
    scorer: Scorer
    max_gap: int
    checks_plant: bool = True  # for dead sensors and stops; monitors of format 1 do not
    profile: Profile | None = None  # for explanations; monitors of format 1 have none
    gross: float = 16.0  # thresholds from which one row is an event; formats 1 and 2 need this many
    # A model of 0.1.0 has none, and so gives the events that it gave, until it is taught.
    event_settings: EventSettings | None = None
    lessons: list[Lesson] = field(default_factory=list)
    n_taught: int = 0  # lessons ever, so that no number is given twice

    def start(self) -> EngineState:
        """Return the state before the first row."""
        missing_for = np.zeros(len(self.intake.columns.names), dtype=int)
        return EngineState(IntakeState(), self.scorer.start(), missing_for)

    @property
    def origin(self) -> str:
        """A digest of the fit, which lessons and a new threshold leave as it is."""
        scorer, means = self.scorer, self.profile.mean if self.profile else ()
        sizes = scorer.window_size, scorer.step, self.max_gap, len(scorer.terms)
        return sha256(
            np.hstack([scorer.baseline, means, sizes]).astype("<f4").tobytes()
        ).hexdigest()

    def update(self, state: EngineState, table: pd.DataFrame) -> Floats:
        """Return the scores of the next rows."""
        samples = self.intake.take(state.intake, table)
        scores = np.full(len(samples.steps) + 1, state.score)
        for part, verdicts in self.feed(state.scorer, samples):
            scores[part] = verdicts.scores
        if len(samples.steps):
            state.score = float(scores[-2])
            state.missing_for = _count_missing(state.missing_for, samples.watched().values)
        return on_rows(scores, samples)

    def read(self, log: Any, state: IntakeState | None = None) -> tuple[pd.Index, Samples]:
        """Return the index and the samples of a whole log, or of what follows a ``state``."""
        table = as_table(log)
        samples = self.intake.take(state or IntakeState(), table)
        if self.checks_plant:
            doubt_ends(table.index)
        self._doubt_rounding(samples.values[-_ROUNDING_ROWS:])
        return table.index, samples

    def feed(
        self,
        state: Any,
        samples: Samples,
        groups: sparse.csr_array | None = None,
        verbose: bool = False,
    ) -> Iterator[tuple[slice, Verdicts]]:
        """Score the samples a part at a time, so that fine contributions need not all be kept."""
        n_samples, n_channels = samples.values.shape
        n_groups = 0 if groups is None else groups.shape[1]
        progress = Progress("scoring", n_samples, "rows", verbose)
        for part in slices(n_samples, max(CHUNK_CELLS // max(n_channels, n_groups), _LEAST_PART)):
            watched = samples.status[part] == 0
            verdicts = Verdicts(np.empty(0), None if groups is None else np.empty((0, n_groups)))
            if n_watched := np.count_nonzero(watched):
                verdicts = self.scorer.feed(state, *samples.watched(part), groups)
            if n_watched < len(watched):
                verdicts = Verdicts(*(_spread_out(each, watched) for each in verdicts))
            progress.advance(len(watched))
            yield part, verdicts

    def score(self, log: Any, verbose: bool) -> pd.Series:
        """Return the score of each row of a whole log."""
        index, samples = self.read(log)
        return pd.Series(self.row_scores(samples, verbose), index, name="score")

    def row_scores(self, samples: Samples, verbose: bool = False) -> Floats:
        """Score samples from a fresh state, and return the score of each of their rows."""
        scores = np.empty(len(samples.steps))
        for part, verdicts in self.feed(self.scorer.start(), samples, None, verbose):
            scores[part] = verdicts.scores
        return on_rows(scores, samples)

    def explain(self, log: Any, by: str | Sequence[str], verbose: bool) -> pd.DataFrame:
        """Return the contributions to each row of a whole log."""
        names, groups = self.groups(by)
        index, samples = self.read(log)
        parts = np.empty((len(samples.steps), len(names)))
        for part, verdicts in self.feed(self.scorer.start(), samples, groups, verbose):
            parts[part] = verdicts.contributions
        return pd.DataFrame(on_rows(parts, samples), index, names, copy=False)

    def groups(self, by: str | Sequence[str]) -> tuple[pd.Index, sparse.csr_array]:
        """Return the groups' names, and the matrix that sums the scorer's terms into them."""
        keys = [by] if isinstance(by, str) else list(by)
        for key in keys:
            check_choice("by", key, ("channel", "kind", "family"))
        labels = self._labels(keys)
        names = pd.Index(KINDS, name="kind") if by == "kind" else labels.unique()
        return names, membership(names.get_indexer(labels), len(names))

    @cached_property
    def parts(self) -> Parts:
        """The sums of terms by which an alarm is known."""
        labels = self._labels([*GROUPS, "is_steady"])
        names = labels.unique()
        of_terms = membership(names.get_indexer(labels), len(names))
        return Parts(names, of_terms, self.scorer.baseline @ of_terms)

    def _labels(self, keys: list[str]) -> pd.Index:
        names, terms = self.intake.columns.names, self.scorer.terms
        channels = ["system" if term.channel is None else names[term.channel] for term in terms]
        return pd.DataFrame(terms).assign(channel=channels).set_index(keys).index

    def gaps(self, index: pd.Index, last_time: float | None) -> Array:
        """Return the positions of the rows that follow a gap which is too long to bridge."""
        clock = self.intake.clock
        steps = clock.periods(clock.times(index, last_time), last_time)
        return np.flatnonzero(steps >= self.patience(at_break=True).min() + GAP_STEP)

    @property
    def longest_patience(self) -> float:
        """The most samples for which a dead sensor can pass for a live one."""
        patience = self.patience(at_break=True)
        return float(patience[np.isfinite(patience)].max())

    def patience(self, at_break: bool) -> Array:
        """Return the samples that each channel may lack before it counts as dead.

        On a grid, a slow tag may not yet have reported when a run begins.
        """
        patience = np.full(len(self.intake.columns.names), self.max_gap)
        grid = self.intake.grid
        return patience + grid.holds if at_break and grid is not None else patience

    def _doubt_rounding(self, values: Floats) -> None:
        """Warn of the channels that the reference finds more coarsely rounded than at fit."""
        names, whole = self.intake.columns.names, [(slice(None), self.scorer.reference)]
        is_coarse = np.zeros(len(names), dtype=bool)
        for channels, reference in getattr(self.scorer, "references", whole):  # of each group
            if isinstance(reference, ScheduledReference):
                is_coarse[channels] |= reference.rounding.coarse_channels(values.T[channels])
        if coarse := np.flatnonzero(is_coarse).tolist():
            warn(
                f"The values of {quote(names[channel] for channel in coarse)} are rounded more "
                "coarsely than at fit, which can hide a fault or look like one. Export with the "
                "same decimals, or round the training log alike and fit again.",
                DataQualityWarning,
            )


def on_rows(per_sample: Array, samples: Samples) -> Array:
    """Give each row the entry of its sample, or NaN if the row is stopped or skipped.

    ``per_sample`` may be overwritten. An extra last entry stands for an earlier call's sample.
    """
    rows = samples.sample_of_row
    one_each = len(rows) == len(per_sample) and np.array_equal(rows, np.arange(len(rows)))
    per_row = per_sample if one_each else per_sample[rows]
    per_row[samples.row_status != 0] = np.nan
    return per_row


def _spread_out(values: Floats | None, watched: Array) -> Any:
    """Put the watched samples' entries in their places, with NaN for the others."""
    if values is None:
        return None
    result = np.full((len(watched), *values.shape[1:]), np.nan)
    result[watched] = values
    return result


def _count_missing(before: Array, values: Floats) -> Array:
    """Count the samples at the end for which each channel has had no value."""
    if not len(values):
        return before
    present = ~np.isnan(values[::-1])
    return np.where(present.any(axis=0), present.argmax(axis=0), before + len(values))
