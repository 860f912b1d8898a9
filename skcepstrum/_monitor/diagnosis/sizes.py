"""Measuring a fault in its channel's units, over the whole of its event."""

from typing import NamedTuple

import numpy as np
from scipy.signal import detrend

from ..._utils.arrays import Floats
from ..profile.plant import Plant, filled
from .findings import SPIKE, STUCK, Finding
from .models import isolation
from .models.response import fit_response, read_cepstrum
from .models.signature import local_taps
from .timeline import Timeline

DRIFT, JUMP = "drift", "jump"

_N_BLOCKS, _BLOCK = 8, 512  # over which an input's offset is followed, and their greatest length
_LEAST_ROWS = 64  # for a response, or a drift
_MAX_ROWS = 2**13  # for a response, or a cepstrum
_GROWTH = 0.4  # an offset drifts if it changes by this share of its size
_CLEAR = 0.15  # a deviation is read directly if the healthy ones are under this share of it
_LEAST_GAIN_CHANGE = 0.03
_DOMINANT = 4  # an offset that is this many times the fluctuation about it is all there is to say
_SPIKE_ROWS, _SPIKE_SHARE = 3, 0.8  # so few samples hold this share of the squared deviations


class Change(NamedTuple):
    """What a sentence says of one channel, in that channel's units and in samples."""

    kind: str
    offset: float = 0.0  # the mean deviation; for a stuck sensor, its value
    last_offset: float = 0.0
    gain: float = 1.0
    lag: float = 0.0  # for an arbitrary spectrum, only its sign counts
    amplitude: float = np.nan
    period: float = np.nan
    ratio: float = np.nan  # of the errors to the healthy ones; NaN if there were none


class Correction(NamedTuple):
    """The deviation of an input over some places."""

    channel: int
    span: tuple[int, int]
    deviation: Floats | float  # NaN if it is unknown
    is_lost: bool = False  # the readings say nothing of the input


def measure_input(finding: Finding, timeline: Timeline, plant: Plant) -> tuple[Change, Correction]:
    """Size the fault of an input's sensor from the errors that it causes."""
    assert plant.reference is not None
    fault, change = finding.fault, _as_fitted(finding, timeline, plant)
    channel, span = fault.channel, fault.span
    deviation: Floats | float = np.nan
    if fault.kind == isolation.GAIN:
        readings = filled(timeline.values[[channel], slice(*span)], plant.mean[[channel]])[0]
        deviation = change.offset + fault.slope * (readings - readings.mean())
    elif fault.kind in (isolation.OFFSET, SPIKE):
        deviation = change.offset
        if span[1] - span[0] >= _N_BLOCKS * _LEAST_ROWS // 4:
            centres, levels = _offsets_over_time(channel, span, timeline, plant)
            if _drifts(levels[:2].mean(), levels[-2:].mean(), np.diff(levels).std()):
                change = Change(DRIFT, levels.mean(), levels[-1])
                deviation = np.interp(np.arange(*span), centres, levels)
    return change, Correction(channel, span, deviation, fault.kind == STUCK)


def measure_output(
    finding: Finding, timeline: Timeline, plant: Plant, deviations: Floats, spread: float
) -> Change:
    """Size an output's fault, from its ``deviations`` where they are clearer than the errors.

    ``spread`` is the size of its healthy deviations, or NaN.
    """
    fault, change = finding.fault, _as_fitted(finding, timeline, plant)
    observed, deviations = (
        a[slice(*fault.span)] for a in (timeline.values[fault.channel], deviations)
    )
    known = ~np.isnan(deviations)
    if fault.kind in (STUCK, SPIKE) or not known.any():
        return change
    if is_blurred_jump(finding, plant, spread):
        return change._replace(kind=JUMP) if finding.is_open else change
    observed, deviations = observed[known], deviations[known].astype(float)
    if fault.kind == isolation.OSCILLATION:
        wave = np.exp(2j * np.pi * np.flatnonzero(known)[:1024] / fault.period)
        amplitude = 2 * abs(np.mean(wave * (deviations - deviations.mean())[:1024]))
        return change if fault.is_sensor else change._replace(amplitude=amplitude)
    measured = measure_plainly(observed, deviations, spread, fault.kind == isolation.OFFSET)
    if measured.kind in (isolation.GAIN, isolation.LAG):
        return measured
    if fault.kind != isolation.OFFSET:
        if abs(measured.offset) > 2 * max(deviations.std(), spread):
            return measured
        amplitude = change.amplitude if fault.is_sensor else np.nan
        if np.isnan(change.ratio) and np.isnan(change.period):
            amplitude = deviations.std()
        return change._replace(offset=measured.offset, amplitude=amplitude)
    is_blurred = spread > _CLEAR * abs(measured.offset) and measured.kind != DRIFT
    agrees = abs(change.offset - measured.offset) < 3 * spread
    return change if fault.is_sensor and finding.is_alone and is_blurred and agrees else measured


def measure_spike(deviations: Floats) -> Change | None:
    """Size an output's change as a spike, if a few samples are all there is to it."""
    deviations = deviations[~np.isnan(deviations)].astype(float)
    squares = np.sort(deviations**2)
    if (
        len(squares) <= 2 * _SPIKE_ROWS
        or squares[-_SPIKE_ROWS:].sum() <= _SPIKE_SHARE * squares.sum()
    ):
        return None
    return Change(SPIKE, deviations[np.abs(deviations).argmax()])


def is_blurred_jump(finding: Finding, plant: Plant, spread: float) -> bool:
    """Tell whether an output's jump measures its offset better than its expectation does."""
    assert plant.reference is not None
    fault = finding.fault
    is_blurred = spread > _CLEAR * abs(fault.offset) * plant.reference.scale[fault.channel]
    return bool(finding.is_jump and finding.is_alone and fault.is_sensor and is_blurred)


def measure_plainly(
    observed: Floats, deviations: Floats, spread: float, is_offset: bool = True
) -> Change:
    """Size a change from an output's deviations alone: a gain, a lag, a drift or an offset."""
    # A long alarm may hold another on top of it, or end some time after its fault.
    offset = np.median(deviations) if len(deviations) > 1024 else deviations.mean()
    if len(deviations) < _LEAST_ROWS:
        return Change(isolation.OFFSET, offset)
    levels = np.array([part.mean() for part in np.array_split(deviations, _N_BLOCKS)])
    is_drift = _drifts(levels[:2].mean(), levels[-2:].mean(), np.diff(levels).std())
    y, d = observed[:_MAX_ROWS], deviations[:_MAX_ROWS]
    if np.ptp(y - d) > 1e-6 * np.ptp(y) and abs(offset) < _DOMINANT * d.std():
        gain, lag, variance = fit_response(y, y - d)
        explained, excess = d.var() - variance, d.var() - np.nan_to_num(spread) ** 2
        # An offset already accounts for the errors, so a response must do better to replace it.
        least = max(0.7 * excess, 0.4 * d.var()) if is_offset else max(excess / 3, d.var() / 10)
        if is_drift:
            least = max(least, d.var() - detrend(d).var())
        if explained > least and (lag or abs(gain - 1) > _LEAST_GAIN_CHANGE):
            return Change(isolation.LAG if lag else isolation.GAIN, offset, gain=gain, lag=lag)
    return Change(DRIFT if is_drift else isolation.OFFSET, offset, levels[-1])


def _drifts(first: float, last: float, noise: float) -> bool:
    return abs(last) > abs(first) and abs(last - first) > max(_GROWTH * abs(last), 3 * noise)


def _as_fitted(finding: Finding, timeline: Timeline, plant: Plant) -> Change:
    """Put the fitted fault in the channel's units."""
    assert plant.reference is not None
    fault = finding.fault
    scale, (start, stop) = plant.reference.scale[fault.channel], fault.span
    if fault.kind == STUCK:
        return Change(STUCK, timeline.values[fault.channel, start])
    ratio = np.nan if plant.is_exact(fault.channel) else fault.ratio
    if fault.kind == isolation.SPECTRUM and fault.channel >= plant.n_inputs:
        errors = plant.errors(
            timeline.values[:, start - plant.order : min(stop, start + _MAX_ROWS)]
        )
        period, tilt = read_cepstrum(errors[fault.channel - plant.n_inputs])
        return Change(fault.kind, lag=tilt, period=period, ratio=ratio)
    return Change(
        fault.kind,
        offset=scale * fault.offset,
        gain=1 / (1 - fault.slope),
        lag=1 / np.log1p(-1 / fault.lead) if fault.lead else 0.0,
        amplitude=scale * fault.amplitude,
        period=fault.period,
        ratio=ratio,
    )


def _offsets_over_time(
    channel: int, span: tuple[int, int], timeline: Timeline, plant: Plant
) -> tuple[Floats, Floats]:
    """Return the centres of some blocks, and the offset that explains each one's errors."""
    assert plant.reference is not None
    first = max(span[0], timeline.run_around(span[0])[0] + plant.order)
    size = int(np.clip((span[1] - first) // _N_BLOCKS, 1, _BLOCK))
    starts, levels = np.linspace(first, span[1] - size, _N_BLOCKS).astype(int), []
    for start in starts:
        values = timeline.values[:, start - plant.order : start + size]
        point = plant.reference.standardize(filled(values, plant.mean)).mean(axis=1)
        effect = local_taps(plant.reference, point)[..., channel].sum(axis=0)
        levels.append(effect @ plant.errors(values).mean(axis=1) / (effect @ effect + 1e-300))
    return starts + size / 2, plant.reference.scale[channel] * np.array(levels)
