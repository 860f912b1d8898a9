"""Noticing that the default features, which nobody chose, are about to feed a detector."""

from sklearn.base import OutlierMixin
from sklearn.pipeline import Pipeline

from .._utils.stack import frames_in
from .._utils.warnings import warn
from ..exceptions import UsageWarning

DEFAULT_FEATURES = b"system".decode()
"""A plain string, but another object than any "system" that a user writes. `clone` keeps it."""


def check_default_features(features: object) -> None:
    """Warn if the default is being fitted in a Pipeline that ends in any outlier detector.

    Martin's metric is defined on that very cepstrum, so to choose it is to choose the features.
    """
    if features is not DEFAULT_FEATURES:
        return
    for frame in frames_in("sklearn.pipeline"):
        last = frame.f_locals.get("self")
        while isinstance(last, Pipeline):
            last = last[-1]
        if isinstance(last, OutlierMixin) and getattr(last, "metric", None) != "martin":
            warn(
                'The default features, "system", miss small faults, and can miss large ones that a '
                'controller hides. To detect faults, give MIMOCepstrumTransformer features="all". '
                'To keep these features without this warning, pass features="system".',
                UsageWarning,
            )
            return
