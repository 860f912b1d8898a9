"""The format version that every saved estimator carries."""

from typing import Any

FORMAT_VERSION = 1
"""Raise this when fitted state changes meaning, and migrate older states in ``__setstate__``."""


class FormatError(ValueError):
    """A saved model that this release cannot read."""


class VersionedMixin:
    """Stamp a pickle with the format version, and refuse one from a later release.

    Fitted state is plain arrays and numbers, so scikit-learn's own version does not matter, and
    its warning about that is left out.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version", None)
        name = type(self).__name__
        if not isinstance(version, int) or version < 1:
            raise FormatError(
                f"This saved {name} is damaged: it has no valid format version. Fit it again."
            )
        if version > FORMAT_VERSION:
            raise FormatError(
                f"This {name} was saved in format version {version} by a newer skcepstrum; this "
                f"one reads up to version {FORMAT_VERSION}. Upgrade skcepstrum to load it."
            )
        self.__dict__.update(state)
