"""What the transformer and the detector promise together."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from skcepstrum import (
    CepstralDistanceDetector,
    MIMOCepstrumTransformer,
    explain_windows,
    sliding_windows,
)
from skcepstrum.datasets import make_plant_windows, make_reactor
from tests.plants import coupled_log, plant_log

few_windows = pytest.mark.filterwarnings("ignore:Too little healthy data")


def fitted(X, n_inputs=2, features="all"):
    transformer = MIMOCepstrumTransformer(n_inputs, features=features)
    return make_pipeline(transformer, CepstralDistanceDetector()).fit(X)


def alarm_rate(model, X):
    return np.mean(model.predict(X) == -1)


def plant_windows(n_windows, seed, step=128, **options):
    return sliding_windows(plant_log(128 + (n_windows - 1) * step, seed, **options), 128, step)


@few_windows
@pytest.mark.parametrize("source", ["authors", "simulated"])
def test_the_default_pipeline_flags_the_fouling_that_the_controller_hides(source, request):
    if source == "authors":
        log = pd.read_csv(request.getfixturevalue("shared_data") / "cstr" / "closed_loop.csv")
    else:
        log = make_reactor(random_state=0)
    log = log[["T_j", "q", "C_A", "T"]]
    model = fitted(sliding_windows(log[:4400], 512, 32), features="system")
    assert alarm_rate(model, sliding_windows(log[4400:5000], 512, 32)) == 0
    assert alarm_rate(model, sliding_windows(log[8500:], 512, 32)) > 0.6


@pytest.mark.parametrize("features", ["system", "all"])
@pytest.mark.parametrize("step", [128, 32])
def test_the_false_alarm_rate_holds_from_200_windows(features, step):
    fresh = plant_windows(2500, 99)
    rates = [alarm_rate(fitted(plant_windows(200, s, step), 2, features), fresh) for s in range(7)]
    assert 0.005 < np.mean(rates) < 0.02
    assert sum(0.003 <= rate <= 0.025 for rate in rates) >= 6


def test_changed_inputs_raise_no_alarm_and_changed_dynamics_do():
    model = fitted(plant_windows(200, 0))
    for inputs in [{"colour": 0.9}, {"colour": -0.5}, {"power": 3}, {"power": 0.1}, {"power": 0}]:
        assert alarm_rate(model, plant_windows(500, 1, **inputs)) < 0.04
    assert alarm_rate(model, plant_windows(100, 1, pole=0.65)) > 0.95


@pytest.mark.parametrize("where", [slice(90, 100), slice(5, None, 20)])
@pytest.mark.parametrize(
    ("features", "options", "offset"),
    [("system", {"pole_radius": 0.4}, 0), ("all", {"pole_radius": 0.7}, 0), ("all", {}, 5)],
)
def test_a_fit_survives_five_percent_faulty_windows(where, features, options, offset):
    X, faulty = (
        make_plant_windows(200, random_state=0),
        make_plant_windows(60, random_state=1, **options),
    )
    faulty[:, 2] += offset
    X[where] = faulty[:10]
    model = fitted(X, features=features)
    assert not model[-1].support_[where].any()
    assert alarm_rate(model, faulty[10:]) > 0.95
    assert alarm_rate(model, make_plant_windows(300, random_state=2)) < 0.03


@few_windows
@pytest.mark.parametrize(
    ("n_inputs", "n_outputs", "size"),
    [(0, 1, 64), (0, 3, 16), (3, 1, 128), (2, 6, 64), (11, 22, 128), (20, 80, 64)],
)
def test_all_works_on_any_shape_in_any_units_and_sees_a_stuck_sensor(n_inputs, n_outputs, size):
    X = sliding_windows(coupled_log(90 * size, n_inputs, n_outputs, seed=0), size, size).copy()
    X[-5:, -1] = X[-6, -1].mean()
    model, units = fitted(X[:60], n_inputs), np.logspace(-6, 6, X.shape[1])[:, None]
    scores = model.score_samples(X[60:])
    assert np.isfinite(scores).all()
    assert alarm_rate(model, X[60:-5]) <= 0.12
    assert alarm_rate(model, X[-5:]) == 1
    assert_allclose(
        fitted(X[:60] * units, n_inputs).score_samples(X[60:] * units), scores, rtol=1e-6
    )


def test_a_noise_free_plant_is_quiet_when_its_inputs_change():
    def windows(n_windows, colour, pole):
        u = lfilter([1], [1, -colour], np.random.default_rng(0).normal(size=(n_windows, 2, 128)))
        return np.concatenate([u, lfilter([1, 0.3], [1, -pole], u[:, ::-1] + 0.3 * u)], axis=1)

    model = fitted(windows(120, 0.5, 0.7))
    assert alarm_rate(model, 3 * windows(50, 0.9, 0.7)) == 0
    assert alarm_rate(model, windows(50, 0.5, 0.69)) == 1


def test_a_tone_that_grows_is_flagged_although_the_reference_cancels_it():
    def windows(amplitude, seed):
        noise = np.random.default_rng(seed).normal(size=(120 * 256, 2))
        tone = amplitude * np.sin(0.31 * np.arange(len(noise))[:, None] + [0, 1])
        return sliding_windows(tone + 0.1 * noise, 256, 256)

    model = fitted(windows(1, 0), n_inputs=0)
    assert alarm_rate(model, windows(1, 1)) < 0.05
    assert alarm_rate(model, windows(1.2, 1)) == 1


def test_a_channel_that_was_constant_is_quiet_until_it_moves():
    X = plant_windows(700, 0).copy()
    X[:, 3] = 4.2
    with pytest.warns(UserWarning, match="constant"):
        model = fitted(X[:200])
    assert alarm_rate(model, X[200:]) < 0.03
    X[:, 3] = 4.3
    assert alarm_rate(model, X[200:]) == 1


@pytest.mark.parametrize("n_inputs", [0, 2])
def test_the_faulty_one_of_six_sensors_ranks_first(n_inputs):
    X = sliding_windows(coupled_log(256 * 130, n_inputs, 6, seed=0), 256, 256)
    model, rng = fitted(X[:110], n_inputs), np.random.default_rng(0)
    faults = {
        "bias": lambda x: x + 3 * x.std(),
        "gain": lambda x: 1.6 * x,
        "lag": lambda x: lfilter([0.4], [1, -0.6], x),
        "noise": lambda x: x + 0.7 * x.std() * rng.normal(size=x.shape),
        "stuck": np.zeros_like,
    }
    for name, fault in faults.items():
        right = []
        for sensor in range(6):
            faulty = X[110:].copy()
            faulty[:, n_inputs + sensor] = fault(faulty[:, n_inputs + sensor])
            leaders = explain_windows(model, faulty).idxmax(axis=1)
            right.extend(leaders[model.predict(faulty) == -1] == f"y{sensor}")
        assert len(right) > 60, name
        assert np.mean(right) >= 0.9, name


def test_explanations_add_up_to_the_score():
    X = plant_windows(120, 0)
    model = fitted(X, features=["all", "system"])
    for by in ("channel", "kind", "family", ["channel", "kind"]):
        assert_allclose(explain_windows(model, X, by=by).sum(axis=1), -model.score_samples(X))
    assert set(explain_windows(model, X, channel_names=list("abcd"))) == {*"abcd", "system"}
    with pytest.raises(ValueError, match="must be a Pipeline"):
        explain_windows(model[-1], X)
