"""Judging scores against labels, and stopping a search whose labels allow no judgement."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.metrics import roc_auc_score

from .._utils.arrays import Floats
from .._utils.stack import frames_in
from .._utils.warnings import warn
from ..exceptions import UsageWarning
from .labels import read_labels

BOTH_KINDS = "In a search, pass cv=BlockedKFold(), which puts both into every fold."


def area_under_curve(
    scores: Floats, y: ArrayLike, normal_label: Any, sample_weight: ArrayLike | None
) -> float:
    """Return the chance that a healthy window outscores a faulty one."""
    labels = read_labels(y, len(scores))
    if labels is None:
        return refuse_to_score(
            f"score needs y, with a label for each of the {len(scores)} windows. To tune on "
            "healthy windows alone, pass scoring=make_injection_scorer()."
        )
    if normal_label is None and set(labels.classes) != {1, -1}:
        message = (
            "score cannot tell which windows are healthy. Set the detector's normal_label to "
            f"their label in y, and fit again. It needs faulty windows too. {BOTH_KINDS}"
        )
        if _search_would_go_on():
            return refuse_to_score(message)
        warn(f"The score is NaN: {message}", UsageWarning)
        return np.nan
    normal_label = 1 if normal_label is None else normal_label
    healthy = labels.equal_to(normal_label)
    if healthy.all() or not healthy.any():
        return refuse_to_score(
            f"score needs windows with normal_label={normal_label!r} and windows without; y "
            f"holds only {labels.classes}. {BOTH_KINDS}"
        )
    return float(roc_auc_score(healthy, scores, sample_weight=sample_weight))


def refuse_to_score(message: str) -> Any:
    """Raise an error that is the labels' fault, and so would be the same for every candidate.

    A search turns what a scorer raises into NaN, and then takes its first candidate for the best.
    But it stops at a score that is no number, and quotes it. So there the error is returned.
    """
    if _search_would_go_on():
        return ValueError(message)
    raise ValueError(message)


def _search_would_go_on() -> bool:
    """Tell whether a candidate's parameters are being scored, with NaN in place of any error."""
    calls = (frame.f_locals for frame in frames_in("sklearn.model_selection"))
    return any(
        call.get("parameters") is not None and pd.isna(call.get("error_score", 0)) for call in calls
    )
