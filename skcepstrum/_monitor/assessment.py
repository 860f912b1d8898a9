"""All that one pass over a log finds."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Assessment:
    """The result of `CepstralMonitor.assess`."""

    scores: pd.Series
    offset: float
    events: pd.DataFrame
