import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor, MIMOCepstrumTransformer
from skcepstrum._monitor.diagnosis import deviations as module
from skcepstrum._monitor.profile.simulation import Simulator
from skcepstrum.exceptions import UsageWarning
from tests.monitor.diagnosis.random_plants import random_plant, with_fault
from tests.plants import plant_table


@pytest.mark.parametrize("options", [{}, {"pole": 0.99}, {"curve": 0.5}, {"n_inputs": 0}])
def test_an_offset_reads_its_size_and_nothing_on_the_other_channels(options):
    log = random_plant(1, 5400, **options)
    monitor = CepstralMonitor([name for name in log if "u" in name]).fit(log[:4000])
    for channel in {log.columns[0], "y1"}:
        assessment = monitor.assess(with_fault(log[4000:], channel, "offset", 2))
        assert_allclose(assessment.deviations[650:].mean(), 2 * (log.columns == channel), atol=0.3)
        assert_allclose(assessment.expected[650:].mean(), log[4650:].mean(), atol=0.3)


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")
@pytest.mark.parametrize("inputs", [["u"], []])
def test_an_offset_on_an_integrator_outlasts_its_alarm_and_ends_with_the_fault(inputs):
    u, noise, load = np.random.default_rng(0).normal(size=(3, 6000))
    log = pd.DataFrame({"u": u, "y": np.cumsum(0.1 * u + 0.02 * load) + 0.05 * noise})
    monitor = CepstralMonitor(inputs, ["y"]).fit(log[:4000])
    assessment = monitor.assess(with_fault(log[4000:], "y", "offset", 2, slice(500, 1400)))
    assert assessment.deviations["y"][500:1400].mean() == pytest.approx(2, rel=0.15)
    assert abs(assessment.deviations["y"][1400:].mean()) < 0.4
    assert "do not fix the level of y" in assessment.notes[-1]


def test_what_is_unknown_is_nan_and_gaps_keep_the_rows_in_place(monitor):
    log = with_fault(plant_table(2000, 1), "T", "offset", 2, slice(0, None))
    log.iloc[300:340, 0], log.iloc[600:603, 3], log.iloc[700:702, 1] = np.nan, np.nan, np.nan
    log = log.drop(log.index[np.r_[900:902, 1200:1300]])
    deviations = monitor.assess(log).deviations
    assert deviations.index.equals(log.index)
    assert deviations[300:340].drop(columns="feed").isna().all(axis=None)
    assert deviations[600:603].isna().mean().tolist() == [0, 0, 0, 1]
    assert deviations["T"][700:702].notna().all()
    assert deviations["T"][1250:].std() == pytest.approx(0.3, rel=0.15)  # the sensor's noise
    assert deviations["T"][1250:].mean() == pytest.approx(2, rel=0.05)


def test_deviations_do_not_depend_on_the_blocks_or_on_saving(monitor, monkeypatch):
    log = plant_table(14_000, 1)
    whole = monitor.assess(log).deviations
    monkeypatch.setattr(module, "CHUNK_CELLS", 1)
    assert_allclose(pickle.loads(pickle.dumps(monitor)).assess(log).deviations, whole, atol=1e-4)


def test_the_simulator_inverts_its_autoregression():
    taps = np.zeros((3, 2, 3))
    taps[0, :, 1:], taps[1, :, 1:], taps[2, :, 0] = np.eye(2), [[-0.9, 0], [-0.3, 0.5]], [-1, -2]
    u = np.append(np.zeros(2), np.random.default_rng(0).normal(size=40_000))
    first = lfilter([0, 0, 1], [1, -0.9], u)
    second = lfilter([1], [1, 0.5], lfilter([0, 0.3], 1, first) + lfilter([0, 0, 2], 1, u))
    fault = np.sin(np.arange(len(u)) / 50) * (np.arange(len(u)) > 5)
    deviations = Simulator.of(taps, np.zeros(2)).deviations(np.array([u, first + fault, second]))
    assert_allclose(deviations, [fault, 0 * fault], atol=1e-9)


def test_stateless_features_give_the_distance_from_the_mean_and_say_so():
    monitor = CepstralMonitor(["valve", "feed"], transformer=MIMOCepstrumTransformer())
    with pytest.warns(UsageWarning, match="stateless"):
        monitor.fit(plant_table(4000, 0))
    log = with_fault(plant_table(2000, 1), "flow", "lag", 5)
    assessment = monitor.assess(log)
    assert assessment.expected["flow"].std() < 1e-6
    assert "Stateless" in assessment.notes[0]
    assert "times the threshold" in assessment.events.sentence.iloc[-1]
    assert assessment.cepstra(len(assessment.events) - 1).notna().all(axis=None)


def test_an_empty_log_has_empty_explanations(monitor):
    assessment = monitor.assess(plant_table(10, 0)[:0])
    assert assessment.deviations.shape == assessment.expected.shape == (0, 4)
    assert assessment.unfamiliar.empty


def test_the_cepstrum_of_an_oscillation_leaves_the_healthy_band(monitor):
    assessment = monitor.assess(with_fault(plant_table(2000, 1), "flow", "oscillation", 8))
    cepstra = assessment.cepstra(int(assessment.events.n_rows.idxmax()))
    assert (cepstra.index.name, cepstra.attrs["channel"]) == ("quefrency", "flow")
    assert cepstra.observed[8] > cepstra.upper[8] > 0 > cepstra.lower[4]
    assert cepstra.observed[4] < 0 < cepstra.observed[1]  # as cos(2 pi k / 8) is
    with pytest.raises(ValueError, match="counts from 0"):
        assessment.cepstra(len(assessment.events))


def test_a_monitor_of_format_1_explains_what_it_can():
    monitor = joblib.load(Path(__file__).parents[2] / "saved" / "format-1" / "monitor.joblib")
    for channel in ("valve", "T"):
        log = with_fault(plant_table(1500, 1), channel, "offset", 4)
        log.iloc[900:902, 3] = np.nan
        assessment = monitor.assess(log)
        assert assessment.events.sentence.iloc[-1].startswith(channel)
        assert_allclose(assessment.deviations[700:].mean(), 4 * (log.columns == channel), atol=0.4)
        assert assessment.cepstra(0).notna().all(axis=None)
        assert "older version" in assessment.notes[0]
