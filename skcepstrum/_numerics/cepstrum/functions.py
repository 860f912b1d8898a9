"""The cepstrum of signals, and of the system between them."""

from typing import Any

from numpy.typing import ArrayLike

from ..._utils.arrays import Floats
from ..._utils.warnings import warn
from ...exceptions import DataQualityWarning
from ..lti.subspace import IdentifiedModel, identify_state_space, lag_range, with_dead_time
from ..series.delays import align
from ..series.feedback import controlled_pairs
from ..series.signals import Signals, as_signals
from .methods import plan_cepstrum, resolve, subspace_dead_time
from .options import Options


def power_cepstrum(x: ArrayLike, n_coefficients: int, **options: Any) -> Floats:
    r"""Estimate the power cepstrum of a signal with one channel or many.

    .. math:: c = \mathcal{F}^{-1} \log \det \Phi_x

    Here :math:`\Phi_x` is the two-sided cross-spectral density, so white noise of variance
    :math:`\sigma^2` has :math:`c[0] = \log \sigma^2` and no other coefficient.

    Parameters
    ----------
    x : array_like of shape (..., n_channels, n_times) or (n_times,)
        The signal. Its channels make one joint cepstrum; leading axes are separate records.
    n_coefficients : int
        The last coefficient to return.
    **options
        The keyword arguments of `mimo_cepstrum`, `method` among them.

    Returns
    -------
    ndarray of shape (..., n_coefficients + 1)
        The coefficients ``c[0..n_coefficients]``.

    Examples
    --------
    A pole at :math:`a` gives :math:`c[k] = a^k / k`.

    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> x = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=2**16))
    >>> power_cepstrum(x, 2)[1:].round(1)
    array([0.8, 0.3])
    """
    signals = as_signals(None, x, "x")
    plan = plan_cepstrum(Options.from_keywords(n_coefficients, options), *signals.sizes)
    return signals.apply(plan.cepstrum, plan.cells)


def mimo_cepstrum(
    u: ArrayLike | None,
    y: ArrayLike,
    n_coefficients: int,
    *,
    method: str = "welch",
    nperseg: int | None = None,
    noverlap: int | None = None,
    nfft: int | None = None,
    taper: Any = "hann",
    detrend: str | bool = "constant",
    detrend_segments: bool | None = None,
    n_tapers: int | None = None,
    order: int | None = None,
    max_delay: int | None = None,
) -> Floats:
    r"""Estimate the cepstrum of the system that turns `u` into `y`.

    For poles :math:`\alpha` and transmission zeros :math:`\beta` inside the unit circle,

    .. math:: c[k] = \sum_j \alpha_j^k / k - \sum_j \beta_j^k / k, \quad k \ge 1,

    and :math:`c[0]` is the log of the squared gain. The default method needs no roots. It takes the
    cross-spectral matrices :math:`\Phi` of the two sides, and returns the paper's equation 25,

    .. math:: c = \mathcal{F}^{-1} (\log \det \Phi_y - \log \det \Phi_u).

    With unequal numbers of inputs and outputs only ``method="subspace"`` estimates :math:`c`. The
    other methods then return the *Gram cepstrum* :math:`\mathcal{F}^{-1} \log \det H^* H` of the
    transfer matrix :math:`H` (:math:`H H^*` for more inputs than outputs), which tells systems
    apart as well but depends on the units of the more numerous side.

    Parameters
    ----------
    u : array_like of shape (..., n_inputs, n_times) or (n_times,), or None
        The inputs. With none, the result is the `power_cepstrum` of `y`.
    y : array_like of shape (..., n_outputs, n_times) or (n_times,)
        The outputs.
    n_coefficients : int
        The last coefficient to return, at most ``n_times // 2``.
    method : {"welch", "multitaper", "varx", "subspace"}, default="welch"
        ``"welch"`` is the paper's: the outputs' cepstrum minus the inputs', which output noise
        biases. ``"multitaper"`` does the same with Slepian tapers, for short windows. ``"varx"``
        fits an autoregression, and ``"subspace"`` a state-space model: both suit short or noisy
        records. Each method ignores the options of the others.
    nperseg : int, optional
        Samples in a segment. For Welch, the default is the largest power of two up to
        ``max(1.5 * n_times ** (2 / 3), 4 * n_coefficients)`` and ``max(n_times / 8, 16)`` that
        leaves twice as many segments as channels. For multitaper, it is the whole record, up to
        4096 samples.
    noverlap : int, optional
        Samples that successive segments share; half a segment by default.
    nfft : int, optional
        Length of the Fourier transform, at least `nperseg` and ``2 * n_coefficients``. By default
        it is about ``max(nperseg, 4 * n_coefficients)``, and 512 or more for VARX.
    taper : str, tuple or array_like of shape (nperseg,), default="hann"
        Welch's taper: what `scipy.signal.get_window` takes, or the values.
    detrend : {"constant", "linear", False}, default="constant"
        The trend to remove. VARX and subspace always allow for a constant.
    detrend_segments : bool, optional
        Whether to remove it from each segment, as SciPy does, or once from the whole record. The
        second keeps the lowest frequencies, where an integrating controller hides a fault. It is
        the default unless the segments' length is given, in `nperseg` or by `taper`.
    n_tapers : int, optional
        Number of Slepian tapers; by default one more than twice the size of the spectral matrix.
    order : int, optional
        The number of lags (VARX) or states (subspace); chosen from the data by default.
    max_delay : int, optional
        The longest dead time, in samples, to look for and take out of each input; an eighth of the
        record by default, and 0 for no search. Welch's method and multitapering search only if
        the system is not square.

    Returns
    -------
    ndarray of shape (..., n_coefficients + 1)
        The coefficients ``c[0..n_coefficients]``.

    Warns
    -----
    DataQualityWarning
        If a channel is constant or duplicated, the inputs excite too little, a response comes too
        late for the method, or a controller seems to move an input in the first record.

    References
    ----------
    O. Lauwers, O. M. Agudelo and B. De Moor, "A Multiple-Input Multiple-Output Cepstrum",
    arXiv:1803.03080.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> u = np.random.default_rng(0).normal(size=(2, 4096))
    >>> y = [lfilter([1], [1, -0.5], u[0] + u[1]), lfilter([1, -0.2], [1], u[1])]
    >>> mimo_cepstrum(u, y, 1)[1:].round(2)  # the pole minus the zero
    array([0.3])
    """
    options = Options(
        n_coefficients,
        method=method,
        nperseg=nperseg,
        noverlap=noverlap,
        nfft=nfft,
        taper=taper,
        detrend=detrend,
        detrend_segments=detrend_segments,
        n_tapers=n_tapers,
        order=order,
        max_delay=max_delay,
    )
    signals = as_signals(u, y)
    plan = plan_cepstrum(options, *signals.sizes)
    cepstrum = signals.apply(plan.cepstrum, plan.cells)
    _doubt_feedback(signals)
    return cepstrum


def identify(
    u: ArrayLike | None, y: ArrayLike, *, order: int | None = None, max_delay: int | None = None
) -> IdentifiedModel:
    """Identify the state-space model behind ``method="subspace"``, with its poles and zeros.

    Parameters
    ----------
    u : array_like of shape (n_inputs, n_times) or (n_times,), or None
        The inputs of one record. With none, the model is that of the outputs' innovations.
    y : array_like of shape (n_outputs, n_times) or (n_times,)
        The outputs.
    order : int, optional
        The number of states; chosen from the data by default. Dead time takes a state for each
        sample. If `order` exceeds the sum of the dead times it is taken to include them; otherwise
        their states come on top.
    max_delay : int, optional
        The longest dead time to look for, as in `mimo_cepstrum`.

    Returns
    -------
    IdentifiedModel
        The matrices ``A``, ``B``, ``C`` and ``D``, and the ``poles`` and transmission ``zeros``.

    Notes
    -----
    Inputs may be coloured, and may come from feedback as long as ``u[t]`` does not react to
    ``y[t]``. Where it seems to, a warning says so. If the set-point moves and the plant has no
    feedthrough, pass ``u[:, :-1]`` and ``y[:, 1:]``.

    A non-square system's zero is a yes-or-no finding. With noise, entries that nearly share a zero
    are taken to share it, a mode too weak to see is lost, and an order set too high can add a
    pole; each moves ``c[1]`` by as much as that root. Square systems have no such jumps.

    A channel that is constant, or a combination of earlier ones on its side, is left out of the
    roots and the gain. If that leaves no input or no output, the model and its cepstrum are zero.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> u = np.random.default_rng(0).normal(size=2048)
    >>> y = [lfilter([1, -0.4], [1, -0.8], u), lfilter([2, -0.8], [1, 0.5], u)]
    >>> model = identify(u, y)
    >>> np.sort(model.poles.real).round(3), model.zeros.real.round(3)
    (array([-0.5,  0.8]), array([0.4]))
    """
    signals = as_signals(u, y)
    if signals.batch_shape:
        raise ValueError("identify takes one record, (n_channels, n_times); loop over the others.")
    signals.check_values()
    n_inputs, n_outputs, n_times = signals.sizes
    lags = lag_range(n_inputs, n_outputs, n_times, order)
    options = Options(0, "subspace", max_delay=max_delay, lags=(lags[0], lags[-1]))
    _doubt_feedback(signals)
    dead_time = subspace_dead_time(resolve(options, *signals.sizes), n_inputs + n_outputs, n_times)
    delays = dead_time.find(signals.u, signals.y)[0]
    inputs, outputs = signals.u[0].astype(float), signals.y[0].astype(float)
    if not delays.any() or (order or 0) > delays.sum():
        return identify_state_space(inputs, outputs, order, lags)
    model = identify_state_space(*align(inputs, outputs, delays), order, lags)
    return with_dead_time(model, delays)


def _doubt_feedback(signals: Signals) -> None:
    for moved, held in controlled_pairs(signals.u[0], signals.y[0])[:1]:
        warn(
            f"Input {moved} seems to react to output {held} within the same sample, as under "
            "feedback, so the result may describe the inverse of the controller and not the "
            "plant. If the set-point moves, pass u[..., :-1] and y[..., 1:] to identify, or with "
            'method="varx". If it never does, these data cannot show the plant.',
            DataQualityWarning,
        )
