"""Loading a model's file, and reading logs as that model expects them."""

import hashlib
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._logs.joining import ConflictError, join
from .._logs.names import find_column, fold, quote_some
from .._logs.shapes.tags import is_sparse
from .._logs.shapes.thinning import thin
from .._logs.source import Source
from .._monitor.monitor import CepstralMonitor
from .._persistence.files import load_model, save_model
from .locks import locked
from .logs import chosen_rows, given_options, read_assets, report_notes

_LONGEST_WAIT = 600  # seconds, for another command that changes the model

Fleet = dict[str | None, CepstralMonitor]
"""A monitor for each asset. A single plant is the asset None."""


class Log(NamedTuple):
    """An asset's rows, up to the last that was chosen."""

    table: pd.DataFrame
    first: int  # of the chosen rows; those before are their history
    files: dict[str, pd.Index]  # the first and last time in each


def load_fleet(path: Path) -> tuple[Fleet, str]:
    """Return the monitors in a file, and the `digest` of the very content that they came from."""
    before, after = None, digest(path)
    while before != after:  # another command may replace the file meanwhile
        before, model, after = after, load_model(path), digest(path)
    fleet = model if isinstance(model, dict) and model else {None: model}
    if not all(isinstance(monitor, CepstralMonitor) for monitor in fleet.values()) or (
        None not in fleet and "by" not in _memory(next(iter(fleet.values())))
    ):
        raise ValueError(
            f"{path} holds a {type(model).__name__}, not a CepstralMonitor; "
            "make one with 'skcepstrum fit'."
        )
    return fleet, after


def digest(path: Path) -> str:
    """Return a checksum of a file, or none of a pipe, which can be read only once."""
    return "" if path.is_fifo() else hashlib.sha256(path.read_bytes()).hexdigest()


def update_fleet(path: Path, change: Callable[[Fleet], str]) -> str:
    """Change the model in a file, losing no other command's change; return what ``change`` does.

    The file is replaced in one step, so a run of ``score`` needs no lock to read it.
    """
    fleet, before = load_fleet(path)
    outcome = change(fleet)
    with locked(path, _LONGEST_WAIT):
        if digest(path) != before:
            fleet, _ = load_fleet(path)
            outcome = change(fleet)
        save_model(fleet.get(None, fleet), path)
    return outcome


def check_asset(fleet: Fleet, asset: str | None) -> None:
    """Refuse an asset that has no monitor."""
    if asset is not None and asset not in fleet:
        known = "it is of one plant" if None in fleet else f"it has {quote_some(fleet)}"
        raise ValueError(f"The model has no asset {asset!r}; {known}.")


def muted_columns(fleet: Fleet, words: list[str]) -> dict[str | None, list[str]]:
    """Return the columns of each asset that ``--mute`` names, one by one or with commas between."""
    if not words:
        return {}
    own = {k: monitor.engine_.intake.columns.channels.names for k, monitor in fleet.items()}
    known = list(dict.fromkeys(name for names in own.values() for name in names))
    names = [name for word in words for name in ([word] if word in known else word.split(","))]
    try:
        muted = {known[find_column(name, known)] for name in names}
    except ValueError as error:
        raise ValueError(f"--mute takes channels of the model. {error}") from None
    return {asset: [name for name in names if name in muted] for asset, names in own.items()}


def read_logs(fleet: Fleet, arguments: Namespace) -> dict[str | None, Log]:
    """Return the log of each asset that has a chosen row. The files may lack a muted column."""
    muted = muted_columns(fleet, arguments.mute)
    some = next(iter(fleet.values()))
    memory = dict(_memory(some))
    by, logs, ends = memory.pop("by", None), {}, {}
    source = Source(given_options(arguments), memory, _columns(some), arguments.missing)
    try:
        for asset, files in read_assets(source, arguments.logs, by).items():
            ends[asset] = {name: log.index[[0, -1]] for name, log in files.items()}
            log = source.add_silent_tags(join(files, source.notes))
            absent = [name for name in muted.get(asset, []) if fold(name) not in map(fold, log)]
            logs[asset] = log.assign(**dict.fromkeys(absent, np.nan)) if absent else log
    except ConflictError as conflict:
        raise ValueError(f"{conflict} Take separate recordings one at a time.") from None
    finally:
        report_notes(source)
    chosen = {}
    for (asset, log), rows in zip(
        logs.items(), chosen_rows([*logs.values()], arguments, arguments.rows), strict=True
    ):
        if rows:
            log, first = log.iloc[: rows.stop], log.index[rows.start]
            log = thin(log, fleet.get(asset, some).sampling_period_) if is_sparse(log) else log
            chosen[asset] = Log(log, int(log.index.searchsorted(first)), ends[asset])
    return chosen


def _memory(monitor: CepstralMonitor) -> dict[str, Any]:
    """Return how the training log was read or, if the model does not say, probably was."""
    if hasattr(monitor, "read_options_"):
        return monitor.read_options_
    if isinstance(monitor.sampling_period_, pd.Timedelta):
        return {"layout": "wide", "habits": {"dated": True}}
    return {"layout": "wide", "time_format": "number"}


def _columns(monitor: CepstralMonitor) -> list[str]:
    """Name the columns that a monitor reads; an input with states may be several channels."""
    columns = monitor.engine_.intake.columns
    return columns.channels.names + (columns.running.column.names if columns.running else [])
