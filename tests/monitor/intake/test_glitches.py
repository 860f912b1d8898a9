"""Glitches in a training log are left out and named; the plant's own peaks are kept."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor
from skcepstrum._monitor.intake.glitches import find_glitches
from skcepstrum.exceptions import DataQualityWarning
from tests.plants import plant_log, plant_table

N_ROWS = 3000


def glitches(*logs, n_inputs=2, turns=None, watched=None):
    watched = np.ones(sum(map(len, logs)), dtype=bool) if watched is None else watched
    found = find_glitches(logs, watched, range(logs[0].shape[1]), n_inputs, turns or {})
    return {channel: rows.tolist() for channel, rows in found.items()}


@pytest.mark.parametrize("channel", [0, 3])
@pytest.mark.parametrize(
    "spans",
    [
        [[700, 700]],
        [[0, 1], [2997, 2999]],
        [[500, 500], [502, 502], [505, 508]],
        [[0, 19], [1000, 1059], [2980, 2999]],
        [[row, row] for row in range(7, N_ROWS, 15)],
    ],
)
def test_a_reset_value_is_found_wherever_it_lies(channel, spans):
    log = plant_log(N_ROWS, 0)
    for first, last in spans:
        log[first : last + 1, channel] = 85
    assert glitches(log) == {channel: spans}


def test_rows_that_a_logger_lost_are_no_shared_peaks():
    log = plant_log(N_ROWS, 0) + 50
    log[100::200] = 0
    assert glitches(log) == {k: [[row, row] for row in range(100, N_ROWS, 200)] for k in range(4)}


def test_each_log_has_its_own_ends_and_a_slow_tag_its_own_readings():
    first, second = plant_log(1000, 0), plant_log(1000, 1) + 100
    first[-1, 2] = second[500, 3] = -70
    second[np.arange(1000) % 10 > 0, 3] = np.nan
    assert glitches(first, second) == {2: [[999, 999]], 3: [[1500, 1500]]}


def test_a_counter_may_reset_and_an_angle_wrap():
    rng = np.random.default_rng(0)
    log = np.column_stack(
        [rng.normal(10, 0.1, N_ROWS).cumsum() % 5000, rng.normal(6, 2, N_ROWS) % 360]
    )
    options = {"n_inputs": 0, "turns": {0: 0, 1: 360}}
    assert glitches(log, **options) == {}
    log[700, 0] += 20
    log[900, 1] = 186
    assert glitches(log, **options) == {0: [[700, 700]], 1: [[900, 900]]}


def test_the_plants_own_moves_are_kept():
    rng = np.random.default_rng(0)
    kicks = 100.0 * (np.arange(N_ROWS) % 400 == 200)
    holds = rng.permutation(np.append(rng.integers(100, 500, 30), [2, 3, 4]))
    own = {
        "a dose": kicks,
        "its late and slow answer": lfilter([0] * 30 + [0.2], [1, -0.97], kicks),
        "a kick that dies away": lfilter([1], [1, -0.8], np.roll(kicks, 150)),
        "steps, some brief": 100 * (np.arange(33) % 2).repeat(holds)[:N_ROWS],
        "a square wave": 100 * (np.arange(N_ROWS) % 330 > 290),
    }
    log = np.column_stack([*own.values()]) + rng.normal(size=(N_ROWS, len(own)))
    assert glitches(np.column_stack([log, np.roll(kicks, 77) > 0]), n_inputs=1) == {}


def test_a_resting_set_point_has_glitches_and_a_flag_has_none():
    log = np.tile([50.0, 50, 1], (N_ROWS, 1))
    log[1000:1030, 1] = 55
    log[[300, 600, 900], [0, 1, 2]] = 0
    assert glitches(log) == {0: [[300, 300]], 1: [[600, 600]]}


def test_heavy_tails_are_seldom_taken_for_glitches():
    log = np.random.default_rng(0).standard_t(3, (N_ROWS, 40))
    assert sum(map(len, glitches(log).values())) < 40  # under one in a channel's 3,000 readings


def test_a_brief_stop_is_no_glitch():
    log, watched = plant_log(N_ROWS, 0), np.ones(N_ROWS, dtype=bool)
    log[700:703, 2], watched[700:703] = -60, False
    assert glitches(log, watched=watched) == {}


def test_a_fit_is_that_of_a_log_with_empty_cells():
    rng = np.random.default_rng(0)
    log = plant_table(1500, 0).assign(
        total=rng.uniform(1, 2, 1500).cumsum(), vane=rng.normal(20, 5, 1500)
    )
    dirty, blank = log.copy(), log.copy()
    for row, name, value in [
        (90, "valve", 85),
        (300, "T", 85),
        (500, "total", 0),
        (9, "vane", 200),
    ]:
        dirty.loc[log.index[row], name], blank.loc[log.index[row], name] = value, np.nan
    roles = {"inputs": ["valve", "feed"], "counters": ["total"], "angles": ["vane"]}
    given = dirty.copy()
    with pytest.warns(DataQualityWarning, match="1 lone spike in 'T', at 2024-03-14 05:00:00;"):
        screened = CepstralMonitor(**roles).fit(given)
    pd.testing.assert_frame_equal(given, dirty)
    plain = CepstralMonitor(**roles).fit(blank)
    assert screened.decision_function(log).equals(plain.decision_function(log))
    with pytest.warns(DataQualityWarning, match="Set aside as glitches"):
        assert screened.recalibrate(dirty).offset_ == plain.recalibrate(blank).offset_


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")
def test_the_advice_to_keep_them_works():
    log = plant_log(600, 0)
    log[300, 2] = 85
    assert "glitches" not in "".join(CepstralMonitor([0, 1], max_contamination=0).fit(log).notes_)


@pytest.mark.parametrize("n_rows", [1500, 1530])
def test_a_fault_in_the_last_rows_is_set_aside(n_rows):
    log = plant_log(n_rows, 0)
    log[-20:, 2] += 6
    with pytest.warns(DataQualityWarning, match=rf"Set aside as faulty.* to {n_rows - 1}\."):
        CepstralMonitor([0, 1]).fit(log)


def test_shared_peaks_are_healthy_and_hide_no_lone_one():
    rng = np.random.default_rng(3)
    common = lfilter([1], [1, -0.7], rng.normal(size=N_ROWS))
    common[rng.choice(2000, 20)] += rng.uniform(12, 20, 20)
    common[2200] += 15
    log = common[:, None] + 0.2 * rng.normal(size=(N_ROWS, 3))
    log[2600, 1] += 15
    monitor = CepstralMonitor().fit(log[:2000])
    assert "glitches" not in "".join(monitor.notes_)
    events = monitor.events(log[2000:])
    assert (events["start"].tolist(), events["channels"][0][0]) == ([600], "1")
