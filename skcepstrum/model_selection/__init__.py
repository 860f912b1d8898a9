"""Cross-validation for overlapping windows, and scorers with and without fault labels."""

from ._fault_scorer import _score as _score  # saved searches refer to it by this path
from ._fault_scorer import make_fault_scorer
from ._injection_scorer import make_injection_scorer
from ._splitters import BlockedKFold, HealthyKFold

__all__ = ["BlockedKFold", "HealthyKFold", "make_fault_scorer", "make_injection_scorer"]
