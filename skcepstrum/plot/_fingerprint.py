"""Fingerprints against the healthy band."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._logs.table.channels import as_tables
from .._monitor.monitor import CepstralMonitor
from .._utils.arrays import Floats
from ._axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_TICKS = 40


class FingerprintDisplay:
    """The features of some windows, against the band in which healthy ones lie.

    Parameters
    ----------
    features : array_like of shape (n_windows, n_features)
        The windows' features. Their mean is drawn, with a bar of one standard deviation.
    healthy : array_like of shape (n_fingerprints, n_features)
        The healthy fingerprints.
    scale : array_like of shape (n_features,)
        Their standard deviations. The band is two of these on each side.
    feature_names : sequence of str, optional
        Labels for the horizontal axis.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The mean of the features.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    """

    def __init__(
        self,
        features: ArrayLike,
        healthy: ArrayLike,
        scale: ArrayLike,
        feature_names: Sequence[str] | None = None,
    ) -> None:
        self.features = features
        self.healthy = healthy
        self.scale = scale
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, name: str = "observed", ax: "Axes | None" = None
    ) -> "FingerprintDisplay":
        """Compute the features of data and draw them.

        Parameters
        ----------
        estimator : CepstralMonitor, CepstralDistanceDetector or a Pipeline that ends in one
            A fitted model.
        X : DataFrame or array_like
            What its ``score_samples`` takes.
        name : str, default="observed"
            The legend's entry for `X`.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        FingerprintDisplay
            The display.
        """
        names: Any
        if isinstance(estimator, CepstralMonitor):
            features, detector = _window_features(estimator, X), estimator.detector_
            names = estimator.transformer_.get_feature_names_out(estimator.channels_)
        elif hasattr(estimator, "steps"):
            features, detector = estimator[:-1].transform(X), estimator[-1]
            names = estimator[:-1].get_feature_names_out()
        else:
            features, detector, names = X, estimator, getattr(estimator, "feature_names_in_", None)
        return cls(features, detector.fingerprints_, detector.spread_, names).plot(ax, name=name)

    def plot(self, ax: "Axes | None" = None, *, name: str = "observed") -> "FingerprintDisplay":
        """Draw on `ax`, or on a new figure, and return this display."""
        ax = axes_or_new(ax)
        features, margin = np.atleast_2d(self.features), 2 * np.asarray(self.scale)
        places = np.arange(1, features.shape[1] + 1)
        for number, centre in enumerate(np.atleast_2d(self.healthy)):
            label = None if number else "healthy ± 2 sd"
            ax.bar(places, 2 * margin, 0.9, centre - margin, color="0.82", label=label)
        mean, spread = features.mean(axis=0), features.std(axis=0)
        self.line_ = ax.errorbar(places, mean, spread, fmt="o", markersize=4, label=literal(name))[
            0
        ]
        if self.feature_names is not None:
            ticks = slice(None, None, -(-len(places) // _MAX_TICKS))
            labels = [literal(label) for label in self.feature_names[ticks]]
            ax.set_xticks(places[ticks], labels, rotation=90, fontsize="small")
        ax.use_sticky_edges = False
        ax.set(ylabel="feature value")
        ax.legend(frameon=False)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _window_features(monitor: CepstralMonitor, logs: Any) -> Floats:
    check_is_fitted(monitor)
    engine = monitor.engine_
    records = [engine.read(table)[1].watched() for table in as_tables(logs)]
    return engine.scorer.features(records, monitor.channels_, minimum=1)
