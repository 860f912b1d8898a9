"""Stops, codes, dead sensors, text states and unusable columns."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcepstrum import CepstralMonitor
from skcepstrum.exceptions import DataQualityWarning
from tests.plants import plant_table

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.CalibrationWarning")
INPUTS = ["valve", "feed"]


def fit(log, inputs=INPUTS, **options):
    return CepstralMonitor(inputs, window_size=32, **options).fit(log)


def plant(n_rows, seed, *stops, **options):
    """A plant far from zero, which cools down in each stop and warms up after it."""
    log = plant_table(n_rows, seed, **options) + 50
    run = pd.Series(1, log.index)
    for start, stop in stops:
        run.iloc[start:stop] = 0
    log[INPUTS] = log[INPUTS].mul(run, axis=0)
    log[["T", "flow"]] = log[["T", "flow"]].sub(50 - 50 * run.ewm(alpha=0.1).mean(), axis=0)
    return log.assign(run=run)


def flagged(monitor, log):
    verdicts = monitor.predict(log)
    return (verdicts == -1).sum() / (verdicts != 0).sum()


def assert_sees_faults(monitor):
    assert flagged(monitor, plant(1500, 8)) < 0.05
    assert flagged(monitor, plant(500, 9, pole=0.55)) > 0.9


def streamed(monitor, log):
    stream, parts = monitor.stream(), []
    cuts = np.sort(np.random.default_rng(0).integers(len(log), size=10))
    for start, stop in pairwise([0, *cuts, len(log)]):
        parts.append(stream.update(log[start:stop])["score"])
        stream = pickle.loads(pickle.dumps(stream))
    return pd.concat(parts)


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("stops", [[(600, 1300)], [(0, 200), (900, 1000), (2300, 2500)]])
def test_a_shut_down_in_training_is_named_and_left_out(stops, noise):
    log = plant(2500, 0, *stops)
    log[INPUTS] += (
        noise * np.random.default_rng(1).normal(size=(2500, 2)) * (log[["run"]] == 0).values
    )
    with pytest.warns(DataQualityWarning, match="shut-down: 2024-03-14"):
        monitor = fit(log.drop(columns="run"))
    assert_sees_faults(monitor)


def test_another_operating_point_is_no_shut_down():
    log = plant_table(2000, 0)
    log.iloc[1500:] += 40
    with pytest.warns(DataQualityWarning, match="Learnt as normal operation, though far"):
        monitor = fit(log)
    assert flagged(monitor, plant_table(500, 1) + 40) < 0.2


def test_a_stop_is_found_among_tags_that_go_on_and_in_deviations_from_a_set_point():
    ambient = np.random.default_rng(0).normal(size=(10, 1500))
    wide = (
        plant(1500, 0, (500, 800))
        .drop(columns="run")
        .assign(**dict(zip("abcdefghij", ambient, strict=True)))
    )
    centred = plant_table(1500, 0)
    centred.iloc[500:800] *= 0.02
    for log in (wide, centred):
        with pytest.warns(
            DataQualityWarning, match="shut-down: 2024-03-14 08:.* to 2024-03-14 13:"
        ):
            fit(log)


@pytest.mark.filterwarnings("ignore:Degenerate data")
def test_rests_that_recur_are_kept():
    log = plant(2400, 0, *[(start, start + 70) for start in range(100, 2400, 240)])
    with pytest.warns(DataQualityWarning, match="rest 10 times, which was learnt as normal"):
        monitor = fit(log.drop(columns="run"))
    assert flagged(monitor, plant(1000, 1, (300, 370), (600, 670))) < 0.1


@pytest.mark.parametrize("code", [-9999, -999.25, 32767, 1e30, 0])
def test_a_run_of_codes_in_training_is_named_and_left_out(code):
    log = plant(2000, 0).drop(columns="run")
    log.iloc[600:1000, 2] = code
    with pytest.warns(DataQualityWarning, match="'T' .*10:00:00 to 2024-03-14 16:39:00"):
        monitor = fit(log)
    assert_sees_faults(monitor)
    if code:
        assert "dead sensor" in monitor.events(log)["kind"].tolist()


def test_codes_that_are_given_equal_empty_cells():
    log = plant_table(1500, 0)
    coded, empty = log.astype({"flow": object}), log.copy()
    coded.iloc[300:340, 2], coded.iloc[700:702, 3], coded.iloc[900, 0] = -1, "Bad", np.inf
    empty.iloc[300:340, 2] = empty.iloc[700:702, 3] = empty.iloc[900, 0] = np.nan
    monitor = fit(coded, missing_values=[-1, "Bad", np.inf])
    assert_allclose(monitor.score_samples(coded), fit(empty).score_samples(empty))


@pytest.mark.parametrize("words", [(0, 1), (False, True), ("Stopped", "RUNNING"), ("Aus", "Ein")])
@pytest.mark.filterwarnings("ignore:Took 'Ein', the commonest state")
def test_no_verdict_while_the_plant_is_stopped_or_settles(words):
    healthy, log = plant(2500, 0, (1000, 1200)), plant(1200, 1, (400, 500))
    for table in (healthy, log):
        table["run"] = [words[flag] for flag in table["run"]]
    monitor = fit(healthy, running="run")
    assert monitor.channels_ == ["valve", "feed", "T", "flow"]
    assessment = monitor.assess(log)
    assert assessment.scores.iloc[400:540].isna().all()
    assert assessment.scores.iloc[700:].notna().all()
    assert assessment.events.empty
    assert assessment.left_out["reason"].tolist() == ["stopped", "settling"]
    assert assessment.left_out.loc[0, ["start", "n_rows"]].tolist() == [log.index[400], 100]
    assert (~assessment.running).sum() == assessment.left_out["n_rows"].sum()
    assert_allclose(streamed(monitor, log), assessment.scores)


def test_skipped_periods_are_as_good_as_absent():
    log = plant_table(3500, 0).tz_localize("Asia/Tokyo")
    spoilt = log.copy()
    spoilt.loc["2024-03-15"] *= 3
    monitor = fit(spoilt, skip=[("2024-03-15", "2024-03-15")])
    assert monitor.offset_ == pytest.approx(fit(log[log.index.day != 15]).offset_)
    assert monitor.assess(spoilt).left_out[["n_rows", "reason"]].values.tolist() == [
        [1440, "skipped"]
    ]


def test_skipped_row_numbers_do_not_blind_later_logs():
    log = plant_table(1500, 0).to_numpy()
    assert fit(log, [0, 1], skip=[(200, 300)]).assess(log).running.all()


def test_a_dead_sensor_is_an_event(monitor):
    log = plant_table(1000, 2)
    log.iloc[200:205, 2] = log.iloc[600:, 3] = np.nan
    (event,) = monitor.events(log).itertuples()
    assert (event.channels, event.kind, event.n_rows) == (["flow"], "dead sensor", 400)
    assert (event.start, event.end) == (log.index[600], log.index[-1])
    stream = monitor.stream()
    stream.update(log[:605])
    assert stream.dead_sensors == []
    stream.update(log[605:606])
    assert stream.dead_sensors == ["flow"]


@pytest.mark.parametrize("states", [["Open", "Closed"], ["Low", "High", "Off"]])
@pytest.mark.filterwarnings("ignore:Degenerate data")
def test_text_states_drive_the_plant_and_an_unseen_one_is_named(states):
    def switched(n_rows, seed):
        log = plant_table(n_rows, seed)
        which = np.random.default_rng(seed).integers(len(states), size=n_rows // 5).repeat(5)
        return log.assign(mode=np.take(states, which), flow=log["flow"] + np.take([0, 9, 3], which))

    monitor, log = fit(switched(2500, 0), [*INPUTS, "mode"]), switched(800, 1)
    assert monitor.n_inputs_ == 1 + len(states)
    assert flagged(monitor, log.assign(mode=log["mode"].str.upper())) < 0.05
    assert flagged(monitor, log.assign(mode=log["mode"].to_numpy()[::-1])) > 0.9
    log.loc[log.index[400:402], "mode"] = "Purge"
    with pytest.warns(DataQualityWarning, match="'mode' holds 'Purge'"):
        assessment = monitor.assess(log)
    assert assessment.scores.iloc[400:402].isna().all()
    assert assessment.events[["channels", "kind"]].values.tolist() == [[["mode"], "unseen state"]]


def test_an_export_with_fewer_decimals_is_named(monitor):
    log = plant_table(300, 1)
    monitor.predict(log.round(2))
    with pytest.warns(DataQualityWarning, match="'flow' are rounded more coarsely"):
        monitor.predict(log.round({"flow": 0}))


@pytest.mark.filterwarnings(
    "ignore:The log is uneven", "ignore:Degenerate data", "ignore:The model is blunt"
)
def test_a_value_held_for_longer_than_a_window_is_no_stuck_sensor():
    def with_analyser(n_rows, seed):
        log = plant_table(n_rows, seed)
        return log.assign(lab=log["T"].rolling(20, min_periods=1).mean()[7::50])

    assessment = fit(with_analyser(4000, 0)).assess(with_analyser(2000, 1))
    assert assessment.coverage > 0.95
    assert (assessment.scores < assessment.offset).mean() < 0.05
    assert "dead sensor" not in assessment.events["kind"].tolist()


@pytest.mark.filterwarnings("ignore:The log is uneven")
def test_stops_gaps_and_slow_tags_together_stream_as_in_batch():
    def uneven(log):
        log = log.assign(T=log["T"][::4], run=log["run"].mask(log["run"].diff() == 0))
        return log.drop(index=log.index[801:902])

    monitor = fit(uneven(plant(2500, 0, (1500, 1600))), running="run")
    log = uneven(plant(1200, 1, (300, 400)))
    assessment = monitor.assess(log)
    assert assessment.left_out["reason"].tolist() == ["stopped", "settling"]
    assert assessment.events.empty
    assert assessment.scores.iloc[801:805].isna().all()
    assert_allclose(streamed(monitor, log), assessment.scores)


def test_unusable_columns_are_left_out_with_one_note():
    log = plant_table(1500, 0)
    extra = log.assign(
        spare=np.nan, dead=-9999, remark="ok", utc=log.index, unix=1.7e9 + 60 * np.arange(1500)
    )
    with pytest.warns(
        DataQualityWarning, match="'spare', 'dead'.*'remark'.*'utc', 'unix'"
    ) as caught:
        monitor = fit(extra)
    assert sum(warning.category is DataQualityWarning for warning in caught) == 1
    assert monitor.channels_ == log.columns.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": ("2024-03-14", "2024-03-15")}, "list of .start, end. pairs"),
        ({"skip": [(3, 5)]}, "times, not numbers"),
        ({"skip": [(None, None)]}, "No row is left"),
        ({"running": "pump"}, "no column 'pump'"),
        ({"missing_values": [None]}, "numbers or texts"),
        ({"period": "soon"}, "period must be"),
        ({"period": "1us"}, "Use a longer period"),
        ({"window_size": 10**8}, "at most 1,000,000"),
        ({"window_size": 10**6}, "give 0 windows"),
        ({"step": 10**20}, "at most 1,000,000"),
        ({"max_gap": 10**9}, "at most 10,000"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        CepstralMonitor(**options).fit(plant_table(500, 0))


@pytest.mark.filterwarnings("ignore:The log is uneven", "ignore:Degenerate data")
@pytest.mark.parametrize("kind", ["by exception", "two rates", "staggered"])
def test_uneven_logs_are_watched_on_a_grid(kind):
    def uneven(n_rows, seed, bias=0):
        log = plant_table(n_rows, seed)
        log["flow"] += bias
        if kind == "by exception":
            log = (log / 1.5).round()
            return log.mask(log.diff() == 0).dropna(how="all")
        if kind == "two rates":
            return log.assign(T=log["T"][::3])
        return pd.concat([log[INPUTS], log[["T", "flow"]].shift(20, "s")], axis=1, sort=True)

    monitor, log = fit(uneven(2500, 0)), uneven(1000, 1)
    assert monitor.sampling_period_ == pd.Timedelta("1min")
    assessment = monitor.assess(log)
    assert assessment.coverage > 0.9
    assert assessment.events.empty
    assert flagged(monitor, log) < 0.05
    assert_allclose(streamed(monitor, log), assessment.scores)
    assert monitor.events(uneven(400, 2, bias=3))["channels"].tolist() == [["flow"]]
    log.loc[log.index[len(log) // 2] :, "T"] = np.nan
    assert monitor.events(log)[["channels", "kind"]].values.tolist() == [[["T"], "dead sensor"]]


@pytest.mark.filterwarnings("ignore:The log is uneven")
def test_the_held_value_of_a_dying_sensor_is_no_event_of_its_own():
    def on_change(n_rows, seed):
        """A valve moves every 10 rows, and the flow is reported only then."""
        noise = plant_table(n_rows, seed)
        valve = noise["valve"][::10]
        log = pd.DataFrame({"valve": valve.reindex(noise.index).ffill(), "flow": valve})
        return log + 0.01 * noise[["feed", "T"]].to_numpy()

    log = on_change(1000, 1)
    log.iloc[500:, 1] = np.nan
    assert fit(on_change(3000, 0), ["valve"]).events(log)["kind"].tolist() == ["dead sensor"]


def test_a_mild_fault_is_an_event_although_stops_cut_it_shorter_than_a_window():
    def with_stops(n_rows, seed):
        return plant_table(n_rows, seed).assign(run=np.arange(n_rows) % 150 < 140)

    monitor = CepstralMonitor(INPUTS, window_size=64, running="run").fit(with_stops(6000, 0))
    log = with_stops(1500, 1)
    log["T"] += 0.35
    assert len(monitor.events(log)) >= 8
