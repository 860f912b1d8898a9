"""Grouping alarmed rows into events, and naming what leads each."""

import numpy as np
import pandas as pd

from .._numerics.arrays import Array

_LEADING_SHARE = 2 / 3
_MAX_LEADERS = 3


def find_events(
    scores: pd.Series,
    offset: float,
    by_channel: pd.DataFrame,
    by_kind: pd.DataFrame,
    min_rows: int,
    merge_rows: int,
) -> pd.DataFrame:
    """Return a row for each event, from each row's score and its contributions above healthy."""
    values = scores.to_numpy()
    alarmed = np.flatnonzero(values < offset)
    blind_before = np.cumsum(np.isnan(values))[alarmed]
    breaks = (np.diff(alarmed) > merge_rows + 1) | (np.diff(blind_before) > 0)
    events = [
        rows for rows in np.split(alarmed, np.flatnonzero(breaks) + 1) if len(rows) >= min_rows
    ]
    peaks = [rows[values[rows].argmin()] for rows in events]
    return pd.DataFrame(
        {
            "start": scores.index[[rows[0] for rows in events]],
            "end": scores.index[[rows[-1] for rows in events]],
            "peak": scores.index[peaks],
            "peak_score": values[peaks],
            "n_rows": np.array([len(rows) for rows in events], dtype=int),
            "channels": pd.Series([_leaders(by_channel, values, r) for r in events], dtype=object),
            "kind": pd.Series([_leaders(by_kind, values, r)[0] for r in events], dtype=object),
        }
    )


def _leaders(contributions: pd.DataFrame, scores: Array, rows: Array) -> list[str]:
    """Name the fewest columns that explain most of an event; each of its rows has one vote."""
    span = slice(rows[0], rows[-1] + 1)
    votes = np.bincount(rows - rows[0], weights=-1 / scores[rows])
    shares = np.maximum(votes @ contributions.iloc[span].to_numpy(), 0)
    ranking = np.argsort(-shares, kind="stable")
    count = 1 + np.searchsorted(np.cumsum(shares[ranking]), _LEADING_SHARE * shares.sum())
    return contributions.columns[ranking[: min(count, _MAX_LEADERS)]].tolist()
