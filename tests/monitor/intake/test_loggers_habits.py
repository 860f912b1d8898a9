"""What a monitor makes of clock changes, late codes, rare flags and blocks of machines."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcepstrum import read_log
from skcepstrum._logs.joining import join
from skcepstrum._logs.table.columns import Columns
from skcepstrum._logs.time.offsets import offsets_of
from skcepstrum._monitor.intake.datums import Timetable
from skcepstrum._monitor.intake.hints import _block_hint
from skcepstrum.exceptions import DataQualityWarning
from tests.plants import plant_table


def local_log(zone="Europe/Brussels", start="2024-03-30"):
    times = pd.date_range(start, periods=72, freq="h", tz=zone, name="time")
    return pd.DataFrame({"x": np.arange(72) / 2}, times)


@pytest.fixture
def reread(tmp_path):
    def reread(log, **options):
        log.to_csv(tmp_path / "log.csv")
        return read_log(tmp_path / "log.csv", **options)

    return reread


def wall_clock(training, log):
    timetable = Timetable.blank(training.index, 3600e9, 1, offsets_of(training))
    return pd.to_datetime(timetable.wall_clock(log.index, offsets_of(log)))


@pytest.mark.parametrize(
    ("zone", "start"), [("Europe/Brussels", "2024-03-30"), ("America/New_York", "2024-11-02")]
)
def test_a_calendar_follows_the_local_clock_through_changing_offsets(reread, zone, start):
    log = local_log(zone, start)
    before, after = reread(log[:10]), reread(log[40:])
    wholes = [
        reread(log),
        reread(log[::-1]).sort_index(),
        reread(log, time_format="%Y-%m-%d %H:%M:%S%z"),
        join({"a": before, "b": reread(log[10:40]), "c": after}, []),
    ]
    for training in (before, wholes[0]):
        for whole in wholes:
            assert_array_equal(wall_clock(training, whole), log.index.tz_localize(None))
        assert_array_equal(wall_clock(training, after), log.index[40:].tz_localize(None))


def test_a_calendar_asks_for_the_zone_where_offsets_leave_it_open(reread):
    log, london = local_log(), local_log("Europe/London")
    with pytest.warns(DataQualityWarning, match="timezone="):
        times = wall_clock(reread(log[:10]), log[:10].tz_convert("UTC"))
    assert_array_equal(times, log.index[:10].tz_localize(None))
    with pytest.warns(DataQualityWarning, match="timezone="):
        wall_clock(reread(london[:10]), reread(london))


@pytest.mark.parametrize("code", [-9999, -999.25, -32768, 9.9e37])
def test_a_code_that_training_lacked_is_a_dropout(monitor, faulty_log, code):
    coded, empty = faulty_log[:400].copy(), faulty_log[:400].copy()
    coded.iloc[300, 2], empty.iloc[300, 2] = code, np.nan
    with pytest.warns(DataQualityWarning, match="in 'T' for a missing value"):
        assert_allclose(monitor.score_samples(coded), monitor.score_samples(empty))


def test_a_code_that_may_be_a_true_reading_counts_and_is_named(monitor, faulty_log):
    faulty_log.iloc[300, 2] = 32767
    with pytest.warns(DataQualityWarning, match=r"missing_values=\[32767]"):
        assert (monitor.predict(faulty_log[:400]).iloc[320:] == -1).all()


def choose(log, running=None):
    return Columns.choose([log], ["valve"], None, running, [], [])


def test_a_reading_like_those_of_training_is_no_code():
    log = plant_table(300, 0) * 30 - 1000
    later = log.assign(T=-999.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_array_equal(choose(log).read(later), later)


def test_a_code_in_the_running_flag_does_not_say_stopped():
    log = plant_table(300, 0).assign(run=1.0)
    with pytest.warns(DataQualityWarning, match="-9999 in 'run'"):
        assert np.isnan(choose(log, "run").running.read(log.assign(run=-9999), [])).all()


def test_a_flag_that_is_mostly_blank_is_no_output():
    log = plant_table(300, 0).assign(marked=np.nan, alarm=np.nan, lab=np.nan)
    log.iloc[[10, 50, 90], 4:] = [[1, 3, 3], [1, 7, 7], [1, 4, 4]]
    assert choose(log).names == ["valve", "feed", "T", "flow", "lab"]


@pytest.mark.parametrize(
    ("name", "level", "gain", "is_fleet"),
    [("rig", 30, 1, True), ("rig", 0, 3, True), ("machine", 0, 1, True), ("shift", 0, 1, False)],
)
def test_blocks_of_different_machines_are_named(name, level, gain, is_fleet):
    log = plant_table(1000, 0)
    log.iloc[500:, 2:] = gain * log.iloc[500:, 2:] + level
    log[name] = np.repeat(["A", "B"], 500)
    for tables in ([log], [log[:500], log[500:]]):
        assert (f"log.groupby({name!r})" in (_block_hint(tables, choose(log)) or "")) == is_fleet
