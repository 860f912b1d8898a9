"""What the displays share."""

from typing import TYPE_CHECKING

from .._utils.optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    """Return ``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "A plot")
    return pyplot.subplots(figsize=(8, 4), layout="constrained")[1]


def literal(name: object) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return str(name).replace("$", r"\$")
