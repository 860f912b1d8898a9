"""Parquet files, read with the optional pyarrow."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._utils.optional import require
from ..limits import check_shape, check_unpacked
from ..names import distinct, find_column
from ..reading import Reading
from .chunks import assemble, least_rows
from .columns import Column
from .damage import reporting_damage

_CHUNK_CELLS = 1_000_000
_DASK_INDEX = "__null_dask_index__"  # What Dask calls an index that has no name.


def read_parquet(path: Path, reading: Reading) -> list[Column]:
    """Read the columns of a Parquet file, with the index that pandas stored as the first."""
    parquet = require("pyarrow.parquet", "Reading this file")
    # pandas teaches Arrow its periods on first use; until then they would be read as integers.
    require("pyarrow", "Reading this file").array(
        pd.period_range("2000", periods=1, freq="D").array
    )
    with reporting_damage("Parquet file"):
        metadata, schema = parquet.read_metadata(path), parquet.read_schema(path)
        stored = (schema.pandas_metadata or {}).get("index_columns", [])
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        n_bytes = sum(group.total_byte_size for group in groups)
    check_shape(metadata.num_rows, metadata.num_columns)
    check_unpacked(n_bytes, path.stat().st_size)
    names = [name for name in schema.names if name not in stored]
    texts = [field.name for field in schema if str(field.type) in ("string", "large_string")]
    with reporting_damage("Parquet file"):
        file = parquet.ParquetFile(path, read_dictionary=texts, pre_buffer=False, buffer_size=2**16)
        # The index is read apart: a range exists only in the file's metadata.
        index = file.read([], use_pandas_metadata=True).to_pandas().index
    with file:
        levels = _levels(index, names, reading)
        chunks = _chunks(file, names, levels)
        names = distinct([*levels, *names], reading.notes)
        verbatim = [find_column(reading.by, names)] if reading.by else []
        return assemble(chunks, names, reading, verbatim=verbatim)


def _levels(index: pd.Index, names: list[str], reading: Reading) -> dict[str, pd.Index]:
    """Return the levels of an index that say more than the number of the row."""
    levels = {}
    for level, name in enumerate(index.names):
        values, name = index.get_level_values(level), None if name == _DASK_INDEX else name
        if not name and values.dtype.kind in "iuf":
            steps = np.diff(values)
            is_count = values.dtype.kind != "f" and (steps == 1).all()
            if is_count or index.nlevels > 1 or "index" in names or not (steps > 0).all():
                continue
            reading.stored_index = "index"
        levels[str(name or f"index{level or ''}")] = values
    return levels


def _chunks(file: Any, names: list[str], levels: dict[str, pd.Index]) -> Iterator[pd.DataFrame]:
    start = 0
    with reporting_damage("Parquet file"):
        size = max(_CHUNK_CELLS // max(len(names), 1), least_rows(len(names)))
        for batch in file.iter_batches(size, columns=names, use_threads=False):
            chunk = batch.to_pandas(ignore_metadata=True)
            for position, field in enumerate(batch.schema):
                if str(field.type).startswith("decimal"):  # Numbers, with no mark to be misread.
                    chunk.isetitem(position, chunk.iloc[:, position].astype(float))
            stop = start + len(chunk)
            front = [pd.Series(values[start:stop]) for values in levels.values()]
            chunk = pd.concat([*front, chunk], axis=1, ignore_index=True)
            yield chunk.set_axis(pd.RangeIndex(start + 1, stop + 1, name="row"))
            start = stop
