"""Checking the 2-D features that the detector and the classifier take."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._utils.arrays import Array
from .._utils.memory import CHUNK_CELLS, slices


def validate_features(
    estimator: BaseEstimator, X: ArrayLike, *, reset: bool, min_rows: int = 1
) -> Array:
    """Return ``X`` as finite floats ``(n_windows, n_features)``, as scikit-learn would."""
    name = type(estimator).__name__
    if getattr(X, "ndim", 2) > 2:
        raise ValueError(
            f"{name} takes 2-D features, not an array of shape {getattr(X, 'shape', '')}. "
            f"Use make_pipeline(MIMOCepstrumTransformer(...), {name}())."
        )
    features = validate_data(
        estimator, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite=False
    )
    for part in slices(len(features), CHUNK_CELLS // features.shape[1]):
        for row, column in np.argwhere(~np.isfinite(features[part]))[:1]:
            raise ValueError(
                f"X holds NaN or infinity in window {part.start + row}, feature {column}. "
                "Leave that window out."
            )
    if len(features) < min_rows:
        raise ValueError(
            f"{name} got {len(features)} sample(s) and needs at least {min_rows} windows. "
            "Use a longer record or a smaller step."
        )
    return features
