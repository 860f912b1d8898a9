import warnings

import pytest

from skcepstrum import read_log
from skcepstrum.exceptions import LogReadingWarning


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, **options)

    return read


@pytest.fixture
def read_noting(read):
    """Read, and return the log with its warnings as one text."""

    def read_noting(content, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LogReadingWarning)
            log = read(content, **options)
        return log, "\n".join(str(warning.message) for warning in caught)

    return read_noting
