import subprocess
import sys


def test_importing_the_package_loads_no_extra():
    code = (
        "import sys, skcepstrum._cli; print({'matplotlib', 'openpyxl', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
