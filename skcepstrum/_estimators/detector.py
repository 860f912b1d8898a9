"""Features to alarms, at a promised false-alarm rate."""

import re

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.cluster import KMeans
from sklearn.utils.validation import check_is_fitted

from .._numerics.scoring.calibration import Calibration, calibrate, supported_rate
from .._numerics.scoring.fingerprint import (
    fit_fingerprint,
    gaussian_spread,
    held_out_distances,
    spread,
    thinned,
)
from .._numerics.scoring.outliers import find_outliers
from .._numerics.series.overlap import serial_dependence
from .._persistence.versioning import VersionedMixin, saved
from .._utils.arrays import Array, Floats
from .._utils.validation import check_choice, check_fraction, check_integer
from .._utils.warnings import warn
from ..exceptions import CalibrationWarning
from .validation import validate_features

_MIN_WINDOWS = 3


@saved("detector")
class CepstralDistanceDetector(VersionedMixin, OutlierMixin, BaseEstimator):
    """Learn the fingerprint of a healthy plant, and flag windows that lie far from it.

    The score is minus the squared distance to the nearest fingerprint. The threshold comes from
    the scores of training windows against fingerprints learnt without them and their neighbours.
    Pass those windows in time order, so that overlap can be seen and allowed for. The rate holds
    while the plant behaves as it did in training; `recalibrate` adapts it to a later stretch.

    Parameters
    ----------
    metric : {"standardized", "martin"}, default="standardized"
        ``"standardized"`` suits any features in any units. It measures each in its own healthy
        spread, and discounts the directions in which healthy features clearly move together.
        ``"martin"`` is `cepstral_distance`. It assumes that the columns are ``c[1], ..., c[K]``
        of one cepstrum, as ``features="system"`` gives them.
    false_alarm_rate : float, default=0.01
        The share of fresh healthy windows that should be flagged.
    n_fingerprints : int, default=1
        The number of healthy operating modes, which k-means finds.
    max_contamination : float, default=0.1
        The largest share of training windows that may be set aside as faulty, for lying far
        beyond all others. Set it to 0 if rare training windows are known to be healthy.

    Attributes
    ----------
    fingerprints_ : ndarray of shape (n_fingerprints, n_features)
        The mean features of each mode.
    spread_ : ndarray of shape (n_features,)
        The healthy standard deviation of each feature about its fingerprint.
    offset_ : float
        The score under which a window is flagged.
    support_ : ndarray of bool of shape (n_windows,)
        The training windows that were kept.
    min_false_alarm_rate_ : float
        The lowest rate that the calibration data supports. Asking for less draws a warning.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of str of shape (n_features,)
        Their names, if `X` had any.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcepstrum import MIMOCepstrumTransformer
    >>> from skcepstrum.datasets import make_plant_windows
    >>> model = make_pipeline(
    ...     MIMOCepstrumTransformer(n_inputs=2, features="all"), CepstralDistanceDetector()
    ... ).fit(make_plant_windows(200, random_state=0))
    >>> model.predict(make_plant_windows(3, random_state=1))
    array([1, 1, 1])
    >>> model.predict(make_plant_windows(3, pole_radius=0.75, random_state=1))
    array([-1, -1, -1])
    """

    def __init__(
        self,
        *,
        metric: str = "standardized",
        false_alarm_rate: float = 0.01,
        n_fingerprints: int = 1,
        max_contamination: float = 0.1,
    ) -> None:
        self.metric = metric
        self.false_alarm_rate = false_alarm_rate
        self.n_fingerprints = n_fingerprints
        self.max_contamination = max_contamination

    def fit(self, X: ArrayLike, y: object = None) -> "CepstralDistanceDetector":
        """Learn the fingerprints and the threshold.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features of healthy windows, in time order.
        y : object, optional
            Ignored.

        Returns
        -------
        CepstralDistanceDetector
            This detector.
        """
        check_choice("metric", self.metric, ("standardized", "martin"))
        check_fraction("false_alarm_rate", self.false_alarm_rate)
        check_integer("n_fingerprints", self.n_fingerprints, 1)
        check_fraction("max_contamination", self.max_contamination, 0.25, zero=True)
        features = validate_features(
            self, X, reset=True, min_rows=_MIN_WINDOWS * self.n_fingerprints
        )
        if self.metric == "martin":
            self._check_martin_columns()

        healthy = ~find_outliers(features, self.max_contamination)
        centres, modes = self._find_modes(features, healthy)
        if self.n_fingerprints > 1:  # a fault may hide between the modes
            healthy = ~find_outliers(features - centres[modes], self.max_contamination)
        gap, dependence = serial_dependence(features, centres, modes)
        rows = np.flatnonzero(healthy)
        fingerprint = fit_fingerprint(features, modes, rows, self.metric, dependence, centres)
        self._fingerprint, self.fingerprints_ = fingerprint, fingerprint.centres
        sample = thinned(rows, features.shape[1])
        self.spread_ = spread(features[sample] - self.fingerprints_[modes[sample]], centres)
        self.support_ = healthy
        distances = held_out_distances(
            features, modes, healthy, self.metric, gap, dependence, centres
        )
        self._calibrate(
            distances, dependence, gaussian_spread(fingerprint, features, modes, rows, gap)
        )
        return self._set_offset()

    def recalibrate(
        self, X: ArrayLike | None = None, *, false_alarm_rate: float | None = None
    ) -> "CepstralDistanceDetector":
        """Move the threshold, leaving fingerprints and scores as they are.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features), optional
            Features of a later healthy stretch, in time order, to replace the calibration data.
            All of it counts as healthy.
        false_alarm_rate : float, optional
            A new value for the parameter of that name.

        Returns
        -------
        CepstralDistanceDetector
            This detector.
        """
        check_is_fitted(self)
        rate = self.false_alarm_rate if false_alarm_rate is None else false_alarm_rate
        check_fraction("false_alarm_rate", rate)
        if X is not None:
            features = validate_features(self, X, reset=False, min_rows=_MIN_WINDOWS)
            fingerprint, rows = self._fingerprint, np.arange(len(features))
            modes = fingerprint.nearest(features)
            gap, dependence = serial_dependence(features, fingerprint.centres, modes)
            slope = gaussian_spread(fingerprint, features, modes, rows, gap)
            self._calibrate(fingerprint.distances(features), dependence, slope)
        self.false_alarm_rate = rate
        return self._set_offset()

    def offset_at(self, false_alarm_rate: float) -> float:
        """Return what `offset_` would be at another rate, and change nothing.

        Parameters
        ----------
        false_alarm_rate : float
            A share of healthy windows. Under `min_false_alarm_rate_` the result is extrapolated.

        Returns
        -------
        float
            The score under which that share of fresh healthy windows lies.
        """
        check_is_fitted(self, "min_false_alarm_rate_")
        check_fraction("false_alarm_rate", false_alarm_rate)
        return -Calibration(**self._calibration).threshold(false_alarm_rate)

    def score_samples(self, X: ArrayLike) -> Floats:
        """Score each window; higher is more normal.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows,)
            Minus the squared distance to the nearest fingerprint.
        """
        check_is_fitted(self, "offset_")
        return -self._fingerprint.distances(validate_features(self, X, reset=False))

    def decision_function(self, X: ArrayLike) -> Floats:
        """Score each window relative to the threshold.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows,)
            ``score_samples(X) - offset_``, which is negative for a fault.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> Array:
        """Tell normal windows from faulty ones.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of int of shape (n_windows,)
            +1 for normal, -1 for a fault.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def p_values(self, X: ArrayLike) -> Floats:
        """Estimate the chance that a healthy window scores as low.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows,)
            Under `false_alarm_rate` for the windows that `predict` flags. Values under
            `min_false_alarm_rate_` are extrapolated: read them as "very small".
        """
        distances = -self.score_samples(X)
        return Calibration(**self._calibration).p_values(distances)

    def contributions(self, X: ArrayLike) -> Floats:
        """Split each window's squared distance among the features.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows, n_features)
            Non-negative parts whose rows add up to ``-score_samples(X)``.

        See Also
        --------
        explain_windows : These, summed by channel or by kind of change.
        """
        check_is_fitted(self, "offset_")
        return self._fingerprint.contributions(validate_features(self, X, reset=False))

    def _check_martin_columns(self) -> None:
        for k, name in enumerate(getattr(self, "feature_names_in_", ()), start=1):
            if re.fullmatch(rf"(?!.*c{k}$)(.*_c\d+.*|(gram_)?gain|level_.*|energy_.*)", name):
                raise ValueError(
                    f'metric="martin" takes column {k} for c[{k}], but it is {name}. Use one '
                    'cepstrum, such as features="system", or metric="standardized".'
                )

    def _find_modes(self, X: Array, healthy: Array) -> tuple[Floats, Array]:
        """Return the centre of each operating mode, and the mode of each row."""
        modes = np.zeros(len(X), dtype=int)
        rows = np.flatnonzero(healthy)
        single = fit_fingerprint(X, modes, rows, self.metric, len(X), np.zeros((1, X.shape[1])))
        if self.n_fingerprints == 1:
            return single.centres, modes
        kmeans = KMeans(self.n_fingerprints, n_init=10, random_state=0)
        kmeans.fit((X[thinned(rows, X.shape[1])] - single.centres) / single.scale)
        centres = single.centres + kmeans.cluster_centers_ * single.scale
        return centres, single._replace(centres=centres).nearest(X)

    def _calibrate(self, distances: Floats, dependence: float, slope: float) -> None:
        self._calibration = calibrate(distances, dependence, slope)._asdict()
        self.min_false_alarm_rate_ = supported_rate(len(distances), dependence)

    def _set_offset(self) -> "CepstralDistanceDetector":
        self.offset_ = self.offset_at(self.false_alarm_rate)
        if self.false_alarm_rate < self.min_false_alarm_rate_:
            warn(
                f"Too little healthy data for false_alarm_rate={self.false_alarm_rate:g}: it "
                f"supports a rate of {self.min_false_alarm_rate_:.2g} or more, so the threshold is "
                "extrapolated. Use a longer healthy record, shorter windows or a higher rate.",
                CalibrationWarning,
            )
        return self
