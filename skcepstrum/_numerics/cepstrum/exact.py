"""The exact cepstrum of a linear model, and the poles and zeros behind it."""

from typing import Any

import numpy as np

from ..._utils.arrays import Array, Floats
from ..lti.convert import ZerosPolesGain, read_system
from ..lti.roots import cancel_common, mean_log_power, root_cepstrum
from ..lti.statespace import StateSpace, mean_log_gain, smith_mcmillan_roots
from ..lti.subspace import IdentifiedModel

_N_FREQUENCIES = 2048


def model_cepstrum(system: Any, n_coefficients: int) -> Floats:
    r"""Compute the power cepstrum of a discrete-time model from its poles and zeros.

    With the poles :math:`\alpha_j` and transmission zeros :math:`\beta_j` of the Smith-McMillan
    form of the transfer matrix :math:`H`, square or not,

    .. math:: c_k = \frac{1}{k} \Big(\sum_j \alpha_j^k - \sum_j \beta_j^k\Big), \quad k \ge 1.

    Parameters
    ----------
    system : tuple, system object or IdentifiedModel
        ``(zeros, poles, gain)``, ``(num, den)``, ``(A, B, C, D)``, a discrete-time SciPy or
        python-control system, or an identified model. Polynomials are in falling powers of
        ``z``; a transfer matrix is indexed ``num[output][input]``. A tuple takes no sampling
        time: three items are always zeros, poles and gain.
    n_coefficients : int
        The last coefficient to compute.

    Returns
    -------
    ndarray of shape (n_coefficients + 1,)
        ``c[0], ..., c[n_coefficients]``.

    Raises
    ------
    ValueError
        If the model is malformed, in continuous time, or singular at every frequency.

    See Also
    --------
    poles_and_zeros : The roots that the formula uses.

    Notes
    -----
    A root outside the unit circle counts as its mirror image :math:`1 / \bar\alpha`, and a pure
    delay is invisible, as in any power spectrum.

    ``c[0]`` is the mean of :math:`\log |\det H|^2` over the unit circle, as estimates from data
    have it. For a non-square model it is the mean of :math:`\log \det H^* H` (tall) or
    :math:`\log \det H H^*` (wide), found by quadrature.

    References
    ----------
    Lauwers, Agudelo and De Moor, "A Multiple-Input Multiple-Output Cepstrum", arXiv:1803.03080.

    Examples
    --------
    A zero at 0.2, a pole at 0.8 and a gain of 2:

    >>> model_cepstrum(([0.2], [0.8], 2.0), 3).round(3)
    array([1.386, 0.6  , 0.3  , 0.168])

    Two outputs that share a pole but no zero:

    >>> model_cepstrum(([[1, -0.3], [1, 0.6]], [1, -0.8]), 2)[1:].round(3)
    array([0.8 , 0.32])
    """
    if isinstance(system, IdentifiedModel):
        return system.cepstrum(n_coefficients)
    model = read_system(system)
    poles, zeros = _roots(model)
    if isinstance(model, StateSpace):
        log_gain = mean_log_gain(model, poles, zeros, _N_FREQUENCIES)
    else:
        log_gain = 2 * np.log(abs(model.gain)) + mean_log_power(zeros) - mean_log_power(poles)
    return root_cepstrum(poles, zeros, log_gain, n_coefficients)


def poles_and_zeros(system: Any) -> tuple[Array, Array]:
    """Find the poles and transmission zeros of a discrete-time model's Smith-McMillan form.

    The poles are the modes that the inputs reach and the outputs show. The zeros are the finite
    points at which the transfer matrix loses rank; a non-square one seldom has any.

    Parameters
    ----------
    system : tuple, system object or IdentifiedModel
        Any form that :func:`model_cepstrum` takes.

    Returns
    -------
    poles : complex ndarray of shape (n_poles,)
        Sorted, each as often as it is repeated, and not mirrored into the unit circle.
    zeros : complex ndarray of shape (n_zeros,)
        Likewise.

    Raises
    ------
    ValueError
        If the model is malformed, in continuous time, or singular at every frequency.

    Notes
    -----
    A model is taken at its word: roots cancel, and the entries of a non-square model share a
    zero, only if they do so to about ten digits. An identified model instead reports the roots
    that it found at the noise level of its data.

    Examples
    --------
    Both outputs vanish at 0.5, but only one at 0.2:

    >>> num = [np.poly([0.5, 0.2]), np.poly([0.5, -0.4])]
    >>> poles, zeros = poles_and_zeros((num, np.poly([0.8, -0.1])))
    >>> poles.real.round(6), zeros.real.round(6)
    (array([-0.1,  0.8]), array([0.5]))
    """
    if isinstance(system, IdentifiedModel):
        return system.poles.copy(), system.zeros.copy()
    return _roots(read_system(system))


def _roots(model: StateSpace | ZerosPolesGain) -> tuple[Array, Array]:
    if isinstance(model, StateSpace):
        return smith_mcmillan_roots(model)
    return cancel_common(model.poles, model.zeros)
