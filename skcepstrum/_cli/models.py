"""Loading a model's file, and reading logs as that model expects them."""

import hashlib
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._logs.joining import ConflictError, join
from .._logs.names import fold
from .._logs.shapes.tags import is_sparse
from .._logs.shapes.thinning import thin
from .._logs.source import Source
from .._monitor.monitor import CepstralMonitor
from .._persistence.files import load_model
from .logs import chosen_rows, given_options, read_assets, report_notes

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
    """Return a checksum of a file."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def read_logs(
    fleet: Fleet, arguments: Namespace, optional: Sequence[str] = ()
) -> dict[str | None, Log]:
    """Return the log of each asset that has a chosen row. It may lack ``optional`` columns."""
    some = next(iter(fleet.values()))
    memory = dict(_memory(some))
    by, logs, ends = memory.pop("by", None), {}, {}
    source = Source(given_options(arguments), memory, _columns(some))
    try:
        for asset, files in read_assets(source, arguments.logs, by).items():
            ends[asset] = {name: log.index[[0, -1]] for name, log in files.items()}
            log = source.add_silent_tags(join(files, source.notes))
            absent = [name for name in optional if fold(name) not in map(fold, log)]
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
