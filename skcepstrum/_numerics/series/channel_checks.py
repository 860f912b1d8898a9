"""Finding channels that carry no information: constant, stuck, duplicated or poorly excited."""

from collections.abc import Sequence

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..linalg import add_jitter, diagonals
from .lags import lagged_covariance, standardize

_SAMPLED_WINDOWS = 16
_SAMPLED_TIMES = 2048
_EXCITATION_LAGS = 6  # enough to predict three sines exactly
_PREDICTABLE = 1e-9  # the unexplained share of variance under which a signal is a mere echo
_NAMED = 5


def flat_channels(x: Array) -> Array:
    """Tell which signals on the last axis of ``x`` never change."""
    flat = x[..., 0] == x[..., -1]
    flat[flat] = np.all(x[flat] == x[flat][:, :1], axis=-1)
    return flat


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

    listed = [f"channel {names[channel]} {findings[channel]}" for channel in sorted(findings)]
    more = f" (and {len(listed) - _NAMED} more)" if len(listed) > _NAMED else ""
    excitation = (
        "The inputs excite the plant too little: excitation needs independent, broadband inputs. "
    )
    return (
        f"Degenerate data: {'; '.join(listed[:_NAMED])}{more}. "
        f"{excitation if min(findings) < n_inputs else ''}"
        "Results stay finite. Drop or mend such a channel, unless it only rests now and then."
    )


def _unexplained(gram: Floats) -> Floats:
    """Return the share of each variable that those before it leave unexplained; 1 for a zero."""
    gram = add_jitter(gram)
    return diagonals(np.linalg.cholesky(gram)) ** 2 / diagonals(gram)


def _duplicates(x: Floats) -> list[tuple[int, int]]:
    """Pair each channel that is a mix of earlier ones with the one that it resembles most."""
    if len(x) * (x.shape[2] - 1) < 2 * x.shape[1]:  # too few samples to tell
        return []
    gram = (x @ x.swapaxes(1, 2)).sum(axis=0)
    echoes = np.flatnonzero(_unexplained(gram) < _PREDICTABLE).tolist()
    return [(channel, int(np.abs(gram[channel, :channel]).argmax())) for channel in echoes]


def _is_periodic(x: Floats) -> bool:
    """Tell whether a few past samples predict one channel ``(n_windows, n_times)`` exactly."""
    if x.shape[1] < 4 * _EXCITATION_LAGS:
        return False
    grams = lagged_covariance(x[:, None], _EXCITATION_LAGS)
    return bool(np.median(_unexplained(grams)[:, -1]) < _PREDICTABLE)
