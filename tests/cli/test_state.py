"""Scoring run after run, and what a single run may call clean."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skcepstrum import CepstralMonitor, save_model
from skcepstrum._cli import state
from tests.plants import plant_table
from tests.saved import life


def assert_add_up(runs, whole):
    rows = pd.concat([run[2] for run in runs if len(run[2])], ignore_index=True)
    assert_frame_equal(rows, whole[2])
    last_reports = {event["start"]: event for run in runs for event in run[3]}
    assert list(last_reports.values()) == whole[3]


@pytest.mark.parametrize("timed", [True, False])
def test_repeated_overlapping_and_growing_files_count_each_row_once(score, log, timed):
    pieces = [(0, 200), (0, 200), (150, 304), (304, 310), (0, 450), (0, 450), (450, 600)]
    runs = [score(log[start:stop], index=timed) for start, stop in pieces]
    assert [run[0] for run in runs][:2] + [run[0] for run in runs][-3:] == [0, 0, 1, 1, 1]
    assert [len(run[2]) for run in runs] == [200, 0, 104, 6, 140, 0, 150]
    for run in (*runs, whole := score(log, "", timed)):
        for event in run[3]:
            del event["peak_score"], event["severity"]
            event.pop("status", None)
    assert_add_up(runs, whole)


def test_a_file_that_comes_late_is_scored_once_and_its_gap_is_named(score, log):
    score(log[:300])
    assert "between 2024-03-14 04:59 and 2024-03-14 06:40" in score(log[400:500])[1]
    code, text, rows, _ = score(log[250:400])
    assert (code, len(rows), rows["time"][0]) == (1, 100, "2024-03-14 05:00:00")
    assert "without the state" in text
    assert score(log)[2]["time"][0] == "2024-03-14 08:20:00"


def test_an_event_keeps_its_start_when_the_clocks_change(score, log):
    log = log.tz_localize("UTC")
    before = score(log[:400].tz_convert("+01:00"))[3][-1]
    after = score(log[400:].tz_convert("+02:00"))[3][-1]
    assert (after["start"], after["end"]) == (before["start"], "2024-03-14T10:59:00+01:00")


def test_another_recording_of_the_same_times_is_refused(score, log):
    score(log[:200])
    code, text, *_ = score(plant_table(200, 2).assign(on="On"))
    assert code == 2
    assert "other values for 200 rows" in text


def test_a_run_that_dies_changes_nothing(score, log, monkeypatch):
    score(log[:200])
    before = Path("state").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr("skcepstrum._cli.score._print", lambda *_, **__: 1 / 0)
        assert score(log[200:])[0] == 2
    assert Path("state").read_bytes() == before
    assert len(score(log[200:])[2]) == 400


def test_one_run_at_a_time_holds_the_state_and_a_killed_one_lets_go(score, log, monkeypatch):
    score(log[:100])
    monkeypatch.setattr(state, "_LONGEST_WAIT", 0)
    hold = "import sqlite3; d = sqlite3.connect('state.lock'); d.execute('BEGIN EXCLUSIVE')"
    command = [sys.executable, "-c", f"{hold}; print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert "Another run still holds state" in score(log[100:200])[1]
        other.kill()
    assert score(log[100:200])[0] == 0


def test_a_foreign_state_is_refused_by_name_and_kept(score, run, log):
    score(log[:100])
    save_model(CepstralMonitor(["valve"], ["T"], false_alarm_rate=0.1).fit(log[:300]), "other")
    Path("notes").write_text("mine")
    assert (
        "state state belongs to another model than other"
        in run("score other log.csv --state state")[2]
    )
    assert "notes is damaged, is no state" in run("score model log.csv --state notes")[2]
    assert Path("notes").read_text() == "mine"


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_old_models_keep_a_state(score, folder):
    folder = Path(life.__file__).parent / folder
    Path("model").write_bytes((folder / "monitor.joblib").read_bytes())
    log = plant_table(600, 1)
    rows = pd.concat([score(part)[2] for part in (log[:250], log[250:])], ignore_index=True)
    assert rows["score"].count() > 300
    assert_frame_equal(rows, score(log, "")[2])


def test_a_few_gross_rows_are_an_alarm(score, log):
    assert score(log[:4], "")[0] == 0
    code, _, _, (event,) = score(log[:4].assign(T=log["T"] + 60), "")
    assert (code, event["channels"][0]) == (1, "T")


def test_a_sensor_without_a_reading_is_never_clean(score, log):
    dead = log.assign(flow=np.nan)
    code, text, *_ = score(dead[100:104], "")
    assert code == 2
    assert "no reading of 'flow'" in text
    score(log[:100])
    assert "no reading of 'flow'" in score(dead[100:104])[1]
    assert [event["kind"] for event in score(dead[104:108])[3]] == ["dead sensor"]


@pytest.mark.parametrize(
    "flags", ["--start 2024-03-14T06:40 --end 2024-03-14T06:44", "--rows 400:405"]
)
def test_rows_before_the_chosen_ones_are_history(score, log, flags):
    code, _, rows, (event,) = score(log, flags)
    _, _, all_rows, events = score(log, "")
    assert (code, event["start"]) == (1, events[-1]["start"])
    assert_frame_equal(rows, all_rows[400:405].reset_index(drop=True))


def test_a_planned_stop_is_clean_and_an_unknown_state_is_not(score, log):
    code, text, rows, events = score(log.assign(on="Off"), "--report r.html --plot p.png")
    assert (code, rows["score"].count(), len(rows), events) == (0, 0, 600, [])
    assert "stopped throughout" in text
    assert "<h1>No events</h1>" in Path("r.html").read_text(encoding="utf-8")
    assert score(log.assign(on="Betrieb"), "")[0] == 2
