"""Scoring a model on healthy data alone, by the injected faults that it catches."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._injection.faults import KINDS, Scale, check_kinds, typical_sizes
from .._injection.trials import prepare_trials
from .._monitor.faults import Fault
from .._utils.validation import check_integer
from .._utils.warnings import warn
from ..exceptions import UsageWarning

_MAX_WINDOWS = 48  # that each fault is injected into


def make_injection_scorer(*, kinds: Any = KINDS, n_sizes: int = 12) -> Any:
    """Make a scorer that needs no fault labels, because it injects faults into healthy data.

    The faults are those of `skcepstrum.sensitivity`, on one output at a time, in sizes from slight
    to gross. They depend on the data alone, so that all models in a search meet the same ones.

    The score is the share of faulty verdicts that are alarms, less the share of false alarms on
    the same data without faults (Youden's J). It is 0 both for a model that flags everything and
    for one that flags nothing. The delay of an alarm is not scored, so offer a search only those
    window sizes that you can wait for.

    Parameters
    ----------
    kinds : str or sequence of str, default=("offset", "gain", "lag", "noise")
        The kinds of fault to inject.
    n_sizes : int, default=12
        The faults of each kind. The outputs take turns, so raise it if there are many.

    Returns
    -------
    callable
        ``scorer(estimator, X)``, for the `scoring` argument of a search. ``X`` holds healthy
        windows for a Pipeline, or a healthy log for a monitor.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer
    >>> from skcepstrum.datasets import make_plant_windows
    >>> from skcepstrum.model_selection import BlockedKFold
    >>> model = make_pipeline(MIMOCepstrumTransformer(n_inputs=2), CepstralDistanceDetector())
    >>> grid = {"mimocepstrumtransformer__features": ["system", "all"]}
    >>> scorer = make_injection_scorer(n_sizes=3)
    >>> search = GridSearchCV(model, grid, scoring=scorer, cv=BlockedKFold(2))
    >>> search.fit(make_plant_windows(240, n_times=128, random_state=0)).best_params_
    {'mimocepstrumtransformer__features': 'all'}
    """
    check_integer("n_sizes", n_sizes, 2)
    return partial(_score_injected, check_kinds(kinds), n_sizes)


def _score_injected(
    kinds: list[str], n_sizes: int, estimator: Any, X: Any, y: ArrayLike | None = None
) -> float:
    if y is not None and len(set(np.ravel(y))) > 1:
        warn(
            "y holds several labels, but the injection scorer takes all of X for healthy. Pass "
            "the healthy data alone, or use make_fault_scorer.",
            UsageWarning,
        )
    bench = prepare_trials(estimator, X, max_windows=_MAX_WINDOWS)
    gains = []
    for number, fault in enumerate(_faults(kinds, n_sizes, bench.scales)):
        trial = bench.trials[number % len(bench.trials)]
        gains.append((trial.count_alarms(fault) - trial.n_false_alarms) / trial.n_verdicts)
    return float(np.mean(gains))


def _faults(kinds: list[str], n_sizes: int, scales: list[Scale]) -> Iterator[Fault]:
    """Yield faults of every kind and size, with the outputs taking turns in a fixed shuffle."""
    order = np.random.default_rng(0).permutation(len(scales))
    outputs = np.resize(order, (len(kinds), n_sizes))
    for kind, turns in zip(kinds, outputs, strict=True):
        for rank, output in enumerate(turns):
            size = np.geomspace(*typical_sizes(kind, scales[output]), n_sizes)[rank]
            yield Fault(kind, output, size, scales[output].mean)
