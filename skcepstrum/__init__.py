"""Detect changed plant dynamics with the MIMO cepstrum."""

from . import datasets
from ._estimators.detector import CepstralDistanceDetector
from ._estimators.explanation import explain_windows
from ._estimators.transformer import MIMOCepstrumTransformer
from ._logs import read_log
from ._numerics.cepstrum import identify, mimo_cepstrum, power_cepstrum
from ._numerics.distance import cepstral_distance, pairwise_cepstral_distances
from ._numerics.information import canonical_coherences, mutual_information_rate
from ._numerics.model import model_cepstrum, poles_and_zeros
from ._numerics.windows import sliding_windows

__version__ = "0.1.0"
