"""scikit-learn's own checks, and its tools on real 3-D input."""

import subprocess
import sys
import zlib

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from sklearn.utils.validation import validate_data

from skcepstrum import CepstralDistanceDetector, CepstralFaultClassifier, MIMOCepstrumTransformer
from skcepstrum.datasets import make_plant_windows
from skcepstrum.model_selection import BlockedKFold, HealthyKFold, make_fault_scorer

pytestmark = pytest.mark.filterwarnings("ignore:Too little healthy data")
# The checks pass labels, tiny tables and the training data itself, to any estimator.
arbitrary_data = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")


class TableTransformer(MIMOCepstrumTransformer):
    """The checks feed 2-D data, and skip an estimator that takes only 3-D.

    This subclass expands each cell into a record so that they all run. It also does the
    validation that they look for; test_transformer.py tests the real one.
    """

    def _as_windows(self, X):
        table = validate_data(self, X, reset=self.__dict__.pop("_fitting", False), dtype=float)
        seeds = [[zlib.crc32(cell.tobytes()) + i for i, cell in enumerate(row)] for row in table]
        return np.array([[np.random.default_rng(s).normal(size=64) for s in row] for row in seeds])

    def fit(self, X, y=None):
        self._fitting = True
        return super().fit(X, y)

    def fit_transform(self, X, y=None):
        self._fitting = True
        return super().fit_transform(X, y)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = True, False
        return tags


STATELESS = TableTransformer(n_coefficients=3)
STATEFUL = TableTransformer(n_coefficients=3, features="all", reference_order=1)


def expected_failures(estimator):
    if getattr(estimator, "features", None) != "all":
        return {}
    checks = ["general", "data_not_an_array"]
    reason = "fit_transform is cross-fitted, so it differs from fit and then transform"
    return {f"check_transformer_{check}": reason for check in checks}


@arbitrary_data
@estimator_checks.parametrize_with_checks(
    [
        STATELESS,
        STATEFUL,
        CepstralDistanceDetector(),
        CepstralDistanceDetector(metric="martin", n_fingerprints=2, false_alarm_rate=0.1),
        CepstralFaultClassifier(),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@arbitrary_data
@pytest.mark.parametrize("transformer", [STATELESS, STATEFUL], ids=["stateless", "stateful"])
@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_transformer_get_feature_names_out",
        "check_get_feature_names_out_error",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
    ],
)
def test_output_checks(check, transformer):
    getattr(estimator_checks, check)("TableTransformer", clone(transformer))


@arbitrary_data
@pytest.mark.parametrize("estimator", [CepstralDistanceDetector(), CepstralFaultClassifier()])
def test_column_name_checks(estimator):
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.fixture(scope="module")
def labelled():
    healthy = make_plant_windows(60, n_times=256, random_state=0)
    faulty = make_plant_windows(30, n_times=256, pole_radius=0.7, random_state=1)
    return np.concatenate([healthy, faulty]), np.repeat([0, 1], [60, 30])


def test_a_parallel_grid_search_picks_the_better_detector(labelled):
    search = GridSearchCV(
        make_pipeline(MIMOCepstrumTransformer(2), CepstralDistanceDetector()),
        {"mimocepstrumtransformer__features": ["input", "all"]},
        scoring=make_fault_scorer(1),
        cv=HealthyKFold(3, fault_label=1),
        n_jobs=2,
        refit=False,
    ).fit(*labelled)
    assert search.best_params_ == {"mimocepstrumtransformer__features": "all"}
    assert search.best_score_ > 0.99


@pytest.mark.parametrize(
    "transformer",
    [
        MIMOCepstrumTransformer(2, method="varx"),
        MIMOCepstrumTransformer(2, features="all", normal_label=0),
    ],
)
@pytest.mark.parametrize("classifier", [LogisticRegression(), CepstralFaultClassifier()])
def test_cross_validation_with_a_classifier(labelled, transformer, classifier):
    model = make_pipeline(transformer, StandardScaler(), classifier)
    assert cross_val_score(model, *labelled, cv=BlockedKFold(3)).mean() > 0.85


def test_a_pipeline_clones_and_loads_in_a_new_process(labelled, tmp_path):
    X, y = labelled
    transformer = MIMOCepstrumTransformer(2, features=["all", "system"], taper=np.hanning(32))
    model = clone(make_pipeline(transformer, CepstralDistanceDetector())).fit(X[y == 0])
    joblib.dump((model, X), tmp_path / "model")
    code = "import joblib; m, X = joblib.load('model'); joblib.dump(m.score_samples(X), 'scores')"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert_array_equal(joblib.load(tmp_path / "scores"), model.score_samples(X))
