"""Fitting a `RowScorer` to healthy records, and checking it forward in time."""

import sys
import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.base import clone

from .._estimators.detector import CepstralDistanceDetector
from .._estimators.transformer import MIMOCepstrumTransformer, adopt_reference, longest_delay
from .._numerics.reference.crossfit import reference_orders
from .._numerics.reference.terms import Structure
from .._numerics.scoring.wander import Wander
from .._numerics.series.channel_checks import diagnose
from .._utils.arrays import Array, Floats
from .._utils.progress import Progress
from .._utils.warnings import warn
from ..exceptions import CalibrationWarning, DataQualityWarning, SkcepstrumWarning
from . import residual_training as residuals
from .detection.interface import Plan, membership
from .intake.layout import Record
from .residual_rows import ResidualModel, remove_wander
from .row_scorer import RowScorer
from .runs import Run, cut_runs, set_aside_faults, stretch_lengths, tiles
from .scale_training import fit_scales
from .scales import Length
from .window_training import MIN_WINDOWS, default_window_size, too_few_windows

SUMMARY_WINDOWS = (4, 16, 64)
"""Rows. Steps of four lose little against any length between, for a third more work in all."""

_IDEAL_WINDOW = 256  # for ideal errors alone: on real plants it mostly finds harmless offsets
_STEPS_PER_WINDOW = 4
_LEAST_SIDE_BY_SIDE = 8  # windows that the healthy data must hold, for a short length to be used
_MAX_ROWS, _MAX_CELLS = 2**16, 2**23  # more healthy data than this no longer improves the model
_MAX_FORWARD_ROWS = 2**15  # the same for each half of the check forward in time
# Under so many rows in a half, its model is much poorer than the whole's, and only the root of the
# ratio counts as drift. Tuned on SKAB.
_FEW_ROWS = 500
_CHANCE_DRIFT = 1.3  # stationary simulations reach 1.25 by chance; with ideal errors it is ignored
_ALARMING_MULTIPLE = 5  # of the rate asked for; a forward rate over this draws a warning


def train(
    records: Sequence[Record],
    transformer: MIMOCepstrumTransformer,
    detector: CepstralDistanceDetector,
    plan: Plan,
) -> RowScorer:
    """Fit the transformer and the detector given, and the rest of a scorer around them."""
    n_inputs, n_channels = transformer.n_inputs, len(plan.names)
    reference_orders(None, n_channels, sys.maxsize)  # refuses too many channels
    most = max(min(_MAX_ROWS, _MAX_CELLS // n_channels), 32 * (plan.window_size or 0))
    runs = cut_runs(records, n_inputs, plan.max_gap, most, plan.window_size or 0)
    size = plan.window_size or default_window_size(stretch_lengths(runs, plan.max_gap), n_channels)
    if (n_windows := _count_windows(runs, size, plan)) < MIN_WINDOWS:
        raise too_few_windows(records, plan.names, n_windows, size, plan.max_gap)
    reference_orders(transformer.reference_order, n_channels, size)  # refuses before any work
    windows, where = tiles(runs, plan.max_gap, size)
    if len(windows) and (
        finding := diagnose(windows[:, :n_inputs], windows[:, n_inputs:], plan.names)
    ):
        warn(finding, DataQualityWarning)
    set_aside_faults(windows, where, n_inputs, transformer.max_contamination)
    del windows

    progress = Progress("fitting", 3, "steps", plan.verbose)
    progress.advance(1)
    scorer, _ = _fit(runs, size, transformer, detector, plan)
    progress.advance(1)
    _check_forward(scorer, runs, size, plan)
    progress.advance(1)
    return scorer


def _count_windows(runs: Sequence[Run], size: int, plan: Plan) -> int:
    step = max(plan.step or 1, size // 8)
    lengths = stretch_lengths(runs, plan.max_gap)
    return sum(1 + (length - size) // step for length in lengths if length >= size)


def _fit(
    runs: Sequence[Run],
    size: int,
    transformer: MIMOCepstrumTransformer,
    detector: CepstralDistanceDetector,
    plan: Plan,
    like: RowScorer | None = None,
) -> tuple[RowScorer, float]:
    """Return a scorer that allows for no drift yet, and the median of its held-out scores.

    One fitted ``like`` another watches the same errors.
    """
    n_inputs, n_channels = transformer.n_inputs, len(plan.names)
    n_outputs, is_multiscale = n_channels - n_inputs, plan.window_size is None
    orders = reference_orders(transformer.reference_order, n_channels, size)
    structure = Structure(n_inputs, n_outputs, orders)
    stretches = residuals.Stretches(runs, plan.max_gap, min(size, 2 * orders[-1] + 2))
    max_delay = longest_delay(transformer)
    if not is_multiscale:  # the window holds the dead time too
        max_delay = min(max_delay, size // 2)
    references = residuals.fit_one_step(stretches, structure, max_delay)
    # Ideal errors hold all that the data says about a change. Steady errors would add only noise,
    # and the steady model's own misfit when the inputs change.
    watched = like.model.steady if like else is_multiscale and not references[-1].filter.is_ideal
    steadies = []
    if watched or like is None:
        steadies = residuals.fit_steady(stretches, structure, references[-1])
    models = [ResidualModel(r, steadies[k] if watched else None) for k, r in enumerate(references)]
    pieces, model = residuals.hold_out(runs, models), models[-1]
    wander = _remove_wander(pieces) if is_multiscale and plan.max_drift > 1 else None

    order = model.reference.order
    n_times = size + order if is_multiscale and order > size // 4 else size
    recipe = adopt_reference(transformer, model.reference, n_times, plan.names)
    # Its features cost the most, and among several lengths it need not be the prompt one.
    step = plan.step or (size // 2 if is_multiscale else max(1, size // 8))
    shorts = _summary_lengths(stretches.lengths, model.steady is None) if is_multiscale else []
    fit = fit_scales(
        model,
        pieces,
        [*shorts, Length(n_times, step, n_times, recipe)],
        detector,
        wander is not None,
    )
    scorer = RowScorer(
        transformer,
        detector,
        model,
        steadies[-1] if steadies else None,
        wander,
        fit.scales,
        fit.typical,
        fit.overlap,
        plan.max_gap,
        plan.max_drift,
    )
    scorer.unit = fit.scales[-1].unit
    if scorer.is_multiscale:
        scorer.unit = -detector.offset_ / scorer.joint_threshold()
    return scorer, fit.median * scorer.unit


def _summary_lengths(run_lengths: Array, are_ideal: bool) -> list[Length]:
    """Return the windows of summaries; the shortest gives a verdict from a run's first row."""
    return [
        Length(size, size // _STEPS_PER_WINDOW, size // _STEPS_PER_WINDOW)
        for size in (*SUMMARY_WINDOWS, *[_IDEAL_WINDOW] * are_ideal)
        if np.sum(run_lengths // size) >= _LEAST_SIDE_BY_SIDE
    ]


def _remove_wander(pieces: Sequence[residuals.HeldOut]) -> Wander | None:
    """Learn how the errors wander, and take that off them as scoring would."""
    logs: dict[int, list[residuals.HeldOut]] = {}
    for piece in pieces:
        logs.setdefault(piece.run.log, []).append(piece)
    healthy = [np.hstack([p.trace.errors[:, p.run.usable] for p in log]) for log in logs.values()]
    wander = Wander.learn(healthy)
    if wander is None:
        return None
    for log in logs.values():
        state = wander.start()
        for piece in log:
            remove_wander(wander, state, piece.trace.errors, piece.transfer)
    return wander


def _check_forward(scorer: RowScorer, runs: Sequence[Run], size: int, plan: Plan) -> None:
    """Set the drift from the second half of the data, as a model of the first half sees it.

    Held-out blocks show only how well a model interpolates, and a monitor has to extrapolate. The
    drift is the ratio of the median scores, which is 1 for a stationary plant.
    """
    reach = min(0.5, _MAX_FORWARD_ROWS / sum(len(run.usable) for run in runs))
    early, late = _between(runs, 0.5 - reach, 0.5), _between(runs, 0.5, 0.5 + reach)
    needed = MIN_WINDOWS * scorer.detector.n_fingerprints
    if (
        min(_count_windows(half, scorer.transformer.n_times_, plan) for half in (early, late))
        < needed
    ):
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkcepstrumWarning)  # about half the data, not the user's
        half, median = _fit(
            early, size, clone(scorer.transformer), clone(scorer.detector), plan, scorer
        )
    scores, parts = _score_runs(half, late)
    if not len(scores):
        return
    drift = float(np.median(scores) / median)
    if scorer.is_multiscale and len(scores) < _FEW_ROWS:
        drift = drift**0.5
    if scorer.is_multiscale and scorer.model.steady is None and drift < _CHANCE_DRIFT:
        drift = min(drift, 1)
    scorer.drift = half.drift = drift
    flagged = scores > -half.offset
    # One chance alarm lasts up to a window, so two windows' worth is no evidence.
    if flagged.sum() > max(_ALARMING_MULTIPLE * scorer.rate * len(scores), 2 * half.window_size):
        shares = (parts[flagged] / scores[flagged, None]).mean(axis=0)
        names = [*plan.names, "the plant as a whole"]
        leaders = [names[c] for c in np.argsort(-shares)[:3] if shares[c] >= shares.max() / 3]
        warn(
            f"The healthy data drifts, mostly in {', '.join(leaders)}: a model of its first half "
            f"flags {flagged.mean():.0%} of its second half. Expect up to that rate, "
            f"rather than false_alarm_rate={scorer.rate:g}. Train on a longer period that shows "
            "every healthy regime, leave those channels out, or recalibrate on recent data.",
            CalibrationWarning,
        )


def _between(runs: Sequence[Run], start: float, stop: float) -> list[Run]:
    """Return what lies between two points of progress, as if it were all the data."""
    parts = [run.part(slice(*np.searchsorted(run.progress, [start, stop]))) for run in runs]
    return [
        part._replace(progress=((part.progress - start) / (stop - start)).clip(max=1 - 1e-9))
        for part in parts
        if len(part.usable)
    ]


def _score_runs(scorer: RowScorer, runs: Sequence[Run]) -> tuple[Floats, Floats]:
    """Return the distance of each usable place with a verdict, and each channel's part of it."""
    n_channels = len(runs[0].values)
    channels = [n_channels if term.channel is None else term.channel for term in scorer.terms]
    groups = membership(np.array(channels), n_channels + 1)
    scores, parts, states = [], [], {run.log: scorer.start() for run in runs}
    for run in runs:
        steps = np.append(np.inf, np.ones(len(run.usable) - 1))
        verdicts = scorer.feed(states[run.log], run.values.T, steps, groups)
        assert verdicts.contributions is not None
        kept = run.usable & ~np.isnan(verdicts.scores)
        scores.append(-verdicts.scores[kept])
        parts.append(verdicts.contributions[kept])
    return np.concatenate(scores), np.vstack(parts)
