"""Features to alarms, at a promised false-alarm rate."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.cluster import KMeans
from sklearn.utils.validation import check_is_fitted

from .._numerics import tuning
from .._numerics.scoring.calibration import calibrate, drift_allowance, supported_rate
from .._numerics.scoring.fingerprint import Fingerprint, Sample, spread, thinned
from .._numerics.scoring.outliers import find_outliers
from .._numerics.series.overlap import serial_dependence
from .._persistence.versioning import VersionedMixin, saved
from .._utils.arrays import Array, Floats
from .._utils.validation import check_choice, check_fraction, check_integer
from .._utils.warnings import warn
from ..exceptions import CalibrationWarning, UsageWarning
from .feature_checks import check_not_decorrelated, check_one_cepstrum
from .labels import read_labels, select_healthy
from .scoring import area_under_curve
from .validation import check_enough_rows, validate_features

DEFAULT_MAX_DRIFT = 2.0
_MIN_WINDOWS = 3


@saved("detector")
class CepstralDistanceDetector(VersionedMixin, OutlierMixin, BaseEstimator):
    """Learn the fingerprint of a healthy plant, and flag windows that lie far from it.

    **Feed it** ``MIMOCepstrumTransformer(features="all")``. The transformer's default features,
    ``"system"``, miss small faults in windows of a few hundred samples. Put no PCA between the two.

    The score is minus the squared distance to the nearest fingerprint, in which a feature with
    heavy healthy tails counts for less. The threshold comes from the scores of training windows
    against fingerprints learnt without them and their neighbours, and widens as far as the two
    halves of the data drift apart. Pass the windows in time order, so that this can be seen.
    The rate holds while the plant behaves as it did in training; `partial_fit` adds a
    healthy condition that training lacked, and `recalibrate` moves the threshold.

    Parameters
    ----------
    metric : {"standardized", "martin"}, default="standardized"
        ``"standardized"`` suits any features in any units. It measures each in its own healthy
        spread, and discounts the directions in which healthy features clearly move together.
        ``"martin"`` is `cepstral_distance`. It assumes that the columns are ``c[1], ..., c[K]``
        of one cepstrum, as ``features="system"`` gives them. Other columns are refused if they
        have names. Without names only ``features="all"`` and standardized ones draw a warning.
    false_alarm_rate : float, default=0.01
        The share of fresh healthy windows that should be flagged.
    n_fingerprints : int, default=1
        The number of healthy operating modes, which k-means finds.
    max_contamination : float, default=0.1
        The largest share of training windows that may be set aside as faulty, for lying far
        beyond all others. Set it to 0 if rare training windows are known to be healthy.
    normal_label : optional
        The label of healthy windows in `y`. With it, `fit` learns from those alone, and `score`
        judges the detector on labelled windows. Give the transformer the same label.
    max_drift : float, default=2.0
        The largest factor by which the threshold is widened for drift to come, when the healthy
        data itself drifts. With 1 it leaves room only for the drift between the halves.
    robust : bool, default=False
        Whether every feature counts as heavy-tailed, since a real plant later strays further than
        its training data showed. The monitor's default detector has it.

    Attributes
    ----------
    fingerprints_ : ndarray of shape (n_fingerprints, n_features)
        The mean features of each mode.
    spread_ : ndarray of shape (n_features,)
        The healthy standard deviation of each feature about its fingerprint.
    offset_ : float
        The score under which a window is flagged.
    support_ : ndarray of bool of shape (n_windows,)
        The training windows that were kept: not labelled as faults, and not set aside.
    held_out_scores_ : ndarray of shape (n_windows,)
        Each window's score against a fingerprint learnt without it, times `drift_`. It is NaN for
        a window that is labelled as a fault.
    drift_ : float
        How much further out than expected each half of the windows lies, seen from the other. It
        is 1 where chance explains that, as on a stationary plant.
    min_false_alarm_rate_ : float
        The lowest rate that the calibration data supports. Asking for less draws a warning.
    library_ : object
        All fingerprints: the training data's, and those of `partial_fit`. Its contents are not
        public.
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

    _fingerprint: Fingerprint

    def __init__(
        self,
        *,
        metric: str = "standardized",
        false_alarm_rate: float = 0.01,
        n_fingerprints: int = 1,
        max_contamination: float = 0.1,
        normal_label: Any = None,
        max_drift: float = DEFAULT_MAX_DRIFT,
        robust: bool = False,
    ) -> None:
        self.metric = metric
        self.false_alarm_rate = false_alarm_rate
        self.n_fingerprints = n_fingerprints
        self.max_contamination = max_contamination
        self.normal_label = normal_label
        self.max_drift = max_drift
        self.robust = robust

    @property
    def library_(self) -> Fingerprint:
        """All fingerprints."""
        return self._fingerprint

    def fit(self, X: ArrayLike, y: object = None) -> "CepstralDistanceDetector":
        """Learn the fingerprints and the threshold.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features in time order; of healthy windows, unless `y` tells those from the others.
        y : array_like of shape (n_windows,), optional
            Labels; see `normal_label`.

        Returns
        -------
        CepstralDistanceDetector
            This detector.
        """
        check_choice("metric", self.metric, ("standardized", "martin"))
        check_fraction("false_alarm_rate", self.false_alarm_rate)
        check_integer("n_fingerprints", self.n_fingerprints, 1)
        check_fraction("max_contamination", self.max_contamination, 0.25, zero=True)
        check_max_drift(self.max_drift)
        features = validate_features(self, X, reset=True)
        healthy = select_healthy(y, len(features), self.normal_label, type(self).__name__)
        check_enough_rows(self, healthy.sum(), _MIN_WINDOWS * self.n_fingerprints)
        if self.metric == "martin":
            check_one_cepstrum(features, getattr(self, "feature_names_in_", ()))
        check_not_decorrelated(features)

        kept, distances = self._learn(features if healthy.all() else features[healthy])
        self.support_, self.held_out_scores_ = healthy.copy(), np.full(len(healthy), np.nan)
        self.support_[healthy], self.held_out_scores_[healthy] = kept, -distances
        self._normal_label = self.normal_label
        return self._set_offset()

    def partial_fit(self, X: ArrayLike, y: object = None) -> "CepstralDistanceDetector":
        """Learn these rows as one more healthy condition. An unfitted detector is fitted to them.

        The condition gets up to four centres, each with spreads of its own, and a window is scored
        against the nearest of all centres. The threshold and the fitted attributes stay, so no
        score gets worse, and a window that lies between two conditions is still flagged.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features of one or more windows.
        y : array_like of shape (n_windows,), optional
            Labels. With `normal_label`, windows that have another label are passed over.

        Returns
        -------
        CepstralDistanceDetector
            This detector.

        Examples
        --------
        >>> noise = np.random.default_rng(0).normal(size=(500, 8))
        >>> detector = CepstralDistanceDetector().fit(noise).partial_fit(noise[:100] + 6)
        >>> detector.predict([[level] * 8 for level in (0, 6, 3, -6)])
        array([ 1,  1, -1, -1])
        """
        if not hasattr(self, "offset_"):
            return self.fit(X, y)
        features, label = validate_features(self, X, reset=False), self._normal_label
        labels = read_labels(y, len(features))
        if label is None or labels is None or label in labels.classes:
            features = features[select_healthy(y, len(features), label, type(self).__name__)]
            self._fingerprint = self._fingerprint.learn(features, widens=self.metric != "martin")
        else:
            warn(f"Nothing was learnt: {labels.describe_absence(label)}", UsageWarning)
        return self

    def forget(self, position: int) -> "CepstralDistanceDetector":
        """Drop a condition of `partial_fit`, as if it had never been learnt.

        Parameters
        ----------
        position : int
            Its place among those that the detector now holds, from 0 for the oldest.

        Returns
        -------
        CepstralDistanceDetector
            This detector.
        """
        check_is_fitted(self, "offset_")
        check_integer("position", position, 0)
        if position >= (n_conditions := len(self._fingerprint.conditions)):
            raise ValueError(
                f"position counts from 0, and partial_fit has added {n_conditions} conditions; "
                f"got {position}."
            )
        self._fingerprint = self._fingerprint.forget(position)
        return self

    def fit_predict(self, X: ArrayLike, y: object = None) -> Array:
        """Fit, and tell the normal training windows from the faulty ones.

        Parameters
        ----------
        X, y
            As for `fit`.

        Returns
        -------
        ndarray of int of shape (n_windows,)
            +1 for normal, -1 for a fault.
        """
        return self.fit(X, y).predict(X)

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
            features = validate_features(self, X, reset=False)
            check_enough_rows(self, len(features), _MIN_WINDOWS)
            fingerprint, rows = self._fingerprint, np.arange(len(features))
            regimes = fingerprint.nearest(features)
            centres = fingerprint.centres
            sample = Sample(
                features, regimes, centres, *serial_dependence(features, centres, regimes)
            )
            self._calibrate(sample, fingerprint, rows, fingerprint.distances(features))
            self.drift_ = 1.0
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
        return -self._calibration.threshold(false_alarm_rate)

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
        if not hasattr(self, "offset_"):  # spares each streamed row the slow check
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
        scores = self.score_samples(X)
        if self.false_alarm_rate != self._rate_in_use:
            warn(
                f"false_alarm_rate was set to {self.false_alarm_rate!r} after fit, and the "
                f"threshold is still that for {self._rate_in_use:g}. Call recalibrate().",
                UsageWarning,
            )
        return scores - self.offset_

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

    def score(self, X: ArrayLike, y: ArrayLike, *, sample_weight: ArrayLike | None = None) -> float:
        """Judge how well the scores tell healthy windows from faulty ones; higher is better.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features of healthy and of faulty windows.
        y : array_like of shape (n_windows,)
            Labels: `normal_label` for healthy windows, any other for faults. Without
            `normal_label` they must be +1 and -1, as `predict` gives them.
        sample_weight : array_like of shape (n_windows,), optional
            How much each window counts.

        Returns
        -------
        float
            The area under the ROC curve: 1 if every fault scores under every healthy window, and
            0.5 by chance. It does not depend on `false_alarm_rate`. NaN, with a warning, if
            nothing says which label is the healthy one.
        """
        return area_under_curve(self.score_samples(X), y, self._normal_label, sample_weight)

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
        return self._calibration.p_values(distances)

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

    def _learn(self, X: Array) -> tuple[Array, Floats]:
        """Learn from healthy rows; return those that it kept, and the held-out distances."""
        kept = ~find_outliers(X, self.max_contamination)
        centres, regimes = self._find_regimes(X, kept)
        if self.n_fingerprints > 1:  # a fault may hide between the regimes
            kept = ~find_outliers(X - centres[regimes], self.max_contamination)
        dependence = serial_dependence(X, centres, regimes, tuning.OVERLAP_SHARE)
        sample = Sample(X, regimes, centres, *dependence, self.metric, self.robust)
        rows = np.flatnonzero(kept)
        fingerprint = sample.fit(rows)
        distances, self.drift_ = sample.held_out(fingerprint, kept)
        allowance = drift_allowance(self.drift_, self.max_drift, self.robust)
        self._calibrate(sample, fingerprint, rows, allowance * distances[kept])
        self._fingerprint = fingerprint
        self.fingerprints_, rows = fingerprint.centres, thinned(rows, X.shape[1])
        self.spread_ = spread(X[rows] - self.fingerprints_[regimes[rows]], centres)
        return kept, distances

    def _find_regimes(self, X: Array, kept: Array) -> tuple[Floats, Array]:
        """Return the centre of each operating regime, and the regime of each row."""
        rows = thinned(np.flatnonzero(kept), X.shape[1])
        centre = X[rows].mean(axis=0, dtype=float, keepdims=True)
        if self.n_fingerprints == 1:
            return centre, np.zeros(len(X), dtype=int)
        single = Sample(X, np.zeros(len(X), dtype=int), centre, 0, len(X), self.metric).fit(rows)
        kmeans = KMeans(self.n_fingerprints, n_init=10, random_state=0)
        kmeans.fit((X[rows] - centre) / single.scale)
        centres = centre + kmeans.cluster_centers_ * single.scale
        return centres, single._replace(centres=centres, freedom=None).nearest(X)

    def _calibrate(
        self, sample: Sample, fingerprint: Fingerprint, rows: Array, distances: Floats
    ) -> None:
        slope = sample.gaussian_slope(fingerprint, rows)
        self._calibration = calibrate(distances, sample.rows_per_independent, slope)
        self.min_false_alarm_rate_ = supported_rate(len(distances), sample.rows_per_independent)

    def _set_offset(self) -> "CepstralDistanceDetector":
        self._rate_in_use = self.false_alarm_rate
        self.offset_ = self.offset_at(self.false_alarm_rate)
        warn_if_unsupported(self.false_alarm_rate, self.min_false_alarm_rate_)
        return self


def warn_if_unsupported(rate: float, supported: float) -> None:
    """Warn of a false-alarm rate under the lowest that the calibration data supports."""
    if rate < float(f"{supported:.2g}"):  # as the message gives it
        warn(
            f"Too little healthy data for false_alarm_rate={rate:g}: it supports a rate of "
            f"{supported:.2g} or more, so the threshold is extrapolated. Use a "
            "longer healthy record, shorter windows or a higher rate.",
            CalibrationWarning,
        )


def check_max_drift(value: object) -> None:
    """Refuse a factor that is no number, or would narrow the threshold."""
    if not (isinstance(value, Real) and float(value) >= 1):
        raise ValueError(f"max_drift must be a number of at least 1; got {value!r}.")
