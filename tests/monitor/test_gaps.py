import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcepstrum import CepstralMonitor
from tests.plants import plant_table


def without_verdict(monitor, log):
    return np.flatnonzero(monitor.predict(log) == 0).tolist()


@pytest.mark.parametrize("columns", [[0], [2], [0, 1, 2, 3]])
def test_short_dropouts_are_bridged_without_alarms(monitor, columns):
    log = plant_table(8000, 1)
    log.iloc[(np.arange(8000) % 200) >= 195, columns] = np.nan
    assert without_verdict(monitor, log) == list(range(127))
    assert (monitor.predict(log) == -1).mean() < 0.04


def test_a_skipped_timestamp_is_a_missing_row(monitor, faulty_log):
    kept = np.arange(2000) % 300 < 297
    scores = monitor.score_samples(faulty_log.where(pd.Series(kept, faulty_log.index), axis=0))
    assert_allclose(monitor.score_samples(faulty_log[kept]), scores[kept])


def test_no_window_spans_a_long_gap(monitor, faulty_log):
    before, after = faulty_log[:500], faulty_log[506:]
    expected = pd.concat([monitor.score_samples(before), monitor.score_samples(after)])
    assert_allclose(monitor.score_samples(pd.concat([before, after])), expected)
    faulty_log.iloc[500:600, 2:] = np.nan
    assert without_verdict(monitor, faulty_log) == [*range(127), *range(505, 727)]


def test_a_sparse_or_differently_sampled_stretch_has_no_verdict(monitor, faulty_log):
    minutes = np.cumsum(np.where((np.arange(2000) // 400) == 1, 0.5, 1))
    faster = faulty_log.set_axis(faulty_log.index[0] + pd.to_timedelta(minutes, "min"))
    faulty_log.iloc[400:800:2, 0] = np.nan
    for log in (faster, faulty_log):
        assert {*range(550, 800)} <= set(without_verdict(monitor, log)) <= {*range(950)}


@pytest.mark.parametrize(("window_size", "detected"), [(128, 1), (None, 0.9)])
def test_training_data_may_have_dropouts_and_gaps(window_size, detected):
    log = plant_table(8000, 0).drop(index=plant_table(8000, 0).index[3000:3300])
    log = log.mask(np.random.default_rng(0).random(log.shape) < 0.005)
    monitor = CepstralMonitor(["valve", "feed"], window_size=window_size).fit(log)
    assert (monitor.predict(plant_table(10_000, 1)) == -1).mean() < 0.03
    assert (monitor.predict(plant_table(1000, 1, pole=0.62)).iloc[127:] == -1).mean() >= detected


def test_jitter_and_time_zones_change_nothing(monitor, faulty_log):
    expected = monitor.score_samples(faulty_log)
    jitter = pd.to_timedelta(np.random.default_rng(0).uniform(-15, 15, 2000), "s")
    clocks_go_back = pd.date_range(
        "2024-10-26 20:00", periods=2000, freq="min", tz="Europe/Brussels"
    )
    for index in (faulty_log.index + jitter, clocks_go_back, faulty_log.index.as_unit("s")):
        assert_allclose(monitor.score_samples(faulty_log.set_axis(index)), expected)
    with pytest.raises(ValueError, match="daylight saving"):
        monitor.predict(faulty_log.set_axis(clocks_go_back.tz_localize(None)))


@pytest.mark.parametrize("period", [1.055, 1.4])
def test_timestamps_rounded_to_seconds_skip_no_row(period):
    log = plant_table(5000, 0)
    log.index = pd.to_datetime(np.floor(period * np.arange(5000)), unit="s")
    monitor = CepstralMonitor(["valve", "feed"]).fit(log)
    assert monitor.sampling_period_.total_seconds() == pytest.approx(period, rel=1e-3)
    assert_allclose(monitor.score_samples(log), monitor.score_samples(log.to_numpy()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log[::2], "sampling period is 120 s, but that at fit was 60 s"),
        (lambda log: log.resample("30s").ffill(), "sampling period is 30 s"),
        (lambda log: log.set_axis(np.arange(2000.0) + 45_000), "unknown unit"),
        (lambda log: log[::-1], "earlier than the one before"),
        (lambda log: log.iloc[[0, 1, 1, 2]], "00:01:00 is repeated"),
        (lambda log: log.set_axis(log.index.astype(str)), "pd.to_datetime"),
        (lambda log: log.set_axis(log.index.where(np.arange(2000) != 4)), "Row 4 .* no timestamp"),
    ],
)
def test_bad_timestamps_are_named(monitor, faulty_log, change, message):
    with pytest.raises(ValueError, match=message):
        monitor.predict(change(faulty_log))
