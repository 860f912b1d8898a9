"""The public names. They are imported together, so that whatever they make can be saved."""

from . import datasets, exceptions, model_selection, plot
from ._estimators.classifier import CepstralFaultClassifier
from ._estimators.detector import CepstralDistanceDetector
from ._estimators.explanation import explain_windows
from ._estimators.record_classifier import RecordClassifier
from ._estimators.signature_classifier import SignatureClassifier
from ._estimators.transformer import MIMOCepstrumTransformer
from ._injection.sensitivity import sensitivity
from ._logs import read_log
from ._logs.windows import make_windows, sliding_windows
from ._monitor.intake.declaration import Loop
from ._monitor.monitor import CepstralMonitor
from ._monitor.results.assessment import Assessment
from ._monitor.stream import MonitorStream
from ._numerics.cepstrum.distance import cepstral_distance, pairwise_cepstral_distances
from ._numerics.cepstrum.exact import model_cepstrum, poles_and_zeros
from ._numerics.cepstrum.functions import identify, mimo_cepstrum, power_cepstrum
from ._numerics.cepstrum.information import canonical_coherences, mutual_information_rate
from ._numerics.lti.subspace import IdentifiedModel
from ._persistence.files import load_model, save_model
from ._prognosis import time_to_limit

__all__ = [
    "Assessment",
    "CepstralDistanceDetector",
    "CepstralFaultClassifier",
    "CepstralMonitor",
    "IdentifiedModel",
    "Loop",
    "MIMOCepstrumTransformer",
    "MonitorStream",
    "RecordClassifier",
    "SignatureClassifier",
    "canonical_coherences",
    "cepstral_distance",
    "datasets",
    "exceptions",
    "explain_windows",
    "identify",
    "load_model",
    "make_windows",
    "mimo_cepstrum",
    "model_cepstrum",
    "model_selection",
    "mutual_information_rate",
    "pairwise_cepstral_distances",
    "plot",
    "poles_and_zeros",
    "power_cepstrum",
    "read_log",
    "save_model",
    "sensitivity",
    "sliding_windows",
    "time_to_limit",
]
