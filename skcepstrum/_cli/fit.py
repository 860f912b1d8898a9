"""Learn a model from healthy logs."""

import sys
from argparse import Namespace

import pandas as pd

from .._logs.channels import locate
from .._monitor.monitor import CepstralMonitor
from .._persistence.files import save_model
from .logs import load_log
from .output import CLEAN, check_targets


def run(arguments: Namespace) -> int:
    """Fit a monitor and save it."""
    check_targets([arguments.output], arguments.logs)
    logs = [load_log(path, arguments) for path in arguments.logs]
    inputs, outputs, excluded = (
        _columns(logs[0], names)
        for names in (arguments.inputs, arguments.outputs, arguments.exclude)
    )
    monitor = CepstralMonitor(
        inputs,
        [name for name in outputs or logs[0].columns.drop(inputs) if name not in excluded],
        window_size=arguments.window_size,
        step=arguments.step,
        false_alarm_rate=arguments.false_alarm_rate,
        max_gap=arguments.max_gap,
        verbose=sys.stderr.isatty(),
    ).fit(logs)
    save_model(monitor.set_params(verbose=False), arguments.output)
    print(f"inputs:  {', '.join(inputs) or 'none'}")
    print(f"outputs: {', '.join(monitor.channels_[len(inputs) :])}")
    print(
        f"Learnt from {sum(map(len, logs)):,} rows, in windows of {monitor.window_size_} with a "
        f"verdict every {monitor.step_}. Saved {arguments.output}."
    )
    return CLEAN


def _columns(log: pd.DataFrame, words: list[str]) -> list[str]:
    """Find the columns that the words name, one by one or with commas between."""
    names = [name for word in words for name in ([word] if word in log else word.split(","))]
    return log.columns[locate(log, names)].tolist()
