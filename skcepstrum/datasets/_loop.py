"""A PI loop, as a control system logs it."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .._utils.validation import check_choice, check_integer
from ._arguments import Seed, as_generator, check_finite_number

HEALTHY = {
    "gain": 1.2,
    "time_constant": 12.0,
    "dead_time": 3.0,
    "controller_gain": 1.0,
    "integral_time": 12.0,
    "stick_band": 0.0,
    "load": 0.5,
    "oscillation": 0.0,
    "noise": 0.1,
    "moves": 2.0,
    "manual": 0.0,
}
OPERATING_POINT = 50.0
LOAD_ROWS, MOVE_ROWS, STEP_ROWS, OSCILLATION_ROWS = 40, 80, 300, 60


def make_loop(
    n_rows: int = 6000,
    *,
    set_point: str = "steps",
    healthy: Mapping[str, float] | None = None,
    change: Mapping[str, float] | None = None,
    change_start: int = 0,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Simulate a lag with dead time under a PI controller, a row for each sample of the controller.

    The settings, with times in rows and with OP in percent, are:

    - ``gain`` (1.2), ``time_constant`` (12) and ``dead_time`` (3, a whole number) of the plant;
    - ``controller_gain`` (1) and ``integral_time`` (12);
    - ``stick_band`` (0): the valve rests until OP is this far from it, and then jumps to OP;
    - ``load`` (0.5), ``noise`` (0.1) and ``moves`` (2): the standard deviations of a slow
      disturbance of PV, of its sensor's noise and of the set-point;
    - ``oscillation`` (0): the amplitude of a disturbance with a period of 60 rows;
    - ``manual`` (0): if 1, the controller is off, and OP is moved by hand every 300 rows.

    Parameters
    ----------
    n_rows : int, default=6000
        The length of the log.
    set_point : {"steps", "cascade", "constant"}, default="steps"
        The set-point steps every 300 rows, wanders as if another controller set it, or rests.
    healthy : dict, optional
        Settings in place of those above.
    change : dict, optional
        The settings that change at `change_start`, with their new values.
    change_start : int, default=0
        The first changed row.
    random_state : int, numpy.random.Generator or None, default=None
        The source of randomness. One seed gives the same rows before the change, whatever it is.

    Returns
    -------
    DataFrame of shape (n_rows, 4)
        ``SP``, ``PV``, ``OP``, which stays within 0 and 100, and ``MODE``: "AUTO" or "MAN".

    Examples
    --------
    >>> from skcepstrum.datasets import make_loop
    >>> log = make_loop(2000, change={"stick_band": 2}, change_start=1000, random_state=0)
    >>> list(log)
    ['SP', 'PV', 'OP', 'MODE']
    """
    check_integer("n_rows", n_rows, 1)
    check_integer("change_start", change_start, 0)
    check_choice("set_point", set_point, ("steps", "cascade", "constant"))
    before = _settings(HEALTHY, healthy)
    after, time = _settings(before, change), np.arange(n_rows)
    now = {name: np.where(time < change_start, before[name], after[name]) for name in before}
    load, noise, moves = as_generator(random_state).standard_normal((n_rows, 3)).T

    steps = (1 + 0.3 * moves[time // STEP_ROWS]) * (-1) ** (time // STEP_ROWS)
    shapes = {"steps": steps, "cascade": _wander(moves, MOVE_ROWS), "constant": 0 * steps}
    sp = now["moves"] * shapes[set_point]
    pv = now["load"] * _wander(load, LOAD_ROWS) + now["noise"] * noise
    pv += now["oscillation"] * np.sin(2 * np.pi * time / OSCILLATION_ROWS)

    op, valve = np.zeros((2, n_rows))
    response = last_error = 0.0
    for t in range(1, n_rows):
        setting = before if t < change_start else after
        push = setting["gain"] * valve[max(t - 1 - round(setting["dead_time"]), 0)]
        response = push + math.exp(-1 / setting["time_constant"]) * (response - push)
        pv[t] += response
        error = sp[t] - pv[t]
        move = setting["controller_gain"] * (error - last_error + error / setting["integral_time"])
        wanted = steps[t] if setting["manual"] else op[t - 1] + move
        op[t], last_error = min(max(wanted, -OPERATING_POINT), OPERATING_POINT), error
        valve[t] = op[t] if abs(op[t] - valve[t - 1]) >= setting["stick_band"] else valve[t - 1]
    log = OPERATING_POINT + pd.DataFrame({"SP": sp, "PV": pv, "OP": op})
    return log.assign(MODE=np.where(now["manual"], "MAN", "AUTO"))


def _settings(old: Mapping[str, float], new: Mapping[str, float] | None) -> dict[str, float]:
    for name, value in (new or {}).items():
        check_choice("A setting", name, tuple(HEALTHY))
        check_finite_number(name, value, "a number")
        if "time" in name and (value < 0 or (value == 0 and name != "dead_time")):
            raise ValueError(f"{name}={value!r} is not valid. Pass a positive number of rows.")
    return {**old, **(new or {})}


def _wander(noise: np.ndarray, n_rows: int) -> np.ndarray:
    """Turn white noise into a signal of the same variance that forgets in so many rows."""
    pole = math.exp(-1 / n_rows)
    return lfilter([math.sqrt(1 - pole**2)], [1, -pole], noise)
