"""The healthy reference: one ridge VARX model for all windows, and its whitened residuals.

While the plant is healthy these residuals are white, uncorrelated and unrelated to the inputs,
whatever the inputs do.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from .arrays import Array, Floats
from .blocks import CHUNK_CELLS, check_memory, slices
from .checks import too_short
from .linalg import TINY, adjoint, matrix_function
from .outliers import find_outliers
from .varx import MAX_REGRESSORS, lagged
from .windows import count_overlapping, purged_folds, time_blocks

MIN_WINDOW = 16
_N_FOLDS = 10
_ORDERS = (1, 2, 4, 8, 16, 32)
_RIDGES = np.array([1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1, 10])  # on standardized channels
_SCREENING_ORDER, _SCREENING_RIDGE = 4, 3  # the ridge is a place in _RIDGES
_MAX_SAMPLES = 2**18  # a channel; beyond this, more data no longer improves the model
_CORRELATION_FLOOR = 1e-3  # limits the gain of the whitening on outputs that move as one
_NOISE_FLOOR = 1e-6  # of a standardized output
_MAX_REPEATS = 0.25  # a coarse sensor that repeats more often may well rest for a whole window
_ROUNDING = 1e-9  # of a whitened residual


class Reference(NamedTuple):
    """A filter from standardized channels to whitened one-step prediction errors."""

    mean: Floats  # (n_channels,)
    scale: Floats  # (n_channels,)
    taps: Floats  # (order + 1, n_outputs, n_channels)
    intercept: Floats  # (n_outputs,)
    restless: Array  # (n_outputs,), whether an output seldom repeats a value
    rotation: Array  # (n_bands, n_outputs, n_outputs); see `_rotation`


class Residuals(NamedTuple):
    """What a reference makes of a block of windows, each ``(n_windows, n, n_times - order)``."""

    errors: Floats  # a row for each output
    localized: Floats  # the errors, rotated so that a sensor's fault stays in its own row
    drive: Floats  # the part of each error that comes from the inputs
    inputs: Floats


def residuals(reference: Reference, windows: Array) -> Residuals:
    """Run windows ``(n_windows, n_channels, n_times)`` through the reference."""
    x = np.subtract(windows, reference.mean[:, None], order="C")
    x /= reference.scale[:, None]
    n_lags, n_outputs, n_channels = reference.taps.shape
    n_inputs, order = n_channels - n_outputs, n_lags - 1
    drive, errors = (
        _filter(reference.taps[..., side], x[:, side]) for side in np.s_[:n_inputs, n_inputs:]
    )
    errors += drive
    errors += reference.intercept[:, None]
    localized = _rotate(reference.rotation, errors)
    localized[np.abs(localized) < _ROUNDING] = 0  # a constant output has no residual at all
    return Residuals(errors, localized, drive, x[:, :n_inputs, order:])


def _rotation(output_taps: Floats) -> Array:
    """Return, for each frequency band, the unitary matrix that ties errors to their sensors.

    A faulty sensor spoils the prediction of every output that depends on it: at each frequency
    it moves the errors along its own column of the filter. Undoing the unitary factor of the
    filter turns those columns as near to the axes as they can get, and leaves white noise white.
    """
    response = fft.rfft(output_taps, 8 * len(output_taps), axis=0)
    response /= np.linalg.norm(response, axis=1, keepdims=True) + TINY
    left, _, right = np.linalg.svd(response)
    return np.ascontiguousarray(adjoint(left @ right))


def _rotate(rotation: Array, errors: Floats) -> Floats:
    n_times = errors.shape[2]
    bands = np.rint(fft.rfftfreq(n_times) * 2 * (len(rotation) - 1)).astype(int)
    spectra = fft.rfft(errors).transpose(2, 1, 0)
    for part in slices(len(bands), CHUNK_CELLS // rotation[0].size):
        spectra[part] = rotation[bands[part]] @ np.ascontiguousarray(spectra[part])
    return fft.irfft(spectra.transpose(2, 1, 0), n_times)


def _filter(taps: Floats, x: Floats) -> Floats:
    """Return the sum of ``taps[lag] @ x(t - lag)``."""
    weights, order = np.hstack(list(taps)), len(taps) - 1
    result = np.empty((len(x), len(weights), x.shape[2] - order))
    for part in slices(result.shape[2], CHUNK_CELLS // max(weights.shape[1] * len(x), 1)):
        result[..., part] = weights @ lagged(x[..., part.start : part.stop + order], order)
    return result


def reference_orders(order: int | None, n_channels: int, n_times: int) -> list[int]:
    """Return the orders to validate, after checking that the windows and memory allow them."""
    highest = order or max(1, min(_ORDERS[-1], n_times // 8, MAX_REGRESSORS // n_channels))
    check_memory(
        (4 * _N_FOLDS + 6) * (n_channels * (highest + 1)) ** 2,
        f"A reference model of {n_channels} channels and order {highest}",
        "Use a lower reference_order or fewer channels.",
    )
    needed = max(MIN_WINDOW, 2 * highest)
    if n_times < needed:
        purpose = f"a reference model of order {highest}"
        raise too_short(n_channels, n_times, needed, purpose, 'features="system"')
    return [order] if order else sorted({min(candidate, highest) for candidate in _ORDERS})


class Fold(NamedTuple):
    """A block of training windows, and a reference that has not seen them."""

    positions: Array
    reference: Reference
    leverage: float  # the block's share of itself and the windows that its reference saw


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
        for positions, _, leverage in self.folds:
            if leverage:
                excess = features[positions[self.used[positions]]].mean(axis=0) - overall
                np.subtract.at(features, positions, leverage * excess * columns)


def fit_reference(
    windows: Array,
    n_inputs: int,
    orders: list[int],
    labels: Array,
    healthy: Array,
    max_contamination: float,
) -> CrossFit:
    """Fit the ``healthy`` windows, less those that stand apart from the rest.

    The windows of each label are in time order, and each label is spread over all blocks.
    """
    gap = count_overlapping(windows)
    blocks = time_blocks(labels, _N_FOLDS)
    # Windows that overlap by more than three quarters add work and no information.
    stride = max((gap + 1) // 4, -(-healthy.sum() * windows.shape[2] // _MAX_SAMPLES))
    used = np.zeros(len(windows), dtype=bool)
    used[np.flatnonzero(healthy)[:: max(1, min(stride, healthy.sum() // (2 * _N_FOLDS)))]] = True

    if max_contamination:
        positions = np.flatnonzero(used)
        used[positions[_screen(windows, positions, n_inputs, orders[-1], max_contamination)]] = (
            False
        )
    return _cross_fit(windows, n_inputs, orders, blocks, gap, used)


def _screen(windows: Array, positions: Array, n_inputs: int, order: int, max_share: float) -> Array:
    """Mark the windows whose residuals under a rough model stand apart in level or in energy.

    That model sees each window about its own mean. Otherwise it would learn to ignore an offset.
    """
    order = min(order, _SCREENING_ORDER)
    mean, scale, _ = _channel_statistics(windows, positions)
    outputs = np.arange(len(mean) - n_inputs)
    moments = _moments(windows, positions, None, scale, order)
    (fits,) = _ridge_fits(moments, n_inputs, outputs, [order])
    taps = _as_taps(fits[_SCREENING_RIDGE], len(mean))
    summary = []
    for part in _parts(windows, positions, order):
        errors = _filter(taps, (windows[part] - mean[:, None]) / scale[:, None])
        summary.append(np.hstack([errors.mean(axis=2), errors.std(axis=2)]))
    return find_outliers(np.vstack(summary), max_share)


def _as_taps(weights: Floats, n_channels: int) -> Floats:
    return weights[:, :-1].reshape(len(weights), -1, n_channels).swapaxes(0, 1)


def _parts(windows: Array, positions: Array, order: int) -> list[Array]:
    size = CHUNK_CELLS // (windows[0].size * (order + 1))
    return [positions[part] for part in slices(len(positions), size)]


def _cross_fit(
    windows: Array, n_inputs: int, orders: list[int], blocks: Array, gap: int, used: Array
) -> CrossFit:
    """Validate order and ridge for each output on held-out blocks, and whiten what is left."""
    n_channels = windows.shape[1]
    mean, scale, repeats = _channel_statistics(windows, np.flatnonzero(used))
    restless = repeats[n_inputs:] < _MAX_REPEATS

    def moments(mask: Array) -> Floats:
        return _moments(windows, np.flatnonzero(mask), mean, scale, orders[-1])

    folds = list(purged_folds(blocks, gap, used))
    tests = [moments(used & test) for _, test in folds]
    total = sum(tests)
    trains = [
        total - held_out - moments(used & ~train & ~test) + moments(train & test)
        for (train, test), held_out in zip(folds, tests, strict=True)
    ]
    outputs = np.arange(n_channels - n_inputs)
    losses = sum(
        np.array([_losses(fits, test) for fits in _ridge_fits(train, n_inputs, outputs, orders)])
        for train, test in zip(trains, tests, strict=True)
    )
    best_order, best_ridge = np.divmod(losses.reshape(-1, len(outputs)).argmin(0), len(_RIDGES))

    def chosen(train: Floats) -> Floats:
        weights = np.empty((len(outputs), len(train)))
        for index in np.unique(best_order):
            (fits,) = _ridge_fits(train, n_inputs, outputs, [orders[index]])
            these = outputs[best_order == index]
            weights[these] = fits[best_ridge[these], these]
        return weights

    def finish(weights: Floats, scatter: Floats, count: float) -> Reference:
        weights = _whitener(scatter / count) @ weights
        taps = _as_taps(weights, n_channels)[: orders[best_order.max()] + 1].copy()
        return Reference(
            mean, scale, taps, weights[:, -1].copy(), restless, _rotation(taps[..., n_inputs:])
        )

    fold_weights = [chosen(train) for train in trains]
    scatters = [w @ test @ w.T for w, test in zip(fold_weights, tests, strict=True)]
    held_out = []
    for (train, test), weights, own, counted in zip(
        folds, fold_weights, scatters, tests, strict=True
    ):
        others = total[-1, -1] - counted[-1, -1]
        scatter = (sum(scatters) - own, others) if others else (own, total[-1, -1])
        leverage = np.sum(used & test) / np.sum(used & test | train)
        held_out.append(Fold(np.flatnonzero(test), finish(weights, *scatter), leverage))
    return CrossFit(finish(chosen(total), sum(scatters), total[-1, -1]), held_out, used)


def _channel_statistics(windows: Array, positions: Array) -> tuple[Floats, Floats, Floats]:
    """Return each channel's mean, its spread, and the share of samples that repeat the last.

    A constant channel has its level for a spread.
    """
    origin = windows[positions[0], :, 0].astype(float)
    sums = np.zeros((3, len(origin)))
    for part in _parts(windows, positions, 0):
        x = windows[part] - origin[:, None]
        sums += [term.mean(axis=2).sum(axis=0) for term in (x, x**2, np.diff(x) == 0)]
    first, second, repeats = sums / len(positions)
    spread = np.sqrt(np.maximum(second - first**2, 0))
    level = np.where(origin != 0, np.abs(origin), 1)
    return origin + first, np.where(spread > 0, spread, level), repeats


def _moments(
    windows: Array, positions: Array, mean: Floats | None, scale: Floats, order: int
) -> Floats:
    """Sum the products of the lagged channels and a one, which comes last.

    With no ``mean``, each window is taken about its own.
    """
    size = len(scale) * (order + 1)
    total = np.zeros((size + 1, size + 1))
    for part in _parts(windows, positions, order):
        x = windows[part].astype(float, copy=False)
        x -= x.mean(axis=2, keepdims=True) if mean is None else mean[:, None]
        x /= scale[:, None]
        for times in slices(x.shape[2] - order, CHUNK_CELLS // size):
            rows = np.hstack(list(lagged(x[..., times.start : times.stop + order], order)))
            total[:-1, :-1] += rows @ rows.T
            total[-1] += np.append(rows.sum(axis=1), rows.shape[1])
    total[:, -1] = total[-1]
    return total


def _ridge_fits(
    moments: Floats, n_inputs: int, outputs: Array, orders: list[int]
) -> Iterator[Floats]:
    """Yield, for each order, the weights ``(n_ridges, n_outputs, len(moments))`` of the errors."""
    n_channels = n_inputs + len(outputs)
    mean = moments[-1, :-1] / moments[-1, -1]
    covariance = moments[:-1, :-1] / moments[-1, -1] - np.outer(mean, mean)
    for order in orders:
        regressors = np.r_[:n_inputs, n_channels : n_channels * (order + 1)]
        values, vectors = np.linalg.eigh(covariance[np.ix_(regressors, regressors)])
        projected = covariance[np.ix_(n_inputs + outputs, regressors)] @ vectors
        weights = np.zeros((len(_RIDGES), len(outputs), len(moments)))
        weights[..., regressors] = -(projected / (values + _RIDGES[:, None, None])) @ vectors.T
        weights[:, outputs, n_inputs + outputs] = 1
        weights[..., -1] = -weights[..., :-1] @ mean
        yield weights


def _losses(weights: Floats, moments: Floats) -> Floats:
    return np.sum(weights @ moments * weights, axis=-1)


def _whitener(covariance: Floats) -> Floats:
    """Return the whitening matrix that keeps each result closest to its own channel."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 0) + _NOISE_FLOOR**2)
    correlation = covariance / np.outer(spread, spread)
    return matrix_function(lambda value: (value + _CORRELATION_FLOOR) ** -0.5, correlation) / spread
