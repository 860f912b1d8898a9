"""How far each channel lies from what a healthy plant would show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..intake.layout import flag_runs
from ..profile.plant import Plant, filled
from ..profile.simulation import Simulator
from ..profile.summary import Profile
from .findings import Finding
from .sizes import Correction, is_blurred_jump
from .timeline import Timeline

_WARM_UP = 1536  # places in which the steady model of any format forgets its start
_LARGEST = np.finfo(np.float32).max / 2
_ANCHOR_ROWS = 16
_LEAST_EFFECT = 0.1  # of an input on an output, relative to the noise or the strongest input


def find_deviations(
    timeline: Timeline,
    plant: Plant,
    profile: Profile | None,
    corrections: Sequence[Correction],
    findings: Sequence[Finding],
) -> Floats:
    """Return ``(n_channels, n_places)``, given the inputs' deviations and the alarms' findings."""
    if profile is None:  # an older model, which can only be simulated
        if plant.reference is not None and plant.n_inputs:
            simulator = Simulator.of(plant.reference.taps, plant.reference.intercept)
            plant = replace(plant, simulator=simulator)
        weights = np.full(len(plant.mean) - plant.n_inputs, float(bool(plant.simulator)))
        return _from_inputs(timeline, plant, weights, corrections)
    deviations = _from_inputs(timeline, plant, profile.simulated, corrections)
    for output, (spread, wanders) in enumerate(zip(profile.spread, profile.wanders, strict=True)):
        channel = plant.n_inputs + output
        own = [finding for finding in findings if finding.fault.channel == channel]
        if wanders:
            _anchor(deviations[channel], timeline, [finding.fault.span[0] for finding in own])
        _write_jumps(deviations[channel], own, timeline, plant, spread)
    return deviations


def _from_inputs(
    timeline: Timeline, plant: Plant, weights: Floats, corrections: Sequence[Correction]
) -> Floats:
    """Compare the outputs with what the inputs predict; ``weights`` is the simulation's share."""
    values, n_inputs = timeline.values, plant.n_inputs
    result: Array = np.full(values.shape[::-1], np.nan, dtype=np.float32).T
    for start, stop in timeline.runs.tolist():
        result[:n_inputs, start:stop] = 0
    is_lost = np.zeros((n_inputs, values.shape[1]), dtype=bool)
    for channel, span, deviation, lost in corrections:
        result[channel, slice(*span)], is_lost[channel, slice(*span)] = deviation, lost
    for start, stop in timeline.runs.tolist():
        _fill_outputs(values[:, start:stop], result[:, start:stop], plant, weights)
    for channel, row in enumerate(values):
        missing = np.isnan(row)
        result[channel, missing] = np.nan
        if channel < n_inputs:
            gaps = flag_runs(missing)
            for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > plant.max_gap].tolist():
                is_lost[channel, start:stop] = True
            result[np.ix_(_driven_by(plant, channel), is_lost[channel])] = np.nan
    return result


def _anchor(deviations: Floats, timeline: Timeline, onsets: Sequence[int]) -> None:
    """Count one output's deviations, in each run, from just before its first onset or its start."""
    for start, stop in timeline.runs.tolist():
        known = start + np.flatnonzero(~np.isnan(deviations[start:stop]))
        onset = min((place for place in onsets if start <= place < stop), default=start)
        rows = known[: max(np.searchsorted(known, onset), _ANCHOR_ROWS)][-_ANCHOR_ROWS:]
        if len(rows):
            deviations[start:stop] -= np.median(deviations[rows])


def _write_jumps(
    deviations: Floats, findings: Sequence[Finding], timeline: Timeline, plant: Plant, spread: float
) -> None:
    """Replace one output's deviations with the offsets that its jumps measure more sharply.

    An offset that outlasts its alarm holds until the output's next event, or the end of the run.
    """
    starts = [finding.fault.span[0] for finding in findings]
    carried: dict[int, float] = {}  # the offset that is left where the next event starts
    for finding in findings:
        if not is_blurred_jump(finding, plant, spread):
            continue
        assert plant.reference is not None
        fault, (start, stop) = finding.fault, finding.fault.span
        offset = carried.get(start, 0.0) + fault.offset * plant.reference.scale[fault.channel]
        if finding.is_open:
            stop = min([timeline.run_around(start)[1], *(t for t in starts if t > start)])
            carried[stop] = offset
        deviations[start:stop] = np.where(np.isnan(deviations[start:stop]), np.nan, offset)


def _fill_outputs(run: Floats, result: Floats, plant: Plant, weights: Floats) -> None:
    """Write the outputs' deviations of one run under those of its inputs, a block at a time."""
    n_inputs, order = plant.n_inputs, plant.order
    first = order if n_inputs else 0  # before it, the inputs that matter are not known
    simulated = np.zeros((len(weights), order))
    size = max(CHUNK_CELLS // len(run), 4 * _WARM_UP)
    for part in slices(run.shape[1] - first, size):
        start, stop = first + part.start, first + part.stop
        places = slice(max(start - _WARM_UP - order, 0), stop)
        x = run[:, places].copy()
        x[:n_inputs] -= np.nan_to_num(result[:n_inputs, places])
        x, n = filled(x, plant.mean), stop - start
        block = np.zeros((len(weights), n))
        if (weights < 1).any():
            block += (1 - weights[:, None]) * plant.steady_deviations(x)[:, -n:]
        if weights.any():
            simulated = plant.simulated_deviations(x[:, -n - order :], simulated[:, -order:])
            block += weights[:, None] * simulated[:, -n:]
        result[n_inputs:, start:stop] = block.clip(-_LARGEST, _LARGEST)


def _driven_by(plant: Plant, channel: int) -> Array:
    """Return the outputs whose expectation needs an input."""
    if plant.reference is None:
        return np.empty(0, dtype=int)
    effects = np.linalg.norm(plant.reference.taps[..., : plant.n_inputs], axis=0)
    least = _LEAST_EFFECT * np.maximum(effects.max(axis=1), 1)
    return plant.n_inputs + np.flatnonzero(effects[:, channel] > least)
