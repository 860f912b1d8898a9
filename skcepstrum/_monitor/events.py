"""Grouping alarmed rows into events, and naming what leads each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.arrays import Array, Floats

_LEADING_SHARE = 2 / 3
_MAX_LEADERS = 3


class Verdicts(NamedTuple):
    """The verdicts on a log's windows, and which of them speaks for each row."""

    row_index: pd.Index
    places: Array  # (n_rows,)
    window_scores: Floats  # (n_verdicts,)
    contributions: Floats  # (n_verdicts, n_groups)

    def scores(self) -> pd.Series:
        """Return the score of each row."""
        return pd.Series(self.window_scores[self.places], self.row_index, name="score")


def find_events(
    assessment: Verdicts, offset: float, baseline: pd.Series, min_rows: int, merge_rows: int
) -> pd.DataFrame:
    """Return a row for each event; ``baseline`` is the healthy contribution by channel and kind."""
    index, scores = assessment.row_index, assessment.scores().to_numpy()
    alarmed = np.flatnonzero(scores < offset)
    blind_before = np.cumsum(np.isnan(scores))[alarmed]
    breaks = (np.diff(alarmed) > merge_rows + 1) | (np.diff(blind_before) > 0)
    events = [
        rows for rows in np.split(alarmed, np.flatnonzero(breaks) + 1) if len(rows) >= min_rows
    ]
    peaks = [rows[scores[rows].argmin()] for rows in events]
    causes = [_cause(assessment, rows, baseline) for rows in events]
    return pd.DataFrame(
        {
            "start": index[[rows[0] for rows in events]],
            "end": index[[rows[-1] for rows in events]],
            "peak": index[peaks],
            "peak_score": scores[peaks],
            "n_rows": np.array([len(rows) for rows in events], dtype=int),
            "channels": pd.Series([channels for channels, _ in causes], dtype=object),
            "kind": pd.Series([kind for _, kind in causes], dtype=object),
        }
    )


def describe_cause(event: pd.Series) -> str:
    """Put an event's cause in a few words, such as "dynamics of T (also q)"."""
    first, *others = event["channels"]
    return f"{event['kind']} of {first}" + (f" (also {', '.join(others)})" if others else "")


def _cause(assessment: Verdicts, rows: Array, baseline: pd.Series) -> tuple[list[str], str]:
    """Name the fewest channels that explain most of an event, and how the first one changed.

    Each window has one vote, so that a violent moment does not outweigh the rest.
    """
    places = np.unique(assessment.places[rows])
    votes = -1 / assessment.window_scores[places]
    excess = (votes @ assessment.contributions[places] - votes.sum() * baseline).clip(lower=0)
    shares = excess.groupby(level="channel").sum().sort_values(ascending=False)
    count = 1 + np.searchsorted(shares.cumsum(), _LEADING_SHARE * shares.sum())
    channels = shares.index[: min(count, _MAX_LEADERS)].tolist()
    return channels, excess[channels[0]].idxmax()
