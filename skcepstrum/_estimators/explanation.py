"""Summing a detector's contributions by channel and by kind of change."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline

from .._features.families import KINDS
from .._utils.arrays import Floats
from .._utils.validation import check_choice
from .detector import CepstralDistanceDetector
from .transformer import MIMOCepstrumTransformer


def explain_windows(
    model: Pipeline,
    X: ArrayLike,
    *,
    by: str | Sequence[str] = "channel",
    channel_names: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Say which channels, or which kinds of change, make up each window's distance.

    Parameters
    ----------
    model : Pipeline
        Fitted, from a `MIMOCepstrumTransformer` straight into a `CepstralDistanceDetector`.
    X : array_like of shape (n_windows, n_channels, n_times)
        Windows.
    by : {"channel", "kind", "family"} or list of these, default="channel"
        What to sum over. The kinds are dynamics, gain, level and coupling. Features of the
        plant as a whole count under the channel ``"system"``.
    channel_names : sequence of str, optional
        The channels' names. By default those given to `fit`, or ``u0, u1, ..., y0, y1, ...``.

    Returns
    -------
    DataFrame of shape (n_windows, n_groups)
        Non-negative parts whose rows add up to ``-model.score_samples(X)``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcepstrum.datasets import make_plant_windows
    >>> model = make_pipeline(
    ...     MIMOCepstrumTransformer(n_inputs=2, features="all"), CepstralDistanceDetector()
    ... ).fit(make_plant_windows(120, n_times=128, random_state=0))
    >>> X = make_plant_windows(1, n_times=128, random_state=1)
    >>> X[:, 3] += 0.5
    >>> explain_windows(model, X, by=["channel", "kind"]).loc[0].idxmax()
    ('y1', 'level')
    """
    has_two_steps = isinstance(model, Pipeline) and len(model) > 1
    transformer, detector = (model[-2], model[-1]) if has_two_steps else (None, None)
    if not (
        isinstance(transformer, MIMOCepstrumTransformer)
        and isinstance(detector, CepstralDistanceDetector)
    ):
        raise ValueError(
            "model must be a Pipeline that ends in a MIMOCepstrumTransformer and then a "
            "CepstralDistanceDetector. For other models, use the detector's contributions."
        )
    contributions = detector.contributions(model[:-1].transform(X))
    groups, membership = group_features(transformer.describe_features(channel_names), by)
    return pd.DataFrame(contributions @ membership, columns=groups)


def group_features(description: pd.DataFrame, by: str | Sequence[str]) -> tuple[pd.Index, Floats]:
    """Return the groups, and the ``(n_features, n_groups)`` matrix that sums features into them."""
    for key in [by] if isinstance(by, str) else by:
        check_choice("by", key, ("channel", "kind", "family"))
    keys = (
        pd.Index(description[by]) if isinstance(by, str) else description.set_index(list(by)).index
    )
    groups = pd.Index(KINDS, name="kind") if by == "kind" else keys.unique()
    return groups, (groups.get_indexer(keys)[:, None] == np.arange(len(groups))).astype(float)
