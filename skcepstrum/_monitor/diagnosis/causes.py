"""Which part of a control loop is behind an event, and by how much it has changed.

The parts are tested in turn, from the one with the plainest signature. The limits here choose
words, never alarms, and are tuned on simulated loops.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from ..._logs.clock import Clock
from ..._utils.arrays import Floats
from ..loops.equations import LARGEST, usable
from ..loops.features import Errors
from ..loops.parts import Tuning, fit_stiction
from ..loops.response import Response
from ..loops.signals import is_automatic
from ..loops.training import LoopModel, spectra_of
from ..profile.summary import N_QUEFRENCIES, cepstra_of
from .readings import departures
from .sentences import duration, listed, number, shifted

_LEAST_ROWS, _MOST_ROWS = 64, 3072
_LOOK_BACK = (0, 256, 512, 1024, 2048)  # rows by which a subtle change may precede its alarm
_CHANGED = 0.15  # the logarithm of the least ratio that is told as a change
_RAISED = 2  # times the healthy energy of the plant's errors
_STICKS, _MAY_STICK = 55, 48  # of a valve's evidence; chance gives 20 to 45
_PLANT, _MAY_BE_PLANT, _SEVERAL = 30, 20, 12  # of misfit that a new response takes away
_SPIKE = 0.8  # the share of PV's squared departures from its neighbours that one row has
_PURE_TONE = 0.8  # the share of the errors' excess that one sine explains
_INTEGRATES = 300  # rows; the log cannot tell a longer time constant from an integrator


class Cause(NamedTuple):
    """A loop's part, or None if the data cannot tell, with the words and the chart of an event."""

    name: str | None
    sentence: str
    cepstra: pd.DataFrame


class _Found(NamedTuple):
    name: str | None
    clause: str
    plants: tuple[Response, ...] = ()  # before and after


def as_before(model: LoopModel, values: Floats, start: int) -> LoopModel:
    """Return the loop as it was before an event, after a lesson or under a standing alarm."""
    x, lessons = values[:, max(start - _LOOK_BACK[2], 0) :].clip(-LARGEST, LARGEST), model.lessons
    if (n_before := min(start, _LOOK_BACK[2])) < _LOOK_BACK[1]:
        return model.as_in(x[:, :_MOST_ROWS], lessons)
    x = x[:, : n_before - _LEAST_ROWS]  # the change may precede its alarm
    return model.as_in(x, lessons or [model.lesson(x, 0)])


def find_cause(
    model: LoopModel, values: Floats, start: int, names: list[str], clock: Clock
) -> Cause:
    """Explain an event that lasts from ``start`` to the end of ``(n_channels, n_places)``."""
    reference, stop = model.reference, min(values.shape[1], start + _MOST_ROWS)
    first = max(start - _LOOK_BACK[-1], 0)
    values, start = (
        values[:, first:stop].clip(-LARGEST, LARGEST),
        max(min(start, stop - _LEAST_ROWS) - first, 0),
    )
    lead_in = reference.equations[0].weights.shape[1] + int(reference.signals.memory)
    x, pv = values[:, max(start - lead_in, 0) :], names[reference.signals.loop.pv]
    errors = reference.errors(x)[0]
    found = _examine(model, x, errors, names, clock, partial(_replant, model, values, start, clock))

    quefrencies = pd.RangeIndex(1, N_QUEFRENCIES + 1, name="quefrency")
    table = pd.DataFrame(np.nan, quefrencies, ["observed", "lower", "upper"])
    if (n_known := errors.is_known.sum()) > 2 * N_QUEFRENCIES:
        table["observed"] = cepstra_of(errors.whitened[None, None, errors.is_known])[0, 0]
        table["lower"], table["upper"] = np.array([-3, 3]) / np.sqrt(n_known)
    for name, plant in zip(("before", "after"), found.plants, strict=False):
        table[name] = plant.cepstrum(N_QUEFRENCIES)[1:]
    table.attrs["channel"] = pv
    return Cause(found.name, f"In the loop of {pv}, {found.clause}.", table)


def _examine(
    model: LoopModel,
    x: Floats,
    errors: Errors,
    names: list[str],
    clock: Clock,
    replant: Callable[[], tuple[float, _Found | None]],
) -> _Found:
    reference, signals = model.reference, model.reference.signals
    loop = signals.loop
    pv, op = names[loop.pv], names[loop.op]
    rests = reference.rests(x)
    if np.mean(rests > reference.longest_rest) > 0.5:
        return _Found("sensor", f"{pv} is stuck at {number(x[loop.pv, rests.argmax()], 6)}")
    spikes = departures(x[loop.pv], 3)
    if (spike := spikes[np.abs(spikes).argmax()]) ** 2 > _SPIKE * (spikes @ spikes):
        return _Found("sensor", f"{pv} spikes, to {shifted(spike)} than the rows around it")
    retune = _retune(model, x, clock)
    if retune and model.is_exact:
        return retune
    if errors.is_known.sum() < _LEAST_ROWS / 2:
        return _Found(None, "something has changed, with too few rows to tell what")
    baseline, whitened = reference.baselines[0].energy, errors.whitened
    ratios = errors.energies(signals.settings)[:, errors.is_known].mean(axis=1) / baseline
    is_raised = ratios.max() > _RAISED
    # In a slow log, other errors than the healthy ones make the controller look different too.
    if retune and not is_raised:
        return retune

    # The errors' strongest sine, and their energy near the highest frequency.
    spectrum = fft.rfft(whitened - whitened.mean(), 16 * len(whitened))
    peak, n_known = max(int(np.abs(spectrum).argmax()), 1), errors.is_known.sum()
    tone, excess = 2 * np.pi * peak / (16 * len(whitened)), (ratios[0] - 1) * baseline[0] * n_known
    is_tone = 2 * abs(spectrum[peak]) ** 2 / n_known > _PURE_TONE * excess and peak > 16 * 10
    fast = np.sum(np.diff(whitened, 2) ** 2) / (6 * n_known * baseline[0])

    is_noisy, valve = fast > max(_RAISED, ratios.max() / _RAISED), None
    if is_raised and not is_noisy and n_known > 4 * _LEAST_ROWS:
        valve = fit_stiction(reference, x, tone)
    if valve and valve.evidence > _STICKS:
        clause = f"the valve sticks, with a stick band of about {number(valve.band, 2)} in {op}"
        period = duration(valve.period, clock)
        return _Found("valve", f"{clause}, and cycles with a period of {period}")
    evidence, plant = replant()
    if plant and evidence > _PLANT:
        return plant
    is_doubtful = evidence > _MAY_BE_PLANT or (valve and valve.evidence > _MAY_STICK)
    if reference.balance:
        shift, spread = reference.balance.shift(signals.balance(x))
        shift, spread = shift[~np.isnan(shift)], spread[~np.isnan(shift)]
        if len(shift) and abs(np.median(shift / spread)) > signals.settings.limit:
            clause = f"{op} runs {shifted(shift.mean())} than in training to hold {pv} in place"
            return _Found(None, f"{clause}, against a new load or a changed plant")
    if is_noisy:
        size = np.nanstd(np.diff(x[loop.pv], 2)) / np.sqrt(6)
        times = np.sqrt(np.nansum(np.diff(errors.raw, 2) ** 2) / (6 * n_known * baseline[0]))
        clause = f"{pv} is {number(times, 2)} times as noisy as when healthy"
        return _Found("sensor", f"{clause}, with a standard deviation of {number(size, 2)}")
    if is_raised and is_tone and not is_doubtful:
        deviation = np.nan_to_num(x[loop.pv] - signals.set_point(x))
        size = 2 * abs(deviation @ np.exp(-1j * tone * np.arange(len(deviation)))) / len(deviation)
        period = duration(2 * np.pi / tone, clock)
        clause = f"a disturbance makes {pv} oscillate with a period of {period}"
        return _Found("disturbance", f"{clause} and an amplitude of {number(size, 2)}")
    size = f"{pv} strays {number(np.sqrt(ratios.max()), 2)} times as far from its prediction"
    if is_raised and model.response is None:
        doubt = "without moves of the set-point, a disturbance and a changed plant look alike"
        return _Found(None, f"{size} as when healthy; {doubt}")
    if is_raised and not is_doubtful:
        return _Found("disturbance", f"a disturbance has grown, so that {size} as when healthy")
    clause = f"{size} as when healthy" if is_raised else f"{pv} and {op} no longer fit as they did"
    return _Found(None, f"{clause}, and the data cannot tell why")


def _retune(model: LoopModel, x: Floats, clock: Clock) -> _Found | None:
    """Compare the control law with the healthy one. Only an exact log shows its integral time."""
    terms, old = model.reference.signals.controller(x), model.tuning
    if usable(terms, 3).sum() < _LEAST_ROWS / 2:
        return None
    new, changes = Tuning.of(terms, model.is_exact), []
    least = abs(old.gain) * _CHANGED / (3 if model.is_exact else 1)
    if abs(new.gain - old.gain) > least + 4 * np.hypot(old.gain_error, new.gain_error):
        name = "gain" if model.is_exact else "apparent gain"
        changes.append(f"{name} from {number(abs(old.gain))} to {number(abs(new.gain))}")
    if model.is_exact and new.gain_error < least / 10 and old.integral_gain and new.integral_gain:
        times = [abs(tuning.gain / tuning.integral_gain) for tuning in (old, new)]
        if _differ(*times) and min(times) < 1e4:
            changes.append(
                "integral time from {} to {}".format(*(duration(t, clock) for t in times))
            )
    clause = f"the controller has been retuned, with a change of its {listed(changes or [''])}"
    return _Found("controller", clause) if changes else None


def _replant(
    model: LoopModel, values: Floats, start: int, clock: Clock
) -> tuple[float, _Found | None]:
    """Return the evidence for a new plant from the likeliest onset, and the simplest one."""
    if (old := model.response) is None:
        return 0, None
    signals = model.reference.signals
    fields, trials = [0, 2 if old.lag > _INTEGRATES else 1, 3], []
    for onset in sorted({max(start - back, 0) for back in _LOOK_BACK}):
        x = values[:, onset:]
        is_sound = is_automatic(x, signals.loop) & np.isfinite(x[signals.driving]).all(axis=0)
        if len(is_sound) >= 4 * _LEAST_ROWS and is_sound.mean() > 0.75:
            spectra = spectra_of(signals, x)
            spectra.weigh(old)
            misfit = min(spectra.refine(old, [field])[1] for field in fields)
            trials.append((np.sum(spectra.misfits(old) ** 2) - misfit, spectra))
    if not trials:
        return 0, None
    evidence, spectra = max(trials, key=lambda trial: trial[0])
    best = spectra.fit()
    starts = [(old, field) for field in fields] + [(old._replace(dead_time=best.dead_time), 3)]
    new, misfit = min((spectra.refine(each, [k]) for each, k in starts), key=lambda fit: fit[1])
    if np.sum(spectra.misfits(best) ** 2) < misfit - _SEVERAL:
        new = best
    integrates = old.lag > _INTEGRATES
    sizes = [
        (each.gain / each.lag, each.second_lag, each.dead_time)
        if integrates
        else (each.gain, each.lag, each.dead_time)
        for each in (old, new)
    ]
    gains, lags, delays = zip(*sizes, strict=True)
    changes = []
    if _differ(*gains):
        unit = " a sample" * integrates
        changes.append(f"process gain from {number(gains[0], 2)} to {number(gains[1], 2)}{unit}")
    for name, times in (("time constant", lags), ("dead time", delays)):
        if _differ(*times) and abs(times[0] - times[1]) > 0.3:
            before, after = (duration(float(number(max(time, 0), 2)), clock) for time in times)
            changes.append(f"{name} from {before} to {after}")
    if not changes:
        return evidence, None
    return evidence, _Found("plant", f"the plant has changed its {listed(changes)}", (old, new))


def _differ(old: float, new: float) -> bool:
    return abs(new - old) > _CHANGED * max(abs(old), abs(new))
