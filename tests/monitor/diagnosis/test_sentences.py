"""Each kind of fault, of known size, is named with that size and on the right channel."""

import re

import numpy as np
import pandas as pd
import pytest

from skcepstrum import CepstralMonitor
from skcepstrum._monitor.diagnosis.sentences import listed, number
from skcepstrum.datasets import make_reactor
from skcepstrum.exceptions import DataQualityWarning
from tests.monitor.diagnosis.random_plants import random_plant, with_fault
from tests.plants import plant_table

NUMBER = r"([\d.]+)"


@pytest.fixture(scope="module")
def plant():
    log = random_plant(0, 5400)
    return CepstralMonitor(["u0", "u1", "u2"]).fit(log[:4000]), log[4000:]


def longest(assessment):
    return assessment.events.loc[assessment.events["n_rows"].idxmax()]


def size_in(sentence, pattern):
    match = re.search(pattern.format(NUMBER), sentence)
    assert match, sentence
    return float(match[1].rstrip("."))


@pytest.mark.parametrize("channel", ["u1", "y2"])
@pytest.mark.parametrize(
    ("kind", "size", "pattern"),
    [
        ("offset", 2, "{} higher .* offset"),
        ("offset", -1, "{} lower .* offset"),
        ("drift", 3, r"drifts, and by the end \w+ {} higher"),
        ("gain", 1.5, "moves {} times as much"),
        ("gain", 0.6, "moves {} times as much"),
        ("noise", 0.5, "noise of standard deviation {}"),
        ("lag", 4, "responds slower .* lag of {} samples"),
        ("oscillation", 17, "period of {} samples"),
    ],
)
def test_a_sensor_fault_is_named_first_and_sized(plant, channel, kind, size, pattern):
    monitor, log = plant
    event = longest(monitor.assess(with_fault(log, channel, kind, size)))
    assert event.channels[0] == event.sentence.split()[0] == channel
    assert size_in(event.sentence, pattern) == pytest.approx(abs(size), rel=0.12)
    assert event.sentence.endswith(".")
    assert ". " not in event.sentence


@pytest.mark.parametrize("channel", ["u0", "y1"])
def test_a_stuck_sensor_is_named_with_its_value(plant, channel):
    monitor, log = plant
    event = longest(monitor.assess(with_fault(log, channel, "stuck", 0)))
    value = size_in(event.sentence, channel + " is stuck at {}")
    assert (event.channels[0], value) == (channel, pytest.approx(log[channel].iloc[600], 1e-5))


def test_the_monitors_events_are_the_assessments_without_the_words(plant):
    monitor, log = plant
    faulty = with_fault(log, "u2", "offset", 2)
    events, explained = monitor.events(faulty), monitor.assess(faulty).events
    assert list(explained) == [
        *list(events)[:7],
        "sentence",
        "unfamiliar",
        "cause",
        "label",
        "severity",
    ]
    assert events.shape[1] == 9
    pd.testing.assert_frame_equal(events, explained[list(events)])


@pytest.mark.parametrize(
    "options", [{"pole": 0.98, "n_outputs": 2}, {"curve": 0.5, "n_inputs": 2}, {"control": 0.7}]
)
def test_biased_and_stuck_sensors_are_isolated_on_other_plants(options):
    log = random_plant(7, 4000, **options)
    monitor = CepstralMonitor([name for name in log if "u" in name]).fit(log[:3000])
    right = []
    for channel in log:
        for kind in ("offset", "stuck"):
            events = monitor.events(with_fault(log[3000:], channel, kind, 1.5, slice(300, 800)))
            right += [events.channels[events.n_rows.idxmax()][0] == channel] if len(events) else []
    assert len(right) >= 1.5 * log.shape[1]
    assert np.mean(right) >= 0.9


def test_changes_of_the_plant_itself_are_sized(monitor):
    healthy = plant_table(1500, 1)
    slower = pd.concat([healthy[:500], plant_table(1500, 1, pole=0.85)[500:]])
    sentence = longest(monitor.assess(slower)).sentence
    # A pole at a delays by a / (1 - a) on average, and has the gain 1 / (1 - a).
    assert size_in(sentence, "T responds slower .* lag of {}") == pytest.approx(10 / 3, rel=0.15)
    assert size_in(sentence, r"min\) and {} times the gain") == pytest.approx(2, rel=0.1)

    noisy = healthy.copy()
    noisy.iloc[500:, 3] += 0.3 * np.sqrt(8) * np.random.default_rng(5).normal(size=1000)
    sentence = longest(monitor.assess(noisy)).sentence
    assert size_in(sentence, "flow is {} times as noisy") == pytest.approx(3, rel=0.15)


def test_the_input_that_holds_an_output_is_named():
    log = make_reactor(4000, fault_start=3300, ramp_minutes=0, random_state=0)
    assessment = CepstralMonitor(["T_j", "q"]).fit(log[:3000]).assess(log[3000:])
    event, moved = longest(assessment), log["T_j"][3300:].mean() - log["T_j"][:3000].mean()
    assert size_in(event.sentence, "T_j runs {} lower .* to hold T") == pytest.approx(-moved, 0.1)
    assert event.channels[:2] == ["T_j", "T"]
    deviations = assessment.deviations[-400:].mean()
    assert deviations["T_j"] == pytest.approx(moved, rel=0.1)
    assert abs(deviations["T"]) < 0.05
    assert "undefined" in assessment.notes[0]


def test_an_input_that_has_not_moved_is_not_blamed_for_fouling():
    options = {"closed_loop": False, "excitation": 2, "fault_start": 3300, "ramp_minutes": 0}
    log = make_reactor(4000, random_state=0, **options)
    assessment = CepstralMonitor(["T_j", "q"]).fit(log[:3000]).assess(log[3000:])
    moved = log["T"][3300:].mean() - log["T"][:3000].mean()
    sentence = longest(assessment).sentence
    assert size_in(sentence, "^T runs {} higher") == pytest.approx(moved, rel=0.1)
    assert assessment.notes == []


def test_dead_sensors_and_unseen_states_have_sentences():
    log = plant_table(3000, 0).assign(mode=np.tile(np.repeat(["A", "B"], 10), 150))
    monitor = CepstralMonitor(["valve", "feed", "mode"]).fit(log[:2000])
    later = log[2000:].copy()
    later.iloc[100:160, 2], later.iloc[500:530, 4] = np.nan, "C"
    with pytest.warns(DataQualityWarning, match="holds 'C'"):
        assessment = monitor.assess(later)
    events = assessment.events.set_index("kind")
    assert events.sentence["dead sensor"].startswith("T gives no readings for 60 samples (60 min)")
    assert re.match("mode is in a state .* 30 samples", events.sentence["unseen state"])
    assert events.unfamiliar["unseen state"]
    for position in range(len(events)):
        assert assessment.cepstra(position).shape == (12, 3)


def test_numbers_and_lists_read_plainly():
    assert [number(x) for x in (2.004, 0.000123456, 123456.0)] == ["2", "0.000123", "123000"]
    assert [listed("abcdefg"[:n]) for n in (1, 3, 7)] == [
        "a",
        "a, b and c",
        "a, b, c, d and 3 others",
    ]


def test_a_biased_input_is_found_among_dropouts(monitor):
    log = with_fault(plant_table(1200, 1), "valve", "offset", 2)
    event = longest(monitor.assess(log.mask(np.random.default_rng(0).random(log.shape) < 0.1)))
    assert size_in(event.sentence, "^valve reads {} higher") == pytest.approx(2, rel=0.1)


def test_a_frozen_log_names_every_channel(monitor):
    log = plant_table(1000, 1)
    log.iloc[600:] = log.iloc[600].to_numpy()
    sentence = longest(monitor.assess(log)).sentence
    assert "stuck" in sentence
    assert all(name in sentence for name in log)
