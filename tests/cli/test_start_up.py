import subprocess
import sys

import pytest

EXTRAS = {"matplotlib", "jinja2", "openpyxl", "dask"}


def imported_by(code):
    code = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {code}"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_commands_load_no_extra_until_it_is_needed():
    assert not EXTRAS & imported_by("from skcepstrum._cli import demo, fit, learn, score")


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["score", "--help"]])
def test_help_loads_no_large_library(words):
    modules = imported_by(f"from skcepstrum._cli import main; main({words})")
    assert "argparse" in modules
    assert not {"numpy", "pandas", "scipy", "sklearn", "joblib", *EXTRAS} & modules
