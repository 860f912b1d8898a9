"""A log that is assessed piece by piece, with a history of bounded size between the pieces."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from skcepstrum import CepstralMonitor
from skcepstrum._monitor.events.alarms import Rules
from skcepstrum._monitor.results import history
from skcepstrum._monitor.results.assessment import assess
from tests.plants import plant_table

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")


def in_pieces(monitor, log, cuts):
    """Return the scores, the last report of each event, and the history's size after each piece."""
    engine, scores, events, sizes = monitor.engine_, [], [], []
    past, rules = (
        history.History.start(engine, monitor.offset_),
        Rules.of(engine, None, None),
    )
    for start, stop in pairwise([0, *cuts, len(log)]):
        piece = assess(engine, log[start:stop], monitor.offset_, rules, False, history=past)
        scores.append(piece.scores)
        events.append(piece.alarms)
        sizes.append(len(saved := pickle.dumps(past)))
        past = pickle.loads(saved)
    events = pd.concat([table for table in events if len(table)])
    events = events.drop_duplicates("start", keep="last").sort_values("start", ignore_index=True)
    return pd.concat([part for part in scores if len(part)]), events, sizes


@pytest.mark.parametrize(
    ("options", "fault"),
    [({}, 1.5), ({"window_size": 32}, 1.5), ({"period": "2min"}, 2.5)],
    ids=str,
)
def test_any_cutting_gives_the_rows_and_events_of_the_whole(options, fault, monkeypatch):
    monkeypatch.setattr(history, "CONTEXT", 256)
    monitor = CepstralMonitor(["valve", "feed"], running="on", **options)
    monitor.fit(plant_table(2500, 0).assign(on=1))
    log = plant_table(6000, 1).assign(on=1).tz_localize("Asia/Tokyo")
    log.iloc[300:330, 2] += 4
    log.iloc[700:760, 4] = 0
    log.iloc[1200:4200, 2] += fault + 3 * (np.arange(3000) // 20 == 70)
    log.iloc[2000:5500, 3] = np.nan
    log = log.drop(index=log.index[900:960])
    cuts = np.sort(np.r_[310, 311, 311, np.random.default_rng(0).integers(len(log), size=14)])
    scores, events, _ = in_pieces(monitor, log, cuts)
    whole = monitor.assess(log)
    assert whole.alarms["n_rows"].nlargest(2).min() > 1300
    assert_series_equal(scores, whole.scores, check_freq=False)
    assert_frame_equal(events, whole.alarms)


def test_the_history_stops_growing_while_faults_go_on(monitor):
    log = plant_table(16_000, 1)
    log.iloc[500:, 2] += 3
    log.iloc[700:, 3] = np.nan
    _, events, sizes = in_pieces(monitor, log, range(4000, 16_000, 4000))
    assert max(sizes) < 1.25 * sizes[0]  # a chance alarm on top keeps its own context
    assert events["n_rows"].tolist() == monitor.events(log)["n_rows"].tolist()
