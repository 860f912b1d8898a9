import inspect
import pickle
from copy import deepcopy

import numpy as np
import pytest
from sklearn.base import clone

from skcepstrum import CepstralDistanceDetector, CepstralMonitor, MIMOCepstrumTransformer
from skcepstrum.exceptions import UsageWarning
from tests.plants import plant_table

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.CalibrationWarning")
LOG = plant_table(1000, 0)


def copied(monitor):
    return clone(pickle.loads(pickle.dumps(monitor)))


def test_the_detectors_rate_holds_unless_the_monitor_is_given_one():
    detector = CepstralDistanceDetector(false_alarm_rate=0.2)
    monitor = copied(CepstralMonitor(detector=detector))
    assert monitor.get_params()["false_alarm_rate"] == 0.01
    assert inspect.signature(CepstralMonitor).parameters["false_alarm_rate"].default == 0.01
    assert monitor.fit(LOG).detector_.false_alarm_rate == 0.2
    with pytest.warns(UsageWarning, match="The monitor's is used"):
        monitor = copied(CepstralMonitor(false_alarm_rate=0.01, detector=detector)).fit(LOG)
    assert monitor.detector_.false_alarm_rate == 0.01


def test_a_recalibrated_rate_lasts_through_the_next_fit():
    detector = CepstralDistanceDetector(false_alarm_rate=0.2)
    monitor = CepstralMonitor(detector=detector).fit(LOG).recalibrate(false_alarm_rate=0.02)
    assert monitor.fit(LOG).detector_.false_alarm_rate == 0.02
    assert detector.false_alarm_rate == 0.2


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.DataQualityWarning")
def test_parameters_wait_for_the_next_fit_and_later_data_replaces_the_drift():
    log = plant_table(2000, 0)
    log["T"] += np.linspace(0, 2, 2000) ** 4
    log.iloc[1000:, 3] *= 2
    monitor = CepstralMonitor(
        ["valve", "feed"], window_size=32, max_drift=1.2, false_alarm_rate=0.1
    ).fit(log)
    assert monitor.drift_ > 1.2
    changed = deepcopy(monitor).set_params(
        inputs=["T"], max_drift=1, max_gap=0, window_size=8, running="valve", period="1h"
    )
    assert changed.recalibrate().predict(log).equals(monitor.predict(log))
    assert changed.offset_ == monitor.offset_
    monitor.recalibrate(log)
    assert (monitor.drift_, monitor.offset_) == (1, monitor.detector_.offset_)


def test_the_default_parts_take_nested_parameters():
    monitor = CepstralMonitor().set_params(
        transformer__reference_order=2, detector__n_fingerprints=2
    )
    monitor = clone(monitor).fit(LOG)
    assert (monitor.transformer_.features, monitor.transformer_.reference_order) == ("all", 2)
    assert len(monitor.detector_.fingerprints_) == 2


def test_stateless_features_alone_draw_a_warning():
    with pytest.warns(UsageWarning, match='features="all"'):
        CepstralMonitor([0, 1], window_size=64, transformer=MIMOCepstrumTransformer()).fit(LOG)


def test_dropouts_in_training_do_not_blunt_the_model():
    log = plant_table(3000, 0)
    holed = log.mask(np.random.default_rng(0).random(log.shape) < 0.03)
    faulty = plant_table(500, 1, pole=0.55)
    whole, bridged = (
        CepstralMonitor(["valve", "feed"], window_size=32).fit(table).score_samples(faulty).median()
        for table in (log, holed)
    )
    assert bridged / whole > 0.6
