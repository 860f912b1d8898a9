"""Which columns make a control loop."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._persistence.versioning import saved


@saved("loop")
@dataclass(frozen=True)
class Loop:
    """The columns of one control loop, for the ``loops`` of a `CepstralMonitor`.

    Parameters
    ----------
    pv : str or int
        The measurement that the controller holds, by name or position.
    op : str or int
        The controller's output.
    sp : str or int, optional
        The set-point. Without it the set-point is taken to be constant.
    auto : str or int, optional
        The controller's mode: true, above zero, or a text such as AUTO or CAS when the controller
        is in charge. Without it the controller is taken to be in charge throughout.

    Examples
    --------
    >>> Loop("FIC101.PV", "FIC101.OP", sp="FIC101.SP")
    Loop(pv='FIC101.PV', op='FIC101.OP', sp='FIC101.SP', auto=None)
    """

    pv: Hashable
    op: Hashable
    sp: Hashable | None = None
    auto: Hashable | None = None

    def __post_init__(self) -> None:
        given = [column for column in (self.pv, self.op, self.sp, self.auto) if column is not None]
        if self.pv is None or self.op is None or any(given.count(each) > 1 for each in given):
            raise ValueError(f"A loop needs pv and op, and a column for each role; got {self}.")


@saved("loop channels")
class LoopChannels(NamedTuple):
    """The numbers of a loop's channels. The mode is 1 in automatic and 0 in manual."""

    pv: int
    op: int
    sp: int | None = None
    auto: int | None = None


def as_loops(loops: Any) -> list[Loop]:
    """Return the monitor's parameter as a list, or refuse it."""
    found = list(loops) if isinstance(loops, list | tuple) else [loops]
    if not all(isinstance(loop, Loop) for loop in found):
        raise ValueError(
            f'loops must be a list of Loop, such as [Loop(pv="PV", op="OP")]; got {loops!r}.'
        )
    if len({loop.pv for loop in found}) < len(found):
        raise ValueError("Two loops have the same pv. Declare each measurement in one loop.")
    return found
