"""Fitting a scorer to healthy records: the views of the ordinary outputs, and any control loops."""

from collections.abc import Sequence

from .._estimators.detector import CepstralDistanceDetector
from .._estimators.transformer import MIMOCepstrumTransformer
from .._features.families import reads_residuals
from .detection.interface import Plan
from .detection.scorer import ViewScorer
from .detection.training import train_views
from .intake.layout import Record
from .loops.scorer import LoopScorer, find_loops, train_loops


def train(
    records: Sequence[Record],
    transformer: MIMOCepstrumTransformer,
    detector: CepstralDistanceDetector,
    plan: Plan,
) -> ViewScorer | LoopScorer:
    """Fit the transformer and the detector given, and the rest of a scorer around them.

    To them, the measurements of declared loops are inputs too; those are the first outputs.
    """
    n_inputs, n_declared = transformer.n_inputs, len(plan.loops)
    notes: list[str] = []
    if reads_residuals(transformer.features):
        plan = plan._replace(loops=[*plan.loops, *find_loops(records, n_inputs, plan, notes)])
    others = None
    if n_inputs + n_declared < len(plan.names):
        transformer.set_params(n_inputs=n_inputs + n_declared)
        others = train_views(records, transformer, detector, plan)
        others.notes += notes
        if not (n_declared or (plan.loops and others.is_multiscale)):
            return others
    return train_loops(records, n_inputs, n_declared, detector.false_alarm_rate, plan, others)
