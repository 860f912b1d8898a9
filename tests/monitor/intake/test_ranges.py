"""A reading outside its valid range does what an empty cell does, and is named."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skcepstrum import CepstralMonitor
from skcepstrum.exceptions import DataQualityWarning
from tests.plants import plant_table

ROLES = {"inputs": ["valve", "feed"], "counters": ["total"], "angles": ["vane"], "running": "on"}
RANGES = {
    "valve": (None, 500),
    "T": (-500, 500),
    "total": (0, 1e6),
    "vane": (0, 360),
    "on": (0, 1),
}


def plant(n_rows, seed):
    rng = np.random.default_rng(seed)
    return plant_table(n_rows, seed).assign(
        total=rng.uniform(1, 2, n_rows).cumsum(), vane=rng.normal(0, 9, n_rows) % 360, on=1
    )


def spoilt(log, bad=None):
    log = log.astype(float)
    for row, (name, value) in enumerate(zip(RANGES, [900, -np.inf, 1e9, 777, -3], strict=True)):
        log.iloc[[100 + 20 * row, 300 + 20 * row], log.columns.get_loc(name)] = bad or value
    return log


@pytest.fixture(scope="module")
def ranged():
    with pytest.warns(DataQualityWarning, match="outside its valid range"):
        return CepstralMonitor(**ROLES, valid_ranges=RANGES).fit(spoilt(plant(1000, 0)))


def test_a_reading_outside_is_an_empty_cell_in_every_role(ranged):
    plain = CepstralMonitor(**ROLES).fit(spoilt(plant(1000, 0), np.nan))
    later = spoilt(plant(500, 1))
    with pytest.warns(DataQualityWarning) as caught:
        scores = ranged.score_samples(later)
    pd.testing.assert_series_equal(scores, plain.score_samples(spoilt(plant(500, 1), np.nan)))
    pd.testing.assert_frame_equal(later, spoilt(plant(500, 1)))
    for name in RANGES:
        for said in (ranged.notes_, [str(warning.message) for warning in caught]):
            assert sum(f"2 readings of {name!r} outside" in note for note in said) == 1


def test_a_saved_stream_keeps_the_ranges(ranged):
    later, stream = spoilt(plant(500, 1)), ranged.stream()
    stream = pickle.loads(pickle.dumps(stream))
    with pytest.warns(DataQualityWarning, match="valid range"):
        parts = [stream.update(later.iloc[start : start + 50]) for start in range(0, 500, 50)]
    with pytest.warns(DataQualityWarning, match="valid range"):
        np.testing.assert_allclose(pd.concat(parts)["score"], ranged.score_samples(later))


def test_a_sensor_that_stays_outside_is_dead(ranged):
    later = plant(500, 1)
    later.iloc[300:, later.columns.get_loc("T")] = 850
    with pytest.warns(DataQualityWarning, match="200 readings of 'T'"):
        events = ranged.events(later)
    assert events["kind"][events["channels"].str[0] == "T"].tolist() == ["dead sensor"]


@pytest.mark.parametrize(
    ("valid_ranges", "message"),
    [
        ([("T", 0, 1)], "must be a dict"),
        ({"Temp": (0, 1)}, "valid_ranges names 'Temp'. There is no column"),
        ({"state": (0, 1)}, "holds no numbers"),
        *[({"T": ends}, "the lower first") for ends in [(1, 0), 5, (0,), "01", (np.nan, 1)]],
    ],
)
def test_bad_ranges_are_refused(valid_ranges, message):
    with pytest.raises(ValueError, match=message):
        CepstralMonitor(valid_ranges=valid_ranges).fit(plant(300, 0).assign(state="Open"))
