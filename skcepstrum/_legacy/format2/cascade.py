"""The votes of several window lengths on each row. The row's score is the largest of them.

A long window would go on alarming for its whole length after a gross fault has ended. It therefore
votes twice: always with healthy errors in place of the rows that the short windows found gross,
and with those rows as they are only while the fault lasts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from .residual_rows import ResidualModel, Trace
from .scales import Length, Recent, Scale

# A row is gross if a short window scores over this, where 1 is about the threshold. With ideal
# errors the long windows are at their sharpest, so less is hidden from them. Both are tuned.
_GROSS, _GROSS_IF_IDEAL = 1.25, 2.5
_SHORT = 16  # windows up to this many rows forget a fault soon enough by themselves
# A gross fault lasts until the short windows have scored under this for so many rows.
_CALM, _CALM_ROWS = 0.6, 10


@saved("cascade state")
@dataclass
class CascadeState:
    """The last places of a run, and the contributions to each standing vote."""

    tail: tuple[Floats, ...]  # the fields of a `Trace`
    short: Floats  # the largest score of the short windows
    position: int = 0
    standing: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def start(cls, model: ResidualModel, n_earlier: int) -> "CascadeState":
        """Return the state before a run, with stored healthy errors for its past."""
        n_inputs, n_channels = model.reference.filter.n_inputs, len(model.reference.mean)
        zeros = (np.zeros((n, n_earlier)) for n in (n_channels - n_inputs, n_inputs))
        values = np.full((n_channels, n_earlier), np.nan)
        tail = model.replay(np.arange(-n_earlier, 0)), *zeros, values
        return cls(tail, np.zeros(n_earlier))

    def extend(self, trace: Trace) -> Recent:
        """Join a piece to the places before it, and keep the last places for the next."""
        n_earlier, n_places = len(self.short), trace.errors.shape[1]
        pairs = zip(self.tail, trace, strict=True)
        joined = Trace(*(np.concatenate(pair, axis=1) for pair in pairs))
        self.tail = tuple(x[:, n_places:].copy() for x in joined)
        self.position += n_places
        return Recent(joined, n_earlier, self.position - n_places)


class Vote(NamedTuple):
    """One scale's say in a piece."""

    scale: int
    scores: Floats  # (n_places,), NaN where it has none
    contributions: Floats  # (n_windows, n_features); the first window is from before the piece
    window_of_place: Array


def votes(
    model: ResidualModel, scales: Sequence[Scale], state: CascadeState, recent: Recent
) -> Iterator[Vote]:
    """Yield the votes on a piece; the scales are in rising order of length."""
    places = np.arange(recent.n_places)

    def vote(number: int, name: str, source: Recent, wanted: Array | None = None) -> Vote:
        """Score the windows that end in ``source``, or only at the ``wanted`` places."""
        scale, key = scales[number], f"{name} {number}"
        ends = scale.length.ends(source)
        parts = np.full((1 + len(ends), scale.fingerprint.centres.shape[1]), np.nan)
        parts[0] = state.standing.get(key, np.nan)
        scored = np.arange(len(ends)) if wanted is None else np.flatnonzero(wanted[ends])
        if len(scored):
            parts[1 + scored] = scale.contributions(
                scale.length.features(model, source, ends[scored])
            )
        state.standing[key] = parts[-1].copy()
        window_of_place = np.searchsorted(ends, places, "right")
        return Vote(number, parts.sum(axis=1)[window_of_place], parts, window_of_place)

    n_short = sum(is_short(scale.length) for scale in scales)
    short = np.append(state.short, np.zeros(len(places)))
    for number in range(n_short):
        cast = vote(number, "plain", recent)
        np.fmax(short[recent.n_earlier :], cast.scores, out=short[recent.n_earlier :])
        yield cast
    state.short, gross = short[len(places) :], is_gross(model, short)
    calm = without_gross(model, recent, gross)
    for number in range(n_short, len(scales)):
        yield vote(number, "calm", calm)
    if not gross.any():
        for number in range(n_short, len(scales)):
            state.standing.pop(f"plain {number}", None)
        return
    lasts = _lasts(short, gross, recent.n_earlier)
    for number in range(n_short, len(scales)):
        cast = vote(number, "plain", recent, lasts)
        cast.scores[~lasts] = np.nan
        yield cast


def _lasts(short: Floats, gross: Array, n_earlier: int) -> Array:
    """Tell for each later place whether a gross one is in view, with no calm since."""
    places = np.arange(len(short))

    def latest(flags: Array) -> Array:
        return np.maximum.accumulate(np.where(flags, places, -1))

    last_gross, is_calm = latest(gross), places - latest(short >= _CALM) >= _CALM_ROWS
    return ((last_gross > latest(is_calm)) & (places - last_gross <= n_earlier))[n_earlier:]


def is_gross(model: ResidualModel, short: Floats) -> Array:
    """Tell from the short windows' scores which places to hide from the long ones."""
    return short > (_GROSS if model.steady else _GROSS_IF_IDEAL)


def is_short(length: Length) -> bool:
    """Tell whether a window length decides what is gross."""
    return length.size <= _SHORT and length.recipe is None


def without_gross(model: ResidualModel, recent: Recent, gross: Array) -> Recent:
    """Put stored healthy errors, and no values, in the ``gross`` places."""
    if not gross.any():
        return recent
    places = np.flatnonzero(gross)
    errors, values = recent.trace.errors.copy(), recent.trace.values.copy()
    errors[:, places] = model.replay(places + recent.position - recent.n_earlier)
    values[:, places] = np.nan
    return recent._replace(trace=recent.trace._replace(errors=errors, values=values))
