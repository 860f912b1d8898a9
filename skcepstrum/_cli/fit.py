"""The ``fit`` command."""

import sys
from argparse import Namespace
from collections.abc import Collection
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from .._injection.sensitivity import sensitivity
from .._injection.trials import free_outputs
from .._logs.clock import as_period
from .._logs.joining import recordings
from .._logs.reader import read_file
from .._logs.reading import Reading
from .._logs.shapes.tags import is_sparse
from .._logs.shapes.thinning import thin, usual_period
from .._logs.source import Source
from .._logs.table.channels import locate
from .._monitor.intake.declaration import Loop
from .._monitor.intake.hints import fleet_hint
from .._monitor.monitor import CepstralMonitor
from .._persistence.files import save_model
from .._utils.warnings import gather_findings
from .logs import as_time, by_position, chosen_rows, given_options, read_assets, report_notes
from .messages import CLEAN, report
from .output import check_targets

# The outputs whose sensitivity is printed. Each trial reads all channels, so wide logs get fewer,
# and those with more channels than the budget get none: that keeps it to a few seconds.
_MAX_TRIED, _CHANNEL_BUDGET = 8, 200
_MOST_LISTED = 60  # names of channels


def run(arguments: Namespace) -> int:
    """Fit a monitor, or one for each asset, and save the model."""
    check_targets([arguments.output], arguments.logs)
    if any(not 2 <= len(names) <= 4 for names in arguments.loop):
        raise ValueError("--loop takes two to four columns: PV OP [SP [AUTO]].")
    words = [*arguments.inputs, *arguments.outputs, *filter(None, [arguments.running])]
    words += [*arguments.counters, *arguments.angles, *chain(*arguments.loop)]
    source = Source(given_options(arguments), {}, [n for word in words for n in word.split(",")])
    try:
        fleet = _load(source, arguments)
        monitors = {asset: _declare(logs, source, arguments) for asset, logs in fleet.items()}
    except ValueError as error:
        raise ValueError(f"{error} {_as_fleet(source, arguments) or ''}") from error
    finally:
        report_notes(source)
    if hint := _as_fleet(source, arguments):
        report("warning", hint)

    failures = {}
    for asset, monitor in monitors.items():
        monitor.read_options_ = source.memory() | ({"by": arguments.by} if arguments.by else {})
        try:
            _fit(monitor, fleet[asset], "" if asset is None else f"{asset!r}: ")
        except ValueError as error:
            failures[asset] = str(error) if asset is None else f"No model of {asset!r}. {error}"
    if len(failures) == len(monitors):
        raise ValueError(next(iter(failures.values())))
    for asset, failure in failures.items():  # the other assets can still be watched
        report("warning", failure)
        del monitors[asset]
    save_model(monitors.get(None, monitors), arguments.output)
    for asset, monitor in monitors.items():
        logs, columns = fleet[asset], monitor.engine_.intake.columns.channels
        if asset is not None:
            print(f"asset:   {asset}")
        print(f"inputs:  {_list(columns.names[: columns.n_inputs])}")
        print(f"outputs: {_list(columns.names[columns.n_inputs :])}")
        print(f"time:    {_describe_time(logs, monitor)}")
        window = f", with a cepstral window of {monitor.window_size_}" * bool(free_outputs(monitor))
        n_rows = sum(map(len, logs))
        print(f"Learnt from {n_rows:,} rows{window}. Saved {arguments.output}.", flush=True)
        _print_sensitivity(monitor, logs)
    return CLEAN


def _load(source: Source, arguments: Namespace) -> dict[Any, list[pd.DataFrame]]:
    """Return the chosen rows of each recording of each asset."""
    if arguments.rows and len(arguments.logs) > 1:
        source.notes.append("--rows counts within each file; --start and --end span all of them.")
    found = []
    for asset, files in read_assets(source, arguments.logs, arguments.by).items():
        for name, log in files.items():
            if not (rows := by_position(log, arguments.rows)):
                raise ValueError(
                    f"{name}: no row is in the chosen period; it has {len(log):,} rows."
                )
            files[name] = log.iloc[rows.start : rows.stop]
        found += [(asset, log) for log in recordings(files, source.notes)]
    fleet: dict[Any, list[pd.DataFrame]] = {}
    chosen = chosen_rows([log for _, log in found], arguments, None)
    for (asset, log), rows in zip(found, chosen, strict=True):
        if rows:
            fleet.setdefault(asset, []).append(log.iloc[rows.start : rows.stop])
    return fleet


def _as_fleet(source: Source, arguments: Namespace) -> str | None:
    """Advise ``--by`` if the first file was read as a long export, but holds several plants."""
    if arguments.by or not source.is_long:
        return None
    options: dict[str, Any] = given_options(arguments) | {"layout": "wide", "timezone": None}
    options.pop("sort", None)
    with suppress(ValueError):
        (table,) = read_file(arguments.logs[0], Reading(**options)).values()
        # In a long export the repeats are those of tags, and there is one column of values.
        if not table.index.is_unique and table.select_dtypes("number").nunique().gt(20).sum() > 1:
            return fleet_hint(table)
    return None


def _declare(logs: list[pd.DataFrame], source: Source, arguments: Namespace) -> CepstralMonitor:
    """Return the monitor that the flags ask for, and make ``logs`` ready for it."""
    period = _period(arguments.period, logs[0].index)
    if any(map(is_sparse, logs)):
        period = period or usual_period(max(logs, key=len))
        logs[:] = [thin(log, period) for log in logs]
        source.notes.append("The log is large, so each tag keeps one value a period.")
    log = logs[0]
    inputs, outputs = _columns(log, arguments.inputs), _columns(log, arguments.outputs)
    running = _columns(log, [arguments.running])[0] if arguments.running else None
    loops = [_columns(log, names) for names in arguments.loop]
    # Reading uses up some columns, such as those of quality, which need not be excluded then.
    excluded = set(_columns(log, arguments.exclude, source.names - set(log)))
    excluded -= {*inputs, running, *(name for names in loops for name in names)}
    logs[:] = [part.drop(columns=list(excluded), errors="ignore") for part in logs]
    return CepstralMonitor(
        inputs,
        [name for name in outputs if name not in excluded] if outputs else None,
        window_size=arguments.window_size,
        step=arguments.step,
        false_alarm_rate=arguments.false_alarm_rate,
        max_gap=arguments.max_gap,
        max_contamination=arguments.max_contamination,
        period=period,
        running=running,
        skip=[(as_time(a, log.index), as_time(b, log.index)) for a, b in arguments.skip],
        missing_values=arguments.missing,
        valid_ranges={log.columns[locate(log, [n])[0]]: ends for n, ends in arguments.valid}
        or None,
        loops=[Loop(*names) for names in loops],
        counters=_columns(logs[0], arguments.counters),
        angles=_columns(logs[0], arguments.angles),
        calendar=arguments.calendar,
    )


def _fit(monitor: CepstralMonitor, logs: list[pd.DataFrame], label: str) -> None:
    """Fit, and begin each warning with ``label``."""
    try:
        with gather_findings() as findings:
            monitor.set_params(verbose=sys.stderr.isatty()).fit(logs).set_params(verbose=False)
    finally:
        for finding in findings:
            report("warning", label + finding.message)


def _print_sensitivity(monitor: CepstralMonitor, logs: list[pd.DataFrame]) -> None:
    """Print the smallest offsets that the model catches, so that a blind one shows at once."""
    if not (outputs := free_outputs(monitor)):
        return
    tried = outputs[: min(_CHANNEL_BUDGET // len(monitor.channels_), _MAX_TRIED)]
    if not tried:
        print("With so many channels, its sensitivity is not tried; see skcepstrum.sensitivity.")
        return
    try:
        with gather_findings():  # the fit has said what there is to say of these logs
            offsets = sensitivity(monitor, logs, kinds="offset", outputs=tried)["offset"]
    except ValueError as error:
        report("warning", f"The smallest detectable offsets are unknown. {error}")
        return
    sizes = [
        f"{name} {float(f'{size:.2g}'):g}" if np.isfinite(size) else f"{name} none"
        for name, size in offsets.items()
    ]
    rest = f" (the first {len(tried)} of {len(outputs):,} outputs)" * (len(tried) < len(outputs))
    print(f"Smallest sensor offset that it catches 9 times in 10: {', '.join(sizes)}{rest}.")


def _period(text: str | None, index: pd.Index) -> pd.Timedelta | float | None:
    """Read ``--period``; a bare number is in seconds, or in the units of a numeric time."""
    if text is None:
        return None
    span = as_period(text, is_stamped := index.dtype.kind in "mM")
    return pd.Timedelta(round(span), "ns") if is_stamped else span


def _columns(log: pd.DataFrame, words: list[str], absent: Collection[str] = ()) -> list[str]:
    """Find the columns that the words name, one by one or with commas between."""
    names = [name for word in words for name in ([word] if word in log else word.split(","))]
    return log.columns[locate(log, [name for name in names if name not in absent])].tolist()


def _list(names: list[str]) -> str:
    n_more = len(names) - _MOST_LISTED
    return (", ".join(names[:_MOST_LISTED]) or "none") + f" and {n_more:,} more" * (n_more > 0)


def _describe_time(logs: list[pd.DataFrame], monitor: CepstralMonitor) -> str:
    index, period = logs[0].index, monitor.sampling_period_
    several = f", in {len(logs)} recordings" if len(logs) > 1 else ""
    if index.name is None:
        return f"no column, so the rows are taken as evenly spaced{several}"
    step = (
        f"{period.total_seconds():.6g} s" if isinstance(period, pd.Timedelta) else f"{period:.6g}"
    )
    return f"{index.name}, from {index[0]} to {logs[-1].index[-1]}, every {step}{several}"
