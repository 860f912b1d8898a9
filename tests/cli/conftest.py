import shlex

import pytest

from skcepstrum import save_model
from skcepstrum._cli import main


@pytest.fixture
def run(monitor, faulty_log, tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds ``model`` and ``log.csv``."""
    monkeypatch.chdir(tmp_path)
    save_model(monitor, "model")
    faulty_log.to_csv("log.csv")

    def run(command):
        return main(shlex.split(command)), *capsys.readouterr()

    return run
