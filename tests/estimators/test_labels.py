import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import mannwhitneyu
from sklearn import config_context
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline

from skcepstrum import CepstralDistanceDetector, CepstralFaultClassifier, MIMOCepstrumTransformer
from skcepstrum.datasets import make_plant_windows
from skcepstrum.exceptions import UsageWarning
from skcepstrum.model_selection import BlockedKFold, make_fault_scorer


def windows(n_windows, seed, **fault):
    return make_plant_windows(n_windows, n_times=128, random_state=seed, **fault)


X = np.concatenate([windows(60, 0), windows(30, 1, pole_radius=0.7), windows(30, 2) + 1])
CODES = np.repeat([0, 1, 2], [60, 30, 30])
NAMES = np.array(["ok", "slow", "biased"])[CODES]
FEATURES = np.random.default_rng(0).normal(size=(120, 3)) + (CODES > 0)[:, None]


def transformer(normal_label):
    return MIMOCepstrumTransformer(2, features="all", reference_order=4, normal_label=normal_label)


def detector(normal_label):
    return CepstralDistanceDetector(false_alarm_rate=0.05, normal_label=normal_label)


@pytest.mark.parametrize("y", [NAMES, NAMES[:, None], pd.DataFrame({"y": NAMES}), list(NAMES)])
def test_only_windows_with_the_normal_label_are_learnt(y):
    labelled, alone = detector("ok").fit(FEATURES, y), detector(None).fit(FEATURES[:60])
    assert_array_equal(labelled.decision_function(FEATURES), alone.decision_function(FEATURES))
    assert_array_equal(labelled.support_, np.r_[alone.support_, np.zeros(60, dtype=bool)])
    assert_array_equal(detector("ok").fit_predict(FEATURES, y), alone.predict(FEATURES))
    reference = transformer("ok").set_params(max_contamination=0).fit(X, y).reference_
    assert_allclose(reference["mean"], X[:60].mean(axis=(0, 2)))


@pytest.mark.parametrize(
    ("y", "label"), [(CODES, 0), (NAMES, "ok"), (CODES == 0, True), (np.where(CODES, -1, 1), None)]
)
def test_the_score_is_the_chance_that_a_healthy_window_outscores_a_fault(y, label):
    fitted = detector(label).fit(FEATURES[:60])
    scores = fitted.score_samples(FEATURES)
    expected = mannwhitneyu(scores[:60], scores[60:]).statistic / 60**2
    assert fitted.score(FEATURES, y) == pytest.approx(expected)
    assert expected > 0.7


def test_a_score_that_cannot_be_known_says_why():
    with pytest.warns(UsageWarning, match="normal_label"):
        assert np.isnan(detector(None).fit(FEATURES).score(FEATURES, CODES))
    fitted = detector(0).fit(FEATURES, CODES)
    with pytest.raises(ValueError, match="and windows without"):
        fitted.score(FEATURES[:60], CODES[:60])
    with pytest.raises(ValueError, match="score needs y"):
        fitted.score(FEATURES, None)


def test_the_score_takes_weights_and_works_with_metadata_routing():
    model = make_pipeline(detector(0)).fit(FEATURES, CODES)
    plain = model.score(FEATURES, CODES)
    weighted = model.score(FEATURES, CODES, sample_weight=CODES < 2)
    assert weighted == pytest.approx(model.score(FEATURES[:90], CODES[:90]))
    with config_context(enable_metadata_routing=True):
        assert model.score(FEATURES, CODES) == plain


@pytest.mark.filterwarnings("ignore:.*classes in y and no normal_label")
@pytest.mark.parametrize(
    ("label", "y", "options", "advice"),
    [
        (0, CODES, {}, "BlockedKFold"),
        (0, CODES, {"scoring": make_fault_scorer([1, 2])}, "BlockedKFold"),
        (0, CODES, {"scoring": {"score": make_fault_scorer([1, 2])}}, "BlockedKFold"),
        (None, CODES, {"cv": BlockedKFold(gap=0)}, "normal_label"),
        (None, None, {"scoring": make_fault_scorer(1)}, "y is needed"),
    ],
)
def test_a_search_that_cannot_be_scored_says_why(label, y, options, advice):
    search = GridSearchCV(detector(label), {"max_contamination": [0]}, refit=False, **options)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        search.fit(FEATURES, y)
    assert np.isnan(search.cv_results_["split0_test_score"]).all()
    assert any(advice in str(w.message) and "best_params_" in str(w.message) for w in caught)


@pytest.mark.filterwarnings("ignore:Scoring failed")
def test_scores_that_choose_nothing_may_be_missing():
    assert np.isnan(cross_val_score(detector(0), FEATURES, CODES)).tolist() == [1, 1, 0, 1, 1]
    assert GridSearchCV(detector(0), {}, error_score=0).fit(FEATURES, CODES).best_score_ < 0.2


def test_a_reference_serves_one_classifier_for_each_class():
    advised = make_pipeline(transformer(0), OneVsRestClassifier(CepstralFaultClassifier())).fit(
        X, CODES
    )
    assert advised.score(X, CODES) > 0.95


def test_a_plain_grid_search_picks_and_refits_the_better_detector():
    search = GridSearchCV(
        make_pipeline(transformer("ok"), detector("ok")),
        {"mimocepstrumtransformer__features": ["input", "all"]},
        cv=BlockedKFold(3),
    ).fit(X, NAMES)
    assert search.best_params_ == {"mimocepstrumtransformer__features": "all"}
    assert np.mean(search.predict(windows(50, 3, pole_radius=0.7)) == -1) > 0.95
    assert np.mean(search.predict(windows(200, 4)) == -1) < 0.12


@pytest.mark.parametrize(("make", "data"), [(transformer, X), (detector, FEATURES)])
def test_classes_without_a_normal_label_draw_a_warning(make, data):
    with pytest.warns(UsageWarning, match="3 classes in y and no normal_label"):
        make(None).fit(data, NAMES)
    for no_classes in (np.zeros(120), FEATURES[:, 0], FEATURES):
        make(None).fit(data, no_classes)
    with pytest.raises(ValueError, match="one label for each"):
        make("ok").fit(data, NAMES[1:])


RE_ENCODERS = {
    "voting": lambda model, y: VotingClassifier([("m", model)]).fit(X, y).predict(X),
    "stacking": lambda model, y: StackingClassifier([("m", model)], cv=2).fit(X, y).predict(X),
    "predict": lambda model, y: np.unique(y)[
        cross_val_predict(model, X, y, cv=2, method="predict_proba").argmax(axis=1)
    ],
}


@pytest.mark.parametrize("predict", RE_ENCODERS.values(), ids=RE_ENCODERS)
def test_re_encoded_labels_work_or_are_explained(predict):
    def model(label):
        return make_pipeline(transformer(label), CepstralFaultClassifier(label))

    with pytest.raises(ValueError, match=r"re-encode y.*normal_label=0"):
        predict(model("ok"), NAMES)
    with pytest.warns(UsageWarning, match="names a fault if y was re-encoded"):
        predict(model(1), CODES + 1)
    assert np.mean(predict(model(0), CODES) == CODES) > 0.95  # as both messages advise


def test_the_classifier_itself_survives_re_encoding():
    classifier = CepstralFaultClassifier("ok", unknown_label="new")
    with pytest.warns(UsageWarning, match="decompose and unknown_label are off"):
        voting = VotingClassifier([("m", classifier)]).fit(FEATURES, NAMES)
    plain = CepstralFaultClassifier().fit(FEATURES, NAMES)
    assert_array_equal(voting.predict(FEATURES), plain.predict(FEATURES))


def test_a_healthy_majority_labelled_1_draws_no_warning():
    healthy = np.arange(120) < 90
    assert not detector(1).fit(FEATURES, healthy.astype(int)).support_[~healthy].any()
