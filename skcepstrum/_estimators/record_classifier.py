"""Whole records to the name of a fault."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from .._numerics.linalg import TINY
from .._persistence.versioning import VersionedMixin, saved
from .._utils.arrays import Array, Floats
from .._utils.validation import check_integer
from .answers import check_unknown_label, log_odds, name_classes
from .records import Layout, as_records, cut, default_window
from .signature_classifier import SignatureClassifier
from .transformer import MIMOCepstrumTransformer
from .validation import validate_labels, validate_weights


def _offers(method: str) -> Any:
    def check(self: "RecordClassifier") -> bool:
        estimator = getattr(self, "estimator_", self.estimator)
        return estimator is None or hasattr(_steps(estimator)[-1][1], method)

    return available_if(check)


@saved("record classifier")
class RecordClassifier(VersionedMixin, ClassifierMixin, BaseEstimator):
    """Name the condition of whole records, of any lengths.

    A record is a DataFrame ``(n_times, n_channels)`` or an array ``(n_channels, n_times)``, and
    ``X`` is a list of them or a 3-D array. Each is cut into windows, which `estimator` classifies,
    and its windows are pooled into one answer. Cross-validation therefore never splits a record.

    Columns go by name where records have names. Rows are taken as evenly spaced. Two things are
    mended with a warning: up to a tenth of a channel may be missing, and is interpolated, and a
    record may be as short as a quarter of a window, and is repeated. Arrays with far more
    channels than rows are taken for transposed; pass such records as DataFrames.

    Parameters
    ----------
    estimator : classifier of windows ``(n_windows, n_channels, n_times)``, optional
        By default a Pipeline of ``MIMOCepstrumTransformer(features="signature")`` and
        `SignatureClassifier`. Its ``n_inputs`` and ``normal_label`` are set from `inputs` and
        `normal_label`, where those are given.
    window_size : int, optional
        Rows in a window. By default the length of the records if that is equal, and somewhat under
        that of the short ones if not. Where records are long and few, they are cut further.
    step : int, optional
        Rows from the start of one window to that of the next; half a window by default. The last
        window ends where its record does.
    inputs : sequence of str or int, default=()
        The channels that drive the plant, by name or position.
    outputs : sequence of str or int, optional
        The other channels to take; by default all.
    normal_label : optional
        The label of healthy records, from which the reference learns. Without it, and where
        scikit-learn has re-encoded the labels, the default estimator takes the commonest class.
    unknown_label : optional
        What `predict` answers for a record that fits no class; by default that of the estimator's
        last step, or else the likeliest class. It must be of the labels' kind.
    rejection_rate : float, default=0.01
        About this share of the records of known classes, or less, is taken for unknown by the
        default estimator.
    random_state : int, RandomState or None, default=0
        Seeds the default estimator.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    estimator_ : classifier
        The fitted estimator. ``estimator_[0].get_feature_names_out()`` names the default's
        features after the channels.
    channels_ : list of str
        The channels as `estimator_` gets them, inputs first. Those of arrays are their positions.
    window_size_, step_ : int
        The windows that were cut.
    n_features_in_ : int
        The number of channels in the first training record.
    feature_names_in_ : ndarray of str of shape (n_channels,)
        Their names, if it had any.

    Examples
    --------
    >>> from skcepstrum.datasets import make_plant_windows
    >>> healthy = make_plant_windows(11, n_times=128, random_state=0)
    >>> slow = make_plant_windows(11, n_times=200, pole_radius=0.5, random_state=1)
    >>> classifier = RecordClassifier(inputs=[0, 1], normal_label="ok")
    >>> classifier = classifier.fit([*healthy[1:], *slow[1:]], 10 * ["ok"] + 10 * ["changed"])
    >>> classifier.predict([healthy[0], slow[0]]).tolist()
    ['ok', 'changed']
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        window_size: int | None = None,
        step: int | None = None,
        inputs: Sequence[Hashable] = (),
        outputs: Sequence[Hashable] | None = None,
        normal_label: Any = None,
        unknown_label: Any = None,
        rejection_rate: float = 0.01,
        random_state: Any = 0,
    ) -> None:
        self.estimator = estimator
        self.window_size = window_size
        self.step = step
        self.inputs = inputs
        self.outputs = outputs
        self.normal_label = normal_label
        self.unknown_label = unknown_label
        self.rejection_rate = rejection_rate
        self.random_state = random_state

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "RecordClassifier":
        """Learn the classes from labelled records.

        Parameters
        ----------
        X : list of records, or array_like of shape (n_records, n_channels, n_times)
            The records. Keep those of one machine or session together, so that the folds which
            calibrate the probabilities do too.
        y : array_like of shape (n_records,)
            The condition of each.
        sample_weight : array_like of shape (n_records,), optional
            The weight of each record's windows. A record of weight 0 is left out.

        Returns
        -------
        RecordClassifier
            This classifier.
        """
        for name in ("window_size", "step"):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1)
        records, labels = as_records(X), validate_labels(y)
        if len(labels) != len(records):
            raise ValueError(
                f"y has {len(labels)} labels for {len(records)} records; give one each."
            )
        weights = validate_weights(sample_weight, len(records))
        kept = np.flatnonzero(weights)
        classes = np.unique(labels[kept])
        if len(classes) < 2:
            raise ValueError(
                f"y holds only one class, {classes.tolist()[0]!r}. To learn from healthy records "
                "alone, use CepstralMonitor."
            )
        check_unknown_label(self.unknown_label, classes, unless_re_encoded=True)
        layout = Layout.of(records, self.inputs, self.outputs)
        signals, names = layout.read(records), layout.channels.names
        size = self.window_size or default_window([signals[i] for i in kept], labels[kept])
        step = self.step or max(size // 2, 1)
        windows, sources = cut(signals, size, step, names, kept)

        estimator = self._new_estimator(layout.channels.n_inputs)
        parameters = _fit_parameters(estimator, names, weights[sources], sources)
        with config_context(enable_metadata_routing=False):  # they are addressed by step
            self.estimator_ = estimator.fit(windows, labels[sources], **parameters)
        self.classes_, self.channels_, self._layout = classes, names, layout
        self.window_size_, self.step_ = size, step
        self.n_features_in_ = layout.channels.n_columns
        self.__dict__.pop("feature_names_in_", None)
        if layout.channels.named and isinstance(first := records[0], pd.DataFrame):
            self.feature_names_in_ = np.array([str(name) for name in first.columns], dtype=object)
        return self

    def predict(self, X: Any) -> Array:
        """Name the condition of each record.

        Parameters
        ----------
        X : list of records, or array_like of shape (n_records, n_channels, n_times)
            The records.

        Returns
        -------
        ndarray of shape (n_records,)
            The likeliest label, or `unknown_label` if that is set and no class fits.
        """
        features, sources = self._features(X)
        scores = self._decisions(features, sources)
        best = scores.argmax(axis=1) if scores.ndim > 1 else (scores > 0).astype(int)
        unknown = self.unknown_label
        if unknown is None:
            unknown = getattr(self._last, "unknown_label", None)
        if unknown is None:
            return self.classes_[best]
        return name_classes(self.classes_, best, self._known(features, sources), unknown)

    @_offers("predict_proba")
    def predict_proba(self, X: Any) -> Floats:
        """Weigh the known classes against each other.

        Parameters
        ----------
        X : list of records, or array_like of shape (n_records, n_channels, n_times)
            The records.

        Returns
        -------
        ndarray of shape (n_records, n_classes)
            With a `SignatureClassifier`, probabilities that were calibrated on held-out records.
            With another estimator, the mean of its probabilities over a record's windows.
        """
        return self._probabilities(*self._features(X))

    def decision_function(self, X: Any) -> Floats:
        """Give the log odds of each class against the others.

        Parameters
        ----------
        X : list of records, or array_like of shape (n_records, n_channels, n_times)
            The records.

        Returns
        -------
        ndarray of shape (n_records, n_classes), or (n_records,) for the second of two classes
            The log odds; or, if the estimator has no probabilities, the mean of its decisions.
        """
        return self._decisions(*self._features(X))

    @_offers("is_known")
    def is_known(self, X: Any) -> Array:
        """Tell whether each record looks like a known class.

        Parameters
        ----------
        X : list of records, or array_like of shape (n_records, n_channels, n_times)
            The records.

        Returns
        -------
        ndarray of bool of shape (n_records,)
            False for "none of these": most of the record's windows fit no class.
        """
        return self._known(*self._features(X))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    @property
    def _last(self) -> Any:
        return _steps(self.estimator_)[-1][1]

    def _new_estimator(self, n_inputs: int) -> Any:
        if self.estimator is None:
            estimator = make_pipeline(
                MIMOCepstrumTransformer(features="signature"),
                SignatureClassifier(
                    rejection_rate=self.rejection_rate, random_state=self.random_state
                ),
            )
        else:
            estimator = clone(self.estimator)
        last = _steps(estimator)[-1][1]
        if not (hasattr(last, "predict_proba") or hasattr(last, "decision_function")):
            raise ValueError("estimator must have predict_proba or decision_function, to pool.")
        if self.unknown_label is not None and not hasattr(last, "is_known"):
            raise ValueError(
                f"unknown_label needs a last step with is_known, which {type(last).__name__} "
                "lacks. Use a SignatureClassifier or a CepstralFaultClassifier."
            )
        given = {"n_inputs": n_inputs or None, "normal_label": self.normal_label}
        values = {key: given.get(key.rpartition("__")[2]) for key in estimator.get_params()}
        return estimator.set_params(
            **{k: value for k, value in values.items() if value is not None}
        )

    def _features(self, X: Any) -> tuple[Any, Array]:
        """Return what the last step takes for each window, and the record of each."""
        check_is_fitted(self, "estimator_")
        signals = self._layout.read(as_records(X))
        features, sources = cut(
            signals, self.window_size_, self.step_, self.channels_, np.arange(len(signals))
        )
        for _, step in _steps(self.estimator_)[:-1]:
            features = step.transform(features)
        return features, sources

    def _probabilities(self, features: Any, sources: Array) -> Floats:
        probabilities = self._last.predict_proba(features)
        if isinstance(self._last, SignatureClassifier):
            return softmax(_pool(np.log(probabilities + TINY), sources), axis=1)
        return _pool(probabilities, sources)

    def _decisions(self, features: Any, sources: Array) -> Floats:
        if hasattr(self._last, "predict_proba"):
            return log_odds(self._probabilities(features, sources))
        return _pool(self._last.decision_function(features), sources)

    def _known(self, features: Any, sources: Array) -> Array:
        return _pool(self._last.is_known(features), sources) >= 0.5


def _steps(estimator: Any, prefix: str = "") -> list[tuple[str, Any]]:
    """List the steps of nested Pipelines, each with the prefix of its fit parameters."""
    if not isinstance(estimator, Pipeline):
        return [] if estimator in (None, "passthrough") else [(prefix, estimator)]
    return [pair for name, step in estimator.steps for pair in _steps(step, f"{prefix}{name}__")]


def _fit_parameters(
    estimator: Any, names: list[str], weights: Floats, sources: Array
) -> dict[str, Any]:
    """Hand the names to the first step, and the weights and the records to the last."""
    steps, parameters = _steps(estimator), dict[str, Any]()
    (head, first), (tail, last) = steps[0], steps[-1]
    if has_fit_parameter(first, "channel_names"):
        parameters[f"{head}channel_names"] = names
    if isinstance(last, SignatureClassifier):
        parameters[f"{tail}groups"] = sources
    if np.ptp(weights):
        if not has_fit_parameter(last, "sample_weight"):
            raise ValueError(
                f"{type(last).__name__} takes no sample_weight, so records can only be kept or "
                "left out. Use weights of 1 and 0, or another estimator."
            )
        parameters[f"{tail}sample_weight"] = weights
    return parameters


def _pool(values: Array, sources: Array) -> Floats:
    """Average the windows of each record."""
    starts = np.flatnonzero(np.diff(sources, prepend=-1))
    return (np.add.reduceat(values, starts, dtype=float).T / np.bincount(sources)).T
