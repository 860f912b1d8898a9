import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor
from skcepstrum._monitor.profile.cover import Cover


def at_loads(loads, seed, n_rows=500):
    """A valve with a curved characteristic, beside an input that is white."""
    rng = np.random.default_rng(seed)
    load = np.repeat(loads, n_rows)
    valve = load[0] + lfilter([0.2], [1, -0.8], load - load[0]) + 0.02 * rng.normal(size=len(load))
    feed, noise = rng.normal(size=(2, len(load)))
    target = np.sin(4 * valve) + 0.05 * feed
    flow = lfilter([0.3], [1, -0.7], target, zi=[0.7 * target[0]])[0] + 0.01 * noise
    return pd.DataFrame({"valve": valve, "feed": feed, "flow": flow})


@pytest.mark.parametrize("colour", [0, 0.9, 0.99])
@pytest.mark.parametrize("n_inputs", [1, 3, 10])
def test_fresh_rows_of_the_trained_kind_are_seldom_outside(colour, n_inputs):
    x = lfilter([1], [1, -colour], np.random.default_rng(0).normal(size=(12_000, n_inputs)), axis=0)
    assert Cover.learn(x[:6000]).is_outside(x[6000:]).mean() < 0.03


def test_an_unseen_combination_is_outside_although_each_input_is_in_range():
    common, own = np.random.default_rng(0).normal(size=(2, 4000))
    cover = Cover.learn(np.column_stack([common, common + 0.1 * own]))
    assert cover.is_outside(np.tile([0.7, -0.7], (100, 1))).all()
    assert not cover.is_outside(np.tile([0.7, 0.7], (100, 1))).any()
    assert not cover.is_outside(np.tile([0.7, np.nan], (100, 1))).any()


def test_an_input_that_never_moved_is_outside_once_it_does():
    cover = Cover.learn(np.full((500, 1), 0.1))
    assert cover.is_outside(np.repeat([[0.1], [0.11]], 100, axis=0)).mean() == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")
@pytest.mark.parametrize("load", [0.55, 1.3], ids=["hole", "beyond"])
def test_a_new_load_alarms_as_unfamiliar_until_it_is_added_to_training(load):
    training = at_loads([0.2, 0.9] * 4, 0)
    monitor = CepstralMonitor(["valve", "feed"]).fit(training)
    log = at_loads([0.2, 0.9, load, load], 1)
    assessment = monitor.assess(log)
    assert assessment.unfamiliar[:1000].mean() < 0.02
    assert assessment.unfamiliar[1000:].mean() > 0.95
    event = assessment.events.iloc[-1]
    assert event.unfamiliar
    assert "teach this stretch as normal" in event.sentence

    assessment = monitor.fit([training, log[1000:]]).assess(at_loads([load] * 2, 2))
    assert assessment.unfamiliar.mean() < 0.02
    assert (assessment.scores < assessment.offset).mean() < 0.1


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")
@pytest.mark.parametrize("fault", ["earlier", "stuck"])
def test_a_fault_that_the_new_load_cannot_explain_gets_no_advice(fault):
    monitor = CepstralMonitor(["valve", "feed"]).fit(at_loads([0.2, 0.9] * 4, 0))
    log = at_loads([0.9, 1.3, 1.3], 1)
    if fault == "earlier":
        log.loc[300:, "flow"] += np.linspace(0.2, 0.5, 1200)
    else:
        log.loc[500:, "flow"] = log.loc[500, "flow"]
    events = monitor.assess(log).events
    assert events["unfamiliar"].any()
    assert "teach" not in events["sentence"].iloc[0]
