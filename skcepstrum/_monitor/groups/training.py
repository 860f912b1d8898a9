"""Fitting each group as a plant of its own, and setting one threshold over all."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.base import clone

from ..._estimators.detector import CepstralDistanceDetector, warn_if_unsupported
from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._logs.names import quote_some
from ..._numerics import tuning
from ..._utils.arrays import Array, Floats
from ..._utils.progress import Progress
from ..._utils.warnings import gather_findings, warn
from ..bluntness import doubt_sharpness
from ..detection.interface import Plan
from ..detection.scorer import calibrate_rows
from ..engine import Engine
from ..intake.declaration import LoopChannels
from ..intake.layout import Record
from ..loops.scorer import LoopScorer
from ..profile.summary import learn_profile
from ..training import train
from .notes import abridged
from .partition import partition
from .scorer import Group, GroupScorer

_POWER = 4  # of the mean that is a limit: it follows recurring peaks, and hardly mild or rare ones
_GLITCH = 0.002  # the share of rows that may be one glitch, which must not raise a limit


def train_groups(
    records: Sequence[Record],
    transformer: MIMOCepstrumTransformer,
    detector: CepstralDistanceDetector,
    plan: Plan,
) -> GroupScorer:
    """Fit clones of the transformer and the detector to each group of related channels.

    The threshold is set on the largest held-out distance of each row, so it allows for groups that
    move together, and for tails that no single group has rows enough to show.
    """
    layout = partition([record.values for record in records], transformer.n_inputs)
    progress = Progress("fitting", len(layout), "groups", plan.verbose)
    groups, notes, messages = [], [], defaultdict(list)
    largest = np.full(sum(len(record.steps) for record in records), np.nan)
    for inputs, outputs in layout:
        whose = f"In the group of {quote_some([plan.names[k] for k in outputs])}"
        with gather_findings() as findings:
            try:
                group, own, distances = _fit(records, inputs, outputs, transformer, detector, plan)
            except ValueError as error:
                raise ValueError(f"{error} ({whose}.)") from error
        groups.append(group)
        notes += [f"{note} ({whose}.)" for note in own]
        for message, category in findings:
            messages[category].append(message)
        largest = np.fmax(largest, distances / group.limit)
        progress.advance(1)
    for category, alike in messages.items():
        for message in abridged(alike):
            warn(message, category)
    largest = largest[~np.isnan(largest)]
    cap = tuning.TAIL_CAP * np.quantile(largest, 0.99)
    calibration, supported = calibrate_rows(np.minimum(largest, cap))
    warn_if_unsupported(detector.false_alarm_rate, supported)
    drift = max(group.scorer.drift for group in groups)
    notes += _note_idle_inputs(groups, plan.names[: transformer.n_inputs])
    return GroupScorer(groups, calibration, detector.false_alarm_rate, drift, notes)


def doubt_groups(engine: Engine, records: Sequence[Record]) -> list[str]:
    """Return each group's notes of `doubt_sharpness`, under the threshold of the whole plant."""
    scorer, names, notes = engine.scorer, engine.intake.columns.names, []
    assert isinstance(scorer, GroupScorer)
    for group in scorer.groups:
        alone = replace(scorer, groups=[replace(group, channels=np.arange(len(group.channels)))])
        own = replace(group.engine(engine, names), scorer=alone)
        n_held = len(getattr(group.scorer, "declared", []))
        notes += doubt_sharpness(own, [group.cut(record) for record in records], n_held)
    return notes


def _fit(
    records: Sequence[Record],
    inputs: Array,
    outputs: Array,
    transformer: MIMOCepstrumTransformer,
    detector: CepstralDistanceDetector,
    plan: Plan,
) -> tuple[Group, list[str], Floats]:
    """Return a group, its notes, and the held-out distance of each sample, or NaN."""
    loops = [loop for loop in plan.loops if loop.pv in outputs]
    needed = {k for loop in loops for k in loop if k is not None and k not in outputs}
    channels = np.array([*sorted({*inputs, *needed}), *outputs])
    n_inputs, numbers = len(channels) - len(outputs), {k: n for n, k in enumerate(channels)}
    records = [Record(values[:, channels], steps) for values, steps in records]
    held_out: list[Floats] = []
    plan = plan._replace(
        names=[plan.names[k] for k in channels],
        verbose=False,
        loops=[LoopChannels._make(map(numbers.get, loop)) for loop in loops],
        on_held_out=held_out.append,
    )
    scorer = train(records, clone(transformer).set_params(n_inputs=n_inputs), clone(detector), plan)
    if isinstance(scorer, LoopScorer):  # a loop has few weights, so its own rows can stand in
        bare = replace(scorer, others=None)
        held_out = [distances / scorer.others_limit for distances in held_out]
        held_out.append(-np.concatenate([bare.feed(bare.start(), *x).scores for x in records]))
    distances = np.fmax.reduce(held_out)
    usual = np.minimum(distances, np.nanquantile(distances, 1 - _GLITCH))
    limit = max(-scorer.offset, float(np.nanmean(usual**_POWER) ** (1 / _POWER)))
    profile = learn_profile(records, scorer, n_inputs, plan.max_gap)
    return Group(channels, n_inputs, scorer, profile, limit), scorer.notes, distances


def _note_idle_inputs(groups: Sequence[Group], inputs: Sequence[str]) -> list[str]:
    used = {k for group in groups for k in group.channels.tolist()}
    if not (idle := [name for k, name in enumerate(inputs) if k not in used]):
        return []
    return [
        f"No output follows {quote_some(idle)} in training, so only a dead sensor is reported for "
        "such an input. To watch it, make it an output."
    ]
