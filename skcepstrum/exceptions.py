"""The classes of this package's warnings, for use with `warnings.filterwarnings`."""

__all__ = [
    "CalibrationWarning",
    "DataQualityWarning",
    "LeakageWarning",
    "LogReadingWarning",
    "SkcepstrumWarning",
    "UsageWarning",
]


class SkcepstrumWarning(UserWarning):
    """The base of every warning that this package issues."""


class CalibrationWarning(SkcepstrumWarning):
    """The false-alarm rate that was asked for may not hold."""


class DataQualityWarning(SkcepstrumWarning):
    """Some channels or rows carry too little information, or were left out."""


class LeakageWarning(SkcepstrumWarning):
    """Training data shares samples with held-out data, so results will be optimistic."""


class LogReadingWarning(SkcepstrumWarning):
    """A file was read under an assumption, or a part of it was skipped."""


class UsageWarning(SkcepstrumWarning):
    """The arguments are allowed, but will probably not do what was meant."""
