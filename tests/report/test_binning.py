import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from skcepstrum._report.binning import bin_series


def test_spikes_of_one_row_survive():
    series = pd.Series(np.zeros(100_000))
    series[[12_345, 77_777]] = 9, -4
    bins = bin_series(series, 200)
    assert len(bins) == 200
    assert (bins["high"].max(), bins["low"].min()) == (9, -4)
    assert_allclose([bins["high"].idxmax(), bins["low"].idxmin()], [12_345, 77_777], atol=250)


def test_a_short_series_keeps_its_rows():
    series = pd.Series([3.0, np.nan, 1.0, 2.0], [10, 11, 12, 13])
    assert_allclose(bin_series(series, 200)["mean"].reset_index(), series.reset_index())


def test_no_line_crosses_a_gap_in_time():
    means = bin_series(pd.Series(1.0, np.r_[0:1000, 5000:6000]), 60)["mean"]
    assert means.index[means.isna()].tolist() == [2999.5]
