"""Identify a state-space model from one record, and with it the Smith-McMillan cepstrum.

The method is predictor-based subspace identification, the PBSID-opt of A. Chiuso, "The role of
vector autoregressive modeling in predictor-based subspace identification", Automatica 43 (2007).
A long autoregression predicts the outputs; the few combinations of the past that its forecasts rest
on are the states; a regression on those gives the model.

The number of states is chosen by this project's own rule. Replicas of the autoregression are drawn
from its sampling distribution, and show how large a singular value noise alone would give.

After one pass over the record, a signal is a short row of coordinates in an orthonormal basis,
so that the product of two rows is the covariance of their signals.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, MEMORY_LIMIT, check_memory
from ..._utils.validation import check_integer, too_short
from ..series.channel_checks import independent_channels
from ..series.lags import aicc_penalty, covariance_of, lagged_moments
from .noisy_roots import noisy_roots
from .roots import root_cepstrum
from .statespace import StateSpace, mean_log_gain

# The variance of the white noise that every standardized channel is deemed to carry. It keeps
# the regressions of noise-free records well posed.
_NOISE_FLOOR = 1e-12
# A state counts if its singular value is this many times what noise alone would give. The margin
# is a choice: it covers the error of a noise level that is estimated from so few replicas.
_STATE_MARGIN = 1.5
_N_ORDER_REPLICAS = 4
_N_ROOT_REPLICAS = 48  # a non-square model's tests for zeros need a whole covariance matrix
_MAX_LAGS = 64  # by default; the work grows with the cube of the lags
_N_FREQUENCIES = 64  # for the smooth part of a non-square model's gain


@dataclass(frozen=True, eq=False)
class IdentifiedModel:
    """A model ``x[t+1] = A x[t] + B u[t]``, ``y[t] = C x[t] + D u[t]`` estimated from data.

    Signals are in the data's units, as deviations from an operating point. For a record without
    inputs, ``u`` stands for white noise of unit variance, one channel for each output, and
    ``D @ D.T`` is the covariance of the innovations.

    Attributes
    ----------
    A : ndarray of shape (order, order)
        The dynamics, including those of any coloured disturbance and of dead time.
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
    delays : tuple of int
        The dead time that was taken out of each input, in samples; empty if there was none. The
        matrices include it, as the last states, and the poles as that many at the origin.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    poles: Array
    zeros: Array
    log_gain: float
    delays: tuple[int, ...] = ()

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    def cepstrum(self, n_coefficients: int) -> Floats:
        """Return ``c[0], ..., c[n_coefficients]``, from the model's poles, zeros and gain."""
        return root_cepstrum(self.poles, self.zeros, self.log_gain, n_coefficients)


def with_dead_time(model: IdentifiedModel, delays: Array) -> IdentifiedModel:
    """Return the model behind a shift register of ``delays[i]`` states on each input ``i``."""
    n, size = model.order, model.order + int(delays.sum())
    check_memory(
        size**2,
        f"A model with dead times of {delays.tolist()} samples",
        'Shift each input by its dead time first, or use mimo_cepstrum with method="subspace".',
    )
    A, B = np.zeros((size, size)), np.zeros((size, len(delays)))
    C, D = np.zeros((len(model.C), size)), model.D * (delays == 0)
    A[:n, :n], B[:n], C[:, :n] = model.A, model.B * (delays == 0), model.C
    for i in np.flatnonzero(delays):
        register = n + delays[:i].sum() + np.arange(delays[i])
        B[register[0], i] = A[register[1:], register[:-1]] = 1
        A[:n, register[-1]], C[:, register[-1]] = model.B[:, i], model.D[:, i]
    poles = np.sort_complex(np.append(model.poles, np.zeros(size - n)))
    return IdentifiedModel(A, B, C, D, poles, model.zeros, model.log_gain, tuple(delays.tolist()))


def identify_state_space(u: Floats, y: Floats, order: int | None, lags: range) -> IdentifiedModel:
    """Identify a model from finite inputs and outputs, each ``(n_channels, n_times)``.

    ``order`` is the number of states, or None for as many as stand out from the noise. ``lags``
    holds the lengths of predictor to choose from; those too long for the record are skipped.
    """
    while samples_needed(lags[-1], len(u) + len(y)) > y.shape[1]:
        lags = lags[:-1]
    inputs, outputs = independent_channels(u), independent_channels(y)
    sources = inputs if len(u) else outputs
    if not (sources.kept.size and outputs.kept.size):
        n_sources, none = len(sources.mixing), np.zeros(0, dtype=complex)
        shapes = (0, 0), (0, n_sources), (len(y), 0), (len(y), n_sources)
        return IdentifiedModel(*StateSpace(*map(np.zeros, shapes)), none, none, 0.0)

    x = np.vstack([inputs.standardize(u), outputs.standardize(y)])
    predictor = _fit_predictor(x, inputs.kept.size, lags)
    models = _realize(predictor, _state_weights(predictor, order))
    poles, zeros = noisy_roots(models)

    units = 1 / inputs.scales if len(u) else np.ones(outputs.kept.size)
    model = StateSpace(*(M[0] for M in models)).rescale(outputs.scales, units)
    log_gain = mean_log_gain(model, poles, zeros, _N_FREQUENCIES)
    pick = np.eye(len(sources.mixing))[sources.kept]
    B, C, D = model.B @ pick, outputs.mixing @ model.C, outputs.mixing @ model.D @ pick
    return IdentifiedModel(model.A, B, C, D, poles, zeros, log_gain)


def samples_needed(n_lags: int, n_channels: int) -> int:
    """Return the shortest record that gives a predictor two rows for each of its coefficients."""
    return 2 * (n_lags + 1) * n_channels + n_lags + 2


def lag_range(n_inputs: int, n_outputs: int, n_times: int, order: int | None) -> range:
    """Return the predictor lengths that can hold the order and that record and memory allow."""
    if order is not None:
        check_integer("order", order, 0)
    n_channels = n_inputs + n_outputs
    least = max(1, math.ceil((order or 0) / n_outputs))

    def cells(n_lags: int) -> int:
        n_states = n_lags * n_outputs if order is None else int(order)
        width, height = (n_lags + 1) * n_channels, n_states + n_outputs
        return 2 * CHUNK_CELLS + 20 * width**2 + 8 * _N_ROOT_REPLICAS * height * width

    task = f"subspace identification of {n_channels} channels with order={order}"
    advice = "a lower order or fewer channels" if least > 1 else "fewer channels"
    check_memory(cells(least), f"The {task}", f"Use {advice}.")
    if samples_needed(least, n_channels) > n_times:
        raise too_short(n_channels, n_times, samples_needed(least, n_channels), task, advice)
    # As for a VARX model, the lags grow with the cube root of the record's length.
    most = max(2 * least, min(_MAX_LAGS, round(2 * n_times ** (1 / 3))))
    while samples_needed(most, n_channels) > n_times or 8 * cells(most) > MEMORY_LIMIT:
        most -= 1
    return range(least, most + 1)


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


def _fit_predictor(x: Floats, n_inputs: int, lags: range) -> _Predictor:
    """Fit the autoregression to standardized channels, the inputs first.

    It gets half as many lags again as the corrected AIC asks for, since that criterion serves
    prediction, and a predictor that is cut short biases the states.
    """
    n_channels, n_samples = len(x), x.shape[1] - lags[-1]
    n_outputs, width = n_channels - n_inputs, n_channels * (lags[-1] + 1)
    # In the order u[t], u[t-1], y[t-1], ..., y[t], one Cholesky factor holds every length's fit.
    outputs_last = np.r_[:n_inputs, n_channels:width, n_inputs:n_channels]
    covariance = covariance_of(lagged_moments(x[None], lags[-1]))[0]
    covariance = covariance[np.ix_(outputs_last, outputs_last)] + _NOISE_FLOOR * np.eye(width)
    factor = np.linalg.cholesky(covariance)
    y = factor[-n_outputs:]
    sizes = n_inputs + (n_inputs + n_outputs) * np.array(lags)
    residuals = np.array([y[:, size:] @ y[:, size:].T for size in sizes])
    penalties = aicc_penalty(sizes, n_outputs, n_samples)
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
    U, singular_values, Vt = np.linalg.svd(forecasts[0], full_matrices=False)
    if order is None:
        floor = np.sqrt(_NOISE_FLOOR) * np.linalg.norm(U.T @ hankels[0], axis=1)
        noise = _noise_levels(U.T @ (forecasts[1:] - forecasts[0]), Vt) + floor
        order = int(np.cumprod(singular_values > _STATE_MARGIN * noise).sum())
    directions = U.T[:order] / np.maximum(singular_values[:order, None], _NOISE_FLOOR)
    weights = np.array([directions @ _hankel(replica, n_lags) for replica in whitened])
    # A mere change of state coordinates is no error, so all replicas take those of the estimate.
    return _regress(Vt[None, :order], weights @ regressors[n_inputs:]) @ weights


def _noise_levels(errors: Floats, Vt: Floats) -> Floats:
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
        innovation = y - _regress(y, state) @ state
        u = np.linalg.qr(innovation.swapaxes(1, 2))[0].swapaxes(1, 2)
    fit = _regress(np.concatenate([following, y], axis=1), np.concatenate([state, u], axis=1))
    x, rest = slice(order), slice(order, None)
    return StateSpace(fit[:, x, x], fit[:, x, rest], fit[:, rest, x], fit[:, rest, rest])


def _regress(targets: Floats, sources: Floats) -> Array:
    """Return the least-squares map from sources of about unit variance to targets."""
    gram = sources @ sources.swapaxes(1, 2) + _NOISE_FLOOR * np.eye(sources.shape[1])
    return np.linalg.solve(gram, sources @ targets.swapaxes(1, 2)).swapaxes(1, 2)
