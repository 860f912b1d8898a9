"""Features to the name of a fault."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from .._numerics.scoring.discriminant import (
    class_limits,
    class_means,
    fit_classes,
    held_out_class_distances,
)
from .._numerics.scoring.pool import fit_pool
from .._numerics.series.overlap import serial_dependence
from .._persistence.versioning import VersionedMixin, saved
from .._utils.arrays import Array, Floats
from .._utils.validation import check_fraction
from .._utils.warnings import warn
from ..exceptions import UsageWarning
from .answers import check_unknown_label, log_odds
from .feature_checks import are_additive
from .labels import Labels, check_re_encoding
from .validation import check_enough_rows, validate_features, validate_labels


@saved("classifier")
class CepstralFaultClassifier(VersionedMixin, ClassifierMixin, BaseEstimator):
    """Name a fault from its fingerprint: one, several at once, or none that is known.

    Several models of the classes are pooled: with spreads for each class, with one covariance for
    all, and with one for each operating regime. Each weighs as much as it helps on held-out
    windows. The simplest are shrunk so that about ten windows a fault are enough. Classes are taken
    as equally likely, since the number of examples of a fault says little about how often it
    occurs.

    The models are those of regularized discriminant analysis (Friedman, 1989), with the tails of
    Student's t, and regimes are found by k-means. For other priors, multiply `predict_proba` by
    them and normalize each row. The time of `fit` grows with the cube of the number of features:
    for hundreds of them, and for sample weights, use `SignatureClassifier`. Give the transformer
    before it ``normal_label``, or its reference may learn to predict a fault away.

    Parameters
    ----------
    normal_label : optional
        The label of healthy windows, which `decompose` needs.
    unknown_label : optional
        What `predict` answers for a window that fits no class. By default it gives the likeliest
        class regardless, as other classifiers do; `is_known` tells those windows either way.
        It must be of the labels' kind, text or a whole number, so that predictions can be scored.
    rejection_rate : float, default=0.01
        About this share of the windows of known classes is taken for unknown.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    means_ : ndarray of shape (n_classes, n_features)
        The mean features of each class.
    fingerprints_ : ndarray of shape (n_classes, n_features)
        The change that each class makes: its mean less that of `normal_label`, if that is given.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of str of shape (n_features,)
        Their names, if `X` had any.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from skcepstrum import MIMOCepstrumTransformer
    >>> u = np.random.default_rng(0).normal(size=(31, 512))
    >>> y = u + 0.1 * np.random.default_rng(1).normal(size=u.shape)
    >>> lag, echo = ([0.5], [1, -0.5]), ([1, 0, 0, 0, 0.5], [1])
    >>> y[10:20], y[20:30] = lfilter(*lag, y[10:20]), lfilter(*echo, y[20:30])
    >>> y[30] = lfilter(*lag, lfilter(*echo, y[30]))  # both at once
    >>> X = MIMOCepstrumTransformer(n_inputs=1).fit_transform(np.stack([u, y], axis=1))
    >>> classifier = CepstralFaultClassifier(normal_label="ok", unknown_label="?")
    >>> classifier.fit(X[:30], np.repeat(["ok", "lag", "echo"], 10)).predict(X[29:]).tolist()
    ['echo', '?']
    >>> classifier.decompose(X[30:]).round(1)
       echo  lag
    0   1.0  1.0
    """

    def __init__(
        self, normal_label: Any = None, *, unknown_label: Any = None, rejection_rate: float = 0.01
    ) -> None:
        self.normal_label = normal_label
        self.unknown_label = unknown_label
        self.rejection_rate = rejection_rate

    def fit(self, X: ArrayLike, y: ArrayLike) -> "CepstralFaultClassifier":
        """Learn the fingerprint of each class.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features, those of each class in time order.
        y : array_like of shape (n_windows,)
            The condition of each window.

        Returns
        -------
        CepstralFaultClassifier
            This classifier.
        """
        check_fraction("rejection_rate", self.rejection_rate)
        features = validate_features(self, X, reset=True)
        check_enough_rows(self, len(features), 2)
        labels = validate_labels(y)
        check_consistent_length(features, labels)
        classes, codes = np.unique(labels, return_inverse=True)
        normal, unknown = self._special_labels(Labels(classes.tolist(), codes))

        order = np.argsort(codes, kind="stable")
        features, codes = features[order], codes[order]
        n_overlapping, rows_per_independent = serial_dependence(
            features, class_means(features, codes), codes
        )
        self.classes_, self._normal = classes, normal
        self._answers = classes if unknown is None else np.array([*classes.tolist(), unknown])
        self._discriminant = fit_classes(features, codes, rows_per_independent)
        self._pool = fit_pool(features, codes, n_overlapping, rows_per_independent)
        self.means_ = self._discriminant.centres
        self.fingerprints_ = self.means_ - (0 if normal is None else self.means_[normal])
        self._additive = are_additive(features, getattr(self, "feature_names_in_", ()))
        distances = held_out_class_distances(features, codes, n_overlapping, rows_per_independent)
        self._limits = class_limits(distances, codes, rows_per_independent, self.rejection_rate)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Name the condition of each window.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows,)
            The likeliest label, or `unknown_label` if that is set and no class fits.
        """
        best, known = self._likeliest(X)
        rejects = len(self._answers) > len(self.classes_)  # then the last answer is "unknown"
        return self._answers[np.where(known, best, -1) if rejects else best]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Weigh the known classes against each other.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows, n_classes)
            Probabilities given that one of the classes is right, and that all are equally likely
            beforehand. They are calibrated on held-out stretches of the training windows.
        """
        features = self._features(X)
        return self._pool.probabilities(features)

    def decision_function(self, X: ArrayLike) -> Floats:
        """Give the log odds of each class against the others.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows, n_classes), or (n_windows,) for the second of two classes
            The log odds.
        """
        return log_odds(self.predict_proba(X))

    def is_known(self, X: ArrayLike) -> Array:
        """Tell whether each window looks like its likeliest class.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of bool of shape (n_windows,)
            False for "none of these": a new fault, or a mix of known ones.
        """
        return self._likeliest(X)[1]

    def decompose(self, X: ArrayLike) -> pd.DataFrame:
        """Write each window's change as a sum of the known faults' fingerprints.

        With several faults, this needs features that add when changes are cascaded, as those of
        ``features="system"`` do. Those of ``features="all"`` do not, and draw a warning. So do the
        other families that do not add, but only if the features have names.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        DataFrame of shape (n_windows, n_classes - 1)
            A non-negative weight for each fault, where 1 is as strong as in training.
        """
        check_is_fitted(self, "means_")
        if self._normal is None or len(self.classes_) < 2:
            raise ValueError(
                "decompose measures faults from normal: set normal_label, and fit on healthy "
                "windows and at least one fault."
            )
        if not self._additive:
            warn(
                'Residual features do not add up over faults; decompose features="system".',
                UsageWarning,
            )
        weights = self._discriminant.decompose(self._features(X), self._normal)
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(weights, index, np.delete(self.classes_, self._normal))

    def _features(self, X: ArrayLike) -> Array:
        check_is_fitted(self, "means_")
        return validate_features(self, X, reset=False)

    def _likeliest(self, X: ArrayLike) -> tuple[Array, Array]:
        """Return each window's likeliest class, and whether the window lies within its limit."""
        features = self._features(X)
        best = self._pool.probabilities(features).argmax(axis=1)
        distances = self._discriminant.distances(features)
        return best, distances[np.arange(len(best)), best] <= self._limits[best]

    def _special_labels(self, labels: Labels) -> tuple[int | None, Any]:
        """Return the number of the healthy class and the answer for unknown windows, or Nones."""
        if len(labels.classes) == len(labels.codes):
            raise ValueError("Every class has 1 sample, so spreads are unknown; give each several.")
        normal = None
        if self.normal_label in labels.classes:
            check_re_encoding(labels, self.normal_label)
            normal = labels.classes.index(self.normal_label)
        elif self.normal_label is not None:
            absence = labels.describe_absence(self.normal_label)
            if not labels.may_be_re_encoded:
                raise ValueError(absence)
            # Neither label has a meaning among the codes, and telling classes apart needs neither.
            warn(f"{absence} Until then, decompose and unknown_label are off.", UsageWarning)
            return None, None
        check_unknown_label(self.unknown_label, np.array(labels.classes))
        return normal, self.unknown_label
