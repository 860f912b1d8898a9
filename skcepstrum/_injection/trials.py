"""Pieces of healthy data that a model judges, with a fault and without."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .._logs.table.channels import as_tables
from .._logs.windows import LabelledWindows
from .._monitor.episodes import MIN_ROWS, N_EPISODES, Episode, episodes
from .._monitor.faults import Fault
from .._monitor.intake.declaration import as_loops
from .._monitor.monitor import CepstralMonitor
from .._utils.arrays import Array, Floats
from .._utils.validation import as_real_array
from .._utils.warnings import gather_findings
from .faults import Scale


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


class LogTrial(Trial):
    """A stretch of a log, in which a fault sets in.

    It acts on the channel as that is scored, so on a counter's increase, and never on a code.
    """

    def __init__(self, monitor: CepstralMonitor, episode: Episode, seed: int) -> None:
        self.monitor, self.episode, self.seed = monitor, episode, seed
        self.first = len(monitor.channels_) - len(free_outputs(monitor))
        super().__init__(episode.verdicts(monitor.engine_.scorer))

    def signals(self, output: int) -> Floats:
        """Return the output, with NaN where it is missing."""
        return self.episode.record.values[None, :, self.first + output]

    def _verdicts(self, fault: Fault) -> Array:
        on_channel = fault._replace(output=self.first + fault.output)
        return self.episode.verdicts(self.monitor.engine_.scorer, on_channel, self.seed)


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


def free_outputs(monitor: CepstralMonitor) -> list[str]:
    """Name the outputs that no declared controller holds; those that one does come first."""
    return monitor.channels_[monitor.n_inputs_ + len(as_loops(monitor.loops)) :]


def _on_logs(monitor: CepstralMonitor, healthy: Any) -> Bench:
    check_is_fitted(monitor)
    tables, outputs = as_tables(healthy), free_outputs(monitor)
    if not outputs:
        raise ValueError(
            "Every output is the measurement of a loop, whose controller would answer a real "
            "fault but not an injected one. Try faults in a simulation of the loop instead."
        )
    records = [monitor.engine_.read(table)[1].watched() for table in tables]
    window = monitor.window_size_
    trials: list[LogTrial] = []
    for episode in episodes(records, window):
        if (trial := LogTrial(monitor, episode, seed=len(trials))).n_verdicts:
            trials.append(trial)
        if len(trials) == N_EPISODES:
            break
    if not trials:
        raise ValueError(
            f"The healthy data gives no verdict after a fault has filled a window of {window} "
            f"rows. That takes {window + MIN_ROWS} rows or more without a gap, and its longest "
            f"log has {max(map(len, tables))} in all. Use a longer log or a smaller window_size."
        )
    # Parted by NaN, so that no change is measured from one trial to the next.
    joined = (
        np.hstack([part for trial in trials for part in (trial.signals(output), [[np.nan]])])
        for output in range(len(outputs))
    )
    return Bench(trials, outputs, [Scale.of(signal) for signal in joined], window)
