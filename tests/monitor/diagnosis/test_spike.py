import re

import pytest

from skcepstrum import CepstralMonitor
from tests.plants import plant_table


def test_one_wild_sample_is_a_spike_and_no_offset():
    monitor, log = CepstralMonitor(["valve", "feed"]).fit(plant_table(4000, 0)), plant_table(600, 1)
    log.iloc[300, 2] += 40
    (sentence,) = monitor.assess(log).events["sentence"]
    assert float(re.match(r"T spikes, to (.*) higher", sentence)[1]) == pytest.approx(40, abs=1.5)
