import json
import pickle
import re
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor, Loop, load_model, save_model
from skcepstrum._cli import main
from skcepstrum._monitor.groups.notes import abridged
from skcepstrum.datasets import make_loop
from skcepstrum.exceptions import DataQualityWarning

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")

INPUTS = ["u0", "u1", "u2", "u3"]


def plant(n_rows, seed):
    """Four units of one input and three outputs, with noise of 0.1."""
    rng, columns = np.random.default_rng(seed), {}
    for unit in range(4):
        u = columns[f"u{unit}"] = lfilter([0.4], [1, -0.9], rng.normal(size=n_rows))
        for name, pole in zip("abc", (0.3, 0.6, 0.8), strict=True):
            y = lfilter([0, 1 - pole], [1, -pole], u)
            columns[f"{name}{unit}"] = y + 0.1 * rng.normal(size=n_rows)
    index = pd.date_range("2024-01-01", periods=n_rows, freq="min", name="time")
    return pd.DataFrame(columns, index).sort_index(axis=1)


def faulty(**offsets):
    log = plant(1200, 1)
    for name, offset in offsets.items():
        log.loc[log.index[600:], name] += offset
    return log


@pytest.fixture(scope="module")
def monitor(small_groups):
    return CepstralMonitor(INPUTS, false_alarm_rate=0.02).fit(plant(4000, 0))


def test_all_groups_share_one_false_alarm_rate(monitor):
    assert len(monitor.engine_.scorer.groups) == 4
    assert 0.002 < np.mean(monitor.predict(plant(20_000, 2)) == -1) < 0.035


@pytest.mark.parametrize("channel", ["b2", "u3"])
def test_a_fault_on_one_tag_is_named_and_sized(monitor, channel):
    assessment = monitor.assess(faulty(**{channel: 1}))
    event = assessment.events.iloc[-1]
    assert event.channels[0] == channel
    size = re.match(rf"{channel} r\w+ (\S+) higher", event.sentence)[1]
    assert float(size) == pytest.approx(1, abs=0.1)
    means = assessment.deviations[650:].mean()
    assert means.to_numpy() == pytest.approx(1.0 * (means.index == channel), abs=0.1)
    assert assessment.cepstra(len(assessment.events) - 1).attrs["channel"][1] == channel[1]
    assert assessment.unfamiliar[:600].mean() < 0.05
    assert assessment.notes == []


def test_faults_in_two_groups_are_both_told(monitor):
    sentence = monitor.assess(faulty(a0=1, c3=1)).events["sentence"].iloc[-1]
    assert "a0" in sentence
    assert "c3" in sentence


def test_a_dead_group_blinds_no_other(monitor):
    log = faulty(b2=1).assign(a0=np.nan, b0=np.nan, c0=np.nan)
    assessment = monitor.assess(log)
    assert assessment.doubts
    assert {"a0", "b2"} <= {names[0] for names in assessment.events["channels"]}


@pytest.mark.parametrize("by", ["channel", ["channel", "kind", "family"]])
def test_contributions_add_up_to_the_score(monitor, by):
    log = faulty(b2=1)
    parts = monitor.explain(log, by=by)
    assert parts.min().min() >= 0
    assert parts.sum(axis=1).to_numpy() == pytest.approx(-monitor.score_samples(log).to_numpy())


def test_a_saved_stream_and_a_saved_model_score_as_the_whole(monitor, tmp_path):
    log, stream = faulty(b2=1), monitor.stream()
    first = stream.update(log[:333])
    rest = pickle.loads(pickle.dumps(stream)).update(log[333:])
    save_model(monitor, tmp_path / "model.joblib")
    scores = load_model(tmp_path / "model.joblib").score_samples(log)
    assert [*first["score"], *rest["score"]] == pytest.approx(scores.tolist())


def test_recalibration_moves_the_threshold_alone(monitor):
    log = plant(4000, 3)
    other = deepcopy(monitor).recalibrate(log, false_alarm_rate=0.1)
    assert other.score_samples(log).equals(monitor.score_samples(log))
    assert np.mean(other.predict(log) == -1) == pytest.approx(0.1, abs=0.02)


def test_there_is_no_single_transformer(monitor):
    with pytest.raises(AttributeError, match="in groups"):
        _ = monitor.transformer_


def test_the_scheduled_job_reports_the_fault(monitor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(monitor, "m.joblib")
    log, codes = faulty(b2=1), []
    for part in log[:500], log[500:]:
        part.to_csv("log.csv")
        flags = "--state state --events events.json --report report.html"
        codes.append(main(f"score m.joblib log.csv {flags}".split()))
    assert codes == [0, 1]
    assert json.loads((tmp_path / "events.json").read_text())[-1]["channels"][0] == "b2"
    assert "b2 runs" in (tmp_path / "report.html").read_text()


def test_a_loop_stays_whole_and_an_idle_input_is_told():
    def with_loop(n_rows, seed, **options):
        log = plant(n_rows, seed).filter(regex="[01]").reset_index(drop=True)
        log["idle"] = np.random.default_rng(seed + 9).normal(size=n_rows)
        return log.join(make_loop(n_rows, random_state=seed, **options))

    monitor = CepstralMonitor(["u0", "u1", "idle"], loops=[Loop("PV", "OP", "SP", "MODE")])
    monitor.fit(with_loop(3000, 0))
    assert any("No output follows 'idle'" in note for note in monitor.notes_)
    log = with_loop(1500, 1, change={"controller_gain": 1.5}, change_start=700)
    assessment = monitor.assess(log)
    assert assessment.events["cause"].iloc[-1] == "controller"
    assert np.mean(assessment.scores[:700] < assessment.offset) < 0.05


def test_notes_of_one_kind_are_counted():
    notes = abridged([*(f"The model is blunt on y{k}." for k in range(10)), "Set aside: a day."])
    assert len(notes) == 4
    assert "y2. The like holds in 7 more" in notes[2]


def test_a_standing_alarm_is_one_event_and_hides_no_other_group(monitor):
    log = plant(5000, 1)
    log.loc[log.index[500:], "b2"] += 3
    log.loc[log.index[3500:4000], "a0"] += 0.5
    events = monitor.events(log)
    assert [names[0] for names in events["channels"]] == ["b2", "a0"]


def test_a_lesson_quiets_its_own_change_alone_until_it_is_forgotten(monitor):
    log, taught = faulty(b2=1), deepcopy(monitor)
    taught.learn(log, log.index[650])
    assert np.mean(taught.predict(log)[900:] == -1) < 0.05
    assert np.mean(taught.predict(faulty(b2=1, c0=1))[900:] == -1) > 0.95
    assert taught.forget(1).score_samples(log).equals(monitor.score_samples(log))


def test_a_taught_fault_is_named(monitor):
    log, later = faulty(b2=1), plant(1200, 5)
    taught = deepcopy(monitor).learn(log, log.index[600], label="leak")
    step = 1.0 * (np.arange(1200) >= 400)
    assert taught.events(later.assign(b2=later["b2"] + step))["label"].iloc[-1] == "leak"
    assert taught.events(later.assign(b1=later["b1"] + step))["label"].isna().all()


def test_coarser_rounding_is_told(monitor):
    with pytest.warns(DataQualityWarning, match="of 'b2' are rounded more coarsely"):
        monitor.score_samples(plant(1200, 1).round({"b2": 0}))
