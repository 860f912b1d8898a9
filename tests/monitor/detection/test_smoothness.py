"""A small change in the training data makes a small change in what is detected."""

import pickle
import re
from copy import deepcopy

import numpy as np
import pytest
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor
from skcepstrum._monitor.detection import reference
from skcepstrum._numerics import tuning
from skcepstrum.exceptions import DataQualityWarning

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.CalibrationWarning")
blunts_its_own_channel = pytest.mark.filterwarnings("ignore:The model is blunt")


def plant(n_rows, seed, wander=0, freedom=1e6):
    """An input, a steady output, and one that may wander and have heavy tails; noise is 1."""
    rng = np.random.default_rng(seed)
    u, a, slow = rng.normal(size=(3, n_rows))
    b = rng.standard_t(freedom, n_rows) + wander * lfilter([0.063], [1, -0.998], slow)
    return np.column_stack([u, a + lfilter([0, 1], [1, -0.5], u), b + lfilter([0, 1], [1, 0.3], u)])


def fitted(log, **options):
    return CepstralMonitor([0], **options).fit(log)


def flagged(monitor, log, offsets=(0, 0, 0)):
    return np.mean(monitor.predict(log + offsets)[400:] == -1)


def excess(monitor, log, offsets):
    """The median score over the threshold, which unlike a share of rows never saturates."""
    return np.median(monitor.score_samples(log + offsets)[400:]) / monitor.offset_


FRESH = plant(4000, 9)


@pytest.fixture(scope="module")
def steady():
    return fitted(plant(4096, 0))


@pytest.mark.parametrize("n_rows", [512, 1024, 1088, 2048, 4096])
def test_one_more_row_changes_little(n_rows):
    log = plant(n_rows, 1)
    before, after = (excess(fitted(x), FRESH, (0, 1, 0)) for x in (log[:-1], log))
    assert after == pytest.approx(before, rel=0.25)


def test_one_cell_changes_little():
    def with_spike(size):
        log = plant(3000, 1)
        log[1500, 2] += size
        return excess(fitted(log), FRESH, (0, 1, 0))

    scores = [with_spike(size) for size in range(4, 16, 2)]
    assert scores[1:] == pytest.approx(scores[:-1], rel=0.2)


@pytest.mark.filterwarnings("ignore:Set aside")
@blunts_its_own_channel
def test_one_channel_with_heavy_tails_or_wander_does_not_blunt_another(steady):
    usual = excess(steady, FRESH, (0, 1.5, 0))
    for trouble in [{"freedom": 10}, {"freedom": 5}, {"freedom": 3}, {"wander": 3}]:
        monitor, fresh = fitted(plant(4096, 0, **trouble)), plant(4000, 9, **trouble)
        assert flagged(monitor, fresh, (0, 1.5, 0)) > 0.95
        assert excess(monitor, fresh, (0, 1.5, 0)) > usual / 3


def test_a_dead_channel_does_not_blunt_another(steady):
    alive, dead = (excess(steady, FRESH, (0, 1, other)) for other in (0, np.nan))
    assert dead == pytest.approx(alive, rel=0.15)


def test_a_higher_rate_never_gives_fewer_alarms(steady):
    monitor, rates = deepcopy(steady), np.geomspace(1e-4, 0.45, 60)
    assert (np.diff([monitor.recalibrate(false_alarm_rate=r).offset_ for r in rates]) > 0).all()
    refitted = fitted(plant(4096, 0), false_alarm_rate=0.2)
    assert refitted.score_samples(FRESH).equals(steady.score_samples(FRESH))


@blunts_its_own_channel
def test_a_lasting_fault_alarms_however_the_log_is_cut():
    monitor, log = fitted(plant(6000, 0, wander=3)), plant(6000, 9, wander=3)
    log[1000:, 2] += 25
    assert flagged(monitor, log[1000:]) > 0.95
    assert np.mean(monitor.predict(log)[4400:] == -1) == pytest.approx(
        flagged(monitor, log[4000:]), abs=0.02
    )


@pytest.mark.parametrize("starts", [[1100], [1180], [500, 2000, 3500]])
def test_faults_in_training_are_set_aside_and_named(starts):
    log = plant(4500, 1)
    for start in starts:
        log[start : start + 60, 1] += 6
    with pytest.warns(DataQualityWarning, match="Set aside as faulty") as caught:
        monitor = fitted(log)
    spans = np.array(re.findall(r"(\d+) to (\d+)", str(caught[0].message)), dtype=int)
    assert (spans[:, 0] <= starts).all()
    assert (spans[:, 1] >= np.add(starts, 59)).all()
    assert flagged(monitor, FRESH, (0, 2, 0)) == 1


@blunts_its_own_channel
def test_the_advice_on_set_aside_rows_works():
    log = plant(2000, 1)
    log[1000:1060, 1] += 6
    assert not any("Set aside" in note for note in fitted(log, max_contamination=0).notes_)


def test_a_mode_is_learnt_although_the_reference_sees_only_a_sample(monkeypatch):
    monkeypatch.setattr(reference, "_MAX_ROWS", 4096)
    monkeypatch.setattr(reference, "_SAMPLED_STRETCH", 1024)
    log, fresh = plant(16_385, 0), plant(4096, 9)
    for x in (log, fresh):
        x[:, 1] += 3 * (np.arange(len(x)) // 1024 % 2)
    assert flagged(fitted(log), fresh) < 0.03


def test_a_saved_monitor_reads_no_tuned_number(steady, monkeypatch):
    log = FRESH[:1500].copy()
    log[700:740, 1] += 1e5
    saved, expected = pickle.dumps(steady), steady.decision_function(log)
    for name in filter(str.isupper, dir(tuning)):
        monkeypatch.delattr(tuning, name)
    assert pickle.loads(saved).decision_function(log).equals(expected)


def test_a_saved_monitor_holds_no_training_row():
    log = plant(1500, 0)
    monitor = CepstralMonitor().fit(log)
    reference = monitor.engine_.scorer.banks[0].source.reference
    for noise in reference.filter.healthy, reference.steady.filter.healthy:
        for stored in noise:
            matches = np.correlate(
                (log[:, 1] - log[:, 1].mean()) / log[:, 1].std(), stored / stored.std()
            )
            assert np.abs(matches).max() < 0.4 * len(stored)
    assert not any(row.tobytes() in pickle.dumps(monitor) for row in log[::50, 1])
