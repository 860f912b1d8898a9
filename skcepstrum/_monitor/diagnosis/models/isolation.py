"""Which channel's fault explains the one-step errors: a generalized likelihood ratio test.

Healthy errors are white with unit variance. A fault adds a signal to one channel, which reaches
the errors through that channel's `Signature`. Each hypothesis names a channel and a kind of
signal, and is judged by its deviance: minus twice the log likelihood, plus a price for each
parameter. An output has two signatures: that of its sensor, and that of a disturbance, which
enters its own equation and which the other outputs then follow.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...._utils.arrays import Array, Floats
from .signature import Signature

OFFSET, GAIN, LAG, NOISE = "offset", "gain", "lag", "noise"
OSCILLATION, SPECTRUM = "oscillation", "spectrum"

_PRICE = 7.0  # of a parameter: about the log of the number of rows, as in Schwarz's criterion
_SHORTLIST = 4  # signatures for which every kind is tried
_LEAST_SPAN = 16
_LEAST_CYCLES = 3
_N_BANDS = 12  # of equal width; the lowest is split into octaves
_NOISE_GRID = np.geomspace(1 / 16, 2, 41)  # variances, over the one that matches the energy
_PADDING = 4
_DOMINANT = 4  # a mean of this many times the rest of a fault makes it an offset


class Fault(NamedTuple):
    """A fitted hypothesis. Sizes are in the channel's healthy standard deviations."""

    channel: int
    is_sensor: bool  # or else a disturbance
    kind: str
    deviance: float
    unexplained: float  # the energy that is left in the errors, beyond healthy
    span: tuple[int, int]  # of samples
    offset: float = 0.0  # by how much the readings x are too high on average
    slope: float = 0.0  # the error's part that is proportional to x
    lead: float = 0.0  # and to x[t] - x[t-1]
    amplitude: float = 0.0  # of an oscillation, or the standard deviation of added noise
    period: float = np.nan
    ratio: float = 1.0  # of the noise's standard deviation to the healthy one


class Evidence:
    """The errors ``(n_outputs, n)`` around an alarm, and the hypotheses that might explain them.

    ``x`` ``(n_channels, order + n)`` holds the standardized channels with no NaN, and ``alarm`` is
    the span of its samples that were flagged. Missing samples alter the signatures, so for those a
    ``probe`` returns the exact effect on the errors of adding a signal to a channel.
    """

    def __init__(
        self,
        errors: Floats,
        x: Floats,
        taps: Floats,
        alarm: tuple[int, int],
        probe: Callable[[int, Floats], Floats] | None = None,
    ) -> None:
        self.errors, self.x, self.alarm, self._probe = errors, x, alarm, probe
        self.order, self.n_inputs = len(taps) - 1, len(x) - len(errors)
        self._taps, self._energy = taps, float(np.sum(errors**2))
        self.span = self._find_span()

    @property
    def excess(self) -> float:
        """The energy of the errors beyond healthy."""
        return self._energy - self.errors.size

    @property
    def chance(self) -> float:
        """Three standard deviations of the energy of healthy errors."""
        return 3 * np.sqrt(2 * self.errors.size)

    @property
    def healthy_deviance(self) -> float:
        """The deviance of there being no fault in any one channel."""
        return float(self._deviance(self._energy))

    def faults(self, suspects: Sequence[int]) -> list[Fault]:
        """Fit every kind to these channels and to the likeliest others; the best come first."""
        n_channels = len(self.x)
        channels = np.r_[:n_channels, self.n_inputs : n_channels]
        tried = np.isin(channels, suspects)
        ranks = np.argsort(self._spectrum_fits[0])
        tried[ranks[:_SHORTLIST]] = tried[ranks[ranks >= self.n_inputs][0]] = True
        faults = [f for k in np.flatnonzero(tried) for f in self._fit(int(k), int(channels[k]))]
        return sorted(faults, key=lambda fault: fault.deviance)

    def _deviance(self, energy: Floats | float) -> Floats:
        """Let the variance exceed 1, so that a large fault's misfit counts by its logarithm."""
        variance = np.maximum(energy / self.errors.size, 1)
        return energy / variance + self.errors.size * np.log(variance)

    def _find_span(self) -> tuple[int, int]:
        """Move each end of the alarm to where the errors' energy changes, if that is clear."""
        n_outputs, n = self.errors.shape
        start = int(np.clip(self.alarm[0] - self.order, 0, n - 1))
        stop = max(self.alarm[1] - self.order, start + 1)
        powers = np.mean(self.errors**2, axis=0)
        # Twice the log likelihood ratio of each row, for the alarm's variance against 1.
        variance = max(powers[start:stop].mean(), 1e-3)
        ratios = n_outputs * (powers * (1 - 1 / variance) - np.log(variance))
        sums = np.append(0, np.cumsum(ratios))
        if sums[start] - sums[:stop].min() > _PRICE:
            start = int(sums[:stop].argmin())
        if sums[start + 1 :].max() - sums[stop] > _PRICE:
            stop = start + 1 + int(sums[start + 1 :].argmax())
        stop = min(max(stop, start + _LEAST_SPAN), n)
        return self.order + max(min(start, stop - _LEAST_SPAN), 0), self.order + stop

    @cached_property
    def _spectra(self) -> tuple[Floats, Floats, Floats]:
        """For each signature and frequency of the span, the errors' power along it and its own.

        Healthy errors have a power of 1. Last comes the number of real values in each frequency.
        """
        errors = self.errors[:, self.span[0] - self.order : self.span[1] - self.order]
        n, lags = errors.shape[1], np.flatnonzero(self._taps.any(axis=(1, 2)))
        taps, own = self._taps[lags], self._taps[0, :, self.n_inputs :]
        along = sum(t.T @ np.roll(errors, -lag, axis=1) for lag, t in zip(lags, taps, strict=True))
        products = np.matmul(taps.transpose(2, 0, 1), taps.transpose(2, 1, 0))
        autocorrelation = np.zeros((n, taps.shape[2]))
        np.add.at(autocorrelation, np.subtract.outer(lags, lags) % n, products.transpose(1, 2, 0))
        flat = np.repeat(np.sum(own**2, axis=0)[:, None], n // 2 + 1, axis=1)
        gains = np.vstack([fft.rfft(autocorrelation.T).real, flat])
        gains = np.maximum(gains, 1e-12 * gains.max(axis=1, keepdims=True) + 1e-30)
        powers = np.abs(fft.rfft(np.vstack([along, own.T @ errors]))) ** 2 / (n * gains)
        return powers, gains, np.where(2 * np.arange(n // 2 + 1) % n, 2.0, 1.0)

    @cached_property
    def _spectrum_fits(self) -> tuple[Floats, Floats]:
        """The deviance and the energy left if each signature carries any spectrum whatever."""
        powers, _, counts = self._spectra
        width = max(len(counts) // _N_BANDS, 4)
        edges = np.unique(np.r_[2 ** np.arange(int(np.log2(width))), 0 : len(counts) : width])
        edges = edges[edges < len(counts)]
        sizes = np.add.reduceat(counts, edges)
        levels = np.maximum(np.add.reduceat(powers * counts, edges, axis=1) / sizes, 1e-3)
        sizes = sizes * (sizes * (levels - 1 - np.log(levels)) > _PRICE)  # the bands that changed
        energy = self._energy - np.sum(sizes * (levels - 1), axis=1)
        prices = np.sum(sizes * np.log(levels) + _PRICE * (sizes > 0), axis=1)
        return self._deviance(energy) + prices + _PRICE, energy

    def _fit(self, number: int, channel: int) -> Iterator[Fault]:
        """Yield a fault of each kind for one signature."""
        is_sensor, size = number < len(self.x), self.errors.size
        taps = self._taps[..., channel]
        signature = Signature(taps if is_sensor else taps * (np.arange(len(taps)) == 0)[:, None])
        deviance, energy = (part[number] for part in self._spectrum_fits)
        ratio = np.sqrt(np.average(self._spectra[0][number], weights=self._spectra[2]))
        blank = Fault(channel, is_sensor, SPECTRUM, deviance, energy - size, self.span, ratio=ratio)
        yield blank
        if not taps.any():
            return
        start = max(self.span[0] - signature.dead_time, 0)
        blank = blank._replace(span=(start, self.span[1]))
        yield self._noise(number, blank)
        yield from self._offsets(signature, blank)
        yield from self._oscillation(number, signature, blank)
        if is_sensor:
            yield from self._distortions(signature, blank)

    def _mask(self, span: tuple[int, int]) -> Floats:
        mask = np.zeros(self.x.shape[1])
        mask[span[0] if self.span[0] > self.order else 0 : span[1]] = 1
        return mask

    def _moments(self, signature: Signature, signals: Sequence[Array]) -> tuple[Floats, Floats]:
        effects = signature.apply(np.array(signals)).reshape(len(signals), -1)
        gram = effects @ effects.T
        return gram + np.diag(1e-10 * np.diag(gram) + 1e-20), effects @ self.errors.ravel()

    def _judged(self, fault: Fault, energy: float, price: float) -> Fault:
        deviance = float(self._deviance(energy)) + price
        return fault._replace(deviance=deviance, unexplained=energy - self.errors.size)

    def _offsets(self, signature: Signature, blank: Fault) -> Iterator[Fault]:
        """Fit a constant over the best span, and a straight line."""
        times = np.arange(self.x.shape[1])
        box = signature.best_box(self.errors, slice(0, self.span[1]), self.span[1])
        inside = ((times >= box[0]) & (times < box[1])).astype(float)
        gram, products = self._moments(signature, [inside])
        if self._probe and blank.is_sensor:
            effect = self._probe(blank.channel, inside).reshape(1, -1)
            gram, products = effect @ effect.T + 1e-20, effect @ self.errors.ravel()
        offset = products[0] / gram[0, 0]
        fault = blank._replace(kind=OFFSET, span=box, offset=offset)
        yield self._judged(fault, self._energy - offset * products[0], 2 * _PRICE)
        inside = (times < max(box[1], self.span[1])).astype(float)
        ramps = [(times - start).clip(min=0) * inside for start in (0, self.span[0])]
        gram, products = self._moments(signature, [inside, *ramps])
        weights = np.linalg.solve(gram, products)
        offset = np.mean((weights @ [inside, *ramps])[slice(*self.span)])
        fault = blank._replace(kind=OFFSET, offset=offset)
        yield self._judged(fault, self._energy - float(weights @ products), 4 * _PRICE)

    def _distortions(self, signature: Signature, blank: Fault) -> Iterator[Fault]:
        """Fit a gain, and a lag. Both rescale an output, which its likelihood must allow for."""
        x, mask = self.x[blank.channel], self._mask(blank.span)
        signals = [mask, mask * x, mask * np.diff(x, prepend=x[0])]
        gram, products = self._moments(signature, signals)
        n = (self.span[1] - self.span[0]) * (blank.channel >= self.n_inputs)
        for kind, terms in (GAIN, [0, 1]), (LAG, [0, 2]):
            inverse = np.linalg.inv(gram[np.ix_(terms, terms)])
            weights, reach = inverse @ products[terms], inverse[1, 1]
            # The true signal is `scale` times the present reading, plus other terms. Minimizing
            # the energy less 2 n log(scale) is a quadratic equation.
            plain = 1 - weights[1]
            scale = (plain + np.sqrt(plain**2 + 4 * n * reach)) / 2 if n else plain
            if scale <= 0 or (kind == LAG and scale <= 1) or reach > 1e6:
                continue
            energy = self._energy - weights @ products[terms] + (scale - plain) ** 2 / reach
            offset, weight = weights - inverse[1] * (scale - plain) / reach
            slope, lead = (weight, 0.0) if kind == GAIN else (0.0, weight)
            offset += slope * x[slice(*self.span)].mean()
            fault = blank._replace(kind=kind, offset=offset, slope=slope, lead=lead)
            if abs(offset) > _DOMINANT * abs(weight) * np.std(signals[terms[1]][slice(*self.span)]):
                fault = blank._replace(kind=OFFSET, offset=offset)
            yield self._judged(fault, energy, 3 * _PRICE - 2 * n * np.log(scale))

    def _noise(self, number: int, blank: Fault) -> Fault:
        """Fit added white noise by Whittle's likelihood."""
        powers, gains, counts = self._spectra[0][number], self._spectra[1][number], self._spectra[2]
        matched = max(counts @ (powers - 1), 1e-6) / (counts @ gains)
        levels = 1 + matched * _NOISE_GRID[:, None] * gains
        energies = self._energy - (1 - 1 / levels) @ (counts * powers)
        prices = np.log(levels) @ counts + 2 * _PRICE
        best = np.argmin(self._deviance(energies) + prices)
        amplitude = np.sqrt(matched * _NOISE_GRID[best])
        ratio = np.sqrt(np.average(levels[best], weights=counts))
        fault = blank._replace(kind=NOISE, amplitude=amplitude, ratio=ratio)
        return self._judged(fault, energies[best], prices[best])

    def _oscillation(self, number: int, signature: Signature, blank: Fault) -> Iterator[Fault]:
        """Fit a sine at the strongest frequency, with a phase that may creep."""
        powers, n = self._spectra[0][number], self.span[1] - self.span[0]
        peak = powers.argmax()
        if peak < _LEAST_CYCLES or powers[peak] < 2 * _PRICE:
            return
        along = signature.correlate(self.errors)[slice(*self.span)]
        near = _PADDING * peak + np.arange(-_PADDING, _PADDING + 1)
        sizes = np.abs(fft.fft(along, _PADDING * n))[near]
        best = np.clip(sizes.argmax(), 1, len(sizes) - 2)
        low, top, high = sizes[best - 1 : best + 2]
        vertex = np.clip((high - low) / (2 * max(2 * top - low - high, 1e-30)), -1, 1)
        period = max(_PADDING * n / (near[best] + vertex), 2)
        times = np.arange(self.x.shape[1]) - np.mean(self.span)
        wave = self._mask(blank.span) * np.exp(2j * np.pi * times / period)
        waves = [wave.real, wave.imag, wave.real * times / n, wave.imag * times / n]
        gram, products = self._moments(signature, waves)
        weights = np.linalg.solve(gram, products)
        amplitude = np.sqrt(2 * np.mean((weights @ waves)[slice(*self.span)] ** 2))
        fault = blank._replace(kind=OSCILLATION, amplitude=amplitude, period=period)
        yield self._judged(fault, self._energy - float(weights @ products), 5 * _PRICE)
