import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor, Loop, load_model, save_model
from skcepstrum.datasets import make_loop
from skcepstrum.exceptions import DataQualityWarning

LOOP = Loop(pv="PV", op="OP", sp="SP", auto="MODE")


@pytest.fixture(scope="module")
def monitor():
    return CepstralMonitor(loops=[LOOP]).fit(make_loop(6000, random_state=0))


def changed(n_rows=2500, **change):
    return make_loop(n_rows, change=change, change_start=500, random_state=1)


def flagged(monitor, log):
    return np.mean(monitor.predict(log) == -1)


def longest(monitor, log):
    events = monitor.assess(log).events
    return events.iloc[events["n_rows"].argmax()]


@pytest.mark.parametrize("change", [{}, {"moves": 6}, {"moves": 40}, {"moves": 0}, {"manual": 1}])
def test_moves_manual_spells_and_saturation_are_no_faults(monitor, change):
    log = changed(**change)
    assert (log["OP"].max() == 100) == (change == {"moves": 40})
    assert flagged(monitor, log) < 0.02
    assert monitor.assess(log).coverage > 0.95


@pytest.mark.parametrize(
    ("change", "cause", "words", "sizes"),
    [
        ({"gain": 0.7}, "plant", r"process gain from (\S+) to (\S+)\.", (1.2, 0.7)),
        ({"time_constant": 24}, "plant", r"time constant from (\S+) .* to (\S+)", (12, 24)),
        ({"dead_time": 7}, "plant", r"dead time from (\S+) .* to (\S+)", (3, 7)),
        ({"controller_gain": 1.5}, "controller", r"its gain from (\S+) to (\S+)\.", (1, 1.5)),
        ({"integral_time": 24}, "controller", r"integral time from (\S+) .* to (\S+)", (12, 24)),
        ({"stick_band": 2}, "valve", r"stick band of about (\S+) .* period of", (2,)),
        ({"load": 1.5}, "disturbance", r"strays (\S+) times", (3,)),
        ({"oscillation": 1}, "disturbance", r"period of (\S+)", (60,)),
        ({"noise": 0.4}, "sensor", r"deviation of (\S+)\.", (0.4,)),
    ],
)
def test_a_change_is_named_and_measured(monitor, change, cause, words, sizes):
    event = longest(monitor, changed(3500, **change))
    assert event["cause"] == cause
    assert event["start"] >= 500
    assert event["n_rows"] > 1500
    found = re.search(words, event["sentence"]).groups()
    assert [float(size) for size in found] == pytest.approx(sizes, rel=0.2)


def test_a_frozen_sensor_is_named(monitor):
    log = make_loop(900, set_point="constant", random_state=1)
    log.loc[500:, ["PV", "OP"]] = 50, log["OP"][499]
    assert longest(monitor, log)["cause"] == "sensor"


def test_a_slow_change_that_the_controller_hides_is_flagged(monitor):
    log = changed()
    log["OP"] += np.linspace(0, 10, len(log))
    event = longest(monitor, log)
    assert event["cause"] is None
    assert "higher than in training to hold PV in place" in event["sentence"]


@pytest.mark.parametrize("spike", [10, 1e12])
def test_the_alarm_ends_soon_after_a_spike(monitor, spike):
    log = changed()
    log.loc[1000, "PV"] += spike
    event = longest(monitor, log)
    assert 1000 <= event["start"] < event["end"] < 1500
    assert event["cause"] == "sensor"


def test_noise_in_manual_is_the_sensors(monitor):
    assert longest(monitor, changed(manual=1, noise=0.4))["cause"] == "sensor"


def test_the_plants_own_cepstrum_is_that_of_its_pole(monitor):
    assessment = monitor.assess(changed(time_constant=4))
    cepstra, k = assessment.cepstra(assessment.events["n_rows"].argmax()), np.arange(1, 13)
    for name, lag in (("before", 12), ("after", 4)):
        assert cepstra.loc[1:, name].to_numpy() == pytest.approx(np.exp(-k / lag) / k, abs=0.06)


def test_a_stream_and_a_saved_model_score_as_the_whole_log(monitor, tmp_path):
    log = changed(3200, gain=0.7).drop(index=[*range(900, 903), *range(1500, 1600)])
    log.index = pd.to_datetime(log.index, unit="s")
    log.iloc[::97, 1] = np.nan
    train = make_loop(3000, random_state=0)
    timed = CepstralMonitor(loops=[LOOP]).fit(train.set_axis(pd.to_datetime(train.index, unit="s")))
    save_model(timed, tmp_path / "loop.model")
    stream, scores = load_model(tmp_path / "loop.model").stream(), []
    for rows in np.split(np.arange(len(log)), [1, 5, 98, 901, 1497, 2800, 2801, 2950]):
        scores.append(stream.update(log.iloc[rows])["score"])
        stream = pickle.loads(pickle.dumps(stream))
    expected = timed.score_samples(log)
    assert expected.count() > 0.95 * len(log)
    assert pd.concat(scores).to_numpy() == pytest.approx(expected.to_numpy(), 1e-5, nan_ok=True)
    assert timed.explain(log).sum(axis=1, min_count=1).to_numpy() == pytest.approx(
        -expected.to_numpy(), nan_ok=True
    )


def test_a_higher_rate_lowers_the_threshold(monitor):
    copy = pickle.loads(pickle.dumps(monitor))
    assert copy.recalibrate(false_alarm_rate=0.1).offset_ > monitor.offset_
    assert flagged(copy.recalibrate(changed()), changed()) == pytest.approx(0.1, abs=0.05)


def test_one_loop_of_two_is_named_beside_an_ordinary_output():
    def plant(seed, **change):
        other = make_loop(2500, random_state=seed + 10).add_suffix("2")
        log = make_loop(2500, change=change, change_start=500, random_state=seed).join(other)
        feed, noise = np.random.default_rng(seed + 20).normal(size=(2, 2500))
        return log.assign(
            feed=feed, heat=lfilter([0.3], [1, -0.7], feed + log["PV"] - 50) + noise / 9
        )

    loops = [Loop("PV2", "OP2", "SP2"), Loop("PV", "OP", "SP")]
    monitor = CepstralMonitor(["feed"], ["heat"], loops=loops).fit(plant(0))
    assert flagged(monitor, plant(1)) < 0.05
    event = longest(monitor, plant(1, controller_gain=1.5))
    assert (event["cause"], event["channels"][0]) == ("controller", "OP")
    assert event["sentence"].startswith("In the loop of PV,")
    log = plant(1)
    log.loc[1500:, "heat"] += 2
    event = longest(monitor, log)
    assert event["cause"] is None
    assert re.match(r"heat (runs|jumps) (1\.9|2)", event["sentence"])


def test_fit_says_what_cannot_be_seen():
    with pytest.warns(DataQualityWarning, match="set-point of 'PV' moves too little"):
        blind = CepstralMonitor(loops=[LOOP]).fit(
            make_loop(3000, set_point="constant", random_state=0)
        )
    assert flagged(blind, changed()) < 0.02
    assert (blind.predict(changed(manual=1))[600:] == 0).all()
    with pytest.warns(DataQualityWarning, match="slower than its controller"):
        CepstralMonitor(loops=[LOOP]).fit(make_loop(12_000, random_state=0)[::4])


@pytest.mark.parametrize(
    ("columns", "message"), [({"MODE": "MAN"}, "rows in automatic"), ({"OP": 40.0}, "never moves")]
)
def test_a_loop_that_cannot_be_learnt_is_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        CepstralMonitor(loops=[LOOP]).fit(changed(600).assign(**columns))


def test_an_undeclared_loop_draws_a_warning_and_is_still_watched():
    log = make_loop(
        5000, set_point="constant", change={"stick_band": 4}, change_start=4000, random_state=0
    )
    with pytest.warns(DataQualityWarning, match=r"feedback.*loops=\[Loop"):
        monitor = CepstralMonitor(["OP"], ["PV"], max_contamination=0).fit(log[:3000])
    assert flagged(monitor, log[3000:4000]) < 0.05
    assert flagged(monitor, log[4300:]) > 0.8


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.DataQualityWarning")
def test_real_loops_are_quiet_until_a_sine_is_added(shared_data):
    table, shares = pd.read_csv(shared_data / "real_loops.csv.gz").query("stiction == 0"), []
    for _, records in table.groupby("loop"):
        log = records[["SP", "PV", "OP"]][:750]
        monitor, test = CepstralMonitor(loops=[Loop("PV", "OP", "SP")]).fit(log[:500]), log[500:]
        sine = 2 * (log["SP"] - log["PV"]).std() * np.sin(np.arange(250) / 5)
        shares.append([flagged(monitor, test), flagged(monitor, test.assign(PV=test["PV"] + sine))])
    false_alarms, detected = np.mean(shares, axis=0)
    assert false_alarms < 0.05
    assert detected > 0.8


def test_a_set_point_that_differs_only_between_logs_is_no_excitation():
    def day(seed, level):
        log = make_loop(500, set_point="constant", random_state=seed)
        return log.assign(SP=log["SP"] + level, PV=log["PV"] + level, OP=log["OP"] + level / 1.2)

    with pytest.warns(DataQualityWarning, match="set-point of 'PV' moves too little"):
        monitor = CepstralMonitor(loops=[LOOP]).fit([*map(day, range(6), [-3, 2, 0, 4, -1, 3])])
    assert flagged(monitor, make_loop(1500, random_state=20)) < 0.05


def test_a_gross_fault_does_not_wait_for_the_step(monitor):
    log = make_loop(603, random_state=3)
    log.loc[601:, "PV"] += 50
    stream = monitor.stream()
    stream.update(log[:598])
    alarms = [stream.update(log[row : row + 1])["alarm"].item() for row in range(598, 603)]
    assert alarms == (monitor.predict(log)[598:] == -1).tolist() == [False] * 3 + [True] * 2


@pytest.mark.parametrize(
    ("column", "size", "n_rows"), [("PV", 10, 1), ("OP", 50, 2), ("SP", 50, 1)]
)
def test_wild_cells_in_training_cost_nothing(column, size, n_rows):
    log = make_loop(3000, random_state=0)
    log.loc[1000 : 999 + n_rows, column] += size
    with pytest.warns(DataQualityWarning, match="1 lone spike"):
        monitor = CepstralMonitor(loops=[LOOP]).fit(log)
    assert flagged(monitor, make_loop(2000, random_state=2)) < 0.03
    assert flagged(monitor, make_loop(2000, change={"gain": 0.7}, random_state=2)) > 0.7


def test_a_controller_that_dropouts_hide_is_not_called_healthy(monitor):
    log = changed(controller_gain=2)
    assert not monitor.assess(log).doubts
    log.loc[log.index % 4 == 0, "SP"] = np.nan
    assert "the controller of 'PV'" in monitor.assess(log).doubts[0]
