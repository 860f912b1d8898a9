"""A model that misses large faults says so, and its advice mends it."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import expit

from skcepstrum import CepstralMonitor, sensitivity
from tests.plants import plant_table, sensor_table

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")


def bluntness(monitor):
    return "".join(note for note in monitor.notes_ if note.startswith("The model is blunt"))


def shifts(n_days, seed, rows_on):
    """A plant that runs for some of 100 rows a day, and floats at the room's level in between."""
    log, rows = plant_table(100 * n_days, seed), np.arange(100 * n_days)
    runs = rows % 100 < rows_on
    room = np.repeat(np.random.default_rng(seed).normal(-60, 15, n_days), 100)
    return log.assign(T=np.where(runs, log["T"], room + 0.1 * log["T"]), on=runs)


@pytest.mark.parametrize("rows_on", [20, 45])
def test_a_plant_that_runs_in_shifts_is_blunt_until_its_stops_are_left_out(rows_on):
    healthy, later = shifts(40, 0, rows_on), shifts(10, 1, rows_on)
    note = bluntness(CepstralMonitor(["valve", "feed"], ["T"]).fit(healthy))
    assert "on 'T'" in note
    assert "running=" in note
    monitor = CepstralMonitor(["valve", "feed"], ["T"], running="on").fit(healthy)
    assert not bluntness(monitor)
    assessment = monitor.assess(later)
    assert (assessment.events.empty, assessment.doubts) == (True, [])
    assert len(monitor.events(later.assign(T=later["T"] + 3)))


def test_an_unexplained_level_is_blunt_until_its_input_is_named():
    rng = np.random.default_rng(0)
    load = np.cumsum(rng.normal(size=2500) + 0.05)
    log = pd.DataFrame({"load": load, "T": load + rng.normal(size=2500)})
    assert "inputs=" in bluntness(CepstralMonitor(outputs=["T"]).fit(log))
    assert not bluntness(CepstralMonitor(["load"]).fit(log))


def test_a_sharp_model_says_nothing(monitor):
    assert monitor.notes_ == []
    log = plant_table(2000, 0)
    log.iloc[600:1300, 2] = np.nan
    assert not bluntness(CepstralMonitor(["valve", "feed"], window_size=32).fit(log))


def test_every_blind_channel_is_named():
    walks = np.cumsum(np.random.default_rng(0).normal(size=(2000, 6)) + 0.05, axis=0)
    log = plant_table(2000, 0).assign(**dict(zip("abcdef", walks.T, strict=True)))
    monitor = CepstralMonitor(["valve", "feed"]).fit(log)
    sizes = sensitivity(monitor, log, kinds="offset", outputs=[*"abcdef"])["offset"]
    blind = [name for name, size in sizes.items() if size > 1.2 * np.ptp(log[name])]
    assert len(blind) > 3
    assert {*blind} <= {*re.findall(r"on '(\w+)'", bluntness(monitor))} <= {*"abcdef"}


def test_kicks_that_fade_away_do_not_blind_a_channel_in_silence():
    log = sensor_table(2000, 0)
    log["T"] += lfilter([60], [1, -0.7], np.arange(2000) % 290 == 100)
    assert "'T'" in bluntness(CepstralMonitor(["valve", "feed"]).fit(log))


def solar_array(seed):
    """Five days of quarter hours. The array's clouds are not quite those of its sensor."""
    rng, hours = np.random.default_rng(seed), np.arange(480) / 4
    sun, cover = np.sin((hours - 6) * np.pi / 12).clip(0), rng.uniform(0, 0.8, 5).repeat(96)
    clouds = lfilter([0.85], [1, -0.5], rng.normal(size=480)) + rng.normal(size=(2, 480))
    light, own = sun * (1 - cover * expit(2 * clouds))
    return pd.DataFrame(
        {"light": 1000 * light, "power": 90 * own * rng.uniform(0.7, 1, 5).repeat(96)}
    )


@pytest.mark.parametrize("inputs", [["light"], []])
@pytest.mark.parametrize("seed", range(4))
def test_a_day_without_power_in_sunshine_is_caught_or_foretold(inputs, seed):
    log = solar_array(seed)
    monitor = CepstralMonitor(inputs).fit(log[:384])
    assert len(monitor.events(log[384:].assign(power=0.0))) or "'power'" in bluntness(monitor)
