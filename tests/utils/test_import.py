import shutil
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcepstrum
from tests.saved.write import HERE, results

# The dependencies come first, since what they do on import is not the package's doing.
CODE = """
import ctypes, logging, os, threading, warnings
import joblib, numpy as np, pandas, scipy.signal, sklearn.cluster, sklearn.model_selection

class Info(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]  # glibc's fourth count is of mapped blocks

kept = []

def maps_a_large_array():
    if os.name != "posix" or not hasattr(ctypes.CDLL(None), "mallinfo2"):
        return None
    info = ctypes.CFUNCTYPE(Info)(("mallinfo2", ctypes.CDLL(None)))
    before = info().counts[3]
    kept.append(np.empty(2**20))
    return info().counts[3] > before

def state():
    return (
        maps_a_large_array(), list(warnings.filters), dict(os.environ), np.geterr(),
        sklearn.get_config(), list(logging.root.handlers), threading.active_count(),
    )

before = state()
from skcepstrum import *
assert state() == before
"""


def test_importing_changes_nothing_in_the_process():
    subprocess.run([sys.executable, "-c", CODE], check=True)


def test_the_package_alone_imports_no_dependency():
    code = "import sys, skcepstrum; assert 'numpy' not in sys.modules; skcepstrum.exceptions"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_every_public_name_is_listed_and_reachable():
    assert [name for name in dir(skcepstrum) if name[0] != "_"] == sorted(skcepstrum.__all__)
    assert all(hasattr(skcepstrum, name) for name in skcepstrum.__all__)
    assert skcepstrum.model_selection.BlockedKFold.__name__ == "BlockedKFold"
    with pytest.raises(AttributeError, match="no attribute 'fit'"):
        _ = skcepstrum.fit


# Each file meets a process that holds none of the package, as if it were new.
LOAD = """
import pathlib, sys, joblib, skops.io
for path in sorted(pathlib.Path(sys.argv[1]).glob("*/*.*")):
    for name in [name for name in sys.modules if name.startswith("skcepstrum")]:
        del sys.modules[name]
    if path.suffix == ".skops":
        model = skops.io.load(path, trusted=skops.io.get_untrusted_types(file=path))
    else:
        model = joblib.load(path)
    joblib.dump(model, path.with_suffix(".joblib"))
"""


@pytest.mark.filterwarnings("ignore:Residual features do not", "ignore:The values of")
def test_loading_an_old_model_may_be_the_first_use_of_the_package(tmp_path):
    io = pytest.importorskip("skops.io")
    for folder in ("format-1", "format-2"):
        shutil.copytree(
            HERE / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*-*", "*kl")
        )
        (tmp_path / folder / "expected.npz").unlink()
    monitor = tmp_path / "format-2" / "monitor.joblib"
    io.dump(joblib.load(monitor), monitor.with_suffix(".skops"))
    subprocess.run([sys.executable, "-c", LOAD, tmp_path], check=True)
    for folder in tmp_path.iterdir():
        expected = dict(np.load(HERE / folder.name / "expected.npz"))
        for name, values in results(folder, expected["log"]).items():
            assert_allclose(values, expected[name], rtol=1e-6, atol=1e-9, err_msg=name)
