"""The explanations of one log, each worked out when it is first asked for."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ..._utils.arrays import Array, Floats
from ..engine import Engine
from ..events.alarms import DEAD_SENSOR, UNSEEN_STATE, Event
from ..intake.intake import Samples, Status
from ..lessons import NORMAL
from ..loops.training import LoopModel
from ..profile.plant import Plant, count_inputs, filled
from ..profile.summary import N_QUEFRENCIES, cepstra_of
from . import sentences
from .causes import Cause, as_before, find_cause
from .deviations import find_deviations
from .findings import SPIKE, STUCK, examine, renamed
from .holding import find_hold
from .models.isolation import OFFSET
from .notes import LOOP_DEVIATIONS, limits
from .sizes import Change, Correction, measure_input, measure_output, measure_plainly, measure_spike
from .timeline import Timeline

_HOLD_SMOOTHING = 128  # places over which a controller's moves are averaged
_CEPSTRUM_ROWS = 64, 4096  # the least that a run must offer, and the most that are used
_ONSET, _ONSET_CONTEXT = 4, 32  # an alarm's first samples, and those by which `Cover` judges them
_BAND = 3  # standard deviations


class Diagnosis:
    """Explains the events in some samples; `events` has them with the channel at fault first.

    ``excesses`` are their peak scores over the threshold.
    """

    def __init__(
        self, engine: Engine, samples: Samples, events: list[Event], excesses: list[float]
    ) -> None:
        self.samples, self._engine, self._excesses = samples, engine, excesses
        self._names, self._profile = engine.intake.columns.names, engine.profile
        self._loops: list[LoopModel] = getattr(engine.scorer, "declared", [])
        self._causes: dict[int, Cause] = {}
        if any(lesson.label == NORMAL for lesson in engine.lessons):  # those are no faults
            events = [event._replace(is_on_top=True) for event in events]
        self._findings = [
            None
            if self._loop_of(event) or event.is_stale
            else examine(event, self._names, self._timeline, self._plant, self._profile)
            for event in events
        ]
        self.events, self._holds = [], []
        for event, finding in zip(events, self._findings, strict=True):
            values = self._timeline.values[:, slice(*self._timeline.span(event))]
            hold = find_hold(values, finding, self._plant, self._profile)
            event = renamed(event, finding, self._names)
            if hold and hold.is_all:
                event = event.led_by([self._names[k] for k in (hold.input, *hold.outputs)], "level")
            self.events.append(event)
            self._holds.append(hold)

    def deviations(self) -> Floats:
        """Return ``(n_samples, n_channels)``, with no copy unless timestamps are skipped."""
        deviations, places = self._deviations.T, self._timeline.places
        return deviations if len(places) == len(deviations) else deviations[places]

    @cached_property
    def unfamiliar(self) -> Array:
        """Whether each sample's inputs lie outside what training covered."""
        profile, status = self._profile, self.samples.status
        result, watched = status == Status.UNSEEN_STATE, status == Status.WATCHED
        if profile and profile.cover and watched.any():
            inputs = self.samples.values[watched, : self._plant.n_inputs]
            result[watched] = profile.cover.is_outside(inputs)
        return result

    def is_unfamiliar(self, number: int) -> bool:
        """Tell whether an event's inputs mostly lie outside what training covered."""
        event = self.events[number]
        return bool(self.unfamiliar[event.first : event.last + 1].mean() >= 0.5)

    def cause(self, number: int) -> str | None:
        """Name the part of a control loop that is behind an event, if the data tell."""
        return cause.name if (cause := self._cause(number)) else None

    def sentence(self, number: int, advises: bool = True) -> str:
        """Put an event in one sentence, which ``advises`` if it may be only a new load."""
        event, clock = self.events[number], self._engine.intake.clock
        n_samples = int(event.n_samples)
        if event.kind == UNSEEN_STATE:
            return sentences.of_unseen_states(event.channels, n_samples, clock) + "."
        if event.kind == DEAD_SENSOR:
            return sentences.of_dead_sensors(event.channels, n_samples, clock) + "."
        if event.is_stale:
            return sentences.of_score(event.channels[0], event.kind, self._excesses[number]) + "."
        if cause := self._cause(number):
            return cause.sentence
        clauses = self._clauses(number)
        if advises and self._may_be_new_load(number):
            clauses.append(sentences.UNFAMILIAR)
        return "; ".join(clauses) + "."

    def notes(self) -> list[str]:
        """Say what the explanations cannot tell."""
        notes = limits(self._names, self._plant, self._profile)
        if self._loops:
            return [*notes[: 0 if self._plant.reference is None else None], LOOP_DEVIATIONS]
        return notes

    def cepstra(self, number: int) -> pd.DataFrame:
        """Return the cepstrum of the errors of an event's leading output, and its healthy band."""
        if cause := self._cause(number):
            return cause.cepstra.copy()
        plant, outputs = self._plant, self._names[self._plant.n_inputs :]
        output = self._leading_output(number)
        start, stop = self._timeline.span(self.events[number])
        first, last = self._timeline.run_around(start)
        least, most = _CEPSTRUM_ROWS
        stop = min(max(stop, start + least), start + most, last)
        values = self._timeline.values[:, max(min(start, stop - least) - plant.order, first) : stop]
        n_errors = values.shape[1] - plant.order
        observed = np.full(N_QUEFRENCIES, np.nan)
        if n_errors > 2 * N_QUEFRENCIES and not np.isnan(values[plant.n_inputs + output]).all():
            observed = cepstra_of(plant.errors(values)[None, [output]])[0, 0]
        centre = wander = np.full(N_QUEFRENCIES, np.nan if plant.reference is None else 0.0)
        if self._profile:
            centre, wander = self._profile.cepstra[:, output]
        # Each coefficient of white noise has a variance of 1 / n.
        half = _BAND * np.sqrt(wander + 1 / max(n_errors, 2 * N_QUEFRENCIES))
        table = pd.DataFrame(
            {"observed": observed, "lower": centre - half, "upper": centre + half},
            pd.RangeIndex(1, N_QUEFRENCIES + 1, name="quefrency"),
        )
        table.attrs["channel"] = outputs[output]
        return table

    def _may_be_new_load(self, number: int) -> bool:
        """Tell whether unfamiliar inputs can be the cause of an alarm, and not its effect.

        Under feedback a fault drives the inputs to new values too. So only free inputs count, they
        must be outside by the alarm's start, and nothing may point to a sensor or a controller.
        """
        event, finding, profile = self.events[number], self._findings[number], self._profile
        hold = self._holds[number]
        if not (profile and profile.cover and self.is_unfamiliar(number)):
            return False
        if hold or (finding and finding.is_plainly_sensor):
            return False
        first = max(event.first - _ONSET_CONTEXT, 0)
        inputs = self.samples.values[first : event.first + _ONSET_CONTEXT, : self._plant.n_inputs]
        is_outside = profile.cover.is_outside(np.where(profile.is_controlled, np.nan, inputs))
        return bool(is_outside[event.first - first :][:_ONSET].any())

    def _loop_of(self, event: Event) -> LoopModel | None:
        """Return the loop whose PV or OP leads an alarm."""
        for model in self._loops if event.shares is not None and not event.is_stale else ():
            if event.channels[0] in (self._names[k] for k in model.reference.signals.loop[:2]):
                return model
        return None

    def _cause(self, number: int) -> Cause | None:
        event, timeline = self.events[number], self._timeline
        if number not in self._causes and (model := self._loop_of(event)):
            start, stop = timeline.span(event)
            first, last = timeline.run_around(start)
            values, clock = timeline.values[:, first : min(stop, last)], self._engine.intake.clock
            if event.is_on_top or model.lessons:
                model = as_before(model, values, start - first)
            self._causes[number] = find_cause(model, values, start - first, self._names, clock)
        return self._causes.get(number)

    def _leading_output(self, number: int) -> int:
        """Return the first output that an event names, or else the one its input acts on most."""
        plant, channels = self._plant, self.events[number].channels
        outputs = self._names[plant.n_inputs :]
        if named := [outputs.index(name) for name in channels if name in outputs]:
            return named[0]
        if plant.reference is None or channels[0] not in self._names:
            return 0
        taps = plant.reference.taps[..., self._names.index(channels[0])]
        return int(np.linalg.norm(taps, axis=0).argmax())

    def _clauses(self, number: int) -> list[str]:
        """Describe an alarm: any input that holds an output, and its first channel's change."""
        event, finding, hold = self.events[number], self._findings[number], self._holds[number]
        name, n_inputs = event.channels[0], self._plant.n_inputs
        clauses = [sentences.of_hold(hold, self._names)] if hold else []
        if hold and hold.is_all:
            return clauses
        if (change := self._change(number)) is None:
            return [sentences.of_score(name, event.kind, self._excesses[number])]
        channel = self._names.index(name)
        spread = self._spreads[channel]
        if event.is_on_top and change.kind == OFFSET and abs(change.offset) < spread:
            return [sentences.of_other_condition(name)]
        clock = self._engine.intake.clock
        clauses.append(sentences.of_change(name, change, channel < n_inputs, spread, clock))
        stuck = [self._names[k] for k in finding.resting if k != channel] if finding else []
        others = event.channels[1:]
        if finding and finding.is_alone:  # an output's fault explains nothing in another group
            others = [
                x for x in others if x not in [*self._names, "system"] and channel >= n_inputs
            ]
        if change.kind == STUCK and stuck:
            clauses[-1] += f", and {sentences.listed(stuck)} stopped moving too"
        elif others:
            clauses[-1] += f", and the alarm also points to {sentences.listed(others)}"
        elif finding and channel < n_inputs and not finding.is_seen:
            output = n_inputs + self._leading_output(number)
            if change := self._plain_change(event, output):
                name, spread = self._names[output], self._spreads[output]
                clauses.append(f"or else {sentences.of_change(name, change, False, spread, clock)}")
        return clauses

    def _change(self, number: int) -> Change | None:
        """Measure what has changed in an alarm's first channel, if that can be done."""
        event, finding = self.events[number], self._findings[number]
        if event.channels[0] not in self._names:
            return None
        channel = self._names.index(event.channels[0])
        if channel < self._plant.n_inputs:
            return self._input_faults[number][0] if finding else None
        spike = measure_spike(self._deviations[channel, slice(*self._timeline.span(event))])
        if spike and not (finding and finding.fault.kind == SPIKE):
            return spike
        if finding is None:
            return self._plain_change(event, channel)
        deviations, spread = self._deviations[channel], self._spreads[channel]
        return measure_output(finding, self._timeline, self._plant, deviations, spread)

    def _plain_change(self, event: Event, channel: int) -> Change | None:
        """Measure an output's change by its deviations alone, if they exceed the healthy ones."""
        rows, spread = np.arange(*self._timeline.span(event)), self._spreads[channel]
        rows = rows[~np.isnan(self._deviations[channel, rows])]
        if not len(rows):
            return None
        observed, deviations = self._timeline.values[channel, rows], self._deviations[channel, rows]
        change = measure_plainly(observed, deviations.astype(float), spread)
        return change if abs(change.offset) > spread or change.gain != 1 else None

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline.of(self.samples, self._engine.max_gap)

    @cached_property
    def _plant(self) -> Plant:
        """The healthy plant."""
        engine, profile = self._engine, self._profile
        reference = engine.scorer.reference
        known = profile or reference
        return Plant(
            count_inputs(reference, engine.intake.columns.n_inputs),
            engine.max_gap,
            reference,
            engine.scorer.steady,
            profile.simulator if profile else None,
            known.mean if known else np.full(len(self._names), np.nan),
        )

    @cached_property
    def _spreads(self) -> Floats:
        """The size of each channel's healthy deviations; NaN if it is unknown."""
        spreads = np.full(len(self._names), np.nan)
        if self._profile:
            spreads[self._plant.n_inputs :] = self._profile.spread
        return spreads

    @cached_property
    def _input_faults(self) -> dict[int, tuple[Change, Correction]]:
        """The faults of inputs' sensors, by the number of their event."""
        return {
            number: measure_input(finding, self._timeline, self._plant)
            for number, finding in enumerate(self._findings)
            if finding and finding.fault.channel < self._plant.n_inputs
        }

    @cached_property
    def _deviations(self) -> Floats:
        """Of ``(n_channels, n_places)``."""
        timeline, corrections = self._timeline, []
        for number, (event, hold) in enumerate(zip(self.events, self._holds, strict=True)):
            finding = self._findings[number]
            if hold:
                span = timeline.span(event)
                move = timeline.values[[hold.input], slice(*span)] - self._plant.mean[hold.input]
                move = uniform_filter1d(filled(move, np.zeros(1))[0], _HOLD_SMOOTHING)
                corrections.append(Correction(hold.input, span, move))
            elif finding and finding.is_alone and finding.is_seen and number in self._input_faults:
                corrections.append(self._input_faults[number][1])
        findings = [finding for finding in self._findings if finding]
        deviations = find_deviations(timeline, self._plant, self._profile, corrections, findings)
        for signals in (model.reference.signals for model in self._loops):
            error = timeline.values[signals.loop.pv] - signals.set_point(timeline.values)
            deviations[signals.loop.pv] = error.clip(-1e38, 1e38)
        return deviations
