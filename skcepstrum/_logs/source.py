"""Reading the files of one source alike, and remembering how for its later files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .names import fold, is_value_name, quote_some
from .reader import read_file
from .reading import Reading
from .table.codes import as_codes, blank_codes
from .time.order import put_in_order
from .time.zones import second_pass

_HABITS = ("dayfirst", "decimal", "encoding")  # Remembered, they only settle what is ambiguous.
# A model that does not say what its times were was fitted when files were read in this way.
_EARLIER_HABITS = {"time": "none", "numbered_assets": True}


class Source:
    """Reads files with the ``options`` given and, where they fit, those of an earlier `memory`.

    The options are those of `read_log`, and ``sort``. ``wanted`` names columns that are expected.
    A remembered option is dropped for a file that it makes unreadable, or that then lacks those.
    Cells that hold one of the ``missing`` codes become NaN.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        memory: Mapping[str, Any],
        wanted: Sequence[str] = (),
        missing: Sequence[float | str] = (),
    ) -> None:
        self.options, self.wanted, self.missing = dict(options), list(wanted), as_codes(missing)
        self.habits: dict[str, Any] = dict(memory.get("habits", {}))
        if memory and "time" not in self.habits:
            self.habits |= _EARLIER_HABITS
        self.remembered = {
            name: value for name, value in memory.items() if name not in ("habits", *options)
        }
        self.notes: list[str] = []
        self.names: set[str] = set()  # Of all columns in the files, also those that were used up.
        self.is_long = False

    def memory(self) -> dict[str, Any]:
        """Return, as plain data, what a later source needs to read such files without options."""
        options = {name: value for name, value in self.options.items() if name not in _HABITS}
        return {**options, "habits": self.habits}

    def read(self, paths: Sequence[Path]) -> dict[str, pd.DataFrame]:
        """Return each file's log in time order, by the file's name."""
        return self.read_fleet(paths, None)[""]

    def read_fleet(
        self, paths: Sequence[Path], by: str | None
    ) -> dict[str, dict[str, pd.DataFrame]]:
        """Return, for each asset that the column ``by`` names, what `read` does for its rows."""
        files: dict[Path, dict[str, pd.DataFrame]] = {}
        notes: dict[Path, list[str]] = {}
        paths = list(dict.fromkeys(paths))
        # A file that is ambiguous may be read once the others have shown their habits.
        for path in paths if len(paths) > 1 else []:
            with suppress(ValueError):
                files[path], notes[path] = self._read(path, by, is_alone=False)
        for path in paths:
            if path not in files:
                files[path], notes[path] = self._read(path, by, is_alone=len(paths) == 1)
        self._summarise(notes)
        fleet: dict[str, dict[Path, pd.DataFrame]] = {}
        for path in paths:
            for asset, log in files[path].items():
                fleet.setdefault(asset, {})[path] = log
        for logs in fleet.values():
            self._part_passes(logs)
        if by is not None:
            self.habits.setdefault("assets", list(fleet))
        return {asset: self._name_sensors(logs) for asset, logs in fleet.items()}

    def add_silent_tags(self, log: pd.DataFrame) -> pd.DataFrame:
        """Give an empty column to each wanted tag of which a long export has no row."""
        present = set(map(fold, log))
        silent = [name for name in self.wanted if fold(name) not in present]
        if not (self.is_long and 0 < len(silent) < len(self.wanted)):
            return log
        self.notes.append(f"The log has no value of {quote_some(silent)}.")
        return log.assign(**dict.fromkeys(silent, np.nan))

    def _read(
        self, path: Path, by: str | None, is_alone: bool
    ) -> tuple[dict[str, pd.DataFrame], list[str]]:
        """Read a file with as many of the remembered options as fit it."""
        errors, readable = [], []
        for remembered in self._attempts():
            options = {"layout": "auto", **remembered, **self.options}
            sort = options.pop("sort", False)
            reading = Reading(
                **options, habits=self.habits, wanted={*map(fold, self.wanted)}, by=by
            )
            try:
                logs = read_file(path, reading)
            except ValueError as error:
                errors.append(error)
                continue
            n_found, is_one_sensor = merit = max(map(self._merit, logs.values()))
            readable.append((merit, logs, reading, sort))
            is_part = (reading.is_long or not is_alone) and (n_found or is_one_sensor)
            if n_found == len(self.wanted) or is_part:
                break
        if not readable:
            raise errors[0]
        _, logs, reading, sort = max(readable, key=lambda attempt: attempt[0])
        for asset, log in logs.items():
            try:
                log = blank_codes(log, self.missing)
                logs[asset] = put_in_order(log, sort, reading.notes, reading.ticks)
            except ValueError as error:
                raise ValueError(f"{path}{asset and f', {by} {asset}'}: {error}") from None
        if reading.found["time"] == "none" or self.habits.get("time") == "none":
            reading.found["time"] = self.habits.get("time", "none")
        for name, found in reading.found.items():
            is_nested = isinstance(found, dict)
            self.habits[name] = self.habits.get(name, {}) | found if is_nested else found
        self.names.update(reading.names)
        self.is_long |= reading.is_long
        return logs, reading.notes

    def _attempts(self) -> Iterator[dict[str, Any]]:
        """Yield all remembered options, then all but one, and then none."""
        yield self.remembered
        droppable = [name for name in self.remembered if name != "sort"]
        for dropped in droppable:
            yield {name: value for name, value in self.remembered.items() if name != dropped}
        if len(droppable) > 1:
            yield {name: value for name, value in self.remembered.items() if name == "sort"}

    def _merit(self, log: pd.DataFrame) -> tuple[int, bool]:
        """Count the wanted columns in a log, and tell whether it may be one by its file's name."""
        present = set(map(fold, log))
        return sum(fold(name) in present for name in self.wanted), _is_one_sensor(log)

    def _summarise(self, notes: Mapping[Path, list[str]]) -> None:
        """Keep one note of each kind, and count the other files that have it."""
        kinds: dict[str, list[str]] = {}
        for path, messages in notes.items():
            for message in messages:
                kinds.setdefault(re.sub(r"\d[\d,]*", "", message), []).append(f"{path}: {message}")
        for first, *others in kinds.values():
            self.notes.append(first + (f" Likewise {len(others)} more time(s)." if others else ""))

    def _part_passes(self, logs: dict[Path, pd.DataFrame]) -> None:
        """Move a file to the second pass of autumn's repeated hour, if another has the first."""
        seconds = {path: second_pass(log.index) for path, log in logs.items()}
        placed = [log for path, log in logs.items() if seconds[path] is None]
        for path, second in seconds.items():
            if second is None:
                continue
            if any(_is_contradicted(logs[path], other) for other in placed):
                logs[path] = logs[path].set_axis(second)
                self.notes.append(f"{path}: Took it for the second pass of the repeated hour.")
            placed.append(logs[path])

    def _name_sensors(self, logs: dict[Path, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Name a column such as ``Value`` after its file, if each file holds another sensor."""
        lone = {path: log for path, log in logs.items() if _is_one_sensor(log)}
        names = {path: self._wanted_in(path) for path in lone}
        is_wanted_as_is = any(log.columns[0] in self.wanted for log in lone.values())
        if len(logs) > 1 and not is_wanted_as_is and (any(names.values()) or _coincide(lone)):
            names = {path: name or _stem(path) for path, name in names.items()}
            logs = logs | {path: log.set_axis([names[path]], axis=1) for path, log in lone.items()}
            self.notes.append(f"Named {quote_some(dict.fromkeys(names.values()))} after the files.")
        return {str(path): log for path, log in logs.items()}

    def _wanted_in(self, path: Path) -> str | None:
        """Return the longest wanted name that is the file's own, or whole words of it."""
        matches = [
            name
            for name in self.wanted
            if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", path.name, re.IGNORECASE)
        ]
        return max(matches, key=len, default=None)


def _is_one_sensor(log: pd.DataFrame) -> bool:
    """Tell whether a log has one column, whose name does not say which sensor it is."""
    return log.shape[1] == 1 and (is_value_name(log.columns[0]) or log.columns[0].isdigit())


def _coincide(logs: Mapping[Path, pd.DataFrame]) -> bool:
    """Tell whether files cover the same dates with different values."""
    dated = [log for log in logs.values() if isinstance(log.index, pd.DatetimeIndex)]
    if len(dated) < 2 or len({log.index.tz is None for log in dated}) > 1:
        return False
    one, other, *_ = sorted((log.iloc[:, 0] for log in dated), key=lambda tag: tag.index[0])
    inside = other.loc[: one.index[-1]]
    return 2 * len(inside) > len(other) and not inside.equals(one.reindex(inside.index))


def _is_contradicted(log: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Tell whether another file has other rows of the same columns for the times of a log."""
    if getattr(other.index, "tz", None) is None or list(log) != list(other) or _is_one_sensor(log):
        return False
    start, end = max(log.index[0], other.index[0]), min(log.index[-1], other.index[-1])
    one, two = (each[(each.index >= start) & (each.index <= end)] for each in (log, other))
    return not one.reset_index(drop=True).equals(two.reset_index(drop=True))


def _stem(path: Path) -> str:
    """Return a file's name without its extensions, or a date at its end."""
    stem = re.sub(r"(\.(csv|tsv|txt|dat|xlsx|parquet|gz|bz2|xz|zip))+\Z", "", path.name, flags=re.I)
    return re.sub(r"[-_ .](19|20)\d\d[-_]?\d\d([-_]?\d\d)?\Z", "", stem)
