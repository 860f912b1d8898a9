import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer, sliding_windows
from tests.plants import plant_log, valve_log


def pipeline(log, n_inputs, size=128):
    transformer = MIMOCepstrumTransformer(n_inputs, features="all")
    return make_pipeline(transformer, CepstralDistanceDetector()).fit(
        sliding_windows(log, size, 64)
    )


def flagged(model, log, size=128):
    return np.mean(model.predict(sliding_windows(log, size, 64)) == -1)


@pytest.fixture(scope="module")
def linear():
    return pipeline(plant_log(12_000, 0), 2)


def test_a_linear_plant_stays_linear(linear):
    assert linear[0].reference_.filter.scheduled_weights is None


def test_a_valve_whose_load_moves_shows_a_small_loss_of_gain():
    model = pipeline(valve_log(15_000, 0), 1)
    assert flagged(model, valve_log(15_000, 1)) < 0.04
    assert flagged(model, valve_log(6000, 2, gain=0.95)) > 0.9


def test_the_curve_of_a_valve_is_followed_a_little_beyond_its_training_range():
    def valve(openings, seed):
        noise = np.random.default_rng(seed).normal(size=(2, len(openings)))
        openings = openings + 0.02 * noise[0]
        return np.column_stack([openings, openings**2 + 0.003 * noise[1]])

    model = pipeline(valve(0.6 + 0.4 * np.sin(np.arange(8000) / 150), 0), 1)
    assert flagged(model, valve(np.full(4000, 1.05), 1)) < 0.2


def test_a_dead_time_is_found():
    rng = np.random.default_rng(0)
    u = rng.normal(size=12_000)
    y = lfilter([0.5], [1, -0.5], np.roll(u, 150)) + 0.05 * rng.normal(size=len(u))
    taps = pipeline(np.column_stack([u, y]), 1, 512)[0].reference_["taps"]
    assert np.abs(taps[:, 0, 0]).argmax() == 150


@pytest.mark.parametrize("dead", [1, 2])
def test_errors_without_a_channel_are_those_of_a_model_that_never_had_it(linear, dead):
    log, reference = plant_log(6000, 1), linear[0].reference_
    without = pipeline(np.delete(plant_log(12_000, 0), dead, axis=1), 2 - (dead < 2))[0].reference_
    expected = without.residuals(np.delete(log, dead, axis=1).T[None]).whitened[0, -1]
    log[:, dead] = np.nan
    errors = reference.residuals(log.T[None]).whitened[0]
    assert errors.std(axis=1) == pytest.approx(1, abs=0.1)
    if dead == 2:  # without its main input, an output's error is faded out instead
        assert np.corrcoef(errors[-1, -5000:], expected[-5000:])[0, 1] > 0.95


def test_coarser_rounding_is_quiet_and_hides_no_fault(linear):
    assert flagged(linear, plant_log(8000, 1).round()) < 0.04
    assert flagged(linear, plant_log(3000, 1, pole=0.4).round()) > 0.9


def test_a_sensor_stuck_at_a_round_value_does_not_pass_for_rounding(linear):
    log = plant_log(1000, 1)
    log[:, 2] = 2
    assert flagged(linear, log) == 1
