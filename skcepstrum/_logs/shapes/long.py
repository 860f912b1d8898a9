"""Long form: a row for each value, with the name of its tag beside it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..formats.columns import Column, coalesce
from ..limits import MAX_COLUMNS
from ..names import (
    distinct,
    hints_at_time,
    is_count_name,
    is_quality_name,
    is_value_name,
    quote,
    quote_some,
)
from ..reading import Reading
from ..time.index import time_kind
from ..time.zones import localize
from .quality import find_bad
from .tags import tabulate

_TAG_NAME = re.compile(
    r"[_#;]?((tag|var|variable|sensor|signal|channel|point|item|node|metric|series|parameter"
    r"|field|measurement|attribute|entity|device|topic|key|datapoint|messstelle)"
    r"[-_ .]?(name|id|index|path|no|nr|number|key)?|name|id|path)[.:]?",
    re.IGNORECASE,
)
_SAMPLE = 200_000


class LongForm(NamedTuple):
    """The columns that name the tag, and those that hold its values and their quality."""

    tags: list[str]
    values: list[str]
    qualities: list[str]

    def describe(self) -> str:
        """Say which columns hold what."""
        return f"tags in {quote(self.tags)} and values in {quote(self.values)}"


def tag_candidates(table: pd.DataFrame) -> list[str]:
    """Return the columns that could name a tag: text, or whole numbers under a tag's name."""
    names = []
    for name, cells in table.items():
        if is_value_name(name) or is_quality_name(name):
            continue
        if cells.dtype.kind == "O":
            is_label = not time_kind(cells) and not hints_at_time(name)
        else:
            is_label = _is_tag_name(name) and _is_whole(cells)
        if is_label and 2 * cells.count() > len(cells) and cells.nunique() < len(cells):
            names.append(name)
    return names


def is_named_long(table: pd.DataFrame, candidates: list[str]) -> bool:
    """Tell whether the names of the columns suggest long form, before the times are known."""
    return any(map(_is_tag_name, candidates)) or bool(candidates and any(map(is_value_name, table)))


def find_long_form(
    table: pd.DataFrame, times: pd.Index, candidates: list[str], is_forced: bool
) -> LongForm | None:
    """Return the roles of the columns if the table is in long form, or must be."""
    qualities = [name for name in table if is_quality_name(name)]
    rest = [name for name in table if name not in candidates + qualities and table[name].count()]
    numeric = [
        name
        for name in rest
        if table[name].dtype.kind == "f" and not hints_at_time(name)
        if not (is_count_name(name) and _is_whole(table[name]))
    ]
    named = [name for name in rest if is_value_name(name)]
    if not candidates or not (named or numeric):
        return None

    step = len(table) // _SAMPLE + 1  # Choosing by time keeps together the rows that share one.
    rows = np.flatnonzero(pd.util.hash_pandas_object(times).to_numpy() % step == 0)
    labels, moments = table[candidates].iloc[rows], pd.factorize(times[rows])[0]
    tags = _choose_tags(labels, moments)
    n_tags = len(labels[tags].drop_duplicates())
    n_moments, n_samples = len(set(moments)), _n_distinct(labels[tags], moments)

    shares_times = n_samples >= 1.5 * n_moments
    head = table[tags[0]].iloc[:_SAMPLE]
    takes_turns = (head != head.shift()).iloc[1:].mean() > 0.6 and 4 * n_tags <= len(labels)
    starts_anew = n_tags > 1 and _restarts(table[tags[0]], times)
    has_one_value = set(numeric) <= set(named) if named else len(numeric) == 1
    is_named_so = _is_tag_name(tags[0]) and bool(named)
    is_long = (
        shares_times
        or (has_one_value and (is_named_so or takes_turns or starts_anew))
        or (is_named_so and (takes_turns or starts_anew))
    )
    if times.name is None and n_tags == 1:  # Without times, there is nothing to rearrange.
        return None
    return LongForm(tags, named or numeric, qualities) if is_long or is_forced else None


def pivot(
    table: pd.DataFrame, values: list[Column], times: pd.Index, form: LongForm, reading: Reading
) -> pd.DataFrame:
    """Return the table with one column a tag; ``values`` are the value columns, not yet settled."""
    codes, names = _number_tags(table[form.tags])
    if reading.timezone:
        times = localize(times, reading.timezone, codes)
    is_bad = np.zeros(len(table), dtype=bool)
    for name in form.qualities:
        is_bad |= find_bad(table[name], reading)
    order = np.argsort(codes, kind="stable")
    ends = np.searchsorted(codes[order], np.arange(len(names) + 1))
    is_filled = table[form.values].notna()
    if len(values) > 1 and is_filled.sum(axis=1).max() <= 1:
        values = [coalesce(values, is_filled)]

    tags = []
    for name, rows in zip(names, np.split(order, ends)[1:-1], strict=True):
        for value in values:
            part = value.take(rows, name if len(values) == 1 else f"{name} {value.name}")
            part.blank(is_bad[rows])
            tags.append(part.settle(reading).set_axis(times[rows]).rename(part.name))

    used = {*form.tags, *form.values, *form.qualities}
    unused = [name for name in table if name not in used and table[name].count()]
    reading.note(
        f"Read the long form, with {form.describe()}, as the columns "
        f"{quote_some(tag.name for tag in tags)}."
        + (f" Left out {quote_some(unused)}." if unused else "")
    )
    return tabulate(tags, reading)


def _is_tag_name(name: str) -> bool:
    return bool(_TAG_NAME.fullmatch(name))


def _is_whole(cells: pd.Series) -> bool:
    return cells.dtype.kind == "f" and not (cells % 1).any()


def _n_distinct(labels: pd.DataFrame, moments: Array) -> int:
    return labels.groupby([moments, *labels], observed=True, dropna=False).ngroups


def _choose_tags(labels: pd.DataFrame, moments: Array) -> list[str]:
    """Return the fewest columns that tell apart the rows of one time, in the file's order."""

    def merit(name: str) -> tuple[bool, bool, bool, int]:
        cells = labels[name]
        n_labels = cells.nunique()
        return n_labels > 1, _is_tag_name(name), cells.dtype.kind == "O", n_labels

    first, *others = sorted(labels, key=merit, reverse=True)
    chosen = [first]
    for name in others:
        before = _n_distinct(labels[chosen], moments)
        if _n_distinct(labels[[*chosen, name]], moments) > 1.1 * before:
            chosen.append(name)
    return [name for name in labels if name in chosen]


def _restarts(tags: pd.Series, times: pd.Index) -> bool:
    """Tell whether time jumps against its direction at most changes of tag."""
    changes = np.flatnonzero(np.diff(pd.factorize(tags)[0]))
    is_back = times[1:] < times[:-1]
    return bool(2 * np.sum(is_back[changes] != (is_back.mean() > 0.5)) > len(changes))


def _number_tags(labels: pd.DataFrame) -> tuple[Array, list[str]]:
    """Return the number of each row's tag, in order of appearance, and the tags' names."""
    for name, cells in labels.items():
        if cells.hasnans:
            raise ValueError(
                f"The tag in column {name!r} is missing on {labels.index.name} "
                f"{cells.isna().idxmax()}; correct or remove it."
            )
    codes = labels.groupby(list(labels), observed=True, sort=False).ngroup().to_numpy(np.int32)
    if codes.max() >= MAX_COLUMNS:
        raise ValueError(
            f"The log has {codes.max() + 1:,} tags in {quote(labels)}, and the limit is "
            f"{MAX_COLUMNS:,}. Export fewer tags, or pass layout='wide' if these are no tags."
        )
    firsts = labels.iloc[pd.Series(codes).drop_duplicates().sort_values().index]
    names = [
        ".".join(part if isinstance(part, str) else f"{part:.15g}" for part in row)
        for row in firsts.itertuples(index=False)
    ]
    return codes, distinct(names, [])
