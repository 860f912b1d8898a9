"""The equations of the stirred tank reactor and its controller, and their integration.

Time is in minutes. The arithmetic is on Python floats, which are several times faster than NumPy
arrays for a state of five numbers.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

VOLUME = 100.0  # L
RATE_CONSTANT = math.exp(13.4)  # 1/min
ACTIVATION_TEMPERATURE = 5360.0  # E/R, K
HEAT_CAPACITY = 1000.0 * 0.239  # density times specific heat, J/L/K
REACTION_HEATING = 17835.821 / HEAT_CAPACITY  # K L/mol
CLEAN_EXCHANGE = 11950.0 / (VOLUME * HEAT_CAPACITY)  # from UA in J/min/K, 1/min
FEED_CONCENTRATION = 1.0  # mol/L
FEED_TEMPERATURE = 400.0  # K

NOMINAL_JACKET = 419.0  # K
NOMINAL_FLOW = 100.0  # L/min
CONCENTRATION_SET_POINT = 0.2  # mol/L
TEMPERATURE_SET_POINT = 446.0  # K

# Two equal PID controllers, and the decoupler that sends each to both inputs.
K_P, K_I, K_D = 1.0, 10.0, 0.1
FLOW_FROM_C, FLOW_FROM_T = 5.0, 1.0
JACKET_FROM_C, JACKET_FROM_T = 1.0, 2.0

STEPS_PER_MINUTE = 8
SHORTEST_LAG = 0.01  # min; the step shrinks with the lag, so shorter ones take too long
RUNAWAY = 100.0  # K from the set-point


class Conditions(NamedTuple):
    """All that is held constant over one minute."""

    jacket: float  # K, before the controller adds to it
    flow: float  # L/min, likewise
    noise_c: float  # mol/L/min
    noise_t: float  # K/min
    exchange: float  # 1/min
    rate_constant: float  # 1/min
    lag: float  # min
    stiction: float  # L/min


Reading = tuple[float, float, float, float]


def simulate(schedule: Iterable[Conditions], *, closed_loop: bool) -> Iterator[Reading]:
    """Yield ``T_j, q, C_A, T`` at the end of each minute, and stop early if the run diverges."""
    reactor = Reactor(closed_loop)
    for conditions in schedule:
        try:
            reading = reactor.run_minute(conditions)
        except ArithmeticError:
            return
        if not reactor.is_physical():
            return
        yield reading


class Reactor:
    """The tank with its temperature sensor, feed valve and controller.

    The state is the concentration, the temperature, the sensed temperature and the integrals of
    the two control errors. The valve's position is kept apart, since it has no rate of its own.
    """

    def __init__(self, closed_loop: bool) -> None:
        self.closed_loop = closed_loop
        self.state = [CONCENTRATION_SET_POINT, TEMPERATURE_SET_POINT, TEMPERATURE_SET_POINT, 0, 0]
        self.valve = NOMINAL_FLOW

    def is_physical(self) -> bool:
        """Tell whether the feed flows forwards and the temperature has not run away."""
        return self.valve > 0 and abs(self.state[1] - TEMPERATURE_SET_POINT) < RUNAWAY

    def run_minute(self, conditions: Conditions) -> Reading:
        """Advance by one minute, and return ``T_j, q, C_A, T`` as the control system sees them."""
        n_steps = STEPS_PER_MINUTE
        if conditions.lag:
            n_steps = max(n_steps, math.ceil(1 / conditions.lag))
        for _ in range(n_steps):
            self._step(conditions, 1 / n_steps)
        _, self.valve, command, jacket = self._evaluate(self.state, conditions)
        return jacket, command, self.state[0], self.state[2]

    def _step(self, conditions: Conditions, dt: float) -> None:
        """Take one step of the classical Runge-Kutta method."""
        state = self.state
        k1, self.valve, _, _ = self._evaluate(state, conditions)
        k2 = self._evaluate(_moved(state, k1, dt / 2), conditions)[0]
        k3 = self._evaluate(_moved(state, k2, dt / 2), conditions)[0]
        k4 = self._evaluate(_moved(state, k3, dt), conditions)[0]
        self.state = [
            x + dt / 6 * (a + 2 * (b + c) + d)
            for x, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)
        ]

    def _evaluate(
        self, state: Sequence[float], conditions: Conditions
    ) -> tuple[Sequence[float], float, float, float]:
        """Return the state's rates, the true flow, the flow asked for and the jacket temperature.

        The derivative action reads rates that themselves depend on the inputs. Everything in
        that loop is affine in the inputs, so it is solved exactly: below, a quantity ``x`` stands
        for ``x + x_q * flow + x_j * jacket`` until the flow and the jacket are known.
        """
        concentration, temperature, sensed, integral_c, integral_t = state
        jacket, command, noise_c, noise_t, exchange, rate_constant, lag, stiction = conditions

        # The balances of mass and heat, and the sensor.
        reaction = rate_constant * math.exp(-ACTIVATION_TEMPERATURE / temperature) * concentration
        dc, dc_q = noise_c - reaction, (FEED_CONCENTRATION - concentration) / VOLUME
        dt = noise_t + REACTION_HEATING * reaction - exchange * temperature
        dt_q, dt_j = (FEED_TEMPERATURE - temperature) / VOLUME, exchange
        ds, ds_q, ds_j = ((temperature - sensed) / lag, 0.0, 0.0) if lag else (dt, dt_q, dt_j)

        # The controllers, with the jacket temperature eliminated.
        error_c, error_t = CONCENTRATION_SET_POINT - concentration, TEMPERATURE_SET_POINT - sensed
        jacket_q = command_q = 0.0
        if self.closed_loop:
            pid_c, pid_c_q = K_P * error_c + K_I * integral_c - K_D * dc, -K_D * dc_q
            pid_t, pid_t_q = K_P * error_t + K_I * integral_t - K_D * ds, -K_D * ds_q
            feedback = 1 + JACKET_FROM_T * K_D * ds_j
            jacket = (jacket + JACKET_FROM_C * pid_c + JACKET_FROM_T * pid_t) / feedback
            jacket_q = (JACKET_FROM_C * pid_c_q + JACKET_FROM_T * pid_t_q) / feedback
            command += FLOW_FROM_C * pid_c + FLOW_FROM_T * (pid_t - K_D * ds_j * jacket)
            command_q = FLOW_FROM_C * pid_c_q + FLOW_FROM_T * (pid_t_q - K_D * ds_j * jacket_q)

        # The valve stays put unless that leaves it more than `stiction` from the command.
        flow = self.valve
        pull = command + command_q * flow - flow
        if abs(pull) > stiction:
            flow += (pull - math.copysign(stiction, pull)) / (1 - command_q)
        jacket += jacket_q * flow

        rates = (
            dc + dc_q * flow,
            dt + dt_q * flow + dt_j * jacket,
            ds + ds_q * flow + ds_j * jacket,
            error_c,
            error_t,
        )
        return rates, flow, command + command_q * flow, jacket


def _moved(state: Sequence[float], rates: Sequence[float], dt: float) -> Sequence[float]:
    """Return ``state + dt * rates``, written out for speed."""
    a, b, c, d, e = state
    da, db, dc, dd, de = rates
    return a + dt * da, b + dt * db, c + dt * dc, d + dt * dd, e + dt * de
