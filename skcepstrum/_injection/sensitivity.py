"""The smallest sensor faults that a fitted model catches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._logs.names import find_column
from .._monitor.faults import Fault
from .._utils.warnings import warn
from ..exceptions import CalibrationWarning
from .faults import KINDS, check_kinds, largest_size, typical_sizes
from .trials import Trial, prepare_trials

_DETECTION_RATE = 0.9
_MAX_FALSE_ALARMS = 0.5  # beyond this, the sizes say more about the threshold than about faults
_MAX_WINDOWS = 128
_FACTOR, _BISECTIONS = 4, 3  # together they find a size to within 4 ** (1 / 8), or 19%
_MAX_DESCENTS = 12  # below the first size tried: seven decades, for plants without noise


def sensitivity(
    model: Any,
    healthy: Any,
    *,
    kinds: str | Sequence[str] = KINDS,
    outputs: str | Sequence[str] | None = None,
    channel_names: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Find the smallest sensor faults that a model flags 90% of the time.

    Faults are injected into healthy data, on one output at a time. They change what the sensor
    reads and not the plant, so no controller answers them. The measurements of a monitor's
    ``loops`` are therefore left out.

    A Pipeline judges up to 128 windows, each faulty throughout. A monitor judges eight stretches
    of the log, in which the fault sets in after a healthy lead-in; the rows that count are one
    window's worth, from when the fault has filled a window. So long data costs no more than short.

    Parameters
    ----------
    model : CepstralMonitor or Pipeline
        Fitted. A Pipeline must end in a detector. A fitted search stands for its best model.
    healthy : log, list of logs, or array_like of shape (n_windows, n_channels, n_times)
        Logs for a monitor; windows, or the result of `make_windows`, for a Pipeline. Data that
        the model was not fitted on gives the truest sizes.
    kinds : str or sequence of str, default=("offset", "gain", "lag", "noise")
        The columns to compute.
    outputs : str or sequence of str, optional
        The rows to compute; all outputs by default.
    channel_names : sequence of str, optional
        The names of a Pipeline's channels, inputs first; ``u0, u1, ..., y0, y1, ...`` by default.

    Returns
    -------
    DataFrame of shape (n_outputs, n_kinds)
        For each output ``x``, the size ``s`` of each kind of fault, rounded up by at most 19%:

        - ``offset``: ``x + s`` or ``x - s``, in the channel's units.
        - ``gain``: ``mean + (1 + s) * (x - mean)``, so 0.2 is 20% more gain about the healthy mean.
        - ``lag``: the time constant of a first-order filter, in rows. Its pole is ``exp(-1 / s)``.
        - ``noise``: the standard deviation of added white noise, in the channel's units.

        Infinity means that the model is blind to the fault: it misses an offset or noise of 100
        standard deviations, a gain of 100, or a lag as long as its window.

    Warns
    -----
    CalibrationWarning
        If the model flags most of the healthy data. Where it flags 90%, every size is 0.

    Examples
    --------
    The paper's cepstrum ignores levels, so no offset shows in it:

    >>> from sklearn.pipeline import make_pipeline
    >>> from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer
    >>> from skcepstrum.datasets import make_plant_windows
    >>> X = make_plant_windows(240, random_state=0)
    >>> cepstrum = MIMOCepstrumTransformer(n_inputs=2, features="system")
    >>> model = make_pipeline(cepstrum, CepstralDistanceDetector())
    >>> sensitivity(model.fit(X[:200]), X[200:], kinds="offset")["offset"].to_dict()
    {'y0': inf, 'y1': inf}
    """
    kinds = check_kinds(kinds)
    bench = prepare_trials(model, healthy, max_windows=_MAX_WINDOWS, channel_names=channel_names)
    chosen = list(range(len(bench.outputs)))
    if outputs is not None:
        names = outputs if pd.api.types.is_list_like(outputs) else [outputs]
        chosen = [find_column(str(name), bench.outputs) for name in names]
    table = pd.DataFrame(0.0, pd.Index([bench.outputs[i] for i in chosen], name="output"), kinds)

    n_verdicts = sum(trial.n_verdicts for trial in bench.trials)
    false_alarms = sum(trial.n_false_alarms for trial in bench.trials) / n_verdicts
    if false_alarms > _MAX_FALSE_ALARMS:
        warn(
            f"The model flags {false_alarms:.0%} of the healthy data without any fault, so the "
            "sizes flatter it. Fit it or recalibrate it on data like this first.",
            CalibrationWarning,
        )
    if false_alarms >= _DETECTION_RATE:
        return table
    for row, output in enumerate(chosen):
        scale = bench.scales[output]
        for column, kind in enumerate(kinds):
            slight = Fault(kind, output, typical_sizes(kind, scale)[0], scale.mean)
            largest = largest_size(kind, scale, bench.window_size)
            table.iloc[row, column] = _Search(bench.trials, slight).smallest_caught(largest)
    return table


class _Search:
    """Climbs from a slight fault to one that is caught, and then bisects.

    A size that is missed is cheap, since one or two trials show it. So the search starts low, and
    asks the trials that missed most first.
    """

    def __init__(self, trials: Sequence[Trial], fault: Fault) -> None:
        self.fault = fault
        self.misses = dict.fromkeys(trials, 0)  # at the last size tried
        self.all_caught_at = dict.fromkeys(trials, np.inf)
        self.allowed = (1 - _DETECTION_RATE) * sum(trial.n_verdicts for trial in trials)

    def smallest_caught(self, largest: float) -> float:
        missed, caught = 0.0, min(self.fault.size, largest)
        while not self._is_caught(caught):
            if caught >= largest:
                return np.inf
            missed, caught = caught, min(_FACTOR * caught, largest)
        for _ in range(_MAX_DESCENTS):
            if missed:
                break
            missed, caught = self._narrow(missed, caught / _FACTOR, caught)
        for _ in range(_BISECTIONS if missed else 0):
            missed, caught = self._narrow(missed, np.sqrt(missed * caught), caught)
        return caught

    def _narrow(self, missed: float, size: float, caught: float) -> tuple[float, float]:
        return (missed, size) if self._is_caught(size) else (size, caught)

    def _is_caught(self, size: float) -> bool:
        total = 0
        for trial in sorted(self.misses, key=self.misses.__getitem__, reverse=True):
            if size >= self.all_caught_at[trial]:
                continue
            alarms = trial.count_alarms(self.fault._replace(size=size))
            self.misses[trial] = trial.n_verdicts - alarms
            if not self.misses[trial]:
                self.all_caught_at[trial] = size
            total += self.misses[trial]
            if total > self.allowed:
                return False
        return True
