"""Finding a trend in a noisy series by Bayesian model averaging, and drawing its futures.

Times are sorted and run from -1 to 0. Every shape is weighed under every model of the noise, and
all of them together against the two ways to have no trend: a constant level, and a step.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from ..._utils.arrays import Array, Floats
from .bins import Bins, find_recoveries, make_bins, resolution_of
from .noise import NoiseModels
from .shapes import FAMILIES, Shapes

FEWEST_POINTS = 10  # to fit at all
FEWEST_TREND_BINS = 5  # after the onset; fewer cannot tell a trend from a step
# A Bayes factor from 10 is "strong" evidence on the scale of Jeffreys' Theory of Probability.
STRONG_EVIDENCE = 10.0
# Tuned: a jump must be far clearer than a trend, because all that came before it is dropped.
JUMP_ERRORS = 7.0
# A judgement: among several recoveries, a repair is one that undoes this share of the range.
REPAIR_SHARE = 2 / 3
# A judgement, since no real trend is exactly one of the shapes: the future may run about this much
# faster or slower than a fitted shape says. It is the standard deviation of the log of the pace.
PACE_ERROR = 0.1
# Noise may grow with the trend, as that of a score or a weight does: as 1 + gain * shape ** power.
NOISE_GROWTHS = [(gain, power) for gain in (1, 3, 9) for power in (0.25, 1)]
N_DRAWS = 2000
FIRST_GRID = (24, 4)  # cells of a family's prior, by age and free parameter
N_REFINEMENTS = 6
N_SPLIT = 8  # cells of each family in each refinement

Cells = tuple[Array, Floats, Floats]


@dataclass(frozen=True)
class Trend:
    """Equally likely curves ``base + rise * shape``. The arrays have shape ``(N_DRAWS, 1)``."""

    shapes: Shapes
    base: Floats
    rise: Floats
    pace: Floats

    def at(self, times: Floats) -> Floats:
        """Return the curves' values ``(N_DRAWS, n_times)``."""
        return self.base + self.rise * self.shapes.at(np.where(times > 0, self.pace, 1) * times)

    def time_of(self, limit: float) -> Floats:
        """Return when, from time 0 on, each curve has risen to ``limit``; infinity if never."""
        times = self.shapes.time_of((limit - self.base) / self.rise) / self.pace
        times = np.where(self.rise > 0, times, np.inf)
        return np.where(self.base + self.rise >= limit, 0, times).ravel()


@dataclass(frozen=True)
class Fit:
    """What a series shows."""

    trend: Trend | None  # None unless the evidence is strong
    jump: float | None  # the time of the first point after a clear jump in level
    scatter: float  # the standard deviation of the bin means about the best curve


def fit_trend(times: Floats, values: Floats) -> Fit:
    """Look for a trend, and for a jump that no trend explains."""
    offset = np.median(values)
    bins = make_bins(times, values - offset)
    scale = np.ptp(bins.mean)
    if scale <= 1e-12 * abs(offset):  # constant but for rounding
        return Fit(None, None, 0.0)
    bins = replace(bins, mean=bins.mean / scale)
    youngest = max(-bins.first[-min(FEWEST_TREND_BINS, len(bins.first))], 1e-9)
    noise = lasting = NoiseModels.of(bins)
    fading = NoiseModels.of(bins, find_recoveries(bins.mean))
    cells, evidence, log_odds = _compare(bins, lasting, youngest)
    fading_cells, fading_evidence, fading_odds = _compare(bins, fading, youngest)
    has_transients = fading_evidence - evidence > np.log(STRONG_EVIDENCE)
    if has_transients:  # Running-in is wear too, so setting it apart takes no trend away.
        noise, cells, log_odds = fading, fading_cells, max(log_odds, fading_odds)

    trend, curve = None, np.zeros_like(bins.mean)
    if log_odds > np.log(STRONG_EVIDENCE):
        trend = _draw(bins, noise, cells, youngest)
        growing = _growing_noise(noise, np.median(trend.shapes.at(bins.centre), axis=0))
        if growing is not None:
            noise = growing
            trend = _draw(bins, noise, _integrate(bins, noise, youngest), youngest)
        curve = np.median(trend.at(bins.centre), axis=0)
        trend = replace(trend, base=offset + scale * trend.base, rise=scale * trend.rise)
    noise = lasting if has_transients else noise  # A transient would hide the jump that starts it.
    jump = _find_jump(bins, noise, curve, resolution_of(values) / scale)
    return Fit(trend, jump, scale * float(np.std(bins.mean - curve)))


def _compare(bins: Bins, noise: NoiseModels, youngest: float) -> tuple[Cells, float, float]:
    """Return the cells of `_integrate`, the noise's log evidence, and the log odds of a trend."""
    cells = _integrate(bins, noise, youngest)
    level, *steps = logsumexp(noise.regress(_steps(len(bins.mean))).log_evidence, axis=1)
    no_trend = np.logaddexp(level, logsumexp(steps) - np.log(len(steps))) - np.log(2)
    trend = logsumexp(cells[2])
    return cells, np.logaddexp(trend, no_trend), trend - no_trend


def _growing_noise(noise: NoiseModels, shape: Floats) -> NoiseModels | None:
    """Return noise that grows along with ``shape``, if the evidence for it is strong."""
    options = [noise.scaled(1 + gain * shape**power) for gain, power in NOISE_GROWTHS]
    steady, *growing = (
        logsumexp(each.regress(shape[None]).log_evidence) for each in [noise, *options]
    )
    return options[np.argmax(growing)] if max(growing) - steady > np.log(STRONG_EVIDENCE) else None


def _steps(n_bins: int) -> Floats:
    """Return the constant level, then the bin means of a unit step at each quarter of each bin."""
    return (np.arange(1, n_bins + 1) - np.arange(0, n_bins, 0.25)[:, None]).clip(0, 1)


def _averages(shapes: Shapes, bins: Bins) -> Floats:
    """Return each shape's mean in each bin, by a two-point rule that is exact for parabolas."""
    return (shapes.at(bins.centre - bins.spread) + shapes.at(bins.centre + bins.spread)) / 2


def _integrate(bins: Bins, noise: NoiseModels, youngest: float) -> Cells:
    """Cut each family's prior into cells, and quarter those that hold the most posterior mass.

    Returns the cells' families, their centres ``(n_cells, 2)`` as quantiles of the prior, and
    the logarithm of prior times evidence ``(n_cells, n_noise_models)``.
    """
    log_prior = np.log([each.prior for each in FAMILIES])
    corners = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) / 4

    def weigh(family: Array, centre: Floats, size: Floats) -> list[Array]:
        shapes = _averages(Shapes.from_prior(family, centre, youngest), bins)
        log_weight = log_prior[family] + np.log(size).sum(axis=1)
        return [family, centre, size, noise.regress(shapes).log_evidence + log_weight[:, None]]

    grid = np.indices((len(FAMILIES), *FIRST_GRID)).reshape(3, -1).T
    size = np.ones((len(grid), 2)) / FIRST_GRID
    cells = weigh(grid[:, 0], (grid[:, 1:] + 0.5) * size, size)
    for _ in range(N_REFINEMENTS):
        family, centre, size, log_mass = cells
        split = _worth_splitting(family, centre, size, log_mass.max(axis=1))
        quarters = weigh(
            family[split].repeat(4),
            (centre[split, None] + corners * size[split, None]).reshape(-1, 2),
            size[split].repeat(4, axis=0) / 2,
        )
        cells = [
            np.concatenate([np.delete(old, split, axis=0), new])
            for old, new in zip(cells, quarters, strict=True)
        ]
    return cells[0], cells[1], cells[3]


def _worth_splitting(family: Array, centre: Floats, size: Floats, log_mass: Floats) -> Array:
    """Return each family's heaviest cells, and the neighbours of its best, where a peak may be."""
    chosen = []
    for each in range(len(FAMILIES)):
        cells = np.flatnonzero(family == each)
        best = cells[np.argmax(log_mass[cells] - np.log(size[cells]).sum(axis=1))]
        near = np.all(np.abs(centre[cells] - centre[best]) < 1.01 * size[cells], axis=1)
        chosen += [cells[near], cells[np.argsort(-log_mass[cells], kind="stable")[:N_SPLIT]]]
    return np.unique(np.concatenate(chosen))


def _draw(bins: Bins, noise: NoiseModels, cells: Cells, youngest: float) -> Trend:
    """Draw curves from the posterior, the same ones on every call, in pairs of opposite errors."""
    family, quantiles, log_mass = cells
    levels = (np.arange(N_DRAWS) // 2 + 0.5) / (N_DRAWS // 2)
    picks = np.searchsorted(np.cumsum(softmax(log_mass)), levels)
    cell, model = np.unravel_index(picks, log_mass.shape)
    distinct, row = np.unique(cell, return_inverse=True)
    shapes = Shapes.from_prior(family[distinct], quantiles[distinct], youngest)
    fit = noise.regress(_averages(shapes, bins))
    errors = np.random.default_rng(0).standard_normal((3, N_DRAWS // 2)).repeat(2, axis=1)
    errors[:, 1::2] *= -1
    rise = fit.rise[row, model] + errors[0] * fit.rise_error[row, model]
    level = fit.level[row, model] + errors[1] * fit.level_error[row, model]
    return Trend(
        Shapes.from_prior(family[cell], quantiles[cell], youngest),
        base=(level - rise * fit.centre[row, model])[:, None],
        rise=rise[:, None],
        pace=np.exp(PACE_ERROR * errors[2])[:, None],
    )


def _find_jump(bins: Bins, noise: NoiseModels, curve: Floats, resolution: float) -> float | None:
    """Return the time after the clearest step beside ``curve``, if it is a jump.

    A jump stands out from its standard error, and from the changes between the bins on each side,
    where the noise or the slope may be larger than elsewhere. It also exceeds the ``resolution``
    of the values by half, since a rounded trend moves in steps. One of several recoveries is no
    jump, unless it is as large as a repair.
    """
    steps = _steps(len(bins.mean))
    fit = noise.regress(steps, beside=curve)
    best, model = np.unravel_index(np.argmax(fit.log_evidence), fit.log_evidence.shape)
    at = int(np.argmax(steps[best] > 0))
    sides = bins.mean[:at][-FEWEST_POINTS:], bins.mean[at + 1 :][:FEWEST_POINTS]
    nearby = [np.median(np.abs(np.diff(side))) / 2 for side in sides if len(side) > 1]
    smallest = max(JUMP_ERRORS * max([fit.rise_error[best, model], *nearby]), 1.5 * resolution)
    if best == 0 or abs(fit.rise[best, model]) < smallest:
        return None
    others = find_recoveries(bins.mean)
    if 0 < -fit.rise[best, model] < REPAIR_SHARE and np.any(np.abs(others - at) > 2):
        return None
    return float(bins.last[at])  # The jump may lie anywhere within that bin.
