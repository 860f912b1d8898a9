import joblib
import numpy as np
from numpy.testing import assert_array_equal

from skcepstrum import MIMOCepstrumTransformer


def test_a_backend_that_cannot_stream_gives_the_same_features():
    X = np.random.default_rng(0).normal(size=(5000, 2, 128))
    transformer = MIMOCepstrumTransformer(1).fit(X)
    expected = transformer.transform(X)
    with joblib.parallel_config(backend="multiprocessing"):
        assert_array_equal(transformer.set_params(n_jobs=2).transform(X), expected)
