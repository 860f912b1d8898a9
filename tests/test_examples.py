"""Each example runs, and tells the story that it claims to."""

import re
import runpy
from pathlib import Path

import pytest

from tests.plants import plant_table

ROOT = Path(__file__).parents[1]
STORIES = {
    "cluster_by_system": r"cepstral distance: .* 1\.00\nEuclidean distance: .* -?0\.0",
    "combined_faults": r"(  .* just those two in (9\d|100)%.*\n){3}Faults in",
    "control_loop": r"(?s)controller, .* 1 to 1\.5.*valve, .*sensor, .*plant, .*time constant",
    "hidden_fouling": r"Healthy windows flagged: \d%\nFouled windows flagged: (9\d|100)%",
    "log_to_alarms": r"kind\n0 2024-03-20 1[0-2]:.* \[T[,\]].*\n$",
    "name_recordings": r"(9\d|100)%\n.*: \w+ \w+ \w+ room\n.*worn: worn\n.*fire: none of these",
    "paper_reactor": r"closed loop, fouling: c\[0..3\] = \[ ?-(9\.9|10\.0)",
    "paper_system": r"Largest error over c\[1..50\]: .*e-(0[5-9]|[1-9]\d)",
    "time_to_limit": r"T_j has been falling .* 406 at minute 9,[3-7].*\n.*reached 406, .* 9,[45]",
    "tune_monitor": r"Chosen: .*128.*\nLater healthy rows flagged: [0-3]%(.*\n){4}C_A +0\.00",
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, monkeypatch, capsys):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "show", lambda: pyplot.gcf().canvas.draw())
    monkeypatch.setattr("sys.argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    pyplot.close("all")
    assert re.search(STORIES[path.stem], capsys.readouterr().out)


def test_the_readme_examples(capsys, tmp_path, monkeypatch):
    own_log, pipeline = re.findall(
        r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL
    )
    exec(pipeline, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", pipeline)
    months = plant_table(5000, 0), *(plant_table(1500, seed) for seed in (1, 2, 3))
    _, april, may, june = months
    april.iloc[500:, 3] += 3  # the flow meter is recalibrated
    may["flow"] += 3
    june["flow"] += 3
    june.iloc[1000:, 2] += 3
    monkeypatch.chdir(tmp_path)
    for name, log in zip(["march", "april", "may", "june"], months, strict=True):
        log.to_csv(f"{name}.csv")
    exec(own_log, {})
    assert re.match(r"0\nT runs (2\.9|3).* higher", capsys.readouterr().out)
