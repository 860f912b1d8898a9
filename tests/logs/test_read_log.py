import ast
import re
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skcepstrum import read_log
from skcepstrum._logs.formats import rows

CLEAN = """\
time,Flow rate,T °C,state
2024-03-13 23:59:00,1.25,1350.5,run
2024-03-14 00:00:00,0.5,-20.125,run
2024-03-14 00:01:00,2,1349,stop
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
TIMES = pd.to_datetime(["2024-03-13 23:59:00", "2024-03-14 00:00:00", "2024-03-14 00:01:00"])
TABLE = pd.DataFrame(
    {"Flow rate": [1.25, 0.5, 2], "T °C": [1350.5, -20.125, 1349], "state": ["run", "run", "stop"]},
    index=TIMES.rename("time"),
)


def with_times(*times, name="time"):
    return f"{name};x\n" + "".join(f"{time};0.5\n" for time in times)


SAME_TABLE = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces around cells": CLEAN.replace(",", " , ").replace("Flow rate", "Flow\xa0 rate"),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "line break in a name": CLEAN.replace("Flow rate", '"Flow\nrate"'),
    "declared separator": "sep=;\n" + EUROPEAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data": HEADER + BODY.replace("\n", ",\n"),
    "blank rows": "\n" + HEADER + "\n" + ROWS[0] + " \t\n,,,\n" + ROWS[1] + ROWS[2] + "\n\n",
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1350", "1.350").replace("1349", "1.349"),
    "thousands spaces": EUROPEAN.replace("1350", "1\u202f350"),
    "thousands commas": CLEAN.replace("1350.5", '"1,350.5"'),
    "padded signs": CLEAN.replace("-20", "-  20").replace(",13", ",+ 13"),
    "statuses": CLEAN.replace("1.25", "1.25 {ok} @ 10").replace("run", "run {overridden}"),
    "statuses, decimal commas": EUROPEAN.replace("5;", "5 {alarm,unackedAlarm};"),
    "qualities in brackets": CLEAN.replace("5,", "5 (Good),"),
    "minus sign": CLEAN.replace("-20", "\u221220"),
    "date and time apart": "time,clock,Flow rate,T °C,state\n" + BODY.replace(" ", ","),
    "whitespace": 'time "Flow rate" "T °C" state\n' + BODY.replace(",", "   "),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_ways_of_saving_give_the_same_table(read, form):
    assert_frame_equal(read(SAME_TABLE[form]), TABLE)


@pytest.mark.parametrize(
    ("above", "below", "skipped"),
    [
        ("Reactor 2, March\n\n", "", "1"),
        ("Exported,2024-03-15,,\nInterval,60,,\n", "", "1, 2"),
        (",Feed,Reactor,Reactor\n", "", "1"),
        ("Tag,Kind,Range,Unit\nFT1,DC,On,V\nData\n", "", "1, 2, 3"),
        ("Tag,Kind,Range,Time,Span\nFT1,DC,On,UTC,+1.5\n", "", "1, 2"),
        ("", ",m3/h,K,\n", "2"),
        ("Reactor 2\n", "UTC,1,K,-\n", "1, 3"),
    ],
)
def test_titles_and_units_are_skipped_with_a_warning(read, above, below, skipped):
    with pytest.warns(UserWarning, match=f"Skipped titles or units on line {skipped};"):
        assert_frame_equal(read(above + HEADER + below + BODY), TABLE)


def test_header_line(read):
    assert_frame_equal(read("a,b,c,d\n" + CLEAN, header_line=2), TABLE)
    assert read("101,102\n1,2\n", header_line=1).to_dict("list") == {"101": [1], "102": [2]}
    with pytest.warns(UserWarning, match="Skipped titles"):
        assert read("Run 7\n1,2\n3,4\n", header_line=0).shape == (2, 2)


@pytest.mark.parametrize(
    "content",
    ["1.5,2\n3,4\n", "1,5;2\n3;4\n", "  1.5e0   2\n  3 4  \n", " 1.5\t 2\t\n 3\t 4\t\n"],
)
def test_headerless_tables(read, content):
    assert_frame_equal(read(content), pd.DataFrame({"0": [1.5, 3], "1": [2.0, 4]}))


def test_names(read):
    assert list(read("T,t,,101\n4,3,2,1\n5,1,2,3\n")) == ["T", "t", "2", "101"]
    assert list(read("# u y\n1 2\n3 4\n")) == ["u", "y"]
    assert read("Flow rate\n1,5\n2,5\n", sep=";")["Flow rate"].tolist() == [1.5, 2.5]
    with pytest.warns(UserWarning, match="'T' is repeated"):
        assert list(read("T,T\n1,2\n")) == ["T", "T.1"]


@pytest.mark.parametrize("chunk_cells", [8, 1000])
@pytest.mark.parametrize("decimal", ".,")
def test_markers_are_missing_and_counted_once(read, monkeypatch, chunk_cells, decimal):
    monkeypatch.setattr(rows, "_CHUNK_CELLS", chunk_cells)
    content = "a;b;c\nBad Input;0.5;No Data\n1.5;Tripped;No Data\nBad Input;;No Data\n4;2;No Data\n"
    with pytest.warns(UserWarning, match=r"Read 7 cell.*'Bad Input' \(2\).*'b' \(1\)") as caught:
        log = read(content.replace(".", decimal))
    assert len(caught) == 1
    expected = {"a": [np.nan, 1.5, np.nan, 4], "b": [0.5, np.nan, np.nan, 2], "c": np.nan}
    assert_frame_equal(log, pd.DataFrame(expected))


def test_a_channel_that_is_mostly_an_unknown_marker_stays_numeric(read):
    with pytest.warns(UserWarning, match="Read 9 cell"):
        log = read("a,b\n" + "1,Uit\n" * 9 + "1,2.5\n1,3.5\n")
    assert log["b"].dropna().to_dict() == {9: 2.5, 10: 3.5}


def test_text_columns_stay_as_written(read):
    log = read("x,batch,quality,on\n1,007,Good,True\n2,A1,Bad,false\n3,B2,None,\n4,C3,,TRUE\n")
    assert log["batch"].tolist() == ["007", "A1", "B2", "C3"]
    assert log["quality"].fillna("-").tolist() == ["Good", "Bad", "None", "-"]
    np.testing.assert_array_equal(log["on"], [1, 0, np.nan, 1])


def test_the_decimal_mark_may_show_late(read):
    assert read("a;b\n" + "1.234;2\n" * 500 + "1;0,5\n").sum().tolist() == [617_001, 1000.5]


def test_ambiguous_numbers_need_the_option(read):
    with pytest.raises(ValueError, match=r"'1,234' on line 2.*decimal=','"):
        read("a;b\n1,234;2\n")
    assert read("a;b\n1,234;2\n", decimal=",").loc[0, "a"] == 1.234
    assert read("a;b\n1,234;2\n", decimal=".").loc[0, "a"] == 1234


def test_code_pages(read):
    russian = "Давление,b\n1,2\n".encode("cp1251")
    with pytest.raises(ValueError, match=r"line 1.*encoding='cp1251'"):
        read(russian)
    assert list(read(russian, encoding="cp1251")) == ["Давление", "b"]
    with pytest.warns(UserWarning, match="Assumed encoding='cp1252'"):
        assert list(read("m³,b\n1,2\n".encode("cp1252"))) == ["m³", "b"]


def test_short_and_blank_lines_are_reported(read):
    with pytest.warns(UserWarning, match="first line 3, have fewer than 2 fields"):
        np.testing.assert_array_equal(read("a,b\n1,2\n3\n"), [[1, 2], [3, np.nan]])
    with pytest.warns(UserWarning, match="Skipped 1 blank line"):
        assert read("a,b\n1,2\n,\n3,4\n").shape == (2, 2)


@pytest.mark.parametrize("line", [3, 251, 252, 253])
@pytest.mark.parametrize("surplus", [",3", ",3,4,5"])
def test_a_long_row_is_refused_anywhere_in_a_chunk(read, monkeypatch, line, surplus):
    monkeypatch.setattr(rows, "_CHUNK_CELLS", 150)
    with pytest.raises(ValueError, match=f"Line {line} has"):
        read("a,b\n" + "1,2\n" * (line - 2) + f"1,2{surplus}\n" + "1,2\n" * 9)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%y %H:%M:%S",
        "%B %d, %Y %H:%M",
        "%y-%m-%d %H:%M",
    ],
)
def test_date_spellings(read, spelling):
    assert list(read(with_times(*TIMES.strftime(spelling), name="when")).index) == list(TIMES)


def test_midnight_and_seconds_may_be_left_out(read):
    log = read(with_times("13/03/2024 23:59:00", "14/03/2024", "14/03/2024 00:01"))
    assert list(log.index) == list(TIMES)


def test_even_spacing_settles_day_and_month(read):
    times = pd.date_range("2024-02-01 23:58", periods=4, freq="min")
    for spelling in ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"]:
        assert list(read(with_times(*times.strftime(spelling))).index) == list(times)


@pytest.mark.parametrize("later", ["01/02/2024 08:02", "01/03/2024 08:00"])
def test_ambiguous_dates_need_the_option(read, later):
    content = with_times("01/02/2024 08:00", "01/02/2024 08:01", later)
    with pytest.raises(ValueError, match=r"line 2 may be 01 February 2024 or .*dayfirst=True"):
        read(content)
    assert read(content, dayfirst=True).index[0].month == 2
    assert read(content, dayfirst=False).index[0].month == 1


def test_utc_offsets(read):
    changing = read(with_times("2024-10-27T02:59:00+02:00", "2024-10-27T02:00:00+01:00")).index
    assert list(map(str, changing)) == ["2024-10-27 00:59:00+00:00", "2024-10-27 01:00:00+00:00"]
    for zone, offset in [
        ("-0530", "-05:30"),
        ("+01", "+01:00"),
        ("Z", "+00:00"),
        (" UTC", "+00:00"),
        (" GMT+1", "+01:00"),
        (" UTC-3:30", "-03:30"),
    ]:
        fixed = read(with_times(f"2024-10-27 02:59:00{zone}")).index
        assert str(fixed[0]) == f"2024-10-27 02:59:00{offset}"


def test_rows_stay_in_file_order(read):
    assert list(read(with_times(*TIMES[[2, 0, 0]])).index) == list(TIMES[[2, 0, 0]])


@pytest.mark.parametrize("times", [("14:20:00", "14:21:00"), ("2:20 PM", "2:21 PM")])
def test_times_of_day_alone(read, times):
    assert list(read(with_times(*times)).index) == list(pd.to_timedelta([860, 861], unit="min"))


@pytest.mark.parametrize(
    ("time_format", "cell"),
    [("excel", 45364.25), ("unix", 1710309600), ("%Y%m%d%H%M", 202403130600)],
)
def test_dates_as_numbers(read, time_format, cell):
    content = with_times(cell, cell + 1)
    with pytest.warns(UserWarning, match=f"time_format='{time_format}'"):
        assert read(content).index[0] == cell
    assert read(content, time_format=time_format).index[0] == pd.Timestamp("2024-03-13 06:00")


@pytest.mark.parametrize(
    "name", ["minute", "Time", "DateTime", "t [s]", "time_s", "Elapsed time (min)", "t"]
)
def test_numeric_time(read, name):
    assert read(with_times(0, 2, 4, name=name)).index.tolist() == [0, 2, 4]


@pytest.mark.parametrize("name", ["T", "t", "T_s", "t [°C]", "residence time", "min"])
def test_rising_channels_are_not_time(read, name):
    assert read(with_times(20, 21, 25, name=name))[name].tolist() == [20, 21, 25]


def test_time_column(read):
    assert read(with_times(5, 7, name="Sample no"), time_column="sampleNo").index.tolist() == [5, 7]
    assert list(read(CLEAN, time_column=False)) == ["time", *TABLE]
    with pytest.warns(UserWarning, match="time_column='time'"):
        assert list(read(with_times(2, 1))) == ["time", "x"]


REFUSED = [
    ("", {}, "is empty"),
    (HEADER, {}, "no rows of numbers"),
    (CLEAN.replace("0.5,", "0.\0\0,"), {}, "Line 2 holds NUL"),
    (b"\xd0\xcf\x11\xe0", {}, "save it as plain xlsx"),
    (b"PK\x03\x04 cut short", {}, "not a readable xlsx"),
    (b"PAR1 cut short", {}, "not a readable Parquet"),
    (CLEAN.encode("utf-16")[:-1], {}, "not valid in encoding='utf-16'"),
    (CLEAN.encode() + b"\xe9", {}, "not all UTF-8"),
    (HEADER + ROWS[0] + "Total,3.75,2679,\n" + ROWS[1], {}, "'Total' on line 3"),
    (CLEAN + "2024-03-14 0x:02,1,2,run\n", {}, "on line 5"),
    (CLEAN + "time,T °C,Flow rate,state\n" + BODY, {}, "Line 5 repeats the header with other"),
    (CLEAN.replace("2024-03-14 00:00:00", "now"), {}, "'now' on line 3"),
    (with_times("13.03.2024", "today", "15.03.2024"), {"time_format": "%d.%m.%Y"}, "'today'"),
    (HEADER + BODY.replace("\n", ",7\n"), {}, "Line 2 has 5 fields"),
    ("time,a\n0,5,1\n1,3,1\n2,4,1\n", {}, "Line 2 has 3 fields"),
    ("a,b\n1,5,2\n1,7,3\n", {}, "Line 2 has 3 fields"),
    (CLEAN + ",1,2,run\n", {}, "missing on line 5"),
    (CLEAN.replace("-20.125", "(20.125)"), {}, "'(20.125)' on line 3"),
    (EUROPEAN.replace("1,25", "1.25"), {}, "'1.25' on line 2"),
    ("a,b\n1,5,2,5\n3,5,4,5\n", {}, "Line 2 has 4 fields"),
    ("a b c\n1 2 3\n4 6\n7 8 9\n", {}, "Line 3 has 2 fields"),
    ("Flow rate T\n1 2\n3 4\n", {}, "3 names for 2 columns"),
    ("Off,1.5,2.5\n1,2,3\n4,5,6\n", {}, "header_line=0"),
    ("a,x,b\n2024-03-13 08:00,1,2024-03-13 08:05\n", {}, "time_column='a'"),
    (with_times("2024-03-13 08:00Z", "2024-03-13 08:01"), {}, "on line 3"),
    (with_times("13 März 2024 08:00"), {}, "time_format="),
    (with_times("13/03/2024 08:00"), {"dayfirst": False}, "on line 2"),
    (CLEAN, {"time_column": "when"}, "no column 'when'"),
    (CLEAN, {"time_format": "%H.%M"}, "on line 2"),
    (CLEAN, {"header_line": 9}, "header_line=9"),
    (CLEAN, {"encoding": "klingon"}, "encoding='klingon'"),
    (CLEAN, {"layout": "tall"}, "layout='tall'"),
    (CLEAN, {"timezone": "Mars"}, "timezone=Mars is unknown"),
    (CLEAN, {"sep": "::"}, "one character"),
    (CLEAN, {"decimal": ";"}, "decimal=';'"),
]


@pytest.mark.parametrize(("content", "options", "cause"), REFUSED, ids=[c[2] for c in REFUSED])
def test_refusals_name_the_cause_in_one_line(read, content, options, cause):
    with pytest.raises(ValueError, match=r"\A.*\Z") as caught:
        read(content, **options)
    assert cause in str(caught.value)


ADVISED = [
    (CLEAN.encode("utf-16-le"), {}),
    (CLEAN.encode("utf-16-be"), {}),
    ("Давление,b\n1,2\n".encode("cp1251"), {}),
    ("a;b\n1,234;2\n", {}),
    (EUROPEAN, {"decimal": "."}),
    ("a\tb\n" + "1.234\t2\n" * 1100 + "1\t0,5\n", {}),
    (with_times("01/02/2024 08:00"), {}),
    (with_times(45364.25, 45365), {"time_format": "unix"}),
    ("a,x,b\n2024-03-13 08:00,1,2024-03-13 08:05\n", {}),
    ("Off,1.5,2.5\n1,2,3\n4,5,6\n", {}),
    (CLEAN + ",1,2,run\n", {}),
]


@pytest.mark.parametrize(("content", "options"), ADVISED, ids=range(len(ADVISED)))
def test_the_option_that_a_refusal_advises_works(read_noting, content, options):
    with pytest.raises(ValueError, match="=") as caught:
        read_noting(content, **options)
    name, value = re.search(r"(?:pass|as) (\w+)=('[^']*'|\w+)", str(caught.value)).groups()
    log, _ = read_noting(content, **options | {name: ast.literal_eval(value)})
    assert log.select_dtypes("number").count().sum()


@pytest.mark.parametrize("cell", ["(20,5)", "20,5-", "20.5"])
def test_no_decimal_mark_is_advised_where_neither_works(read, cell):
    with pytest.raises(ValueError, match=r"on line 3.*; correct it\.$"):
        read(EUROPEAN.replace("-20,125", cell))


@pytest.mark.parametrize(
    "content",
    [
        '"time" "x"\n"1" "2024-03-13 23:59:00" 5\n"7" "2024-03-14 00:00:00" 3\n',
        '"time" "x"\n"1" 2024-03-13 23:59:00 5\n"2" 2024-03-14 00:00:00 3\n',
        "date time x\n1 2024-03-13 23:59:00 5\n2 2024-03-14 00:00:00 3\n",
        "x time\n1 5 2024-03-13 23:59:00\n2 3 2024-03-14 00:00:00\n",
        "time\tx\nfirst\t2024-03-13 23:59:00\t5\nsecond\t2024-03-14 00:00:00\t3\n",
        '"x"\n"2024-03-13 23:59:00",5\n"2024-03-14 00:00:00",3\n',
        "x\n2024-03-13 23:59:00 5\n2024-03-14 00:00:00 3\n",
    ],
)
def test_row_names_without_a_name_above_them(read_noting, content):
    log, notes = read_noting(content)
    assert log.to_dict() == {"x": {TIMES[0]: 5, TIMES[1]: 3}}
    assert "one name too few" in notes


def test_row_names_beside_a_numeric_time_or_none(read_noting):
    assert read_noting("time x\n1 0 5\n2 0.5 3\n")[0].to_dict() == {"x": {0: 5, 0.5: 3}}
    assert read_noting("T;x\n1;9;5\n2;8;3\n")[0].to_dict("list") == {"T": [9, 8], "x": [5, 3]}


@pytest.mark.parametrize("name", ["absent.csv", ""])
def test_paths_that_are_not_files(tmp_path, name):
    with pytest.raises(OSError, match=tmp_path.name):
        read_log(tmp_path / name)


def test_workbook(tmp_path):
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["Exported from the historian"]}).to_excel(book, index=False)
        TABLE.to_excel(book, sheet_name="March", startrow=2, startcol=1)
    assert_frame_equal(read_log(path), TABLE)

    with pd.ExcelWriter(path, mode="a") as book:
        pd.DataFrame({"a": [1.234, "#DIV/0!"]}).to_excel(book, sheet_name="April", index=False)
    with pytest.raises(ValueError, match=r"'March', 'April'.*sheet="):
        read_log(path)
    with pytest.raises(ValueError, match="sheet='May' is not one of"):
        read_log(path, sheet="May")
    with pytest.warns(UserWarning, match="#DIV/0!"):
        np.testing.assert_array_equal(read_log(path, sheet="april")["a"], [1.234, np.nan])


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (TABLE, TABLE),
        (TABLE.reset_index(), TABLE),
        (TABLE.reset_index().astype(str), TABLE),
        (TABLE.astype({"state": "category", "T °C": "Float32"}), TABLE),
        (TABLE.tz_localize("Europe/Brussels"),) * 2,
        (pd.DataFrame({"x": [1, np.nan]}, pd.RangeIndex(5, 7, name="minute")),) * 2,
    ],
)
def test_parquet(tmp_path, stored, expected):
    stored.to_parquet(tmp_path / "log.parquet")
    assert_frame_equal(read_log(tmp_path / "log.parquet"), expected)


@pytest.mark.parametrize(
    ("write", "module"), [(TABLE.to_parquet, "pyarrow.parquet"), (TABLE.to_excel, "openpyxl")]
)
def test_missing_extra(tmp_path, monkeypatch, write, module):
    write(tmp_path / "log.xlsx")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}$"):
        read_log(tmp_path / "log.xlsx")


@pytest.mark.parametrize("name", ["tep/d00.dat", "tep/d00_te.dat", "daisy/glassfurnace.dat"])
def test_public_whitespace_tables(shared_data, name):
    np.testing.assert_allclose(read_log(shared_data / name), np.loadtxt(shared_data / name), 1e-14)


@pytest.mark.parametrize(("name", "sep"), [("cstr/open_loop.csv", ","), ("skab/other/13.csv", ";")])
def test_public_csv_files(shared_data, name, sep):
    expected = pd.read_csv(shared_data / name, sep=sep, index_col=0, parse_dates=sep == ";")
    assert_frame_equal(read_log(shared_data / name), expected)
