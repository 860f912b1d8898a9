import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcepstrum import CepstralDistanceDetector, cepstral_distance


def normal(n_rows, n_features=8, seed=0):
    return np.random.default_rng(seed).normal(size=(n_rows, n_features))


def test_martins_score_is_the_squared_distance_to_the_mean():
    X, fresh = normal(200), normal(5, seed=1)
    detector = CepstralDistanceDetector(metric="martin", max_contamination=0).fit(X)
    with_gain = np.pad(np.vstack([X.mean(axis=0), fresh]), [(0, 0), (1, 0)])
    assert_allclose(
        -detector.score_samples(fresh), cepstral_distance(with_gain[0], with_gain[1:]) ** 2
    )


def test_martins_metric_refuses_columns_that_it_would_misweigh():
    table = pd.DataFrame(normal(200, 2), columns=["system_c1", "system_c2"])
    CepstralDistanceDetector(metric="martin").fit(table)
    for names in (["gain", "system_c1"], ["input_c1", "output_c1"]):
        with pytest.raises(ValueError, match="takes column"):
            CepstralDistanceDetector(metric="martin").fit(table.set_axis(names, axis=1))


def test_gaussian_features_get_chi_squared_p_values():
    detector, fresh = CepstralDistanceDetector().fit(normal(20_000)), normal(5000, seed=1)
    assert -detector.offset_ == pytest.approx(stats.chi2.isf(0.01, 8), rel=0.04)
    p_values = detector.p_values(fresh)
    assert_allclose(p_values, stats.chi2.sf(np.sum(fresh**2, axis=1), 8), atol=0.04)
    assert_array_equal(p_values < 0.01, detector.predict(fresh) == -1)


@pytest.mark.parametrize("rate", [0.002, 0.01, 0.1])
def test_a_heavy_healthy_tail_keeps_the_rate(rate):
    X = stats.multivariate_t(shape=np.eye(8), df=6, seed=0).rvs(55_000)
    detector = CepstralDistanceDetector(false_alarm_rate=rate).fit(X[:5000])
    assert 0.6 * rate < np.mean(detector.predict(X[5000:]) == -1) < 2 * rate


def test_a_heavy_healthy_tail_is_not_set_aside():
    tables = np.random.default_rng(0).standard_t(3, (10, 1000, 3))
    assert np.mean([CepstralDistanceDetector().fit(X).support_ for X in tables]) > 0.99


def test_the_default_metric_ignores_units():
    X, fresh, units = normal(200) @ normal(8, seed=2), normal(9, seed=1), np.logspace(-9, 9, 8)
    plain, scaled = (
        CepstralDistanceDetector().fit(X),
        CepstralDistanceDetector().fit((X + 3) * units),
    )
    assert_allclose(scaled.decision_function((fresh + 3) * units), plain.decision_function(fresh))


def test_directions_in_which_healthy_features_move_together_are_discounted():
    detector = CepstralDistanceDetector().fit(normal(2000) + 3 * normal(2000, 1, seed=1))
    together, against = -detector.score_samples([np.full(8, 5), np.resize([5, -5], 8)])
    assert together < against / 4


@pytest.mark.filterwarnings("ignore:Too little healthy data")
def test_several_fingerprints_leave_no_room_between_the_modes():
    X = normal(300) + np.repeat([-6, 6], 150)[:, None]
    assert CepstralDistanceDetector().fit(X).predict(np.zeros((1, 8))) == 1
    detector = CepstralDistanceDetector(n_fingerprints=2).fit(X)
    assert detector.predict(np.outer([-6, 0, 6], np.ones(8))).tolist() == [1, -1, 1]
    assert_allclose(np.sort(detector.fingerprints_.mean(axis=1)), [-6, 6], atol=0.1)
    assert_allclose(detector.contributions(X).sum(axis=1), -detector.score_samples(X))


def test_recalibrating_moves_only_the_threshold():
    detector, later = CepstralDistanceDetector().fit(normal(1000)), 1.5 * normal(6000, seed=1)
    scores = detector.score_samples(later)
    detector.recalibrate(false_alarm_rate=0.1)
    assert np.mean(detector.predict(normal(5000, seed=2)) == -1) == pytest.approx(0.1, abs=0.025)
    detector.recalibrate(later[:1000])
    assert np.mean(detector.predict(later[1000:]) == -1) == pytest.approx(0.1, abs=0.025)
    assert_array_equal(detector.score_samples(later), scores)


def test_the_offset_at_a_rate_is_a_quantile_of_healthy_scores():
    detector = CepstralDistanceDetector().fit(normal(5000))
    offset = detector.offset_
    assert -detector.offset_at(0.5) == pytest.approx(stats.chi2.median(8), rel=0.03)
    assert detector.offset_at(0.01) == detector.offset_ == offset


def test_a_rate_set_after_fit_waits_for_recalibrate_and_says_so():
    detector, fresh = CepstralDistanceDetector().fit(normal(1000)), normal(3000, seed=1)
    expected = detector.decision_function(fresh)
    detector.set_params(false_alarm_rate=0.2, metric="martin", n_fingerprints=2)
    with pytest.warns(UserWarning, match=r"Call recalibrate\(\)"):
        assert_array_equal(detector.decision_function(fresh), expected)
    assert np.mean(detector.recalibrate().predict(fresh) == -1) == pytest.approx(0.2, abs=0.04)


def test_a_fit_after_recalibrating_is_a_fresh_fit():
    detector = CepstralDistanceDetector().fit(normal(500))
    detector.recalibrate(2 * normal(500, seed=1), false_alarm_rate=0.05).fit(normal(500))
    fresh = CepstralDistanceDetector(false_alarm_rate=0.05).fit(normal(500))
    assert detector.offset_ == fresh.offset_


def test_too_little_data_draws_a_warning_with_the_rate_that_it_supports():
    with pytest.warns(UserWarning, match="supports a rate of 0.024 or more"):
        CepstralDistanceDetector().fit(normal(40))
    with pytest.warns(UserWarning, match="supports a rate of"):
        CepstralDistanceDetector().fit(np.repeat(normal(10), 30, axis=0))


def test_constant_features_give_finite_scores_and_a_change_in_one_is_flagged():
    detector = CepstralDistanceDetector().fit(np.zeros((200, 2)) + np.array([0, 0.3]))
    assert detector.predict([[0, 0.3], [1, 0.3], [0, 0.4]]).tolist() == [1, -1, -1]
    assert np.isfinite(detector.score_samples([[1e200, 0]]))


@pytest.mark.parametrize(
    ("parameters", "X", "message"),
    [
        ({"false_alarm_rate": 1}, normal(200), "false_alarm_rate must be a fraction"),
        ({"metric": "euclid"}, normal(200), "metric must be one of"),
        ({"n_fingerprints": 5}, normal(10), "at least 15 windows"),
        ({}, np.zeros((9, 4, 64)), "MIMOCepstrumTransformer"),
        ({}, np.where(np.arange(40).reshape(10, 4) == 14, np.nan, 0), "window 3, feature 2"),
    ],
)
def test_bad_input_is_named(parameters, X, message):
    with pytest.raises(ValueError, match=message):
        CepstralDistanceDetector(**parameters).fit(X)


def test_halves_that_drift_apart_widen_the_threshold_and_chance_does_not():
    X = np.random.default_rng(0).normal(size=(4000, 6))
    assert CepstralDistanceDetector().fit(X).drift_ == 1
    X[2000:, :3] += (
        1  # the halves lie 1 apart in spreads of 1, and all rows have a variance of 1.25
    )
    narrow, wide = (CepstralDistanceDetector(max_drift=limit).fit(X) for limit in (1, 2))
    assert wide.drift_ == pytest.approx((3 * 2 + 3) / 6, rel=0.1)
    assert wide.offset_ == pytest.approx(2 * narrow.offset_)
    assert np.mean(narrow.held_out_scores_ < narrow.offset_) == pytest.approx(0.01, abs=0.005)


class TestPartialFit:
    @staticmethod
    def rows(n_rows, mean, seed, spread=1):
        return np.random.default_rng(seed).normal(mean, spread, (n_rows, 8))

    def flagged(self, detector, mean, spread=1):
        return np.mean(detector.predict(self.rows(1000, mean, 9, spread)) == -1)

    @pytest.mark.parametrize("options", [{}, {"robust": True}, {"n_fingerprints": 2}], ids=str)
    def test_adds_a_condition_and_nothing_between_or_beyond(self, options):
        detector = CepstralDistanceDetector(**options).partial_fit(self.rows(500, 0, 0))
        offset, centres = detector.offset_, detector.fingerprints_.copy()
        detector.partial_fit(self.rows(100, 8, 1))
        assert max(self.flagged(detector, mean) for mean in (0, 8)) < 0.03
        assert min(self.flagged(detector, mean) for mean in (4, -8, 16)) > 0.95
        assert detector.offset_ == offset
        np.testing.assert_array_equal(detector.fingerprints_, centres)

    def test_a_condition_on_one_feature_gives_the_others_no_room(self):
        detector, first = CepstralDistanceDetector().fit(self.rows(500, 0, 0)), np.eye(8)[0]
        detector.partial_fit(self.rows(200, 100 * first, 1, 1 + 9 * first))
        assert self.flagged(detector, 100 * first, 1 + 9 * first) < 0.03
        assert self.flagged(detector, 100 * first + 7 * np.eye(8)[1]) > 0.95

    def test_contributions_add_up_and_forgetting_is_exact(self):
        detector, X = CepstralDistanceDetector().fit(self.rows(500, 0, 0)), self.rows(50, 4, 2, 3)
        before = detector.score_samples(X)
        scores = detector.partial_fit(self.rows(1, 5, 1)).score_samples(X)
        np.testing.assert_allclose(detector.contributions(X).sum(axis=1), -scores)
        assert (scores >= before).all()
        np.testing.assert_array_equal(detector.forget(0).score_samples(X), before)
        with pytest.raises(ValueError, match="has added 0 conditions"):
            detector.forget(0)

    def test_rows_that_are_labelled_as_faults_stay_faults(self):
        detector = CepstralDistanceDetector(normal_label="ok").fit(self.rows(500, 0, 0))
        X = np.vstack([self.rows(50, 8, 1), self.rows(50, -8, 2)])
        detector.partial_fit(X, ["ok"] * 50 + ["leak"] * 50)
        with pytest.warns(UserWarning, match="Nothing was learnt"):
            detector.partial_fit(X[50:], ["leak"] * 50)
        assert self.flagged(detector, 8) < 0.03
        assert self.flagged(detector, -8) == 1
