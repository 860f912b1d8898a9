import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from skcepstrum._monitor.engine import GROUPS, Parts
from skcepstrum._monitor.events.alarms import Rules, Tally, Track, find_alarms
from tests.plants import plant_table

NAMES = pd.MultiIndex.from_product([["a", "b"], ["level"], [False]], names=[*GROUPS, "is_steady"])


def alarms(contributions, baseline, **options):
    scores, tally = -contributions.sum(axis=1), Tally(-12, np.array(baseline))
    for start in range(0, len(scores), 7):
        tally.add(start, scores[start : start + 7], contributions[start : start + 7])
    track = Track(scores, np.zeros(len(scores), int), tally)
    return find_alarms(
        [track], Parts(NAMES, None, tally.baseline), Rules(**options, is_prompt=False)
    )


def test_one_pass_gives_what_the_separate_methods_give(monitor, faulty_log):
    assessment = monitor.assess(faulty_log.iloc[:, ::-1])
    assert_allclose(assessment.scores, monitor.score_samples(faulty_log))
    pd.testing.assert_frame_equal(
        assessment.contributions, monitor.explain(faulty_log), check_dtype=False, rtol=1e-6
    )
    assert assessment.values.equals(faulty_log)
    assert assessment.inputs == ["valve", "feed"]
    assert assessment.running.all()
    assert assessment.left_out.empty
    assert_allclose(assessment.causes.sum(axis=1), [1])
    assert assessment.causes.loc[0].idxmax()[0] == "T"


def test_an_empty_log_has_an_empty_assessment(monitor):
    assessment = monitor.assess(plant_table(10, 0)[:0])
    assert (assessment.events.shape, assessment.coverage) == ((0, 12), 0)


def test_a_row_with_no_verdict_ends_an_event_and_a_normal_one_does_not():
    contributions = np.full((40, 2), 10.0)
    contributions[10], contributions[25] = 1, np.nan
    events = alarms(contributions, [1, 1], min_rows=5, merge_rows=3)
    assert [(event.first, event.last) for event in events] == [(0, 24), (26, 39)]


def test_a_channel_is_blamed_for_its_excess_over_healthy():
    (event,) = alarms(np.tile([10.0, 5.0], (20, 1)), [10, 1], min_rows=5, merge_rows=0)
    assert event.channels == ["b"]


def test_a_violent_moment_does_not_take_the_blame():
    contributions = np.tile([1.0, 20.0], (20, 1))
    contributions[3, 0] = 1e6
    (event,) = alarms(contributions, [1, 1], min_rows=5, merge_rows=0)
    assert (event.channels, event.peak) == (["b"], 3)
