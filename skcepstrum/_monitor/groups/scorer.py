"""Scoring groups of tags side by side, under one false-alarm rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from ..._logs.table.channels import Channels
from ..._logs.table.columns import Columns
from ..._numerics.linalg import TINY
from ..._numerics.scoring.calibration import Calibration
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.validation import check_fraction
from ..detection.interface import Scorer, Term, Verdicts
from ..engine import Engine
from ..intake.intake import Samples
from ..intake.layout import Record
from ..loops.scorer import calibrate_later
from ..profile.summary import Profile
from .limits import LEAST_ROWS, MOST_TOGETHER

_NEAR = 0.9  # of the threshold, or of a lower score: the groups beyond it share that score
_FLAGGED = 0.1  # of a stretch's rows, from which a group has a part in its fault


@saved("group")
@dataclass(frozen=True, eq=False)
class Group:
    """Some outputs and their inputs, with a model of their own."""

    channels: Array  # their numbers in the plant, the inputs first
    n_inputs: int
    scorer: Scorer
    profile: Profile
    limit: float  # the unit of its distances, in which all groups alarm about as often

    @property
    def outputs(self) -> Array:
        """The channels that this group alone watches."""
        return self.channels[self.n_inputs :]

    @property
    def ops(self) -> Array:
        """The outputs of the controllers of its declared loops."""
        loops = getattr(self.scorer, "declared", [])
        return self.channels[[model.reference.signals.loop.op for model in loops]]

    def cut(self, record: Record) -> Record:
        """Return the group's part of the plant's record."""
        return Record(record.values[:, self.channels], record.steps)

    def engine(self, plant: Engine, names: Sequence[str]) -> Engine:
        """Return the engine of the group alone, for samples that the plant's has already read."""
        own = [names[k] for k in self.channels]
        channels = Channels(own, self.channels.tolist(), self.n_inputs, len(names), named=True)
        columns = Columns(channels, running=plant.intake.columns.running)
        intake = replace(plant.intake, columns=columns, datums=[], timetable=None)
        return replace(plant, intake=intake, scorer=self.scorer, profile=self.profile)


@saved("group scorer")
@dataclass
class GroupScorer:
    """A `Scorer` whose distance is the largest of its groups', each over its own limit."""

    groups: list[Group]
    calibration: Calibration
    rate: float
    drift: float
    notes: list[str]

    reference = steady = None  # each group has its own

    @property
    def references(self) -> list[tuple[Array, Any]]:
        """The channels and the one-step model of each group."""
        return [(group.channels, group.scorer.reference) for group in self.groups]

    @property
    def transformer(self) -> NoReturn:
        """There is one for each group, and none for the plant."""
        raise _only_in_groups("transformer")

    @property
    def detector(self) -> NoReturn:
        """Likewise."""
        raise _only_in_groups("detector")

    @property
    def window_size(self) -> int:
        """The longest window of any group."""
        return max(group.scorer.window_size for group in self.groups)

    @property
    def step(self) -> int:
        """The most rows between any group's fresh verdicts."""
        return max(group.scorer.step for group in self.groups)

    @property
    def is_multiscale(self) -> bool:
        """Whether there are short windows, which let go of a fault as soon as it ends."""
        return all(group.scorer.is_multiscale for group in self.groups)

    @property
    def offset(self) -> float:
        """The score under which a row is flagged."""
        return -self.calibration.threshold(self.rate)

    @cached_property
    def terms(self) -> list[Term]:
        """Those of each group in turn, by the plant's numbers of their channels."""
        return [
            term if term.channel is None else term._replace(channel=int(g.channels[term.channel]))
            for g in self.groups
            for term in g.scorer.terms
        ]

    @cached_property
    def baseline(self) -> Floats:
        """The healthy mean of a group's distance, spread over the terms of all."""
        means = np.concatenate([group.scorer.baseline / group.limit for group in self.groups])
        return means.clip(min=TINY) / len(self.groups)  # loops claim none

    def start(self) -> list[Any]:
        """Return each group's state before the first row."""
        return [group.scorer.start() for group in self.groups]

    def feed(
        self,
        state: list[Any],
        values: Floats,
        steps: Floats,
        groups: sparse.csr_array | None = None,
    ) -> Verdicts:
        """Score rows. Here ``groups`` sums terms, as in `Scorer.feed`; it is no list of `Group`.

        A score up to its healthy mean is spread over all tags. The rest goes to the leading groups,
        and within them to the terms that exceed their own healthy means.
        """
        record, sums = Record(values, steps), list(self._own_sums(groups))
        verdicts = [
            group.scorer.feed(memory, *group.cut(record), matrix)
            for group, memory, (_, matrix) in zip(self.groups, state, sums, strict=True)
        ]
        distances = -np.array([own.scores for own in verdicts])
        ratios = distances / np.array([[group.limit] for group in self.groups])
        largest = np.fmax.reduce(ratios)
        if groups is None:
            return Verdicts(-largest, None)
        threshold, usual = -self.offset, self.baseline @ groups
        # A hundred healthy groups must not outweigh the one that alarms.
        shares = np.nan_to_num(ratios - _NEAR * largest.clip(max=threshold)).clip(min=0)
        shares *= np.nan_to_num(largest - usual.sum()).clip(min=0) / (shares.sum(axis=0) + TINY)
        parts = np.outer((largest / usual.sum()).clip(max=1), usual)
        evidence = np.tile(usual, (len(values), 1))
        for k, (group, own) in enumerate(zip(self.groups, verdicts, strict=True)):
            assert own.contributions is not None
            columns, healthy = sums[k][0], group.scorer.baseline @ sums[k][1]
            rows = np.flatnonzero(shares[k])
            excess = (own.contributions[rows] - healthy).clip(min=TINY)
            parts[np.ix_(rows, columns)] += excess * (shares[k, rows] / excess.sum(axis=1))[:, None]
            rows = np.flatnonzero(ratios[k] > threshold)
            evidence[np.ix_(rows, columns)] += (own.full_parts[rows] - healthy) / group.limit
        return Verdicts(-largest, parts, evidence)

    def learn(self, record: Record, first: int) -> None:
        """Give every group the rows from ``first`` on as one more healthy condition."""
        for group in self.groups:
            group.scorer.learn(group.cut(record), first)

    def forget(self, position: int) -> None:
        """Drop one of those conditions from every group."""
        for group in self.groups:
            group.scorer.forget(position)

    def deviations(self, record: Record, first: int) -> list[Floats]:
        """Return the deviations of each group in turn; zeros for one that hardly alarms.

        The noise of thousands of healthy tags would make any two faults look alike.
        """
        result, threshold = [], -self.offset
        for group in self.groups:
            scorer, own = group.scorer, group.cut(record)
            ratios = -scorer.feed(scorer.start(), *own).scores[first:] / group.limit
            alarms = np.sum(ratios > threshold) > _FLAGGED * len(ratios)
            result += [x if alarms else np.zeros_like(x) for x in scorer.deviations(own, first)]
        return result

    def recalibrate(
        self, records: Sequence[Record] | None, rate: float | None, names: Sequence[str]
    ) -> None:
        """Move the threshold to suit later healthy records, a new rate, or both."""
        if rate is not None:
            check_fraction("false_alarm_rate", rate)
        if records is not None:
            self.calibration, self.drift = calibrate_later(self, records, LEAST_ROWS), 1.0
        self.rate = rate or self.rate

    def features(self, records: Sequence[Record], names: Sequence[str], minimum: int) -> NoReturn:
        """Refuse: each group has features of its own."""
        raise _only_in_groups("fingerprint")

    def unwatched(self, record: Record, names: Sequence[str]) -> list[str]:
        """Name the parts of declared loops that cannot be judged in most of a record's rows."""
        return [
            part
            for group in self.groups
            if hasattr(group.scorer, "unwatched")
            for part in group.scorer.unwatched(
                group.cut(record), [names[k] for k in group.channels]
            )
        ]

    def _own_sums(self, sums: sparse.csr_array | None) -> Iterator[tuple[Any, Any]]:
        """Yield the columns that each group's terms add to, and its part of the matrix."""
        stop = 0
        for group in self.groups:
            if sums is None:
                yield None, None
                continue
            start, stop = stop, stop + len(group.scorer.terms)
            own = sums[start:stop]
            columns, numbers = np.unique(own.indices, return_inverse=True)
            shape = stop - start, len(columns)
            yield columns, sparse.csr_array((own.data, numbers, own.indptr), shape=shape)


def split(engine: Engine, samples: Samples) -> Iterator[tuple[Engine, Samples]]:
    """Yield each group's engine and samples; a plant that is not in groups is one."""
    if not isinstance(engine.scorer, GroupScorer):
        yield engine, samples
        return
    names = engine.intake.columns.names
    for group in engine.scorer.groups:
        yield (
            group.engine(engine, names),
            samples._replace(values=samples.values[:, group.channels]),
        )


def _only_in_groups(wanted: str) -> AttributeError:
    return AttributeError(
        f"A monitor of over {MOST_TOGETHER} channels watches them in groups, and has no single "
        f"{wanted}. To look at one part of the plant, fit a monitor with its tags as outputs=."
    )
