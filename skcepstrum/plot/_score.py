"""The score over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._monitor.events.alarms import describe_cause
from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment
from ._axes import axes_or_new, literal
from ._time import drawable, mark_dates, shade, stretches

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED_EVENTS = 3


class ScoreDisplay:
    """The distance from healthy over time, with the threshold and the events.

    Parameters
    ----------
    scores : Series or array_like of shape (n_times,)
        Scores from ``score_samples``. Their negatives are drawn, so that faults point up.
    offset : float
        The estimator's ``offset_``.
    events : DataFrame, optional
        From `CepstralMonitor.events`. All are shaded, and the longest are labelled.
    left_out, unfamiliar : DataFrame, optional
        Further stretches to mark, by their ``start`` and ``end``: those that were not scored, such
        as stops, and those in which the plant ran unlike in training.

    Attributes
    ----------
    line_, threshold_ : matplotlib Line2D
        The distance and the threshold.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    """

    def __init__(
        self,
        scores: ArrayLike,
        offset: float,
        events: pd.DataFrame | None = None,
        *,
        left_out: pd.DataFrame | None = None,
        unfamiliar: pd.DataFrame | None = None,
    ) -> None:
        self.scores = scores
        self.offset = offset
        self.events = events
        self.left_out = left_out
        self.unfamiliar = unfamiliar

    @classmethod
    def from_assessment(cls, assessment: Assessment, *, ax: "Axes | None" = None) -> "ScoreDisplay":
        """Draw a log that has been scored already.

        Parameters
        ----------
        assessment : Assessment
            From `CepstralMonitor.assess`.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        ScoreDisplay
            The display.
        """
        return cls(
            assessment.scores,
            assessment.offset,
            assessment.events,
            left_out=assessment.left_out,
            unfamiliar=stretches(assessment.unfamiliar),
        ).plot(ax)

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, *, ax: "Axes | None" = None) -> "ScoreDisplay":
        """Score data and draw the result.

        Parameters
        ----------
        estimator : CepstralMonitor, CepstralDistanceDetector or a Pipeline that ends in one
            A fitted model.
        X : DataFrame or array_like
            What its ``score_samples`` takes.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        ScoreDisplay
            The display.
        """
        if isinstance(estimator, CepstralMonitor):
            return cls.from_assessment(estimator.assess(X), ax=ax)
        detector = estimator[-1] if hasattr(estimator, "steps") else estimator
        scores = pd.Series(estimator.score_samples(X)).rename_axis("window")
        return cls(scores, detector.offset_).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> "ScoreDisplay":
        """Draw on `ax`, or on a new figure, and return this display."""
        from_healthy = -pd.Series(self.scores)
        ax = axes_or_new(ax)
        times = drawable(from_healthy.index)
        (self.line_,) = ax.plot(times, from_healthy.to_numpy(), linewidth=1, label="distance")
        self.threshold_ = ax.axhline(-self.offset, color="0.2", linestyle="--", label="threshold")
        shade(ax, self.left_out, "left out")
        shade(ax, self.events, "event")
        shade(ax, self.unfamiliar, "unfamiliar")
        if self.events is not None and len(self.events):
            self._label_events(ax, self.events)
        mark_dates(ax, times)
        ax.set(xlabel=literal(times.name or "row"), ylabel="squared distance", yscale="log")
        ax.margins(x=0, y=0.2)
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, borderpad=0)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    @staticmethod
    def _label_events(ax: "Axes", events: pd.DataFrame) -> None:
        starts, ends = (drawable(pd.Index(events[edge])) for edge in ("start", "end"))
        longest = np.argsort(-events["n_rows"].to_numpy())[:_LABELLED_EVENTS]
        for line, number in enumerate(longest):
            ax.annotate(
                literal(describe_cause(events.iloc[number])),
                (starts[number] + (ends[number] - starts[number]) / 2, 1),
                xycoords=("data", "axes fraction"),
                xytext=(0, -12 * (line + 1)),
                textcoords="offset points",
                horizontalalignment="center",
                color="darkred",
                fontsize="small",
            )
