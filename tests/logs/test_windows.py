import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcepstrum import make_windows, sliding_windows
from skcepstrum.exceptions import DataQualityWarning, UsageWarning

LOG = np.random.default_rng(0).normal(size=(2000, 3))


def record(n_rows, first=0):
    """The column "row" counts from ``first``, so a window shows where it was cut."""
    rows = first + np.arange(n_rows, dtype=float)
    index = pd.date_range("2024-03-14", periods=n_rows, freq="min", name="time")
    return pd.DataFrame({"row": rows, "valve": -rows}, index)


def first_rows(windows):
    rows = windows.X[:, windows.channels.index("row")]
    assert np.all(np.diff(rows) == 1)
    return rows[:, 0].tolist()


def test_windows_are_a_view_of_the_log():
    X = sliding_windows(LOG, 64, 10)
    assert X.shape == (194, 3, 64)
    assert np.shares_memory(X, LOG)
    assert_array_equal(X[7], LOG[70:134].T)
    assert_array_equal(sliding_windows(pd.DataFrame(LOG), 64, 10), X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LOG.T, 64, 1), "probably swapped"),
        ((LOG[:10], 64, 1), "10 rows, too short"),
        ((LOG, 64, 0), "step must be"),
        ((LOG[None], 64, 1), "must have shape"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sliding_windows(*arguments)


def test_sliding_windows_warns_of_a_panel_only_if_windows_span_records():
    panel = pd.concat({"a": record(20), "b": record(20)})
    assert len(sliding_windows(panel, 10, 10)) == 4
    with pytest.warns(UsageWarning, match="1 of the 7 windows .* make_windows"):
        sliding_windows(panel, 10, 5)


def test_sliding_windows_takes_nullable_columns_and_refuses_times():
    table = pd.DataFrame({"a": [1, None, 3], "b": [4.5, 5, 6]}).convert_dtypes()
    assert_array_equal(sliding_windows(table, 3, 1), [[[1, np.nan, 3], [4.5, 5, 6]]])
    with pytest.raises(ValueError, match="'time' holds times"):
        sliding_windows(record(20).reset_index(), 10, 5)


def test_one_log_is_cut_as_by_sliding_windows_with_inputs_first():
    windows = make_windows(LOG, 64, 10, inputs=[2])
    assert_array_equal(windows.X, sliding_windows(LOG[:, [2, 0, 1]], 64, 10))
    assert (windows.y, windows.channels, set(windows.groups)) == (None, ["2", "0", "1"], {0})


def test_records_are_matched_by_name_and_cut_on_their_own():
    logs = [record(21), record(14, 100)[["valve", "row"]]]
    windows = make_windows(logs, 10, 4, inputs=["valve"], label=["ok", "leak"])
    assert windows.channels == ["valve", "row"]
    assert first_rows(windows) == [0, 4, 8, 100, 104]
    assert windows.y.tolist() == ["ok"] * 3 + ["leak"] * 2
    assert windows.groups.tolist() == [0, 0, 0, 1, 1]


def test_a_panel_is_cut_by_record_even_if_its_rows_are_interleaved():
    panel = pd.concat({"b": record(21), "a": record(14, 100)}, names=["unit"])
    for table in panel, panel.iloc[np.argsort(panel.index.get_level_values(1), kind="stable")]:
        windows = make_windows(table, 10, 4, label="unit")
        assert first_rows(windows) == [0, 4, 8, 100, 104]
        assert windows.groups.tolist() == windows.y.tolist() == list("bbbaa")
    deeper = pd.concat({2023: panel, 2024: panel})
    assert make_windows(deeper, 10, 4).groups.tolist() == [0, 0, 0, 1, 1, 2, 2, 2, 3, 3]


@pytest.mark.parametrize("stamped", [True, False])
def test_windows_start_afresh_after_a_skipped_row_or_a_missing_value(stamped):
    log = record(60) if stamped else record(60).reset_index(drop=True)
    log.iloc[40, 1] = np.nan
    assert first_rows(make_windows(log.drop(log.index[16]), 10, 5)) == [0, 5, 17, 22, 27, 41, 46]


def test_mixed_and_missing_labels():
    labels = ["ok"] * 12 + ["leak"] * 13 + [None] * 5
    log = record(30).assign(state=labels)
    for windows in (
        make_windows(log, 10, 5, label="state"),
        make_windows(record(30), 10, 5, label=labels),
    ):
        assert windows.channels == ["row", "valve"]
        assert (first_rows(windows), windows.y.tolist()) == ([0, 15], ["ok", "leak"])
    windows = make_windows(log, 10, 5, label="state", mixed="last")
    assert windows.y.tolist() == ["ok", "leak", "leak", "leak"]


def test_labels_keep_their_type_and_may_be_a_column_of_an_array():
    assert make_windows(record(20).assign(bad=1), 10, 5, label="bad").y.dtype.kind == "i"
    windows = make_windows(np.c_[np.ones(2000), LOG], 64, 64, inputs=[3], label=0)
    assert_array_equal(windows.X, sliding_windows(LOG[:, [2, 0, 1]], 64, 64))


def test_lost_data_is_reported():
    with pytest.warns(DataQualityWarning, match="1 of the 3 records, first 1"):
        assert make_windows([record(10), record(9), record(10)], 10, 5).groups.tolist() == [0, 2]
    log = record(100)
    log.iloc[15::8, 1] = np.nan
    with pytest.warns(DataQualityWarning, match="2 windows of 19. Column 'valve' is 11.0% missing"):
        make_windows(log, 10, 5)


@pytest.mark.parametrize(
    ("logs", "options", "message"),
    [
        (record(9), {}, "9 rows, too short"),
        (record(30).assign(dead=np.nan), {}, "without a gap. Column 'dead'"),
        ([record(30), record(30)[["row"]]], {}, "no column 'valve'"),
        ([record(60), record(60)[::2]], {}, "Record 1 has a row every 120 s"),
        (pd.concat([record(30), record(30)]), {}, "must increase"),
        (pd.concat({"a": record(30)}).swaplevel(), {}, "swaplevel"),
        (record(30), {"label": "row"}, "changes or is missing in every window"),
        (record(30), {"label": "row", "inputs": ["row"]}, "holds the labels"),
        (record(30), {"label": [0, 1]}, "got 2 labels"),
        (record(30), {"mixed": "keep"}, "mixed must be"),
    ],
)
def test_make_windows_names_misuse(logs, options, message):
    with pytest.raises(ValueError, match=message):
        make_windows(logs, 10, 5, **options)


@pytest.mark.parametrize("kind", ["polars", "arrow", "arrow-backed pandas"])
def test_other_tables_go_by_name_and_by_their_clock(kind):
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    convert = {
        "polars": lambda log: polars.from_pandas(log.reset_index()),
        "arrow": lambda log: arrow.Table.from_pandas(log.reset_index()),
        "arrow-backed pandas": lambda log: (
            log.reset_index().convert_dtypes(dtype_backend="pyarrow").set_index("time")
        ),
    }[kind]
    log = record(60).assign(state="ok")
    log.iloc[40, 1] = np.nan
    logs = [log.drop(log.index[16]), log[["state", "valve", "row"]]]
    expected = make_windows(logs, 10, 5, inputs=["valve"], label="state")
    windows = make_windows([*map(convert, logs)], 10, 5, inputs=["valve"], label="state")
    for found, wanted in zip(windows, expected, strict=True):
        assert_array_equal(found, wanted)
    numbers = log[["row", "valve"]]
    assert_array_equal(sliding_windows(convert(numbers), 10, 5), sliding_windows(numbers, 10, 5))
