import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcepstrum._persistence.versioning import FORMAT_VERSION
from tests.saved import life, taught, variety
from tests.saved.write import HERE, results

every_format = pytest.mark.parametrize(
    "folder", sorted(HERE.glob("format-*")), ids=lambda f: f.name
)

# The fixtures use every feature at once, and their logs are rounded on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:Residual features do not", "ignore:The values of")


def test_the_current_format_has_fixtures():
    assert (HERE / f"format-{FORMAT_VERSION}").is_dir()


@every_format
def test_models_of_every_format_give_the_results_that_they_gave(folder):
    expected = dict(np.load(folder / "expected.npz"))
    actual = results(folder, expected.pop("log"))
    for name, values in expected.items():
        assert_allclose(actual[name], values, rtol=1e-6, atol=1e-9, err_msg=name)


def assert_same(actual, expected):
    for name, values in np.load(expected).items():
        if values.dtype.kind == "U":
            assert actual[name].tolist() == values.tolist(), name
        else:
            assert_allclose(actual[name], values, rtol=1e-6, atol=1e-8, err_msg=name)


@every_format
def test_every_method_family_and_shape_gives_the_results_that_it_gave(folder):
    assert_same(variety.results(folder), folder / "variety-expected.npz")


@pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.SkcepstrumWarning")
@pytest.mark.parametrize("path", sorted(HERE.glob("*/life.pkl")), ids=lambda p: p.parent.name)
def test_monitors_and_streams_meet_a_plants_troubles_as_they_did(path):
    assert_same(life.results(path.parent), path.parent / "life-expected.npz")


@every_format
@pytest.mark.parametrize("name", ["transformer", "detector", "classifier", "monitor"])
def test_loaded_models_have_every_parameter_of_today(folder, name):
    model = joblib.load(folder / f"{name}.joblib")
    assert model.get_params(deep=False).keys() == type(model)().get_params(deep=False).keys()
    assert repr(clone(model)) == repr(model)


@every_format
def test_loaded_models_can_be_saved_again(folder, tmp_path):
    for path in folder.glob("*.joblib"):
        (tmp_path / path.name).write_bytes(pickle.dumps(joblib.load(path)))
    expected = dict(np.load(folder / "expected.npz"))
    for name, values in results(tmp_path, expected["log"]).items():
        assert_allclose(values, expected[name], rtol=1e-6, atol=1e-9, err_msg=name)


def test_old_module_paths_resolve_before_the_package_is_imported():
    code = "import pickle; pickle.loads(b'cskcepstrum._numerics.subspace\\nIdentifiedModel\\n.')"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=HERE.parents[1])


def test_a_taught_job_and_a_record_classifier_give_what_they_gave(tmp_path):
    assert_same(taught.results(taught.FOLDER, tmp_path), taught.FOLDER / "expected.npz")
