"""Looking at the calls that are under way.

scikit-learn tells a step nothing of the Pipeline or the search around it. What is read here only
ever chooses a warning or an error, and never a result.
"""

import sys
from types import FrameType


def callers() -> list[tuple[str, FrameType]]:
    """Return the module name and the frame of each call around the asking one, innermost first."""
    calls, frame = [], sys._getframe(1).f_back
    while frame:
        calls.append((frame.f_globals.get("__name__", ""), frame))
        frame = frame.f_back
    return calls


def frames_in(module: str) -> list[FrameType]:
    """Return the frames of the calls in a module or a package, innermost first."""
    return [frame for name, frame in callers() if f"{name}.".startswith(f"{module}.")]
