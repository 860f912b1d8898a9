"""The ``lessons`` command."""

from argparse import Namespace

from .._logs.names import quote_some
from .._monitor.lessons import NORMAL
from .._monitor.monitor import CepstralMonitor
from .._report.wording import count, moment
from .messages import CLEAN
from .models import Fleet, check_asset, load_fleet, update_fleet
from .output import check_targets


def run(arguments: Namespace) -> int:
    """List what a model has been taught, or take one lesson back."""
    number = arguments.forget

    def chosen(fleet: Fleet) -> Fleet:
        check_asset(fleet, arguments.asset)
        return fleet if arguments.asset is None else {arguments.asset: fleet[arguments.asset]}

    def forget(fleet: Fleet) -> str:
        holders = {k: v for k, v in chosen(fleet).items() if number in v.lessons_.index}
        if not holders:
            raise ValueError(f"There is no lesson {number}; leave out --forget to list them.")
        if len(holders) > 1:
            raise ValueError(f"{quote_some(holders)} each have a lesson {number}; add --asset.")
        ((asset, monitor),) = holders.items()
        line = describe(asset, monitor)[monitor.lessons_.index.get_loc(number)]
        monitor.forget(number)
        return line

    if number is None:
        fleet = chosen(load_fleet(arguments.model)[0])
        lines = [line for asset, monitor in fleet.items() for line in describe(asset, monitor)]
        print("\n".join(lines) or "No lessons yet; 'skcepstrum learn' adds one.")
    else:
        check_targets([arguments.model], [])
        print(f"Forgot {update_fleet(arguments.model, forget)}. Saved {arguments.model}.")
    return CLEAN


def describe(asset: str | None, monitor: CepstralMonitor) -> list[str]:
    """Put each lesson of a monitor on a line."""
    owner = "" if asset is None else f" of {asset}"
    return [
        f"lesson {lesson.Index}{owner}: "
        f"{NORMAL if lesson.label == NORMAL else f'fault {lesson.label!r}'}, from "
        f"{moment(lesson.start)} to {moment(lesson.end)}, {count(lesson.n_rows, 'row')}"
        for lesson in monitor.lessons_.itertuples()
    ]
