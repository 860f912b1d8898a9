"""Warnings that point at the user's own line."""

import sys
import warnings

from ..exceptions import SkcepstrumWarning

_LIBRARIES = ("skcepstrum", "sklearn", "joblib")


def warn(message: str, category: type[SkcepstrumWarning]) -> None:
    """Warn from the first caller outside this package and the Pipeline around it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
