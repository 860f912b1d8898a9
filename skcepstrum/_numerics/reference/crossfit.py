"""Learning the healthy reference, with held-out copies for the training windows themselves."""

from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import check_memory
from ..._utils.validation import too_short
from ..scoring.outliers import find_outliers
from ..series.folds import purged_folds, time_blocks
from ..series.lags import MAX_REGRESSORS, apply_taps
from .interface import Reference
from .linear import LinearReference, localizing_rotation, whitening_matrix
from .ridge import as_taps, batches, channel_statistics, moments, ridge_weights, validated_weights

_MIN_WINDOW = 16
_N_FOLDS = 10
_ORDERS = (1, 2, 4, 8, 16, 32)
_SCREENING_ORDER, _SCREENING_RIDGE = 4, np.array([1e-3])
_MAX_SAMPLES = 2**18  # a channel; beyond this, more data no longer improves the model
_MAX_REPEATS = 0.25  # a coarse sensor that repeats more often may well rest for a whole window


def reference_orders(order: int | None, n_channels: int, n_times: int) -> list[int]:
    """Return the orders to validate, after checking that the windows and memory allow them."""
    highest = order or max(1, min(_ORDERS[-1], n_times // 8, MAX_REGRESSORS // n_channels))
    check_memory(
        (_N_FOLDS + 1) * n_channels**2 * (highest + 1) * (4 * highest + 14),
        f"A reference model of {n_channels} channels and order {highest}",
        "Use a lower reference_order or fewer channels.",
    )
    needed = max(_MIN_WINDOW, 2 * highest)
    if n_times < needed:
        purpose = f"a reference model of order {highest}"
        raise too_short(n_channels, n_times, needed, purpose, 'features="system"')
    return [order] if order else sorted({min(candidate, highest) for candidate in _ORDERS})


class Fold(NamedTuple):
    """A block of training windows, and a reference that has not seen them."""

    positions: Array
    reference: Reference
    held_out_share: float  # of the block's windows and those that its reference saw


class CrossFit(NamedTuple):
    """A reference, and for each block of training windows another that has not seen them."""

    reference: Reference
    folds: list[Fold]
    used: Array  # marks the windows that the references learnt from

    def remove_excess_spread(self, features: Floats, columns: Array) -> None:
        """Make held-out features vary between blocks as those of fresh windows would, in place.

        Leaving out a block that is high by chance makes its reference low, which doubles up on
        that chance. A detector would take the excess for healthy spread, and alarm too seldom.
        """
        overall = features.mean(axis=0, where=self.used[:, None])
        for positions, _, held_out_share in self.folds:
            if held_out_share:
                block = np.zeros((len(features), 1), dtype=bool)
                block[positions] = True
                excess = features.mean(axis=0, where=block & self.used[:, None]) - overall
                np.subtract(features, held_out_share * excess, out=features, where=block & columns)


def fit_reference(
    windows: Array,
    n_inputs: int,
    orders: list[int],
    n_overlapping: int,
    labels: Array,
    healthy: Array,
    max_contamination: float,
) -> CrossFit:
    """Fit the ``healthy`` windows, less those that stand apart from the rest.

    The windows of each label are in time order, and each label is spread over all blocks.
    A window overlaps the next ``n_overlapping``.
    """
    blocks = time_blocks(labels, _N_FOLDS)
    # Windows that overlap by more than three quarters add work and no information.
    stride = max((n_overlapping + 1) // 4, -(-healthy.sum() * windows.shape[2] // _MAX_SAMPLES))
    used = np.zeros(len(windows), dtype=bool)
    used[np.flatnonzero(healthy)[:: max(1, min(stride, healthy.sum() // (2 * _N_FOLDS)))]] = True

    if max_contamination:
        positions = np.flatnonzero(used)
        used[positions[_screen(windows, positions, n_inputs, orders[-1], max_contamination)]] = (
            False
        )
    return _cross_fit(windows, n_inputs, orders, blocks, n_overlapping, used)


def _screen(windows: Array, positions: Array, n_inputs: int, order: int, max_share: float) -> Array:
    """Mark the windows whose residuals under a rough model stand apart in level or in energy.

    That model sees each window about its own mean. Otherwise it would learn to ignore an offset.
    """
    order = min(order, _SCREENING_ORDER)
    mean, scale, _ = channel_statistics(windows, positions)
    sums = moments(windows, positions, None, scale, order)
    taps = as_taps(ridge_weights(sums, n_inputs, len(mean), order, _SCREENING_RIDGE)[0], len(mean))
    summary = []
    for batch in batches(windows, positions, order):
        errors = apply_taps(taps, (windows[batch] - mean[:, None]) / scale[:, None])
        summary.append(np.hstack([errors.mean(axis=2), errors.std(axis=2)]))
    return find_outliers(np.vstack(summary), max_share)


def _cross_fit(
    windows: Array, n_inputs: int, orders: list[int], blocks: Array, n_overlapping: int, used: Array
) -> CrossFit:
    """Fit with each block held out in turn and with none, and whiten by held-out errors."""
    n_channels = windows.shape[1]
    mean, scale, repeats = channel_statistics(windows, np.flatnonzero(used))

    def sums(mask: Array) -> Floats:
        return moments(windows, np.flatnonzero(mask), mean, scale, orders[-1])

    masks = list(purged_folds(blocks, n_overlapping, used))
    tests = [sums(used & test) for _, test in masks]
    total = np.sum(tests, axis=0)
    trains = [
        total - held_out - sums(used & ~train & ~test) + sums(train & test)
        for (train, test), held_out in zip(masks, tests, strict=True)
    ]
    weights, order = validated_weights([*trains, total], tests, n_inputs, n_channels, orders)
    scatters = np.array([w @ test @ w.T for w, test in zip(weights, tests, strict=False)])
    counts = np.array([test[-1, -1] for test in tests])

    def reference(number: int) -> Reference:
        others = np.arange(len(tests)) != number
        others |= not counts[others].any()
        whitened = (
            whitening_matrix(scatters[others].sum(0) / counts[others].sum()) @ weights[number]
        )
        taps = as_taps(whitened, n_channels)[: order + 1].copy()
        rarely_repeats = repeats[n_inputs:] < _MAX_REPEATS
        rotation = localizing_rotation(taps[..., n_inputs:])
        return LinearReference(mean, scale, taps, whitened[:, -1].copy(), rarely_repeats, rotation)

    folds = [
        Fold(
            np.flatnonzero(test),
            reference(number),
            np.sum(used & test) / np.sum(used & test | train),
        )
        for number, (train, test) in enumerate(masks)
    ]
    return CrossFit(reference(len(masks)), folds, used)
