"""The numbers that set events apart from each other. They are saved with each model."""

from typing import NamedTuple

from .._persistence.versioning import saved


@saved("event settings")
class EventSettings(NamedTuple):
    """All are tuned, on simulated faults and on public plants. None changes a row's score."""

    # The short windows see a severe alarm end, so a pause sets the next one apart if it outlasts
    # both of these. A long fault then stays in one piece.
    least_pause: int = 16  # samples
    pause_share: float = 1 / 4  # of the alarm so far
    # What is news to an alarm that stands
    settling: float = 1.5  # longest windows until it does: one window and its step
    least_settling: int = 192  # samples, to know a spread where windows are short
    leap: float = 4.0  # times its peak, that is news sooner: after as many times fewer samples
    memory: float = 8.0  # times the settling, over which its fingerprint follows the fault
    slack: float = 1.25  # times its mean, that a part of the score may reach
    spreads: float = 4.0  # beyond that
    leading: float = 1 / 3  # of the first channel's part, from which a channel leads too
    recovered: float = 1 / 4  # of its part and of its share, under which a leader has recovered
