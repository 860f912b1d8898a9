import copy
import inspect
import pickle

import pytest
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer
from skcepstrum.datasets import make_plant_windows
from skcepstrum.exceptions import UsageWarning

pytestmark = pytest.mark.filterwarnings("error")
X = make_plant_windows(120, n_times=128, random_state=0)
COPIES = [lambda model: model, clone, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]


@pytest.mark.parametrize("copied", COPIES, ids=["itself", "clone", "deepcopy", "pickle"])
def test_the_default_warns_before_a_detector_and_a_choice_does_not(copied):
    default, chosen = MIMOCepstrumTransformer(2), MIMOCepstrumTransformer(2, features="system")
    with pytest.warns(UsageWarning, match='features="all"'):
        copied(make_pipeline(default, CepstralDistanceDetector())).fit(X)
    for quiet in (chosen, clone(default).set_params(features="system")):
        copied(make_pipeline(quiet, CepstralDistanceDetector())).fit(X)
    assert copied(default).get_params() == chosen.get_params()
    assert repr(copied(default)) == repr(chosen) == "MIMOCepstrumTransformer(n_inputs=2)"


def test_the_default_is_a_plain_string():
    default = inspect.signature(MIMOCepstrumTransformer).parameters["features"].default
    assert (type(default), default) == (str, "system")


def test_any_detector_counts_however_far_down():
    features = make_pipeline(MIMOCepstrumTransformer(2), StandardScaler())
    with pytest.warns(UsageWarning, match='features="all"'):
        make_pipeline(features, make_pipeline(IsolationForest(n_estimators=2))).fit(X)


@pytest.mark.parametrize(
    "last",
    [KMeans(2, random_state=0), PCA(2), "passthrough", CepstralDistanceDetector(metric="martin")],
)
def test_the_uses_that_the_default_is_for_stay_quiet(last):
    assert make_pipeline(MIMOCepstrumTransformer(2), last).fit(X)[0].n_features_in_ == 4
