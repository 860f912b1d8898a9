"""Finding the channels on which a healthy lesson is so wide that it hides faults.

The constants here are this project's own. They choose a warning, and no alarm.
"""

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
    widths, healthy = _spreads(deviations[first:]), _healthy_spreads(engine, deviations)
    ratios = np.nan_to_num(widths / np.where(healthy > 0, healthy, np.nan))
    ratios[[model.reference.signals.loop.pv for model in loops]] = 0
    record = samples.watched(slice(first, None))
    shortness = max(engine.scorer.window_size / len(record.steps), 1)  # few rows show less
    for channel in np.argsort(-ratios)[: min(_MOST_TRIED, np.sum(ratios > _WIDE))]:
        least = max(
            _WIDE * healthy[channel] * np.sqrt(shortness),
            widths[channel] / 2 ** (_MOST_DOUBLINGS - 2),
        )
        if missed := _missed_offset(engine, record, channel, least):
            found.append(
                f"{names[channel]!r} strays by {widths[channel]:.2g} in it, against "
                f"{healthy[channel]:.2g} when healthy, and an offset of {missed:.2g} is now missed"
            )
    return [f"This lesson blunts the model: {'; '.join(found)}. {_ADVICE}"] * bool(found)


def _spreads(deviations: Floats) -> Floats:
    """Return each column's standard deviation, as its deciles show it."""
    result = np.zeros(deviations.shape[1])
    if (is_known := ~np.isnan(deviations).all(axis=0)).any():
        result[is_known] = np.ptp(
            np.nanquantile(deviations[:, is_known], [0.1, 0.9], axis=0), axis=0
        )
    return result / 2.56


def _healthy_spreads(engine: Engine, deviations: Floats) -> Floats:
    """Return those of the training data; a model of format 1 has only the noise from row to row."""
    if engine.profile is None:
        return _spreads(np.diff(deviations, axis=0, prepend=np.nan)) / np.sqrt(2)
    return np.pad(engine.profile.spread, (deviations.shape[1] - len(engine.profile.spread), 0))


def _missed_offset(engine: Engine, record: Record, channel: int, least: float) -> float:
    """Double an offset in the middle of a record until it is caught either way; 0 if at once."""
    scorer, middle = engine.scorer, len(record.steps) // 2
    part = slice(max(middle - scorer.window_size, 0), middle + scorer.window_size)
    record, missed = Record(record.values[part], record.steps[part]), 0.0
    episode = Episode(record, 0, len(record.steps) // 2)
    for size in least * 2.0 ** np.arange(_MOST_DOUBLINGS):
        for offset in size, -size:
            if np.mean(episode.verdicts(scorer, Fault("offset", channel, offset, 0)) == 1) <= 0.5:
                return missed
        missed = float(size)
    return missed
