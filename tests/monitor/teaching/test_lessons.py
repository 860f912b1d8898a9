import pickle
import re

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcepstrum import CepstralMonitor, Loop
from skcepstrum.datasets import make_loop
from skcepstrum.exceptions import DataQualityWarning
from tests.plants import plant_table, sensor_table
from tests.saved.write import HERE


def offset(seed, size=1.0, column="T", more=()):
    return sensor_table(1200, seed, (column, 400, None, size), *more)


def flagged(monitor, log, start=720):
    return np.mean(monitor.predict(log).iloc[start:] == -1)


@pytest.mark.parametrize("size", [0.25, 1, 50])
def test_a_taught_offset_is_normal_and_nothing_else_is(monitor, size):
    monitor.learn(offset(1, size), start=500)
    assert flagged(monitor, offset(2, size)) < 0.03
    assert flagged(monitor, sensor_table(1200, 3)) < 0.03
    others = [offset(4, -size), offset(4, 2 * size), offset(4, size, "flow")]
    others.append(offset(4, size, more=[("flow", 400, None, max(0.15, size / 50))]))
    assert min(flagged(monitor, log) for log in others) > 0.95


@pytest.mark.parametrize("stop", [401, 430, 800, None])
def test_answering_an_event_leaves_its_log_quiet(monitor, stop):
    log = sensor_table(1500, 1, ("T", 400, stop, 2.0))
    before = monitor.score_samples(log)
    (event,) = monitor.events(log).itertuples()
    monitor.learn(log, event.start, event.end)
    assert monitor.events(log).empty
    assert (monitor.score_samples(log) >= before - 1e-9).all()


@pytest.mark.parametrize("size", [0.15, 1, 30])
def test_a_run_may_begin_in_a_taught_condition(monitor, size):
    monitor.learn(sensor_table(1500, 1, ("T", 0, None, size)), 500)
    assert monitor.events(sensor_table(600, 2, ("T", 0, None, size))).empty
    assert flagged(monitor, sensor_table(100, 2, ("T", 0, None, -size)), start=40) > 0.95


def test_a_fault_on_top_of_a_lesson_is_described_by_itself(monitor):
    monitor.learn(offset(1, 5), start=500)
    for start in 0, 600:
        log = sensor_table(1200, 2, ("T", 0, None, 5), ("flow", start, None, 0.5))
        event = monitor.assess(log).events.iloc[-1]
        assert event["channels"] == ["flow"]
        assert re.match(r"flow runs 0\.(49|5)", event["sentence"])


def test_the_step_out_of_a_taught_condition_is_not_called_an_offset(monitor):
    monitor.learn(sensor_table(1000, 1, ("T", 0, None, 3)))
    (event,) = monitor.assess(sensor_table(1500, 2, ("T", 0, 700, 3))).events.itertuples()
    assert event.n_rows < 40
    assert "a taught or standing condition may have changed" in event.sentence


def test_forgetting_restores_the_scores_in_any_order(monitor):
    log, only_second = offset(2), pickle.loads(pickle.dumps(monitor))
    before = monitor.score_samples(log)
    monitor.learn(offset(1), 500).learn(offset(3, -1), 500, 999, label="leak")
    monitor.learn(offset(4, 0.9), 600)
    assert monitor.lessons_.to_dict("index") == {
        1: {"label": "normal", "start": 500, "end": 1199, "n_rows": 700},
        2: {"label": "leak", "start": 500, "end": 999, "n_rows": 500},
        3: {"label": "normal", "start": 600, "end": 1199, "n_rows": 600},
    }
    monitor = pickle.loads(pickle.dumps(monitor)).forget(1)
    only_second.learn(offset(4, 0.9), 600)
    assert_array_equal(monitor.score_samples(log), only_second.score_samples(log))
    assert_array_equal(monitor.forget(3).forget(2).score_samples(log), before)
    assert monitor.learn(log, 500).lessons_.index.tolist() == [4]
    with pytest.raises(ValueError, match=r"no lesson 1\. Its lessons are \[4\]"):
        monitor.forget(1)


def test_a_lesson_holds_no_rows(monitor):
    size = len(pickle.dumps(monitor))
    monitor.learn(sensor_table(20_000, 1, ("T", 0, None, 1)))
    assert len(pickle.dumps(monitor)) - size < 15_000  # its rows have 800,000 bytes


def test_named_faults_keep_alarming_and_are_told_apart(monitor):
    log, noise = offset(9), np.random.default_rng(0).normal(size=800)
    before = monitor.score_samples(log)
    monitor.learn(offset(1), 400, label="fouling").learn(offset(2, -1, "flow"), 400, label="leak")
    assert_array_equal(monitor.score_samples(log), before)
    expected = [
        (offset(3, 1.5), "fouling"),
        (sensor_table(600, 3, ("T", 400, 440, 1)), "fouling"),
        (offset(4, -1, "flow"), "leak"),
        (offset(5, -1), None),
        (offset(6, noise), None),
        (offset(7, 1, "p"), None),
        (offset(8, more=[("p", 400, None, 1)]), None),
    ]
    events = [monitor.assess(log).events.iloc[-1] for log, _ in expected]
    assert [event["label"] for event in events] == [label for _, label in expected]
    assert events[0]["sentence"].endswith("It matches the taught fault 'fouling'.")


@pytest.mark.parametrize("is_taught", [False, True])
def test_a_fault_is_named_on_top_of_another_condition(monitor, is_taught):
    monitor.learn(offset(1, -1, "flow"), 400, label="leak")
    if is_taught:
        monitor.learn(offset(2, 3), 500)
    log = sensor_table(2000, 3, ("T", 0, None, 3), ("flow", 1200, None, -1))
    assert monitor.events(log)["label"].tolist() == [None] * (not is_taught) + ["leak"]


def test_a_fault_that_is_taught_on_top_of_another_is_known_alone(monitor):
    log = sensor_table(2000, 1, ("T", 0, None, 3), ("flow", 1200, 1600, 1))
    monitor.learn(log, 1200, 1600, label="leak")
    assert monitor.events(offset(2, 1, "flow"))["label"].tolist() == ["leak"]
    assert monitor.events(offset(2, 3))["label"].tolist() == [None]


def test_a_brief_fault_within_a_healthy_stretch_draws_a_warning(monitor):
    log = sensor_table(1400, 1, ("T", 0, None, 1), ("flow", 500, 530, 2))
    with pytest.warns(DataQualityWarning, match=r"'flow' departs by 2\.\d for 30 row"):
        monitor.learn(log)


def test_a_frozen_export_draws_a_warning(monitor):
    with pytest.warns(DataQualityWarning, match="no output moves"):
        monitor.learn(sensor_table(500, 1) * 0)


def test_contradictory_answers_draw_warnings(monitor):
    monitor.learn(offset(1), 400, label="fouling")
    with pytest.warns(DataQualityWarning, match="looks like the fault 'fouling'"):
        monitor.learn(offset(2), 500)
    with pytest.warns(DataQualityWarning, match="Hardly a row of this stretch is flagged"):
        monitor.learn(offset(3), 800, label="wear")


def test_a_wide_lesson_says_which_offset_is_now_missed(monitor):
    log = sensor_table(3000, 1, ("T", 0, None, 3 * np.sin(np.arange(3000) / 200)))
    with pytest.warns(DataQualityWarning, match="blunts the model: 'T'") as caught:
        monitor.learn(log)
    size = float(re.search(r"offset of (\S+) is", str(caught[0].message))[1])
    assert size > 0.5
    assert flagged(monitor, offset(2, size)) < 0.5
    assert flagged(monitor, offset(2, 0.3, "flow")) > 0.9


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start": 5000}, "no row from 5000 .* runs from 0 to 1199"),
        ({"start": 600, "end": 500}, "no row from 600 to 500"),
        ({"start": "noon"}, "must be labels of the log's index"),
        ({"start": 1010}, "No row from 1010 to 1199 has a verdict"),
        ({"label": ""}, "name of a fault"),
        ({"label": "Normal"}, "Write label='normal'"),
    ],
)
def test_a_refused_stretch_changes_nothing(monitor, keywords, message):
    log, before = offset(1), joblib.hash(monitor)
    log.iloc[1000:, 2:] = np.nan
    with pytest.raises(ValueError, match=message):
        monitor.learn(log, **keywords)
    assert joblib.hash(monitor) == before


def test_times_bound_a_lesson_as_they_do_an_event():
    monitor = CepstralMonitor(["valve", "feed"], window_size=32).fit(plant_table(1500, 0))
    log = plant_table(3000, 1).tz_localize("Asia/Tokyo")
    monitor.learn(log, "2024-03-14 20:00", "2024-03-14").learn(log, *log.index[[100, 199]])
    assert monitor.lessons_["n_rows"].tolist() == [240, 100]
    assert monitor.lessons_["end"][1] == pd.Timestamp("2024-03-14 23:59", tz="Asia/Tokyo")


def test_a_stream_goes_on_with_a_lesson(monitor):
    log, stream = sensor_table(2400, 2, ("T", 0, None, 1)), monitor.stream()
    assert stream.update(log[:1000])["alarm"].mean() > 0.95
    taught = monitor.learn(log[:1000]).stream(after=stream)
    scores = pd.concat(taught.update(log[k : k + 175])["score"] for k in range(1000, 2400, 175))
    assert np.mean(scores < monitor.offset_) < 0.03
    assert_allclose(scores[400:], monitor.score_samples(log)[1400:])
    assert stream.update(log[1000:])["alarm"].all()
    with pytest.raises(ValueError, match="another fit"):
        CepstralMonitor(["valve", "feed"]).fit(log).stream(after=stream)


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.CalibrationWarning")
def test_a_counter_and_an_angle_are_taught_in_their_own_terms():
    def log(seed, rate=0.0, turn=0.0):
        table = sensor_table(2000, seed)
        return table.assign(flow=(table["flow"] + 9 + rate).cumsum(), p=(table["p"] + turn) % 360)

    monitor = CepstralMonitor(["valve", "feed"], counters=["flow"], angles=["p"]).fit(log(0))
    monitor.learn(log(1, 1, -2), 10)
    assert flagged(monitor, log(2, 1, -2)) < 0.03
    assert flagged(monitor, log(2, 1, 2)) > 0.95


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")
@pytest.mark.parametrize("folder", sorted(HERE.glob("format-*")), ids=lambda f: f.name)
def test_a_monitor_of_every_format_can_be_taught(folder):
    def log(seed, size):
        table = plant_table(1500, seed)
        return table.assign(T=table["T"] + size)

    monitor = joblib.load(folder / "monitor.joblib")
    before = monitor.score_samples(log(2, 3))
    monitor.learn(log(1, 3), "2024-03-14 05:00").learn(log(1, -3), label="leak")
    monitor = pickle.loads(pickle.dumps(monitor))
    assert flagged(monitor, log(2, 3)) < 0.05
    assert flagged(monitor, log(2, -3)) > 0.95
    assert monitor.events(log(2, -3))["label"].iloc[-1] == "leak"
    assert_array_equal(monitor.forget(1).score_samples(log(2, 3)), before)


class TestLoops:
    @pytest.fixture(scope="class")
    @staticmethod
    def saved():
        monitor = CepstralMonitor(loops=[Loop("PV", "OP", "SP", "MODE")])
        return pickle.dumps(monitor.fit(make_loop(6000, random_state=0)))

    @staticmethod
    def changed(seed, healthy=None, **change):
        return make_loop(2500, healthy=healthy, change=change, change_start=500, random_state=seed)

    def test_a_taught_retune_is_normal_and_hides_nothing(self, saved):
        monitor, tuning = pickle.loads(saved), {"controller_gain": 1.5}
        before = monitor.score_samples(self.changed(2, **tuning))
        monitor.learn(self.changed(1, **tuning), 500)
        assert monitor.events(self.changed(2, **tuning)).empty
        assert flagged(monitor, self.changed(2, controller_gain=0.6)) > 0.95
        again = monitor.assess(self.changed(3, tuning, controller_gain=2.2)).events
        assert "gain from 1.5 to 2.2" in again["sentence"][0]
        sticking = monitor.assess(self.changed(3, tuning, stick_band=2)).events
        assert sticking["cause"][sticking["n_rows"].idxmax()] == "valve"
        assert_array_equal(monitor.forget(1).score_samples(self.changed(2, **tuning)), before)

    def test_a_sticking_valve_is_named_and_a_like_oscillation_is_not(self, saved):
        monitor = pickle.loads(saved).learn(self.changed(1, stick_band=2), 500, label="stiction")
        changes = {"stick_band": 2}, {"oscillation": 1}, {"noise": 0.4}
        labels = [monitor.events(self.changed(2, **each))["label"][0] for each in changes]
        assert labels == ["stiction", None, None]

    def test_a_noisy_lesson_says_that_it_blunts(self, saved):
        with pytest.warns(DataQualityWarning, match=r"errors of 0\.4\d a row on 'PV'"):
            pickle.loads(saved).learn(self.changed(1, noise=0.4), 500)
