"""Triage, and the operator's answers."""

import html
import json
import os
import re
import shlex
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skcepstrum import load_model, save_model
from skcepstrum._cli import answers, models
from tests.plants import plant_table

JOB = "--state state --only-new --min-severity 3"


def shifted(n_rows, start, stop=None, size=4):
    log = plant_table(n_rows, 1).assign(on="On")
    log.iloc[start:stop, 2] += size
    return log


def commands(path="r.html"):
    page = Path(path).read_text(encoding="utf-8")
    return [html.unescape(text) for text in re.findall(r"<code>skcepstrum (learn [^<]*)", page)]


def test_a_job_is_told_once_goes_quiet_when_answered_and_still_catches_a_fault(score, run):
    log = shifted(3000, 300)
    log.iloc[2700:, 3] += 10

    def day(number):
        code, text, _, events = score(log[600 * number :][:600], f"{JOB} --report r.html")
        assert all(f"({event['status']}, severity " in text for event in events)
        return code, [event["status"] for event in events]

    assert day(0) == day(0) == (1, ["new"])  # a retry tells it again
    assert day(0)[0] == 2  # but a stalled export is no news
    assert day(1) == (0, ["ongoing"])
    assert run(commands()[0])[1].startswith("Learnt lesson ")
    assert "afresh, leave out --state" in score(log[600:1200], JOB)[1]
    assert score(log[600:1200], "")[0] == 0
    assert day(2)[0] == 0
    assert day(3) == (0, [])
    assert day(4) == (1, ["new"])


def test_an_event_that_ended_with_the_last_run_is_no_alarm(score):
    log = shifted(400, 150, 200)
    log.iloc[200:205, -1] = "Off"
    assert score(log[:200])[0] == 1
    code, _, _, events = score(log[200:])
    assert (code, [event["status"] for event in events]) == (0, ["ended"])


def test_the_answer_to_a_standing_alarm_leaves_out_the_fault_on_top(score, run):
    log = shifted(1500, 100)
    log.iloc[1000:1200, 3] += 10
    standing, on_top = score(log, "--report r.html")[3]
    assert "both this and the other event" in Path("r.html").read_text(encoding="utf-8")
    assert "fault's own name" in run(commands()[1])[2]
    assert run(commands()[0])[0] == 0
    lesson = load_model("model").lessons_.iloc[-1]
    assert lesson["start"] == pd.Timestamp(standing["start"])
    assert lesson["end"] == pd.Timestamp(on_top["start"]) - pd.Timedelta("1min")
    assert [event["channels"][0] for event in score(log[300:], "--min-severity 3")[3]] == ["flow"]


def test_only_new_hears_of_a_fault_on_top_with_an_old_model(score):
    monitor, log = load_model("model"), shifted(1200, 100)
    monitor.engine_ = replace(monitor.engine_, event_settings=None)
    save_model(monitor, "model")
    log.iloc[900:, 3] += 4
    score(log[:700], JOB)
    code, _, _, events = score(log[700:], JOB)
    assert (code, events[-1]["status"], events[-1]["channels"][0]) == (1, "new", "flow")


def test_a_repeated_verdict_says_what_its_run_left_out(score):
    log = shifted(300, 200)
    score(log, "--state state --mute T")
    assert "In the earlier run: Muted, and so not watched: 'T'." in score(log)[1]


def test_a_named_fault_is_named_everywhere_until_it_is_forgotten(score, run):
    log = shifted(900, 300)
    before = score(log, "")[2]
    assert run("learn model log.csv --rows 400: --fault 'hot <spot>'")[0] == 0
    code, text, _, events = score(log, "--report r.html")
    assert (code, events[-1]["label"], "fault 'hot <spot>')" in text) == (1, "hot <spot>", True)
    assert commands()[-1].endswith("--fault 'hot <spot>'")
    listed = run("lessons model")[1]
    assert "fault 'hot <spot>', from 2024-03-14 06:40 to 2024-03-14 14:59" in listed
    assert run(f"lessons model --forget {re.search(r'[0-9]+', listed)[0]}")[0] == 0
    assert run("lessons model")[1].startswith("No lessons")
    assert_frame_equal(score(log, "")[2], before)


def test_the_state_goes_on_after_a_refit(score, run):
    log = shifted(600, 200)
    first = score(log[:400], JOB)[3][-1]
    plant_table(1200, 3).assign(on="On").to_csv("healthy.csv")
    run("fit healthy.csv --inputs valve feed --running on -o model")
    code, _, rows, events = score(log, "--state state")
    assert (code, len(rows), events[-1]["start"]) == (1, 200, first["start"])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--mute t", "Muted, and so not watched: 'T'."),
        ("--skip 2024-03-14T03 2024-03-14T04", "Skipped 120 rows, from 2024-03-14 03:00 to"),
        ("--min-severity 1e6", "Left out 1 event with a severity under 1e+06."),
    ],
)
def test_what_is_left_out_is_said(score, flags, said):
    code, text, _, events = score(shifted(300, 200), f"{flags} --report r.html")
    assert (code, events, said in text, "warning" in text) == (0, [], True, False)
    assert said in html.unescape(Path("r.html").read_text(encoding="utf-8"))


def test_a_muted_sensor_may_be_dead_or_absent_but_hides_no_other(score):
    log = shifted(300, 200)
    assert score(log[:200].drop(columns="flow"), "--mute flow")[0] == 0
    events = score(log.assign(flow=np.nan), "--mute flow")[3]
    assert [event["channels"][0] for event in events] == ["T"]
    code, text, *_ = score(log, "--mute T,flow")
    assert (code, "Every output is muted" in text) == (2, True)


def test_a_sensor_that_is_back_from_repair_raises_no_event(score):
    log = shifted(400, 0, 200, size=50)
    assert (score(log[:200], "--state state --mute T")[0], score(log[200:])[0]) == (0, 0)


def test_a_cut_never_hides_a_dead_sensor(score):
    log = shifted(300, 0, size=0)
    log.iloc[200:, 3] = np.nan
    assert score(log, "--min-severity 100 --report r.html")[0] == 1
    assert "<code>--mute flow</code>" in Path("r.html").read_text(encoding="utf-8")


def test_a_code_that_came_after_fit_can_be_called_missing(score):
    log = shifted(300, 0, size=0)
    log.iloc[200:202, 2] = 85
    assert (score(log, "")[0], score(log, "--missing 85")[0]) == (1, 0)


def test_the_command_in_a_fleets_report_teaches_that_asset_alone(run, prompt_monitor):
    odd, monitor = "-P 2; $(x) 'y'", Path("monitor")
    save_model(prompt_monitor, monitor)
    fleet = {name: load_model(monitor) for name in ("P1", odd)}
    for each in fleet.values():
        each.read_options_ = {"by": "pump"}
    save_model(fleet, "model")
    log = pd.concat([shifted(600, 0, size=0).assign(pump="P1"), shifted(600, 200).assign(pump=odd)])
    log = log.sort_index(kind="stable")
    log[:600].to_csv("a b.csv", sep=";")
    log[600:].to_csv("-c.csv", sep=";")
    assert run("score model 'a b.csv' ./-c.csv --sep ';' --report r.html --events e.json")[0] == 1
    assert "choose one with --asset" in run("learn model 'a b.csv' --normal")[2]
    assert run(commands()[0])[0] == 0
    fleet, (event,) = load_model("model"), json.loads(Path("e.json").read_text())
    assert fleet["P1"].lessons_.empty
    assert fleet[odd].lessons_["start"].tolist() == [pd.Timestamp(event["start"])]


def test_rows_without_times_are_numbered_as_in_the_file(score):
    log = shifted(600, 400)
    score(log[:300], index=False)
    score(log[300:], "--state state --report r.html", index=False)
    assert "--start 100 --end 299" in commands()[0]


def test_a_lesson_that_comes_meanwhile_is_not_lost(score, run):
    score(shifted(600, 200), "")
    log, rivals = shifted(600, 200, size=-4), ["learn model log.csv --rows 300: --fault high"]

    def change(fleet):
        while rivals:
            run(rivals.pop())
        fleet[None].learn(log, log.index[300], label="low")

    models.update_fleet(Path("model"), change)
    assert load_model("model").lessons_["label"].tolist() == ["high", "low"]


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_a_shell_hands_on_the_quoted_words():
    words = ["a b", "it's", '"$HOME"', "`echo x`;&|", "*", "\\", "温度"]
    echoed = subprocess.check_output(f"printf '%s\\n' {answers.quote(words)}", shell=True)
    assert echoed.decode().splitlines() == words == shlex.split(answers.quote(words))


def test_words_are_quoted_for_cmd_on_windows(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "name", "nt")
        quoted = answers.quote(["C:\\log.csv", "a & b\\", '5" pipe', "%PATH%"])
    assert quoted == 'C:\\log.csv "a & b\\\\" "5"" pipe" ""^%"PATH"^%""'
