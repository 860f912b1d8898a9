"""Counters, angles and the calendar, and the warnings that they are needed."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor, sensitivity
from skcepstrum._monitor.intake.datums import Timetable
from skcepstrum._utils.warnings import gather_findings
from tests.plants import plant_table

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.CalibrationWarning")


def advised(log, **options):
    """Fit, and return the parameters that its warnings tell the user to pass."""
    with gather_findings() as findings:
        CepstralMonitor(**options).fit(log)
    advice = [a for finding in findings for a in re.findall(r"pass (\w+=.*)\.$", finding.message)]
    return eval(f"dict({', '.join(advice)})")


def assert_streams(monitor, log):
    stream, parts = monitor.stream(), []
    for start in range(0, len(log), 199):
        parts.append(stream.update(log[start : start + 199])["score"])
        stream = pickle.loads(pickle.dumps(stream))
    assert_allclose(pd.concat(parts), monitor.score_samples(log), rtol=1e-6)


def size(event):
    return float(re.search(r"(\d+\.?\d*) (higher|lower)", event.sentence)[1])


def metered(n_rows, seed, short=0.0):
    log = plant_table(n_rows, seed)[["feed", "flow"]]
    rate = log.pop("flow") + 9
    return log.assign(total=(rate - short * (np.arange(n_rows) >= 500)).cumsum()), rate


@pytest.mark.parametrize("restart", ["never", "reset", "roll-over"])
def test_a_counters_increase_is_watched(restart):
    def counted(*arguments):
        log, rate = metered(*arguments)
        resets = log["total"].shift(fill_value=0).where(np.arange(len(log)) % 300 == 0).ffill()
        less = {"never": -1e6, "reset": resets, "roll-over": log["total"] // 2048 * 2048}
        return log.assign(total=log["total"] - less[restart]), rate

    healthy, (log, rate) = counted(2000, 0)[0], counted(1000, 1, 2.0)
    options = advised(healthy, inputs=["feed"])
    assert options == {"counters": ["total"]}
    monitor = CepstralMonitor(["feed"], **options).fit(healthy)
    assessment = monitor.assess(log)
    increase = assessment.values["total"][:500].dropna()
    assert len(increase) >= 496
    assert_allclose(increase, rate[increase.index], rtol=1e-6)
    (event,) = assessment.events.itertuples()
    assert (event.start >= log.index[500], event.channels[0]) == (True, "total")
    assert size(event) == pytest.approx(2, abs=0.2)
    assert 0.1 < sensitivity(monitor, healthy, kinds="offset").loc["total", "offset"] < 2
    assert_streams(monitor, log)


@pytest.mark.filterwarnings("ignore:The log is uneven", "ignore:Degenerate data")
def test_a_slow_counter_holds_its_mean_increase():
    log, rate = metered(2000, 0)
    log = log.assign(total=log["total"][::4], other=log["feed"] ** 2)
    monitor = CepstralMonitor(["feed"], counters="total").fit(log)
    assert_allclose(monitor.assess(log).values["total"].iloc[8:12], rate[5:9].mean(), rtol=1e-6)
    assert_streams(monitor, log[:600])


def turbine(n_rows, seed, centre, turn=360):
    rng = np.random.default_rng(seed)
    wind = centre + lfilter([3], [1, -0.98], rng.normal(size=n_rows))
    nacelle = pd.Series(wind).ewm(alpha=0.3).mean() + 0.5 * rng.normal(size=n_rows)
    return pd.DataFrame({"wind": wind, "nacelle": nacelle}) % 360 * turn / 360


@pytest.mark.parametrize("turn", [360, 2 * np.pi])
def test_angles_may_go_round_and_round(turn):
    healthy = turbine(2500, 0, 0, turn)
    options = advised(healthy, inputs=["wind"])
    assert options == {"angles": ["wind", "nacelle"]}
    monitor = CepstralMonitor(["wind"], **options).fit(healthy)
    log = turbine(3000, 1, np.linspace(100, 900, 3000), turn)
    assert monitor.events(log).empty
    log.loc[2000:, "nacelle"] = (log["nacelle"] + turn / 72) % turn
    (event,) = monitor.assess(log).events.itertuples()
    assert size(event) == pytest.approx(turn / 72, rel=0.1)
    assert_streams(monitor, log[:800])


def test_an_output_may_depend_on_where_a_circling_input_points():
    def sheltered(n_rows, seed):
        rng = np.random.default_rng(seed)
        wind = np.cumsum(20 * rng.normal(size=n_rows)) % 360
        return pd.DataFrame(
            {"wind": wind, "power": 9 * np.sin(np.radians(wind + 40)) + rng.normal(size=n_rows)}
        )

    monitor, log = (
        CepstralMonitor(["wind"], angles=["wind"]).fit(sheltered(2000, 0)),
        sheltered(600, 1),
    )
    assert monitor.channels_ == ["wind", "cos(wind)", "sin(wind)", "power"]
    assert monitor.events(log).empty
    assert len(monitor.events(log.assign(wind=(log["wind"] + 20) % 360)))


def test_a_lone_angle_is_watched_as_if_it_did_not_wrap():
    log = plant_table(2000, 0)
    wrapping = log.assign(T=log["T"] % 360)
    monitor = CepstralMonitor(["valve", "feed"], angles=["T"]).fit(wrapping)
    assert_allclose(monitor.assess(wrapping).values["T"], log["T"], atol=1e-9)


def office(start, n_days, seed, saturdays=False):
    time = pd.date_range(start, periods=48 * n_days, freq="30min", tz="Europe/Brussels")
    rng = np.random.default_rng(seed)
    outside = lfilter([0.3], [1, -0.98], rng.normal(size=len(time))) - np.cos(time.hour / 3.82)
    busy = (time.hour >= 8) & (time.hour < 18) & (time.day_of_week < 5 + saturdays)
    power = 30 - 0.8 * outside + 40 * busy + rng.normal(size=len(time))
    return pd.DataFrame({"outside": outside, "power": power}, time)


def test_a_calendar_follows_local_time_across_daylight_saving():
    healthy, log = office("2024-02-19", 35, 0), office("2024-03-25", 14, 1).tz_convert("UTC")
    assert advised(healthy, inputs=["outside"]) == {"calendar": True}
    monitor = CepstralMonitor(["outside"], calendar=True).fit(healthy)
    assessment = monitor.assess(log)
    assert assessment.events.empty
    assert_allclose(assessment.values, log)
    (event,) = monitor.assess(office("2024-04-01", 7, 2, True)).events.itertuples()
    assert str(event.start) == "2024-04-06 08:00:00+02:00"
    assert_streams(monitor, log)
    with pytest.raises(ValueError, match="time column with dates"):
        monitor.predict(log.reset_index(drop=True))


def test_a_timetable_pools_like_days_and_training_never_sees_its_own_day():
    log = office("2024-01-01", 21, 0)[["power"]]
    blank = Timetable.blank(log.index, 1800e9, 1)
    times = blank.wall_clock(log.index)
    timetable, others = blank.learn(times, log.to_numpy())
    assert len(np.unique(timetable.usual[:, 0])) < 5
    alike = (log["power"] - log["power"].median()).groupby(timetable.at(times)[:, 0])
    assert_allclose(timetable.at(times)[:, 0], alike.transform("mean"))
    expected = alike.transform(lambda x: (x.sum() - x) / (len(x) - 1))
    assert_allclose(others[:, 0], expected, atol=1e-9)


def test_a_plant_that_stops_every_night_is_told_of_its_flag():
    log = plant_table(3000, 0)
    runs = np.arange(3000) % 500 < 200
    log = log.mul(runs, axis=0).assign(state=np.where(runs, "On", "Off"))
    assert advised(log, inputs=["valve", "feed"]) == {"running": "state"}


def test_the_start_of_each_run_is_no_timetable():
    log = plant_table(3000, 0).set_axis(pd.date_range("2024", periods=3000, freq="5min"))
    runs = log.index.hour < 10
    log = (log + 100).mul(runs, axis=0).assign(on=runs)
    assert advised(log, inputs=["valve", "feed"], running="on") == {}


def test_ordinary_columns_draw_no_advice():
    log, rows = plant_table(2000, 0), np.arange(2000)
    log = log.set_axis(pd.date_range("2024", periods=2000, freq="15min")).assign(
        hour=rows // 4 % 24,
        damper=rows // 70 % 2,
        creeping=(4e6 + 2.2 * rows + 50 * np.sin(rows / 90)).round(),
        speed=np.clip(180 + 90 * log["valve"], 0, 360),
    )
    assert advised(log, inputs=["valve", "feed"]) == {}


def test_a_fleet_in_one_table_is_named():
    fleet = pd.concat([plant_table(300, k).assign(unit=k) for k in (1, 2)]).sort_index()
    with pytest.raises(ValueError, match=r"log\.groupby\('unit'\)"):
        CepstralMonitor().fit(fleet)
