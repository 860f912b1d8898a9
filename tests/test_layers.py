"""Imports point one way, and optional libraries stay optional."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "skcepstrum"
FORBIDDEN = {
    "_numerics": r"sklearn|pandas|joblib|\.\.",
    "datasets": r"sklearn|\.\.(?!_numerics)",
    "_estimators": r"\.\.(?!_numerics)",
    "_logs": r"\.\.",
    "_monitor": r"\.\.(?!_numerics|_estimators|_logs)",
    "plot": r"\.\._cli",
}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_only_from_below(layer):
    source = "".join(path.read_text("utf-8") for path in (PACKAGE / layer).glob("*.py"))
    assert source
    assert not re.search(rf"^\s*(from|import) ({FORBIDDEN[layer]})", source, re.MULTILINE)


def test_importing_the_package_loads_no_extra():
    code = (
        "import sys, skcepstrum._cli; print({'matplotlib', 'openpyxl', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
