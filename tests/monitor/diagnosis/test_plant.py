import pytest

from skcepstrum import CepstralMonitor, MIMOCepstrumTransformer
from tests.plants import plant_table


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")
def test_a_reference_whose_steady_model_has_the_longer_memory_explains_an_event():
    transformer = MIMOCepstrumTransformer(features=["bias", "system"])
    monitor = CepstralMonitor(["valve", "feed"], window_size=64, transformer=transformer)
    reference = monitor.fit(plant_table(2000, 0)).transformer_.reference_
    assert reference.steady.memory > reference.filter.memory
    log = plant_table(800, 1)
    log.loc[log.index[400:], "T"] += 10
    assert monitor.assess(log).events["sentence"].iloc[-1].startswith("T runs")
