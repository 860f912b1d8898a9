"""The channels that decide a classifier's answers."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..model_selection import channel_importance
from ._axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ChannelImportanceDisplay:
    """Which channels a classifier relies on.

    Parameters
    ----------
    importance : Series of shape (n_channels,)
        From `skcepstrum.model_selection.channel_importance`.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The bars.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    """

    def __init__(self, importance: pd.Series) -> None:
        self.importance = importance

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: ArrayLike,
        *,
        max_channels: int = 12,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "ChannelImportanceDisplay":
        """Measure the importance of each channel, and draw it.

        Parameters
        ----------
        estimator, X, y
            A fitted classifier, and labelled records that it has not seen.
        max_channels : int, default=12
            How many of the leading channels to draw.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **options
            For `skcepstrum.model_selection.channel_importance`.

        Returns
        -------
        ChannelImportanceDisplay
            The display.
        """
        display = cls(channel_importance(estimator, X, y, **options))
        return display.plot(ax, max_channels=max_channels)

    def plot(
        self, ax: "Axes | None" = None, *, max_channels: int = 12
    ) -> "ChannelImportanceDisplay":
        """Draw the leading channels on `ax`, or on a new figure, and return this display."""
        ax, leading = axes_or_new(ax), self.importance.nlargest(max_channels).iloc[::-1]
        self.bars_ = ax.barh(np.arange(len(leading)), leading)
        ax.set_yticks(np.arange(len(leading)), [literal(name) for name in leading.index])
        ax.set(xlabel="fall in the probability of the true class")
        self.ax_, self.figure_ = ax, ax.figure
        return self
