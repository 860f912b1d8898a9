"""Learning the fingerprint and the calibration of each window length from held-out residuals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._estimators.detector import CepstralDistanceDetector, fitted_parts
from .._numerics.scoring.calibration import Calibration, calibrate
from .._numerics.scoring.fingerprint import Fingerprint, Sample
from .._numerics.series.folds import N_FOLDS
from .._utils.arrays import Array, Floats
from .cascade import CascadeState, is_gross, is_short, without_gross
from .detection.interface import Term
from .residual_rows import ResidualModel
from .residual_training import HeldOut
from .runs import recurs
from .scales import Length, Recent, Scale, known

# A scale's score is 1 where healthy windows exceed it at this rate: the default rate, shared among
# about four scales. Equal rates give no window length an advantage.
_UNIT_RATE = 0.0025
# A sum over hundreds of features varies so little that a slight drift would cross its threshold.
# Where the errors are not ideal, the unit is at least this multiple of the median. Tuned.
_LEAST_MARGIN = 2.0
# Under 1, scores are bent so that no scale's healthy median is over this. A scale with many
# features would otherwise lie nearer to 1 all the time, and drown what the others see.
_TYPICAL = 0.3
# Where some residual wanders, the others will too, though training has not shown it yet. Spreads
# then gain this much, in whitened errors, which matters to long windows alone. The cepstral window
# gains it whenever the errors are not ideal, which leaves it to judge the dynamics. Tuned.
_TOLERANCES = {"level": 0.5, "energy": 0.2, "channel": 0.03, "coupling": 0.03, "correlation": 0.03}
_WANDERING_MARGIN = 1.15  # on all spreads, for the same reason. Tuned
_OVERLAP_RATE = 0.03  # at which the scales' joint alarms are counted: rare, yet not too few
# Distances are capped at this multiple of the one that 1% exceed. A few violent moments, which
# alarm at any threshold, then do not bend the tail that is fitted.
_CAP = 2
# No summary is taken for steadier than under white Gaussian errors, whose spreads are these over
# the root of the window's length. A quiet spell in training then sets no hair trigger.
_LEAST_SPREADS = {"level": 1, "energy": 0.7, "channel": 1}
_MAX_WINDOWS, _MAX_CELLS = 2**13, 2**21  # of the features that a scale learns from
_DENSE_WINDOWS = 1024  # under this many, the longest windows are cut an eighth of a window apart
_SUMMARY_FOLDS = 5  # short windows are many, so fewer folds do


class ScaleFit(NamedTuple):
    """The scales, and what their healthy scores are like."""

    scales: list[Scale]
    typical: list[Floats]  # for each scale, the mean contribution of each feature
    overlap: float  # the chance that any scale alarms, over the sum of their chances
    median: float  # of the rows' scores


class _Learnt(NamedTuple):
    fingerprint: Fingerprint
    calibration: Calibration
    distances: Floats  # of the windows, as large as those of fresh ones


def fit_scales(
    model: ResidualModel,
    pieces: Sequence[HeldOut],
    lengths: Sequence[Length],
    detector: CepstralDistanceDetector,
    wanders: bool,
) -> ScaleFit:
    """Fit the lengths, the short ones first; the last has a recipe, and fits ``detector``."""
    recents = []
    for piece in pieces:
        if piece.is_first:
            state = CascadeState.start(model, max(length.size for length in lengths) - 1)
        recents.append(state.extend(piece.trace))
    usable = np.concatenate([piece.run.usable for piece in pieces])
    folds = (np.concatenate([piece.run.progress for piece in pieces]) * N_FOLDS).astype(int)
    n_unusable, gross = np.cumsum(~usable), np.zeros(len(usable), dtype=bool)

    scales, typical, scores = [], [], []
    for length in lengths:
        spaced = _for_training(length, len(usable), len(length.terms(model)))
        features, ends = _features(model, spaced, recents, gross & (not is_short(length)))
        kept = n_unusable[ends] == n_unusable[(ends - length.size).clip(min=0)]
        features, ends = features[kept], ends[kept]
        _remove_excess_spread(features, folds[ends], length)
        learnt = (
            _fit_detector(detector, features)
            if length.recipe
            else _fit_summaries(model, spaced, features)
        )
        least = _LEAST_MARGIN * learnt.calibration.threshold(0.5) if model.steady else 0
        unit = max(learnt.calibration.threshold(_UNIT_RATE), least)
        exponent = np.log(_TYPICAL) / np.log(min(learnt.calibration.threshold(0.5) / unit, 0.9))
        exponent = max(exponent, 1) if len(lengths) > 1 else 1
        fingerprint = learnt.fingerprint
        if wanders or (model.steady and length.recipe):
            fingerprint = _with_tolerance(fingerprint, length.terms(model), wanders)
        scales.append(Scale(length, fingerprint, learnt.calibration, unit, exponent))
        typical.append(
            scales[-1].contributions(features[:: 1 + len(features) // 1024]).mean(axis=0)
        )
        # A window speaks for the rows up to the next, and a thinned one for those it covers too.
        latest = np.searchsorted(
            ends - (spaced.step - length.step), np.arange(len(usable)), "right"
        )
        score = scales[-1].scores(learnt.distances)[(latest - 1).clip(min=0)]
        gross |= is_gross(model, score) & is_short(length)
        scores.append(score[usable])

    alarms = np.array([score >= np.quantile(score, 1 - _OVERLAP_RATE) for score in scores])
    median = np.median(np.max(scores, axis=0))
    overlap = alarms.any(axis=0).sum() / alarms.sum()
    return ScaleFit(scales, typical, overlap, max(median, 1e-9))


def _for_training(length: Length, n_places: int, n_features: int) -> Length:
    """Space the windows no denser than adds information, and than fits in memory."""
    most = min(_MAX_WINDOWS, max(_MAX_CELLS // n_features, _DENSE_WINDOWS))
    step = length.step
    if length.recipe is not None:
        step = max(length.size // 8, min(step, n_places // _DENSE_WINDOWS), 1)
    return replace(length, step=max(step, n_places // most))


def _features(
    model: ResidualModel, length: Length, recents: Sequence[Recent], gross: Array
) -> tuple[Floats, Array]:
    """Return the features of all windows, and where each ends among the places of all pieces."""
    features, all_ends, n_before = [], [], 0
    for recent in recents:
        if len(ends := length.ends(recent)):
            first = n_before - min(recent.position, recent.n_earlier)
            hidden = gross[first : n_before + recent.n_places]
            hidden = np.pad(hidden, (recent.n_earlier + recent.n_places - len(hidden), 0))
            features.append(length.features(model, without_gross(model, recent, hidden), ends))
            all_ends.append(n_before + ends)
        n_before += recent.n_places
    table = np.vstack(features)
    if np.isnan(table).any():
        table = known(table, np.ma.median(np.ma.masked_invalid(table), axis=0).filled(0))
    return table, np.concatenate(all_ends)


def _remove_excess_spread(features: Floats, folds: Array, length: Length) -> None:
    """Undo the extra spread between held-out blocks; see `CrossFit.remove_excess_spread`."""
    columns = length.recipe.learnt_columns if length.recipe else True
    overall = features.mean(axis=0)
    for fold in np.unique(folds):
        excess = features[folds == fold].mean(axis=0) - overall
        features[folds == fold] -= excess * columns / N_FOLDS


def _with_tolerance(fingerprint: Fingerprint, terms: Sequence[Term], wanders: bool) -> Fingerprint:
    """Widen the spreads of the features that are in whitened errors, or correlations of those."""
    tolerances = [_TOLERANCES.get(term.family, 0) for term in terms]
    scale = np.hypot(fingerprint.scale, tolerances) * (_WANDERING_MARGIN if wanders else 1)
    return fingerprint._replace(scale=scale)


def _fit_summaries(model: ResidualModel, length: Length, features: Floats) -> _Learnt:
    n_covering, rows = max(length.size / length.step, 1), np.arange(len(features))
    sample = Sample(
        features,
        regimes=np.zeros(len(rows), dtype=int),
        centres=features.mean(axis=0, keepdims=True),
        n_overlapping=int(np.ceil(n_covering)) - 1,
        # The sum of the squared correlations between windows that overlap linearly.
        rows_per_independent=(2 * n_covering**2 + 1) / (3 * n_covering),
        least_spread=np.array([_LEAST_SPREADS[term.family] for term in length.terms(model)])
        / np.sqrt(length.size),
    )
    fingerprint = sample.fit(rows)
    distances = sample.held_out_distances(
        fingerprint, np.ones(len(rows), dtype=bool), _SUMMARY_FOLDS
    )
    capped = np.minimum(distances, _CAP * np.quantile(distances, 0.99))
    calibration = calibrate(capped, sample.rows_per_independent)
    return _Learnt(sample.allow_for_wander(fingerprint, rows), calibration, distances)


def _fit_detector(detector: CepstralDistanceDetector, features: Floats) -> _Learnt:
    if recurs(~detector.fit(features).support_):
        detector.set_params(max_contamination=0).fit(features)
    fingerprint, calibration = fitted_parts(detector)
    distances = fingerprint.distances(features)
    distances *= calibration.threshold(0.5) / max(np.median(distances), 1e-9)
    return _Learnt(fingerprint, calibration, distances)
