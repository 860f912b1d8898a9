"""Examining each alarm for the channel at fault, and for the kind of fault."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Floats
from ..events.alarms import MAX_LEADERS, Event
from ..profile.plant import Plant, filled
from ..profile.summary import Profile
from . import readings
from .models import isolation
from .models.isolation import Evidence, Fault
from .models.signature import local_taps
from .timeline import Timeline

STUCK, SPIKE = "stuck", "spike"

_EVENT_KINDS = {
    isolation.OFFSET: "level",
    isolation.GAIN: "gain",
    isolation.NOISE: "gain",
    STUCK: "gain",
    SPIKE: "gain",
}
_BEFORE, _AFTER, _MAX_ROWS = 128, 64, 1024  # places examined around an alarm, and of it
_LEAST_ERRORS = 8
_FEW_MISSING = 0.02  # share of places that lack a value; more of them alter the signatures
_NUDGE = 0.1  # standard deviations

# These choose names and words, never whether there is an event. They are tuned on random plants.
_LEAST_EVIDENCE = 20  # of deviance, for a fault to count at all
_TIE = 6  # of deviance; within it, the channel that leads the score keeps its place
_CONFIRMATION = 15  # of deviance: what it is worth that an input's readings show its fault
_MAX_UNEXPLAINED = 0.35  # share of the errors' excess energy that one channel's fault may leave
_DISTINCT = 0.02  # share of it by which an input must beat every output, to differ from them
_SIMPLER = 0.9  # a named kind is preferred to any spectrum if it has this share of its evidence


class Finding(NamedTuple):
    """The likeliest fault behind an alarm. Its span counts places of the `Timeline`."""

    fault: Fault
    is_alone: bool  # it explains the alarm
    is_seen: bool  # the channel's own readings confirm it
    is_jump: bool  # they jumped by its offset
    is_open: bool  # it outlasts the alarm
    resting: list[int]  # the channels that seem stuck

    @property
    def is_plainly_sensor(self) -> bool:
        """Whether a sensor is stuck, or explains the alarm by what no new load would do."""
        fault = self.fault
        is_own = fault.kind in (SPIKE, isolation.NOISE, isolation.OSCILLATION) or self.is_jump
        return fault.kind == STUCK or (fault.is_sensor and self.is_alone and is_own)


def examine(
    event: Event, names: list[str], timeline: Timeline, plant: Plant, profile: Profile | None
) -> Finding | None:
    """Test the faults of single channels against an alarm's start; None if that cannot be done."""
    if plant.reference is None or event.shares is None:
        return None
    start, stop = timeline.span(event)
    first, last = timeline.run_around(start)
    if profile and plant.order and timeline.places[event.peak] < first + plant.order + _AFTER:
        opening = timeline.values[:, first : min(last, first + plant.order + _LEAST_ERRORS)]
        if spike := readings.opening_spike(opening, plant, profile):
            channel, place, height = spike
            span, size = (first + place, first + place + 1), height / plant.reference.scale[channel]
            fault = Fault(channel, True, SPIKE, 0.0, 0.0, span, size)
            return Finding(fault, True, True, False, False, [])
    first = max(first, start - int(min(_BEFORE, event.clear[0])) - plant.order)
    last = min(last, stop + int(min(_AFTER, event.clear[1])), start + _MAX_ROWS)
    if last - first < plant.order + _LEAST_ERRORS:
        return None
    values = timeline.values[:, first:last]
    x = plant.reference.standardize(filled(values, plant.mean))
    errors = plant.errors(values)
    if not max(np.abs(errors).max(), np.abs(x).max()) < 1e30:
        return None
    alarm = start - first, min(stop, last) - first
    before = errors[:, : max(alarm[0] - plant.order, 0)]
    is_known = event.is_on_top and before.shape[1] >= _AFTER  # what was there before is no news
    level = np.median(before, axis=1, keepdims=True) if is_known else 0
    taps = local_taps(plant.reference, x[:, slice(*alarm)].mean(axis=1))
    scale = plant.reference.scale

    def probe(channel: int, signal: Floats) -> Floats:
        moved = values.copy()
        moved[channel] += _NUDGE * scale[channel] * signal
        return (plant.errors(moved) - errors) / _NUDGE

    is_holed = np.isnan(values).any(axis=0).mean() > _FEW_MISSING
    evidence = Evidence(errors - level, x, taps, alarm, probe if is_holed else None)
    leaders = [names.index(name) for name in event.channels if name in names]
    rests = readings.rests(values, evidence.span, plant, profile)
    faults = evidence.faults([*leaders[:1], *list(rests)[:MAX_LEADERS]])
    credible = _credible(faults, evidence, profile)
    if event.is_on_top:  # the errors also hold what the score has already accounted for
        is_new = [
            f.channel in leaders or (is_known and f.channel < plant.n_inputs) for f in credible
        ]
        credible = list(compress(credible, is_new)) or credible
        rests = {channel: span for channel, span in rests.items() if channel in leaders}
    fault = min(credible, key=lambda f: f.deviance - _TIE * (f.channel in leaders[:1]))
    if not _explains(fault, evidence):
        fault = next((f for leader in leaders for f in credible if f.channel == leader), fault)
    is_alone, fault = _explains(fault, evidence), _simplest(fault, credible, evidence)
    # A resting channel is at fault if it explains the alarm, or if no other channel does.
    for other in (f for f in faults if f.channel in rests):
        if other.channel == fault.channel or _explains(other, evidence) or not is_alone:
            fault = other._replace(kind=STUCK, span=rests[other.channel])
            is_alone = _explains(other, evidence)
            break
    own = x[fault.channel]
    is_seen = fault.kind == STUCK or readings.check(fault, own, profile) == readings.CONFIRMED
    span = first + fault.span[0], first + fault.span[1]
    is_open = span[1] > last - _LEAST_ERRORS and stop + _AFTER <= last
    if stop > last and span[1] > last - _AFTER:  # it goes on beyond the rows that were examined
        span = span[0], stop
    return Finding(
        fault._replace(span=span), is_alone, is_seen, readings.jumps(fault, own), is_open, [*rests]
    )


def _explains(fault: Fault, evidence: Evidence) -> bool:
    allowed = _MAX_UNEXPLAINED * max(evidence.excess, 0) + evidence.chance
    is_evident = fault.deviance < evidence.healthy_deviance - _LEAST_EVIDENCE
    return bool(is_evident and fault.unexplained < allowed)


def renamed(event: Event, finding: Finding | None, names: list[str]) -> Event:
    """Put the channel at fault first."""
    if finding is None or (name := names[finding.fault.channel]) == event.channels[0]:
        return event
    return event.led_by([name], _EVENT_KINDS.get(finding.fault.kind, "dynamics"))


def _credible(faults: list[Fault], evidence: Evidence, profile: Profile | None) -> list[Fault]:
    """Drop the faults of inputs that their readings refute, and credit those that they confirm.

    An input that moves one output alone has that output's signature, so the errors cannot tell
    the two apart. Its readings must then confirm its fault.
    """
    spectra = [f for f in faults if f.kind == isolation.SPECTRUM]
    least = min(f.unexplained for f in spectra if f.channel >= evidence.n_inputs)
    least -= _DISTINCT * max(evidence.excess, 0) + _LEAST_EVIDENCE
    is_distinct = {f.channel: f.unexplained < least for f in spectra}

    credible = [fault for fault in faults if fault.channel >= evidence.n_inputs]
    for fault in (fault for fault in faults if fault.channel < evidence.n_inputs):
        verdict = readings.check(fault, evidence.x[fault.channel], profile)
        if verdict == readings.CONFIRMED:
            credit = _CONFIRMATION * (fault.kind != isolation.SPECTRUM)
            credible.append(fault._replace(deviance=fault.deviance - credit))
        elif verdict == readings.UNDECIDED and is_distinct[fault.channel]:
            credible.append(fault)
    return sorted(credible, key=lambda fault: fault.deviance)


def _simplest(fault: Fault, faults: list[Fault], evidence: Evidence) -> Fault:
    """Prefer a named kind to an arbitrary spectrum, and a sensor to a disturbance that ties."""
    named = [f for f in faults if f.channel == fault.channel and f.kind != isolation.SPECTRUM]
    best = min(named, key=lambda f: f.deviance - _TIE * f.is_sensor, default=fault)
    gained = max(evidence.healthy_deviance - fault.deviance, 0)
    return best if best.deviance <= fault.deviance + (1 - _SIMPLER) * gained + _TIE else fault
