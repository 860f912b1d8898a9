"""What the inputs covered in training, judged by the distance to the nearest training rows.

Distances are taken for each input alone, which finds holes between loads, and for all together
after whitening, which finds unseen combinations. Held-out blocks of rows set their limits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from ..._numerics.linalg import matrix_function
from ..._utils.arrays import Array, Floats

_N_POINTS = 1024
_GRAIN = 0.1  # standard deviations. Rounded and out of time order, the points give away no row
_NEIGHBOUR = 5  # half a percent of the points, so that a load merely passed through is not covered
_STRIDE, _PERSISTENCE = 4, 9  # every fourth row is judged, by the median of nine such
_N_BLOCKS = 10
# Tuned on simulated plants, for about one fresh healthy row in a thousand to be unfamiliar.
_QUANTILE, _MARGIN = 0.98, 1.5
_LEAST_LIMIT = 0.35  # standard deviations
_RANGE_MARGIN = 0.15  # of the training range; a row further out is unfamiliar on its own
_LEAST_VARIANCE = 0.01  # added to each direction's, which limits the gain of the whitening


@dataclass(frozen=True, eq=False)
class Cover:
    """A sample of the training inputs, and how far from it fresh healthy rows lie."""

    mean: Floats  # (n_inputs,)
    scale: Floats  # (n_inputs,)
    bounds: Floats  # (2, n_inputs), standardized
    points: Floats  # (n_points, n_inputs), standardized
    whitener: Floats  # (n_inputs, n_inputs)
    limits: Floats  # (2,): for any one input, and for all together

    @classmethod
    def learn(cls, inputs: Floats) -> "Cover":
        """Learn from ``(n_rows, n_inputs)`` in time order, with no NaN."""
        mean, spread = inputs.mean(axis=0), inputs.std(axis=0)
        scale = np.maximum(spread, 1e-6 * np.where(mean != 0, np.abs(mean), spread == 0))
        x = (inputs - mean) / scale
        margin = _RANGE_MARGIN * np.maximum(np.ptp(x, axis=0), 1)
        bounds = np.array([x.min(axis=0) - margin, x.max(axis=0) + margin])
        whitener = matrix_function(lambda v: (v + _LEAST_VARIANCE) ** -0.5, x.T @ x / len(x))
        # One row at random from each equal part, since a fixed stride could follow a cycle.
        n_points = min(_N_POINTS, len(x))
        places = np.arange(n_points) + np.random.default_rng(0).random(n_points)
        rows = (places * len(x) / n_points).astype(int)
        held_out = []
        for block in np.array_split(np.arange(len(x)), min(_N_BLOCKS, len(x))):
            others = x[rows[(rows < block[0]) | (rows > block[-1])]]
            tested = x[block[:: max(_STRIDE, _N_BLOCKS * len(block) // (2 * _N_POINTS))]]
            held_out.append(_distances(tested, others, whitener))
        limits = _MARGIN * np.quantile(np.vstack(held_out), _QUANTILE, axis=0, method="lower")
        points = _GRAIN * np.rint(x[rows][np.argsort(x[rows, 0])] / _GRAIN)
        return cls(mean, scale, bounds, points, whitener, np.maximum(limits, _LEAST_LIMIT))

    def is_outside(self, inputs: Floats) -> Array:
        """Tell which rows of ``(n_rows, n_inputs)``, in time order, lie outside.

        A missing input is no reason: the others are then judged each on its own.
        """
        x = (inputs - self.mean) / self.scale
        is_far = (_distances(x[::_STRIDE], self.points, self.whitener) > self.limits).any(axis=1)
        is_beyond = ((x < self.bounds[0]) | (x > self.bounds[1])).any(axis=1)
        return is_beyond | is_far.repeat(_STRIDE)[: len(x)]


def _distances(x: Floats, points: Floats, whitener: Floats) -> Floats:
    """Return ``(n_rows, 2)``: the largest distance of one input, and that of all together."""
    k = min(_NEIGHBOUR, len(points))
    x = x.clip(-1e100, 1e100)

    def nearest(rows: Floats, among: Floats) -> Floats:
        distances, known = np.zeros(len(rows)), ~np.isnan(rows).any(axis=1)
        distances[known] = KDTree(among).query(rows[known], [k])[0][:, 0]
        return median_filter(distances, _PERSISTENCE, mode="mirror")

    alone = np.max([nearest(x[:, [i]], points[:, [i]]) for i in range(x.shape[1])], axis=0)
    return np.column_stack([alone, nearest(x @ whitener, points @ whitener)])
