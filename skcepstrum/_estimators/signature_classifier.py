"""Many features to the name of a fault."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from .._persistence.versioning import VersionedMixin, saved
from .._utils.arrays import Array, Floats
from .._utils.validation import check_fraction
from .answers import check_unknown_label, log_odds, name_classes
from .ensemble import Ensemble
from .validation import check_enough_rows, validate_features, validate_labels, validate_weights


@saved("signature classifier")
class SignatureClassifier(VersionedMixin, ClassifierMixin, BaseEstimator):
    """Name a fault from hundreds of features, such as those of ``features="signature"``.

    It pools two learners that err differently: extremely randomized trees on the features that
    tell the classes apart best, and a shrunk linear discriminant on all of them. Their log
    probabilities are added with the weights that minimize the log loss on held-out rows, which
    also calibrates the result. Classes are taken as equally likely. It is the last step of
    `RecordClassifier`'s default Pipeline.

    Parameters
    ----------
    unknown_label : optional
        What `predict` answers for a window that fits no class; by default the likeliest class.
        It must be of the labels' kind, text or a whole number.
    rejection_rate : float, default=0.01
        About this share of the windows of known classes, or less, is taken for unknown.
    random_state : int, RandomState or None, default=0
        Seeds the trees.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of the impurity that the trees remove.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of str of shape (n_features,)
        Their names, if `X` had any.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(61, 20))
    >>> X[30:, 0] += 8
    >>> X[60, 5] += 50
    >>> classifier = SignatureClassifier(unknown_label="?")
    >>> classifier.fit(X[:60], np.repeat(["ok", "leak"], 30)).predict(X[[0, 59, 60]]).tolist()
    ['ok', 'leak', '?']
    """

    def __init__(
        self, *, unknown_label: Any = None, rejection_rate: float = 0.01, random_state: Any = 0
    ) -> None:
        self.unknown_label = unknown_label
        self.rejection_rate = rejection_rate
        self.random_state = random_state

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "SignatureClassifier":
        """Learn the classes.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features, those of each class in time order.
        y : array_like of shape (n_windows,)
            The condition of each window.
        sample_weight : array_like of shape (n_windows,), optional
            How much each window counts. A class is as likely beforehand as its mean weight.
        groups : array_like of shape (n_windows,), optional
            The record of each window. Records are then held out whole, and what is calibrated is
            the normalized geometric mean of a record's probabilities.

        Returns
        -------
        SignatureClassifier
            This classifier.
        """
        check_fraction("rejection_rate", self.rejection_rate)
        features = validate_features(self, X, reset=True)
        check_enough_rows(self, len(features), 2)
        labels, weights = validate_labels(y), validate_weights(sample_weight, len(features))
        records = np.arange(len(labels)) if groups is None else column_or_1d(groups)
        check_consistent_length(features, labels, records)
        rows = np.flatnonzero(weights)
        classes, codes = np.unique(labels[rows], return_inverse=True)
        if len(classes) == len(codes):
            raise ValueError(
                "Every class has 1 sample, so none can be held out; give each several."
            )
        check_unknown_label(self.unknown_label, classes, unless_re_encoded=True)
        rows = rows[np.argsort(codes, kind="stable")]
        self._ensemble = Ensemble.learn(
            features[rows].astype(float, copy=False),
            np.sort(codes),
            weights[rows],
            pd.factorize(records[rows])[0],
            self.rejection_rate,
            check_random_state(self.random_state).randint(2**30),
        )
        self.classes_, self.feature_importances_ = classes, self._ensemble.merits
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
        best = self.predict_proba(X).argmax(axis=1)
        if self.unknown_label is None:
            return self.classes_[best]
        return name_classes(self.classes_, best, self.is_known(X), self.unknown_label)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Weigh the known classes against each other.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_windows, n_classes)
            Probabilities given that one of the classes is right.
        """
        features = self._features(X)
        return softmax(self._ensemble.scores(features), axis=1)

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
            False for "none of these".
        """
        features = self._features(X)
        return self._ensemble.is_known(features)

    def _features(self, X: ArrayLike) -> Array:
        check_is_fitted(self, "classes_")
        return validate_features(self, X, reset=False)
