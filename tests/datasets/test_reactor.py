from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.integrate import solve_ivp

from skcepstrum.datasets import _reactor_model as model
from skcepstrum.datasets import make_reactor

K_0, UA, HEAT = np.exp(13.4), 11950, 17835.821
FAULTS = [
    {"fouling": "linear"},
    {"fouling": "asymptotic"},
    {"catalyst_decay": 0.4},
    {"sensor_lag": 0.1},
    {"valve_stiction": 2},
]

make_steady = partial(make_reactor, fouling=None, fault_start=0, ramp_minutes=0, random_state=0)


@cache
def paper_run(closed_loop):
    return make_reactor(closed_loop=closed_loop, random_state=0)


def stiff_reactor(_, state, held, closed_loop):
    """The printed equations, with fast filters where the simulator solves algebraic loops."""
    fast = 1e5
    C, T, sensed, q = state[:4]
    integral, filtered = state[4:6], state[6:]
    error = np.array([0.2 - C, 446 - (sensed if held.lag else T)])
    slope = fast * (error - filtered)
    action = np.array([[5, 1], [1, 2]]) @ (error + 10 * integral + 0.1 * slope)
    command, T_j = np.array([held.flow, held.jacket]) + closed_loop * action
    reaction = C * held.rate_constant * np.exp(-5360 / T)
    rates = [
        q / 100 * (1 - C) - reaction + held.noise_c,
        q / 100 * (400 - T) + HEAT / 239 * reaction + held.exchange * (T_j - T) + held.noise_t,
        (T - sensed) / held.lag if held.lag else 0,
        fast * (np.clip(q, command - held.stiction, command + held.stiction) - q),
    ]
    return np.r_[rates, error, slope], [T_j, command, C, 446 - error[1]]


@pytest.mark.parametrize(
    ("closed_loop", "lag", "stiction"),
    [(False, 0, 0), (False, 0.5, 1), (True, 0, 0), (True, 0.02, 0), (True, 0.1, 0.5)],
)
def test_integration_agrees_with_solve_ivp(closed_loop, lag, stiction):
    schedule = [
        model.Conditions(421, 102, 0.01, -0.01, 0.5, K_0, lag, stiction),
        model.Conditions(417, 98, -0.01, 0.01, 0.45, 0.9 * K_0, lag, stiction),
    ]
    state, expected = np.r_[0.2, 446, 446, 100, np.zeros(4)], []
    for held in schedule:
        equations = partial(stiff_reactor, held=held, closed_loop=closed_loop)
        run = solve_ivp(
            lambda t, x, f=equations: f(t, x)[0], (0, 1), state, "Radau", rtol=1e-9, atol=1e-8
        )
        state = run.y[:, -1]
        expected.append(equations(1, state)[1])
    readings = list(model.simulate(schedule, closed_loop=closed_loop))
    assert_allclose((np.array(readings) - expected) / [1, 1, 0.003, 0.3], 0, atol=0.02)


@pytest.mark.parametrize(("fouled", "decayed"), [(0, 0), (0.35, 0), (0, 0.4), (0.2, 0.2)])
def test_steady_faults_give_the_closed_form_inputs(fouled, decayed):
    log = make_steady(200, fouling="linear", fouling_severity=fouled, catalyst_decay=decayed)
    reaction = 0.2 * (1 - decayed) * K_0 * np.exp(-5360 / 446)
    q = 100 * reaction / 0.8
    T_j = 446 - (100 * HEAT * reaction - 239 * q * 46) / (UA * (1 - fouled))
    assert_allclose(log[["T_j", "q"]].mean(), [T_j, q], atol=0.3)
    assert_allclose(log[["C_A", "T"]].mean() / [0.2, 446], 1, atol=0.005)


@pytest.mark.parametrize(
    ("fouling", "halfway", "end"), [("linear", 0.5, 1), ("asymptotic", 0.918, 0.998)]
)
def test_fouling_grows_and_then_holds(fouling, halfway, end):
    jacket = make_steady(600, fouling=fouling, ramp_minutes=400)["T_j"]
    lost = 1 - (446 - 418.73) / (446 - jacket.rolling(40, center=True).mean())
    assert_allclose(lost[[200, 500]] / 0.35, [halfway, end], atol=0.03)


@pytest.mark.parametrize(
    ("closed_loop", "spreads", "levels"),
    [
        (False, [0.001, 0.001, 0.00326, 0.380], [419, 100, 0.181, 450.7]),
        (True, [1.96, 1.01, 0.00329, 0.136], [404.3, 99.6, 0.2, 446]),
    ],
)
def test_spreads_and_final_levels_are_the_authors(closed_loop, spreads, levels):
    log = paper_run(closed_loop)
    assert_allclose(log.iloc[:5000].std(), spreads, rtol=0.05)
    assert_allclose((log.iloc[-100:].mean() - levels) / [1, 1, 0.003, 0.3], 0, atol=0.5)


@pytest.mark.parametrize(("closed_loop", "name"), [(False, "open_loop"), (True, "closed_loop")])
@pytest.mark.parametrize("rows", [slice(0, 5000), slice(7000, 10_000)])
def test_dynamics_are_the_authors(shared_data, closed_loop, name, rows):
    ours = paper_run(closed_loop)
    theirs = pd.read_csv(shared_data / "cstr" / f"{name}.csv")[ours.columns]
    ours, theirs = (np.diff(log.to_numpy()[rows].T) for log in (ours, theirs))
    assert_allclose(ours.std(axis=1), theirs.std(axis=1), rtol=0.1)
    assert_allclose(*(np.corrcoef(x[:, 1:], x[:, :-1]) for x in (ours, theirs)), atol=0.1)


def test_table_layout():
    log = make_reactor(3)
    assert list(log.columns) == ["T_j", "q", "C_A", "T"]
    assert log.index.name == "minute"
    assert list(log.index) == [0, 1, 2]


@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_fault_shows_from_its_start_and_leaves_the_noise_alone(fault):
    healthy, faulty = make_steady(60), make_steady(60, fault_start=30, **fault)
    assert_frame_equal(healthy.iloc[:30], faulty.iloc[:30], check_exact=True)
    assert not np.allclose(healthy.iloc[30], faulty.iloc[30])
    assert (healthy - faulty).iloc[30:]["T_j"].abs().mean() > 0.2


def test_recommended_severities_are_stable_in_any_combination():
    severities = {
        "fouling_severity": 0.2,
        "catalyst_decay": 0.2,
        "sensor_lag": 0.05,
        "valve_stiction": 2,
    }
    for values in product(*((0, severity) for severity in severities.values())):
        log = make_steady(200, fouling="linear", **dict(zip(severities, values, strict=True)))
        assert log["T"].std() < 1


def test_longer_run_continues_a_shorter_one():
    longer = make_reactor(20, random_state=np.random.default_rng(1))
    assert_frame_equal(make_reactor(10, random_state=1), longer.iloc[:10], check_exact=True)


@pytest.mark.parametrize("closed_loop", [False, True])
def test_excitation_reaches_inputs_and_outputs(closed_loop):
    quiet, excited = (make_steady(300, closed_loop=closed_loop, excitation=x) for x in (0, 2))
    assert ((excited - quiet).std() > [1.5, 1.5, 0.002, 0.1]).all()


@pytest.mark.parametrize(
    "cause", [{"sensor_lag": 1}, {"excitation": 1e6}, {"excitation": 100, "closed_loop": False}]
)
def test_divergence_is_refused(cause):
    with pytest.raises(ValueError, match=r"diverged .* minute \d+.*Lower"):
        make_steady(200, **cause)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_minutes", 0),
        ("fouling", 0.3),
        ("fault_start", -1),
        ("excitation", np.inf),
        ("fouling_severity", 1),
        ("catalyst_decay", "high"),
        ("sensor_lag", 0.001),
        ("valve_stiction", True),
        ("ramp_minutes", np.nan),
        ("random_state", -1),
    ],
)
def test_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name}(=.*Pass| must be an integer of at least)"):
        make_reactor(**{name: value})
