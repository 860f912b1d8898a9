"""Finding dead time: the samples that pass before an input first moves any output.

The test is the classical one of transfer-function models (Box and Jenkins, *Time Series Analysis*):
correlate the residuals of a short model with the prewhitened input, lag by lag. Prewhitening on
the past of all channels keeps coloured inputs and feedback from looking like a late response.

The search around that test is this project's own:

1. Regress the outputs on their own last `ORDER` samples and on lags 0 to `ORDER` of the inputs.
2. Where the residuals correlate with an input at a later lag, add the lags around that one to the
   regression, and look again. This separates inputs that move together, and uncovers weak ones.
3. An input's response starts at its first significant lag. A gradual start may have begun earlier,
   under the noise, so the time that the response takes to reach its peak is taken off.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtri

from ..._utils.arrays import Array, Floats
from ..linalg import adjoint, diagonals
from .lags import covariance_of, lagged_moments, standardize

ORDER = 4
"""The lags of the short model. A delay up to this is ordinary dynamics, and is reported as 0."""

# The chance that noise alone makes any lag of any input significant, by Bonferroni's bound. It is
# small because a call may hold thousands of windows.
_FALSE_RATE = 1e-6
# The same chance for a lag that is only worth a refit: a response may stand out once the other
# inputs' delays are allowed for.
_REFIT_RATE = 0.01
# A lag with under this share of the strongest one's evidence is no part of a response. In a long
# record, the short model's slight bias would otherwise be significant.
_NEGLIGIBLE = 0.01
# A peak is a separate response if the first two thirds of the way to it hold under this share of
# its evidence (half of its amplitude). A tail, a ringing or a slow rise fails that.
_SEPARATE = 0.25
# Residuals are clipped at this many deviations. An outlier that happens to follow a jump of an
# input then adds at most its square, 16, which is well under any threshold that the rates give.
_CLIP = 4
_QUIET_LAGS = 3  # a response ends at this many lags in a row that look like noise
_MAX_REFITS = 3
# The variance of the white noise that every standardized channel is deemed to carry, so that
# rounding errors in a noise-free record are not evidence.
_NOISE_FLOOR = 1e-9


class Delays(NamedTuple):
    """What `find_delays` found; both are integers of shape ``(n_windows or 1, n_inputs)``."""

    dead_time: Array
    """The lag before which the input moves no output. It errs on the short side; 0 if none."""

    late_peak: Array
    """The lag, up to half the record, of a further response that follows a silence; 0 if none.

    This is what `dead_time` leaves unexplained: a delay beyond ``max_delay``, a longer one to some
    of the outputs, or an echo.
    """


def find_delays(u: Array, y: Array, max_delay: int, *, pooled: bool = False) -> Delays:
    """Find each input's dead time, in each window alone or in all of them together.

    Parameters
    ----------
    u : ndarray of shape (n_windows, n_inputs, n_times)
        Finite inputs.
    y : ndarray of shape (n_windows, n_outputs, n_times)
        Finite outputs.
    max_delay : int
        The longest dead time to report. No more than half of a window is searched.
    pooled : bool, default=False
        Whether the windows share their delays, and give one row of results. The evidence is then
        added up as if they were independent, so they should not overlap.

    Returns
    -------
    Delays
        All zero if there are fewer than two rows for each coefficient of the regression.
    """
    n_windows, n_inputs, n_times = u.shape
    n_outputs, n_groups = y.shape[1], 1 if pooled else n_windows
    dead_time, late_peak = np.zeros((2, n_groups, n_inputs), dtype=int)
    max_delay = min(max_delay, n_times // 2)
    n_rows = n_windows // n_groups * (n_times - max_delay - 2 * ORDER)
    n_coefficients = (ORDER + 1) * (2 * n_inputs + n_outputs)
    if not n_inputs or max_delay <= ORDER or n_rows < 2 * n_coefficients:
        return Delays(dead_time, late_peak)

    x = _grouped(np.concatenate([u, y], axis=1), n_groups)
    innovations, evidence = _screen(x, n_inputs)
    threshold, hint = chdtri(n_outputs, np.array([_FALSE_RATE, _REFIT_RATE]) / evidence[0].size)
    for group in np.flatnonzero(evidence[..., ORDER + 1 :].max(axis=(1, 2)) > hint):
        one = slice(group, group + 1)
        refined = _refine(x[one], innovations[one], evidence[group], max_delay, hint)
        delays = np.array([_dead_time(lags, threshold, n_outputs) for lags in refined])
        delays[(delays <= ORDER) | (delays > max_delay)] = 0
        left = evidence[group]
        if delays.any():
            aligned = np.concatenate(align(x[one, :, :n_inputs], x[one, :, n_inputs:], delays), 2)
            left = _screen(aligned, n_inputs)[1][0]
        peaks = np.array([_separate_peak(lags, threshold) for lags in left])
        dead_time[group], late_peak[group] = delays, np.where(peaks, delays + peaks, 0)
    return Delays(dead_time, late_peak)


def align(u: Array, y: Array, delays: Array) -> tuple[Array, Array]:
    """Delay each input by its dead time, and drop the first ``max(delays)`` samples of the outputs.

    ``u`` and ``y`` are ``(..., n_channels, n_times)``, and ``delays`` is ``(n_inputs,)``.
    """
    longest, n_times = max(delays), u.shape[-1]
    inputs = [u[..., i, longest - delay : n_times - delay] for i, delay in enumerate(delays)]
    return np.stack(inputs, axis=-2), y[..., longest:]


def _grouped(x: Array, n_groups: int) -> Floats:
    """Return ``(n_groups, n_windows, n_channels, n_times)``, standardized within each group."""
    n_channels, n_times = x.shape[1:]
    joined = x.reshape(n_groups, -1, n_channels, n_times).swapaxes(1, 2)
    joined, _ = standardize(joined.reshape(n_groups, n_channels, -1))
    return joined.reshape(n_groups, n_channels, -1, n_times).swapaxes(1, 2)


def _covariance(x: Floats) -> Floats:
    """Return the covariance of lags 0 to `ORDER` in each group."""
    moments = lagged_moments(x.reshape(-1, *x.shape[2:]), ORDER, pooled=len(x) == 1)
    covariance = covariance_of(moments)
    diagonals(covariance)[...] += _NOISE_FLOOR
    return covariance


def _filtered(weights: Floats, x: Floats) -> Floats:
    """Apply each group's ``weights`` to lags 0 to `ORDER` of its windows, and remove the mean."""
    n_times = x.shape[-1]
    result = np.zeros((*x.shape[:2], weights.shape[1], n_times - ORDER))
    for lag, taps in enumerate(np.split(weights, ORDER + 1, axis=2)):
        result += taps[:, None] @ x[..., ORDER - lag : n_times - lag]
    result -= result.mean(axis=(1, 3), keepdims=True)
    return result


def _input_innovations(x: Floats, covariance: Floats, n_inputs: int) -> Floats:
    """Return the part of each input that neither the past nor the other inputs explain.

    The weights of such a residual are a row of the inverse covariance. It has unit variance.
    """
    known = np.r_[:n_inputs, x.shape[2] : covariance.shape[1]]
    rows = np.linalg.inv(covariance[:, known[:, None], known])[:, :n_inputs]
    weights = np.zeros((len(x), n_inputs, covariance.shape[1]))
    weights[..., known] = rows / np.sqrt(diagonals(rows[..., :n_inputs]))[..., None]
    return _filtered(weights, x)


def _fit(x: Floats, covariance: Floats, n_inputs: int) -> tuple[Floats, Floats]:
    """Regress the outputs on the inputs and the past; return white residuals and their weights."""
    outputs, size = slice(n_inputs, x.shape[2]), covariance.shape[1]
    rows = adjoint(np.linalg.solve(covariance, np.eye(size)[None, :, outputs]))
    weights: Array = np.linalg.solve(np.linalg.cholesky(rows[..., outputs]), rows)
    return _filtered(weights, x), weights


def _correlation_evidence(errors: Floats, innovations: Floats) -> Floats:
    """Return ``(n_groups, n_inputs, n_lags)`` statistics, for lags up to half the record.

    Each is the number of rows times the squared correlations of an input's innovations with the
    later errors: chi-squared, with a degree of freedom for each output, if there is no response.
    The errors may lack the first samples; both arrays end at the same time.
    """
    n_groups, n_windows, n_inputs, n_times = innovations.shape
    n_lags, n_missing = (n_times + ORDER) // 2 + 1, n_times - errors.shape[-1]
    nfft = fft.next_fast_len(n_times + n_lags, real=True)
    spectra = fft.rfft(np.clip(errors, -_CLIP, _CLIP), nfft)
    lags = np.arange(n_lags)
    evidence = np.empty((n_groups, n_inputs, n_lags))
    for i in range(n_inputs):
        cross = np.einsum("gwof,gwf->gof", spectra, fft.rfft(innovations[:, :, i], nfft).conj())
        sums = fft.irfft(cross, nfft)[..., lags - n_missing]
        evidence[:, i] = np.einsum("gok,gok->gk", sums, sums)
    return evidence / (n_windows * (n_times - np.maximum(lags, n_missing)))


def _coefficient_evidence(covariance: Floats, weights: Floats, n_inputs: int) -> Floats:
    """Return ``(n_inputs, ORDER + 1)`` Wald statistics per row, for the inputs of `_fit`.

    Each tests one lag, with that input's shorter lags already dropped from the regression.
    """
    size = len(covariance)
    n_channels = size // (ORDER + 1)
    regressors = np.r_[:n_inputs, n_channels:size]
    precision = np.zeros((size, size))
    precision[np.ix_(regressors, regressors)] = np.linalg.inv(
        covariance[np.ix_(regressors, regressors)]
    )
    lags = np.arange(n_inputs)[:, None] + n_channels * np.arange(ORDER + 1)
    factors = np.linalg.cholesky(precision[lags[:, :, None], lags[:, None]])
    return np.square(np.linalg.solve(factors, weights.T[lags])).sum(axis=2)


def _screen(x: Floats, n_inputs: int) -> tuple[Floats, Floats]:
    """Fit the short model; return the inputs' innovations and the evidence left at each lag."""
    covariance = _covariance(x)
    innovations = _input_innovations(x, covariance, n_inputs)
    errors, _ = _fit(x, covariance, n_inputs)
    return innovations, _correlation_evidence(errors, innovations)


def _refine(
    x: Floats, innovations: Floats, evidence: Floats, max_delay: int, hint: float
) -> Floats:
    """Give each input of one group more lags around its late peak; return the evidence by lag."""
    n_inputs, n_times = innovations.shape[2], x.shape[3]
    inputs, block = np.arange(n_inputs)[:, None], np.arange(ORDER + 1)
    starts, to_beat = np.full(n_inputs, ORDER + 1), np.zeros(n_inputs)
    searched = slice(ORDER + 1, max_delay + ORDER + 1)
    late = evidence[:, searched]
    for refit in range(_MAX_REFITS):
        is_moved = late.max(axis=1) > to_beat
        if refit and not is_moved.any():
            break
        centred = searched.start + np.maximum(late.argmax(axis=1) - ORDER // 2, 0)
        starts = np.where(is_moved, np.minimum(centred, n_times // 2 - ORDER), starts)
        both = np.concatenate(align(x[:, :, :n_inputs], x, starts), axis=2)
        covariance = _covariance(both)
        errors, weights = _fit(both, covariance, 2 * n_inputs)
        evidence = _correlation_evidence(errors, innovations)[0]
        late = evidence[:, searched].copy()
        n_spare_rows = errors[0, :, 0].size - len(covariance[0])
        ratios = _coefficient_evidence(covariance[0], weights[0], 2 * n_inputs)
        wald = n_spare_rows * ratios / (1 + ratios)  # on the scale of a squared correlation
        evidence[inputs, starts[:, None] + block], evidence[:, block] = np.split(wald, 2)
        # The last lag of a block stands in for all later ones, so it is no reason to stay.
        to_beat = np.maximum(hint, wald[:n_inputs, :-1].max(axis=1))
    return evidence


def _dead_time(evidence: Floats, threshold: float, n_outputs: int) -> int:
    """Return the start of one input's first response, less the time that it takes to peak."""
    if evidence.max() <= threshold:
        return 0
    floor = _NEGLIGIBLE * evidence.max()
    first_significant = np.argmax(evidence > max(threshold, floor))
    noise = n_outputs + 2 * np.sqrt(2 * n_outputs)  # chi-squared's mean plus two deviations
    lags = np.flatnonzero(evidence > max(noise, floor))
    responses = np.split(lags, 1 + np.flatnonzero(np.diff(lags) > _QUIET_LAGS))
    response = next(part for part in responses if first_significant in part)
    rise = response[evidence[response].argmax()] - response[0]
    # A silence that is not even twice as long as the rise is how a cascade of lags begins.
    return int(response[0] - rise) if response[0] > 2 * rise else 0


def _separate_peak(evidence: Floats, threshold: float) -> int:
    """Return the lag of the strongest evidence if it is significant and follows a silence, or 0."""
    peak = int(evidence.argmax())
    # The model leaves no evidence at its own lags, so a silence must reach well beyond them.
    if peak <= 3 * ORDER or evidence[peak] <= threshold:
        return 0
    return peak if evidence[: 2 * peak // 3].max() < _SEPARATE * evidence[peak] else 0
