import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("as_array", [False, True])
def test_any_chunking_equals_the_batch_even_through_pickles(monitor, faulty_log, seed, as_array):
    rng = np.random.default_rng(seed)
    log = faulty_log.mask(rng.random(faulty_log.shape) < 0.01)
    log.iloc[300:320, 1] = np.nan
    log = log.drop(index=log.index[np.r_[700:703, 1200:1260]])
    log = log.to_numpy() if as_array else log
    stream, parts = monitor.stream(), []
    for start, stop in pairwise([0, 0, *np.sort(rng.integers(len(log), size=40)), len(log)]):
        parts.append(stream.update(log[start:stop]))
        stream = pickle.loads(pickle.dumps(stream))
    result = pd.concat(parts)
    assert_allclose(result["score"], monitor.score_samples(log), rtol=1e-10)
    assert_array_equal(result["alarm"], monitor.predict(log) == -1)


def test_single_rows_take_bounded_memory(monitor, faulty_log):
    stream = monitor.stream()
    result = pd.concat([stream.update(row) for _, row in faulty_log[:200].iterrows()])
    assert result.index.equals(faulty_log.index[:200])
    assert_allclose(result["score"], monitor.score_samples(faulty_log[:200]))
    size = len(pickle.dumps(stream))
    stream.update(faulty_log[200:])
    assert len(pickle.dumps(stream)) < size + 100


def test_a_row_may_be_a_dict_or_a_vector(monitor, faulty_log):
    stream = monitor.stream()
    stream.update(faulty_log[:126])
    stream.update(faulty_log.iloc[126].to_dict())
    score = stream.update(faulty_log.to_numpy()[127])["score"].item()
    assert score == pytest.approx(monitor.score_samples(faulty_log).iloc[127])


def test_refused_rows_leave_the_stream_as_it_was(monitor, faulty_log):
    stream = monitor.stream()
    stream.update(faulty_log[:500])
    with pytest.raises(ValueError, match="must increase"):
        stream.update(faulty_log[499:600])
    expected = monitor.score_samples(faulty_log)[500:]
    assert_allclose(stream.update(faulty_log[500:])["score"], expected)


def test_another_period_is_refused_even_row_by_row(monitor, faulty_log):
    stream = monitor.stream()
    with pytest.raises(ValueError, match="sampling period is 300 s"):
        [stream.update(faulty_log[row : row + 1]) for row in range(0, 200, 5)]
