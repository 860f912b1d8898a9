"""Warnings that point at the user's own line, or that a caller takes as values instead."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from ..exceptions import SkcepstrumWarning
from .stack import callers, frames_in

_LIBRARIES = ("skcepstrum", "sklearn", "joblib")
_MEASURED_FIGURE = re.compile(r"(?<= )\d+(\.\d+|%)")  # differs from fold to fold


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
    """Warn from the first caller outside this package and the Pipeline around it.

    One call of scikit-learn, such as a search with its many fits, gets each warning once.
    """
    findings = _gathering.get()
    if findings is not None:
        if (message, category) not in findings:
            findings.append(Finding(message, category))
        return
    told, gist = _told_during_call(), _MEASURED_FIGURE.sub("", message)
    if gist not in told:
        warnings.warn(message, category, stacklevel=_users_level())
        told.add(gist)  # only now: a filter that makes it an error must fail every fit alike


def _users_level() -> int:
    packages = [module.partition(".")[0] for module, _ in callers()]
    outside = (level for level, name in enumerate(packages, 1) if name not in _LIBRARIES)
    return next(outside, len(packages))


def _told_during_call() -> set[str]:
    """Return what has been said during the outermost call of scikit-learn, if there is one.

    Python's own record of repeats is wiped whenever a search resets the filters, which it does for
    every fit. This one is an extra local of that call (PEP 667), and so ends with it.
    """
    frames = frames_in("sklearn")
    return frames[-1].f_locals.setdefault("_skcepstrum_told", set()) if frames else set()
