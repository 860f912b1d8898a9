"""Choosing a log's columns, and reading numbers, text states and the running flag from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..._utils.warnings import warn
from ...exceptions import DataQualityWarning
from ..names import is_flag_name, quote, tidy
from .channels import ALL_ROWS, BAD, Channels, channel_values, locate, plain_columns
from .codes import codes_among, find_codes, is_surely_code, ordinary_span

UNSEEN = -np.inf
"""Stands for a text state that the training log did not have."""

MAX_STATES = 12
"""A text column with more different values than this is free text."""

_ON = {"running", "run", "on", "true", "yes", "started", "active", "online", "open", "1", "1.0"}
_OFF = {"stopped", "stop", "off", "false", "no", "idle", "inactive", "offline", "closed", "0"}
_OFF |= {"0.0", "standby", "shutdown", "down", "not running", "tripped", "starting", "stopping"}
_AUTO = {"auto", "aut", "a", "automatic", "cas", "casc", "cascade", "rcas", "remote", "rsp"}
_AUTO |= {"ratio", "on", "true", "1", "1.0"}
_MANUAL = {"man", "m", "manual", "iman", "rout", "lo", "oos", "track", "off", "false", "0", "0.0"}
_WORDS = {"running": (_ON, _OFF), "automatic": (_AUTO, _MANUAL)}


@saved("running flag")
@dataclass(frozen=True)
class Flag:
    """A column that says when the plant runs, or a loop is in automatic.

    That is where it holds a number above zero, or a state in ``on``.
    """

    column: Channels
    on: list[str]
    off: list[str]
    meaning: str = "running"

    @classmethod
    def choose(
        cls, tables: Sequence[pd.DataFrame], position: int, meaning: str, notes: list[str]
    ) -> "Flag":
        """Learn the states; if no usual word for on is among them, the commonest means it."""
        column, (yes, no) = Channels.at(tables[0], [], [position]), _WORDS[meaning]
        cells = _cells(tables, column)
        if not _is_text(cells):
            return cls(column, [], [], meaning)
        states = _count_states(cells, ())
        on = [state for state in states if state.casefold() in yes]
        if not on and (on := [state for state in states if state.casefold() not in no][:1]):
            notes.append(f"Took {quote(on)}, the commonest state of {cells.name!r}, for {meaning}.")
        off = [state for state in states if state not in on]
        if meaning != "running" and (odd := [s for s in off if s.casefold() not in no]):
            notes.append(f"Took {quote(odd)} in {cells.name!r} for not {meaning}.")
        return cls(column, _fold(on), _fold(off), meaning)

    @property
    def _meanings(self) -> dict[str, int]:
        yes, no = _WORDS[self.meaning]
        return dict.fromkeys([*no, *self.off], 0) | dict.fromkeys([*yes, *self.on], 1)

    def read(self, table: pd.DataFrame, codes: Sequence[float | str]) -> Floats:
        """Return 1 for on, 0 for off, and NaN where the log does not say."""
        (position,) = self.column.find(table)
        cells = table.iloc[:, position] if self.on or self.off else None
        if cells is None or cells.dtype.kind in "biuf":
            values = channel_values(table, ALL_ROWS, [position], codes)[:, 0]
            if found := list(filter(is_surely_code, codes_among(values))):
                values[np.isin(values, found)] = BAD
                _warn_of_codes(self.column.names[0], found, [])
            return np.where(np.isfinite(values), values > 0, np.nan)
        values = _decode(cells, self._meanings, codes, f"counts as not {self.meaning}")
        return np.where(values == BAD, np.nan, np.maximum(values, 0))

    def unknown_states(self, table: pd.DataFrame, codes: Sequence[float | str]) -> list[str]:
        """List the texts that mean neither on nor off."""
        cells = _cells([table], self.column)
        states = _count_states(cells, codes) if _is_text(cells, codes) else []
        return [state for state in states if state.casefold() not in self._meanings]


@saved("columns")
@dataclass(frozen=True)
class Columns:
    """The columns that are read, and how they become channels.

    A text input with two states is one channel, 0 or 1. One with more has such a channel for each
    state but the commonest, since states have no order. An input that goes all round a circle
    is followed by its cosine and its sine.
    """

    channels: Channels
    states: dict[str, list[str]] = field(default_factory=dict)  # by column, the commonest first
    codes: list[float | str] = field(default_factory=list)
    running: Flag | None = None
    modes: dict[str, Flag] = field(default_factory=dict)  # of control loops, by column
    circling: dict[str, float] = field(default_factory=dict)  # a full turn, by column
    spans: Floats | None = None  # (2, n_columns): beyond these, a reading may be a new code
    seen: list[float] = field(default_factory=list)  # the codes that training had, so are not new

    @classmethod
    def choose(
        cls,
        tables: Sequence[pd.DataFrame],
        inputs: Any,
        outputs: Any,
        running: Any,
        codes: list[float | str],
        notes: list[str],
        loops: Sequence[tuple[Any, ...]] = (),
        counters: Any = (),
    ) -> "Columns":
        """Settle the columns from the training logs; with no ``outputs``, all usable others are.

        A loop is ``(pv, op, sp, auto)``: one of the first outputs, and then inputs.
        """
        tables = [plain_columns(table) for table in tables]
        table = tables[0]
        first, flags = locate(table, inputs), [] if running is None else locate(table, [running])
        held = locate(table, [loop[0] for loop in loops])
        set_by = locate(table, [name for loop in loops for name in loop[1:] if name is not None])
        first += [position for position in dict.fromkeys(set_by) if position not in first]
        first = [position for position in first if position not in held]
        if outputs is None:
            kept = {*held, *locate(table, counters)} - {*first, *flags}  # however like the time
            others = sorted({*range(table.shape[1])} - {*first, *flags, *kept})
            others = sorted([*_usable(tables, others, codes, notes), *kept])
        else:
            others = [p for p in locate(table, outputs) if p not in flags + set_by]
        others = held + [position for position in others if position not in held]
        modes = {
            str(table.columns[position]): Flag.choose(tables, position, "automatic", notes)
            for position in locate(table, [loop[3] for loop in loops if loop[3] is not None])
        }
        channels, states = Channels.at(table, first, others), {}
        for position in first:
            cells = _cells(tables, Channels.at(table, [], [position]))
            if position not in set_by and _is_text(cells, codes):
                states[str(cells.name)] = found = _count_states(cells, codes)
                if len(found) > MAX_STATES:
                    raise ValueError(
                        f"The input {cells.name!r} holds {len(found):,} different texts, and a "
                        f"column of states may have {MAX_STATES}. Leave it out, or merge states."
                    )
        flag = Flag.choose(tables, flags[0], "running", notes) if flags else None
        rising = {str(table.columns[position]) for position in locate(table, counters)}
        spans, seen = _learn_spans(tables, channels, {*states, *modes, *rising}, codes)
        return cls(channels, states, codes, flag, modes, spans=spans, seen=seen)

    @property
    def names(self) -> list[str]:
        """The name of each channel, such as ``mode=Manual`` for one of several states."""
        return [channel for name in self.channels.names for channel in self._channels_of(name)]

    @property
    def sources(self) -> list[int]:
        """For each channel, the number of the column that it comes from."""
        return [k for k, name in enumerate(self.channels.names) for _ in self._channels_of(name)]

    def _channels_of(self, name: str) -> list[str]:
        if len(states := self.states.get(name, [])) > 2:
            return [f"{name}={state}" for state in states[1:]]
        return [name, f"cos({name})", f"sin({name})"] if name in self.circling else [name]

    @property
    def n_inputs(self) -> int:
        """The number of channels that are inputs."""
        return sum(source < self.channels.n_inputs for source in self.sources)

    def channel_of(self, table: pd.DataFrame, column: Any) -> int | None:
        """Return the number of a column's channel, if it has one."""
        (position,), positions = locate(table, [column]), self.channels.find(table)
        return self.sources.index(positions.index(position)) if position in positions else None

    def read(self, table: pd.DataFrame) -> Floats:
        """Return ``(n_rows, n_channels)``, with NaN for an empty cell, `BAD` and `UNSEEN`."""
        positions = self.channels.find(table)
        if not (self.states or self.modes or self.circling):
            return self._numbers(table, positions, range(len(positions)))
        names, sources = self.channels.names, np.array(self.sources)
        numeric = [
            number for number, name in enumerate(names) if name not in self.states | self.modes
        ]
        values = np.empty((len(table), len(sources)))
        values[:, np.searchsorted(sources, numeric)] = self._numbers(table, positions, numeric)
        for name, turn in self.circling.items():
            own = np.searchsorted(sources, names.index(name))
            angle = 2 * np.pi / turn * values[:, [own]]
            with np.errstate(invalid="ignore"):
                bearing = np.hstack([np.cos(angle), np.sin(angle)])
            values[:, own + 1 : own + 3] = np.where(np.isfinite(angle), bearing, angle)
        for name, mode in self.modes.items():
            values[:, sources == names.index(name)] = mode.read(table, self.codes)[:, None]
        for name, states in self.states.items():
            number = names.index(name)
            numbers = {state: rank for rank, state in enumerate(_fold(states))}
            cells = table.iloc[:, positions[number]]
            found = _decode(cells, numbers, self.codes, "gets no verdict")[:, None]
            indicators = found == np.arange(1, max(len(states), 2))
            values[:, sources == number] = np.where(np.isfinite(found), indicators, found)
        return values

    def _numbers(self, table: pd.DataFrame, positions: list[int], numbers: Sequence[int]) -> Floats:
        """Read some columns of numbers, and look for codes that the training log did not have."""
        values = channel_values(table, ALL_ROWS, [positions[k] for k in numbers], self.codes)
        if self.spans is None:
            return values
        low, high = self.spans if len(numbers) == len(positions) else self.spans[:, numbers]
        is_far = ((values < low) | (values > high)) & (values != BAD)
        for k in is_far.any(axis=0).nonzero()[0].tolist():
            found = [code for code in codes_among(values[is_far[:, k], k]) if code not in self.seen]
            sure = list(filter(is_surely_code, found))
            values[np.isin(values[:, k], sure), k] = BAD
            _warn_of_codes(self.channels.names[numbers[k]], sure, sorted({*found} - {*sure}))
        return values


def _learn_spans(
    tables: Sequence[pd.DataFrame], channels: Channels, exempt: set[str], codes: list[float | str]
) -> tuple[Floats, list[float]]:
    """Return the ordinary span of each column, and the codes that the logs show."""
    spans, seen = np.tile([[-np.inf], [np.inf]], len(channels.names)), set[float]()
    numbers = [k for k, name in enumerate(channels.names) if name not in exempt]
    parts = [
        channel_values(table, ALL_ROWS, np.take(channels.find(table), numbers).tolist(), codes)
        for table in tables
    ]
    for column, number in enumerate(numbers):
        values = np.concatenate([part[:, column] for part in parts])
        seen.update(found := find_codes(values))
        spans[:, number] = ordinary_span(values[~np.isin(values, found)] if found else values)
    return spans, sorted(seen)


def _warn_of_codes(name: str, sure: list[float], likely: list[float]) -> None:
    for code in sure:
        warn(f"Took {code:g} in {name!r} for a missing value.", DataQualityWarning)
    if likely:
        warn(
            f"Column {name!r} holds {likely[0]:.10g}, far from all that it held in training. That "
            f"counts as a reading; if it means no reading, pass missing_values=[{likely[0]:.10g}].",
            DataQualityWarning,
        )


def _usable(
    tables: Sequence[pd.DataFrame], positions: list[int], codes: list[float | str], notes: list[str]
) -> list[int]:
    """Keep the columns that can be outputs, and name the others in one note."""
    table, kept = tables[0], []
    reasons: dict[str, list[str]] = {}
    times = _as_numbers(table.index)
    for position in positions:
        column = table.iloc[:, position]
        if _is_blank(column, codes) and _is_blank(
            _cells(tables, Channels.at(table, [], [position])), codes
        ):
            reason = "empty"
        elif _is_text(column, codes):
            reason = "text, which only an input may be"
        elif _is_rare_flag(column):
            reason = "a flag that is mostly blank"
        elif _follows_time(column, table.index, times):
            reason = "a copy of the time or the row number"
        else:
            kept.append(position)
            continue
        reasons.setdefault(reason, []).append(str(column.name))
    if reasons:
        listed = "; ".join(f"{quote(names)} ({reason})" for reason, names in reasons.items())
        notes.append(f"Left out the columns {listed}.")
    return kept


def _is_blank(cells: pd.Series, codes: Sequence[float | str]) -> bool:
    """Tell whether a column holds nothing but empty cells and codes."""
    cells = cells.dropna()
    if len(cells) and cells.dtype.kind in "iuf" and cells.min() == cells.max():
        codes = [*codes, *find_codes(cells.iloc[:1].to_numpy(dtype=float))]
    return cells.empty or bool(codes and cells.isin(codes).all())


def _is_rare_flag(cells: pd.Series) -> bool:
    """Tell whether a column is blank unless something is amiss, so that it may well stay blank."""
    if cells.dtype.kind != "f" or 2 * cells.count() >= len(cells) or (cells % 1).any():
        return False
    n_codes = cells.nunique()
    return n_codes == 1 or (n_codes <= MAX_STATES and is_flag_name(str(cells.name)))


def _is_text(cells: pd.Series, codes: Sequence[float | str] = ()) -> bool:
    """Tell text from numbers, also from numbers with some markers among them."""
    if cells.dtype.kind in "biufmM":
        return False
    counts = cells.astype(object).value_counts().drop(list(codes), errors="ignore")
    is_number = pd.to_numeric(counts.index, errors="coerce").notna()
    return bool(counts[~is_number].sum() > counts.sum() / 2 and is_number.sum() <= MAX_STATES)


def _follows_time(column: pd.Series, index: pd.Index, times: Array | None) -> bool:
    """Tell whether a column is the time or the row number again, in any unit."""
    if column.dtype.kind in "mM":
        return index.name is not None or index.dtype.kind in "mMO"  # else it should be the index
    if column.dtype.kind not in "iuf" or len(column) < 3 or not column.is_monotonic_increasing:
        return False
    values = column.to_numpy(dtype=float)
    if not (np.isfinite(values).all() and values[-1] > values[0]):
        return False
    progress = (values - values[0]) / (values[-1] - values[0])
    clocks = [np.arange(len(values))] + ([] if times is None else [times - times[0]])
    return any(np.abs(progress * t[-1] - t).max() < t[-1] / len(t) for t in clocks)


def _as_numbers(index: pd.Index) -> Array | None:
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        return index.asi8.astype(float)
    return index.to_numpy(dtype=float, na_value=np.nan) if index.dtype.kind in "iuf" else None


def _cells(tables: Sequence[pd.DataFrame], column: Channels) -> pd.Series:
    """Return one column of every log, end to end."""
    parts = [table.iloc[:, column.find(table)[0]] for table in tables]
    return pd.concat(parts, ignore_index=True).rename(column.names[0])


def _count_states(cells: pd.Series, codes: Sequence[float | str]) -> list[str]:
    """List the states, the commonest first; case and spacing make no new state."""
    states: dict[str, str] = {}
    for cell in cells.astype(object).value_counts().index:
        if cell not in codes and tidy(cell):
            states.setdefault(tidy(cell).casefold(), tidy(cell))
    return list(states.values())


def _fold(states: Sequence[str]) -> list[str]:
    return [state.casefold() for state in states]


def _decode(
    cells: pd.Series, numbers: dict[str, int], codes: Sequence[float | str], effect: str
) -> Floats:
    """Return each cell's number, and warn of states that have none."""
    which, states = pd.factorize(cells.to_numpy(dtype=object))
    known = {"": np.nan, **numbers}
    values = [
        BAD if state in codes else known.get(tidy(state).casefold(), UNSEEN) for state in states
    ]
    if UNSEEN in values:
        unseen = states[np.equal(values, UNSEEN)][:MAX_STATES]
        warn(
            f"Column {cells.name!r} holds {quote(unseen)}, which the training log did not; such a "
            f"row {effect}. Fit again: on a log that has it, or with it in missing_values.",
            DataQualityWarning,
        )
    return np.array([*values, np.nan])[which]
