import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skcepstrum._utils.warnings import gather_findings, warn
from skcepstrum.exceptions import CalibrationWarning, UsageWarning

X = np.arange(7.0)[:, None]


class Complainer(BaseEstimator):
    def fit(self, X, y=None):
        warn("Something is amiss.", UsageWarning)
        self.fitted_ = True
        return self

    def score(self, X, y=None):
        return 0.0


def test_gathered_findings_are_distinct_values_that_can_be_passed_on():
    with gather_findings() as outer:
        with gather_findings() as inner:
            for message in "aba":
                warn(message, UsageWarning)
        assert not outer
        warn(*inner[1])
    assert inner == [("a", UsageWarning), ("b", UsageWarning)]
    assert outer == [("b", UsageWarning)]


def test_gathering_ends_with_an_error_too():
    with pytest.raises(ZeroDivisionError), gather_findings():
        _ = 1 / 0
    with pytest.warns(UsageWarning) as caught:
        warn("heard", UsageWarning)
    assert caught[0].filename == __file__


def test_gathering_touches_neither_the_filters_nor_another_thread():
    with ThreadPoolExecutor(1) as pool, pytest.warns(CalibrationWarning, match="elsewhere"):  # noqa: PT031
        pool.submit(int).result()  # the thread exists before the block
        filters = list(warnings.filters)
        with gather_findings() as findings:
            assert warnings.filters == filters
            pool.submit(warn, "elsewhere", CalibrationWarning).result()
    assert not findings


def test_a_warning_from_within_a_search_points_at_the_users_line():
    with pytest.warns(UsageWarning) as caught:
        GridSearchCV(Pipeline([("last", Complainer())]), {}, cv=3).fit(X)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.filterwarnings("error")
def test_a_warning_that_is_an_error_fails_every_fit_of_a_search():
    with pytest.raises(ValueError, match="All the 3 fits failed"):
        GridSearchCV(Complainer(), {}, cv=3).fit(X)
