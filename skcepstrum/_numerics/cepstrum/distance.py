"""Martin's distance between cepstra."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from ..._utils.arrays import Floats
from ..._utils.validation import as_real_array


def martin_weights(n_coefficients: int) -> Floats:
    """Return the factors that turn Martin's distance on ``c[1..K]`` into the Euclidean one."""
    return np.sqrt(np.arange(1, n_coefficients + 1))


def cepstral_distance(c1: ArrayLike, c2: ArrayLike) -> Floats:
    r"""Return Martin's distance between two cepstra.

    .. math:: d = \sqrt{\sum_{k \ge 1} k \, (c_1[k] - c_2[k])^2}

    Parameters
    ----------
    c1, c2 : array_like of shape (..., n_coefficients + 1)
        Cepstra as the functions return them, **starting at** ``c[0]``, which is ignored. Leading
        axes broadcast. For the transformer's features see `pairwise_cepstral_distances`.

    Returns
    -------
    float or ndarray of shape (...)
        The distance.

    References
    ----------
    R. J. Martin, "A metric for ARMA processes", IEEE Transactions on Signal Processing 48(4), 2000.

    Examples
    --------
    >>> print(cepstral_distance([9, 0, 0, 0, 0], [0, 0, 0, 0, 1]))
    2.0
    """
    first, second = _cepstra(c1=c1, c2=c2)
    difference = (first - second)[..., 1:]
    return np.linalg.norm(difference * martin_weights(difference.shape[-1]), axis=-1)


def pairwise_cepstral_distances(
    X: ArrayLike, Y: ArrayLike | None = None, *, includes_gain: bool = False
) -> Floats:
    """Return Martin's distance between all pairs of rows, for ``metric="precomputed"``.

    Parameters
    ----------
    X : array_like of shape (n_x, n_columns)
        Cepstra ``c[1..K]``, as `MIMOCepstrumTransformer` gives them by default.
    Y : array_like of shape (n_y, n_columns), optional
        The cepstra to compare with; `X` by default.
    includes_gain : bool, default=False
        Set this if the rows start at ``c[0]``, as those of `mimo_cepstrum` do. That column is then
        left out of the distance.

    Returns
    -------
    ndarray of shape (n_x, n_y)
        The distances. Without `Y` the matrix is exactly symmetric, with a zero diagonal.

    Examples
    --------
    >>> pairwise_cepstral_distances([[0, 0, 0, 0], [0, 0, 0, 1]])
    array([[0., 2.],
           [2., 0.]])
    """
    first, second = _cepstra(X=X, Y=X if Y is None else Y)
    if first.ndim != 2 or second.ndim != 2:
        raise ValueError(
            f"Expected 2-D arrays with a cepstrum in each row; got shapes {first.shape} and "
            f"{second.shape}. Pass windows through MIMOCepstrumTransformer first."
        )
    first, second = first[:, int(includes_gain) :], second[:, int(includes_gain) :]
    weights = martin_weights(first.shape[1])
    return cdist(first * weights, second * weights)


def _cepstra(**named: ArrayLike) -> list[Floats]:
    arrays = [np.atleast_1d(as_real_array(name, c)).astype(float) for name, c in named.items()]
    for name, array in zip(named, arrays, strict=True):
        if not np.isfinite(array).all():
            place = np.argwhere(~np.isfinite(array))[0].tolist()
            raise ValueError(f"{name} holds NaN or infinity at {place}; leave that cepstrum out.")
    if len({array.shape[-1] for array in arrays}) > 1:
        raise ValueError(
            f"The cepstra have lengths {arrays[0].shape[-1]} and {arrays[1].shape[-1]}; "
            "compute both with the same n_coefficients."
        )
    return arrays
