"""Files as loggers write them, read as the command line reads them."""

import decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcepstrum import read_log
from skcepstrum._logs.joining import join
from skcepstrum._logs.source import Source

N = 40
VALUES = (20 + np.sin(np.arange(N) / 5)).round(3)
TIMES = pd.date_range("2025-03-31 23:59", periods=N, freq="2500ms")


@pytest.fixture
def load(tmp_path):
    """Read lines; give the log, the notes, and what a model would remember."""

    def load(lines, memory=None, end="\n", by=None, **options):
        path = tmp_path / "log.csv"
        path.write_text("\n".join(lines) + end, encoding="utf-8")
        source = Source({}, memory or {}, **options)
        logs = {asset: files[str(path)] for asset, files in source.read_fleet([path], by).items()}
        return logs if by else logs[""], " ".join(source.notes), source.memory()

    return load


def table(header, *columns):
    return [header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]


STATUSES = [
    ("0x00000000", "0x808A0000"),
    ("0x00960000", "0x40900000"),
    ("0", "2156527616"),
    ("0", "-2138439680"),
    ("1024", "1083179008"),
    ("00000000", "808A0000"),
    ("00000000", "40900000"),
    ("16#00000000", "16#80000000"),
    ("Good", "BadNotConnected"),
    ("GoodLocalOverride", "UncertainLastUsableValue"),
    ("0", "BadTimeout"),
    ("Good (0x00000000)", "Bad (0x80000000)"),
    ("0xC0", "0x18"),
]


@pytest.mark.parametrize(("good", "bad"), STATUSES)
@pytest.mark.parametrize("n_bad", [1, 30])
@pytest.mark.parametrize("is_long", [True, False])
def test_a_bad_status_makes_its_value_missing(load, good, bad, n_bad, is_long):
    statuses = [good] * (N - n_bad) + [bad] * n_bad
    if is_long:
        header = "SourceTimestamp,ServerTimestamp,NodeId,Value,StatusCode"
        lines = table(header, TIMES, TIMES.shift(1, "s"), ["ns=2;s=x"] * N, VALUES, statuses)
    else:
        lines = table("time,y,x,x.StatusCode", TIMES, VALUES, VALUES, statuses)
    log, notes, _ = load(lines)
    assert log.index.equals(TIMES)
    assert_allclose(log.iloc[:, -1], np.where(np.arange(N) < N - n_bad, VALUES, np.nan))
    assert f"Read {n_bad} value(s) as missing" in notes


def test_other_good_statuses_keep_their_values(load):
    statuses = np.resize(["0", "0", "9830400", "1024"], N)
    log, _, _ = load(table("time,Tag,Value,StatusCode", TIMES, ["x"] * N, VALUES, statuses))
    assert_allclose(log["x"], VALUES)


def test_the_good_code_is_remembered_for_a_file_that_is_mostly_bad(load):
    def lines(n_bad):
        codes = [3] * n_bad + [1] * (N - n_bad)
        return table("time,Tag,Value,Quality", TIMES, ["x"] * N, VALUES, codes)

    assert load(lines(30), load(lines(0))[2])[0]["x"].count() == N - 30


@pytest.mark.parametrize("name", ["x_qual", "x flag", "x.Status"])
def test_flags_that_are_blank_when_all_is_well(load, name):
    def lines(n_flagged):
        return table(f"time,x,{name}", TIMES, VALUES, [7] * n_flagged + ["NULL"] * (N - n_flagged))

    memory = load(lines(2))[2]
    for n_flagged in (0, 2, 30):
        log = load(lines(n_flagged), memory)[0]
        assert log.count().to_dict() == {"x": N - n_flagged}
    assert list(load(lines(0), wanted=[name])[0]) == ["x", name]


def test_a_quality_that_is_zero_when_all_is_well(load):
    log = load(table("time,x,x_quality", TIMES, VALUES, [7] + [0] * (N - 1)))[0]
    assert log.count().to_dict() == {"x": N - 1}


def test_a_status_that_is_logged_on_change_is_a_channel(load):
    changes = [[1, 0][k // 10 % 2] if k % 10 == 0 else "" for k in range(N)]
    log = load(table("time,pump_speed,pump_status", TIMES, VALUES, changes))[0]
    assert log.count().tolist() == [N, 4]


@pytest.mark.parametrize(
    "name", ["TimeUS", "timestamps", "time_boot_ms", "millis", "Uptime (s)", "ticks", "Temps [s]"]
)
def test_a_clock_from_boot_stays_numbers_however_large(load, name):
    steps = 4000 * np.arange(N)
    first, _, memory = load(table(f"{name},x", 60_000_000 + steps, VALUES))
    later, _, _ = load(table(f"{name},x", 1_500_000_000 + steps, VALUES), memory)
    assert first.index.tolist() == list(60_000_000 + steps)
    assert later.index.tolist() == list(1_500_000_000 + steps)


def test_a_large_clock_is_told_by_its_name_or_else_read_alike_in_every_file(load):
    steps = 4000 * np.arange(N)
    assert load(table("TimeUS,x", 1_500_000_000 + steps, VALUES))[0].index.dtype.kind == "i"
    first, notes, memory = load(table("timestamp,x", 1_500_000_000 + steps, VALUES))
    assert "time_format='number'" in notes
    later = load(table("timestamp,x", 3_000_000_000 + steps, VALUES), memory)[0]
    assert (later.index - first.index == pd.Timedelta(1_500_000_000, "s")).all()


@pytest.mark.parametrize("name", ["micros", "time"])
def test_a_clock_of_32_bits_counts_on(load, name):
    ticks = 2**32 + 4000 * (np.arange(N) - 10)
    assert load(table(f"{name},x", ticks % 2**32, VALUES))[0].index.tolist() == list(ticks)


def test_a_clock_that_restarts_is_named(load):
    ticks = np.r_[500:530, 0:10]
    assert "goes back on line 32" in load(table("uptime,x", ticks, VALUES))[1]
    with pytest.raises(ValueError, match="clock restarted"):
        load(table("time,x", ticks, VALUES))


@pytest.mark.parametrize("name", ["run_time", "cycle time", "T_s"])
def test_other_rising_columns_are_channels(load, name):
    assert name in load(table(f"x,{name}", VALUES, np.arange(N)))[0]
    assert name in load(table(f"{name},x", np.arange(N) ** 2, VALUES))[0]


def test_an_encoders_ticks_are_no_clock(load):
    assert "ticks" in load(table("ticks,x", np.arange(N) ** 2, VALUES))[0]


@pytest.mark.parametrize("name", ["t", "ms", "ScanTime"])
def test_a_first_column_with_a_vague_name_shows_its_gaps(load, name):
    times = np.r_[0:20, 50:70] / 10
    assert_allclose(load(table(f"{name},x", times, VALUES))[0].index, times)


def test_earlier_models_and_programs_keep_their_columns(load, read_noting):
    lines = table("timestamps,x", np.arange(N) / 10, VALUES)
    assert list(load(lines, {"habits": {}})[0]) == ["timestamps", "x"]
    log, notes = read_noting("\n".join(lines))
    assert (list(log), "layout='auto'" in notes) == (["timestamps", "x"], True)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Year,Month,Day,Hour,Minute,Second,Ms", "%Y,%m,%d,%H,%M,%S,{ms}"),
        ("#YY,MM,DD,hh,mm,ss", "%y,%m,%d,%H,%M,%S.%f"),
        ("Tag,Monat,Jahr,Stunde,Minute,Sekunde", "%d,%m,%Y,%H,%M,%S.%f"),
        ("month,day,year,time", "%b,%d,%Y,%H:%M:%S.%f"),
        ("Year,DOY,HHMM,Seconds", "%Y,%j,%H%M,%S.%f"),
        ("Date,Time", "%Y%m%d,%H%M%S.%f"),
        ("Date,Time", "%Y-%m-%d,%H%M%S.%f"),
        ("UTC_Year,UTC_Month,UTC_Day,Hour [h],Minute [min],Sec [s]", "%Y,%m,%d,%H,%M,%S.%f"),
        ("time,nanosec", "%Y-%m-%d %H:%M:%S,%f000"),
        ("Date,hr,min,sec,ms", "%Y-%m-%d,%H,%M,%S,{ms}"),
        ("Date,Time,AM/PM", "%Y-%m-%d,%I:%M:%S.%f,%p"),
    ],
)
def test_a_time_in_several_columns(load, header, spelling):
    cells = [time.strftime(spelling).format(ms=time.microsecond // 1000) for time in TIMES]
    log = load(table(f"{header},x", cells, VALUES))[0]
    assert (log.index.tolist(), list(log)) == (TIMES.tolist(), ["x"])


def test_parts_beside_a_whole_time_or_among_the_inputs_are_channels(load):
    parts = TIMES.strftime("%Y,%m,%d")
    log = load(table("timestamp,year,month,day", 1_700_000_000 + np.arange(N), parts))[0]
    assert list(log) == ["year", "month", "day"]
    assert "month" in load(table("year,month,day,x", parts, VALUES), wanted=["month"])[0]


def test_parts_without_a_date_or_without_a_clock(load):
    log = load(table("Hour,Minute,Second,x", TIMES.strftime("%H,%M,%S.%f"), VALUES))[0]
    assert log.index.tolist() == (TIMES - TIMES[0].normalize()).tolist()
    days = pd.date_range("2024-02-10", periods=N)
    log = load(table("year,month,day,mm,h", days.strftime("%Y,%m,%d"), [3] * N, [2] * N))[0]
    assert (log.index.tolist(), list(log)) == (days.tolist(), ["mm", "h"])
    with pytest.raises(ValueError, match="'2025-02-29' on line 21"):
        load(table("year,month,day,x", days.strftime("2025,%m,%d"), VALUES))


@pytest.mark.parametrize(
    ("start", "period", "tick"),
    [("08:00:00.5", "250ms", "s"), ("08:00:20", "10s", "min"), ("08:00", "2ms", "10ms")],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_rows_that_share_a_coarse_stamp_get_their_true_times(load, start, period, tick, direction):
    times = pd.date_range(f"2025-03-17 {start}", periods=N + 61, freq=period).delete(range(20, 81))
    header, *rows = table("time,x", times.floor(tick), VALUES)
    log, notes, memory = load([header, *rows[::direction]])
    assert (log.index.tolist(), "spaced evenly" in notes) == (times.tolist(), True)
    assert_allclose(log["x"], VALUES)
    assert load([header, *rows[1:9]], memory)[0].index.tolist() == times[1:9].tolist()


def test_coarse_stamps_of_other_kinds(load):
    seconds = np.arange(N) / 4
    assert_allclose(load(table("time,x", seconds // 1, VALUES))[0].index, seconds)
    times = pd.date_range("2025-03-17 23:59:55", periods=N, freq="250ms")
    log = load(table("time,x", times.strftime("%H:%M:%S"), VALUES))[0]
    assert log.index.tolist() == (times - times[0].normalize()).tolist()
    rows = np.repeat(times.floor("s"), 2), ["a", "b"] * N, np.repeat(VALUES, 2)
    log = load(table("time,Tag,Value", *rows))[0]
    assert (log.index.tolist(), log.count().tolist()) == (times.tolist(), [N, N])
    assert (
        len(load(table("time,sample,x", seconds // 1, np.arange(N) % 4, np.arange(N) % 5))[0]) == N
    )
    jittered = np.r_[0:10, 9, 11:N]
    assert len(load(table("time,x", jittered, VALUES))[0]) == N


def test_repeats_that_are_no_coarse_stamps(load):
    times = pd.date_range("2025-03-17", periods=N // 2, freq="s").repeat(2)
    assert len(load(table("time,x", times, VALUES[::2].repeat(2)))[0]) == N // 2
    with pytest.raises(ValueError, match="is repeated"):  # two machines take turns
        load(table("time,x", times, VALUES + 5 * (np.arange(N) % 2)))
    with pytest.raises(ValueError, match="is repeated"):  # one row was sent again
        load(table("time,x", np.r_[0:10, 9 : N - 1], VALUES))


@pytest.mark.parametrize(
    "preamble",
    [
        ["Name,line 4,", "", "time,x,y", "Rate,2,2", "Port,852,852", "Gain,1.5,1", ""],
        ["Rate,Gain,Offset", "500,1.5,0", "", "time,x,y"],
        ["500,2,40", "time,x,y"],
        ["Channels,2", "1,0.5,10", "2,0.5,10", "time,x,y", "s,V,V"],
        ["Serial,1234,7", "Range,0,10", "time,x,y"],
    ],
)
def test_numbers_in_a_preamble_are_no_rows(load, preamble):
    log = load([*preamble, *table("", 2 * np.arange(N), VALUES, -VALUES)[1:], "", "EOF"])[0]
    assert log.index.tolist() == list(range(0, 2 * N, 2))
    assert_allclose(log[["x", "y"]], np.c_[VALUES, -VALUES])


def test_a_remark_among_the_rows_is_no_header(load):
    lines = table("x,y", VALUES, VALUES)
    log = load([*lines[:6], "", "logger,restarted", *lines[6:]])[0]
    assert_allclose(log["x"].dropna(), VALUES)


@pytest.mark.parametrize("step", [2, 4])
def test_a_scope_that_heads_each_time_column_with_a_label(load, step):
    settings = ["Name,x,Name,y", "Type,REAL32,Type,REAL32", "Port,852,Port,852", ""]
    rows = table("", 2 * np.arange(N), VALUES, step * np.arange(N), -VALUES)[1:]
    log = load([*settings, *rows])[0]
    assert list(log) == ["x", "y"]
    assert log["y"].dropna().to_dict() == dict(zip(step * np.arange(N), -VALUES, strict=True))


@pytest.mark.parametrize("mark", ["INF", "-inf", "+Infinity", "1.#INF", "-1.#IND", "OVER", "1e999"])
def test_marks_for_no_reading_are_missing(load, mark):
    log, notes, _ = load(table("time,x", TIMES, [mark, *VALUES[1:]]))
    assert_allclose(log["x"], [np.nan, *VALUES[1:]])
    assert "Read 1 cell(s)" in notes


def test_codes_that_are_given_are_missing(load):
    lines = table("time,x,y", TIMES, [85, *VALUES[1:]], ["OPEN"] * (N - 1) + [4])
    log = load(lines, missing=[85, "OPEN"])[0]
    assert (log.count().tolist(), log["y"].iloc[-1]) == ([N - 1, 1], 4)


@pytest.mark.parametrize("cells", [VALUES, [f"{x / 1e6:.3e}" for x in VALUES], ["Open"] * N])
def test_a_half_written_last_line_is_left_out_or_harmless(load, cells):
    lines = table("time,y,x", TIMES, VALUES, cells)
    whole = load(lines)[0]
    assert load(lines, end="")[0].equals(whole)
    for length in range(1, len(lines[-1])):
        log, notes, _ = load([*lines[:-1], lines[-1][:length]], end="")
        if len(log) == N:
            assert_allclose(log, whole, rtol=0.1)
        else:
            assert (log.equals(whole[:-1]), "half written" in notes) == (True, True)


def test_an_odd_last_reading_that_no_cut_explains_is_kept(load):
    assert load(table("time,x", TIMES, [*VALUES[1:], 35.5]), end="")[0]["x"].iloc[-1] == 35.5


def test_asset_names_stay_as_they_are_written(load):
    def assets(names, memory=None):
        lines = table("time,unit,x", TIMES, np.resize(names, N), VALUES)
        logs, _, memory = load(lines, memory, by="unit")
        return list(logs), memory

    names, memory = assets(["1.1", "1.10", "007", "1e3", "NA"])
    assert names == ["1.1", "1.10", "007", "1e3", "NA"]
    assert assets(["7", "1.10"], memory)[0] == ["007", "1.10"]  # a spreadsheet has been at it
    assert assets(["007", "2.0"], {"habits": {}})[0] == ["7", "2"]  # as earlier models name them


def test_files_that_each_hold_a_pass_of_the_repeated_hour(tmp_path):
    times = pd.date_range("2024-10-26 23:00Z", periods=N, freq="6min", name="time")
    log = pd.DataFrame({"x": VALUES}, times.tz_convert("Europe/Brussels"))
    paths = [tmp_path / f"{hour}.csv" for hour in range(4)]
    for hour, path in enumerate(paths):
        log[10 * hour :][:10].tz_localize(None).to_csv(path)
    joined = join(Source({"timezone": "Europe/Brussels"}, {}).read(paths), [])
    assert_allclose(joined, log)
    assert (joined.index == log.index).all()


def test_machines_one_after_another_are_named(load):
    times = TIMES[:20].append(TIMES[:20].shift(1, "s"))
    with pytest.raises(ValueError, match="by='rig'"):
        load(table("time,rig,x,y", times, ["a"] * 20 + ["b"] * 20, VALUES, VALUES))


def test_parquet_decimals_and_dasks_row_numbers(tmp_path):
    pytest.importorskip("pyarrow")
    columns = {"time": TIMES, "x": [decimal.Decimal(f"{x:.3f}") for x in VALUES]}
    index = pd.Index(np.arange(N) % 20, name="__null_dask_index__")
    pd.DataFrame(columns, index).to_parquet(tmp_path / "log")
    assert_allclose(read_log(tmp_path / "log", decimal=","), VALUES[:, None])


def test_durations_in_a_workbook_pass_day_60(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["time", "x"])
    for k, value in enumerate(VALUES):
        book.active.append([55 + k / 4, value])
        book.active.cell(k + 2, 1).number_format = "h:mm"
    book.save(tmp_path / "log.xlsx")
    expected = pd.timedelta_range("55D", periods=N, freq="6h")
    assert read_log(tmp_path / "log.xlsx").index.tolist() == expected.tolist()
