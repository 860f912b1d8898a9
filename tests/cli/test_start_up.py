import subprocess
import sys


def test_importing_the_package_loads_no_extra():
    extras = {"matplotlib", "jinja2", "openpyxl", "dask"}
    code = f"import sys, skcepstrum._cli; print({extras} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
