import numpy as np
import pytest

from skcepstrum import CepstralMonitor
from skcepstrum._monitor import monitor
from skcepstrum._monitor.groups.limits import MOST_TOGETHER
from skcepstrum._numerics.reference.crossfit import reference_orders


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((300, 5001), {}, "5,001 tags to watch, and the limit is 5,000"),
        ((300, 6000), {"inputs": [0], "outputs": range(1, 5500)}, "5,500 tags"),
        ((100, 3000), {}, "100 rows to learn from, and its 3,000 tags need 256"),
        ((900, 600), {"window_size": 500}, "need 1,000"),
    ],
)
def test_a_log_past_a_limit_is_refused_before_it_is_surveyed(monkeypatch, shape, options, words):
    monkeypatch.delattr(monitor, "survey")
    with pytest.raises(ValueError, match=words):
        CepstralMonitor(**options).fit(np.ones(shape))


def test_a_few_outputs_of_a_log_past_the_limit_are_fitted():
    log = np.random.default_rng(0).normal(size=(600, 5001))
    assert CepstralMonitor(outputs=[3, 4], false_alarm_rate=0.1).fit(log).channels_ == ["3", "4"]


def test_groups_begin_where_one_reference_ends():
    assert reference_orders(None, MOST_TOGETHER, 1000) == [1]
    with pytest.raises(ValueError, match="working memory"):
        reference_orders(None, MOST_TOGETHER + 1, 1000)
