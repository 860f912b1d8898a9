"""Contributions by channel."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._estimators.explanation import explain_windows
from .._features.families import KINDS
from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment
from ._axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ContributionDisplay:
    """Which channels make up the distance, and through what kind of change.

    Parameters
    ----------
    contributions : DataFrame of shape (n_channels, n_kinds)
        The mean contribution of each channel and kind.

    Attributes
    ----------
    bars_ : list of matplotlib BarContainer
        The bars of each kind.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    """

    def __init__(self, contributions: pd.DataFrame) -> None:
        self.contributions = contributions

    @classmethod
    def from_assessment(
        cls, assessment: Assessment, event: int, *, max_channels: int = 12, ax: "Axes | None" = None
    ) -> "ContributionDisplay":
        """Draw each channel's share of one event.

        Parameters
        ----------
        assessment : Assessment
            From `CepstralMonitor.assess`.
        event : int
            The position of the event in ``assessment.events``.
        max_channels : int, default=12
            How many of the leading channels to draw.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        ContributionDisplay
            The display.
        """
        shares = assessment.causes.iloc[event]
        if shares.isna().all():
            kind = assessment.events["kind"].iloc[event]
            raise ValueError(f"Event {event} is of the kind {kind!r}, which has no score to split.")
        display = cls(_by_channel_and_kind(shares)).plot(ax, max_channels=max_channels)
        display.ax_.set(xlabel="share of the event")
        return display

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        channel_names: Sequence[str] | None = None,
        max_channels: int = 12,
        ax: "Axes | None" = None,
    ) -> "ContributionDisplay":
        """Explain data, and draw the mean over its rows or windows.

        Parameters
        ----------
        estimator : CepstralMonitor, or Pipeline of the transformer and the detector
            A fitted model.
        X : DataFrame or array_like
            What its ``score_samples`` takes, such as the stretch of a log around one event.
        channel_names : sequence of str, optional
            Names for a Pipeline's channels.
        max_channels : int, default=12
            How many of the leading channels to draw.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        ContributionDisplay
            The display.
        """
        by = ["channel", "kind"]
        if isinstance(estimator, CepstralMonitor):
            parts = estimator.explain(X, by=by)
        else:
            parts = explain_windows(estimator, X, by=by, channel_names=channel_names)
        if parts.isna().all(axis=None):
            raise ValueError("No row has a verdict; pass a stretch longer than one window.")
        return cls(_by_channel_and_kind(parts.mean())).plot(ax, max_channels=max_channels)

    def plot(self, ax: "Axes | None" = None, *, max_channels: int = 12) -> "ContributionDisplay":
        """Draw the leading channels on `ax`, or on a new figure, and return this display."""
        ax = axes_or_new(ax)
        table = self.contributions.reindex(columns=list(KINDS), fill_value=0)
        table = table.loc[table.sum(axis=1).nlargest(max_channels).index[::-1]]
        starts, places = table.cumsum(axis=1) - table, np.arange(len(table))
        self.bars_ = [ax.barh(places, table[kind], left=starts[kind], label=kind) for kind in KINDS]
        ax.set_yticks(places, [literal(name) for name in table.index])
        ax.set(xlabel="mean contribution", xlim=(0, 1.05 * table.sum(axis=1).max()))
        ax.legend(loc="lower right", frameon=False)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _by_channel_and_kind(parts: pd.Series) -> pd.DataFrame:
    table = parts.rename("part").reset_index()
    return pd.pivot_table(table, "part", "channel", "kind", fill_value=0)
