"""Changes whose ratio to healthy is zero, negative or infinite."""

import re

import numpy as np
import pytest

from skcepstrum import CepstralMonitor
from tests.plants import plant_table

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")


def plant(n_rows, seed):
    log = plant_table(n_rows, seed)
    return log.assign(spare=50.0, total=log["valve"] + log["feed"])


@pytest.fixture(scope="module")
def monitor():
    return CepstralMonitor(["valve", "feed"]).fit(plant(4000, 0))


def sentence(monitor, channel, change):
    log = plant(1200, 1)
    log.loc[log.index[400:], channel] = change(log[channel].to_numpy()[400:])
    events = monitor.assess(log).events
    return events["sentence"].iloc[events["n_rows"].argmax()]


@pytest.mark.parametrize("channel", ["spare", "total"])
def test_a_channel_without_healthy_noise_gets_a_size_and_no_ratio(monitor, channel):
    noise = 0.2 * np.random.default_rng(2).normal(size=800)
    text = sentence(monitor, channel, lambda x: x + noise)
    assert "times" not in text
    size = re.match(rf"{channel} had no noise .* standard deviation of (\d\.\d+)", text)[1]
    assert float(size) == pytest.approx(0.2, rel=0.15)


@pytest.mark.parametrize("gain", [-0.01, 0.01])
def test_a_sensor_that_barely_moves_hardly_responds(monitor, gain):
    assert sentence(monitor, "T", lambda x: gain * x).startswith("T hardly responds")


def test_a_reversed_sensor_moves_the_opposite_way(monitor):
    size = re.match(
        r"T moves the opposite way, and (\S+) times", sentence(monitor, "T", np.negative)
    )
    assert float(size[1]) == pytest.approx(1, abs=0.1)
