"""Forecasts against crossings that are known in closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skcepstrum import time_to_limit

ROWS = np.arange(400)


def noise(scale, n=400, pole=0.0, seed=0):
    white = np.random.default_rng(seed).standard_normal(n + 200)
    return scale * lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)[200:]


def ramp(rows=ROWS):
    """Start at row 100 and reach 1 at row 600."""
    return (rows - 100).clip(min=0) / 500


def assert_near(forecast, truth, tolerance):
    assert forecast.status == "forecast"
    assert forecast.earliest < truth < forecast.latest
    assert forecast.time == pytest.approx(truth, abs=tolerance)


def assert_never(forecast, status):
    assert forecast.status == status
    assert pd.isna([forecast.time, forecast.earliest, forecast.latest]).all()
    assert str(forecast).startswith("No crossing")


@pytest.fixture(scope="module")
def plain():
    return time_to_limit(ramp() + noise(0.01), 1)


@pytest.mark.parametrize(
    "shape",
    [
        lambda u: u,
        lambda u: u**2,
        np.sqrt,
        lambda u: np.expm1(3 * u) / np.expm1(3),
        lambda u: np.expm1(-u) / np.expm1(-1),
        lambda u: u / (1.5 - u / 2),
    ],
    ids=["linear", "quadratic", "root", "exponential", "saturating", "hyperbolic"],
)
def test_each_shape_is_forecast_within_a_fifth_of_the_time_left(shape):
    forecast = time_to_limit(shape(ramp()) + noise(0.005, pole=0.5), 1)
    assert_near(forecast, 600, 40)
    assert forecast.onset == pytest.approx(100, abs=25)


def test_an_exact_line_with_no_healthy_start():
    forecast = time_to_limit(list(range(30)), 100)
    assert_near(forecast, 100, 0.5)
    assert forecast.onset == 0


def test_the_answer_is_repeatable_and_free_of_units(plain):
    values = ramp() + noise(0.01)
    assert time_to_limit(values, 1).time == plain.time
    mirrored = time_to_limit(400 - 1e-3 * values, 400 - 1e-3)
    assert mirrored.time == pytest.approx(plain.time, abs=0.5)
    assert "falling" in mirrored.sentence
    assert (mirrored.trend["lower"] <= mirrored.trend["upper"]).all()


def test_the_band_holds_the_true_trend_and_meets_the_limit_at_the_forecast(plain):
    band = plain.trend
    truth = ramp(band.index.to_numpy())
    assert ((band["lower"] - 0.003 < truth) & (truth < band["upper"] + 0.003)).all()
    for column, time in {"upper": plain.earliest, "trend": plain.time}.items():
        assert np.interp(time, band.index, band[column]) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-20", periods=40, freq="h", tz="Europe/Brussels", unit="s"),
        pd.date_range("2024-01-01", periods=40, freq="100us", unit="ns"),
        pd.timedelta_range("1D", periods=40, freq="min"),
        pd.period_range("1990-01", periods=40, freq="M"),
        pd.period_range("2024-01-01", periods=40, freq="15min"),
        pd.Index(1.7e9 + 0.25 * np.arange(40)),
    ],
    ids=lambda index: str(index.dtype),
)
def test_times_are_values_of_the_index(index):
    series = pd.Series(np.arange(20) / 30, index[:20], name="wear")
    forecast = time_to_limit(series, 1)
    assert index[29] <= forecast.time <= index[31]
    assert forecast.trend.index.dtype == index.dtype
    assert forecast.sentence.startswith("wear has been rising since")
    assert_never(time_to_limit(series * 0, 1), "no trend")


def test_a_crossing_beyond_the_calendar_is_missing():
    index = pd.date_range("2000", periods=40, freq="300D", unit="ns")
    forecast = time_to_limit(pd.Series(ramp(ROWS[::10]), index), 20)
    assert forecast.time is pd.NaT
    assert forecast.status == "distant"


def test_gaps_disorder_missing_values_and_outliers():
    rng = np.random.default_rng(0)
    rows = np.delete(ROWS, np.s_[200:280])[rng.random(320) < 0.7]
    series = pd.Series(ramp(rows) + noise(0.01, len(rows)), rows)
    series.iloc[[0, 50, 51, 120, -1]] = [50, -9, -9, np.inf, 30]
    series.iloc[::9] = np.nan
    assert_near(time_to_limit(series.sample(frac=1, random_state=0), 1), 600, 15)


def test_a_young_trend_in_a_long_series():
    rows = np.arange(200_000)
    values = (rows - 198_800).clip(min=0) / 2000 + noise(0.05, len(rows))
    assert_near(time_to_limit(values, 1), 200_800, 160)


@pytest.mark.parametrize("pole", [0, 0.9, 0.98])
def test_noise_is_no_trend(pole):
    for seed in range(3):
        forecast = time_to_limit(noise(1, pole=pole, seed=seed), 6)
        assert_never(forecast, "no trend")
        assert forecast.trend.empty


@pytest.mark.parametrize(("row", "scale"), [(200, 0.3), (200, 0), (350, 0.05), (395, 0.01)])
def test_a_step_is_no_trend(row, scale):
    assert_never(time_to_limit((row <= ROWS) + noise(scale), 2), "no trend")


def test_only_the_trend_since_a_repair_counts():
    values = np.concatenate([ramp(np.arange(550)), ramp()]) + noise(0.01, 950)
    assert_near(time_to_limit(values, 1), 550 + 600, 20)


def test_running_in_is_not_taken_for_a_trend_that_slows():
    values = ROWS / 600 - 0.2 * np.exp(-ROWS / 30) + noise(0.01, pole=0.9)
    assert_near(time_to_limit(values, 1), 600, 30)


def test_recoveries_that_fade_are_no_repairs():
    rows = ROWS[:100]
    rests = sum(0.15 * (rows >= row) * np.exp((row - rows) / 8) for row in (18, 41, 60, 92))
    forecast = time_to_limit(rows / 150 - rests + noise(0.003, 100), 1)
    assert_near(forecast, 150 * (1 + rests.mean()), 8)
    assert forecast.onset < 18


def test_a_limit_that_no_value_has_touched_is_not_reached():
    rows = ROWS[:100]
    rests = sum(0.15 * (rows >= row) * np.exp((row - rows) / 8) for row in (30, 60, 88))
    values = rows / 100 - rests + noise(0.002, 100)
    assert time_to_limit(values, values.max() + 0.001).status == "forecast"


def test_trends_that_never_arrive():
    assert_never(time_to_limit(-np.expm1(-6 * ramp()) + noise(0.01), 1.5), "levelling")
    assert_never(time_to_limit(ramp().clip(max=0.3) + noise(0.01), 1), "levelling")
    assert_never(time_to_limit(ramp() + noise(0.01), -1), "receding")


def test_a_limit_that_is_already_crossed():
    forecast = time_to_limit(ramp() + noise(0.02), 0.4)
    assert forecast.status == "reached"
    assert forecast.earliest <= 300 <= forecast.latest
    assert forecast.time == pytest.approx(300, abs=10)
    assert time_to_limit((ROWS >= 250) + noise(0.05), 0.5).time == 250
    assert time_to_limit(ramp() + noise(0.01), -1, side="upper").time == 0


@pytest.mark.parametrize(
    ("series", "limit", "message"),
    [
        (np.ones((50, 2)), 1, "one column"),
        ([], 1, "has 0"),
        ([1.0] * 5 + [np.nan] * 50, 1, "has 5"),
        (pd.Series(ROWS, index=np.zeros(400)), 1, "different times"),
        (pd.Series(ROWS, index=ROWS.astype(str)), 1, "index must hold"),
        (pd.Series(ROWS, index=pd.PeriodIndex([None] * 400, freq="D")), 1, "has 0"),
        (["high"] * 50, 1, "real numbers"),
        (ROWS, np.nan, "finite number"),
        (ROWS, "1", "finite number"),
    ],
)
def test_bad_input(series, limit, message):
    with pytest.raises(ValueError, match=message):
        time_to_limit(series, limit)


def test_smoothed_noise_is_no_trend():
    for seed in range(4):
        smooth = np.convolve(noise(1, 231, seed=seed), np.hanning(32), "valid")
        assert_never(time_to_limit(smooth, 30), "no trend")


def test_the_steps_of_a_rounded_trend_are_no_jumps():
    for seed in range(3):
        rounded = np.round(20 * (ramp() + noise(0.004, seed=seed))) / 20
        assert_near(time_to_limit(rounded, 1), 600, 40)


def test_noise_that_grows_with_the_trend_leaves_the_quiet_onset_sharp():
    for seed in range(3):
        forecast = time_to_limit(ramp() + (0.002 + 0.1 * ramp()) * noise(1, seed=seed), 1)
        assert_near(forecast, 600, 40)
        assert forecast.onset == pytest.approx(100, abs=2)


def test_a_limit_too_far_to_date():
    assert_never(time_to_limit(ramp(ROWS[::10]), 1e30), "distant")
