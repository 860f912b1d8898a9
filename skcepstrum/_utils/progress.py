"""Showing the progress of long work."""

import sys


class Progress:
    """A counter on standard error, redrawn at each whole percent."""

    def __init__(self, label: str, total: int, unit: str, visible: bool) -> None:
        self._label, self._total, self._unit, self._visible = label, total, unit, visible
        self._done = 0

    def advance(self, count: int) -> None:
        """Count more work as done."""
        before, self._done = self._done, self._done + count
        if not (self._visible and self._total):
            return
        percent = 100 * self._done // self._total
        if percent > 100 * before // self._total:
            line = f"\r{self._label}: {self._done:,} of {self._total:,} {self._unit} ({percent}%)"
            print(line, end="\n" if percent == 100 else "", file=sys.stderr, flush=True)
