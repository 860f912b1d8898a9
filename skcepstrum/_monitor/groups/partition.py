"""Cutting a plant into groups of outputs that move together, each with the inputs that drive it.

Signals are compared by their changes, since the levels of any two that wander are correlated. All
pairs are compared, but in one product of matrices: a few percent of the time of a fit.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices

# A reference's time for each channel is about even from 16 channels to 128. Larger groups keep
# more of a unit together, and smaller ones dilute a fault on one tag less.
_MOST_OUTPUTS, _MOST_INPUTS = 40, 64
_FEW_INPUTS = 4  # so few all go to every group, as they may act in ways that no correlation shows
_SPANS = (1, 4, 16, 64)  # rows that are averaged; the longest shows a dead time of about 100 rows
_LEAST_BLOCKS, _MOST_BLOCKS = 64, 2048
_CHANCE = 5.5  # over the root of the blocks: 4.5 standard errors, for the changes of white noise
_CLIP = 4  # standard deviations, so that a trip of the whole plant does not relate all to all


def partition(logs: Sequence[Floats], n_inputs: int) -> list[tuple[Array, Array]]:
    """Return the inputs and the outputs of each group, from logs ``(n_rows, n_channels)``.

    Each output is in one group. An input may be in any number.
    """
    links = _links(logs)
    groups = [n_inputs + outputs for outputs in _clusters(links[n_inputs:, n_inputs:])]
    return [(_drivers(links[outputs, :n_inputs]), outputs) for outputs in groups]


def _links(logs: Sequence[Floats]) -> Array:
    """Return by how much each pair's changes correlate beyond chance, at the best span and lag."""
    n_channels = logs[0].shape[1]
    links = np.zeros((n_channels, n_channels), dtype=np.float32)
    for span in _SPANS:
        changes = np.hstack([_changes(logs, part, span) for part in _parts(logs)])
        if (n := len(changes)) >= _LEAST_BLOCKS:
            for products in (changes.T @ changes, changes[1:].T @ changes[:-1]):
                np.maximum(links, np.abs(products) / n - _CHANCE / n**0.5, out=links)
    return np.maximum(links, links.T)


def _parts(logs: Sequence[Floats]) -> Iterator[slice]:
    return slices(logs[0].shape[1], CHUNK_CELLS // sum(map(len, logs)))


def _changes(logs: Sequence[Floats], channels: slice, span: int) -> Array:
    """Return the standardized changes of the means of blocks of rows; 0 where unknown."""
    means = [
        x[: len(x) // span * span, channels].T.reshape(x[:0, channels].shape[1], -1, span).mean(2)
        for x in logs
    ]
    changes = np.nan_to_num(np.hstack([np.diff(x) for x in means]))
    # Whole stretches from all over the logs, so that neighbours stay neighbours.
    stride = -(-changes.shape[1] // _MOST_BLOCKS) or 1
    changes = changes[:, np.arange(changes.shape[1]) // _LEAST_BLOCKS % stride == 0]
    for limit in (_CLIP, np.inf) if changes.size else ():
        changes -= changes.mean(axis=1, keepdims=True)
        changes = (changes / (changes.std(axis=1, keepdims=True) + 1e-300)).clip(-limit, limit)
    return changes.T.astype(np.float32)


def _clusters(links: Array) -> list[Array]:
    """Cut the tree of average linkage into its largest branches that fit, and pack those."""
    if (n := len(links)) <= _MOST_OUTPUTS:
        return [np.arange(n)]
    merges = linkage(squareform(1 - links.clip(max=1), checks=False), "average")
    branches = {k: [k] for k in range(n)}
    whole: list[list[int]] = []
    for number, (first, second, distance, size) in enumerate(merges.tolist(), n):
        parts = [branches.pop(int(k), []) for k in (first, second)]
        if size <= _MOST_OUTPUTS and distance < 1:
            branches[number] = parts[0] + parts[1]
        else:
            whole += filter(None, parts)
    groups: list[list[int]] = []
    for branch in whole:  # the most closely related come first
        if groups and len(groups[-1]) + len(branch) <= _MOST_OUTPUTS:
            groups[-1] += branch
        else:
            groups.append(branch)
    return [np.sort(group) for group in groups]


def _drivers(links: Array) -> Array:
    """Choose from ``(n_outputs, n_inputs)`` each output's closest input, its next, and so on."""
    if links.shape[1] <= _FEW_INPUTS:
        return np.arange(links.shape[1])
    ranked = np.argsort(-links, axis=1, kind="stable")[:, :_MOST_INPUTS]
    is_linked = np.take_along_axis(links, ranked, axis=1) > 0
    chosen = list(dict.fromkeys(ranked.T[is_linked.T].tolist()))
    return np.array(sorted(chosen[:_MOST_INPUTS]), dtype=int)
