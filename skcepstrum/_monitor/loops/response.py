"""The plant's response to OP, free of the controller: a gain, two lags and a dead time.

Under feedback OP also answers the disturbances, so a direct fit mixes plant and controller. The
set-point does not, and so it serves as the instrument: in each band of frequencies, what is left of
PV after the plant's response must not correlate with it (Söderström and Stoica, 1989, chapter 8).
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, signal

from ..._numerics.linalg import TINY
from ..._persistence.versioning import saved
from ..._utils.arrays import Array, Floats

_BAND_WIDTH, _LEAST_BINS = 0.12, 5
_INFORMATIVE = 2.5  # the mean square of the misfits of no response; chance gives 1
_WORTH = 6  # of misfit, for a second lag
_LAGS, _SECOND_LAGS = np.geomspace(0.3, 3000, 12), (0.1, 2, 8)
_DEAD_TIMES = (*range(8), *range(8, 24, 2), *range(24, 65, 4))
_LEAST, _MOST = np.array([-np.inf, 0.05, 0.05, -0.9]), np.array([np.inf, 1e5, 1e3, 128])


@saved("plant response")
class Response(NamedTuple):
    """Times are in rows, and the dead time comes on top of the row that any move takes to show."""

    gain: float
    lag: float
    second_lag: float
    dead_time: float

    def at(self, frequencies: Floats) -> Array:
        """Return the transfer function at frequencies in radians a row."""
        shift, result = np.exp(-1j * frequencies), np.exp(-1j * frequencies * (1 + self.dead_time))
        for pole in self.poles():
            result *= (1 - pole) / (1 - pole * shift)
        return self.gain * result

    def poles(self) -> Floats:
        """Return the two poles."""
        return np.exp(-1 / np.array([self.lag, self.second_lag]))

    def cepstrum(self, n_coefficients: int) -> Floats:
        """Return ``c[0..n_coefficients]``, which a dead time does not change."""
        k, poles = np.arange(1, n_coefficients + 1), self.poles()
        log_gain = np.log((self.gain * np.prod(1 - poles)) ** 2)
        return np.append(log_gain, np.sum(poles[:, None] ** k, axis=0) / k)


class Spectra:
    """A stretch of a loop in the frequency domain, from the changes of SP, PV, OP and any others.

    The others move PV too, so the instrument is freed of them.
    """

    def __init__(self, moves: Floats) -> None:
        n = moves.shape[1]
        spectra = fft.rfft(np.nan_to_num(moves) * signal.windows.tukey(n, 0.05))[:, 1:]
        self.frequencies, (instrument, self._pv, self._op) = (
            2 * np.pi * fft.rfftfreq(n)[1:],
            spectra[:3],
        )
        edges, least = [0], _LEAST_BINS + len(moves) - 3
        while (edge := edges[-1] + max(least, int(_BAND_WIDTH * edges[-1]))) + least <= n // 2:
            edges.append(edge)
        for band in map(slice, edges, [*edges[1:], None]):
            basis, _ = np.linalg.qr(spectra[3:, band].T)
            instrument[band] -= basis @ (basis.conj().T @ instrument[band])
            instrument[band] /= np.linalg.norm(instrument[band]) + TINY
        self._edges, self._instrument = edges, instrument.conj()
        self._counts = np.diff([*edges, n // 2])
        self.weigh(Response(0, 1, 1, 0))

    @property
    def is_informative(self) -> bool:
        """Whether PV follows the set-point well beyond chance; ask before any `weigh`."""
        return bool(np.mean(np.abs(self._moments(self._pv)) ** 2) / 2 > _INFORMATIVE)

    def misfits(self, response: Response) -> Floats:
        """Return numbers that are standard normal if this is the plant."""
        moments = self._moments(self._pv - response.at(self.frequencies) * self._op)
        return np.concatenate([moments.real, moments.imag])

    def fit(self) -> Response:
        """Return the best response, with a second lag only if the data ask for one."""
        for _ in range(2):
            best, _ = self.refine(self._search(), [0, 1, 2, 3])
            self.weigh(best)
        (second_lag, lag), misfit = sorted(best[1:3]), np.sum(self.misfits(best) ** 2)
        simpler = Response(
            best.gain, lag + second_lag / 2, _LEAST[2], best.dead_time + second_lag / 2
        )
        simpler, more = self.refine(simpler, [0, 1, 3])
        return simpler if more < misfit + _WORTH else best._replace(lag=lag, second_lag=second_lag)

    def refine(self, start: Response, free: list[int]) -> tuple[Response, float]:
        """Fit the fields with these numbers; also return the sum of the squared `misfits`."""
        is_time = np.isin(free, [1, 2])

        def response(values: Floats) -> Response:
            fields = np.array(start, dtype=float)
            fields[free] = np.where(is_time, np.exp(np.minimum(values, 20)), values)
            fields = fields.clip(_LEAST, _MOST)
            # The search keeps the response at the lag's own pace, which the data fix best.
            fields[0] *= (1 + fields[1]) / (1 + start.lag) if 0 in free else 1
            return Response(*fields.tolist())

        values = np.array(start, dtype=float)[free]
        values[is_time] = np.log(values[is_time])
        found = optimize.least_squares(
            lambda v: self.misfits(response(v)), values, x_scale="jac", ftol=1e-4, max_nfev=40
        )
        return response(found.x), 2 * found.cost

    def _search(self) -> Response:
        shapes = [Response(1, *lags, 0) for lags in product(_LAGS, _SECOND_LAGS)]
        delays, target = (
            np.exp(-1j * np.outer(_DEAD_TIMES, self.frequencies)),
            self._moments(self._pv),
        )
        moments = np.array(
            [self._moments(delays * (s.at(self.frequencies) * self._op)) for s in shapes]
        )
        cross, power = (moments.conj() @ target).real, np.sum(np.abs(moments) ** 2, axis=2) + TINY
        best = np.unravel_index(np.argmax(cross**2 / power), power.shape)
        return shapes[best[0]]._replace(
            gain=cross[best] / power[best], dead_time=_DEAD_TIMES[best[1]]
        )

    def _moments(self, spectra: Array) -> Array:
        return np.add.reduceat(spectra * self._instrument, self._edges, axis=-1) / np.sqrt(
            self._noise / 2
        )

    def weigh(self, response: Response) -> None:
        """Weigh each band by the power that this response leaves there, or in its neighbours."""
        left = self._pv - response.at(self.frequencies) * self._op
        power = np.add.reduceat(np.abs(left) ** 2, self._edges) / self._counts + TINY
        self._noise = np.maximum(
            power, np.exp(np.convolve(np.pad(np.log(power), 1, "edge"), np.ones(3) / 3, "valid"))
        )
