from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralMonitor,
    MIMOCepstrumTransformer,
    sliding_windows,
)
from skcepstrum.exceptions import DataQualityWarning
from skcepstrum.model_selection import HealthyKFold, make_fault_scorer
from tests.plants import plant_log, plant_table

few_windows = pytest.mark.filterwarnings("ignore:Too little healthy data")


def test_a_row_gets_the_score_of_the_last_window_that_ended(monitor, faulty_log):
    assert (monitor.window_size_, monitor.step_) == (128, 16)
    assert monitor.sampling_period_ == pd.Timedelta("1min")
    features = monitor.transformer_.transform(sliding_windows(faulty_log, 128, 16))
    expected = np.r_[np.full(127, np.nan), np.repeat(monitor.detector_.score_samples(features), 16)]
    scores = monitor.score_samples(faulty_log)
    assert scores.index.equals(faulty_log.index)
    assert_allclose(scores, expected[:2000])
    assert_allclose(monitor.decision_function(faulty_log), scores - monitor.offset_)
    verdicts = monitor.predict(faulty_log)
    assert (verdicts.iloc[:127] == 0).all()
    assert (verdicts.iloc[1128:1500] == -1).all()
    assert (verdicts.iloc[127:1000] == 1).mean() > 0.95


def test_columns_go_by_name(monitor, faulty_log):
    expected = monitor.score_samples(faulty_log)
    other = faulty_log.iloc[:, ::-1].assign(note="text").rename(columns={"flow": " FLOW"})
    assert_allclose(monitor.score_samples(other), expected)
    assert_allclose(monitor.score_samples(faulty_log.to_numpy()), expected)
    assert_allclose(monitor.score_samples(faulty_log.convert_dtypes()), expected)


@pytest.mark.parametrize(("window_size", "detected"), [(128, 1), (None, 0.9)])
def test_arrays_and_lists_of_logs_train_too(window_size, detected):
    logs = [plant_log(2500, seed)[:, ::-1] for seed in range(3)]
    monitor = CepstralMonitor([3, 2], window_size=window_size).fit(logs)
    assert monitor.channels_ == ["3", "2", "0", "1"]
    assert (monitor.predict(plant_log(1000, 5, pole=0.6)[:, ::-1])[127:] == -1).mean() >= detected
    with pytest.raises(ValueError, match="training log had none"):
        monitor.predict(plant_table(500, 0))


def test_an_event_says_when_where_and_what(monitor, faulty_log):
    (event,) = monitor.events(faulty_log).itertuples()
    start, peak, end = faulty_log.index.get_indexer([event.start, event.peak, event.end])
    assert 1000 <= start < 1064
    assert 1500 < end < 1645
    assert event.peak_score == monitor.score_samples(faulty_log).min()
    assert peak == monitor.score_samples(faulty_log).argmin()
    assert event.channels[0] == "T"
    parts = monitor.explain(faulty_log)
    assert_allclose(parts.sum(axis=1, skipna=False), -monitor.score_samples(faulty_log))

    biased = plant_table(1000, 2)
    biased["flow"] += 1
    assert monitor.events(biased)[["channels", "kind"]].to_numpy().tolist() == [[["flow"], "level"]]


def test_flicker_makes_no_event(monitor):
    log = plant_table(10_000, 3)
    assert 0.002 < (monitor.predict(log) == -1).mean() < 0.03
    assert len(monitor.events(log, min_rows=1, merge_rows=0)) > 1
    events = monitor.events(log)
    assert events.empty
    assert events.columns[:3].tolist() == ["start", "end", "peak"]


@pytest.mark.filterwarnings("ignore:The model is blunt", "ignore:The healthy data drifts")
def test_a_drifting_plant_widens_the_threshold_up_to_the_limit(monitor):
    assert monitor.drift_ == pytest.approx(1, abs=0.05)
    log = plant_table(6000, 0)
    log["T"] += np.linspace(0, 3, 6000) ** 2
    narrow, wide = (CepstralMonitor(["valve", "feed"], max_drift=x).fit(log) for x in (1, 1.5))
    assert wide.drift_ > 1.1
    assert wide.offset_ == pytest.approx(1.5 * narrow.offset_, rel=0.1)
    assert np.allclose(wide.score_samples(log), narrow.score_samples(log), equal_nan=True)


def test_recalibrating_on_a_later_stretch(monitor):
    later = plant_table(24_000, 4, pole=0.68)
    assert (monitor.predict(later) == -1).mean() > 0.2
    monitor = deepcopy(monitor).recalibrate(later[:12_000], false_alarm_rate=0.05)
    assert (monitor.predict(later[12_000:]) == -1).mean() == pytest.approx(0.05, abs=0.03)


@few_windows
@pytest.mark.filterwarnings("ignore:The transformer has only stateless")
def test_it_can_be_cloned_and_searched():
    log = pd.concat([plant_table(3000, 0), plant_table(1000, 1, pole=0.6)], ignore_index=True)
    monitor = CepstralMonitor(
        ["valve", "feed"], window_size=64, transformer=MIMOCepstrumTransformer()
    )
    search = GridSearchCV(
        monitor,
        {"transformer__features": ["input", "all"]},
        scoring=make_fault_scorer(True),
        cv=HealthyKFold(2, fault_label=True, gap=0),
        refit=False,
    ).fit(log, np.arange(4000) >= 3000)
    assert search.best_params_ == {"transformer__features": "all"}
    assert search.best_score_ > 0.95
    with pytest.raises(NotFittedError):
        clone(monitor).predict(log)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log.drop(columns="flow"), "no column 'flow'"),
        (lambda log: log.assign(flow="Bad Input"), "'flow' is not numeric"),
        (lambda log: log.assign(flow=np.inf), "'flow' holds inf at 2024-03-14"),
        (lambda log: log.to_numpy()[:, :3], "3 columns and the training log had 4"),
        (lambda log: "log.csv", "read_log"),
    ],
)
def test_bad_logs_are_named(monitor, faulty_log, change, message):
    with pytest.raises(ValueError, match=message):
        monitor.predict(change(faulty_log))


@pytest.mark.parametrize(
    ("parameters", "change", "message"),
    [
        ({"inputs": ["pump"]}, None, "no column 'pump'"),
        ({"outputs": ["feed"]}, None, "'feed' is among the inputs and outputs more than once"),
        ({"outputs": []}, None, "No column is left"),
        ({"window_size": 4000}, None, "give 0 windows"),
        ({"max_drift": 0}, None, "max_drift must be"),
        (
            {"false_alarm_rate": 0.1, "detector": CepstralDistanceDetector(false_alarm_rate=0.2)},
            None,
            "different values of false_alarm_rate",
        ),
        ({}, lambda log: log.reset_index(), "set_index"),
        ({}, lambda log: log[:1], "too few to learn from"),
        ({"outputs": ["flow"]}, lambda log: log.assign(flow=np.nan), "'flow' is 100% missing"),
    ],
)
def test_a_failed_fit_is_named_and_loses_nothing(monitor, faulty_log, parameters, change, message):
    refitted = deepcopy(monitor).set_params(**parameters)
    with pytest.raises(ValueError, match=message):
        refitted.fit(change(faulty_log) if change else faulty_log)
    assert refitted.predict(faulty_log).equals(monitor.predict(faulty_log))


@few_windows
@pytest.mark.filterwarnings("ignore:The model is blunt")
def test_a_constant_output_is_named_before_many_constant_inputs():
    spare = {f"spare {k}": 0.0 for k in range(8)}
    log = plant_table(1500, 0).assign(**spare, batch=1.0)
    with pytest.warns(DataQualityWarning, match="Degenerate data: channel .?batch.? is constant"):
        CepstralMonitor(["valve", "feed", *spare]).fit(log)
