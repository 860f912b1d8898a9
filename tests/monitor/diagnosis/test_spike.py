import re

import numpy as np
import pytest

from skcepstrum import CepstralMonitor
from skcepstrum._monitor.diagnosis.readings import departures
from tests.plants import plant_table


@pytest.fixture(scope="module")
def monitor():
    return CepstralMonitor(["valve", "feed"]).fit(plant_table(4000, 0))


@pytest.mark.parametrize(("channel", "row"), [("T", 300), ("T", 0), ("flow", 1), ("valve", 2)])
def test_one_wild_sample_is_a_spike_and_no_offset(monitor, channel, row):
    log = plant_table(600, 1)
    log.loc[log.index[row], channel] += 40
    (sentence,) = monitor.assess(log).events["sentence"]
    height = float(re.match(rf"{channel} spikes, to (.*) higher", sentence)[1])
    assert height == pytest.approx(40, abs=1.5 if row == 300 else 4)


def test_a_spike_just_after_a_gap_names_its_channel(monitor):
    log = plant_table(900, 1)
    log.loc[log.index[400], "T"] -= 60
    events = monitor.assess(log.drop(log.index[300:400])).events
    assert events["sentence"].iloc[0].startswith("T spikes")


@pytest.mark.parametrize("missing", range(3, 10))
def test_a_dropout_does_not_hide_a_spike_nearby(missing):
    x = np.full(13, 7.0)
    x[missing], x[6] = np.nan, 12
    assert departures(x, 3).tolist() == [0] * 6 + [5] + [0] * 6
