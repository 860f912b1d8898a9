import shlex
from pathlib import Path

import pytest

from skcepstrum import save_model
from skcepstrum._cli import fit, main


@pytest.fixture(scope="session")
def contents():
    """The bytes of the files that every test starts with."""
    return {}


@pytest.fixture
def run(monitor, faulty_log, contents, tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds ``model`` and ``log.csv``.

    ``fit`` tries no offsets, which take most of its time, unless ``n_tried`` says so.
    """
    monkeypatch.chdir(tmp_path)
    if not contents:
        save_model(monitor, "model")
        contents.update(
            {"model": Path("model").read_bytes(), "log.csv": faulty_log.to_csv().encode()}
        )
    for name, content in contents.items():
        Path(name).write_bytes(content)

    def run(command, n_tried=0):
        monkeypatch.setattr(fit, "_MAX_TRIED", n_tried)
        return main(shlex.split(command)), *capsys.readouterr()

    return run
