"""A plant's log to a verdict for each row."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._estimators.detector import DEFAULT_MAX_DRIFT, CepstralDistanceDetector, check_max_drift
from .._estimators.transformer import MIMOCepstrumTransformer
from .._features.families import needs_reference
from .._logs.table.channels import as_tables
from .._persistence.versioning import VersionedMixin, saved
from .._utils.memory import release_freed_memory
from .._utils.validation import check_fraction, check_integer
from .._utils.warnings import warn
from ..exceptions import DataQualityWarning, UsageWarning
from .bluntness import doubt_sharpness
from .detection.interface import Plan
from .detection.scorer import ViewScorer
from .engine import Engine
from .event_settings import EventSettings
from .events.alarms import GROSS, Rules
from .groups import limits
from .groups.notes import abridged
from .groups.scorer import GroupScorer
from .groups.training import doubt_groups, train_groups
from .intake.declaration import Loop, as_loops
from .intake.survey import healthy_records, survey
from .lessons import NORMAL
from .loops.scorer import LoopScorer
from .profile.summary import learn_profile
from .results.assessment import Assessment, assess
from .stream import MonitorStream
from .teaching import learning
from .training import train

# Compared by identity, which `clone` keeps, to tell the default from a 0.01 that the user wrote.
_DEFAULT_RATE = 0.01

# The least and the most rows. The most keep a window, or a bridged gap, well within memory.
_LIMITS = {"window_size": (2, 1_000_000), "step": (1, 1_000_000), "max_gap": (0, 10_000)}


@saved("monitor")
class CepstralMonitor(VersionedMixin, BaseEstimator):
    """Watch a plant's log, row by row, for changed dynamics.

    The monitor is a `MIMOCepstrumTransformer` and a `CepstralDistanceDetector` for each of several
    window lengths: short ones for abrupt faults, and long ones for subtle faults. A row's score is
    a weighted sum of the scores of the last window of each length, under one false-alarm rate.

    A log is a DataFrame, whose columns go by name and whose index is its time, or an array
    ``(n_times, n_channels)`` of evenly spaced rows. NaN means missing. In a polars or Arrow
    table, the first column of times is the index.

    `fit` leaves out the shut-downs, faults and missing-value codes that it finds, and says so.

    A log may have up to 5,000 tags. Over 591 channels, related outputs are put in groups of up to
    40, each with the inputs that they follow and a model of its own. A row's score is then that of
    the group which lies furthest out, still under one false-alarm rate. Such a monitor needs 256
    rows or more, and has no single ``transformer_`` or ``detector_``.

    Parameters
    ----------
    inputs : sequence of str or int, default=()
        The columns that drive the plant, by name or position. They may hold text states, such as
        Open and Closed.
    outputs : sequence of str or int, optional
        The columns to watch. By default all others, less those that are empty, text or the time.
    window_size : int, optional
        Rows in a single window, in place of the several lengths. Rows in the first window, and in
        the first after a long gap, then have no verdict. The limit is a million, as for `step`.
    step : int, optional
        Rows between the transformer's windows: an eighth of a given `window_size` by default, and
        otherwise half a window.
    false_alarm_rate : float, default=0.01
        The share of healthy rows that should be flagged.
    transformer : MIMOCepstrumTransformer, optional
        Cloned, with `n_inputs` set. The default has ``features="all"``, and ``robust=True`` unless
        `window_size` is given. Features of the raw signals, such as ``"system"``, are scored in a
        single window.
    detector : CepstralDistanceDetector, optional
        Cloned. Unless `window_size` is given, the default has ``robust=True`` and leaves it to the
        transformer to set faults aside. The rate may be given here instead of to the monitor.
    max_gap : int, default=5
        The longest dropout to bridge, in rows, whether values are NaN or timestamps are skipped.
        A channel that is missing for longer is dead, and the others are watched without it. The
        limit is 10,000.
    period : str, Timedelta or float, optional
        The spacing of a grid on which each column's last value is held, such as ``"30s"``. A number
        is in seconds, or in the units of a numeric index. By default an even log needs no grid, and
        an uneven one gets its columns' usual spacing. Sizes in rows then count grid points.
    running : str or int, optional
        The column that says when the plant runs: true, above zero, or a text such as Running or On.
        Other rows get no verdict, nor do those in which the plant settles after a stop.
    skip : sequence of (start, end), default=()
        Periods to leave out, on the log's index and with both ends included.
    missing_values : sequence of float or str, default=()
        Codes that mean missing, such as -9999.
    valid_ranges : dict, optional
        ``{column: (low, high)}``, with both ends included and None for an open end. A reading
        outside is missing, at fit and at score, and draws a warning. A counter's or an angle's
        range is that of its readings as logged.
    loops : sequence of Loop, default=()
        Control loops. The plant and the controller of each get a healthy model of their own, and
        its events a cause. Their columns need not be among `inputs` or `outputs`.
    counters : sequence of str or int, default=()
        Totalisers. Their increase per row is watched, and a reset or a roll-over is a dropout.
    angles : sequence of str or int, default=()
        Columns that wrap: in degrees, or in radians if none goes beyond 2π. An angle that follows
        an earlier one, as a nacelle does the wind, is measured from it.
    calendar : bool, default=False
        Whether to learn what each channel usually reads at each time of the week, and to watch its
        departure from that. The logs need dates, and training should span two weeks or more.
    max_drift : float, default=2.0
        The largest factor by which the threshold is widened for drift to come, when the healthy
        data itself drifts. 1 turns that off. It may be given to the detector instead.
    max_contamination : float, optional
        The largest share of the healthy data that may be taken for faulty. It is set aside with a
        margin on each side, which can double that share. By default the transformer and the
        detector keep their own limits; the transformer's is 0.1.
    verbose : bool, default=False
        Whether to show progress on standard error.

    Attributes
    ----------
    channels_ : list of str
        The names of the inputs and then the outputs.
    n_inputs_ : int
        How many of them are inputs. A text input has a channel for each state but one.
    notes_ : list of str
        What `fit` assumed and left out, as it warned. Of notes that many groups of tags share, it
        warns only of the first few.
    window_size_, step_, max_gap_ : int
        The values in use. By default the transformer's window is a sixteenth of the healthy data,
        from 32 to 256 rows, plus any long dead time.
    drift_ : float
        How much further out than expected each half of the healthy data lies, seen from a
        model of the other half. It is near 1 for a stationary plant.
    offset_ : float
        The score under which a row is flagged: with a single window, the detector's.
    engine_ : object
        The fitted state that streams and plots share. Its contents are not public.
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
        period: str | pd.Timedelta | float | None = None,
        running: Hashable | None = None,
        skip: Sequence[tuple[Any, Any]] = (),
        missing_values: Sequence[float | str] = (),
        valid_ranges: Mapping[Any, tuple[float | None, float | None]] | None = None,
        loops: Sequence[Loop] = (),
        counters: Sequence[Hashable] = (),
        angles: Sequence[Hashable] = (),
        calendar: bool = False,
        max_drift: float = DEFAULT_MAX_DRIFT,
        max_contamination: float | None = None,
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
        self.period = period
        self.running = running
        self.skip = skip
        self.missing_values = missing_values
        self.valid_ranges = valid_ranges
        self.loops = loops
        self.counters = counters
        self.angles = angles
        self.calendar = calendar
        self.max_drift = max_drift
        self.max_contamination = max_contamination
        self.verbose = verbose

    @property
    def sampling_period_(self) -> pd.Timedelta | float:
        """The time between rows, in the index's own units if it holds no timestamps."""
        period, stamped, _ = self._engine().intake.clock
        return pd.Timedelta(round(period), "ns") if stamped else period

    @property
    def transformer_(self) -> MIMOCepstrumTransformer:
        """The fitted transformer."""
        return self._engine().scorer.transformer

    @property
    def detector_(self) -> CepstralDistanceDetector:
        """The fitted detector."""
        return self._engine().scorer.detector

    @property
    def lessons_(self) -> pd.DataFrame:
        """The lessons by number: ``label``, ``start``, ``end``, and the ``n_rows`` learnt from."""
        return learning.tabulate(self._engine().lessons)

    def set_params(self, **params: Any) -> "CepstralMonitor":
        """Set parameters, which take effect at the next `fit`.

        Parameters
        ----------
        **params : dict
            As for any estimator. ``transformer__*`` and ``detector__*`` change the default
            transformer or detector if none was given.

        Returns
        -------
        CepstralMonitor
            This monitor.
        """
        for name, default in _default_parts(params.get("window_size", self.window_size)).items():
            nested = any(key.startswith(f"{name}__") for key in params)
            if nested and params.get(name, getattr(self, name)) is None:
                params[name] = default
        return super().set_params(**params)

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
        self._check_parameters()
        transformer, detector = self._parts()
        tables, may_group = as_tables(log), needs_reference(transformer.features)
        if may_group:
            n_tags = limits.count_tags(tables, self.inputs, self.outputs)
            limits.check_size(n_tags, sum(map(len, tables)), self.window_size)
        intake, records, notes, loops, locate = survey(
            tables,
            inputs=self.inputs,
            outputs=self.outputs,
            period=self.period,
            running=self.running,
            skip=self.skip,
            missing_values=self.missing_values,
            valid_ranges=self.valid_ranges,
            max_gap=self.max_gap,
            loops=as_loops(self.loops),
            counters=self.counters,
            angles=self.angles,
            calendar=self.calendar,
            screens=transformer.max_contamination != 0,
        )
        for note in notes:
            warn(note, DataQualityWarning)
        columns = intake.columns
        transformer.set_params(n_inputs=columns.n_inputs)
        plan = Plan(
            columns.names, self.window_size, self.step, self.max_gap, self.verbose, locate, loops
        )
        scorer: ViewScorer | LoopScorer | GroupScorer
        new_engine = partial(
            Engine, intake, max_gap=self.max_gap, gross=GROSS, event_settings=EventSettings()
        )
        if may_group and len(columns.names) > limits.MOST_TOGETHER:
            n_rows = sum(len(record.steps) for record in records)
            limits.check_size(len(columns.channels.names), n_rows, self.window_size)
            scorer = train_groups(records, transformer, detector, plan)
            engine = new_engine(scorer)
            found = [*scorer.notes, *doubt_groups(engine, records)]
            told = abridged(found)
        else:
            scorer = train(records, transformer, detector, plan)
            release_freed_memory()
            profile = learn_profile(records, scorer, columns.n_inputs, self.max_gap)
            engine = new_engine(scorer, profile=profile)
            told = found = [*scorer.notes, *doubt_sharpness(engine, records, len(loops))]
        self.engine_, self.notes_ = engine, notes + found
        for note in told:  # what it left out, and what it cannot see
            warn(note, DataQualityWarning)
        self.channels_, self.n_inputs_ = columns.names, columns.n_inputs
        self.n_features_in_ = columns.channels.n_columns
        self.window_size_, self.step_, self.max_gap_ = (
            getattr(transformer, "n_times_", scorer.window_size),  # loops alone leave it unfitted
            scorer.step,
            self.max_gap,
        )
        self.drift_, self.offset_ = scorer.drift, scorer.offset
        return self

    def learn(
        self, log: Any, start: Any = None, end: Any = None, *, label: str = NORMAL
    ) -> "CepstralMonitor":
        """Answer an alarm: say that a stretch was healthy, or give its fault a name.

        A healthy stretch becomes one more fingerprint, and its like stops alarming. A named fault
        goes on alarming, and later events that match it carry its name. The reference and the
        threshold stay, and the model keeps summaries of the stretch but none of its rows. A warning
        says so if the stretch is so varied that it blunts the model. `fit` drops all lessons.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns)
            A log that holds the stretch. Its earlier rows serve as the stretch's history.
        start, end : labels of the log's index, optional
            The stretch's first and last row, as in `events`; by default those of the log.
        label : str, default="normal"
            Any other text is the name of a fault.

        Returns
        -------
        CepstralMonitor
            This monitor.
        """
        self.engine_ = learning.learn(self._engine(), log, start, end, label)
        return self

    def forget(self, number: int) -> "CepstralMonitor":
        """Take a lesson back, so that the scores are exactly those without it.

        Parameters
        ----------
        number : int
            Its number in the index of `lessons_`.

        Returns
        -------
        CepstralMonitor
            This monitor.
        """
        self.engine_ = learning.forget(self._engine(), number)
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
        engine, records = self._engine(), None
        if log is not None and engine.checks_plant:
            notes: list[str] = []
            records = healthy_records(engine.intake, as_tables(log), notes)
            for note in notes:
                warn(note, DataQualityWarning)
        elif log is not None:
            records = [engine.read(table)[1].watched() for table in as_tables(log)]
        engine.scorer.recalibrate(records, false_alarm_rate, self.channels_)
        self.drift_, self.offset_ = engine.scorer.drift, engine.scorer.offset
        if false_alarm_rate is not None:
            self.false_alarm_rate = false_alarm_rate
            if self.detector is not None:  # a copy, since the user's own may serve elsewhere
                self.detector = clone(self.detector).set_params(false_alarm_rate=false_alarm_rate)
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
        return self._engine().score(log, self.verbose)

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
        return self._engine().explain(log, by, self.verbose)

    def events(
        self, log: Any, *, min_rows: int | None = None, merge_rows: int | None = None
    ) -> pd.DataFrame:
        """List the alarms that last, and the sensors that died.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns)
            The log.
        min_rows : int, optional
            The fewest flagged rows that make an event. The default is one window, or two steps
            if that is more: a real change stays in view that long, and chance seldom. If the
            plant stops regularly, it is at most a third of a usual run.
        merge_rows : int, optional
            Alarms with at most this many normal rows between them are one event; half a window by
            default, and less after a brief severe alarm, so that faults which recur stay apart. A
            row with no verdict always ends an event.

        Returns
        -------
        DataFrame of shape (n_events, 9)
            ``start``, ``end`` and ``peak`` as values of the log's index; ``peak_score``; the
            ``n_rows`` flagged; a list of the leading ``channels``; and the ``kind`` of change in
            the first of them: dynamics, gain, level or coupling. The kinds "dead sensor" and
            "unseen state" have a NaN ``peak_score``, and `min_rows` does not apply to them.
            Then the ``label`` of a taught fault that it matches, or None, and its ``severity``:
            the peak score in thresholds. Events may overlap, since what is new while an alarm
            stands is an event of its own; the peak score of each is then of its own part.
        """
        return self.assess(log, min_rows=min_rows, merge_rows=merge_rows).alarms

    def assess(
        self, log: Any, *, min_rows: int | None = None, merge_rows: int | None = None
    ) -> Assessment:
        """Find the scores, events and contributions in one pass over a log.

        Parameters
        ----------
        log : DataFrame or array_like of shape (n_times, n_columns)
            The log.
        min_rows, merge_rows : int, optional
            As for `events`.

        Returns
        -------
        Assessment
            Those three, with a sentence for each event, each channel's deviation from healthy in
            its own units, and the rows that were left out or have unfamiliar inputs.
        """
        rules = Rules.of(self._engine(), min_rows, merge_rows)
        return assess(self.engine_, log, self.offset_, rules, self.verbose)

    def stream(self, *, after: MonitorStream | None = None) -> MonitorStream:
        """Start scoring rows as they arrive, with a copy of this monitor.

        Parameters
        ----------
        after : MonitorStream, optional
            An earlier stream of this fit, to go on from with the lessons and the threshold of now.

        Returns
        -------
        MonitorStream
            Pass each batch of rows to its ``update``.
        """
        check_is_fitted(self)
        return MonitorStream(self, after=after)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_rate_given": self.false_alarm_rate is not _DEFAULT_RATE}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if not self.__dict__.pop("_rate_given"):
            self.false_alarm_rate = _DEFAULT_RATE

    def _engine(self) -> Engine:
        check_is_fitted(self)
        return self.engine_

    def _check_parameters(self) -> None:
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            if value is not None or name == "max_gap":
                check_integer(name, value, least)
                if value > most:
                    raise ValueError(
                        f"{name} counts rows and may be at most {most:,}; got {value}."
                    )
        check_fraction("false_alarm_rate", self.false_alarm_rate)
        check_max_drift(self.max_drift)
        if self.max_contamination is not None:
            check_fraction("max_contamination", self.max_contamination, 0.25, zero=True)
        for name, default in _default_parts().items():
            if not isinstance(getattr(self, name), type(default) | None):
                raise ValueError(f"{name} must be a {type(default).__name__} or None.")

    def _parts(self) -> tuple[MIMOCepstrumTransformer, CepstralDistanceDetector]:
        """Return a fresh transformer, and a fresh detector with the rate that was asked for."""
        transformer, detector = (
            clone(getattr(self, name) or default)
            for name, default in _default_parts(self.window_size).items()
        )
        if not get_tags(transformer).requires_fit:
            warn(
                f"The transformer has only stateless features, {transformer.features!r}, which "
                'miss most faults in short windows. Give it features="all" for detection.',
                UsageWarning,
            )
        if self.max_drift != DEFAULT_MAX_DRIFT:
            detector.set_params(max_drift=self.max_drift)
        if self.max_contamination is not None:
            for part in (transformer, detector):
                part.set_params(max_contamination=self.max_contamination)
        rate, other = self.false_alarm_rate, detector.false_alarm_rate
        if rate is _DEFAULT_RATE:
            return transformer, detector
        if other not in (rate, _DEFAULT_RATE):
            conflict = (
                "The monitor and its detector have different values of false_alarm_rate, "
                f"{rate:g} and {other:g}; give it to the monitor alone."
            )
            if rate != _DEFAULT_RATE:
                raise ValueError(conflict)
            warn(f"{conflict} The monitor's is used.", UsageWarning)
        return transformer, detector.set_params(false_alarm_rate=rate)


def _default_parts(window_size: int | None = None) -> dict[str, Any]:
    """Return a plain Pipeline's parts for a single window, and robust ones for several.

    Among several, faults are set aside for all windows at once, under the transformer's limit.
    """
    if window_size is not None:
        transformer, detector = MIMOCepstrumTransformer(features="all"), CepstralDistanceDetector()
    else:
        transformer = MIMOCepstrumTransformer(features="all", robust=True)
        detector = CepstralDistanceDetector(robust=True, max_contamination=0)
    return {"transformer": transformer, "detector": detector}
