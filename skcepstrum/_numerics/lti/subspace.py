"""Identify a state-space model from one record, and with it the Smith-McMillan cepstrum.

The method is predictor-based subspace identification (Chiuso's PBSID-opt). A long autoregression
predicts the outputs; the few combinations of the past that its forecasts rest on are the states;
a regression on those gives the model.

After one pass over the record, a signal is a short row of coordinates in an orthonormal basis,
so that the product of two rows is the covariance of their signals.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular

from ..._utils.arrays import Array, Floats
from ..._utils.memory import MEMORY_LIMIT, check_memory, slices
from ..._utils.validation import check_integer, too_short
from ..series.lags import lagged
from .noisy_roots import noisy_roots
from .roots import root_cepstrum
from .statespace import StateSpace, mean_log_gain

_CHUNK_VALUES = 2**19
# The variance of the white noise that every standardized channel is deemed to carry. It keeps
# the regressions of noise-free records well posed.
_NOISE_FLOOR = 1e-12
# A channel with no more than this share of its variance to itself follows from the others.
_REDUNDANT = 1e-10
# A state counts if it stands this many times above what noise alone would give.
_STATE_MARGIN = 1.5
_MAX_LAGS = 64
_N_ORDER_REPLICAS = 4
_N_ROOT_REPLICAS = 48
_N_FREQUENCIES = 64


@dataclass(frozen=True, eq=False)
class IdentifiedModel:
    """A model ``x[t+1] = A x[t] + B u[t]``, ``y[t] = C x[t] + D u[t]`` estimated from data.

    Signals are in the data's units, as deviations from an operating point. For a record without
    inputs, ``u`` stands for white noise of unit variance, one channel for each output, and
    ``D @ D.T`` is the covariance of the innovations.

    Attributes
    ----------
    A : ndarray of shape (order, order)
        The dynamics, including those of any coloured disturbance.
    B : ndarray of shape (order, n_inputs)
        How the inputs drive the states.
    C : ndarray of shape (n_outputs, order)
        How the outputs show the states.
    D : ndarray of shape (n_outputs, n_inputs)
        The direct feedthrough.
    poles : complex ndarray of shape (n_poles,)
        The poles, sorted. A disturbance's mode is left out, or comes with a zero beside it.
    zeros : complex ndarray of shape (n_zeros,)
        The transmission zeros, sorted: for a non-square model, the points at which it loses rank
        to within the noise. Noise turns a delay into very large zeros, which count for little.
    log_gain : float
        The cepstrum's ``c[0]``, as :func:`model_cepstrum` defines it.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    poles: Array
    zeros: Array
    log_gain: float

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    def cepstrum(self, n_coefficients: int) -> Floats:
        """Return ``c[0], ..., c[n_coefficients]``, from the model's poles, zeros and gain."""
        return root_cepstrum(self.poles, self.zeros, self.log_gain, n_coefficients)


def subspace_cepstrum(
    u: Floats, y: Floats, n_coefficients: int, order: int | None = None
) -> Floats:
    """Estimate the Smith-McMillan cepstrum of one record, with any numbers of channels.

    Parameters
    ----------
    u : ndarray of shape (n_inputs, n_times)
        Finite inputs. With none, the result is the cepstrum of the outputs' own spectrum.
    y : ndarray of shape (n_outputs, n_times)
        Finite outputs.
    n_coefficients : int
        The last coefficient to compute.
    order : int, optional
        The number of states. By default it is chosen from the data.

    Returns
    -------
    ndarray of shape (n_coefficients + 1,)
        ``c[k] = (sum(poles**k) - sum(zeros**k)) / k`` of :func:`identify_state_space`'s model.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> u = np.random.default_rng(0).normal(size=(1, 500))
    >>> y = np.vstack([lfilter([1, b], [1, -0.8], u) for b in (-0.3, 0.6)])
    >>> subspace_cepstrum(u, y, 2)[1:].round(3)
    array([0.8 , 0.32])
    """
    return identify_state_space(u, y, order).cepstrum(n_coefficients)


def identify_state_space(
    u: Floats, y: Floats, order: int | None = None, lags: range | None = None
) -> IdentifiedModel:
    """Identify a state-space model, with its poles and transmission zeros, from one record.

    Parameters
    ----------
    u : ndarray of shape (n_inputs, n_times)
        Finite inputs. With none, the result is the innovations model of the outputs.
    y : ndarray of shape (n_outputs, n_times)
        Finite outputs.
    order : int, optional
        The number of states. By default, as many as stand out from the noise.

    Returns
    -------
    IdentifiedModel
        The matrices, poles and zeros.

    Raises
    ------
    ValueError
        If the record is too short for the order, or the work would take more than 256 MB.

    Notes
    -----
    Inputs may be coloured, and may come from feedback as long as ``u[t]`` does not react to
    ``y[t]``. Where it does, and the plant has no feedthrough, pass ``u[:, :-1]`` and ``y[:, 1:]``.

    A non-square system's zero is a yes-or-no finding. With noise, entries that nearly share a zero
    are taken to share it, a mode too weak to see is lost, and an order set too high can add a
    pole; each moves ``c[1]`` by as much as that root. Square systems have no such jumps.

    A channel that is constant, or a combination of earlier ones on its side, is left out of the
    roots and the gain. If that leaves no input or no output, the model and its cepstrum are zero.

    Examples
    --------
    Two noisy outputs that share a zero at -0.5:

    >>> from scipy.signal import lfilter
    >>> rng = np.random.default_rng(0)
    >>> u = rng.normal(size=(1, 5000))
    >>> y = np.vstack([lfilter([1, 0.5], [1, -pole], u) for pole in (0.3, 0.8)])
    >>> model = identify_state_space(u, y + 0.05 * rng.normal(size=y.shape))
    >>> model.poles.real.round(2), model.zeros.real.round(2)
    (array([0.3, 0.8]), array([-0.5]))
    """
    lags = lags or lag_range(len(u), len(y), y.shape[1], order)
    inputs, outputs = _find_channels(u), _find_channels(y)
    sources = inputs if len(u) else outputs
    if not (sources.kept.size and outputs.kept.size):
        n_sources, none = len(sources.mixing), np.zeros(0, dtype=complex)
        shapes = (0, 0), (0, n_sources), (len(y), 0), (len(y), n_sources)
        return IdentifiedModel(*StateSpace(*map(np.zeros, shapes)), none, none, 0.0)

    predictor = _fit_predictor(_lagged_covariance(inputs, outputs, lags[-1]), lags)
    models = _realize(predictor, _state_weights(predictor, order))
    poles, zeros = noisy_roots(models)

    units = 1 / inputs.scales if len(u) else np.ones(outputs.kept.size)
    model = StateSpace(*(M[0] for M in models)).rescale(outputs.scales, units)
    log_gain = mean_log_gain(model, poles, zeros, _N_FREQUENCIES)
    pick = np.eye(len(sources.mixing))[sources.kept]
    B, C, D = model.B @ pick, outputs.mixing @ model.C, outputs.mixing @ model.D @ pick
    return IdentifiedModel(model.A, B, C, D, poles, zeros, log_gain)


def lag_range(n_inputs: int, n_outputs: int, n_times: int, order: int | None) -> range:
    """Return the predictor lengths that can hold the order and that record and memory allow."""
    if order is not None:
        check_integer("order", order, 0)
    n_channels = n_inputs + n_outputs
    least = max(1, -(-int(order or 0) // n_outputs))

    def samples(n_lags: int) -> int:
        return 2 * (n_lags + 1) * n_channels + n_lags + 2

    def cells(n_lags: int) -> int:
        n_states = n_lags * n_outputs if order is None else int(order)
        width, height = (n_lags + 1) * n_channels, n_states + n_outputs
        return 4 * _CHUNK_VALUES + 20 * width**2 + 8 * _N_ROOT_REPLICAS * height * width

    task = f"subspace identification of {n_channels} channels with order={order}"
    mend = "a lower order or fewer channels" if least > 1 else "fewer channels"
    check_memory(cells(least), f"The {task}", f"Use {mend}.")
    if samples(least) > n_times:
        raise too_short(n_channels, n_times, samples(least), task, mend)
    most = max(2 * least, min(_MAX_LAGS, round(2 * n_times ** (1 / 3))))
    while samples(most) > n_times or 8 * cells(most) > MEMORY_LIMIT:
        most -= 1
    return range(least, most + 1)


class _Channels(NamedTuple):
    """The independent channels of a signal: but for offsets, ``signal = mixing @ signal[kept]``."""

    signal: Floats
    kept: Array
    means: Floats
    scales: Floats
    mixing: Floats

    def standardized(self, times: slice) -> Floats:
        return (self.signal[self.kept, times] - self.means[:, None]) / self.scales[:, None]


def _find_channels(signal: Floats) -> _Channels:
    """Keep each channel that varies and that the ones before it do not explain."""
    n_channels, n_times = signal.shape
    means, spans = signal.mean(axis=1), np.ptp(signal, axis=1)
    varies = spans > 16 * np.finfo(float).eps * np.abs(means)
    covariance = np.zeros((n_channels, n_channels))
    for times in slices(n_times, _CHUNK_VALUES // max(n_channels, 1)):
        chunk = (signal[:, times] - means[:, None]) / np.where(varies, spans, np.inf)[:, None]
        covariance += chunk @ chunk.T / n_times
    is_kept, unexplained = np.zeros(n_channels, dtype=bool), covariance.copy()
    for i in range(n_channels):
        is_kept[i] = unexplained[i, i] > _REDUNDANT * covariance[i, i]
        if is_kept[i]:
            unexplained -= np.outer(unexplained[i], unexplained[i] / unexplained[i, i])
    kept = np.flatnonzero(is_kept)
    mixing = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[kept]).T
    mixing[kept] = np.eye(kept.size)
    scales = spans * np.sqrt(covariance.diagonal())
    return _Channels(signal, kept, means[kept], scales[kept], spans[:, None] * mixing / spans[kept])


class _Moments(NamedTuple):
    """The covariance of ``[u[t], u[t-1], y[t-1], u[t-2], y[t-2], ..., y[t]]``."""

    covariance: Floats
    n_inputs: int
    n_outputs: int
    n_samples: int


def _lagged_covariance(inputs: _Channels, outputs: _Channels, n_lags: int) -> _Moments:
    """Sum over the record in chunks, centring each lag on its own mean to fit an offset exactly."""
    n_inputs, n_outputs, n_times = inputs.kept.size, outputs.kept.size, outputs.signal.shape[1]
    width, n_samples = (n_lags + 1) * (n_inputs + n_outputs), n_times - n_lags
    products, sums = np.zeros((width, width)), np.zeros(width)
    n_channels = n_inputs + n_outputs
    outputs_last = np.r_[:n_inputs, n_channels:width, n_inputs:n_channels]
    for part in slices(n_samples, _CHUNK_VALUES // width):
        times = slice(part.start, part.stop + n_lags)
        z = np.vstack([inputs.standardized(times), outputs.standardized(times)])
        rows = lagged(z, n_lags, slice(0, part.stop - part.start))[outputs_last]
        products += rows @ rows.T
        sums += rows.sum(axis=1)
    covariance = (products - np.outer(sums, sums / n_samples)) / n_samples
    return _Moments(covariance + _NOISE_FLOOR * np.eye(width), n_inputs, n_outputs, n_samples)


class _Predictor(NamedTuple):
    """An autoregression ``y[t] = coefficients @ [u[t], u[t-1], y[t-1], ...] + innovation``.

    ``regressors`` and ``innovations`` are the Cholesky factors of those signals' covariances.
    ``coefficients`` is a stack: the estimate, then draws from its sampling distribution.
    """

    coefficients: Floats
    regressors: Floats
    innovations: Floats
    n_inputs: int
    n_lags: int


def _fit_predictor(moments: _Moments, lags: range) -> _Predictor:
    """Fit the autoregression, half as long again as Akaike's corrected criterion asks."""
    covariance, n_inputs, n_outputs, n_samples = moments
    factor = np.linalg.cholesky(covariance)
    y = factor[-n_outputs:]
    sizes = n_inputs + (n_inputs + n_outputs) * np.array(lags)
    residuals = np.array([y[:, size:] @ y[:, size:].T for size in sizes])
    penalties = n_outputs * (n_samples + sizes) / (n_samples - sizes - n_outputs - 1)
    akaike = lags[np.argmin(np.linalg.slogdet(residuals)[1] + penalties)]
    n_lags = min(akaike + akaike // 2 + 1, lags[-1])

    size = sizes[lags.index(n_lags)]
    regressors: Array = factor[:size, :size]
    innovations = np.linalg.cholesky(
        residuals[lags.index(n_lags)] * n_samples / (n_samples - size - 1)
    )
    n_replicas = _N_ORDER_REPLICAS if n_inputs in (0, n_outputs) else _N_ROOT_REPLICAS
    draws = np.random.default_rng(0).standard_normal((1 + n_replicas, n_outputs, size))
    draws[0] = 0
    forecasts = y[:, :size] + innovations @ draws / np.sqrt(n_samples)
    solved = solve_triangular(regressors, forecasts.reshape(-1, size).T, lower=True, trans="T")
    return _Predictor(solved.T.reshape(draws.shape), regressors, innovations, n_inputs, n_lags)


def _hankel(coefficients: Floats, n_lags: int) -> Floats:
    """Return the map from the past to its share in the next ``n_lags`` one-step forecasts."""
    size = coefficients.shape[-1]
    padded = np.concatenate([coefficients, np.zeros_like(coefficients)], axis=-1)
    shifted = sliding_window_view(padded, size, axis=-1)[..., : size : size // n_lags, :]
    return shifted.swapaxes(-2, -3).reshape(*coefficients.shape[:-2], -1, size)


def _state_weights(predictor: _Predictor, order: int | None) -> Floats:
    """Return, for each replica, the map from the past to the states, which have unit variance."""
    coefficients, regressors, innovations, n_inputs, n_lags = predictor
    whitened = np.linalg.inv(innovations) @ coefficients[..., n_inputs:]
    hankels = _hankel(whitened[: 1 + _N_ORDER_REPLICAS], n_lags)
    forecasts = hankels @ regressors[n_inputs:]
    U, strengths, Vt = np.linalg.svd(forecasts[0], full_matrices=False)
    if order is None:
        floor = np.sqrt(_NOISE_FLOOR) * np.linalg.norm(U.T @ hankels[0], axis=1)
        noise = _noise_strengths(U.T @ (forecasts[1:] - forecasts[0]), Vt) + floor
        order = int(np.cumprod(strengths > _STATE_MARGIN * noise).sum())
    directions = U.T[:order] / np.maximum(strengths[:order, None], _NOISE_FLOOR)
    weights = np.array([directions @ _hankel(replica, n_lags) for replica in whitened])
    # A mere change of state coordinates is no error, so all replicas take those of the estimate.
    return _regress(Vt[None, :order], weights @ regressors[n_inputs:]) @ weights


def _noise_strengths(errors: Floats, Vt: Floats) -> Floats:
    """Return the size that each singular value would have if it and all later ones were noise.

    The largest singular value of a noise matrix is about the norm of a row plus that of a column.
    ``errors`` holds samples of that matrix, with the left singular vectors already applied.
    """
    power = np.mean((errors @ Vt.T) ** 2, axis=0)
    rows = np.mean(errors**2, axis=0).sum(axis=1) - np.tril(power, -1).sum(axis=1)
    return np.sqrt(np.maximum(rows, 0)) + np.sqrt(np.tril(power).sum(axis=0))


def _realize(predictor: _Predictor, weights: Floats) -> StateSpace:
    """Regress the next state and the output on the state and the input, for each replica."""
    coefficients, regressors, innovations, n_inputs, _ = predictor
    n_replicas, order, n_past = weights.shape
    n_outputs = len(innovations)
    n_channels = n_inputs + n_outputs
    known = np.hstack([regressors, np.zeros((len(regressors), n_outputs))])
    past = known[n_inputs:]
    u = np.broadcast_to(known[:n_inputs], (n_replicas, n_inputs, known.shape[1]))
    y = coefficients @ known
    y[..., -n_outputs:] = innovations
    state = weights @ past
    following = weights[..., :n_channels] @ np.concatenate([u, y], axis=1)
    following += weights[..., n_channels:] @ past[: n_past - n_channels]
    if not n_inputs:
        surprise = y - _regress(y, state) @ state
        u = np.linalg.qr(surprise.swapaxes(1, 2))[0].swapaxes(1, 2)
    fit = _regress(np.concatenate([following, y], axis=1), np.concatenate([state, u], axis=1))
    x, rest = slice(order), slice(order, None)
    return StateSpace(fit[:, x, x], fit[:, x, rest], fit[:, rest, x], fit[:, rest, rest])


def _regress(targets: Floats, sources: Floats) -> Array:
    """Return the least-squares map from sources of about unit variance to targets."""
    gram = sources @ sources.swapaxes(1, 2) + _NOISE_FLOOR * np.eye(sources.shape[1])
    return np.linalg.solve(gram, sources @ targets.swapaxes(1, 2)).swapaxes(1, 2)
