import datetime
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skcepstrum import CepstralMonitor, Loop, MIMOCepstrumTransformer
from skcepstrum._persistence.pandas_values import zone_name
from tests.plants import plant_table

TIMES = pd.date_range("2024-10-27 00:30", periods=2, freq="h", tz="UTC", name="time")
LOCAL = TIMES.tz_convert("Europe/Brussels")  # 02:30, twice
NAMES = pd.Index(["valve", "feed"], name="tag")
VALUES = [
    NAMES,
    NAMES.to_series(),
    NAMES.array,
    pd.Categorical(NAMES),
    pd.MultiIndex.from_arrays([NAMES, LOCAL]),
    pd.RangeIndex(3),
    LOCAL,
    [tuple(LOCAL), (None, pd.Timestamp("2024-01-01 00:00:00.000000001"))],
    [tuple(LOCAL.to_pydatetime())],
    pd.DataFrame({"start": LOCAL, "end": TIMES}).to_numpy(),
    pd.DataFrame({"start": LOCAL, "label": NAMES, "n": [1, 2]}),
    {"T": pd.Series([0.0, 1.5])},
    pd.Timedelta("30s"),
    [pd.NA, pd.NaT],
]


def round_trip(model):
    content = pickle.dumps(model)
    words = {str(text).split(".")[0] for _, text, _ in pickletools.genops(content)}
    assert not words & {"pandas", "pytz", "pyarrow", "dateutil"}
    return pickle.loads(content)


def spelt(value):
    """Every cell, label and UTC offset of a value."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return spelt(value.to_dict())
    if isinstance(value, dict):
        return {key: spelt(item) for key, item in value.items()}
    return [spelt(item) for item in value] if pd.api.types.is_list_like(value) else str(value)


@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_parameters_are_saved_without_pandas_and_come_back_equal(value):
    loaded = clone(round_trip(CepstralMonitor(skip=value)))
    assert spelt(loaded.get_params()["skip"]) == spelt(value)


def test_nested_estimators_and_loops_are_plain_too():
    transformer = MIMOCepstrumTransformer(features=pd.Index(["all"]))
    loaded = round_trip(CepstralMonitor(transformer=transformer, loops=[Loop(*NAMES)]))
    pd.testing.assert_index_equal(loaded.transformer.features, transformer.features)


def test_a_monitor_that_was_given_its_logs_own_labels_scores_alike_when_loaded():
    log = plant_table(1500, 0).tz_localize("Europe/Brussels")
    skip = [(log.index[5], log.index[50])]
    monitor = CepstralMonitor(log.columns[:2], window_size=64, skip=skip, period=log.index.freq)
    expected = monitor.set_params(max_contamination=0).fit(log).score_samples(log)
    loaded = round_trip(monitor)
    np.testing.assert_array_equal(loaded.score_samples(log), expected)
    np.testing.assert_array_equal(clone(loaded).fit(log).score_samples(log), expected)


@pytest.mark.parametrize(
    "zone",
    [
        "UTC",
        "Europe/Brussels",
        datetime.timezone(-datetime.timedelta(hours=3.5), "NST"),
    ],
)
def test_a_zones_name_gives_the_same_clock(zone):
    times = TIMES.tz_convert(zone)
    assert spelt(TIMES.tz_convert(zone_name(times.tz))) == spelt(times)


def test_a_zone_of_dateutil_keeps_its_name():
    zone = pd.DatetimeTZDtype(tz="dateutil/Europe/Brussels").tz
    assert zone_name(zone).removeprefix("dateutil/") == "Europe/Brussels"
