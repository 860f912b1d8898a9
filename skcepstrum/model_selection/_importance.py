"""Which channels a classifier's answers depend on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._estimators.records import Record, as_records
from .._estimators.validation import validate_labels
from .._logs.table.channels import locate
from .._logs.window_names import names_of
from .._utils.validation import check_integer
from .._utils.warnings import gather_findings


def channel_importance(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    *,
    channel_names: Sequence[str] | None = None,
    n_repeats: int = 3,
    random_state: Any = 0,
) -> pd.Series:
    """Measure how much a fitted classifier relies on each channel.

    Each record gets one channel from another record, drawn at random, and both are cut to the
    shorter's length (Breiman's permutation importance). The importance is the fall in the
    probability of the true class, averaged so that classes count alike. An estimator without
    probabilities is judged by its balanced accuracy.

    Channels that tell the same share their importance. Where a fault shows in how an output
    follows an input, both matter. The cost is one prediction for each channel and repeat.

    Parameters
    ----------
    estimator : RecordClassifier, or another classifier of records or windows
        Fitted. It may be a Pipeline, a search or a calibrated classifier.
    X : list of records, or array_like of shape (n_records, n_channels, n_times)
        Records of several classes, best ones that the estimator has not seen.
    y : array_like of shape (n_records,)
        Their labels.
    channel_names : sequence of str, optional
        Names for the channels of arrays; by default those at fit, or else positions.
    n_repeats : int, default=3
        How often the records are drawn.
    random_state : int, RandomState or None, default=0
        Seeds the draws.

    Returns
    -------
    Series of shape (n_channels,)
        The importance of each channel, in the first record's order. It is near 0 for one that
        does not matter, and at most about ``1 - 1 / n_classes``.

    Examples
    --------
    >>> import numpy as np
    >>> from skcepstrum import RecordClassifier
    >>> X, y = np.random.default_rng(0).normal(size=(40, 3, 12)), np.tile(["ok", "hot"], 20)
    >>> X[y == "hot", 1] += 3
    >>> classifier = RecordClassifier().fit(X[:20], y[:20])
    >>> channel_importance(classifier, X[20:], y[20:], channel_names=["p", "T", "q"]).idxmax()
    'T'
    """
    check_integer("n_repeats", n_repeats, 1)
    records, labels = as_records(X), validate_labels(y)
    if len(labels) != len(records) or len(set(labels)) < 2:
        raise ValueError(
            f"y must give each of the {len(records)} records a label, of at least two classes; "
            f"got {len(labels)} labels of {len(set(labels))}."
        )
    _score(estimator, X, labels)  # whatever is amiss with the records is said here, and once
    if unseen := set(labels.tolist()) - set(estimator.classes_.tolist()):
        raise ValueError(f"The estimator knows no class {unseen.pop()!r}; leave those records out.")
    names = _names(estimator, X, records[0], channel_names)
    signals = [
        record.iloc[:, locate(record, names)] if isinstance(record, pd.DataFrame) else record
        for record in records
    ]
    pack = np.stack if isinstance(X, np.ndarray) and X.ndim == 3 else list
    falls, random = np.zeros(len(names)), check_random_state(random_state)
    with gather_findings():
        for _ in range(n_repeats):
            donors = [signals[i] for i in random.permutation(len(signals))]
            scores = [
                _score(estimator, pack(_mix(signals, donors, channels)), labels)
                for channels in [[], *([i] for i in range(len(names)))]
            ]
            falls += scores[0] - np.array(scores[1:])
    return pd.Series(falls / n_repeats, pd.Index(names, name="channel"), name="importance")


def _names(estimator: Any, X: Any, first: Record, given: Sequence[str] | None) -> list[Any]:
    fitted = getattr(estimator, "feature_names_in_", None)
    if isinstance(first, pd.DataFrame):  # columns that were not there at fit play no part
        return [name for name in first.columns if fitted is None or str(name) in fitted]
    cut_from = names_of(X) if isinstance(X, np.ndarray) else None
    names = next(n for n in (given, fitted, cut_from, range(len(first))) if n is not None)
    if len(names) != len(first):
        raise ValueError(f"channel_names must name the {len(first)} channels; got {list(names)}.")
    return list(names)


def _mix(records: list[Record], donors: list[Record], channels: list[int]) -> list[Record]:
    """Give each record some of its donor's channels."""
    mixed = []
    for pair in zip(records, donors, strict=True):
        own, other = (r.T if isinstance(r, np.ndarray) else r for r in pair)
        own = own.iloc[: len(other)].copy() if isinstance(own, pd.DataFrame) else own[: len(other)]
        lent = np.asarray(other)[: len(own)]
        if isinstance(own, pd.DataFrame):
            for i in channels:
                own.isetitem(i, lent[:, i])
            mixed.append(own)
        else:
            mixed.append(np.where(np.isin(np.arange(own.shape[1]), channels), lent, own).T)
    return mixed


def _score(estimator: Any, X: Any, labels: Any) -> float:
    if hasattr(estimator, "predict_proba"):
        right = np.sum(estimator.predict_proba(X), 1, where=labels[:, None] == estimator.classes_)
    else:
        right = estimator.predict(X) == labels
    return float(pd.Series(right).groupby(labels).mean().mean())
