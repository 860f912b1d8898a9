"""Joining the logs of several files into one: a file a day, a file a sensor, or both."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from .names import fold
from .shapes.tags import is_sparse, samples, spread, union
from .time.offsets import keep_offsets, merge_offsets

_NEAR = 100  # Steps between two files. After a longer pause, another recording starts.


class ConflictError(ValueError):
    """Files give different values for one period, so they are not parts of one log."""


def join(logs: Mapping[str, pd.DataFrame], notes: list[str]) -> pd.DataFrame:
    """Return one log from several in time order, which are given by the names of their files."""
    if len(logs) == 1:
        return next(iter(logs.values()))
    _check_kinds(logs)
    logs = _align(logs)
    offsets = merge_offsets(logs.values())
    if not any(map(has_times, logs.values())):
        notes.append("The files have no times, so they were joined in the order given.")
        if _share_no_column(logs):
            return _side_by_side(logs)
        return pd.concat(logs.values(), ignore_index=True)

    logs = dict(sorted(logs.items(), key=lambda item: item[1].index[0]))
    follow = all(one.index[-1] < two.index[0] for one, two in pairwise(logs.values()))
    if follow and not any(map(is_sparse, logs.values())):
        first = next(iter(logs.values()))
        return keep_offsets(pd.concat(logs.values()).rename_axis(first.index.name), offsets)

    tags, repeated = [], []
    for name in dict.fromkeys(name for log in logs.values() for name in log):
        parts = {file: samples(log[name]) for file, log in logs.items() if name in log}
        tag = _merge(parts)
        repeated.append(sum(map(len, parts.values())) - len(tag))
        tags.append(tag)
    if max(repeated):
        notes.append(f"Dropped {max(repeated):,} row(s) that overlap, with the same values.")
    return keep_offsets(spread(tags, union([log.index for log in logs.values()])), offsets)


def recordings(logs: Mapping[str, pd.DataFrame], notes: list[str]) -> list[pd.DataFrame]:
    """Join the files that are parts of one log, and keep apart those that are not."""
    logs = _align(logs)
    if len(logs) > 1 and _share_no_column(logs):
        return [join(logs, notes)]
    if len({_kind(log) for log in logs.values()}) > 1 or not all(map(has_times, logs.values())):
        return list(logs.values())

    runs: list[dict[str, pd.DataFrame]] = []
    reach = None
    for file, log in sorted(logs.items(), key=lambda item: item[1].index[0]):
        if reach is None or log.index[0] > reach:
            runs.append({})
        runs[-1][file] = log
        end = log.index[-1] + _NEAR * (log.index[-1] - log.index[0]) / max(len(log) - 1, 1)
        reach = end if reach is None else max(reach, end)
    joined = []
    for run in runs:
        try:
            joined.append(join(run, notes))
        except ConflictError as conflict:
            if not set.intersection(*(set(log) for log in run.values())):
                raise
            notes.append(f"{conflict} They are taken as separate recordings.")
            joined += run.values()
    return joined


def has_times(log: pd.DataFrame) -> bool:
    """Tell whether a log's index came from a time column, rather than from counting rows."""
    return log.index.name is not None


def _kind(log: pd.DataFrame) -> str:
    if not has_times(log):
        return "no times"
    if isinstance(log.index, pd.DatetimeIndex):
        return "dates with a time zone" if log.index.tz else "dates without a time zone"
    return "times of day" if isinstance(log.index, pd.TimedeltaIndex) else "numbers for times"


def _align(logs: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Spell each column as the first file does, and put times with an offset in one zone."""
    spellings: dict[str, str] = {}
    zones = {str(zone) for log in logs.values() if (zone := getattr(log.index, "tz", None))}
    aligned = {}
    for file, log in logs.items():
        keys = [fold(name) for name in log]
        if len(set(keys)) == len(keys):  # Else the case matters, as in T and t.
            names = [spellings.setdefault(key, name) for key, name in zip(keys, log, strict=True)]
            log = log.set_axis(names, axis=1)
        if len(zones) > 1 and getattr(log.index, "tz", None):
            log = keep_offsets(log.tz_convert("UTC"), merge_offsets([log]))
        aligned[file] = log
    return aligned


def _check_kinds(logs: Mapping[str, pd.DataFrame]) -> None:
    kinds = {_kind(log): file for file, log in logs.items()}
    if len(kinds) > 1:
        (one, first), (other, second), *_ = kinds.items()
        mend = "pass timezone=" if "zone" in one and "zone" in other else "export them alike"
        raise ValueError(f"{first} has {one}, but {second} has {other}; {mend}.")


def _share_no_column(logs: Mapping[str, pd.DataFrame]) -> bool:
    names = [name for log in logs.values() for name in log]
    return len(set(names)) == len(names)


def _side_by_side(logs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if len(set(map(len, logs.values()))) > 1:
        raise ValueError(
            "The files have no times and different numbers of rows, so their rows cannot be "
            "matched; export them with times."
        )
    return pd.concat(logs.values(), axis=1)


def _merge(parts: dict[str, pd.Series]) -> pd.Series:
    """Join one tag's samples from files in time order, which must agree where they overlap."""
    earlier: dict[str, pd.Series] = {}
    for file, part in parts.items():
        if part.empty:
            continue
        for other_file, other in earlier.items():
            if other.index[-1] >= part.index[0] and (time := _first_clash(other, part)) is not None:
                raise ConflictError(
                    f"{other_file} and {file} overlap, with different samples of {part.name!r} "
                    f"from {time} on."
                )
        earlier[file] = part
    tag = pd.concat((earlier or parts).values())
    return tag[~tag.index.duplicated()].sort_index()


def _first_clash(one: pd.Series, other: pd.Series) -> object:
    """Return the first time at which two records of a tag disagree, or None."""
    start, end = max(one.index[0], other.index[0]), min(one.index[-1], other.index[-1])
    one, other = one.loc[start:end], other.loc[start:end]
    shared = one.index.intersection(other.index)
    if 2 * len(shared) + 2 < min(len(one), len(other)):  # Each has samples of its own.
        return start
    one, other = one.loc[shared], other.loc[shared]
    if one.dtype.kind == other.dtype.kind == "f":
        differs = ~np.isclose(one, other, rtol=1e-6, atol=0)  # One may be in single precision.
    else:
        differs = one.astype(str).to_numpy() != other.astype(str).to_numpy()
    return shared[differs][0] if differs.any() else None
