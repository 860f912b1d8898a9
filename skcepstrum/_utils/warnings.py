"""Warnings that point at the user's own line, or that a caller takes as values instead."""

import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from ..exceptions import SkcepstrumWarning

_LIBRARIES = ("skcepstrum", "sklearn", "joblib")


class Finding(NamedTuple):
    """A warning that has not been issued. ``warn(*finding)`` issues it."""

    message: str
    category: type[SkcepstrumWarning]


_gathering: ContextVar[list[Finding] | None] = ContextVar("gathering", default=None)


@contextmanager
def gather_findings() -> Iterator[list[Finding]]:
    """Give a list that takes the distinct warnings of this package, in this thread, in the block.

    Unlike `warnings.catch_warnings`, this touches no filter, so other threads are not affected.
    """
    findings: list[Finding] = []
    token = _gathering.set(findings)
    try:
        yield findings
    finally:
        _gathering.reset(token)


def warn(message: str, category: type[SkcepstrumWarning]) -> None:
    """Warn from the first caller outside this package and the Pipeline around it."""
    findings = _gathering.get()
    if findings is None:
        warnings.warn(message, category, stacklevel=_users_level())
    elif (message, category) not in findings:
        findings.append(Finding(message, category))


def _users_level() -> int:
    """Do by a traceback's file names what ``skip_file_prefixes`` does from Python 3.12 on."""
    paths = (getattr(sys.modules.get(name), "__path__", ()) for name in _LIBRARIES)
    folders = tuple(folder + os.sep for path in paths for folder in path)
    files = [call.filename for call in reversed(traceback.extract_stack())]
    return next((i for i, file in enumerate(files) if not file.startswith(folders)), len(files) - 1)
