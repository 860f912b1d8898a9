import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcepstrum import MIMOCepstrumTransformer, make_windows, sliding_windows
from skcepstrum.exceptions import UsageWarning

pytestmark = pytest.mark.filterwarnings("error")
LOG = pd.DataFrame(np.random.default_rng(0).normal(size=(512, 3)), columns=["u", "a", "b"])
CUTS = [lambda log: sliding_windows(log, 128, 64), lambda log: make_windows(log, 128, 64).X]


@pytest.mark.parametrize("cut", CUTS, ids=["sliding_windows", "make_windows"])
def test_only_columns_that_changed_places_draw_a_warning(cut):
    fitted = pickle.loads(pickle.dumps(MIMOCepstrumTransformer(1).fit(cut(LOG)[:4])))
    swapped, expected = cut(LOG[["b", "a", "u"]]), fitted.transform(cut(LOG))
    assert type(swapped) is np.ndarray
    with pytest.warns(UsageWarning, match=r"\['b', 'a', 'u'\], and those at fit from \['u', 'a'"):
        fitted.transform(swapped[2:])
    for right in (swapped[:, ::-1], swapped[:, [2, 1, 0]], cut(LOG.add_prefix("unit2_"))):
        assert_array_equal(fitted.transform(right), expected)


def test_names_that_were_given_to_fit_count_too():
    fitted = MIMOCepstrumTransformer(1).fit(CUTS[0](LOG.to_numpy()), channel_names=list(LOG))
    with pytest.warns(UsageWarning, match="order of the fit"):
        fitted.transform(CUTS[0](LOG[["u", "b", "a"]]))


@pytest.mark.parametrize("records", [[LOG, LOG[:300]], [LOG.to_numpy(), LOG[:300].to_numpy()]])
def test_records_of_unequal_lengths_are_sent_to_make_windows(records):
    for call in (MIMOCepstrumTransformer(1).fit, CUTS[0]):
        with pytest.raises(ValueError, match="make_windows"):
            call(records)
    assert CUTS[1](records).shape == (10, 3, 128)
