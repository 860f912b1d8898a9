"""The parts of the trend model against direct calculations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcepstrum._prognosis.trend import noise as trend_noise
from skcepstrum._prognosis.trend.bins import make_bins
from skcepstrum._prognosis.trend.shapes import FAMILIES, Shapes


def test_bins_share_out_the_points():
    times = np.linspace(-1, 0, 5000)
    bins = make_bins(times, 3 * times)
    assert bins.count.sum() == 5000
    assert bins.count[-1] == 1
    assert_allclose(bins.mean, 1.5 * (bins.first + bins.last), atol=1e-12)


@pytest.mark.parametrize("n", [40, 2000])
def test_regression_matches_generalised_least_squares_on_the_points_covariance(n):
    times = np.linspace(-1, 0, n)
    bins = make_bins(times, times + np.random.default_rng(0).normal(0, 0.1, n))
    inside = (bins.first[:, None] <= times) & (times <= bins.last[:, None])
    averaging = inside / bins.count[:, None]
    correlation = np.exp(-np.abs(times - times[:, None]) / trend_noise.LONGEST_ROUGH)
    covariance = trend_noise.VARIANCE_RATIOS[-1] * averaging @ correlation @ averaging.T
    covariance += np.diag(np.median(bins.count) / bins.count)
    design = np.column_stack([np.ones(len(bins.mean)), bins.centre**2])
    weighted = np.linalg.solve(covariance, design).T
    expected = np.linalg.solve(weighted @ design, weighted @ bins.mean)

    fit = trend_noise.NoiseModels.of(bins).regress(bins.centre[None] ** 2)
    rise, level, centre = fit.rise[0, -1], fit.level[0, -1], fit.centre[0, -1]
    assert_allclose([level - rise * centre, rise], expected, rtol=0.02)


def test_time_of_inverts_each_family():
    family = np.arange(len(FAMILIES))
    shapes = Shapes.from_prior(family, np.full((len(family), 2), 0.6), youngest=0.1)
    assert_allclose(shapes.at(np.array([-1.0, 0.0])), [[0, 1]] * len(family))
    assert_allclose(shapes.at(shapes.time_of(np.full((len(family), 1), 0.7))), 0.7)
    levelling = [each.rate[0] < 0 or each.stop[0] < 1 for each in FAMILIES]
    assert np.isinf(shapes.time_of(np.full((len(family), 1), 50.0))).ravel().tolist() == levelling
