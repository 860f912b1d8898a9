import subprocess
import sys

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
import skcepstrum
assert state() == before
"""


def test_importing_changes_nothing_in_the_process():
    subprocess.run([sys.executable, "-c", CODE], check=True)
