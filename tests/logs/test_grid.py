from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcepstrum._logs.clock import Clock
from skcepstrum._logs.grid import Grid, infer_period, is_uneven


@pytest.mark.parametrize("n_cuts", [0, 40])
def test_the_grid_equals_a_backward_merge_with_a_tolerance(n_cuts):
    rng = np.random.default_rng(0)
    times = 1003 + np.cumsum(rng.integers(1, 25, 300))
    values = np.where(rng.random((300, 2)) < 0.5, rng.normal(size=(300, 2)), np.nan)
    grid = Grid(10.0, np.array([2.55, 7.05]), max_gap=5)
    state = grid.start(times[0].item())
    cuts = np.unique([0, *rng.integers(300, size=n_cuts), 300])
    held = np.vstack(
        [grid.resample(state, times[a:b], values[a:b]).values for a, b in pairwise(cuts)]
    )

    points = pd.DataFrame({"t": np.arange(times[0] // 10 * 10, times[-1] + 1, 10)})
    for channel, tolerance in enumerate([25, 70]):
        tag = pd.DataFrame({"t": times, "x": values[:, channel]}).dropna()
        expected = pd.merge_asof(points, tag, on="t", tolerance=tolerance)
        assert_array_equal(held[:, channel], expected["x"])


def test_a_long_gap_takes_no_room():
    grid = Grid(1.0, np.array([3.0]), max_gap=5)
    result = grid.resample(grid.start(0.0), np.array([0, 1, 1e12]), np.ones((3, 1)))
    assert result.steps[1:].tolist() == [1, 1e12 - 1]


def test_only_a_log_with_slow_tags_or_uneven_rows_needs_a_grid():
    rng = np.random.default_rng(0)
    times, values = np.arange(2000.0), rng.normal(size=(2000, 3))
    values[rng.random(values.shape) < 0.05] = values[300:1100, 0] = np.nan
    clock = Clock(1.0, False)
    assert not is_uneven(clock, [(times + rng.uniform(-0.3, 0.3, 2000), values)])
    assert is_uneven(clock, [(np.cumsum(rng.geometric(0.6, 2000)), values)])
    values[times % 60 > 0, 2] = np.nan
    assert is_uneven(clock, [(times, values)])
    assert infer_period([(times, values)]) == 1
