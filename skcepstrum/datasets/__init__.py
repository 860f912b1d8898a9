"""Simulated plants: the two studies of the paper, a plant with changing inputs, and a PID loop.

The paper is Lauwers, Agudelo and De Moor, "A Multiple-Input Multiple-Output Cepstrum",
arXiv:1803.03080.
"""

from ._loop import make_loop
from ._paper import make_paper_record, make_paper_system
from ._plant import make_plant_windows
from ._reactor import make_reactor

__all__ = [
    "make_loop",
    "make_paper_record",
    "make_paper_system",
    "make_plant_windows",
    "make_reactor",
]
