"""Programs that ran on an earlier release, and so must run on every later one."""

import decimal
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcepstrum import CepstralMonitor, sliding_windows
from skcepstrum.exceptions import DataQualityWarning
from tests.plants import plant_table

pa = pytest.importorskip("pyarrow")

INPUTS, OUTPUTS = ["valve", "feed"], ["T", "flow"]


@pytest.fixture(scope="module")
def log():
    table = plant_table(900, 0).round(2)
    table["feed"] = (10 * table["feed"]).round()
    table.iloc[400:402, 2] = np.nan
    return table


def scores(table, outputs=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataQualityWarning)
        monitor = CepstralMonitor(INPUTS, outputs, window_size=32).fit(table)
    return monitor.assess(table).scores.to_numpy()


@pytest.fixture(scope="module")
def expected(log):
    return scores(log)


def from_csv(log, **options):
    return pd.read_csv(io.StringIO(log.to_csv()), parse_dates=["time"], **options).set_index("time")


def as_decimals(cells):
    return [None if np.isnan(cell) else decimal.Decimal(f"{cell:.2f}") for cell in cells]


TABLES = {
    "arrow": lambda log: from_csv(log, dtype_backend="pyarrow"),
    "arrow index": lambda log: (
        pa.table(log.reset_index()).to_pandas(types_mapper=pd.ArrowDtype).set_index("time")
    ),
    "arrow decimal": lambda log: log.assign(
        T=pd.array(as_decimals(log["T"]), pd.ArrowDtype(pa.decimal128(9, 2)))
    ),
    "nullable": lambda log: log.convert_dtypes(),
    "categorical": lambda log: log.astype("category"),
    "sparse": lambda log: log.astype(pd.SparseDtype(float)),
    "object": lambda log: log.astype(object),
    "decimal": lambda log: log.assign(T=as_decimals(log["T"])),
}


@pytest.mark.parametrize("convert", TABLES.values(), ids=TABLES)
def test_the_type_of_the_columns_does_not_change_the_scores(log, expected, convert):
    assert_allclose(scores(convert(log)), expected, rtol=1e-6)
    windows = sliding_windows(convert(log)[:300], 32, 16)
    assert_allclose(windows, sliding_windows(log[:300], 32, 16))


@pytest.mark.parametrize("outputs", [OUTPUTS, None])
def test_unused_columns_of_any_type_do_not_matter(log, expected, outputs):
    n = len(log)
    turns = np.arange(n) // 100 % 2

    def arrow(cells):
        return pd.arrays.ArrowExtensionArray(pa.array(cells))

    unused = {
        "lists": [["a"] * k for k in turns],
        "dicts": [{"k": k} for k in turns],
        "sets": [{k} for k in turns],
        "arrays": list(np.zeros((n, 3))),
        "late list": [*["a"] * (n - 1), ["b"]],
        "tuples": [(k, [k]) for k in turns],
        "bytes": [b"\xff"] * n,
        "nothing": None,
        "arrow lists": arrow([[k] for k in turns]),
        "arrow records": arrow([{"k": k} for k in turns]),
        "arrow nulls": arrow([None] * n),
        "arrow texts": arrow([["x", None][k] for k in turns]),
        "arrow labels": arrow(pa.array([["x", "y"][k] for k in turns]).dictionary_encode()),
        "arrow dates": arrow(log.index.date),
        "labels": pd.Categorical.from_codes(turns, ["x", "y", "unused"]),
        "intervals": pd.cut(turns, 2),
        "periods": log.index.to_period("D"),
        "zoned": log.index.tz_localize("UTC"),
        "durations": log.index - log.index[0],
        "in turns": np.array(["x", "y"])[np.arange(n) % 2],
    }
    if outputs:  # or these would be channels
        unused["arrow floats"] = arrow(turns / 2)
        unused["truths"] = pd.array([[True, None][k] for k in turns], "boolean")
        unused["complex"] = turns * 1j
        unused["infinite"] = np.where(turns, np.inf, 0)
    assert_allclose(scores(log.assign(**unused), outputs), expected)
