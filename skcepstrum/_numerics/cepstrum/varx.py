"""Vector autoregressions with inputs, ``A(z) y = B(z) u + e``, fitted to each window.

The transfer matrix is ``H = A⁻¹ B``, so ``log det H H* = log det B B* - log det A A*``. The fit and
its criterion are standard; the limits on the order are this project's own.
"""

import numpy as np
from scipy import fft

from ..._utils.arrays import Array, Floats
from ..._utils.memory import check_memory
from ..._utils.validation import too_short
from ..linalg import adjoint, hermitian_products, log_det, whiten
from ..series.lags import MAX_REGRESSORS, aicc_penalty, lagged_covariance, standardize

_MIN_NFFT = 512  # aliasing is under 2e-5 for a root of radius 0.99
_SAMPLES_PER_REGRESSOR = 4  # at the highest default order


def default_nfft(n_coefficients: int, order: int | None) -> int:
    """Return a number of frequencies at which the cepstrum's tail barely folds onto its start."""
    return max(_MIN_NFFT, 8 * n_coefficients, 2 * (order or 0))


def samples_needed(order: int, n_channels: int) -> int:
    """Return the shortest record for which the corrected AIC of this order is defined."""
    return n_channels * (order + 1) + order + 3


def candidate_orders(order: int | None, n_channels: int, n_times: int, nfft: int) -> range:
    """Return the orders to choose from, after checking that the record and memory allow them."""
    # An autoregressive spectrum is consistent if its order grows no faster than about the cube root
    # of the record's length (K. N. Berk, 1974). The factor is a choice.
    n_regressors = min(n_times / _SAMPLES_PER_REGRESSOR, MAX_REGRESSORS)
    highest = order or max(1, int(min(1.5 * n_times ** (1 / 3), n_regressors / n_channels)))
    size = n_channels * (highest + 1)
    check_memory(
        6 * size**2 + 6 * nfft * n_channels**2,
        f"A VARX model of {n_channels} channels with order={highest} and nfft={nfft}",
        "Use a lower order, a smaller nfft or fewer channels.",
    )
    needed = samples_needed(highest, n_channels)
    if n_times < needed:
        purpose = f"a VARX model of {n_channels} channels and order {highest}"
        raise too_short(n_channels, n_times, needed, purpose, "a lower order or fewer channels")
    if nfft <= highest:
        raise ValueError(f"nfft={nfft} must exceed the VARX order, here {highest}.")
    return range(order or 1, highest + 1)


def fit_varx(x: Floats, n_inputs: int, orders: range) -> tuple[Floats, Floats]:
    """Fit each window by least squares, at the order with the least corrected AIC.

    Returns the filter that maps the channels to the errors ``e``, which is ``[-B, A]`` shaped
    ``(n_windows, n_outputs, n_channels, highest order + 1)``, and the errors' covariance.
    """
    n_windows, n_channels, n_times = x.shape
    n_outputs, highest = n_channels - n_inputs, orders[-1]
    n_rows = n_times - highest
    regressors = np.r_[:n_inputs, n_channels : n_channels * (highest + 1)]
    columns = np.r_[regressors, n_inputs:n_channels]
    # With the regressors sorted by lag, one Cholesky factor holds the fits of all orders.
    factor = np.linalg.cholesky(lagged_covariance(x, highest)[:, columns[:, None], columns])
    targets = factor[:, -n_outputs:]
    sizes = n_inputs + n_channels * np.array(orders)
    unused = np.arange(len(columns)) >= sizes[:, None]
    errors = targets[:, None] * unused[:, None]
    covariances = errors @ errors.swapaxes(2, 3)
    penalty = aicc_penalty(sizes + 1, n_outputs, n_rows)  # the intercept counts
    best = np.argmin(log_det(covariances) + penalty, axis=1)

    explained = (targets * ~unused[best, None])[..., :-n_outputs]
    weights = np.linalg.solve(adjoint(factor[:, :-n_outputs, :-n_outputs]), adjoint(explained))
    taps = np.zeros((n_windows, n_outputs, len(columns)))
    taps[..., regressors] = -adjoint(weights)
    taps[..., n_inputs:n_channels] = np.eye(n_outputs)
    taps = taps.reshape(n_windows, n_outputs, highest + 1, n_channels).swapaxes(2, 3)
    unbiased = n_rows / (n_rows - sizes[best] - 1)
    return taps, covariances[np.arange(n_windows), best] * unbiased[:, None, None]


def log_spectrum(u: Array, y: Array, orders: range, nfft: int) -> Floats:
    """Return ``log det H H*`` (``H* H`` if tall), or ``log det Φ_y`` if there are no inputs."""
    n_inputs, n_outputs = u.shape[1], y.shape[1]
    x, scale = standardize(np.concatenate([u, y], axis=1))
    taps, covariance = fit_varx(x, n_inputs, orders)
    # Scaling the side that has fewer channels only adds a constant to the log determinant.
    # Leaving it out of the matrices keeps them well conditioned in any units.
    input_scale, output_scale = scale[:, :n_inputs], scale[:, n_inputs:]
    gain = np.zeros((len(x), 1))
    if n_inputs > n_outputs:
        taps[:, :, :n_inputs] /= input_scale[:, None, :, None]
    else:
        gain -= 2 * np.log(input_scale).sum(axis=1, keepdims=True)
    tall = 0 < n_inputs < n_outputs
    if tall:
        taps[:, :, n_inputs:] /= output_scale[:, None, :, None]
    else:
        gain += 2 * np.log(output_scale).sum(axis=1, keepdims=True)

    response = fft.rfft(taps.transpose(1, 2, 0, 3), nfft)
    b, aa = response[:, :n_inputs], hermitian_products(response[:, n_inputs:])
    if tall:
        h = whiten(aa, b.transpose(2, 3, 0, 1))
        return gain + log_det(adjoint(h) @ h)
    numerator = hermitian_products(b) if n_inputs else covariance[:, None]
    return gain + log_det(numerator) - log_det(aa)
