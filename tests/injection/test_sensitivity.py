import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralMonitor,
    MIMOCepstrumTransformer,
    make_windows,
    sensitivity,
    sliding_windows,
)
from skcepstrum.exceptions import CalibrationWarning
from tests.plants import plant_log, plant_table

KINDS = ["offset", "gain", "lag", "noise"]
NOISE = np.random.default_rng(0).normal(size=(128, 1, 400))


class Limit(BaseEstimator):
    """Flags a window whose mean or standard deviation is over a limit."""

    def __init__(self, mean=np.inf, std=np.inf):
        self.mean, self.std = mean, std

    def predict(self, X):
        return np.where((abs(X[:, 0].mean(1)) > self.mean) | (X[:, 0].std(1) > self.std), -1, 1)


def with_fault(log, kind, size, onset=0):
    """The fault on the sensor T, as the docstring defines it."""
    x, pole = log["T"].to_numpy(), np.exp(-1 / size)
    faulty = {
        "offset": x + size,
        "gain": x.mean() + (1 + size) * (x - x.mean()),
        "lag": lfilter([1 - pole], [1, -pole], x),
        "noise": x + size * np.random.default_rng(7).normal(size=len(x)),
    }[kind]
    return log.assign(T=np.where(np.arange(len(x)) >= onset, faulty, x))


def test_sizes_agree_with_theory():
    # Of 400 normal samples, the mean has a spread of 0.05 and the standard deviation one of 3.5%.
    by_mean = sensitivity(Limit(mean=0.5), NOISE).loc["y0"]
    by_std = sensitivity(Limit(std=2), NOISE).loc["y0"]
    needed = 2 / (1 - 1.28 * 0.035)
    found = [by_mean["offset"], by_std["gain"], by_std["noise"]]
    ratios = np.divide(found, [0.5 + 1.28 * 0.05, needed - 1, np.sqrt(needed**2 - 1)])
    assert np.all((ratios > 0.97) & (ratios < 1.22))
    assert by_std["offset"] == by_std["lag"] == np.inf


def test_a_fault_far_below_the_signal_is_found():
    centred = NOISE - NOISE.mean(axis=2, keepdims=True)
    assert 1e-6 < sensitivity(Limit(mean=1e-6), centred, kinds="offset").iloc[0, 0] < 1.2e-6


def test_a_pipeline_catches_fresh_faults_of_that_size_and_not_of_a_third():
    model = make_pipeline(MIMOCepstrumTransformer(2, features="all"), CepstralDistanceDetector())
    model.fit(sliding_windows(plant_log(12000, 0), 128, 64))
    table = sensitivity(model, make_windows(plant_table(6000, 1), 128, 64), outputs="T")
    assert (list(table.index), list(table.columns)) == (["T"], KINDS)
    for kind, size in table.loc["T"].items():
        logs = [with_fault(plant_table(6000, 2), kind, size * factor) for factor in (1.5, 1 / 3)]
        large, small = (np.mean(model.predict(sliding_windows(x, 128, 64)) == -1) for x in logs)
        assert large > 0.9 > 0.5 > small, kind


def test_a_monitor_catches_fresh_faults_of_that_size_and_not_of_a_third(monitor):
    healthy, window = plant_table(4000, 1), monitor.window_size_
    table = sensitivity(monitor, healthy, outputs=["T"])
    pd.testing.assert_frame_equal(healthy, plant_table(4000, 1))
    fresh = [plant_table(5 * window, seed) for seed in range(2, 8)]
    for kind, size in table.loc["T"].items():
        large, small = (
            np.mean(
                [
                    monitor.predict(with_fault(log, kind, size * factor, 3 * window))[-window:]
                    == -1
                    for log in fresh
                ]
            )
            for factor in (1.5, 1 / 3)
        )
        assert large > 0.9 > 0.5 > small, kind


def test_offsets_are_in_the_channels_units_for_logs_with_gaps_in_any_order(monitor):
    log = plant_table(4000, 1)
    expected = sensitivity(monitor, log, kinds="offset")
    log.iloc[500:1500] = np.nan
    units = pd.Series({"valve": 1, "feed": 1, "T": 1000, "flow": 1})
    rescaled = CepstralMonitor(["valve", "feed"]).fit(plant_table(6000, 0) * units)
    logs = [(log * units).iloc[:2500, ::-1], (log * units).iloc[2500:]]
    ratios = sensitivity(rescaled, logs, kinds="offset")["offset"] / expected["offset"]
    np.testing.assert_allclose(np.log(ratios), np.log([1000, 1]), atol=0.6)


@pytest.mark.parametrize(("code", "period"), [(-9999, None), ("Bad", None), (-9999, "2min")])
def test_missing_value_codes_do_not_turn_into_faults(code, period):
    monitor = CepstralMonitor(
        ["valve", "feed"], window_size=64, missing_values=[code], period=period
    ).fit(plant_table(8000, 0))
    log = plant_table(3000, 1)
    coded = log.assign(T=log["T"].astype(object).mask(np.arange(3000) % 47 == 0, code))
    clean, found = (
        sensitivity(monitor, table, kinds="offset", outputs="T").iloc[0, 0]
        for table in (log, coded.infer_objects())
    )
    assert clean / 1.5 < found < 1.5 * clean


def test_a_stretch_at_another_rate_is_passed_over(monitor):
    log = plant_table(7000, 1)
    log = log.drop(log.index[4000::2])
    assert np.isfinite(sensitivity(monitor, log, kinds="offset", outputs="T").iloc[0, 0])
    with pytest.raises(ValueError, match="sampling period"):
        sensitivity(monitor, log[4000:])


def test_a_model_that_flags_everything_is_not_taken_for_a_keen_one():
    with pytest.warns(CalibrationWarning, match="flags 100% of the healthy data"):
        assert not sensitivity(Limit(std=0), NOISE).any(axis=None)


def test_misuse_is_named(monitor):
    for model, healthy, options, message in [
        (Limit(), NOISE[:, 0], {}, "make_windows"),
        (Limit(), NOISE, {"kinds": "drift"}, "kinds must be one of"),
        (Limit(), NOISE, {"channel_names": ["a", "b"]}, "all 1 channels"),
        (MIMOCepstrumTransformer(), NOISE, {}, "ends in a detector"),
        (monitor, plant_table(100, 1), {}, "longer log"),
        (monitor, plant_table(1000, 1), {"outputs": "valve"}, "no column 'valve'"),
    ]:
        with pytest.raises(ValueError, match=message):
            sensitivity(model, healthy, **options)
    with pytest.raises(NotFittedError):
        sensitivity(CepstralMonitor(), plant_table(1000, 1))
