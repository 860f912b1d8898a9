from pathlib import Path

import pytest

from skcepstrum import CepstralMonitor
from tests.plants import plant_table


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets beside the checkout; the test skips without it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data (see docs/benchmarks.md)")
    return folder


@pytest.fixture(scope="session")
def monitor():
    """Fitted with windows of 128 rows, 16 apart. Tests that change it take a copy."""
    return CepstralMonitor(["valve", "feed"], window_size=128).fit(plant_table(6000, 0))


@pytest.fixture
def faulty_log():
    """The sensor T lags in rows 1000 to 1499."""
    log = plant_table(2000, 1)
    log.iloc[1000:1500, 2] = log["T"].ewm(alpha=0.7).mean().iloc[1000:1500]
    return log
