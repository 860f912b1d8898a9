"""The paper's case study: the log of a stirred tank reactor that develops faults."""

from typing import Literal

import numpy as np
import pandas as pd

from .._utils.arrays import Array, Floats
from .._utils.validation import check_integer
from . import _reactor_model as model
from ._arguments import Seed, as_generator, check_amount

COLUMNS = ["T_j", "q", "C_A", "T"]
MEASUREMENT_NOISE = np.sqrt([1e-6, 1e-6, 1e-5, 5e-3])  # standard deviations, as in COLUMNS
PROCESS_NOISE = 0.01  # standard deviation, on the rates of both C_A and T
FOULING_KINDS = ("linear", "asymptotic", None)
TIME_CONSTANTS_PER_RAMP = 5  # Asymptotic fouling is 99% complete at the end of the ramp.
WARM_UP_MINUTES = 100  # Seven time constants of the healthy loop's slowest mode.


def make_reactor(
    n_minutes: int = 10_000,
    *,
    closed_loop: bool = True,
    fouling: Literal["linear", "asymptotic"] | None = "linear",
    fault_start: int = 5000,
    excitation: float = 0.0,
    fouling_severity: float = 0.35,
    catalyst_decay: float = 0.0,
    sensor_lag: float = 0.0,
    valve_stiction: float = 0.0,
    ramp_minutes: float = 5000,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Simulate the paper's nonlinear stirred tank reactor, with faults.

    An exothermic reaction runs in a cooled tank. Two PID controllers and a decoupler hold the
    concentration ``C_A`` at 0.2 mol/L and the temperature ``T`` at 446 K, by moving the jacket
    temperature ``T_j`` and the feed flow ``q``. The defaults give the closed-loop study of [1]_,
    in which the controller hides the fouling from the levels of both outputs.

    Fouling is on by default, so pass ``fouling=None`` to have another fault alone.
    ``fault_start=0, ramp_minutes=0`` gives a run that is steadily faulty throughout.

    The ranges below keep the loop stable with one fault at a time. These severities are visible
    alone and stable in any combination: ``fouling_severity=0.2``, ``catalyst_decay=0.2``,
    ``sensor_lag=0.05`` and ``valve_stiction=2``.

    Parameters
    ----------
    n_minutes : int, default=10000
        The number of rows, one a minute.
    closed_loop : bool, default=True
        Whether the controller is on. If not, the inputs stay at 419 K and 100 L/min.
    fouling : {"linear", "asymptotic"} or None, default="linear"
        How the jacket's heat transfer falls: at a constant rate until the ramp ends, or
        exponentially with a time constant of a fifth of the ramp. None keeps the jacket clean.
    fault_start : int, default=5000
        The minute at which all faults start. Earlier rows are healthy.
    excitation : float, default=0.0
        The standard deviation of white noise, held over each minute, that is added to ``T_j``
        (in K) and to ``q`` (in L/min) in either loop. At 2 it about doubles the spread of
        ``T``.
    fouling_severity : float, default=0.35
        The fraction of the heat transfer that fouling takes away in the end. The default is the
        paper's. Use 0.1 to 0.4.
    catalyst_decay : float, default=0.0
        The fraction of the reaction's rate constant that is lost, linearly over the ramp.
        Use 0.1 to 0.4.
    sensor_lag : float, default=0.0
        The time constant in minutes of a first-order lag on the temperature sensor, which both
        the controller and the log read. It is 0 or at least 0.01, and lags below 0.125 slow the
        simulation in proportion. Use 0.05 to 0.1 in closed loop, which oscillates from about
        0.14, and 0.5 to 2 in open loop.
    valve_stiction : float, default=0.0
        The friction band of the feed valve in L/min. The valve stays put until the command is
        this far from it, and then trails the command by as much. The log holds the command.
        Use 1 to 5. In open loop it shows only with `excitation`.
    ramp_minutes : float, default=5000
        How long fouling and catalyst decay take to reach their severity, which they then keep.
        The lag and the stiction always come at once.
    random_state : int, numpy.random.Generator or None, default=None
        The source of randomness. One seed gives the same noise whatever the other arguments are.

    Returns
    -------
    DataFrame of shape (n_minutes, 4)
        The inputs ``T_j`` and ``q``, then the outputs ``C_A`` and ``T``, read at the end of each
        minute. The index is named ``minute`` and counts from 0.

    Raises
    ------
    ValueError
        If an argument is out of range, or the run diverges.

    Notes
    -----
    The simulator matches the authors' data, which differ from the paper's text in two points that
    the manual's theory page lists. Where the paper is silent, the process noise is held
    over each minute, the controllers are continuous with an unfiltered derivative, and
    measurement noise enters the log but not the controller.

    References
    ----------
    .. [1] O. Lauwers, O. M. Agudelo and B. De Moor, "A Multiple-Input Multiple-Output Cepstrum",
       arXiv:1803.03080, 2018.

    Examples
    --------
    The controller answers fouling with a colder jacket, and the temperature stays where it was:

    >>> from skcepstrum.datasets import make_reactor
    >>> log = make_reactor(400, fault_start=200, ramp_minutes=0, random_state=0)
    >>> log[["T_j", "T"]].iloc[:200].mean().round().tolist()
    [419.0, 446.0]
    >>> log[["T_j", "T"]].iloc[200:].mean().round().tolist()
    [404.0, 446.0]
    """
    check_integer("n_minutes", n_minutes, 1)
    check_integer("fault_start", fault_start, 0)
    check_amount("excitation", excitation, "a standard deviation in K and L/min")
    check_amount("ramp_minutes", ramp_minutes, "a duration in minutes")
    _check_faults(fouling, fouling_severity, catalyst_decay, sensor_lag, valve_stiction)

    # The warm-up has the faults of minute 0, so that a steady run starts settled.
    age = np.arange(-WARM_UP_MINUTES, n_minutes).clip(min=0) - fault_start
    # One row of draws a minute, so that a longer run continues a shorter one.
    draws = as_generator(random_state).standard_normal((len(age), 8))
    dither, disturbance, measurement = np.split(draws, [2, 4], axis=1)
    fouled = fouling_severity * _growth(fouling, age, ramp_minutes)
    decayed = catalyst_decay * _growth("linear", age, ramp_minutes)
    schedule = _schedule(
        jacket=model.NOMINAL_JACKET + excitation * dither[:, 0],
        flow=model.NOMINAL_FLOW + excitation * dither[:, 1],
        noise_c=PROCESS_NOISE * disturbance[:, 0],
        noise_t=PROCESS_NOISE * disturbance[:, 1],
        exchange=model.CLEAN_EXCHANGE * (1 - fouled),
        rate_constant=model.RATE_CONSTANT * (1 - decayed),
        lag=sensor_lag * (age >= 0),
        stiction=valve_stiction * (age >= 0),
    )
    readings = _run(schedule, closed_loop) + MEASUREMENT_NOISE * measurement
    index = pd.RangeIndex(n_minutes, name="minute")
    return pd.DataFrame(readings[WARM_UP_MINUTES:], index=index, columns=COLUMNS)


def _check_faults(
    fouling: str | None, severity: float, decay: float, lag: float, stiction: float
) -> None:
    if fouling not in FOULING_KINDS:
        raise ValueError(
            f"fouling={fouling!r} is not a kind of fouling. Pass one of {FOULING_KINDS}, "
            "and set the amount with fouling_severity."
        )
    check_amount("fouling_severity", severity, "the fraction of heat transfer lost", below=1)
    check_amount("catalyst_decay", decay, "the fraction of activity lost", below=1)
    check_amount("sensor_lag", lag, "a time constant in minutes")
    check_amount("valve_stiction", stiction, "a friction band in L/min")
    if 0 < lag < model.SHORTEST_LAG:
        raise ValueError(
            f"sensor_lag={lag!r} is too short to simulate. "
            f"Pass at least {model.SHORTEST_LAG} minutes, or 0 for no lag."
        )


def _growth(kind: str | None, age: Array, ramp_minutes: float) -> Floats:
    """Return how far a fault has come, from 0 to 1, `age` minutes after its start."""
    if kind is None:
        return np.zeros(len(age))
    if ramp_minutes == 0:
        return np.heaviside(age, 1.0)
    ramps = age.clip(min=0) / ramp_minutes
    if kind == "linear":
        return ramps.clip(max=1)
    return -np.expm1(-TIME_CONSTANTS_PER_RAMP * ramps)


def _schedule(**fields: Floats) -> list[model.Conditions]:
    """Turn one array for each field into one set of conditions for each minute."""
    table = np.column_stack([fields[name] for name in model.Conditions._fields])
    return [model.Conditions(*row) for row in table.tolist()]


def _run(schedule: list[model.Conditions], closed_loop: bool) -> Floats:
    """Return the noise-free readings, of shape (len(schedule), 4)."""
    readings = list(model.simulate(schedule, closed_loop=closed_loop))
    if len(readings) < len(schedule):
        minute = len(readings) - WARM_UP_MINUTES
        when = f"at minute {minute}" if minute >= 0 else "before minute 0"
        raise ValueError(
            f"The reactor diverged {when}: its temperature ran away or its feed flow reversed. "
            "Lower the excitation or the severity of the faults: sensor_lag, fouling_severity and "
            "catalyst_decay each bring the closed loop nearer to instability."
        )
    return np.array(readings)
