import pandas as pd
import pytest

from skcepstrum._logs.time.order import put_in_order

TIMES = pd.date_range("2024-03-13 22:00", periods=4, freq="h")
AUTUMN = pd.date_range("2024-10-27 01:00", periods=16, freq="15min", tz="Europe/Berlin")


def with_times(times, name="time"):
    return f"{name}\tx\n" + "".join(f"{time}\t{i}.5\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%y %H",
        "%Y-%m-%dT%H",
        "%m/%d/%Y %I %p",
        "%a %b %d %H:%M:%S %Y",
        "%A, %d %B %Y %H:%M",
        "%b %d, %Y, %I:%M:%S\u202f%p",
        "%b %d, %Y @ %H:%M:%S.000",
        "%m/%d/%Y %H:%M:%S;000",
        "%d.%m.%Y %H:%M:%S:000",
        "%d.%m.%Y %H.%M.%S",
        "%Y-%m-%d_%H-%M-%S",
        "%Y%m%dT%H%M%S",
        "%d/%b/%Y:%H:%M:%S",
    ],
)
def test_spellings(read, spelling):
    assert list(read(with_times(TIMES.strftime(spelling), "when")).index) == list(TIMES)


@pytest.mark.parametrize(
    "spelling",
    [
        "%a %b %d %H:%M:%S %Z %Y",
        "%Y-%m-%d %H:%M:%S %Z",
        "%Y-%m-%dT%H:%M:%S%z[Europe/Berlin]",
        "%a %b %d %Y %H:%M:%S GMT%z (Central European Time)",
    ],
)
def test_named_zones_across_daylight_saving(read_noting, spelling):
    assert list(read_noting(with_times(AUTUMN.strftime(spelling)))[0].index) == list(AUTUMN)


@pytest.mark.parametrize(
    ("zone", "start", "option"),
    [
        ("America/St_Johns", "2024-11-03", "America/St_Johns"),
        ("Europe/Dublin", "2024-10-27", "Europe/Dublin"),
        ("America/Havana", "2024-11-03", "America/Havana"),  # Its CST is not Chicago's.
        ("Asia/Shanghai", "2024-11-03", "Asia/Shanghai"),
        ("America/Chicago", "2024-07-01", "Europe/Berlin"),
    ],
)
def test_abbreviations_are_first_those_of_the_given_zone(read_noting, zone, start, option):
    times = pd.date_range(start, periods=16, freq="30min", tz="UTC")
    content = with_times(times.tz_convert(zone).strftime("%d-%b-%y %I:%M:%S %p %Z"))
    assert list(read_noting(content, timezone=option)[0].index) == list(times)


def test_abbreviations_that_the_database_lacks(read_noting):
    content = with_times(["2017-10-14 23:30 BRT", "2017-10-15 01:00 BRST"])
    for options in [{}, {"timezone": "UTC"}]:
        with pytest.raises(ValueError, match=r"'BRST' is not known.*timezone="):
            read_noting(content, **options)
    log, _ = read_noting(content, timezone="America/Sao_Paulo")
    assert list(log.index) == list(pd.to_datetime(["2017-10-15 02:30Z", "2017-10-15 03:00Z"]))
    log, _ = read_noting(with_times(["2024-03-13 03:00 AST"]), timezone="Asia/Riyadh")
    assert log.index[0] == pd.Timestamp("2024-03-13 00:00Z")


@pytest.mark.parametrize("options", [{}, {"time_format": "%d.%m.%Y %H:%M:%S"}])
def test_the_end_of_the_day(read, options):
    cells = ["13.03.2024 23:24:00", "13.03.2024 24:00:00", "14.03.2024 00:24:00"]
    expected = pd.to_datetime(["2024-03-13 23:24", "2024-03-14 00:00", "2024-03-14 00:24"])
    assert list(read(with_times(cells), **options).index) == list(expected)


@pytest.mark.parametrize("name", ["Time", "ts", "epoch_ms", "t_stamp", "UnixTime", "created_at"])
@pytest.mark.parametrize(
    ("cell", "fraction"),
    [
        ("1710288000", ""),
        ("1710288000.0005", ".0005"),
        ("1710288000.123456789", ".123456789"),
        ("1710288000123", ".123"),
        ("1710288000123456", ".123456"),
        ("1710288000123456789", ".123456789"),
    ],
)
def test_unix_times_keep_every_digit(read_noting, name, cell, fraction):
    options = {"layout": "auto"} if name < "a" else {"time_format": "unix"}
    log, _ = read_noting(with_times([cell], name), **options)
    assert log.index[0] == pd.Timestamp(f"2024-03-13 00:00:00{fraction}")


def test_unix_nanoseconds_in_parquet(read_noting):
    log, notes = read_noting(pd.DataFrame({"ts": [1710288000123456789], "x": [1]}).to_parquet())
    assert log.index[0] == pd.Timestamp("2024-03-13 00:00:00.123456789")
    assert "nanoseconds since 1970" in notes


def test_large_numbers_can_stay_numbers(read):
    content = with_times([1710288000000, 1710288000001])
    assert read(content, time_format="number").index[1] == 1710288000001
    assert "energy" in read(with_times([1710288000000, 1710288000001], "energy"), layout="auto")


@pytest.mark.parametrize(
    ("content", "last"),
    [
        ("Time,msec,x\n2024-03-13 08:00:00,0,1\n2024-03-13 08:00:00,500,2\n", "13 08:00:00.5"),
        ("Time,us,x\n2024-03-13 08:00:00,0,1\n2024-03-13 08:00:00,2500,2\n", "13 08:00:00.0025"),
        ("Date,Hour,x\n2024-03-13,23,1\n2024-03-13,24,2\n", "14 00:00"),
        ("Date,Hour,Minute,x\n2024-03-13,8,59,1\n2024-03-13,9,1,2\n", "13 09:01"),
    ],
)
def test_columns_that_refine_the_time(read_noting, content, last):
    log, notes = read_noting(content)
    assert (log.index[-1], list(log)) == (pd.Timestamp(f"2024-03-{last}"), ["x"])
    assert "Added column" in notes


def test_a_channel_in_milliseconds_stays(read):
    assert list(read("time,ms\n2024-03-13 08:00:00,12\n2024-03-13 08:00:01,15\n")) == ["ms"]


@pytest.mark.parametrize("times", [AUTUMN, AUTUMN[::-1], AUTUMN[::4], AUTUMN[:7], AUTUMN[9:]])
def test_local_times_across_daylight_saving(read, times):
    log = read(with_times(times.tz_localize(None)), timezone="Europe/Berlin")
    assert list(log.index) == list(times)


def test_a_zone_whose_clocks_skip_a_row_is_refused(read):
    with pytest.raises(ValueError, match="skip 2024-03-31 02:30"):
        read(with_times(["2024-03-31 01:30", "2024-03-31 02:30"]), timezone="Europe/Berlin")


@pytest.mark.parametrize(("row", "year"), [(0, 2054), (5, 2054), (5, 2014), (9, 2014)])
def test_a_mistyped_year_is_named_itself(row, year):
    times = list(pd.date_range("2024-03-13", periods=10, freq="min"))
    times[row] = times[row].replace(year=year)
    with pytest.raises(ValueError, match=f"^The time {times[row]}"):
        put_in_order(pd.DataFrame({"x": 1.0}, times), False, [])


def test_repeated_rows_are_dropped_only_if_they_agree():
    log, notes = pd.DataFrame({"x": [1.0, 2, 3, 2, 3, 4]}, [1, 2, 3, 2, 3, 4]), []
    assert put_in_order(log, False, notes)["x"].to_dict() == {1: 1, 2: 2, 3: 3, 4: 4}
    assert "Dropped 2 row(s)" in notes[0]
    with pytest.raises(ValueError, match="time 2 is repeated with different values of 'x'"):
        put_in_order(log.assign(x=range(6)), True, notes)


def test_advice_on_repeated_times_fits_the_log():
    log = pd.DataFrame({"unit": [7.0, 9] * 2, "x": [0.5, 1, 2, 3]}, TIMES[[0, 0, 1, 1]])
    with pytest.raises(ValueError, match="by='unit'"):
        put_in_order(log, False, [])
    with pytest.raises(ValueError, match="timezone="):
        put_in_order(log[["x"]], False, [])
    with pytest.raises(ValueError, match=r"finer times\.$"):
        put_in_order(log[["x"]].tz_localize("UTC"), False, [])


def test_times_of_day_pass_midnight():
    log = pd.DataFrame({"x": 1.0}, pd.to_timedelta([22, 23, 0, 1], unit="h"))
    assert list(put_in_order(log, False, []).index) == list(pd.to_timedelta([22, 23, 24, 25], "h"))
