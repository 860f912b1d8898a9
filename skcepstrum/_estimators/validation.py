"""Checking the 2-D features, labels and weights that the detector and the classifiers take."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d, validate_data

from .._utils.arrays import Array, Floats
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


def validate_labels(y: ArrayLike) -> Array:
    """Return ``y`` as a vector of classes."""
    labels = column_or_1d(y, warn=True)
    if (missing := pd.isna(labels)).any():
        raise ValueError(f"y contains NaN or None at position {missing.argmax()}; leave it out.")
    assert_all_finite(labels, input_name="y")
    check_classification_targets(labels)
    return labels


def validate_weights(sample_weight: ArrayLike | None, n_samples: int) -> Floats:
    """Return a weight for each sample."""
    weights = np.ones(n_samples) if sample_weight is None else np.asarray(sample_weight, float)
    if weights.shape != (n_samples,):
        raise ValueError(f"sample_weight must have shape ({n_samples},); got {weights.shape}.")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise ValueError("sample_weight must be finite and not negative, and not all zero.")
    return weights


def check_enough_rows(estimator: BaseEstimator, n_rows: int, minimum: int) -> None:
    """Refuse too few windows to learn from."""
    if n_rows < minimum:
        raise ValueError(
            f"{type(estimator).__name__} got {n_rows} sample(s) to learn from and needs at least "
            f"{minimum} windows. Use a longer record or a smaller step."
        )
