"""Displays in scikit-learn's style. Drawing needs matplotlib, from the ``plot`` extra."""

from ._contribution import ContributionDisplay
from ._fingerprint import FingerprintDisplay
from ._importance import ChannelImportanceDisplay
from ._score import ScoreDisplay

__all__ = ["ChannelImportanceDisplay", "ContributionDisplay", "FingerprintDisplay", "ScoreDisplay"]
