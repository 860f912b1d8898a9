import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skcepstrum._logs.shapes import tags
from skcepstrum._logs.shapes.thinning import thin, usual_period
from skcepstrum._logs.source import Source

TIMES = pd.date_range("2024-03-13", periods=12, freq="min", name="time")
WIDE = pd.DataFrame(
    np.random.default_rng(0).normal(50, 9, (12, 3)).round(2), TIMES, ["valve", "flow", "temp"]
)
BY_TAG = WIDE.melt(var_name="tag", ignore_index=False).reset_index()
BY_TIME = BY_TAG.sort_values("time", kind="stable", ignore_index=True)
UNEVEN = WIDE.assign(flow=WIDE["flow"][::2], temp=WIDE["temp"][1:8:3])


def csv(table, **options):
    return table.to_csv(index=False, **options)


def assert_same(log, expected):
    assert_frame_equal(log, expected, check_freq=False, check_index_type=False, check_names=False)


LONG = {
    "by tag": csv(BY_TAG[["tag", "time", "value"]]),
    "by time": csv(BY_TIME, sep=";", decimal=","),
    "no names": csv(BY_TIME, header=False),
    "unknown names": csv(BY_TAG.set_axis(["Quando", "Cosa", "Quanto"], axis=1)),
    "newest first": csv(BY_TAG.sort_values("time", ascending=False, kind="stable")),
    "overlapping": csv(pd.concat([BY_TIME[:20], BY_TIME[14:]])),
    "unix": csv(BY_TAG.assign(time=(BY_TAG["time"] - pd.Timestamp(0)) // pd.Timedelta("1s"))),
    "with more columns": csv(
        BY_TIME.assign(id=range(36), text=BY_TIME["tag"] + " of skid", unit="-", quality=192)
    ),
    "units in cells": csv(
        BY_TIME.assign(value=BY_TIME["value"].astype(str) + [" %", " L", " K"] * 12)
    ),
    "a column a type": csv(
        BY_TIME.drop(columns="value").assign(
            intvalue=BY_TIME["value"][::3], floatvalue=BY_TIME["value"].drop(range(0, 36, 3))
        )
    ),
    "a column a type, with NULL": csv(
        BY_TIME.drop(columns="value").assign(
            intvalue=BY_TIME["value"][::2], floatvalue=BY_TIME["value"][1::2]
        ),
        na_rep="NULL",
    ),
    "parquet": BY_TAG.to_parquet(),
    "parquet with a stored index": BY_TAG.set_index(["tag", "time"]).to_parquet(),
}


@pytest.mark.parametrize("form", LONG)
def test_long_exports_give_one_column_a_tag(read_noting, form):
    log, notes = read_noting(LONG[form], layout="auto")
    assert_same(log, WIDE)
    assert "Read the long form" in notes


def test_the_default_keeps_a_long_table_and_warns(read_noting):
    log, notes = read_noting(LONG["by tag"])
    assert log.shape == (36, 2)
    assert "pass layout='long'" in notes


def test_each_value_keeps_its_own_time(read_noting):
    rows = BY_TIME.assign(time=BY_TIME["time"] + pd.to_timedelta(np.arange(36) * 7, unit="ms"))
    log, _ = read_noting(csv(rows), layout="long")
    assert_same(log, rows.pivot(index="time", columns="tag", values="value")[list(WIDE)])


def test_numbered_tags_and_times(read_noting):
    log, _ = read_noting(
        "minute,TagId,Value\n1,7,0.5\n2,7,1.5\n3,7,2\n1,9,3\n2,9,4\n3,9,5\n", layout="auto"
    )
    assert log.to_dict() == {"7": {1: 0.5, 2: 1.5, 3: 2}, "9": {1: 3, 2: 4, 3: 5}}


def test_several_columns_may_name_a_tag_or_hold_its_values(read_noting):
    both = pd.concat([BY_TIME.assign(device="A"), BY_TIME.assign(device="B", value=1.5)])
    log, _ = read_noting(csv(both[["time", "device", "tag", "value"]]), layout="auto")
    assert (log.shape, log["A.flow"].tolist()) == ((12, 6), WIDE["flow"].tolist())
    panel = pd.concat([WIDE.assign(unit="P1"), (2 * WIDE).assign(unit="P2")]).reset_index()
    log, _ = read_noting(csv(panel), layout="auto")
    assert (log.shape, log["P2 temp"].tolist()) == ((12, 6), (2 * WIDE["temp"]).tolist())


def test_states_and_markers_among_the_values(read_noting):
    pump = pd.DataFrame({"time": TIMES, "tag": "pump", "value": ["On", "Off"] * 6})
    rows = pd.concat([BY_TAG, pump], ignore_index=True)
    rows.loc[3, "value"] = "I/O Timeout"
    log, notes = read_noting(csv(rows), layout="auto")
    assert log.pop("pump").tolist() == ["On", "Off"] * 6
    assert_same(log, WIDE.assign(valve=WIDE["valve"].drop(TIMES[3])))
    assert "'I/O Timeout' (1) in 'valve'" in notes


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad - Comm Failure"),
        ("StatusCode", "Good_LocalOverride", "Uncertain"),
        ("OPCQuality", 192, 24),
        ("status", 0, 2147483648),
        ("Validity", 1, 0),
        ("Questionable", False, True),
        ("Status", "", "E"),
        ("Status", "{overridden}", "{down,alarm}"),
    ],
)
def test_bad_quality_is_missing(read_noting, name, good, bad):
    rows = BY_TAG.assign(**{name: [bad if row == 14 else good for row in range(36)]})
    log, notes = read_noting(csv(rows), layout="auto")
    assert_same(log, WIDE.assign(flow=WIDE["flow"].drop(TIMES[2])))
    assert f"1 value(s) as missing whose {name!r}" in notes


def test_quality_beside_the_channels_of_a_wide_table(read_noting):
    table = WIDE.assign(temp_quality=["Bad"] + ["Good"] * 11, pump=1.5, pump_status=[0, 1] * 6)
    log, _ = read_noting(table.to_csv(), layout="auto")
    assert list(log) == [*WIDE, "pump", "pump_status"]
    assert log.count().tolist() == [12, 12, 11, 12, 12]


@pytest.mark.parametrize(
    "statuses",
    [
        ["{ok}", "{ok}", "{fault}"],
        ["{overridden}", "{alarm,unackedAlarm}", "{null}"],
        ["{down}", "{down}", "{down}"],
        ["Good", "Comm Fail", "Comm Fail"],
        ["Bad", "Bad", "Bad"],
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_status_of_a_lone_value_stands_on_either_side(read_noting, statuses, order):
    columns = {"Trend Flags": ["{start}", "{ }", "{ }"], "Status": statuses, "Value (°F)": 1.5}
    table = pd.DataFrame(columns, TIMES[:3]).iloc[:, ::order]
    log, _ = read_noting(table.to_csv(), layout="auto")
    is_good = [status.startswith(("{o", "{a", "G")) for status in statuses]
    assert log.notna().to_dict("list") == {"Value (°F)": is_good}


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("Status,a,Status,b", "Bad,1,Good,2"),
        ("a,Status,b,Status", "1,Bad,2,Good"),
        ("a,b,a quality,b quality", "1,2,Bad,Good"),
        ("a_status,a,b_status,b", "Bad,1,Good,2"),
    ],
)
def test_each_quality_finds_its_channel(read_noting, names, row):
    log, _ = read_noting(f"time,{names}\n{TIMES[0]},{row}\n", layout="auto")
    assert log.count().to_dict() == {"a": 0, "b": 1}


@pytest.mark.parametrize("assets", [[101, 102], ["P1", "P2"], [7, "spare"]])
def test_a_fleet_gives_a_log_for_each_asset(tmp_path, assets):
    parts = [(WIDE + k).assign(Unit=asset) for k, asset in enumerate(assets)]
    pd.concat(parts).sort_index(kind="stable").to_csv(both := tmp_path / "both.csv")
    parts[0].to_csv(one := tmp_path / "one.csv")
    fleet = Source({}, {}).read_fleet([both, one], "unit")
    first, second = (fleet.pop(str(asset)) for asset in assets)
    assert (fleet, list(first), list(second)) == ({}, [str(both), str(one)], [str(both)])
    assert_same(first[str(both)], WIDE)
    assert_same(second[str(both)], WIDE + 1)
    parts[0].assign(Unit=[assets[0]] * 11 + [None]).to_csv(one)
    with pytest.raises(ValueError, match="'Unit' is missing on line 13"):
        Source({}, {}).read_fleet([one], "unit")


@pytest.mark.parametrize("order", [["tag", "time"], ["time", "tag"]])
def test_long_form_across_daylight_saving(read_noting, order):
    times = pd.date_range("2024-10-27 01:30", periods=12, freq="15min", tz="Europe/Berlin")
    wide = WIDE.set_axis(times.rename("time"))
    rows = wide.melt(var_name="tag", ignore_index=False).reset_index().sort_values(order)
    content = csv(rows.assign(time=rows["time"].dt.tz_localize(None)))
    assert_same(read_noting(content, layout="long", timezone="Europe/Berlin")[0][list(WIDE)], wide)
    assert "pass timezone=" in read_noting(content, layout="long")[1]


@pytest.mark.parametrize(
    "extra",
    [
        {"state": ["Run"] * 6 + ["Stop"] * 6},
        {"shift": ["A", "B"] * 6, "value": 1.5},
        {"name": ["batch 1"] * 6 + ["batch 2"] * 6, "value": 1.5},
        {"batch start": TIMES[[0] * 6 + [6] * 6], "level": 1.5},
    ],
)
def test_wide_tables_with_labels_stay_wide(read, extra):
    assert_same(
        read(WIDE.assign(**extra).to_csv(), layout="auto", time_column="time")[list(WIDE)], WIDE
    )


def test_one_channel_with_a_state_stays_wide(read):
    table = pd.DataFrame({"state": ["Run"] * 6 + ["Stop"] * 6, "value": 1.5}, TIMES)
    assert list(read(table.to_csv(), layout="auto")) == ["state", "value"]
    with pytest.raises(ValueError, match="no tags or values"):
        read(WIDE.to_csv(), layout="long")


def test_a_counter_of_running_time_is_no_time_column(read):
    log = read("time,x,runtime,y\n1,2,100,3\n2,4,101,5\n3,6,102,7\n", layout="auto")
    assert (list(log), log.index.tolist()) == (["x", "runtime", "y"], [1, 2, 3])


def test_long_form_without_times_is_refused(read):
    with pytest.raises(ValueError, match=r"long form, .* but has no times"):
        read(csv(BY_TIME[["tag", "value"]]), layout="auto")


def groups(columns, **options):
    """Write each tag's samples side by side, as the columns that a function makes of them."""
    parts = [pd.DataFrame(columns(name, tag.dropna())) for name, tag in UNEVEN.items()]
    return csv(pd.concat(parts, axis=1), **options)


GROUPS = {
    "pairs": groups(lambda name, tag: {f"{name} time": tag.index, name: tag.array}),
    "filled up": groups(lambda n, t: {f"{n} time": t.index, n: t.array}, na_rep="#N/A"),
    "time last": groups(lambda name, tag: {name: tag.array, "Time": tag.index}),
    "named by the time": groups(lambda name, tag: {f"{name} Time": tag.index, "Value": tag.array}),
    "tags above": "valve,,flow,,temp,\n" + groups(lambda _, t: {"Time": t.index, "Value": t.array}),
    "quality": groups(lambda name, tag: {"Time": tag.index, name: tag.array, "Quality": "Good"}),
    "date and time": groups(lambda n, t: {"Date": t.index.date, "Time": t.index.time, n: t.array}),
    "unix": groups(lambda name, tag: {"ts": tag.index.as_unit("ms").asi8, name: tag.array}),
}


@pytest.mark.parametrize("form", GROUPS)
def test_a_time_column_for_each_tag(read_noting, form):
    assert_same(read_noting(GROUPS[form], layout="auto")[0], UNEVEN)


def test_the_default_never_advises_one_tags_times_for_all(read, read_noting):
    with pytest.raises(ValueError, match="pass layout='auto'") as caught:
        read(GROUPS["pairs"])
    assert "time_column=" not in str(caught.value)
    assert "pass layout='auto'" in read_noting(GROUPS["pairs"], time_column="valve time")[1]


def test_a_large_staggered_log_is_sparse_and_can_be_thinned(read_noting, monkeypatch):
    monkeypatch.setattr(tags, "_DENSE_CELLS", 50)
    rows = pd.concat([BY_TIME, BY_TIME[::3].assign(tag="copy")], ignore_index=True)
    rows["time"] -= pd.to_timedelta(pd.factorize(rows["tag"])[0], unit="s")
    log, _ = read_noting(csv(rows), layout="long")
    assert_same(log.sparse.to_dense(), rows.pivot(index="time", columns="tag")["value"][list(log)])
    assert_same(thin(log, usual_period(log)), WIDE.assign(copy=WIDE["valve"]))
