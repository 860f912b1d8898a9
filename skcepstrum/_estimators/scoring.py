"""Judging scores against labels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import roc_auc_score

from .._utils.arrays import Floats
from .._utils.warnings import warn
from ..exceptions import UsageWarning
from .labels import read_labels

BOTH_KINDS = (
    "In a search, pass cv=BlockedKFold(), which puts both into every fold. Do not trust "
    "best_params_ while scores are NaN: it is then just the first candidate."
)


def area_under_curve(
    scores: Floats, y: ArrayLike, normal_label: Any, sample_weight: ArrayLike | None
) -> float:
    """Return the chance that a healthy window outscores a faulty one."""
    labels = read_labels(y, len(scores))
    if labels is None:
        raise ValueError(
            f"score needs y, with a label for each of the {len(scores)} windows. To tune on "
            "healthy windows alone, pass scoring=make_injection_scorer()."
        )
    if normal_label is None and set(labels.classes) != {1, -1}:
        warn(
            "The score is NaN: score cannot tell which windows are healthy. Set the detector's "
            "normal_label to their label in y, and fit again. It needs faulty windows too. "
            + BOTH_KINDS,
            UsageWarning,
        )
        return np.nan
    normal_label = 1 if normal_label is None else normal_label
    healthy = labels.equal_to(normal_label)
    if healthy.all() or not healthy.any():
        raise ValueError(
            f"score needs windows with normal_label={normal_label!r} and windows without; y "
            f"holds only {labels.classes}. {BOTH_KINDS}"
        )
    return float(roc_auc_score(healthy, scores, sample_weight=sample_weight))
