import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn import config_context
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline

from skcepstrum import (
    CepstralFaultClassifier,
    MIMOCepstrumTransformer,
    RecordClassifier,
    load_model,
    save_model,
)
from skcepstrum._estimators import ensemble
from skcepstrum.exceptions import DataQualityWarning
from skcepstrum.model_selection import channel_importance
from skcepstrum.plot import ChannelImportanceDisplay

POLES = {"ok": 0.5, "slow": 0.85, "quick": 0.0, "ringing": -0.8}


def record(label, n_rows, rng):
    heater, draught, noise = rng.normal(size=(3, n_rows))
    T = lfilter([0, 1], [1, -POLES[label]], heater) + 0.1 * noise
    times = pd.date_range("2024-03-14", periods=n_rows, freq="s")
    return pd.DataFrame({"T": T, "heater": heater, "draught": draught}, times)


def records(n_each, seed):
    rng, y = np.random.default_rng(seed), np.tile(["ok", "slow", "quick"], n_each)
    return [record(label, rng.integers(100, 200), rng) for label in y], y


(TRAIN, Y), (FRESH, Y_FRESH) = records(12, 0), records(6, 1)
# Events of 12 rows, with no healthy class, in which the last channel's level tells the side.
SIDES = np.tile(["left", "right"], 15)
EVENTS = np.random.default_rng(2).normal(size=(30, 2, 12))
EVENTS[SIDES == "left", 1] += 3


@pytest.fixture
def _few_trees(monkeypatch):
    monkeypatch.setattr(ensemble, "_TREES_IN_A_FOLD", 8)
    monkeypatch.setattr(ensemble, "_N_TREES", 20)


pytestmark = pytest.mark.usefixtures("_few_trees")


@pytest.fixture(scope="module")
def fitted():
    return RecordClassifier(inputs=["heater"], normal_label="ok").fit(TRAIN, Y)


def simple(last):
    return make_pipeline(
        MIMOCepstrumTransformer(features=["system", "power"], n_coefficients=3), last
    )


def test_records_of_unequal_lengths_get_one_answer_each(fitted):
    assert_array_equal(fitted.predict(FRESH), Y_FRESH)
    p = fitted.predict_proba(FRESH)
    assert_allclose(fitted.decision_function(FRESH), np.log(p / (1 - p)), rtol=1e-6)
    assert_allclose(fitted.predict_proba(FRESH[3:4]), p[3:4])


def test_names_reach_the_features_and_win_over_positions(fitted):
    assert fitted.channels_ == ["heater", "T", "draught"]
    assert {"cepstrum_c1_heater", "energy_T"} <= set(fitted.estimator_[0].get_feature_names_out())
    expected = fitted.predict_proba(FRESH)
    assert_allclose(fitted.predict_proba([r.iloc[:, ::-1].assign(x="?") for r in FRESH]), expected)
    assert_allclose(fitted.predict_proba([r.to_numpy().T for r in FRESH]), expected)


def test_an_unknown_fault_is_none_of_these(fitted):
    rng = np.random.default_rng(3)
    new = [record("ringing", 150, rng), FRESH[0].assign(draught=FRESH[0]["draught"] + 20)]
    model = pickle.loads(pickle.dumps(fitted)).set_params(unknown_label="?")
    assert model.predict(new).tolist() == ["?", "?"]
    assert model.is_known(FRESH).mean() > 0.9


def test_it_is_saved_whole_in_every_way(fitted, tmp_path):
    io = pytest.importorskip("skops.io")
    save_model(fitted, tmp_path / "model")
    data = io.dumps(fitted)
    copies = [load_model(tmp_path / "model"), io.loads(data, io.get_untrusted_types(data=data))]
    for copy in copies:
        assert_array_equal(copy.predict_proba(FRESH[:3]), fitted.predict_proba(FRESH[:3]))
    assert b"sklearn.tree" not in pickle.dumps(fitted)
    with pytest.raises(NotFittedError):
        clone(fitted).predict(FRESH)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (FRESH[0][:0], "is empty"),
        (FRESH[0][:5], "has 5 rows, too short"),
        (FRESH[0].rename(columns={"T": "t2"}), "no column 'T'"),
        (FRESH[0].assign(T="hot"), "'T' is not numeric"),
        (FRESH[0].assign(T=np.nan), "'T' is NaN in"),
        (FRESH[0][::2], "a row every 2 s"),
        (FRESH[0].to_numpy(), r"must be \(n_channels, n_times\)"),
        (np.full((3, 200), np.inf), "infinite"),
        ([[1, 2, 3], [1, 2, 3], [1, 2]], "ragged"),
        (None, "has shape"),
    ],
)
def test_a_bad_record_is_named_by_its_position(fitted, bad, cause):
    with pytest.raises(ValueError, match=f"Record 2.*{cause}"):
        fitted.predict([*FRESH[:2], bad])


@pytest.mark.parametrize(
    ("options", "arguments", "cause"),
    [
        ({}, (TRAIN[0], Y), r"pass \[record\]"),
        ({}, ([], []), "X is empty"),
        ({}, (TRAIN, Y[1:]), "35 labels for 36 records"),
        ({}, (TRAIN, [*Y[:-1], None]), "position 35"),
        ({}, (TRAIN, 36 * ["ok"]), "one class"),
        ({}, (TRAIN, Y, -np.ones(36)), "not negative"),
        ({}, ([TRAIN[0][["T", "heater"]], *TRAIN[1:]], Y), r"lacks \['draught'\]"),
        ({}, ([r.to_numpy() for r in TRAIN], Y), "swapped"),
        ({"inputs": ["valve"]}, (TRAIN, Y), "no column 'valve'"),
        ({"normal_label": "fine"}, (TRAIN, Y), "not among the labels"),
        ({"unknown_label": -1}, (TRAIN, Y), "Choose text"),
        ({"window_size": 0}, (TRAIN, Y), "window_size must be"),
        ({"estimator": simple(RidgeClassifier()), "unknown_label": "?"}, (TRAIN, Y), "is_known"),
        ({"estimator": simple(CepstralFaultClassifier())}, (TRAIN, Y, range(36)), "1 and 0"),
    ],
)
def test_bad_training_data_is_refused(options, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        RecordClassifier(**options).fit(*arguments)


def test_a_few_missing_values_and_a_short_record_are_mended_aloud(fitted):
    holed = FRESH[1].to_numpy().T.copy()
    holed[0, 40:42] = np.nan
    with pytest.warns(DataQualityWarning, match="interpolated .* record 1"):
        assert fitted.predict([FRESH[0], holed]).tolist() == ["ok", "slow"]
    assert np.isnan(holed).sum() == 2
    with pytest.warns(DataQualityWarning, match="record 0, are shorter"):
        assert fitted.predict([FRESH[1][: fitted.window_size_ - 9]]).tolist() == ["slow"]


def test_a_constant_channel_is_named_and_does_no_harm():
    with pytest.warns(DataQualityWarning, match="draught is constant"):
        model = RecordClassifier(inputs=["heater"]).fit([r.assign(draught=1) for r in TRAIN], Y)
    assert model.score([r.assign(draught=1) for r in FRESH], Y_FRESH) > 0.9


def test_one_long_record_of_each_class_is_enough():
    rng = np.random.default_rng(4)
    model = RecordClassifier(inputs=["heater"]).fit([record(y, 1100, rng) for y in Y[:3]], Y[:3])
    assert model.window_size_ == 1100 // 8
    assert model.predict([record(y, 500, rng) for y in Y[:3]]).tolist() == Y[:3].tolist()


@pytest.mark.parametrize("n_times", [2, 3, 12])
def test_very_short_records_as_an_array_or_a_list(n_times):
    X = EVENTS[..., :n_times]
    whole, listed = (RecordClassifier().fit(x[:20], SIDES[:20]) for x in (X, X.tolist()))
    assert_array_equal(whole.predict_proba(X[20:]), listed.predict_proba(list(X[20:])))
    assert whole.score(X[20:], SIDES[20:]) >= 0.8


def test_tools_that_re_encode_text_labels():
    model = RecordClassifier(window_size=100, step=100, normal_label="ok", unknown_label="?")
    p = cross_val_predict(model, TRAIN, Y, cv=2, method="predict_proba")
    assert np.mean(np.unique(Y)[p.argmax(axis=1)] == Y) > 0.9
    calibrated = CalibratedClassifierCV(model, cv=2, ensemble=False).fit(TRAIN, Y)
    assert calibrated.score(FRESH, Y_FRESH) > 0.9


def test_a_record_without_weight_is_left_out():
    wrong = [*SIDES[:20], *SIDES[21:], "other"]
    with config_context(enable_metadata_routing=True):
        weighted = RecordClassifier().fit(EVENTS, wrong, np.arange(30) < 20)
    expected = RecordClassifier().fit(EVENTS[:20], SIDES[:20]).predict_proba(EVENTS)
    assert_array_equal(weighted.predict_proba(EVENTS), expected)


def test_a_search_reaches_into_a_given_estimator():
    model = RecordClassifier(simple(RidgeClassifier()), inputs=["heater"], outputs=["T"])
    grid = {
        "estimator__mimocepstrumtransformer__features": ["input", "system"],
        "window_size": [64],
    }
    best = GridSearchCV(model, grid, cv=2).fit(TRAIN, Y).best_estimator_
    assert (best.estimator_[0].features, best.estimator_[0].n_inputs) == ("system", 1)
    assert model.estimator[0].n_inputs == 0
    assert best.score(FRESH, Y_FRESH) > 0.9
    assert not hasattr(best, "predict_proba")


def test_another_estimators_probabilities_are_averaged_over_the_windows():
    model = RecordClassifier(simple(LogisticRegression()), window_size=60, step=50).fit(TRAIN, Y)
    x = FRESH[0].to_numpy()[:100].T
    expected = model.estimator_.predict_proba(np.stack([x[:, :60], x[:, 40:]])).mean(axis=0)
    assert_allclose(model.predict_proba([x])[0], expected)


def test_the_unknown_label_of_a_given_classifier_is_heard():
    model = RecordClassifier(simple(CepstralFaultClassifier(unknown_label="?")), inputs=["heater"])
    new = record("ringing", 150, np.random.default_rng(0)) * [30, 1, 1]
    assert model.fit(TRAIN, Y).predict([FRESH[0], new]).tolist() == ["ok", "?"]


def test_importance_finds_the_channels_that_decide(fitted):
    shuffled = [r.iloc[:, :: (-1) ** i].assign(note="x") for i, r in enumerate(FRESH)]
    importance = channel_importance(fitted, shuffled, Y_FRESH, n_repeats=1)
    assert importance.index.tolist() == ["T", "heater", "draught"]
    assert importance["T"] > 0.3
    assert abs(importance["draught"]) < 0.05


def test_importance_of_a_pipelines_channels_is_drawn():
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    model = make_pipeline(MIMOCepstrumTransformer(features="values"), RidgeClassifier())
    model.fit(EVENTS, SIDES)
    display = ChannelImportanceDisplay.from_estimator(
        model, EVENTS, SIDES, channel_names=["Fx", "Fy"], n_repeats=20, ax=ax
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Fx", "Fy"]
    assert_allclose(display.bars_.datavalues, [0, 0.5], atol=0.08)
