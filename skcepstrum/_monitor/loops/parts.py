"""Measuring a loop's controller and its valve in a stretch of rows."""

from typing import NamedTuple

import numpy as np

from ..._numerics.linalg import TINY
from ..._numerics.reference.imputation import interpolate
from ..._numerics.series.lags import lagged
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats
from .equations import Terms, fading, filtered, usable
from .reference import LoopReference
from .signals import set_point_moves

_WILD = 50  # times a large move: one such spike would decide a fit
_LEAST_CYCLES = 2
_SPANS = np.array(
    [1, 2, 3, 5, 8, 13, 21, 34, 55]
)  # the lags at which the valve's weight may change


@saved("tuning")
class Tuning(NamedTuple):
    """A controller's proportional and integral action, as its log shows them."""

    gain: float  # OP's move for a unit of SP - PV
    integral_gain: float  # that for each row
    gain_error: float  # the standard error

    @classmethod
    def of(cls, terms: Terms, is_exact: bool) -> "Tuning":
        """Fit the controller's terms. Only an exact log shows a derivative and its filter.

        With x = 1 - 1/z, a PID law moves OP by (integral gain + gain x + ...) (SP - PV).
        """
        order = 3 if is_exact else 2
        rows = lagged(terms.signals, order, slice(0, terms.signals.shape[1] - order))
        rows = rows.reshape(order + 1, len(terms.signals), -1)[..., usable(terms, order)[order:]]
        target, (moves, errors, steps, ones) = rows[0, 0], rows[1:].swapaxes(0, 1)
        design = np.vstack([moves[:1] * is_exact, errors, steps[:2], ones[:1]]).T
        sizes = np.abs(np.vstack([np.diff(errors, axis=0), moves[:1], target]))
        is_kept = (sizes <= _WILD * np.quantile(sizes, 0.95, axis=1, keepdims=True) + TINY).all(
            axis=0
        )
        design, target = design[is_kept], target[is_kept]
        for _ in range(3 if is_exact else 0):  # the rows from before a retune follow another law
            misses = np.abs(target - design @ (_inverse(design) @ target))
            is_kept = misses <= 3 * np.median(misses)
            design, target = design[is_kept], target[is_kept]
        inverse = _inverse(design)
        weights = inverse @ target
        pole, taps = weights[0], weights[1 : order + 1]
        integral = taps.sum() / (1 - pole)
        gain = -(np.arange(order) @ taps + integral * pole) / (1 - pole)
        slopes = np.append(integral / (1 - pole) - gain, np.arange(order) + pole / (1 - pole))
        error = np.linalg.norm(slopes @ inverse[: order + 1] * (target - design @ weights))
        # Between the rows of a slow log the error is unknown, and its mean is the best guess.
        return cls(gain + (0 if is_exact else integral / 2), integral, error / abs(1 - pole))


class Stiction(NamedTuple):
    """A valve that rests until OP is ``band - rest`` from it, and then stops ``rest`` short of OP.

    This is the model of He, Wang, Pottmann and Qin (2007).
    """

    band: float  # how far OP must turn back to move the valve again, with its dead band
    evidence: float  # a chi-square of 8 degrees of freedom, at the best of many valves
    period: float  # rows in a cycle of the valve


def fit_stiction(reference: LoopReference, x: Floats, tone: float) -> Stiction:
    """Find the valve whose position best adds to a linear model of these rows alone.

    That model is fitted anew, so the healthy plant need not be known. It includes a sine of
    frequency ``tone``, since any valve would help it to predict an oscillation from outside.
    """
    signals, equation, n = reference.signals, reference.equations[0], x.shape[1]
    terms, order, op = (
        signals.plant(x),
        min(equation.weights.shape[1], n // 32),
        x[[signals.loop.op]],
    )
    interpolate(op, np.isnan(op))
    op, spread = op[0], equation.errors(terms)[1]
    rows = order + np.flatnonzero(usable(terms, order)[order:])
    known = lagged(np.nan_to_num(terms.signals), order, slice(0, n - order))[:, rows - order]
    # In a slow log, the set-point tells what OP did between the rows.
    steps = set_point_moves(x, signals.loop, signals.max_gap)[
        np.maximum(rows - np.arange(8)[:, None], 0)
    ]
    sine = np.sin(tone * rows), np.cos(tone * rows)
    design = (np.vstack([known[len(terms.signals) :], steps, *sine]) / spread[rows]).T
    vectors, values, _ = np.linalg.svd(design / (design.std(axis=0) + TINY), full_matrices=False)
    basis = vectors[:, values > 1e-6 * values[0]]
    errors = known[0] / spread[rows]
    errors -= basis @ (basis.T @ errors)

    def evidence(position: Floats) -> float:
        """Return the score test of the valve's slack, in a form that a few rows cannot sway."""
        totals = np.cumsum(filtered(np.diff(position - op, prepend=0), fading(signals.memory)))
        added = np.diff(totals[np.maximum(rows - _SPANS[:, None], 0)], axis=0) / spread[rows]
        scores = (added - added @ basis @ basis.T) * errors
        moments, total = scores @ scores.T, scores.sum(axis=1)
        moments += (1e-6 * moments.trace() + TINY) * np.eye(len(added))
        return float(total @ np.linalg.solve(moments, total))

    # The friction at rest, and the share of it that remains in motion.
    grips, shares = np.ptp(op) * np.geomspace(0.01, 0.8, 48), np.linspace(0, 1, 5)
    for width in (0.1, 0.02, 0):
        grid = np.reshape(np.meshgrid(grips, shares), (2, -1))
        positions = _positions(op, grid[0], grid[0] * grid[1])
        fits = [evidence(each) if len(_cycles(each)) >= _LEAST_CYCLES else 0 for each in positions]
        grip, share = grid[:, (best := int(np.argmax(fits)))]
        grips = grip * (1 + width * np.linspace(-1, 1, 11))
        shares = np.unique((share + 2 * width * np.linspace(-1, 1, 7)).clip(0, 1))
    cycles = _cycles(positions[best])
    period = float(np.median(cycles)) if len(cycles) else np.nan
    return Stiction(grip * (1 + share), fits[best], period)


def _cycles(position: Floats) -> Array:
    """Return the rows from each time that a valve turns to open to the next."""
    moves = np.diff(position)
    times = np.flatnonzero(moves)
    return np.diff(times[1:][np.diff(np.sign(moves[times])) > 0])


def _positions(op: Floats, grips: Floats, rests: Floats) -> Array:
    """Run several valves at once: ``(n_valves, n)``."""
    positions, now = np.empty((len(op), len(grips))), np.full(len(grips), op[0])
    for t, wanted in enumerate(op):
        pull = wanted - now
        positions[t] = now = np.where(np.abs(pull) > grips, wanted - np.copysign(rests, pull), now)
    return positions.T


def _inverse(design: Floats) -> Floats:
    """Return the pseudo-inverse, whatever the units of the columns."""
    sizes = np.linalg.norm(design, axis=0) + TINY
    return np.linalg.pinv(design / sizes, 1e-9) / sizes[:, None]
