"""Pieces of healthy data that a model judges, with a fault and without.

Only the models' public methods are used, so the result is what a user would see.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .._logs.clock import PERIOD_TOLERANCE
from .._logs.table.channels import as_tables, locate
from .._logs.windows import LabelledWindows
from .._monitor.monitor import CepstralMonitor
from .._utils.arrays import Array, Floats
from .._utils.validation import as_real_array
from .._utils.warnings import gather_findings
from .faults import Fault, Scale

_N_ONSETS = 8  # in a monitor's log
_SPARE_ONSETS = 8  # tried for each of those, where gaps or stops leave no verdict
_LEAD_IN = 2  # windows of healthy rows before an onset, if the log is long enough
_MIN_ROWS = 16  # beyond one window, to be shared between the lead-in and the counted rows


class Trial(ABC):
    """Healthy data, and the verdicts on it that count."""

    def __init__(self, healthy_verdicts: Array) -> None:
        self.counted = healthy_verdicts != 0
        self.n_verdicts = int(self.counted.sum())
        self.n_false_alarms = int(np.sum(healthy_verdicts == -1))

    def count_alarms(self, fault: Fault) -> int:
        """Return how many of the verdicts are alarms once the fault is injected."""
        with gather_findings():  # and drop them: they are about our fault, not their data
            return int(np.sum(self._verdicts(fault)[self.counted] == -1))

    @abstractmethod
    def signals(self, output: int) -> Floats:
        """Return the healthy values ``(n_records, n_times)`` of an output."""

    @abstractmethod
    def _verdicts(self, fault: Fault) -> Array: ...


class WindowTrial(Trial):
    """Windows, each of which is faulty throughout."""

    def __init__(self, model: Any, windows: Floats, n_inputs: int) -> None:
        self.model, self.windows, self.n_inputs = model, windows, n_inputs
        verdicts = np.asarray(model.predict(windows))
        if is_classifier(model) or not np.isin(verdicts, (-1, 1)).all():
            raise ValueError(
                "model must predict +1 for normal and -1 for a fault. End the Pipeline in a "
                "detector, such as CepstralDistanceDetector."
            )
        super().__init__(verdicts)

    def signals(self, output: int) -> Floats:
        """Return the output's windows."""
        return self.windows[:, self.n_inputs + output]

    def _verdicts(self, fault: Fault) -> Array:
        faulty = self.windows.copy()
        faulty[:, self.n_inputs + fault.output] = fault.apply(self.signals(fault.output), 0, 0)
        return np.asarray(self.model.predict(faulty))


class Episode(NamedTuple):
    """Rows of a log: a healthy lead-in, a window for the fault to fill, and the rows that count."""

    rows: pd.DataFrame
    onset: int
    first_counted: int


class LogTrial(Trial):
    """A stretch of a log, in which a fault sets in."""

    def __init__(
        self, monitor: CepstralMonitor, episode: Episode, outputs: list[str], seed: int
    ) -> None:
        self.monitor, self.episode, self.seed = monitor, episode, seed
        super().__init__(self._predict(episode.rows))
        self.scored = monitor.assess(episode.rows).values[outputs]
        # A monitor that was fitted on an array names its channels by position.
        self.columns = locate(episode.rows, [_as_position(name) for name in outputs])

    def signals(self, output: int) -> Floats:
        """Return the output as the monitor scores it: NaN where it is missing or stopped."""
        return self.scored.iloc[:, output].to_numpy(dtype=float)[None]

    def _verdicts(self, fault: Fault) -> Array:
        faulty, position = self.episode.rows.copy(deep=False), self.columns[fault.output]
        column = faulty.iloc[:, position]
        readings = _readings(column, self.scored.iloc[:, fault.output])
        values = fault.apply(readings[None], self.episode.onset, self.seed)[0]
        kept = column.to_numpy(float if column.dtype.kind in "biuf" else object, na_value=np.nan)
        faulty.isetitem(position, np.where(np.isnan(readings), kept, values))
        return self._predict(faulty)

    def _predict(self, rows: pd.DataFrame) -> Array:
        return np.asarray(self.monitor.predict(rows))[self.episode.first_counted :]


class Bench(NamedTuple):
    """The trials for a model, and what is known of its outputs."""

    trials: Sequence[Trial]
    outputs: list[str]
    scales: list[Scale]
    window_size: int


def prepare_trials(
    model: Any, healthy: Any, *, max_windows: int, channel_names: Sequence[str] | None = None
) -> Bench:
    """Spread a bounded number of trials over a monitor's logs, or over a Pipeline's windows."""
    model = getattr(model, "best_estimator_", model)
    if isinstance(model, CepstralMonitor):
        return _on_logs(model, healthy)
    if isinstance(healthy, LabelledWindows):
        channel_names = healthy.channels if channel_names is None else channel_names
        healthy = healthy.X
    return _on_windows(model, healthy, max_windows, channel_names)


def _on_windows(
    model: Any, healthy: Any, max_windows: int, channel_names: Sequence[str] | None
) -> Bench:
    if not (hasattr(model, "predict") and hasattr(model, "get_params")):
        raise ValueError(
            "model must be a CepstralMonitor, or a Pipeline that ends in a detector; got "
            f"{type(model).__name__}."
        )
    if np.ndim(healthy) != 3 or not len(healthy):
        raise ValueError(
            "Faults are injected into signals, so a Pipeline needs healthy windows (n_windows, "
            f"n_channels, n_times); got shape {np.shape(healthy)}. Cut a log with make_windows."
        )
    windows = as_real_array("healthy", healthy)
    n_windows, n_channels, n_times = windows.shape
    parameters = model.get_params().items()
    n_inputs = next((n for name, n in parameters if name.rpartition("__")[2] == "n_inputs"), 0)
    outputs = [f"y{number}" for number in range(n_channels - n_inputs)]
    if channel_names is not None:
        if len(channel_names) != n_channels:
            raise ValueError(f"channel_names must name all {n_channels} channels, inputs first.")
        outputs = [str(name) for name in channel_names][n_inputs:]
    chosen = np.linspace(0, n_windows - 1, min(n_windows, max_windows), dtype=int)
    trial = WindowTrial(model, windows[chosen].astype(float), n_inputs)
    scales = [Scale.of(trial.signals(output)) for output in range(len(outputs))]
    return Bench([trial], outputs, scales, n_times)


def _on_logs(monitor: CepstralMonitor, healthy: Any) -> Bench:
    check_is_fitted(monitor)
    tables, outputs = as_tables(healthy), monitor.channels_[monitor.n_inputs_ :]
    window = _rows_in_a_window(monitor, max(tables, key=len).index)
    trials: list[LogTrial] = []
    refusal = None
    for episode in _episodes(tables, window):
        try:
            trial = LogTrial(monitor, episode, outputs, seed=len(trials))
        except ValueError as error:  # a stretch logged at another rate is refused on its own
            refusal = error
            continue
        if trial.n_verdicts:
            trials.append(trial)
        if len(trials) == _N_ONSETS:
            break
    if not trials:
        raise refusal or ValueError(
            f"The healthy data gives no verdict after a fault has filled a window of {window} "
            f"rows. That takes {window + _MIN_ROWS} rows or more without a gap, and its longest "
            f"log has {max(map(len, tables))} in all. Use a longer log or a smaller window_size."
        )
    # Parted by NaN, so that no change is measured from one trial to the next.
    joined = (
        np.hstack([part for trial in trials for part in (trial.signals(output), [[np.nan]])])
        for output in range(len(outputs))
    )
    return Bench(trials, outputs, [Scale.of(signal) for signal in joined], window)


def _episodes(tables: list[pd.DataFrame], window: int) -> Iterator[Episode]:
    """Yield stretches that are spread evenly over the logs, and then others between those."""
    tables = [table for table in tables if len(table) >= window + _MIN_ROWS]
    if not tables:
        return
    ends = np.cumsum([len(table) for table in tables])
    shares = np.linspace(0, 1, _N_ONSETS * _SPARE_ONSETS, endpoint=False)
    for place in ends[-1] * np.roll(shares.reshape(_N_ONSETS, -1).T, _SPARE_ONSETS // 2, 0).ravel():
        number = np.searchsorted(ends, place, "right")
        table = tables[number]
        n_counted = min(window, (len(table) - window) // 2)
        lead_in = min(_LEAD_IN * window, len(table) - window - n_counted)
        length = lead_in + window + n_counted
        start = round((1 - (ends[number] - place) / len(table)) * (len(table) - length))
        yield Episode(table.iloc[start : start + length], lead_in, lead_in + window)


def _rows_in_a_window(monitor: CepstralMonitor, index: pd.Index) -> int:
    """Allow for a log whose rows are not the points of the monitor's grid."""
    period, kinds = monitor.sampling_period_, "mM"
    if not isinstance(period, pd.Timedelta):
        kinds = "iuf" if monitor.period is not None else ""
    if len(index) < 2 or index.dtype.kind not in kinds:
        return monitor.window_size_
    usual = pd.Series(index[: 2**16]).diff().median() / period
    if usual <= 0 or abs(usual - 1) <= PERIOD_TOLERANCE:
        return monitor.window_size_
    return int(np.ceil(monitor.window_size_ / usual))


def _readings(column: pd.Series, scored: pd.Series) -> Floats:
    """Return a column's measurements, and NaN for the rest, which a fault must leave alone.

    A missing-value code would become a spike. On a grid the scored values trail the rows, so there
    a code is known by lying far outside their range.
    """
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    low, high = scored.min(), scored.max()
    measured = scored.notna().to_numpy() & (values >= 2 * low - high) & (values <= 2 * high - low)
    return np.where(measured, values, np.nan)


def _as_position(name: str) -> int | str:
    return int(name) if name.isdecimal() and str(int(name)) == name else name
