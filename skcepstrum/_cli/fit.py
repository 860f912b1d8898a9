"""The ``fit`` command."""

import sys
from argparse import Namespace
from collections.abc import Collection

import numpy as np
import pandas as pd

from .._injection.sensitivity import sensitivity
from .._logs.joining import recordings
from .._logs.names import quote
from .._logs.shapes.tags import is_sparse
from .._logs.shapes.thinning import thin, usual_period
from .._logs.source import Source
from .._logs.table.channels import locate
from .._monitor.monitor import CepstralMonitor
from .._persistence.files import save_model
from .logs import as_time, choose_period, choose_rows, given_options, name_files, report_notes
from .output import CLEAN, check_targets, report

# The outputs whose sensitivity is printed. Each trial reads all channels, so wide logs get fewer,
# and those with more channels than the budget get none: that keeps it to a few seconds.
_MAX_TRIED, _CHANNEL_BUDGET = 8, 200


def run(arguments: Namespace) -> int:
    """Fit a monitor and save it."""
    check_targets([arguments.output], arguments.logs)
    words = [*arguments.inputs, *arguments.outputs, *filter(None, [arguments.running])]
    source = Source(given_options(arguments), {}, [n for word in words for n in word.split(",")])
    try:
        logs = _load(source, arguments)
        period = _period(arguments.period, logs[0].index)
        if any(map(is_sparse, logs)):
            period = period or usual_period(max(logs, key=len))
            logs = [thin(log, period) for log in logs]
            source.notes.append("The log is large, so each tag keeps one value a period.")
    finally:
        report_notes(source)

    inputs, outputs = _columns(logs[0], arguments.inputs), _columns(logs[0], arguments.outputs)
    running = _columns(logs[0], [arguments.running])[0] if arguments.running else None
    # Reading uses up some columns, such as those of quality, which need not be excluded then.
    used_up = source.names - set(logs[0])
    excluded = set(_columns(logs[0], arguments.exclude, used_up)) - {*inputs, running}
    logs = [log.drop(columns=list(excluded), errors="ignore") for log in logs]
    monitor = CepstralMonitor(
        inputs,
        [name for name in outputs if name not in excluded] if outputs else None,
        window_size=arguments.window_size,
        step=arguments.step,
        false_alarm_rate=arguments.false_alarm_rate,
        max_gap=arguments.max_gap,
        period=period,
        running=running,
        skip=[(as_time(a, logs[0].index), as_time(b, logs[0].index)) for a, b in arguments.skip],
        missing_values=arguments.missing,
        verbose=sys.stderr.isatty(),
    ).fit(logs)
    monitor.read_options_ = source.memory()
    save_model(monitor.set_params(verbose=False), arguments.output)

    print(f"inputs:  {', '.join(inputs) or 'none'}")
    print(f"outputs: {', '.join(monitor.channels_[monitor.n_inputs_ :])}")
    print(f"time:    {_describe_time(logs, monitor)}")
    print(
        f"Learnt from {sum(map(len, logs)):,} rows, with a cepstral window of "
        f"{monitor.window_size_}. Saved {arguments.output}.",
        flush=True,
    )
    _print_sensitivity(monitor, logs)
    return CLEAN


def _print_sensitivity(monitor: CepstralMonitor, logs: list[pd.DataFrame]) -> None:
    """Print the smallest offsets that the model catches, so that a blind one shows at once."""
    outputs = monitor.channels_[monitor.n_inputs_ :]
    tried = outputs[: min(_CHANNEL_BUDGET // len(monitor.channels_), _MAX_TRIED)]
    if not tried:
        print("With so many channels, its sensitivity is not tried; see skcepstrum.sensitivity.")
        return
    try:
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
    if len(blind := offsets.index[np.isinf(offsets)]):
        report(
            "warning",
            f"The model misses even an offset of 100 standard deviations on {quote(blind)}. Look "
            "for faults or stops in the healthy data, and leave them out with --skip or --running.",
        )


def _load(source: Source, arguments: Namespace) -> list[pd.DataFrame]:
    """Return the chosen rows of each recording."""
    files = source.read(arguments.logs)
    if arguments.rows and len(files) > 1:
        source.notes.append("--rows counts within each file; --start and --end span all of them.")
    files = {name: choose_rows(log, arguments.rows, name) for name, log in files.items()}
    return choose_period(recordings(files, source.notes), arguments, name_files(arguments))


def _period(text: str | None, index: pd.Index) -> pd.Timedelta | float | None:
    """Read ``--period``; a bare number is in seconds, or in the units of a numeric time."""
    if text is None:
        return None
    is_stamped = index.dtype.kind in "mM"
    try:
        if not is_stamped:
            period = float(text)
        elif text.replace(".", "", 1).isdigit():
            period = pd.Timedelta(seconds=float(text))
        else:
            period = pd.Timedelta(text)
        if period > period * 0:
            return period
    except (ValueError, OverflowError):
        pass
    example = "a time such as 30s or 5min" if is_stamped else "a number, like this log's times"
    raise ValueError(f"--period takes {example}, above zero; got {text!r}.")


def _columns(log: pd.DataFrame, words: list[str], absent: Collection[str] = ()) -> list[str]:
    """Find the columns that the words name, one by one or with commas between."""
    names = [name for word in words for name in ([word] if word in log else word.split(","))]
    return log.columns[locate(log, [name for name in names if name not in absent])].tolist()


def _describe_time(logs: list[pd.DataFrame], monitor: CepstralMonitor) -> str:
    index, period = logs[0].index, monitor.sampling_period_
    several = f", in {len(logs)} recordings" if len(logs) > 1 else ""
    if index.name is None:
        return f"no column, so the rows are taken as evenly spaced{several}"
    step = (
        f"{period.total_seconds():.6g} s" if isinstance(period, pd.Timedelta) else f"{period:.6g}"
    )
    return f"{index.name}, from {index[0]} to {logs[-1].index[-1]}, every {step}{several}"
