"""Fitting a transformer and a detector to healthy logs."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._estimators.detector import CepstralDistanceDetector
from .._estimators.transformer import MIMOCepstrumTransformer
from .._logs.channels import channel_values
from .._numerics.reference.imputation import fill_missing
from .._numerics.scoring.calibration import Calibration
from .._utils.arrays import Array, Floats
from .windowing import MAX_MISSING, Windower

MIN_WINDOWS = 8
_SHORTEST_DEFAULT, _LONGEST_DEFAULT = 32, 256
_MAX_CELLS = 2**23  # of all training windows together


class Log(NamedTuple):
    """A checked log: where its channels are, and the periods from row to row."""

    table: pd.DataFrame
    positions: list[int]
    steps: Floats


class Windows(NamedTuple):
    """Training windows in time order, with NaN in dropouts, and the log that each is from."""

    values: Floats
    sources: Array


def cut_logs(logs: Sequence[Log], window_size: int, step: int, max_gap: int) -> Windows:
    """Cut windows for training, no denser than adds information and than fits in memory."""
    n_channels, n_rows = len(logs[0].positions), sum(len(log.table) for log in logs)
    step = max(step, window_size // 8, n_rows * window_size * n_channels // _MAX_CELLS)
    parts, sources = [np.empty((0, n_channels, window_size))], []
    for number, (table, positions, steps) in enumerate(logs):
        windower = Windower(window_size, step, max_gap, n_channels)
        for rows in windower.chunks(len(table)):
            parts.append(windower.feed(channel_values(table, rows, positions), steps[rows]).windows)
            sources += [number] * len(parts[-1])
    return Windows(np.concatenate(parts), np.array(sources))


def default_window_size(logs: Sequence[Log], max_gap: int) -> int:
    """Return the longest power of two of which 32 fit side by side, from 32 to 256 rows."""
    shortest = max(_SHORTEST_DEFAULT, len(logs[0].positions) // 2)
    size = _LONGEST_DEFAULT
    while size > shortest and len(cut_logs(logs, size, size, max_gap).values) < 32:
        size //= 2
    return max(size, shortest)


def check_enough(windows: Windows, minimum: int, logs: Sequence[Log], max_gap: int) -> None:
    """Refuse logs that give too few windows, naming the emptiest column."""
    n_windows, _, window_size = windows.values.shape
    if n_windows >= minimum:
        return
    missing = pd.concat([log.table.iloc[:, log.positions].isna().mean() for log in logs]).fillna(0)
    worst = f" Column {missing.idxmax()!r} is {missing.max():.0%} missing." if missing.any() else ""
    raise ValueError(
        f"The {sum(len(log.table) for log in logs)} rows give {n_windows} windows of "
        f"{window_size} rows, and at least {minimum} are needed. A window may have no gap over "
        f"max_gap={max_gap} rows, and lack at most {MAX_MISSING:.0%} of a channel.{worst} "
        "Use a longer log, or a smaller window_size or step."
    )


def features_of(transformer: MIMOCepstrumTransformer, windows: Floats) -> Floats:
    """Fill the dropouts of ``windows`` in place, and return their features."""
    fill_missing(windows, np.isnan(windows), transformer._reference())
    return np.asarray(transformer.transform(windows))


def fit_transformer(
    transformer: MIMOCepstrumTransformer, windows: Floats, names: Sequence[str]
) -> Floats:
    """Fit, filling the dropouts of ``windows`` in place, and return the training features."""
    missing = np.isnan(windows)
    fill_missing(windows, missing, None)
    if missing.any() and transformer._needs_reference():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the final fit repeats them
            fill_missing(windows, missing, transformer.fit(windows)._reference())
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
        warnings.simplefilter("ignore", UserWarning)  # about half the data, not the user's
        detector.fit(np.asarray(transformer.fit_transform(windows.values[early])))
    late = -detector.score_samples(np.asarray(transformer.transform(windows.values[~early])))
    return float(np.median(late) / Calibration(**detector._calibration).threshold(0.5))
