"""A plant's log to a verdict for each row."""

from collections.abc import Hashable, Sequence
from copy import deepcopy
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from .._estimators.detector import CepstralDistanceDetector
from .._estimators.explanation import group_features
from .._estimators.transformer import MIMOCepstrumTransformer
from .._logs.channels import Channels, as_tables
from .._logs.clock import Clock
from .._persistence.versioning import VersionedMixin
from .._utils.arrays import Floats
from .._utils.validation import check_fraction, check_integer
from . import training
from .assessment import Assessment
from .events import Verdicts, find_events
from .stream import MonitorStream

_DEFAULT_RATE = 0.01


class CepstralMonitor(VersionedMixin, BaseEstimator):
    """Watch a plant's log, row by row, for changed dynamics.

    The monitor cuts the log into windows and passes them through a `MIMOCepstrumTransformer` and
    a `CepstralDistanceDetector`. A row gets the verdict of the last window that ended at or before
    it. Rows in the first window, and in the first after a long gap, have no verdict.

    A log is a DataFrame, whose columns go by name and whose index is its time, or an array
    ``(n_times, n_channels)`` of evenly spaced rows. NaN means missing.

    Parameters
    ----------
    inputs : sequence of str or int, default=()
        The columns that drive the plant, by name or position.
    outputs : sequence of str or int, optional
        The columns to watch; all others by default.
    window_size : int, optional
        Rows in a window. Longer windows see smaller changes, later. By default it is the longest
        power of two, from 32 to 256, of which 32 fit side by side in the healthy data.
    step : int, optional
        Rows between verdicts; an eighth of a window by default.
    false_alarm_rate : float, default=0.01
        The share of healthy rows that should be flagged.
    transformer : MIMOCepstrumTransformer, optional
        Cloned, with `n_inputs` set; ``features="all"`` by default.
    detector : CepstralDistanceDetector, optional
        Cloned. The rate may be given here instead.
    max_gap : int, default=5
        The longest dropout to bridge, in rows, whether values are NaN or timestamps are skipped.
        A window that lacks over a quarter of any channel gives no verdict.
    max_drift : float, default=2.0
        The largest factor by which the threshold is widened when the healthy data itself drifts.
        1 turns that off.
    verbose : bool, default=False
        Whether to show progress on standard error.

    Attributes
    ----------
    channels_ : list of str
        The names of the inputs and then the outputs.
    window_size_, step_, max_gap_ : int
        The values in use.
    drift_ : float
        How much further out than expected the second half of the healthy data lies, seen from a
        model of the first half. It is near 1 for a stationary plant.
    offset_ : float
        The score under which a row is flagged: the detector's, widened by `drift_`.
    transformer_ : MIMOCepstrumTransformer
        The fitted transformer.
    detector_ : CepstralDistanceDetector
        The fitted detector.
    n_features_in_ : int
        The number of columns in the training log.

    Examples
    --------
    >>> from skcepstrum.datasets import make_reactor
    >>> log = make_reactor(6000, fault_start=5000, ramp_minutes=0, random_state=0)
    >>> monitor = CepstralMonitor(inputs=["T_j", "q"]).fit(log[:4000])
    >>> event = monitor.events(log[4000:]).iloc[-1]
    >>> bool(5000 <= event.start < 5050), int(event.end)
    (True, 5999)
    """

    def __init__(
        self,
        inputs: Sequence[Hashable] = (),
        outputs: Sequence[Hashable] | None = None,
        *,
        window_size: int | None = None,
        step: int | None = None,
        false_alarm_rate: float = _DEFAULT_RATE,
        transformer: MIMOCepstrumTransformer | None = None,
        detector: CepstralDistanceDetector | None = None,
        max_gap: int = 5,
        max_drift: float = 2.0,
        verbose: bool = False,
    ) -> None:
        self.inputs = inputs
        self.outputs = outputs
        self.window_size = window_size
        self.step = step
        self.false_alarm_rate = false_alarm_rate
        self.transformer = transformer
        self.detector = detector
        self.max_gap = max_gap
        self.max_drift = max_drift
        self.verbose = verbose

    @property
    def sampling_period_(self) -> pd.Timedelta | float:
        """The time between rows, in the index's own units if it holds no timestamps."""
        period, stamped, _ = self._clock()
        return pd.Timedelta(round(period), "ns") if stamped else period

    def fit(self, log: Any, y: object = None) -> "CepstralMonitor":
        """Learn what healthy looks like.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns), or a list of them
            Healthy data.
        y : object, optional
            Ignored.

        Returns
        -------
        CepstralMonitor
            This monitor.
        """
        fitted = clone(self)  # so that a failure leaves an earlier fit whole
        fitted._fit(as_tables(log))
        for name in vars(fitted).keys() - self.get_params(deep=False).keys():
            setattr(self, name, getattr(fitted, name))
        return self

    def recalibrate(
        self, log: Any = None, *, false_alarm_rate: float | None = None
    ) -> "CepstralMonitor":
        """Move the threshold, leaving the scores as they are.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns), or a list of them, optional
            A later healthy stretch to set it by. This replaces the allowance for drift.
        false_alarm_rate : float, optional
            A new value for the parameter of that name.

        Returns
        -------
        CepstralMonitor
            This monitor.
        """
        check_is_fitted(self)
        features = None if log is None else self._window_features(log, training.MIN_WINDOWS)
        self.detector_.recalibrate(features, false_alarm_rate=false_alarm_rate)
        if false_alarm_rate is not None:
            self.false_alarm_rate = false_alarm_rate
        self._set_offset(self.drift_ if log is None else 1.0)
        return self

    def score_samples(self, log: Any) -> pd.Series:
        """Score each row from that row and earlier ones; higher is more normal.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns)
            The log.

        Returns
        -------
        Series of shape (n_times,)
            The scores on the log's index, NaN where there is no verdict.
        """
        return self._assess(log, None).scores()

    def decision_function(self, log: Any) -> pd.Series:
        """Score each row relative to the threshold.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns)
            The log.

        Returns
        -------
        Series of shape (n_times,)
            ``score_samples(log) - offset_``: negative for a fault, NaN for no verdict.
        """
        return (self.score_samples(log) - self.offset_).rename("decision")

    def predict(self, log: Any) -> pd.Series:
        """Give each row a verdict.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns)
            The log.

        Returns
        -------
        Series of int of shape (n_times,)
            +1 for normal, -1 for a fault, 0 for no verdict.
        """
        decision = self.decision_function(log)
        return ((decision >= 0).astype(int) - (decision < 0)).rename("verdict")

    def explain(self, log: Any, *, by: str | Sequence[str] = "channel") -> pd.DataFrame:
        """Split each row's score among the channels.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns)
            The log.
        by : {"channel", "kind", "family"} or list of these, default="channel"
            What to sum over, as in `explain_windows`.

        Returns
        -------
        DataFrame of shape (n_times, n_groups)
            Non-negative parts whose rows add up to ``-score_samples(log)``.
        """
        names, groups = self._groups(by)
        index, places, _, contributions = self._assess(log, groups)
        return pd.DataFrame(contributions[places], index, names, copy=False)

    def events(
        self, log: Any, *, min_rows: int | None = None, merge_rows: int | None = None
    ) -> pd.DataFrame:
        """List the alarms that last.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns)
            The log.
        min_rows : int, optional
            The fewest flagged rows that make an event. The default is one window, or two steps
            if that is more: a real change stays in view that long, and chance seldom.
        merge_rows : int, optional
            Alarms with at most this many normal rows between them are one event; half a window by
            default. A row with no verdict always ends an event.

        Returns
        -------
        DataFrame of shape (n_events, 7)
            ``start``, ``end`` and ``peak`` as values of the log's index; ``peak_score``; the
            ``n_rows`` flagged; a list of the leading ``channels``; and the ``kind`` of change in
            the first of them: dynamics, gain, level or coupling.
        """
        return self.assess(log, min_rows=min_rows, merge_rows=merge_rows).events

    def stream(self) -> MonitorStream:
        """Start scoring rows as they arrive, with a copy of this monitor.

        Returns
        -------
        MonitorStream
            Pass each batch of rows to its ``update``.
        """
        check_is_fitted(self)
        return MonitorStream(deepcopy(self))

    def _fit(self, tables: list[pd.DataFrame]) -> None:
        self._check_parameters()
        channels = Channels.choose(tables[0], self.inputs, self.outputs)
        self.channels_, self.n_features_in_ = channels.names, channels.n_columns
        self._channels = channels._asdict()
        clock = Clock.of(max(tables, key=len).index)
        self._timing = clock._asdict()
        logs = self._check_logs(tables)
        self.max_gap_ = self.max_gap
        self.window_size_ = self.window_size or training.default_window_size(logs, self.max_gap)
        self.step_ = self.step or max(1, self.window_size_ // 8)
        windows = self._cut(logs, training.MIN_WINDOWS)

        transformer = self.transformer or MIMOCepstrumTransformer(features="all")
        self.transformer_ = clone(transformer).set_params(
            n_inputs=channels.n_inputs, verbose=self.verbose
        )
        self.detector_ = clone(self.detector or CepstralDistanceDetector())
        if self.false_alarm_rate != _DEFAULT_RATE:
            self.detector_.set_params(false_alarm_rate=self.false_alarm_rate)
        features = training.fit_transformer(self.transformer_, windows.values, self.channels_)
        self.transformer_.set_params(verbose=False)
        self.detector_.fit(features)
        healthy = features[self.detector_.support_]
        self._baseline = self.detector_.contributions(healthy).mean(axis=0)
        self._set_offset(training.measure_drift(self.transformer_, self.detector_, windows))

    def _check_parameters(self) -> None:
        for name, minimum in {"window_size": 2, "step": 1}.items():
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), minimum)
        check_integer("max_gap", self.max_gap, 0)
        check_fraction("false_alarm_rate", self.false_alarm_rate)
        if not (isinstance(self.max_drift, int | float) and self.max_drift >= 1):
            raise ValueError(f"max_drift must be a number of at least 1; got {self.max_drift!r}.")
        parts = {"transformer": MIMOCepstrumTransformer, "detector": CepstralDistanceDetector}
        for name, kind in parts.items():
            if not isinstance(getattr(self, name), kind | None):
                raise ValueError(f"{name} must be a {kind.__name__} or None.")
        rates = {self.false_alarm_rate, getattr(self.detector, "false_alarm_rate", _DEFAULT_RATE)}
        if len(rates - {_DEFAULT_RATE}) > 1:
            raise ValueError(
                f"The monitor and its detector have different values of false_alarm_rate, "
                f"{sorted(rates)}; give it to the monitor alone."
            )

    def _find_channels(self, table: pd.DataFrame) -> list[int]:
        return Channels(**self._channels).find(table)

    def _clock(self) -> Clock:
        return Clock(**self._timing)

    def _check_logs(self, tables: list[pd.DataFrame]) -> list[training.Log]:
        logs = []
        for table in tables:
            steps, _ = self._clock().steps(table.index, None)
            self._clock().check(steps[1:])
            logs.append(training.Log(table, self._find_channels(table), steps))
        return logs

    def _cut(self, logs: list[training.Log], minimum: int) -> training.Windows:
        windows = training.cut_logs(logs, self.window_size_, self.step_, self.max_gap_)
        training.check_enough(windows, minimum, logs, self.max_gap_)
        return windows

    def _window_features(self, log: Any, minimum: int) -> Floats:
        windows = self._cut(self._check_logs(as_tables(log)), minimum)
        return training.features_of(self.transformer_, windows.values)

    def _set_offset(self, drift: float) -> None:
        self.drift_ = drift
        self.offset_ = self.detector_.offset_ * min(max(drift, 1.0), self.max_drift)

    def _groups(self, by: str | Sequence[str]) -> tuple[pd.Index, Floats]:
        check_is_fitted(self)
        return group_features(self.transformer_.describe_features(self.channels_), by)

    def _assess(self, log: Any, groups: Floats | None) -> Verdicts:
        check_is_fitted(self)
        return MonitorStream(self)._assess(log, groups, self.verbose)

    def assess(
        self, log: Any, *, min_rows: int | None = None, merge_rows: int | None = None
    ) -> Assessment:
        """Compute scores and events in one pass over the log; the arguments are `events`'."""
        names, groups = self._groups(["channel", "kind"])
        min_rows = max(self.window_size_, 2 * self.step_) if min_rows is None else min_rows
        merge_rows = self.window_size_ // 2 if merge_rows is None else merge_rows
        check_integer("min_rows", min_rows, 1)
        check_integer("merge_rows", merge_rows, 0)
        assessment, baseline = self._assess(log, groups), pd.Series(self._baseline @ groups, names)
        events = find_events(assessment, self.offset_, baseline, min_rows, merge_rows)
        return Assessment(assessment.scores(), self.offset_, events)
