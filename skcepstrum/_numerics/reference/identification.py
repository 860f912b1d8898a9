"""Choosing and fitting an error filter, with a copy for each fold that has not seen its rows.

Each output gets the simplest model that held-out rows cannot fault: a linear one, unless dead
times, slow averages or coefficients that follow the operating point predict clearly better.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..linalg import matrix_function
from ..series.windows import evenly_spread
from .error_filter import ErrorFilter
from .noise import STRETCH, with_noise_model
from .ridge import Search
from .rounding import resolution
from .schedule import Schedule
from .terms import Structure, Terms
from .uncertainty import trust

# By how much a richer model must lower the log of the held-out error variance. These are tuned. A
# scheduled model must also win by `_STANDARD_ERRORS` of the folds' differences, which on a
# steady simulation is next to nothing, and on a real plant is much.
_ORDER_MARGIN = 5e-4  # for each doubling
_DELAY_MARGIN = 0.1
_AVERAGE_MARGIN = 0.1  # for each set of slow averages
_DEGREE_MARGIN = 0.005  # for each degree
_STANDARD_ERRORS = 2

_CORRELATION_FLOOR = 1e-3  # limits the gain of the whitening on outputs that move as one
_LEAST_SHARE = 0.5  # of the error variance over all folds, that a fold is whitened by
_NOISE_FLOOR = 1e-6  # of a standardized channel
_MAX_RESOLUTION = 0.3  # standard deviations; a coarser step is a state, and no rounding
_LEAST_MOVES = 0.05  # share of samples; a rarer switch gives a window too few for a correlation
_MAX_WORK = 1e10  # rows times squared regressors: about a second, and enough for any such model
_TRIAL_BLOCKS, _TRIAL_ROWS = 32, 64  # on which the loss of a channel is tried
_MAX_TRIAL_CHANNELS = 100  # among more, one uncertain channel hardly matters
_VALIDATED_FOLDS = 5


class Split(NamedTuple):
    """Masks of the rows that a fold learns from, and of those that it holds out."""

    train: Array
    test: Array


def identify_filters(
    series: Floats, rows: Array, splits: Sequence[Split], structure: Structure
) -> list[ErrorFilter]:
    """Return a filter for each split, and last the one that has learnt from all rows.

    ``series`` is standardized, ``(n_channels, n_times)``, and ``rows`` are the times at which all
    terms are known. The tests of the splits divide those rows among them.
    """
    design = _Design(series, rows, structure)
    share = _MAX_WORK / (len(rows) * design.size**2)
    kept = evenly_spread(len(rows), share)[np.arange(len(rows)) // STRETCH]
    rows, splits = rows[kept], [Split(train[kept], test[kept]) for train, test in splits]
    tests = [design.moments(rows[test]) for _, test in splits]
    total = np.sum(tests, axis=0)

    def training_moments(number: int) -> Floats:
        train, test = splits[number]
        if not train.any():
            return total
        purged, shared = (design.moments(rows[mask]) for mask in (~train & ~test, train & test))
        return total - tests[number] - purged + shared

    trains = [training_moments(number) for number in range(len(splits))]
    tested = [number for number, test in enumerate(tests) if test[-1, -1]]
    tested = tested[:: max(1, len(tested) // _VALIDATED_FOLDS)] if design.size > 200 else tested
    search = _search(design, [trains[k] for k in tested], [tests[k] for k in tested])
    weights = [search.fit(moments) for moments in (*trains, total)]
    filters = design.filters(weights, total, _whiteners(weights, tests, design.noise_floor))

    held_out = ((k, x) for k, (_, test) in enumerate(splits) for x in design.chunks(rows[test]))
    filters = _pruned(with_noise_model(filters, held_out), design, total)
    gains = _trust_without_each(filters[-1], design, rows)
    return [replace(one, trust=gains) for one in filters]


class _Design:
    """All candidate regressors: the terms, then what the schedule makes of them, then a one."""

    def __init__(self, series: Floats, rows: Array, structure: Structure) -> None:
        self.series, self.structure = np.ascontiguousarray(series), structure
        self.terms = terms = Terms.of(structure)
        self.outputs = structure.n_inputs + np.arange(structure.n_outputs)
        self.n_terms = len(terms.lags)
        ages = np.where(terms.average > 0, -1, terms.ages)
        ages[self.outputs] = -1
        sample = terms.gather(self.series, rows[:: 1 + len(rows) * self.n_terms // CHUNK_CELLS])
        self.schedule = Schedule.learn(
            sample,
            terms.moving_averages(structure.n_inputs),
            terms.channels < structure.n_inputs,
            ages,
            structure.overreach,
        )
        self.degrees = self.schedule.degrees if self.schedule else np.empty(0, dtype=int)
        self.size = self.n_terms + len(self.degrees) + 1
        self.moves = np.mean(np.diff(self.series[: structure.n_inputs]) != 0, axis=1)
        steps = resolution(sample[self.outputs])
        self.noise_floor = np.where(steps < _MAX_RESOLUTION, steps, 0) ** 2 / 24 + _NOISE_FLOOR**2

    def chunks(self, rows: Array) -> Iterator[Floats]:
        """Yield the terms of the rows, a few at a time."""
        for part in slices(len(rows), CHUNK_CELLS // (2 * self.size)):
            yield self.terms.gather(self.series, rows[part])

    def moments(self, rows: Array) -> Floats:
        """Sum the products of all regressors over the rows."""
        total = np.zeros((self.size, self.size))
        for x in self.chunks(rows):
            further = [self.schedule.expand(x)] if self.schedule else []
            x = np.vstack([x, *further, np.ones(x.shape[1])])
            total += x @ x.T
        return total

    def regressors(self, order: int, delayed: bool, n_averages: int, degree: int) -> Array:
        """Return the numbers of one candidate's regressors."""
        terms = self.terms
        linear = (terms.ages <= order) & (terms.average <= n_averages)
        linear &= delayed | ~terms.is_delayed
        linear[[*self.outputs, *self.structure.controlled]] = False
        return np.flatnonzero(np.append(linear, self.degrees <= degree))

    def filters(
        self, weights: list[Floats], moments: Floats, whiteners: list[Floats]
    ) -> list[ErrorFilter]:
        """Wrap the weights of each fit; `with_noise_model` and `_pruned` complete them."""
        n, n_rows = self.n_terms, moments[-1, -1]
        is_scheduled = weights[-1][:, n:-1].any()
        errors = np.sum(weights[-1] @ moments * weights[-1], axis=1) / n_rows
        return [
            ErrorFilter(
                channels=self.terms.channels,
                lags=self.terms.lags,
                n_inputs=self.structure.n_inputs,
                weights=whitener @ fit[:, :n],
                intercept=whitener @ fit[:, -1],
                whitener=whitener,
                is_exact=errors < _NOISE_FLOOR**2,
                is_exciting=self.moves >= _LEAST_MOVES,
                term_means=moments[-1, :n] / n_rows,
                precision=np.empty((0, 0)),
                healthy=np.empty((len(fit), 0)),
                schedule=self.schedule,
                scheduled_weights=whitener @ fit[:, n:-1] if is_scheduled else None,
            )
            for fit, whitener in zip(weights, whiteners, strict=True)
        ]


def _search(design: _Design, trains: list[Floats], tests: list[Floats]) -> Search:
    """Try the linear models, and then enrich the one that suits the outputs best on the whole."""
    structure, search = design.structure, Search(trains, tests, design.outputs)
    totals: dict[tuple[int, bool, int], float] = {}

    def attempt(order: int, delayed: bool, n_averages: int, degree: int = 0) -> float:
        margin = _ORDER_MARGIN * np.log2(order) + _DELAY_MARGIN * delayed
        margin += _AVERAGE_MARGIN * n_averages + _DEGREE_MARGIN * degree
        regressors = design.regressors(order, delayed, n_averages, degree)
        return search.add(regressors, margin, _STANDARD_ERRORS if degree else 0).sum()

    for delayed in {False, bool(structure.delays)}:
        for order in structure.orders:
            totals[order, delayed, 0] = attempt(order, delayed, 0)
    order, delayed, _ = min(totals, key=totals.__getitem__)
    for n_averages in range(1, len(structure.spans) + 1):
        totals[order, delayed, n_averages] = attempt(order, delayed, n_averages)
    if design.schedule:
        for degree in (1, 2):
            attempt(*min(totals, key=totals.__getitem__), degree)
    return search


def _whiteners(weights: list[Floats], tests: list[Floats], floor: Floats) -> list[Floats]:
    """Whiten each fit by the held-out errors of the other folds."""
    scatters = np.array([w @ test @ w.T for w, test in zip(weights, tests, strict=False)])
    counts = np.array([test[-1, -1] for test in tests])
    # A channel that moves in one fold alone must not have errors there of another order of size.
    least = _LEAST_SHARE * np.diag(scatters.sum(axis=0)).clip(min=0) / counts.sum()
    whiteners = []
    for number in range(len(weights)):
        others = np.arange(len(tests)) != number
        others |= not counts[others].any()
        covariance = scatters[others].sum(axis=0) / counts[others].sum()
        # The inverse root of the correlation keeps each result closest to its own channel.
        spread = np.sqrt(np.maximum(np.diag(covariance), least) + floor)
        correlation = covariance / np.outer(spread, spread)
        np.fill_diagonal(correlation, 1)
        root = matrix_function(lambda value: (value + _CORRELATION_FLOOR) ** -0.5, correlation)
        whiteners.append(root / spread)
    return whiteners


def _trust_without_each(model: ErrorFilter, design: _Design, rows: Array) -> Floats | None:
    """Try the loss of each channel on evenly spread blocks of successive rows; see `trust`."""
    n_inputs, n_channels = model.n_inputs, model.n_inputs + len(model.weights)
    firsts, lasts = rows[: 1 - _TRIAL_ROWS], rows[_TRIAL_ROWS - 1 :]
    starts = firsts[lasts - firsts < _TRIAL_ROWS]
    if len(starts) < _TRIAL_BLOCKS or n_channels > _MAX_TRIAL_CHANNELS:
        return None
    starts = starts[np.linspace(0, len(starts) - 1, _TRIAL_BLOCKS, dtype=int)]
    x = np.array([design.series[:, t - model.memory : t + _TRIAL_ROWS] for t in starts])
    sources = np.r_[:n_channels, np.tile(np.arange(n_inputs), len(design.structure.spans))]
    healthy = model.run(x).whitened
    tried = (np.where(sources[:, None] == dead, np.nan, x) for dead in range(n_channels))
    return np.array([trust(healthy, model.run(without).whitened) for without in tried])


def _pruned(filters: list[ErrorFilter], design: _Design, moments: Floats) -> list[ErrorFilter]:
    """Drop the terms that no output chose, and invert the covariance of the rest."""
    last, structure = filters[-1], design.structure
    needed = last.weights.any(axis=0) | (design.terms.lags <= structure.orders[0])
    needed &= last.weights.any(axis=0) | (design.terms.average == 0)
    schedule = last.schedule
    if schedule and last.scheduled_weights is not None:
        needed[schedule.terms_read] = True
    elif schedule and last.spread_weights is not None:
        needed |= schedule.projection.any(axis=0)
    else:
        schedule = None
    terms = np.flatnonzero(needed)
    means = last.term_means[terms]
    covariance = moments[np.ix_(terms, terms)] / moments[-1, -1] - np.outer(means, means)
    known = np.ix_(*[np.setdiff1d(np.arange(len(terms)), design.outputs)] * 2)
    precision = np.zeros_like(covariance)
    if known[0].size:
        precision[known] = matrix_function(lambda value: 1 / (value + 1e-6), covariance[known])
    return [
        replace(
            one,
            channels=last.channels[terms],
            lags=last.lags[terms],
            weights=one.weights[:, terms],
            term_means=means,
            precision=precision,
            schedule=schedule and schedule.restricted(terms),
        )
        for one in filters
    ]
