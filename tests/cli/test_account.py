"""Exit code 0 means that the plant was seen, and was healthy."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcepstrum import load_model, save_model
from skcepstrum._cli import locks, state
from skcepstrum._cli.ledger import Ledger, Standing
from tests.plants import plant_table


def healthy(n_rows, seed=1):
    return plant_table(n_rows, seed).assign(on="On")


def raised(log, start, stop=None):
    log = log.copy()
    log.iloc[start:stop, 2] += 20
    return log


def test_the_ledger_knows_every_row_of_a_long_past_and_stays_small(prompt_monitor):
    engine, log = prompt_monitor.engine_, healthy(60_000).assign(on=1)
    ledger = Ledger.start(log, engine, prompt_monitor.offset_)

    def enter(table):
        standings = ledger.enter(table, engine)[1]
        ledger.history.intake.last_time = ledger.times[-1]  # as scoring would
        return standings

    for start in range(0, 60_000, 500):
        enter(log[start : start + 500].drop(log.index[30_000:30_003], errors="ignore"))
    assert len(ledger.marks) < 2500
    assert ledger.sizes.max() < 60_000 / 50
    assert_array_equal(np.flatnonzero(enter(log) != Standing.KNOWN), [30_000, 30_001, 30_002])
    assert set(enter(log[1234:45_678])) == {Standing.KNOWN}
    assert set(enter(log[1234:1240])) == {Standing.UNCHECKED}
    changed = np.flatnonzero(enter(raised(log, 9000, 9001)) == Standing.CHANGED)
    assert 9000 in changed
    assert len(changed) < 1000
    assert set(enter(raised(log, 9000, 9001))) == {Standing.KNOWN}


@pytest.mark.parametrize("back", ["2h", "30h", "30h 20s"])
def test_rows_after_a_clock_was_set_back_are_scored(score, back):
    log = healthy(2100)
    score(log[:2000])
    code, text, rows, _ = score(raised(log, 2040)[2000:].shift(-1, pd.Timedelta(back)))
    assert (code, len(rows), "without the state" in text) == (1, 100, True)


@pytest.mark.parametrize("columns", [slice(0, 4), slice(2, 3)])
def test_values_that_are_filled_in_late_are_scored_once(score, columns):
    log = raised(healthy(500), 320, 380)
    padded = log[:400].copy()
    padded.iloc[300:, columns] = np.nan
    score(padded)
    events = score(log)[3]
    assert ("2024-03-14T05:20:00", "T") in [(e["start"], e["channels"][0]) for e in events]
    assert len(score(log)[2]) == 0


def test_rows_are_scored_once_their_running_flag_is_corrected(score, log):
    assert score(log.assign(on="Off"))[0] == 0
    assert score(log)[0] == 1


def test_a_retry_repeats_the_verdict(score):
    log = raised(healthy(1200), 100, 110)
    log.iloc[600:900:2, :4] = np.nan
    parts = log[:600], log[600:900]
    firsts = [score(part) for part in parts]
    assert [run[0] for run in firsts] == [1, 2]
    for part, (code, _, _, events) in zip(parts, firsts, strict=True):
        again = score(part)
        assert (again[0], again[3]) == (code, events)


def test_an_export_that_has_stopped_growing_is_not_clean(score, monkeypatch):
    log = healthy(300)
    runs = [score(log[:200]) for _ in range(3)]
    assert [run[0] for run in runs] == [0, 0, 2]
    assert "warning: The log has no new row" in runs[1][1]
    assert "the export has stopped" in runs[2][1]
    assert score(log)[0] == 0
    monkeypatch.setattr(state, "_RETRY", 0)  # the next run is no retry
    assert score(log, "--state state --report r.html")[0] == 2
    assert "<h1>Cannot tell</h1>" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("n_rows", [20, 60])
def test_short_files_pass_the_repeated_hour_twice(score, n_rows):
    times = pd.date_range("2024-10-27 01:00", periods=240, freq="min", tz="Europe/Brussels")
    log = healthy(240).set_axis(times.tz_localize(None).rename("time"))
    flags, seen = "--state state --timezone Europe/Brussels", []
    for start in range(0, 240, n_rows):
        seen += score(log.iloc[start : start + n_rows], flags)[2]["time"].tolist()
        if start in (60, 120):
            assert len(score(log.iloc[start : start + n_rows], flags)[2]) == 0
    assert seen == list(map(str, times))


@pytest.mark.parametrize("broken", [-9999, -1, np.nan, "Err 7"])
def test_a_stop_counts_only_while_the_flag_says_so(score, broken):
    on, off = ("On", "Off") if isinstance(broken, str) else (1, 0)
    log = healthy(400).assign(on=[on] * 100 + [off] * 20 + [broken] * 280)
    for table, expected in [(log, 2), (log[:160], 0)]:
        code, text, *_ = score(table, "")
        assert (code, "counts as stopped only because 'on'" in text) == (expected, True)


def test_a_flag_that_is_logged_when_it_changes_holds(score):
    log = healthy(400).assign(on=None)
    log.iloc[[0, 100], -1] = ["On", "Off"]
    code, text, *_ = score(log, "")
    assert (code, "warning" in text) == (0, False)


@pytest.mark.parametrize("flags", ["", "--state state"])
def test_an_asset_that_falls_silent_is_not_healthy(score, prompt_monitor, monkeypatch, flags):
    monkeypatch.setattr(prompt_monitor, "read_options_", {"by": "pump"}, raising=False)
    save_model({"A": prompt_monitor, "B": prompt_monitor}, "model")
    log = pd.concat([healthy(200).assign(pump="A"), healthy(100).assign(pump="B")]).sort_index()
    code, text, *_ = score(log, flags)
    assert (code, "B: its rows end at 2024-03-14 01:39" in text) == (2, True)
    assert score(log[:"2024-03-14 01:42"], "")[0] == 0


def test_a_blind_channel_is_named_beside_an_event_too(score, prompt_monitor, log, monkeypatch):
    monkeypatch.setattr(prompt_monitor, "notes_", ["The model is blunt: it misses 'flow'."])
    save_model(prompt_monitor, "model")
    for table in (log, log, log.assign(on="Off")):
        assert "warning: At fit: The model is blunt" in score(table)[1]


def test_a_state_of_version_0_1_goes_on_with_the_same_scores(run):
    shutil.copytree(Path(__file__).parents[1] / "saved" / "state-3", ".", dirs_exist_ok=True)
    command = "score model.joblib log.csv.gz --state plant.state --scores s.csv --events e.json"
    code, _, err = run(command)
    assert (code, "Passed over 1,500 rows" in err, "warning" in err) == (1, True, False)
    assert_allclose(pd.read_csv("s.csv")["score"], pd.read_csv("expected.csv")["score"], 1e-6)
    (event,), (expected,) = (json.loads(Path(n).read_text()) for n in ("e.json", "expected.json"))
    for name in ("start", "end", "peak", "n_rows", "channels", "kind"):
        assert event[name] == expected[name]
    assert "Passed over 1,700 rows" in run(command)[2]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_an_error_and_no_alarm(tmp_path):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "skcepstrum", "score"]
        assert subprocess.run(command, stdout=full, stderr=full).returncode == 2


@pytest.mark.skipif(os.name != "posix", reason="Windows refuses a lock that is read-only")
@pytest.mark.parametrize("may_write", [(True, False), (False, True), (False, False)])
def test_a_lock_that_another_user_made_still_excludes(tmp_path, monkeypatch, may_write):
    path, answers = tmp_path / "state", iter([*may_write, False])
    monkeypatch.setattr(locks.os, "access", lambda *_: next(answers))
    with locks.locked(path, 0), pytest.raises(ValueError, match="still holds"):
        locks.locked(path, 0).__enter__()
    with locks.locked(path, 0):
        pass


def test_valid_ranges_reach_the_model(run):
    assert "NAME=LOW:HIGH" in run("fit log.csv --valid T=5 -o m")[2]
    assert run("fit log.csv --rows :600 --valid t=-50:50 flow=:90 -o m")[0] == 0
    assert load_model("m").valid_ranges == {"T": (-50, 50), "flow": (None, 90)}
