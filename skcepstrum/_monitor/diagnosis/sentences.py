"""The clauses of the sentences that explain events."""

from collections.abc import Sequence

import numpy as np

from ..._logs.clock import Clock
from .findings import SPIKE, STUCK
from .holding import Hold
from .models import isolation
from .sizes import DRIFT, JUMP, Change

UNFAMILIAR = (
    "the inputs were outside what training covered when the alarm began, so if the plant was "
    "healthy, teach this stretch as normal"
)

_MAX_NAMES = 5
_TILT = 0.1  # of the first cepstral coefficient, from which errors count as slower or faster
_GAIN_CHANGE = 0.15  # from which it is worth a mention beside a lag
_NO_GAIN = 0.1  # under which a fitted gain is mostly its own error
_GROWING = 1.25  # an input's last move is told too, if it is this many times the mean one
_TIME_UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3}


def number(value: float, digits: int = 3) -> str:
    """Write a number with a few significant digits, and with no exponent unless it is extreme."""
    if value and not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def listed(names: Sequence[str]) -> str:
    """Join names, as in "a, b and c"."""
    if len(names) > _MAX_NAMES:
        names = [*names[: _MAX_NAMES - 1], f"{len(names) - _MAX_NAMES + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def duration(n_samples: float, clock: Clock) -> str:
    """Write a number of samples, and their time if the log has timestamps."""
    count = str(n_samples) if isinstance(n_samples, int) else number(n_samples)
    text = f"{count} sample{'s' * (count != '1')}"
    period, stamped, _ = clock
    if not stamped:
        return text
    seconds = n_samples * period / 1e9
    unit = next((unit for unit, size in _TIME_UNITS.items() if seconds >= 2 * size), "ms")
    return f"{text} ({number(seconds / _TIME_UNITS[unit])} {unit})"


def of_change(name: str, change: Change, is_input: bool, spread: float, clock: Clock) -> str:
    """Describe a channel's change. Beside another kind, an offset must exceed ``spread``."""
    verb, norm = ("reads", "the outputs imply") if is_input else ("runs", "expected")
    if change.kind == STUCK:
        return f"{name} is stuck at {number(change.offset, 6)}"
    if change.kind == isolation.OFFSET:
        return f"{name} {verb} {shifted(change.offset)} than {norm}, a steady offset"
    if change.kind == JUMP:
        return (
            f"{name} jumps {shifted(change.offset)} than {norm}, an offset that outlasts the alarm"
        )
    if change.kind == SPIKE:
        return f"{name} spikes, to {shifted(change.offset)} than {norm}"
    if change.kind == DRIFT:
        return f"{name} drifts, and by the end {verb} {shifted(change.last_offset)} than {norm}"
    if is_input and change.kind == isolation.SPECTRUM:
        size = f", with {number(change.ratio, 2)} times the healthy mismatch"
        return f"{name} no longer fits the outputs{size * bool(change.ratio > 0)}"
    if is_input and change.kind == isolation.NOISE:
        return (
            f"{name} is noisy, with added noise of standard deviation {number(change.amplitude, 2)}"
        )
    clause = f"{name} {_of_motion(change, norm, clock)}"
    if abs(change.offset) > spread:
        clause += f", and {verb} {shifted(change.offset)} on average"
    return clause


def of_hold(hold: Hold, names: Sequence[str]) -> str:
    """Describe an input that has moved to hold an output."""
    moved, held = names[hold.input], listed([names[k] for k in hold.outputs])
    clause = f"{moved} runs {shifted(hold.move)} than in training"
    if hold.last_move / hold.move > _GROWING:
        clause += f" on average, and {shifted(hold.last_move)} by the end,"
    if hold.is_certain:
        return f"{clause} to hold {held} in place, so feedback hides the change"
    return f"{clause} either to hold {held} in place or because its sensor is off"


def of_dead_sensors(names: Sequence[str], n_samples: int, clock: Clock) -> str:
    """Describe channels that have no values."""
    verb, time = "gives" if len(names) == 1 else "give", duration(n_samples, clock)
    return f"{listed(names)} {verb} no readings for {time}, as a dead sensor does"


def of_unseen_states(names: Sequence[str], n_samples: int, clock: Clock) -> str:
    """Describe text inputs in states that training did not have."""
    return (
        f"{listed(names)} {'is' if len(names) == 1 else 'are'} in a state that training never "
        f"showed for {duration(n_samples, clock)}, which have no verdict; if the plant was "
        "healthy, add this stretch to the training logs"
    )


def of_score(name: str, kind: str, ratio: float) -> str:
    """Describe an alarm whose size in the channel's units is not known."""
    subject = "the plant as a whole" if name == "system" else name
    return (
        f"The {kind} of {subject} has changed, with a score {number(ratio, 2)} times the threshold"
    )


def of_other_condition(name: str) -> str:
    """Describe an alarm beside a lesson or a standing alarm, whose own channel is in order."""
    return f"{name} lies where it is expected, so a taught or standing condition may have changed"


def shifted(offset: float) -> str:
    """Write an offset as so much higher or lower."""
    return f"{number(abs(offset))} {'higher' if offset > 0 else 'lower'}"


def _of_motion(change: Change, norm: str, clock: Clock) -> str:
    if abs(change.gain) < _NO_GAIN:
        return f"hardly responds, with under {_NO_GAIN:.0%} of its healthy gain"
    if change.gain < 0:
        return f"moves the opposite way, and {number(-change.gain)} times as much as {norm}"
    if change.kind == isolation.GAIN:
        return f"moves {number(change.gain)} times as much as {norm}, a change of gain"
    if change.kind == isolation.LAG:
        pace, link = ("slower", "lag") if change.lag > 0 else ("faster", "lead")
        text = f"responds {pace} than {norm}, with a {link} of {duration(abs(change.lag), clock)}"
        if abs(change.gain - 1) > _GAIN_CHANGE:
            text += f" and {number(change.gain)} times the gain"
        return text
    has_amplitude = change.amplitude > 0
    if change.period > 0:
        text = f"oscillates with a period of {duration(change.period, clock)}"
        return text + f" and an amplitude of {number(change.amplitude)}" * bool(has_amplitude)
    if np.isnan(change.ratio):
        size = f" with a standard deviation of {number(change.amplitude, 2)}"
        return f"had no noise when healthy, and now strays{size * bool(has_amplitude)}"
    if change.kind == isolation.NOISE:
        text = f"is {number(change.ratio, 2)} times as noisy as when healthy"
        if has_amplitude:
            text += f", with added noise of standard deviation {number(change.amplitude, 2)}"
        return text
    text = f"strays {number(change.ratio, 2)} times as far from its prediction as when healthy"
    if abs(change.lag) > _TILT:
        text += f", in {'slower' if change.lag > 0 else 'faster'} swings"
    return text
