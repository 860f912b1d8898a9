"""Fitting a transformer and a detector to the windows of healthy records."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from .._estimators.detector import CepstralDistanceDetector
from .._estimators.transformer import MIMOCepstrumTransformer
from .._numerics.reference.imputation import fill_missing
from .._utils.arrays import Array, Floats
from ..exceptions import SkcepstrumWarning
from .intake.layout import MAX_MISSING, Record
from .windowing import Windower

MIN_WINDOWS = 8
_SHORTEST_DEFAULT, _LONGEST_DEFAULT = 32, 256
_MAX_CELLS = 2**23  # of all training windows together


class Windows(NamedTuple):
    """Training windows in time order, with NaN in dropouts, and the log that each is from."""

    values: Floats
    sources: Array


def cut(records: Sequence[Record], window_size: int, step: int, max_gap: int) -> Windows:
    """Cut windows for training, no denser than adds information and than fits in memory."""
    n_channels, n_rows = records[0].values.shape[1], sum(len(steps) for _, steps in records)
    step = max(step, window_size // 8, n_rows * window_size * n_channels // _MAX_CELLS)
    parts, sources = [np.empty((0, n_channels, window_size))], []
    for number, (values, steps) in enumerate(records):
        if len(values) < (1 - MAX_MISSING) * window_size:
            continue
        windower = Windower(window_size, step, max_gap, n_channels)
        for rows in windower.chunks(steps):
            parts.append(windower.feed(values[rows], steps[rows]).windows)
            sources += [number] * len(parts[-1])
    return Windows(np.concatenate(parts), np.array(sources))


def default_window_size(run_lengths: Sequence[int], n_channels: int) -> int:
    """Return the longest power of two of which 32 fit side by side, from 32 to 256 rows."""
    size, shortest = _LONGEST_DEFAULT, max(_SHORTEST_DEFAULT, n_channels // 2)
    while size > shortest and sum(length // size for length in run_lengths) < 32:
        size //= 2
    return max(size, shortest)


def cut_enough(
    records: Sequence[Record],
    window_size: int,
    step: int,
    max_gap: int,
    names: Sequence[str],
    minimum: int = MIN_WINDOWS,
) -> Windows:
    """Cut windows, and refuse records that give too few."""
    windows = cut(records, window_size, step, max_gap)
    if len(windows.values) < minimum:
        raise too_few_windows(records, names, len(windows.values), window_size, max_gap, minimum)
    return windows


def too_few_windows(
    records: Sequence[Record],
    names: Sequence[str],
    n_windows: int,
    window_size: int,
    max_gap: int,
    minimum: int = MIN_WINDOWS,
) -> ValueError:
    """Return the error for records that give too few windows, which names the emptiest column."""
    n_rows = sum(len(steps) for _, steps in records)
    missing = sum(np.isnan(values).sum(axis=0) for values, _ in records) / np.maximum(n_rows, 1)
    worst = f" Column {names[missing.argmax()]!r} is {missing.max():.0%} missing."
    return ValueError(
        f"The {n_rows} rows give {n_windows} windows of {window_size} rows, and at "
        f"least {minimum} are needed. A window may have no gap over max_gap={max_gap} rows, and "
        f"lack at most {MAX_MISSING:.0%} of a channel.{worst if missing.any() else ''} "
        "Use a longer log, or a smaller window_size or step."
    )


def features_of(transformer: MIMOCepstrumTransformer, windows: Floats) -> Floats:
    """Fill the dropouts of ``windows`` in place, and return their features."""
    fill_missing(windows, np.isnan(windows), transformer.reference_)
    return np.asarray(transformer.transform(windows))


def fit_transformer(
    transformer: MIMOCepstrumTransformer, windows: Floats, names: Sequence[str]
) -> Floats:
    """Fit, filling the dropouts of ``windows`` in place, and return the training features."""
    missing = np.isnan(windows)
    fill_missing(windows, missing, None)
    if missing.any() and get_tags(transformer).requires_fit:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SkcepstrumWarning)  # the final fit repeats them
            fill_missing(windows, missing, transformer.fit(windows).reference_)
    return np.asarray(transformer.fit_transform(windows, channel_names=names))


def measure_drift(
    transformer: MIMOCepstrumTransformer, detector: CepstralDistanceDetector, windows: Windows
) -> float:
    """Return how much further out than expected each log's second half lies, seen from the first.

    Held-out blocks within a record show only how well a model interpolates, and a monitor has to
    extrapolate. The ratio of the median distances is 1 for a stationary plant.
    """
    places = np.concatenate([np.linspace(0, 1, n) for n in np.bincount(windows.sources)])
    early = places < 0.5
    if min(early.sum(), (~early).sum()) < MIN_WINDOWS * detector.n_fingerprints:
        return 1.0
    transformer, detector = clone(transformer), clone(detector)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkcepstrumWarning)  # about half the data, not the user's
        detector.fit(np.asarray(transformer.fit_transform(windows.values[early])))
    late = -detector.score_samples(np.asarray(transformer.transform(windows.values[~early])))
    return float(np.median(late) / -detector.offset_at(0.5))
