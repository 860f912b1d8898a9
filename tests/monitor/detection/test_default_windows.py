"""What the monitor promises with no window_size: several lengths under one rate."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor, MIMOCepstrumTransformer
from skcepstrum.exceptions import CalibrationWarning
from tests.plants import plant_log, valve_log

pytestmark = pytest.mark.filterwarnings("ignore:Too little healthy data")


def flagged(monitor, log, rows=slice(None)):
    return np.mean(monitor.predict(log).to_numpy()[rows] == -1)


def wandering_log(n_times, seed):
    """The last sensor wanders over thousands of rows, and the noise has heavy tails."""
    rng, log = np.random.default_rng(seed), plant_log(n_times, seed)
    log[:, 3] += lfilter([0.01], [1, -0.9995], rng.normal(size=n_times))
    log[:, 2:] += 0.15 * rng.standard_t(3, (n_times, 2))
    return log


@pytest.fixture(scope="module")
def steady():
    return CepstralMonitor([0, 1]).fit(plant_log(8000, 0))


@pytest.fixture(scope="module")
def wandering():
    return CepstralMonitor([0, 1]).fit(wandering_log(12_000, 0))


@pytest.mark.filterwarnings("ignore:Set aside")
def test_the_rate_holds_on_a_stationary_plant():
    """Single fits give from 0% to 4%, so only a mean over fits says anything."""
    logs = (plant_log(15_000, seed) for seed in range(10))
    rates = [flagged(CepstralMonitor([0, 1]).fit(log[:5000]), log[5000:]) for log in logs]
    assert 0.0025 < np.mean(rates) < 0.02


def test_the_rate_holds_when_the_inputs_change(steady):
    for inputs in [{"colour": 0.9}, {"power": 2}]:
        assert flagged(steady, plant_log(10_000, 2, **inputs)) < 0.04


def test_an_abrupt_fault_shows_at_once_and_a_brief_one_is_an_event(steady):
    log = plant_log(1500, 3)
    log[700:740, 3] += 5
    (event,) = steady.events(log).itertuples()
    assert 700 <= event.start <= 702
    assert 739 <= event.end < 740 + 32


def test_a_subtle_fault_builds_up(steady):
    assert flagged(steady, plant_log(3000, 4, pole=0.66), slice(400, None)) > 0.95


def test_a_short_recording_gets_verdicts(steady):
    log = plant_log(20, 5)
    assert steady.score_samples(log).notna().all()
    log[:, 2] += 20
    assert flagged(steady, log, slice(4, None)) == 1


@pytest.mark.parametrize("dead", [1, 3])
def test_the_others_are_watched_while_a_sensor_is_dead(steady, dead):
    log = plant_log(10_000, 6)
    log[500:, dead] = np.nan
    log[9000:, 2] += 4
    assert steady.score_samples(log).notna().all()
    assert flagged(steady, log, slice(500, 9000)) < 0.03
    assert flagged(steady, log, slice(9100, None)) > 0.95


def test_a_valve_whose_load_moves_shows_a_small_loss_of_gain():
    monitor = CepstralMonitor([0]).fit(valve_log(15_000, 0))
    assert flagged(monitor, valve_log(15_000, 1)) < 0.03
    assert flagged(monitor, valve_log(6000, 2, gain=0.95)) > 0.9


def test_a_dead_time_of_hundreds_of_rows_is_allowed_for():
    def delayed(n_times, seed, gain=1):
        u, noise = np.random.default_rng(seed).normal(size=(2, n_times + 300))
        y = lfilter([0.3 * gain], [1, -0.7], np.roll(u, 300)) + 0.05 * noise
        return np.column_stack([u, y])[300:]

    monitor = CepstralMonitor([0]).fit(delayed(10_000, 0))
    assert flagged(monitor, delayed(8000, 1)) < 0.03
    assert flagged(monitor, delayed(2000, 2, gain=0.9), slice(700, None)) > 0.95


def test_wander_is_quiet_and_a_lasting_fault_is_not_forgotten(wandering):
    log = wandering_log(16_000, 1)
    log[6000:, 3] += 4
    assert flagged(wandering, log, slice(6000)) < 0.03
    assert flagged(wandering, log, slice(-2000, None)) > 0.95


def test_drift_in_the_healthy_data_is_named_with_the_rate_to_expect():
    log = pd.DataFrame(plant_log(4000, 0), columns=["a", "b", "T", "flow"])
    log.loc[2400:, "flow"] *= 1.8
    with pytest.warns(CalibrationWarning, match=r"drifts, mostly in flow.* flags \d+%"):
        CepstralMonitor(["a", "b"]).fit(log)


@pytest.mark.filterwarnings("ignore:The values of")
@pytest.mark.parametrize("name", ["steady", "wandering"])
def test_the_stream_equals_the_batch_through_every_kind_of_trouble(name, request):
    monitor, rng = request.getfixturevalue(name), np.random.default_rng(0)
    log = wandering_log(2600, 7)
    log[300:340, 2] += 15
    log[600:900, 3] += 2 * rng.normal(size=300)
    log[1000:1300, 0] = log[1400:1420, 2:] = log[1600:1800, 3] = np.nan
    log[2000:] = log[2000:].round()
    log[rng.random(log.shape) < 0.003] = np.nan
    stream, parts = monitor.stream(), []
    for start, stop in pairwise([0, *np.sort(rng.integers(len(log), size=120)), len(log)]):
        parts.append(stream.update(log[start:stop])["score"])
        stream = pickle.loads(pickle.dumps(stream)) if len(parts) % 10 == 0 else stream
    assert_allclose(pd.concat(parts), monitor.score_samples(log), rtol=1e-8)
    assert len(pickle.dumps(stream)) < len(pickle.dumps(monitor)) + 50_000


def test_features_of_the_whole_plant_may_join_those_of_its_channels():
    transformer = MIMOCepstrumTransformer(features=["all", "residual"])
    monitor = CepstralMonitor([0, 1], transformer=transformer).fit(plant_log(4500, 0))
    assert "system" in monitor.explain(plant_log(300, 1))


def test_contributions_add_up_to_the_score(wandering):
    log = wandering_log(1000, 8)
    log[500:600, 2] += 8
    assert_allclose(wandering.explain(log).sum(axis=1), -wandering.score_samples(log))
