"""Finding channels that carry no information: constant, stuck, duplicated or poorly excited."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..linalg import add_jitter
from .lags import lagged_covariance, standardize

_SAMPLED_WINDOWS = 16
_SAMPLED_TIMES = 2048
_EXCITATION_LAGS = 6  # enough to predict three sines exactly
_NAMED = 5  # findings that a message spells out
# A channel follows from others if they leave no more than this share of its variance unexplained:
# five digits, which is under any sensor's noise and far above the rounding of a covariance.
_REDUNDANT = 1e-10
# The same for a channel's own past. Predicting from it amplifies rounding, so the limit is looser.
_PREDICTABLE = 1e-9


def flat_channels(x: Array) -> Array:
    """Tell which signals on the last axis of ``x`` never change."""
    flat = x[..., 0] == x[..., -1]
    flat[flat] = np.all(x[flat] == x[flat][:, :1], axis=-1)
    return flat


class IndependentChannels(NamedTuple):
    """The channels that span a signal: but for offsets, ``signal = mixing @ signal[kept]``."""

    kept: Array
    means: Floats
    scales: Floats
    mixing: Floats

    def standardize(self, signal: Floats) -> Floats:
        """Return the kept channels, with zero mean and unit variance."""
        result = signal[self.kept]
        result -= self.means[:, None]
        result /= self.scales[:, None]
        return result


def independent_channels(signal: Floats) -> IndependentChannels:
    """Keep each channel of ``(n_channels, n_times)`` that varies and is no mix of earlier ones."""
    n_channels, n_times = signal.shape
    means, spans = signal.mean(axis=1), np.ptp(signal, axis=1)
    varies = spans > 16 * np.finfo(float).eps * np.abs(means)  # by more than its last few bits
    covariance = np.zeros((n_channels, n_channels))
    for times in slices(n_times, CHUNK_CELLS // max(2 * n_channels, 1)):
        chunk = (signal[:, times] - means[:, None]) / np.where(varies, spans, np.inf)[:, None]
        covariance += chunk @ chunk.T / n_times
    kept = np.flatnonzero(_is_independent(covariance))
    mixing = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[kept]).T
    mixing[kept] = np.eye(kept.size)
    scales = spans * np.sqrt(covariance.diagonal())
    return IndependentChannels(
        kept, means[kept], scales[kept], spans[:, None] * mixing / spans[kept]
    )


def diagnose(u: Array, y: Array, names: Sequence[str]) -> str | None:
    """Describe the degenerate channels of windows ``(n_windows, n, n_times)``, if there are any.

    Every window is checked for flat channels, and a sample of them for the rest.
    """
    n_windows, n_inputs, n_times = u.shape
    n_flat = np.zeros(len(names), dtype=int)
    for block in slices(n_windows, CHUNK_CELLS // (len(names) * n_times)):
        n_flat += np.concatenate([flat_channels(x[block]).sum(axis=0) for x in (u, y)])
    part = np.s_[:: -(-n_windows // _SAMPLED_WINDOWS), :, :_SAMPLED_TIMES]
    sample, _ = standardize(np.concatenate([u[part], y[part]], axis=1))

    findings = {}
    for side in (range(n_inputs), range(n_inputs, len(names))):
        for channel, source in _duplicates(sample[:, side]):
            findings[side[channel]] = f"duplicates channel {names[side[source]]}"
    for channel in range(n_inputs):
        if _is_periodic(sample[:, channel]):
            findings[channel] = "holds only a few sines"
    for channel in np.flatnonzero(n_flat).tolist():
        stuck = f"is stuck in {n_flat[channel]} of {n_windows} windows"
        findings[channel] = "is constant" if n_flat[channel] == n_windows else stuck
    if not findings:
        return None

    outputs_first = sorted(findings, key=lambda channel: (channel < n_inputs, channel))
    listed = [f"channel {names[channel]} {findings[channel]}" for channel in outputs_first]
    more = f" (and {len(listed) - _NAMED} more)" if len(listed) > _NAMED else ""
    excitation = (
        "The inputs excite the plant too little: excitation needs independent, broadband inputs. "
    )
    return (
        f"Degenerate data: {'; '.join(listed[:_NAMED])}{more}. "
        f"{excitation if min(findings) < n_inputs else ''}"
        "Results stay finite. Drop or mend such a channel, unless it only rests now and then."
    )


def _is_independent(covariance: Floats) -> Array:
    """Tell which variables have variance that those before them do not explain."""
    result, unexplained = np.zeros(len(covariance), dtype=bool), covariance.copy()
    for i in range(len(covariance)):
        result[i] = unexplained[i, i] > _REDUNDANT * covariance[i, i]
        if result[i]:
            column = unexplained[i, i:] / unexplained[i, i]
            unexplained[i:, i:] -= np.outer(unexplained[i, i:], column)
    return result


def _duplicates(x: Floats) -> list[tuple[int, int]]:
    """Pair each channel that is a mix of earlier ones with the one that it resembles most."""
    if len(x) * (x.shape[2] - 1) < 2 * x.shape[1]:  # too few samples to tell
        return []
    gram = (x @ x.swapaxes(1, 2)).sum(axis=0)
    mixes = np.flatnonzero(~_is_independent(gram) & (gram.diagonal() > 0)).tolist()
    return [(channel, int(np.abs(gram[channel, :channel]).argmax())) for channel in mixes]


def _is_periodic(x: Floats) -> bool:
    """Tell whether a few past samples predict one channel ``(n_windows, n_times)`` exactly."""
    if x.shape[1] < 4 * _EXCITATION_LAGS:
        return False
    covariances = add_jitter(lagged_covariance(x[:, None], _EXCITATION_LAGS))
    unexplained = np.linalg.cholesky(covariances)[:, -1, -1] ** 2 / covariances[:, -1, -1]
    return bool(np.median(unexplained) < _PREDICTABLE)
