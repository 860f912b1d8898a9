import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skcepstrum import MIMOCepstrumTransformer
from skcepstrum._estimators.parallel import map_windows
from skcepstrum._utils.progress import Progress
from skcepstrum._utils.warnings import gather_findings, warn
from skcepstrum.exceptions import UsageWarning


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_what_the_workers_find_reaches_the_caller(n_jobs):
    def means(block):
        warn("found", UsageWarning)
        return block.mean(axis=2)

    out, progress = np.empty((20, 1)), Progress("", 20, "", visible=False)
    with gather_findings() as findings:
        map_windows(means, np.ones((20, 1, 4)), out, 2, n_jobs=n_jobs, progress=progress)
    assert findings == [("found", UsageWarning)]


def test_a_backend_that_cannot_stream_gives_the_same_features():
    X = np.random.default_rng(0).normal(size=(5000, 2, 128))
    transformer = MIMOCepstrumTransformer(1).fit(X)
    expected = transformer.transform(X)
    with joblib.parallel_config(backend="multiprocessing"):
        assert_array_equal(transformer.set_params(n_jobs=2).transform(X), expected)
