"""Recognising the windows that a reference learnt from, without keeping them."""

import numpy as np

from .._utils.arrays import Array
from .._utils.memory import CHUNK_CELLS, slices
from .._utils.warnings import warn
from ..exceptions import CalibrationWarning

_MAX_KEPT = 64
_N_SAMPLES = 8  # of each channel in a checksum


def sample_checksums(windows: Array, positions: Array) -> Array:
    """Return the distinct checksums of a few of the windows at ``positions``, evenly spread."""
    spread = positions[:: 1 + len(positions) // _MAX_KEPT]
    return np.unique(np.concatenate([_checksums(windows[i, None]) for i in spread]))


def check_out_of_sample(windows: Array, training_checksums: Array) -> None:
    """Warn if ``windows`` include half or more of the training windows."""
    parts = slices(len(windows), CHUNK_CELLS // (_N_SAMPLES * windows.shape[1]))
    checksums = np.concatenate([_checksums(windows[part]) for part in parts])
    if np.isin(training_checksums, checksums).mean() >= 0.5:
        warn(
            "These are the windows that the reference was fitted on, so their residuals are "
            "smaller than fresh ones, and a detector trained on them raises too many false alarms. "
            "Use fit_transform(X), or a Pipeline, instead of fit(X).transform(X).",
            CalibrationWarning,
        )


def _checksums(windows: Array) -> Array:
    """Hash the bits of a few samples of each window. Whole numbers add up alike everywhere."""
    times = np.linspace(0, windows.shape[2] - 1, _N_SAMPLES, dtype=int)
    samples = np.ascontiguousarray(windows[..., times], dtype=float)
    words = samples.reshape(len(windows), -1).view(np.uint32).astype(np.uint64)
    return words @ np.arange(1, words.shape[1] + 1, dtype=np.uint64)
