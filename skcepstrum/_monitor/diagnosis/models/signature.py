"""How a signal that is added to one channel shows in the one-step errors.

A signal has ``order`` more samples than the errors, since the first error needs that history.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._numerics.reference.linear import LinearFilter
from ...._numerics.reference.scheduled import ScheduledReference
from ...._utils.arrays import Array, Floats

_NUDGE = 1e-3  # standard deviations


@dataclass(frozen=True, eq=False)
class Signature:
    """The filter from one channel to the whitened errors."""

    taps: Floats  # (order + 1, n_outputs)

    @cached_property
    def _lags(self) -> Array:
        return np.flatnonzero(self.taps.any(axis=1))

    @property
    def dead_time(self) -> int:
        """The first lag with a tap that stands out from the errors of estimation."""
        sizes = np.linalg.norm(self.taps, axis=1)
        return int(np.argmax(sizes > sizes.max() / 4))

    def apply(self, signals: Floats) -> Floats:
        """Return the errors ``(..., n_outputs, n)`` that signals ``(..., order + n)`` cause."""
        order = len(self.taps) - 1
        lagged = np.lib.stride_tricks.sliding_window_view(signals, signals.shape[-1] - order, -1)
        return self.taps[self._lags].T @ lagged[..., order - self._lags, :]

    def correlate(self, errors: Floats) -> Floats:
        """Apply the adjoint: the product of ``errors`` with the effect of each sample."""
        order, n = len(self.taps) - 1, errors.shape[1]
        result = np.zeros(order + n)
        for lag, row in zip(self._lags, self.taps[self._lags] @ errors, strict=True):
            result[order - lag : order - lag + n] += row
        return result

    def best_box(self, errors: Floats, starts: slice, stop: int) -> tuple[int, int]:
        """Return the span of samples over which a constant explains the errors best.

        It starts among ``starts``, and the search for its end begins at ``stop``. Each end in turn
        maximizes the likelihood ratio of a jump (Willsky and Jones, 1976).
        """
        order, size = len(self.taps) - 1, errors.shape[1] + len(self.taps) - 1
        times = np.arange(size + 1)
        # A step at time t has these energies, and these products with the errors.
        powers = np.sum(np.cumsum(self.taps, axis=0) ** 2, axis=1)
        sums = np.append(0, np.cumsum(powers[np.minimum(times[:-1], order)]))
        energies = sums[size - times] - sums[np.maximum(order - times, 0)]
        products = _tail_sums(self.correlate(errors))

        def evidence(other: int) -> Floats:
            shared = _tail_sums(self.correlate(self.apply((times[:-1] >= other).astype(float))))
            energy = np.maximum(energies + energies[other] - 2 * shared, 1e-9 * energies.max())
            return (products - products[other]) ** 2 / (energy + 1e-300)

        # The end of the errors is tried as well: a step need not show for as long as it lasts.
        tries = [evidence(end)[starts][: max(end - starts.start, 1)] for end in (stop, size)]
        start = starts.start + int(max(tries, key=np.max).argmax())
        return start, start + 1 + int(evidence(start)[start + 1 :].argmax())


def _tail_sums(x: Floats) -> Floats:
    return np.append(np.cumsum(x[::-1])[::-1], 0)


def local_taps(reference: LinearFilter, point: Floats) -> Floats:
    """Return the taps of a reference that is linearized about standardized channels at rest."""
    if not isinstance(reference, ScheduledReference) or reference.filter.schedule is None:
        return reference.taps
    model, schedule = reference.filter, reference.filter.schedule
    terms = point[model.channels, None]
    slopes = model.weights
    if model.scheduled_weights is not None:
        read = schedule.terms_read
        nudged = np.repeat(terms, len(read), axis=1)
        nudged[read, np.arange(len(read))] += _NUDGE
        slopes = slopes.copy()
        change = schedule.expand(nudged) - schedule.expand(terms)
        slopes[:, read] += model.scheduled_weights @ change / _NUDGE
    if model.spread_weights is not None:
        spread = model.spread_weights @ np.vstack([schedule.polynomials(terms), [1]])
        slopes = slopes / np.clip(spread, *model.spread_limits)
    taps = np.zeros((model.memory + 1, len(point), len(slopes)))
    np.add.at(taps, (model.lags, model.channels), slopes.T)
    return taps.swapaxes(1, 2)
