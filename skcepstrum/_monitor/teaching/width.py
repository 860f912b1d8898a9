"""Finding the channels on which a healthy lesson is so wide that it hides faults.

The constants here are this project's own. They choose a warning, and no alarm.
"""

from functools import partial
from itertools import takewhile

import numpy as np

from ..._utils.arrays import Floats
from ..diagnosis.diagnosis import Diagnosis
from ..engine import Engine
from ..episodes import Episode
from ..faults import Fault
from ..intake.intake import Samples
from ..intake.layout import Record

_WIDE = 3  # times the healthy spread: of a lesson's rows, and of the least offset that is tried
_WIDE_LOOP = 1.5  # the same for a loop's errors, beyond which a changed plant is mostly missed
_SURE = 20  # healthy spreads: so large a departure is no chance, and twice such a move no doubt
_DECILES = 2.56  # standard deviations from the first to the last, if Gaussian
_MOST_TRIED, _MOST_DOUBLINGS = 3, 6  # which bound the cost
_ADVICE = (
    "If the stretch holds a fault or several conditions, forget the lesson and teach each calm "
    "part by itself."
)


def doubt_width(engine: Engine, samples: Samples, first: int) -> list[str]:
    """Return a note if the latest lesson, of the samples from ``first`` on, blunts the model."""
    names, found = engine.intake.columns.names, []
    loops = getattr(engine.scorer, "declared", [])
    for model in loops:
        for channel, before, now in model.widened():
            if now > _WIDE_LOOP * before:
                found.append(
                    f"errors of {now:.2g} a row on {names[channel]!r} now pass for normal, against "
                    f"{before:.2g} in training"
                )
    deviations = Diagnosis(engine, samples, [], []).deviations()
    deviations, healthy = deviations[first:], _healthy_spreads(engine, deviations)
    healthy[[model.reference.signals.loop.pv for model in loops]] = 0
    record, window = samples.watched(slice(first, None)), engine.scorer.window_size
    outputs = record.values[:, engine.intake.columns.n_inputs :]
    if len(outputs) >= window and not np.nan_to_num(np.diff(outputs, axis=0)).any():
        found.append("no output moves in it, so a frozen export now passes for normal")
    if not (channels := np.flatnonzero((healthy > 0) & ~np.isnan(deviations).all(axis=0))).size:
        return _note(found)
    deviations, healthy = deviations[:, channels], healthy[channels]
    low, moves, high = np.nanquantile(deviations, [0.1, 0.5, 0.9], axis=0)
    widths, shortness = (high - low) / _DECILES, max(window / len(record.steps), 1)
    least = _WIDE * healthy * np.sqrt(shortness)  # since few rows show less

    # A lesson hides offsets if it is wide, or if its move is small beside the healthy wander.
    is_small = (np.abs(moves) > least) & (np.abs(moves) < _SURE * healthy)
    suspects = np.where(widths > _WIDE * healthy, widths / healthy, is_small)
    for k in np.argsort(-suspects)[: min(_MOST_TRIED, np.count_nonzero(suspects))]:
        name, is_missed = names[channels[k]], partial(_is_missed, engine, record, channels[k])
        if suspects[k] > 1:
            sizes = max(least[k], widths[k] / _WIDE**2) * 2.0 ** np.arange(_MOST_DOUBLINGS)
            if missed := [*takewhile(partial(is_missed, (1, -1)), sizes)]:
                found.append(
                    f"{name!r} strays by {widths[k]:.2g} in it, against {healthy[k]:.2g} when "
                    f"healthy, and an offset of {missed[-1]:.2g} is now missed"
                )
        elif is_missed((1,), moves[k]):
            found.append(f"{name!r} is off by {moves[k]:.2g} in it, and twice that is now missed")

    if shortness == 1:  # else the stretch may well be about a brief departure
        beyond = np.minimum(np.abs(deviations - moves), np.abs(deviations))
        peaks = np.nanmax(beyond, axis=0) / np.maximum(widths, healthy)
        if peaks[k := peaks.argmax()] > _SURE:
            n_rows = np.sum(beyond[:, k] > np.nanmax(beyond[:, k]) / 2)
            found.append(
                f"{names[channels[k]]!r} departs by {np.nanmax(beyond[:, k]):.2g} for {n_rows} "
                "row(s) of it, and the like now passes for normal"
            )
    return _note(found)


def _note(found: list[str]) -> list[str]:
    return [f"This lesson blunts the model: {'; '.join(found)}. {_ADVICE}"] * bool(found)


def _healthy_spreads(engine: Engine, deviations: Floats) -> Floats:
    """Return those of the training data; a model of format 1 has only the noise from row to row."""
    if engine.profile is None:
        steps = np.ma.masked_invalid(np.diff(deviations.astype(float), axis=0, prepend=np.nan))
        return np.asarray(np.ma.median(np.abs(steps), axis=0).filled(0))
    return np.pad(engine.profile.spread, (deviations.shape[1] - len(engine.profile.spread), 0))


def _is_missed(
    engine: Engine, record: Record, channel: int, signs: tuple[int, ...], size: float
) -> bool:
    """Tell whether an offset of each sign in the middle of a record mostly passes for normal."""
    scorer, middle = engine.scorer, len(record.steps) // 2
    part = slice(max(middle - scorer.window_size, 0), middle + scorer.window_size)
    record = Record(record.values[part], record.steps[part])
    episode = Episode(record, 0, len(record.steps) // 2)
    faults = (Fault("offset", channel, sign * size, 0) for sign in signs)
    return all(np.mean(episode.verdicts(scorer, fault) == 1) > 0.5 for fault in faults)
