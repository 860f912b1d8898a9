"""Which logs are watched in groups, and which are refused before any work."""

from collections.abc import Sequence, Sized
from typing import Any

import pandas as pd

MOST_TOGETHER = 591
"""The most channels of one reference: the moments of its folds then fill `MEMORY_LIMIT`."""

MAX_TAGS = 5000
"""The most tags of a monitor. With 50,000 rows they fill the largest file that is read."""

LEAST_ROWS = 256
"""That a log in groups needs. In fewer, chance correlates unrelated tags by more than a third."""


def check_size(n_tags: int, n_rows: int, window_size: int | None) -> None:
    """Refuse too many tags, or too few rows to group them."""
    if n_tags > MAX_TAGS:
        raise ValueError(
            f"The log has {n_tags:,} tags to watch, and the limit is {MAX_TAGS:,}. Fit a model for "
            "each part of the plant, and name its tags in outputs=."
        )
    least = max(LEAST_ROWS, 2 * (window_size or 0))
    if n_tags > MOST_TOGETHER and n_rows < least:
        raise ValueError(
            f"The log has {n_rows:,} rows to learn from, and its {n_tags:,} tags need {least:,} "
            "or more. Use a longer log; if each row of this one is a tag, transpose it."
        )


def count_tags(tables: Sequence[pd.DataFrame], inputs: Any, outputs: Any) -> int:
    """Count, at a glance, the columns that are to be watched.

    Without ``outputs``, those are the ones with a number in the first rows. A later look may find
    more.
    """
    if outputs is not None:
        return sum(
            len(x) if isinstance(x, Sized) and not isinstance(x, str) else 1
            for x in (inputs, outputs)
        )
    return int(tables[0].iloc[:LEAST_ROWS].select_dtypes("number").notna().any().sum())
