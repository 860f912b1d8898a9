"""Fitting a `ViewScorer` to healthy records."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._estimators.detector import CepstralDistanceDetector
from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._features.families import needs_reference, needs_steady, reads_residuals
from ..._numerics import tuning
from ..._numerics.reference.crossfit import reference_orders
from ..._numerics.reference.scheduled import ScheduledReference
from ..._utils.arrays import Array
from ..._utils.progress import Progress
from ..intake.lattice import Lattice
from ..intake.layout import Record, flag_runs
from .calibration import calibrate_sum, fit_views
from .combination import Combination
from .held_out import hold_out, hold_out_windows, overrides
from .interface import Plan
from .raw_windows import WindowSource
from .reference import fit_to_runs
from .residuals import ResidualSource
from .runs import MIN_WINDOWS, Run, complete_stretches, cut_runs, on_samples, too_few_windows
from .scorer import ViewScorer
from .views import Bank, View

_LEAST_WINDOW, _SHORTEST_DEFAULT = 16, 32  # rows: for a reference, and for a steady cepstrum
_STEPS_PER_SUMMARY = 4
_N_PROMPT = 2  # summary windows that forget a fault soon enough by themselves
_SHARED = 4  # variance inflation, under which whitened errors show little that own errors do not


def train_views(
    records: Sequence[Record],
    transformer: MIMOCepstrumTransformer,
    detector: CepstralDistanceDetector,
    plan: Plan,
) -> ViewScorer:
    """Fit the transformer and the detector given, and the other views around them."""
    n_channels, progress = len(plan.names), Progress("fitting", 2, "steps", plan.verbose)
    on_residuals = reads_residuals(transformer.features)
    is_multiscale = on_residuals and plan.window_size is None
    is_running = on_residuals and not overrides(transformer, "fit", "fit_transform")
    runs = cut_runs(records, transformer.n_inputs, plan.max_gap)
    size, longest = _window_sizes(records, runs, transformer, plan, is_multiscale and is_running)
    sound = [run.usable.copy() for run in runs]
    references = fit_to_runs(runs, transformer, size, plan) if is_running or is_multiscale else []
    progress.advance(1)

    # The cepstral features cost the most, and among several lengths they need not be prompt.
    step = plan.step or max(size // (2 if is_multiscale else 8), 1)
    main = View(transformer, detector, size, step, size, tuning.CEPSTRAL_WEIGHT, calm=0.0)
    shared = _summary_views(references[-1], longest, detector, plan.names) if is_multiscale else []
    banks, held = [], []
    if is_running:
        shared.insert(0, _adopt(main, references[-1], plan, is_multiscale))
    else:
        plain = WindowSource(n_channels, plan.max_gap)
        banks, held = [Bank(plain, [main])], [hold_out_windows(plain, main, runs, plan.names)]
    if shared:
        sources = [_source(reference, shared) for reference in references]
        # The running route stands in for the package's own `transform`, and for no other.
        if is_running and overrides(transformer, "transform"):
            banks.append(Bank(WindowSource(n_channels, plan.max_gap), shared[:1]))
            banks += [Bank(sources[-1], shared[1:])] * is_multiscale
        else:
            banks.append(Bank(sources[-1], shared))
        held += hold_out(sources, shared, runs)
    if len(held[0].ends) < MIN_WINDOWS:
        raise too_few_windows(records, plan.names, len(held[0].ends), size, plan.max_gap)

    views, held = fit_views([view for bank in banks for view in bank.views], held, runs)
    fitted, span = iter(views), None if is_multiscale else size
    reference: Any = replace(references[-1], steady=None) if references else transformer.reference_
    scorer = ViewScorer(
        [Bank(bank.source, list(islice(fitted, len(bank.views)))) for bank in banks],
        Lattice.start(transformer.n_inputs, n_channels, plan.max_gap, span),
        reference,
        references[-1].steady if references else None,
        Combination(
            tuning.GROSS_WEIGHT, tuning.RELEASE_LEVEL, tuning.RELEASE_ROWS, tuning.RELEASE_EXPONENT
        ),
        notes=_note_set_aside(runs, sound, plan),
    )
    distances = calibrate_sum(scorer, held, runs, plan.names)
    if plan.on_held_out:
        plan.on_held_out(on_samples(distances, runs, records))
    progress.advance(1)
    return scorer


def _window_sizes(
    records: Sequence[Record],
    runs: Sequence[Run],
    transformer: MIMOCepstrumTransformer,
    plan: Plan,
    may_fill: bool,
) -> tuple[int, int]:
    """Return the rows in the transformer's window, and the most that the data supports.

    Both grow with the data, with no jump. Unless windows ``may_fill`` up, they lie within runs.
    """
    n_channels = len(plan.names)
    lengths = np.array([len(x.usable) for x in complete_stretches(runs, plan.max_gap)], dtype=int)
    typical = np.median(lengths.repeat(lengths)) if len(lengths) else 0
    longest = int(min(lengths.sum() / tuning.SIDE_BY_SIDE, typical, tuning.SPANS[-1]))
    size = plan.window_size or max(longest // 8 * 8, _SHORTEST_DEFAULT, n_channels // 2)
    if needs_reference(transformer.features):
        reference_orders(None, n_channels, sys.maxsize)  # refuses too many channels
        if size < _LEAST_WINDOW:
            raise ValueError(
                f"window_size={size} is too few rows for a model of the plant. Use {_LEAST_WINDOW} "
                "or more, or leave window_size out, which also watches short runs."
            )
    first = size // 2 if may_fill else size
    n_windows = np.sum(1 + (lengths[lengths >= first] - first) // max(size // 8, 1))
    if n_windows < MIN_WINDOWS or lengths.sum() < size + (MIN_WINDOWS - 1) * (size // 8):
        would_help = size > _LEAST_WINDOW and lengths.max(initial=0) >= 2 * _LEAST_WINDOW
        advice = "Use a longer log" + (", or a smaller window_size." if would_help else ".")
        counts = min(n_windows, MIN_WINDOWS - 1), size, plan.max_gap, MIN_WINDOWS
        raise too_few_windows(records, plan.names, *counts, advice)
    return size, longest


def _adopt(view: View, reference: ScheduledReference, plan: Plan, is_multiscale: bool) -> View:
    """Give a view's transformer the reference. Among several, it leaves room for a dead time."""
    size, transformer = view.size, view.transformer
    if is_multiscale:
        lead_in = reference.order if needs_steady(transformer.features) else reference.filter.memory
        size += lead_in if lead_in > size // 4 else 0
    transformer.use_reference(reference, size, plan.names)
    return replace(view, size=size, first=min(view.step, view.size // 2) if is_multiscale else size)


def _summary_views(
    reference: ScheduledReference,
    longest: int,
    detector: CepstralDistanceDetector,
    names: Sequence[str],
) -> list[View]:
    """Return the short views. One that the data cuts short counts for less, down to nothing."""
    views = []
    for number, (before, full) in enumerate(pairwise([0, *tuning.SPANS])):
        step = max(min(full, longest) if number else full, _STEPS_PER_SUMMARY) // _STEPS_PER_SUMMARY
        if (span := _STEPS_PER_SUMMARY * step) <= before:
            break
        features = ["bias", "scatter"]
        if not number and reference.filter.variance_inflation.max() > _SHARED:
            features.append("discord")  # else peaks that outputs share would hide a lone one
        transformer = MIMOCepstrumTransformer(reference.filter.n_inputs, features=features)
        transformer.use_reference(reference, reference.order + span, names)
        # Faults were set aside as whole stretches. What stands out in so few rows is the plant's.
        own = clone(detector).set_params(metric="standardized", max_contamination=0, robust=True)
        weight = np.log(span / before) / np.log(full / before) if before else 1.0
        calm = None if number < _N_PROMPT else 0.0
        views.append(View(transformer, own, span, step, step, weight, calm=calm))
    return views


def _source(reference: ScheduledReference, views: Sequence[View]) -> ResidualSource:
    needs_steady = any(view.transformer.recipe_.needs_steady for view in views)
    return ResidualSource(reference if needs_steady else replace(reference, steady=None))


def _note_set_aside(runs: Sequence[Run], sound: Sequence[Array], plan: Plan) -> list[str]:
    """Name the stretches that were usable at first, and are no longer."""
    stretches = [
        (run.log, int(run.samples[start]), int(run.samples[stop - 1]))
        for run, before in zip(runs, sound, strict=True)
        for start, stop in flag_runs(before & ~run.usable)
    ]
    if not stretches:
        return []
    return [
        f"Set aside as faulty, for standing apart from the rest: {plan.locate(stretches)}. If they "
        "are healthy, their like will raise alarms: keep them with max_contamination=0."
    ]
