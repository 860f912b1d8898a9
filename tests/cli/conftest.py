import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

from skcepstrum import CepstralMonitor, save_model
from skcepstrum._cli import fit, main
from tests.plants import plant_table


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


@pytest.fixture(scope="session")
def prompt_monitor():
    return CepstralMonitor(["valve", "feed"], running="on").fit(
        plant_table(2500, 0).assign(on="On")
    )


@pytest.fixture
def log():
    """T reads too high from row 300 on."""
    log = plant_table(600, 1).assign(on="On")
    log.iloc[300:, 2] += 2
    return log


@pytest.fixture
def score(run, prompt_monitor):
    """Score a table; return the exit code, all that was printed, the rows and the events."""
    save_model(prompt_monitor, "model")

    def score(table, flags="--state state", index=True):
        table.to_csv("log.csv", index=index)
        code, out, err = run(f"score model log.csv --scores s.csv --events e.json {flags}")
        return code, out + err, pd.read_csv("s.csv"), json.loads(Path("e.json").read_text())

    return score
