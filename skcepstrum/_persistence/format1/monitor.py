"""The monitor and its stream, from format 1 to format 2."""

from ..records import State


def migrate_monitor(state: State) -> State:
    """Return a monitor's state; the estimators in it are migrated already."""
    return state


def migrate_stream(state: State) -> State:
    """Return a stream's state; the monitor in it is migrated already."""
    return state
