import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pandas.testing import assert_frame_equal

from skcepstrum._logs import limits
from skcepstrum._logs.formats import archives, lines

TIMES = pd.date_range("2024-03-13", periods=12, freq="min", name="time")
TABLE = pd.DataFrame({"a": np.arange(12) + 0.5, "b": np.arange(12) ** 2 + 0.25}, TIMES)
CSV = TABLE.to_csv(lineterminator="\n")
HEADER, *ROWS = CSV.splitlines(keepends=True)
BODY = "".join(ROWS)


def assert_is_table(log):
    assert_frame_equal(log, TABLE, check_freq=False, check_index_type=False)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def workbook(rows, epoch=None, time_format=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if time_format else []:
        cell.number_format = time_format
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda b: zipped(a_csv=b, readme_txt="1")]
)
def test_compressed_files(read, pack):
    assert_is_table(read(pack(CSV.encode())))
    assert_is_table(read(pack(TABLE.to_parquet())))


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
@pytest.mark.parametrize("block", [7, 2**20])
def test_every_stream_is_read_whole_or_the_file_is_refused(read, monkeypatch, module, block):
    monkeypatch.setattr(archives, "_BLOCK", block)
    first, second = module.compress(HEADER.encode()), module.compress(BODY.encode())
    assert_is_table(read(first + bytes(8) + second + bytes(4)))
    spoilt = [second[:i] + bytes([second[i] ^ 255]) + second[i + 1 :] for i in (0, 40)]
    for rest in [*spoilt, *(second[:end] for end in (1, 5, 40, -1))]:
        with pytest.raises(ValueError, match="damaged or cut short"):
            read(first + rest)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(CSV.encode())[:-9], "not a readable compressed file"),
        (zipped(a_csv=CSV)[:-30], "cut short"),
        (gzip.compress(gzip.compress(CSV.encode())), "compressed twice"),
        (zipped(a_csv=CSV, b_csv=CSV), "holds 'a.csv', 'b.csv', not one log"),
        (gzip.compress(CSV.encode() * 10**4), "unpacks to more than"),
        (zipped(a_csv=CSV * 10**4), "unpacks to more than"),
        (("1," * 10_001 + "\n") * 2, "10,001 columns, and the limit"),
        (CSV + "1" * (2**20 + 1), "Line 14 is longer than the limit"),
        (CSV + ROWS[0].replace("0.5", "1" * (2**17 + 1)), "Line 14 has a cell longer"),
    ],
    ids=lambda value: value if len(value) < 50 and isinstance(value, str) else "",
)
def test_refusals(read, monkeypatch, content, cause):
    monkeypatch.setattr(limits, "MAX_UNPACKED", 2**20)
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_too_many_cells_are_refused_before_parsing(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 20)
    for content in (CSV, CSV.replace("\n", "\r"), TABLE.to_parquet()):
        with pytest.raises(ValueError, match="the limit is 20 cells"):
            read(content)


@pytest.mark.parametrize("cell", ["1" * 10**5 + "x", "1" * 10**5, " " * 10**5 + "x", "1:" * 10**4])
def test_a_very_long_cell_costs_only_itself(read_noting, cell):
    log, _ = read_noting(f"a,b\n1,2\n{cell},3\n3,4\n")
    assert log["b"].tolist() == [2, 3, 4]
    assert np.isfinite(log["a"]).tolist() == [True, False, True]


EXTRAS = {
    "limit rows": (HEADER + "Unit,K,bar\nLow,0,0\nHigh limit,50.5,200\n" + BODY, "line 2, 3, 4"),
    "numeric preamble": ("Channels,2,2\nGain,1.5,2.5\nStart,2024-03-13,0\n" + CSV, "line 1, 2, 3"),
    "long preamble": ("".join(f"Tag {i},info\n" for i in range(4)) + "\n" + CSV, "header_line=6"),
    "statistics": (CSV + "\nMin,0.5,0.25\nMax,11.5,121.25\n", "footer of 2 line(s) from line 15"),
    "remark": (CSV + "Exported 2024-03-15 08:00, by A, on B, as C\n", "footer of 1"),
    "many statistics": (CSV + "Min,1,2\nMax,1,2\nMean,1,2\n" * 2, "footer of 6"),
    "dated remark": (CSV + "2024-03-15,end of report\n", "footer of 1"),
    "row count": (CSV + "12 rows\n", "footer of 1"),
    "joined": (HEADER + "".join(ROWS[:5]) + "\ufeff" + HEADER + "".join(ROWS[5:]), "on line 7"),
    "joined reports": (
        "".join(f"Day {i}\n{HEADER},K,bar\n{''.join(ROWS[i : i + 6])}Sum,1,2\n" for i in (0, 6)),
        "1 repeated header",
    ),
}


@pytest.mark.parametrize("form", EXTRAS)
def test_lines_that_are_not_data_are_skipped_and_named(read_noting, form):
    content, note = EXTRAS[form]
    log, notes = read_noting(content)
    assert_is_table(log)
    assert note in notes


def test_a_very_long_name(read):
    name = "b" + "_ " * 10**4 + "c"
    assert list(read(f"a,{name}\n1,2\n3,4\n", layout="auto")) == ["a", name]


def test_limit_rows_and_footers_without_timestamps(read_noting):
    log, _ = read_noting("minute,a\nZero,0\nSpan,100\n1,5\n2,6\n3,7\n4,8\n5,9\nAverage,7\n")
    assert log["a"].to_dict() == {1: 5, 2: 6, 3: 7, 4: 8, 5: 9}


@pytest.mark.parametrize("block", [500, 2**22])
@pytest.mark.parametrize("closing_row", [301, 350, 700, None])
def test_quotes_and_headers_anywhere_lose_no_row(read_noting, monkeypatch, block, closing_row):
    monkeypatch.setattr(lines, "_BLOCK", block)
    rows = [f"{i},{i}.5,ok\n" for i in range(1000)]
    rows[300] = '300,300.5,"valve stuck\n'
    if closing_row:
        rows[closing_row] = f'{closing_row},{closing_row}.5,new 2" valve\n'
    rows[900] = '900,900.5,"two\nlines, 1"\n'
    rows[600] += "time,x,note\n"
    log, notes = read_noting("time,x,note\n" + "".join(rows))
    assert_array_equal(log["x"], np.arange(1000) + 0.5)
    assert log["note"][[300, 900]].tolist() == ["valve stuck", "two lines, 1"]
    assert "stray quote on 1 line(s), first line 302" in notes


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["49,5 %", "-2 %", "Bad"], [49.5, -2, np.nan]),
        (["1.5°C", "2.5°C", "3 °C"], [1.5, 2.5, 3]),
        (["300.5 K", "301 K", "302 K"], [300.5, 301, 302]),
        (["300.5", "301 K", "302"], [300.5, 301, 302]),
        (["935", "1.01 K", "2.5 Mil"], [935, 1010, 2.5e6]),
        (["1.5 K", "1.25 K", "990"], [1500, 1250, 990]),
        (["950 W", "1.02 kW", "980 W"], [950, 1020, 980]),
        (["950 m³/h", "1.5e3 m³/h", "9 m³/h"], [950, 1500, 9]),
        (["230V", "231V", "229V"], [230, 231, 229]),
        (["900 ms", "1.5 s", "2.5 s"], [0.9, 1.5, 2.5]),
    ],
)
def test_units_inside_cells(read_noting, cells, numbers):
    log, notes = read_noting("time;x\n" + "".join(f"{i};{c}\n" for i, c in enumerate(cells)))
    assert_allclose(log["x"], numbers)
    assert "without their units in 'x'" in notes


def test_a_cell_with_a_bad_status_is_missing(read_noting):
    cells = ["1,5 °F {ok}", "0,0 °F {down,stale}", "- {null}", "2,5 °F {overridden} @ 8", "0 [Bad]"]
    log, notes = read_noting("time;x\n" + "".join(f"{i};{c}\n" for i, c in enumerate(cells)))
    assert_array_equal(log["x"], [1.5, np.nan, np.nan, 2.5, np.nan])
    assert "Read 3 cell(s)" in notes
    log, notes = read_noting("time,fan\n1,On {ok}\n2,Off {down}\n3,Off {ok}\n")
    assert log["fan"].dropna().to_dict() == {1: "On", 3: "Off"}
    assert "Read 1 cell(s)" in notes


def test_a_table_of_settings_above_the_data(read_noting):
    settings = "CH,Name,Input,Range,Filter,Span,Unit\nCH1,a,DC,1V,Off,+1.0,V\nLogic,Off\nData\n"
    rows = [f"{i},2024/03/13 08:00:0{i // 2},{i % 2 * 500},-  {i}.25,BURNOUT\n" for i in range(8)]
    header = "Number,Date&Time,ms,CH1,CH2\nNO.,Time,ms,V,degC\n"
    log, _ = read_noting(settings + header + "".join(rows))
    assert list(log.index) == list(pd.date_range("2024-03-13 08:00", periods=8, freq="500ms"))
    assert_array_equal(log[["CH1", "CH2"]], [[-i - 0.25, np.nan] for i in range(8)])


def test_units_that_do_not_convert_stay_text(read_noting):
    log, notes = read_noting("time,x,batch\n1,20.5 °C,1A\n2,70.5 °F,2B\n")
    assert log.to_dict("list") == {"x": ["20.5 °C", "70.5 °F"], "batch": ["1A", "2B"]}
    assert "'x' mixes the units" in notes
    assert "batch" not in notes


@pytest.mark.parametrize("names", [["1A", "2A"], ["10FT101", "20FT101"]])
def test_names_that_start_with_a_number_stay_text(read, names):
    assert read("time,batch\n1,{}\n2,{}\n".format(*names))["batch"].tolist() == names


def test_parquet_keeps_any_stored_time(read):
    floats = TABLE.iloc[:4].set_axis([0, 0.5, 1, 60.5])
    assert read(floats.to_parquet()).index.tolist() == [0, 0.5, 1, 60.5]
    assert read(TABLE.reset_index(drop=True).drop(2).to_parquet()).index[:3].tolist() == [0, 1, 3]
    assert_is_table(read(TABLE.to_period().to_parquet()))
    assert_is_table(read(TABLE.to_period().reset_index().to_parquet()))
    assert_is_table(read(TABLE.reset_index().set_axis(np.arange(12) * 2).to_parquet()))


@pytest.mark.parametrize("cell", [["a"], {"quality": "ok"}, [{"tags": ["a"]}]])
def test_parquet_with_nested_text(read, cell):
    assert_is_table(read(TABLE.assign(extra=[cell] * 12).to_parquet())[["a", "b"]])


def test_only_the_text_in_a_workbook_shows_a_decimal_mark(read):
    assert_array_equal(read(workbook([["a", "b"], [1.234, "0,5"]])), [[1.234, 0.5]])
    content = workbook([["a", "b"], [1.25, "1,500"]])
    with pytest.raises(ValueError, match=r"'1,500' on line 2.*decimal="):
        read(content)
    assert_array_equal(read(content, decimal=","), [[1.25, 1.5]])
    assert_array_equal(read(content, decimal="."), [[1.25, 1500]])


def test_a_workbook_column_without_a_name_keeps_its_place(read):
    log = read(workbook([["a", "b"], [1, 5, 7], [2, 6, 8]]))
    assert log.to_dict("list") == {"a": [1, 2], "b": [5, 6], "2": [7, 8]}


@pytest.mark.parametrize("epoch", [None, CALENDAR_MAC_1904])
@pytest.mark.parametrize("time_format", ["h:mm:ss", "[h]:mm:ss"])
def test_workbook_times_that_pass_midnight(read, epoch, time_format):
    hours = [23, 24, 25.5, 120, 2400]
    content = workbook([["time", "x"], *([hour / 24, 1] for hour in hours)], epoch, time_format)
    assert list(read(content).index) == list(pd.to_timedelta(hours, unit="h"))


def test_formulas_without_a_stored_value_are_named(read_noting):
    log, notes = read_noting(workbook([["time", "a", "b"], [1, 0.5, "=B2*2"], [2, 1.5, "=B3*2"]]))
    assert log["b"].isna().all()
    assert "'C2', 'C3' have no stored value" in notes


def test_the_1904_epoch(read):
    content = workbook([["time", "a"], [43830, 0.5]], CALENDAR_MAC_1904)
    assert read(content, time_column="time", time_format="excel").index[0] == pd.Timestamp("2024")
