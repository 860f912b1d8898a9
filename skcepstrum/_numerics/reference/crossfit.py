"""Learning the healthy reference, with held-out copies for the data that it learns from.

Windows and whole records both become `Stretches`, and differ only in how far back they can look.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array, Floats
from ..._utils.memory import check_memory
from ..._utils.validation import too_short
from ..series.folds import N_FOLDS, purged_folds, time_blocks
from ..series.lags import MAX_REGRESSORS
from .dead_time import candidate_delays
from .identification import Split
from .interface import Reference
from .scheduled import ScheduledReference, fit_references
from .screening import screen
from .steady import SPANS
from .stretches import Stretches
from .terms import Structure

_MIN_WINDOW = 16
# A dead time costs each window its first rows. One over an eighth of the window must leave these.
_LEAST_RESIDUALS = 64
_AVERAGES_PER_RECORD = 3  # spans that a typical record must last, to learn from an average
_DELAYS_PER_RECORD = 4  # likewise for a dead time
_LEAST_ROWS = 512  # that a dead time of over an eighth of the records must leave
_ORDERS = (1, 2, 4, 8, 16, 32)
_MAX_SAMPLES = 2**18  # a channel; beyond this, more data no longer improves the model
_MAX_CELLS = 2**22  # of all channels together, which bounds the memory


def reference_orders(order: int | None, n_channels: int, n_times: int) -> list[int]:
    """Return the orders to validate, after checking that the windows and memory allow them."""
    highest = order or max(1, min(_ORDERS[-1], n_times // 8, MAX_REGRESSORS // n_channels))
    check_memory(
        (2 * N_FOLDS + 4) * (n_channels * (highest + 1)) ** 2,  # the moments of all folds
        f"A reference model of {n_channels} channels and order {highest}",
        "Use a lower reference_order." if highest > 1 else "Split the channels among models.",
    )
    needed = max(_MIN_WINDOW, 2 * highest)
    if n_times < needed:
        purpose = f"a reference model of order {highest}"
        raise too_short(n_channels, n_times, needed, purpose, 'features="system"')
    return [order] if order else sorted({min(candidate, highest) for candidate in _ORDERS})


class Fold(NamedTuple):
    """A block of training windows, and a reference that has not seen them."""

    positions: Array
    reference: Reference
    held_out_share: float  # of the block's windows and those that its reference saw


class CrossFit(NamedTuple):
    """A reference, and for each block of training windows another that has not seen them."""

    reference: Reference
    folds: list[Fold]
    used: Array  # marks the windows that the references learnt from

    def remove_excess_spread(self, features: Floats, columns: Array) -> None:
        """Apply `remove_excess_spread` to the folds."""
        blocks = [(fold.positions, fold.held_out_share) for fold in self.folds]
        remove_excess_spread(features, blocks, self.used, columns)


def remove_excess_spread(
    features: Floats, blocks: Iterable[tuple[Array, float]], used: Array, columns: Array | bool
) -> None:
    """Make held-out features vary between blocks as those of fresh windows would, in place.

    Leaving out a block that is high by chance makes its reference low, which doubles up on that
    chance. A detector would take the excess for healthy spread, and alarm too seldom. Each block
    is its rows, and its share of them and of those that its reference saw.
    """
    overall = features.mean(axis=0, where=used[:, None])
    for rows, share in blocks:
        if share:
            features[rows] -= share * columns * (features[rows[used[rows]]].mean(axis=0) - overall)


def fit_to_windows(
    windows: Array,
    structure: Structure,
    *,
    max_delay: int,
    n_overlapping: int,
    labels: Array,
    healthy: Array,
    max_contamination: float,
    with_steady: bool,
) -> CrossFit:
    """Fit the ``healthy`` windows, less those that stand apart from the rest.

    The windows of each label are in time order, and each label is spread over all blocks.
    """
    n_windows, n_channels, n_times = windows.shape
    most = min(_MAX_SAMPLES, _MAX_CELLS // n_channels)
    # Windows that overlap by more than three quarters add work and no information.
    stride = max((n_overlapping + 1) // 4, -(-healthy.sum() * n_times // most))
    stride = max(1, min(stride, healthy.sum() // (2 * N_FOLDS)))
    positions = np.flatnonzero(healthy)[::stride]
    sample = windows[positions, :, : max(most // len(positions), 2 * structure.orders[-1])]
    kept = ~screen(sample, structure.n_inputs, max_contamination)
    positions, sample = positions[kept], sample[kept].astype(float, copy=False)
    used = np.isin(np.arange(n_windows), positions)
    masks = list(purged_folds(time_blocks(labels, N_FOLDS), n_overlapping, used))
    splits = [Split(train[positions], test[positions]) for train, test in masks]

    length = sample.shape[2]
    affordable = max(length // 8, length - structure.orders[-1] - _LEAST_RESIDUALS)
    longest = min(max_delay, length // 2, affordable)
    delays = candidate_delays(sample[:: 1 + n_overlapping // stride], structure.n_inputs, longest)
    spans = [span for span in SPANS if span <= length // 2] if with_steady else None
    stretches = Stretches.of_windows(sample, splits)
    references = fit_references(stretches, structure._replace(delays=delays), spans)
    folds = [
        Fold(np.flatnonzero(test), reference, np.sum(used & test) / np.sum(used & test | train))
        for (train, test), reference in zip(masks, references, strict=False)
    ]
    return CrossFit(references[-1], folds, used)


def fit_to_records(
    records: Sequence[Floats], folds: Array, structure: Structure, *, max_delay: int, max_span: int
) -> list[ScheduledReference]:
    """Return a reference for each fold, and last one that has learnt from all rows.

    Each has a steady model, whose averages span at most ``max_span`` rows.
    """
    stretches = Stretches.of_records(records, folds)
    typical, n_rows = int(np.median(stretches.lengths.repeat(stretches.lengths))), len(folds)
    if length := min(typical, _DELAYS_PER_RECORD * max_delay):
        longest = min(length // _DELAYS_PER_RECORD, max(n_rows // 8, n_rows - _LEAST_ROWS))
        delays = candidate_delays(stretches.tiles(length), structure.n_inputs, longest)
        structure = structure._replace(delays=delays)
    spans = [span for span in SPANS if span <= min(max_span, typical // _AVERAGES_PER_RECORD)]
    return fit_references(stretches, structure, spans)
