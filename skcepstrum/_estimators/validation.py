"""Checking the 2-D features that the detector and the classifier take."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._utils.arrays import Array
from .._utils.memory import CHUNK_CELLS, slices


def validate_features(estimator: BaseEstimator, X: ArrayLike, *, reset: bool) -> Array:
    """Return ``X`` as finite floats ``(n_windows, n_features)``, as scikit-learn would."""
    name = type(estimator).__name__
    if getattr(X, "ndim", 2) > 2:
        raise ValueError(
            f"{name} takes 2-D features, not an array of shape {getattr(X, 'shape', '')}. "
            f"Use make_pipeline(MIMOCepstrumTransformer(...), {name}())."
        )
    features: Any = X
    if reset or not _is_plain(estimator, X):  # the checks take longer than scoring a streamed row
        features = validate_data(
            estimator, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite=False
        )
    for part in slices(len(features), CHUNK_CELLS // features.shape[1]):
        finite = np.isfinite(features[part])
        if not finite.all():
            row, column = np.argwhere(~finite)[0]
            raise ValueError(
                f"X holds NaN or infinity in window {part.start + row}, feature {column}. "
                "Leave that window out."
            )
    return features


def _is_plain(estimator: BaseEstimator, X: ArrayLike) -> bool:
    """Tell whether ``X`` is an array that scikit-learn's checks would pass as it is."""
    if type(X) is not np.ndarray or hasattr(estimator, "feature_names_in_"):
        return False
    return X.dtype == float and X.size > 0 and X.shape[1:] == (estimator.n_features_in_,)


def check_enough_rows(estimator: BaseEstimator, n_rows: int, minimum: int) -> None:
    """Refuse too few windows to learn from."""
    if n_rows < minimum:
        raise ValueError(
            f"{type(estimator).__name__} got {n_rows} sample(s) to learn from and needs at least "
            f"{minimum} windows. Use a longer record or a smaller step."
        )
