import pandas as pd
import pytest

from skcepstrum._logs.clock import Clock, doubt_ends
from skcepstrum.exceptions import DataQualityWarning


def mistyped(row, year):
    times = pd.date_range("2024-01-01", periods=100, freq="min").to_numpy("datetime64[s]")
    times[row] = f"{year}-01-01"
    return pd.DatetimeIndex(times)


@pytest.mark.parametrize(
    ("row", "year"), [(50, 2054), (50, 2014), (0, 2054), (99, 2014), (7, 3024)]
)
def test_a_mistyped_year_is_named_itself(row, year):
    with pytest.raises(ValueError, match=f"{year}-01-01 00:00:00 in row {row} .* mistyped"):
        Clock.of(mistyped(row, year))


@pytest.mark.parametrize(("row", "year"), [(0, 2014), (99, 2054)])
def test_one_that_keeps_the_order_draws_a_warning(row, year):
    with pytest.warns(DataQualityWarning, match=f"{year}-01-01"):
        doubt_ends(mistyped(row, year))
