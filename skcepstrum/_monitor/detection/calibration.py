"""Fitting each view's detector, and setting the threshold of their sum by the same rule."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._estimators.detector import CepstralDistanceDetector, warn_if_unsupported
from ..._numerics import tuning
from ..._numerics.scoring.calibration import drift_allowance, drift_ratio
from ..._utils.arrays import Array, Floats
from ..._utils.warnings import gather_findings, warn
from ...exceptions import CalibrationWarning
from .combination import prompt_levels
from .held_out import HeldOut, run_starts, usable_windows
from .runs import Run, run_edges
from .scorer import ViewScorer, calibrate_rows
from .views import View

_UNIT_RATE = 0.01  # at which the views' thresholds make their distances comparable
_MUCH_DRIFT = 1.15  # draws a warning; stationary plants seldom reach 1.1
_MAX_ROWS = 2**14  # more are taken at a stride, since neighbours share their windows


def fit_views(
    views: Sequence[View], held: Sequence[HeldOut], runs: Sequence[Run]
) -> tuple[list[View], list[HeldOut]]:
    """Fit the detectors, and return the completed views with the windows that each has scored.

    The places that the first detector sets aside become unusable. Weights are made relative to the
    first view's, so that a single view scores as its detector does.
    """
    fitted: list[View] = []
    scored = []
    for view, windows in zip(views, held, strict=True):
        windows, detector = usable_windows(windows, view.size, runs), view.detector
        with gather_findings() as findings:
            detector.fit(windows.features)
        # A sum has a threshold of its own, and the summaries' features are not the user's.
        for finding in () if fitted else findings:
            if len(views) == 1 or finding.category is not CalibrationWarning:
                warn(*finding)
        if not fitted:
            _set_aside(windows.ends, detector.support_, view.size, runs)
        healthy = windows.features[detector.support_]
        threshold = _level(detector, _UNIT_RATE)
        fitted.append(
            replace(
                view,
                weight=view.weight / threshold,
                gross=tuning.GROSS * threshold / detector.drift_,  # so that wander hides no jump
                calm=None if view.calm is None else _level(detector, tuning.RELEASE_RATE),
                typical=detector.contributions(healthy[:: 1 + len(healthy) // 1024]).mean(axis=0),
            )
        )
        scored.append(windows)
    return [replace(view, weight=view.weight / fitted[0].weight) for view in fitted], scored


def calibrate_sum(
    scorer: ViewScorer, held: Sequence[HeldOut], runs: Sequence[Run], names: Sequence[str]
) -> Floats:
    """Set the drift and the threshold from the held-out distances, and warn if they cannot hold.

    Return those distances at each place, with the allowance for drift; NaN where it is unusable.
    """
    views, detector = scorer.views, scorer.detector
    usable = np.concatenate([run.usable for run in runs])
    stride = 1 + len(usable) // _MAX_ROWS
    places = np.flatnonzero(usable)[::stride]
    distances = [_at(places, view, x.ends, runs) for view, x in zip(views, held, strict=True)]
    total, scorer.drift = distances[0], detector.drift_
    allowance = drift_allowance(scorer.drift, detector.max_drift, detector.robust)
    if scorer.is_multiscale:
        terms = scorer.combination.terms(views, distances, prompt_levels(views, distances), stride)
        total, drifts = terms.sum(axis=0), np.array([view.detector.drift_ for view in views])
        scorer.drift = drift_ratio(total, 1 / drifts @ terms)
        allowance = drift_allowance(scorer.drift, detector.max_drift, robust=True)
        capped = np.minimum(total, tuning.TAIL_CAP * np.quantile(total, 0.99))
        scorer.calibration, supported = calibrate_rows(allowance * capped)
        warn_if_unsupported(detector.false_alarm_rate, supported)
    if scorer.drift > _MUCH_DRIFT:
        flagged = np.mean(total * scorer.drift * allowance > -scorer.offset)
        warn(
            f"The healthy data drifts, mostly in {', '.join(_drifting(views, held, names))}: a "
            f"model of one half flags {flagged:.0%} of the other. The threshold is widened for "
            "that, so the model is less sensitive, and later data may still drift beyond "
            f"false_alarm_rate={detector.false_alarm_rate:g}. Train on a longer period that shows "
            "every healthy regime several times, or leave those channels out.",
            CalibrationWarning,
        )
    return np.where(usable, allowance * total[(np.cumsum(usable) - 1) // stride], np.nan)


def _level(detector: CepstralDistanceDetector, rate: float) -> float:
    """Return a view's threshold. It ignores `max_drift`, which then moves no score of the sum."""
    given, fixed = (
        drift_allowance(detector.drift_, limit, detector.robust)
        for limit in (detector.max_drift, tuning.VIEW_MAX_DRIFT)
    )
    return -detector.offset_at(rate) * (fixed / given)


def _at(places: Array, view: View, ends: Array, runs: Sequence[Run]) -> Floats:
    """Return the held-out distance of the window that speaks for each place."""
    latest, distances = np.searchsorted(ends, places, "right") - 1, -view.detector.held_out_scores_
    has_window = (latest >= 0) & (ends[latest] >= run_starts(runs, places))
    has_window &= view.detector.support_[latest]
    return np.where(has_window, distances[latest], np.median(distances))


def _set_aside(ends: Array, kept: Array, size: int, runs: Sequence[Run]) -> None:
    """Mark the places as unusable that lie in windows which were not ``kept``, and in no others."""
    edges = run_edges(runs)
    starts, is_faulty = (
        np.maximum(ends + 1 - size, run_starts(runs, ends)),
        np.zeros(edges[-1], bool),
    )
    for windows, mark in (~kept, True), (kept, False):
        for start, end in zip(starts[windows], ends[windows], strict=True):
            is_faulty[start : end + 1] = mark
    for run, marks in zip(runs, np.split(is_faulty, edges[1:-1]), strict=True):
        run.usable[marks] = False


def _drifting(views: Sequence[View], held: Sequence[HeldOut], names: Sequence[str]) -> list[str]:
    """Name the channels whose features differ most between the halves."""
    shares = np.zeros(len(names) + 1)
    for view, (_, features) in zip(views, held, strict=True):
        early, late = (half.mean(axis=0) for half in np.array_split(features, 2))
        channels = [len(names) if term.channel is None else term.channel for term in view.terms]
        np.add.at(shares, channels, ((late - early) / view.detector.spread_) ** 2)
    labels = [*names, "the plant as a whole"]
    return [labels[c] for c in np.argsort(-shares)[:3] if shares[c] >= shares.max() / 3]
