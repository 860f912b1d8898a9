"""Events while an alarm stands, in a whole log and in a job that scores it piece by piece."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skcepstrum import CepstralMonitor
from skcepstrum._monitor.events.alarms import Rules
from skcepstrum._monitor.results.assessment import assess
from skcepstrum._monitor.results.history import History
from tests.plants import sensor_table

STANDING = ("T", 300, None, 1.0)
NOISE = np.random.default_rng(0).normal(size=4700)


def found(monitor, *faults):
    """Return the first channel, the start and the end of each event."""
    events = monitor.events(sensor_table(5000, 1, *faults))
    return [(event.channels[0], event.start, event.end) for event in events.itertuples()]


def near(row, lateness=10):
    return pytest.approx(row + lateness / 2, abs=lateness / 2 + 1)


class Job:
    def __init__(self, monitor, log):
        self.monitor, self.log, self.row = monitor, log.rename_axis("row"), 0
        self.history = History.start(monitor.engine_, monitor.offset_)

    def assess(self, stop, **keywords):
        engine, offset = self.monitor.engine_, self.monitor.offset_
        rows, self.row = self.log.iloc[self.row : stop], stop
        self.history = pickle.loads(pickle.dumps(self.history))
        self.history.follow(engine, offset)
        rules = Rules.of(engine, None, None)
        return assess(engine, rows, offset, rules, False, history=self.history, **keywords)

    def run(self, stop, **keywords):
        events = self.assess(stop, **keywords).events
        return [(event.channels[0], event.status) for event in events.itertuples()]


@pytest.mark.parametrize(
    "size",
    [0.08, 100, NOISE, np.linspace(0, 5, 4700), np.geomspace(0.1, 50, 4700)],
    ids=["subtle", "huge", "noise", "ramp", "runaway"],
)
def test_one_fault_is_one_event(fitted, size):
    assert [name for name, _, _ in found(fitted, ("T", 300, None, size))] == ["T"]


@pytest.mark.parametrize(("standing", "size"), [(1, 5), (1, 0.2), (30, 0.5), (0.08, 5)])
def test_a_second_fault_is_an_event_of_its_own(fitted, standing, size):
    first, second = found(fitted, ("T", 300, None, standing), ("flow", 2000, 2500, size))
    assert (first[0], first[2]) == ("T", 4999)
    assert second == ("flow", near(2000), near(2500, 400))


def test_a_standing_fault_that_leaks_into_another_channels_errors_does_not_hide_it():
    def log(seed, *faults):
        table = sensor_table(4000, seed)
        table["flow"] += 3 * table["T"].shift(fill_value=0)
        for column, start, size in faults:
            table.loc[start:, column] += size
        return table

    events = (
        CepstralMonitor(["valve", "feed"])
        .fit(log(0))
        .events(log(1, ("T", 300, 5), ("flow", 2000, 2)))
    )
    assert (events["channels"].iloc[-1][0], events["start"].iloc[-1]) == ("flow", near(2000))


def test_a_fault_that_doubles_blames_no_other_channel(fitted):
    assert {name for name, _, _ in found(fitted, ("T", 300, None, 2), ("T", 2000, None, 2))} == {
        "T"
    }


def test_a_fault_is_over_only_once_the_plant_has_been_seen_again(fitted):
    log = sensor_table(3000, 1, ("T", 300, 1200, 1))
    log.iloc[1000:2000, 2:] = np.nan
    job = Job(fitted, log)
    runs = [job.assess(stop).events.query("kind == 'level'") for stop in (900, 1400, 1900, 3000)]
    assert [events["status"].tolist() for events in runs] == [["new"], ["ongoing"], [], ["ended"]]


def test_a_refit_does_not_size_the_events_of_the_old_fit(fitted):
    job = Job(fitted, sensor_table(3000, 1, STANDING))
    job.run(2000)
    job.monitor = CepstralMonitor(["valve", "feed"]).fit(job.log[400:2000])
    assert job.assess(3000).events["sentence"][0].startswith("The level of T has changed")


def test_a_far_larger_fault_is_news_before_an_alarm_stands(fitted):
    events = found(fitted, ("T", 300, 900, 0.2), ("flow", 520, 560, 5))
    assert [event[:2] for event in events] == [("T", near(300)), ("flow", near(520))]


def test_each_event_has_the_severity_and_the_size_of_its_own_fault(fitted):
    alone = fitted.events(sensor_table(5000, 1, STANDING)).iloc[0]
    events = fitted.assess(sensor_table(5000, 1, STANDING, ("T", 2000, 2300, 20))).events
    assert alone["severity"] == pytest.approx(alone["peak_score"] / fitted.offset_)
    assert events["severity"][0] < 2 * alone["severity"] < events["severity"][1] / 4
    sizes = events["sentence"].str.extract(r"runs (\S+) higher")[0].astype(float)
    assert sizes.tolist() == pytest.approx([1, 21], rel=0.05)


def test_a_slow_drift_of_another_channel_is_not_taken_into_the_standing_alarm(fitted):
    events = found(fitted, STANDING, ("flow", 1000, None, np.linspace(0, 0.5, 4000)))
    assert [name for name, _, _ in events] == ["T", "flow"]


def test_a_fault_that_recovers_under_another_ends_and_can_return(fitted):
    faults = ("T", 300, 2500, 1), ("flow", 1500, None, 1), ("T", 4000, None, 1)
    expected = [("T", near(300), near(2500, 450)), ("flow", near(1500), 4999)]
    assert found(fitted, *faults) == [*expected, ("T", near(4000), 4999)]


def test_what_is_left_after_a_recovery_is_described_and_is_not_new(fitted):
    job = Job(fitted, sensor_table(5000, 1, ("T", 300, 2200, 5), ("flow", 300, None, 0.4)))
    assert job.run(2000) == [("T", "new")]
    assert job.run(4000) == [("T", "ended"), ("flow", "ongoing")]
    assert job.run(5000) == [("flow", "ongoing")]


@pytest.mark.parametrize("standing", [[], [STANDING]])
def test_short_faults_that_recur_are_separate_events(fitted, standing):
    starts = range(2000, 3000, 150)
    events = found(fitted, *standing, *(("flow", start, start + 20, 2) for start in starts))
    assert [start for name, start, _ in events if name == "flow"] == pytest.approx(starts, abs=12)


def test_statuses_follow_a_fault_from_start_to_end(fitted):
    growth = ("T", 2000, 4000, np.linspace(0, 5, 2000))
    job = Job(fitted, sensor_table(6000, 1, ("T", 300, 4000, 1), growth, ("flow", 1300, 1340, 5)))
    assert job.run(1000) == [("T", "new")]
    assert job.run(2000) == [("T", "ongoing"), ("flow", "new")]
    assert job.run(3900) == [("T", "worse")]
    assert job.run(4100) == [("T", "ongoing")]
    assert job.run(5000) == [("T", "ended")]
    assert job.run(6000) == []


def test_a_fault_and_a_dead_sensor_are_not_new_after_a_gap(fitted):
    log = sensor_table(3000, 1, STANDING, ("p", 500, None, np.nan))
    log.iloc[1500:1600, 2:] = np.nan
    job = Job(fitted, log)
    assert job.run(1400) == [("T", "new"), ("p", "new")]
    job.run(1550)
    assert job.run(3000)[-1] == ("T", "ongoing")


def test_an_event_is_new_when_it_first_passes_the_cut(fitted):
    job = Job(fitted, sensor_table(4000, 1, ("T", 300, None, np.geomspace(0.08, 2, 3700))))
    assert job.assess(1000, min_severity=50).n_minor == 1
    assert job.run(4000, min_severity=50) == [("T", "new")]


def test_a_muted_channel_has_no_events_and_hides_none(fitted):
    job = Job(fitted, sensor_table(3000, 1, ("T", 300, 1800, 9), ("flow", 1200, 1300, 1)))
    assert job.run(1000) == [("T", "new")]
    assert job.run(2000, muted=["T"]) == [("flow", "new")]
    assert job.run(3000) == []


def test_a_job_goes_on_after_a_lesson_and_after_a_refit(monitor):
    log = sensor_table(6000, 1, STANDING, ("flow", 3200, None, 1))
    job = Job(monitor, log)
    assert job.run(2000) == [("T", "new")]
    monitor.learn(log[:2000], 400)
    assert job.run(3000) == [("T", "ended")]
    assert job.run(4500) == [("flow", "new")]
    healthy = sensor_table(5000, 2, ("T", 0, None, 1))
    job.monitor = CepstralMonitor(["feed", "valve"], ["p", "T", "flow"]).fit(healthy)
    assert job.run(6000) == [("flow", "ongoing")]
    job.monitor = CepstralMonitor(["valve", "feed"], ["T", "p"]).fit(sensor_table(1000, 2))
    with pytest.raises(ValueError, match=r"other columns than before \('flow'\)"):
        job.run(6000)


def test_any_cutting_gives_the_events_of_the_whole(monitor):
    monitor.learn(sensor_table(800, 2, ("p", 200, None, 2)), 200, label="leak")
    faults = (
        ("T", 300, 5000, 1),
        ("flow", 2500, None, 1),
        ("p", 1500, 1560, 2),
        ("p", 7000, 7400, 2),
    )
    log = sensor_table(9000, 1, *faults)
    job, cuts = Job(monitor, log), np.sort(np.random.default_rng(0).integers(9000, size=12))
    tables = [job.assess(stop).alarms for _, stop in pairwise([0, *cuts, 9000])]
    events = pd.concat([table for table in tables if len(table)])
    events = events.drop_duplicates("start", keep="last").sort_values("start", ignore_index=True)
    assert events["label"].tolist() == [None, "leak", None, "leak"]
    assert_frame_equal(events, monitor.events(log))
