import copy

import pytest

from skcepstrum import CepstralMonitor
from tests.plants import sensor_table


@pytest.fixture(scope="package")
def fitted():
    return CepstralMonitor(["valve", "feed"]).fit(sensor_table(5000, 0))


@pytest.fixture
def monitor(fitted):
    return copy.deepcopy(fitted)
