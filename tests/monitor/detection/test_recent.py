import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcepstrum._features.base import WindowBatch
from skcepstrum._monitor.detection.residuals import Recent
from skcepstrum._numerics.reference.interface import Residuals


@pytest.mark.parametrize(("size", "step"), [(4, 1), (16, 4), (12, 8), (7, 3), (4, 20), (9, 100)])
def test_windows_and_their_moments_are_those_of_plain_slices(size, step):
    recent = Recent(np.random.default_rng(0).normal(2, 1, (4, 80)), n_earlier=20, position=0)
    ends, rows = np.arange(3, recent.n_places, step), slice(1, 3)
    windows = np.array([recent.signals[rows, : 21 + end][:, -size:] for end in ends])
    assert_array_equal(recent.windows(rows, ends, size), windows)
    assert_allclose(recent.moments(rows, ends, size), [windows.mean(2), windows.var(2)])
    assert recent.windows(rows, ends[:0], size).shape == (0, 2, size)


def test_errors_beyond_the_knee_count_by_their_inverse_hyperbolic_sine():
    errors = np.outer([-1, 0, 1], np.logspace(-20, 140, 161))[None]
    batch = WindowBatch(errors, 0, reference=object(), residuals=Residuals(errors, None, None))
    batch.knee = 2.0
    assert_allclose(batch.whitened, 2 * np.arcsinh(errors / 2), rtol=1e-14, atol=1e-15)
