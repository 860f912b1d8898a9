"""Recognising features that an estimator would misread, by their names or else by their values.

A Pipeline passes names on only with ``set_output(transform="pandas")``.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._features.families import family_of
from .._utils.arrays import Array
from .._utils.warnings import warn
from ..exceptions import CalibrationWarning, UsageWarning

_N_PROBED_COLUMNS = 9
_N_PROBED_ROWS = 256
# A sample correlation is about 1 / sqrt(n) by chance, and under this share of that once in 10,000.
_EXACTLY_UNCORRELATED = 1e-4
_EXACTLY_STANDARDIZED = 1e-5  # above the rounding of float32
_MARTIN_ADVICE = 'Use one cepstrum, such as features="system", or metric="standardized".'


def check_not_decorrelated(features: Array) -> None:
    """Warn of features that a PCA has rotated to fit these very rows.

    Fresh rows vary more than these along the last components, and no held-out row can show that.
    """
    columns = [x for x in features[:, :_N_PROBED_COLUMNS].T if np.ptp(x) > 0]
    correlations = [abs(_correlation(a, b)) for a, b in pairwise(columns)]
    if correlations and np.median(correlations) < _EXACTLY_UNCORRELATED / np.sqrt(len(features)):
        warn(
            "The features are exactly uncorrelated, as a PCA fitted on these same windows leaves "
            "them. Fresh windows will lie further out, so false_alarm_rate may not hold. Drop the "
            "PCA, since the detector allows for correlation itself, or call recalibrate on a "
            "later healthy stretch.",
            CalibrationWarning,
        )


def check_one_cepstrum(features: Array, names: Sequence[str]) -> None:
    """Refuse named columns that are not ``c[1], ..., c[K]``, and doubt suspicious values."""
    for k, name in enumerate(names, start=1):
        if not name.endswith(f"c{k}") and (family_of(name) or re.search(r"_c\d", name)):
            raise ValueError(
                f'metric="martin" takes column {k} for c[{k}], but it is {name}. {_MARTIN_ADVICE}'
            )
    if has_indicator(features):
        finding = 'some hold only one or two values, as those of features="all" do'
    elif _is_standardized(features):
        finding = "they have been standardized, which undoes its weights"
    else:
        return
    warn(
        f'metric="martin" takes the columns for c[1], ..., c[K], but {finding}. {_MARTIN_ADVICE}',
        UsageWarning,
    )


def are_additive(features: Array, names: Sequence[str]) -> bool:
    """Tell whether nothing speaks against the features adding up over faults in cascade."""
    families = [family for family in map(family_of, names) if family]
    if families:
        return all(family.additive for family in families)
    return not has_indicator(features)


def has_indicator(features: Array) -> bool:
    """Tell whether some columns are flags among continuous ones, as "stuck" is in "all"."""
    probed = np.sort(features[:: 1 + len(features) // _N_PROBED_ROWS], axis=0)
    n_values = 1 + np.count_nonzero(np.diff(probed, axis=0), axis=0)
    return bool(n_values.min() <= 2 < n_values.max())


def _is_standardized(features: Array) -> bool:
    spreads = [x.std(dtype=float) for x in features[:, :_N_PROBED_COLUMNS].T]
    return bool(np.allclose(spreads, 1, rtol=0, atol=_EXACTLY_STANDARDIZED))


def _correlation(a: Array, b: Array) -> float:
    a, b = (np.divide(x - x[0], np.ptp(x), dtype=float) for x in (a, b))  # keeps squares finite
    return float(np.corrcoef(a, b)[0, 1])
