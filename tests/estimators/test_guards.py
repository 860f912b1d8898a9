"""Habits that would break the false-alarm rate or the meaning of a result, if nothing spoke up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcepstrum import CepstralDistanceDetector, CepstralFaultClassifier, MIMOCepstrumTransformer
from skcepstrum.datasets import make_plant_windows
from skcepstrum.exceptions import CalibrationWarning, UsageWarning

TRAIN, LATER, FRESH = (make_plant_windows(n, n_times=128, random_state=n) for n in (120, 300, 400))


def transformer(features="all", **options):
    return MIMOCepstrumTransformer(2, features=features, reference_order=4, **options)


@pytest.mark.parametrize("pca", [PCA(), PCA(5), PCA(0.95, whiten=True)])
def test_a_pca_before_the_detector_is_named_and_recalibrating_mends_it(pca):
    detector = CepstralDistanceDetector(false_alarm_rate=0.05)
    with pytest.warns(CalibrationWarning, match="PCA"):
        model = make_pipeline(transformer(), pca, detector).fit(TRAIN)
    detector.recalibrate(model[:-1].transform(LATER))
    assert 0.02 < np.mean(model.predict(FRESH) == -1) < 0.1


def test_features_of_the_training_windows_draw_a_warning_after_fit():
    fitted = transformer().fit(TRAIN)
    for seen in (TRAIN, TRAIN[10:].tolist(), np.concatenate([FRESH, TRAIN])):
        with pytest.warns(CalibrationWarning, match="Use fit_transform"):
            fitted.transform(seen)
    fitted.transform(FRESH)
    transformer("system").fit(TRAIN).transform(TRAIN)
    make_pipeline(fitted, StandardScaler(), CepstralDistanceDetector()).fit(TRAIN).predict(TRAIN)


def test_martins_metric_is_guarded_without_names():
    def fit(*steps):
        make_pipeline(*steps, CepstralDistanceDetector(metric="martin")).fit(TRAIN)

    fit(transformer("system"))
    with pytest.warns(UsageWarning, match='features="all"'):
        fit(transformer())
    with pytest.warns(UsageWarning, match="have been standardized"):
        fit(transformer("system"), StandardScaler())


@pytest.mark.parametrize(("features", "output"), [("all", "default"), ("energy", "pandas")])
def test_decompose_is_guarded_with_and_without_names(features, output):
    model = make_pipeline(transformer(features, normal_label=0), CepstralFaultClassifier(0))
    model.set_output(transform=output).fit(TRAIN, np.repeat([0, 1, 2], 40))
    with pytest.warns(UsageWarning, match="do not add up"):
        model[-1].decompose(model[0].transform(FRESH))


TABLES = {
    "polars": lambda table: pytest.importorskip("polars").from_pandas(table),
    "arrow": lambda table: pytest.importorskip("pyarrow").Table.from_pandas(table),
    "arrow-backed": lambda table: table.astype(
        pd.ArrowDtype(pytest.importorskip("pyarrow").float64())
    ),
}


@pytest.mark.parametrize("convert", TABLES.values(), ids=TABLES)
@pytest.mark.parametrize("make", [CepstralDistanceDetector, CepstralFaultClassifier])
def test_other_tables_go_by_column_name_as_those_of_pandas_do(convert, make):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 3)), columns=list("abc"))
    y = np.where(table["a"] < 1, "ok", "high")
    fitted = make(normal_label="ok").fit(convert(table), y)
    assert fitted.feature_names_in_.tolist() == list("abc")
    expected = make(normal_label="ok").fit(table, y).predict(table)
    assert_array_equal(fitted.predict(convert(table)), expected)
    assert_array_equal(fitted.predict(table), expected)
    with pytest.raises(ValueError, match="same order"):
        fitted.predict(convert(table[list("cab")]))
    with pytest.raises(ValueError, match="window 7, feature 0"):
        fitted.predict(convert(table.drop(7).reindex(table.index)))
