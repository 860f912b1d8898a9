"""What explanations need to know of the healthy data, beyond what scoring does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._numerics.reference.scheduled import channel_scales
from ..._numerics.reference.statistics import channel_cepstra
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from ..detection.interface import Scorer
from ..detection.runs import cut_runs, sampled
from ..intake.layout import Record
from .cover import Cover
from .feedback import feedback, links
from .plant import Plant, count_inputs, filled
from .simulation import Simulator

saved("cover")(Cover)
saved("simulator")(Simulator)

N_QUEFRENCIES = 12
TILE = 128  # rows behind each healthy cepstrum and level
_MEMORIES = 20  # a deviation wanders if the data spans fewer of its time constants than this
_MAX_ROWS, _MAX_CELLS = 2**14, 2**20  # more data than this adds only time


@saved("healthy profile")
@dataclass(frozen=True, eq=False)
class Profile:
    """The healthy data in a few numbers."""

    mean: Floats  # (n_channels,)
    scale: Floats  # (n_channels,)
    roughness: Floats  # (n_channels,): the noise that would give the changes from row to row
    level_spread: Floats  # (n_channels,): the standard deviation of the means of `TILE` rows
    longest_rest: Array  # (n_channels,): the most rows in a row with one value
    is_controlled: Array  # (n_inputs,): it reacts to the outputs
    links: Floats  # (n_inputs, n_outputs): how closely they move together
    cover: Cover | None  # None without inputs
    simulator: Simulator | None
    simulated: Floats  # (n_outputs,): the simulation's weight in each expectation
    spread: Floats  # (n_outputs,): the root mean square of each deviation
    wanders: Array  # (n_outputs,): the deviation does not come back to zero
    cepstra: Floats  # (2, n_outputs, N_QUEFRENCIES): the mean, and the variance beyond chance


def learn_profile(
    records: Sequence[Record], scorer: Scorer, n_inputs: int, max_gap: int
) -> Profile:
    """Summarize the healthy records that ``scorer`` was fitted on."""
    n_channels, n_inputs = records[0].values.shape[1], count_inputs(scorer.reference, n_inputs)
    n_rows = min(_MAX_ROWS, _MAX_CELLS // n_channels)
    raw = [run.values for run in sampled(cut_runs(records, n_inputs, max_gap), n_rows, n_rows // 2)]
    raw = [x for x in raw if not np.isnan(x).all(axis=1).any()] or [
        np.vstack([record.values for record in records]).T
    ]
    runs = [filled(x, np.zeros(n_channels)) for x in raw]
    mean, scale = channel_scales(np.hstack(runs))
    changes = np.hstack([np.diff(x) for x in runs])

    reference = scorer.reference
    simulator = None
    if reference is not None and n_inputs:
        simulator = Simulator.of(reference.taps, reference.intercept, changes.shape[1])
        simulator = simulator and simulator.centred([reference.standardize(x) for x in runs])
    plant = Plant(n_inputs, max_gap, reference, scorer.steady, simulator, mean)
    simulated, deviations = _blend(plant, runs)
    spread = np.sqrt(np.mean(np.hstack(deviations) ** 2, axis=1))
    wanders = _wander(deviations, spread)
    if simulator:
        wanders |= simulator.integrates & (simulated > 0.5)
    return Profile(
        mean,
        scale,
        np.sqrt(np.mean(changes**2, axis=1) / 2),
        _level_spread(runs, mean, scale),
        np.max([_longest_rests(record.values) for record in records], axis=0),
        feedback([(x - mean[:, None]) / scale[:, None] for x in runs], n_inputs),
        links(runs, n_inputs),
        _cover(records, mean[:n_inputs]),
        simulator,
        simulated,
        spread,
        wanders,
        _healthy_cepstra(plant, runs),
    )


def cepstra_of(errors: Floats) -> Floats:
    """Return ``c[1..N_QUEFRENCIES]`` of each signal in ``(n_windows, n, n_times)``."""
    return channel_cepstra(errors, N_QUEFRENCIES, N_QUEFRENCIES).reshape(*errors.shape[:2], -1)


def _blend(plant: Plant, runs: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
    """Weigh the two estimates so that healthy rows deviate least; also return those deviations."""
    first = plant.order if plant.n_inputs and max(x.shape[1] for x in runs) > plant.order else 0
    steady = [plant.steady_deviations(x)[:, first:] for x in runs]
    if plant.simulator is None:
        return np.zeros(len(steady[0])), steady
    gaps = [d - plant.simulated_deviations(x)[:, first:] for d, x in zip(steady, runs, strict=True)]
    gap = np.hstack(gaps)
    weights = np.sum(np.hstack(steady) * gap, axis=1) / (np.sum(gap**2, axis=1) + 1e-300)
    weights = weights.clip(0, 1)
    return weights, [d - weights[:, None] * gap for d, gap in zip(steady, gaps, strict=True)]


def _wander(deviations: Sequence[Floats], spread: Floats) -> Array:
    """Tell which deviations keep a correlation over 1 / e across a large part of the data."""
    lengths = [d.shape[1] for d in deviations]
    lag = max(sum(lengths) // _MEMORIES, TILE)
    if 2 * lag > max(lengths):
        return np.zeros(len(spread), dtype=bool)
    changes = np.hstack([d[:, lag:] - d[:, :-lag] for d in deviations])
    return np.mean(changes**2, axis=1) < 2 * (1 - np.exp(-1)) * spread**2


def _cover(records: Sequence[Record], mean: Floats) -> Cover | None:
    if not len(mean):
        return None
    inputs = filled(np.vstack([record.values[:, : len(mean)] for record in records]).T, mean).T
    return Cover.learn(inputs)


def _level_spread(runs: Sequence[Floats], mean: Floats, scale: Floats) -> Floats:
    levels = [tile.mean(axis=1) - mean for tile in _tiles(runs)]
    return np.sqrt(np.mean(np.square(levels), axis=0)) if len(levels) > 1 else scale


def _tiles(runs: Sequence[Floats]) -> list[Floats]:
    return [x[:, t - TILE : t] for x in runs for t in range(TILE, x.shape[1] + 1, TILE)]


def _longest_rests(values: Floats) -> list[int]:
    moves = (np.flatnonzero(column[1:] != column[:-1]) for column in values.T)
    return [int(np.diff(rows, prepend=-1, append=len(values) - 1).max()) for rows in moves]


def _healthy_cepstra(plant: Plant, runs: Sequence[Floats]) -> Floats:
    errors = [plant.errors(x) for x in runs if x.shape[1] > plant.order]
    n_outputs = len(runs[0]) - plant.n_inputs
    tiles = _tiles(errors)
    if len(tiles) < 2:
        return np.full((2, n_outputs, N_QUEFRENCIES), 0.0 if plant.reference else np.nan)
    cepstra = cepstra_of(np.array(tiles))
    return np.array([cepstra.mean(axis=0), (cepstra.var(axis=0, ddof=1) - 1 / TILE).clip(min=0)])
