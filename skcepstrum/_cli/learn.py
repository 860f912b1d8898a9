"""The ``learn`` command."""

from argparse import Namespace

import numpy as np

from .._logs.names import quote_some
from .._logs.table.channels import locate
from .._monitor.lessons import NORMAL
from .._utils.warnings import gather_findings
from .answers import PLACEHOLDER
from .lessons import describe
from .logs import name_files
from .messages import CLEAN, report
from .models import Fleet, check_asset, muted_columns, read_logs, update_fleet
from .output import check_targets


def run(arguments: Namespace) -> int:
    """Teach the model in a file one stretch of a log."""
    check_targets([arguments.model], arguments.logs)
    label = NORMAL if arguments.normal else arguments.fault.strip()
    if not arguments.normal and label.casefold() in ("", NORMAL):
        raise ValueError("--fault takes the fault's name; for a healthy stretch, use --normal.")
    if label == PLACEHOLDER:
        raise ValueError(f"Write the fault's own name for {PLACEHOLDER}, as in --fault fouling.")

    def teach(fleet: Fleet) -> str:
        check_asset(fleet, arguments.asset)
        logs = read_logs(fleet, arguments)
        if arguments.asset is None and len(logs) > 1:
            raise ValueError(f"The log holds {quote_some(logs)}; choose one with --asset.")
        asset = arguments.asset or next(iter(logs))
        check_asset(fleet, asset)
        if asset not in logs:
            raise ValueError(f"{name_files(arguments)}: no row of {asset!r} is in the period.")
        monitor, (table, first, _) = fleet[asset], logs[asset]
        for name in muted_columns(fleet, arguments.mute).get(asset, []):
            table = table.copy()
            table.isetitem(locate(table, [name])[0], np.nan)
            report("note", f"{name!r} is muted, so the lesson says nothing of it.")
        with gather_findings() as findings:
            monitor.learn(table, table.index[first], label=label)
        for finding in findings:
            report("warning", finding.message)
        return describe(asset, monitor)[-1]

    print(f"Learnt {update_fleet(arguments.model, teach)}. Saved {arguments.model}.")
    return CLEAN
