"""Folds for overlapping windows, scorers with and without fault labels, and what decides."""

from ._fault_scorer import _score as _score  # saved searches refer to it by this path
from ._fault_scorer import make_fault_scorer
from ._importance import channel_importance
from ._injection_scorer import make_injection_scorer
from ._splitters import BlockedKFold, HealthyKFold

__all__ = [
    "BlockedKFold",
    "HealthyKFold",
    "channel_importance",
    "make_fault_scorer",
    "make_injection_scorer",
]
