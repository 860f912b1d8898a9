import json
import re
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcepstrum import load_model
from tests.plants import plant_table


def test_fit_then_score(run, monitor, faulty_log):
    plant_table(7000, 0)[:4000].assign(label="ok").to_csv("healthy.csv")
    code, out, err = run("fit healthy.csv --inputs VALVE,feed --exclude label -o new")
    assert (code, err) == (0, "")
    assert "outputs: T, flow" in out

    code, out, err = run("score new log.csv --scores s.csv --events e.json --plot p.png")
    assert (code, err) == (1, "")
    assert out.startswith("alarm from 2024-03-14 1")
    table = pd.read_csv("s.csv")
    assert table.columns.tolist() == ["time", "score", "alarm"]
    assert table["alarm"].isna().equals(table["score"].isna())
    assert_allclose(table["score"], load_model("new").score_samples(faulty_log))
    (event,) = json.loads(Path("e.json").read_text())
    assert event["channels"][0] == "T"
    assert event["sentence"] in out
    assert event["start"].startswith("2024-03-14T1")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("period", ["--rows :901", "--end 2024-03-14T15:00"])
def test_a_clean_period_exits_with_zero(run, period):
    code, out, _ = run(f"score model log.csv {period} --events e.json")
    assert code == 0
    assert out.startswith("0 events in 901 rows")
    assert json.loads(Path("e.json").read_text()) == []


def test_flags_mend_the_order_and_daylight_saving(run, faulty_log):
    faulty_log.sample(frac=1, random_state=0).to_csv("shuffled.csv")
    local = pd.date_range("2024-10-26 20:00", periods=2000, freq="min", tz="Europe/Brussels")
    faulty_log.set_axis(local.tz_localize(None).rename("time")).to_csv("local.csv")
    for name, flag in [("shuffled.csv", "--sort"), ("local.csv", "--timezone Europe/Brussels")]:
        code, _, err = run(f"score model {name}")
        assert code == 2
        assert flag.split()[0] in err
        assert run(f"score model {name} {flag}")[0] == 1


def test_a_newest_first_log_needs_no_flag(run, faulty_log):
    faulty_log[::-1].to_csv("reversed.csv")
    code, out, err = run("score model reversed.csv")
    assert (code, out) == run("score model log.csv")[:2]
    assert "Reversed the rows" in err


def test_a_read_only_target_is_refused_before_the_log_is_read(run):
    Path("model").chmod(0o444)
    assert "read-only" in run("fit absent.csv -o model")[2]


def test_a_log_with_few_verdicts_is_never_clean(run, faulty_log):
    log = faulty_log[:900]
    log.iloc[[row for row in range(900) if row < 300 or row % 30 < 20]].to_csv("holes.csv")
    code, _, err = run("score model holes.csv")
    assert code != 0
    assert "not known to be healthy" in err


def test_flags_for_plant_life_reach_the_model(run):
    log = plant_table(2000, 0).assign(on=1, note="ok", spare=None)
    log.iloc[500:600, :5] = 0
    log.iloc[900:903, 2] = -77
    log.to_csv("life.csv")
    skip = "--skip 2024-03-14T02:00 2024-03-14T02:59 --skip 2024-03-15T01 2024-03-15T01"
    code, out, err = run(f"fit life.csv --running ON --missing -77 --period 1min {skip} -o new")
    assert code == 0
    assert "outputs: valve, feed, T, flow\n" in out
    assert "'note'" in err
    model = load_model("new")
    assert (model.running, model.missing_values) == ("on", [-77])
    assert model.period == pd.Timedelta("1min")
    assert "120 skipped, 100 stopped" in run("score new life.csv")[1]


def test_a_column_name_cannot_become_a_formula(run, faulty_log):
    faulty_log.rename_axis("=cmd()").to_csv("log.csv")
    run("score model log.csv --time-column =cmd() --scores s.csv")
    assert Path("s.csv").read_text().startswith("'=cmd(),score,alarm")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("fit log.csv", "--output"),
        ("fit absent.csv -o m", "absent.csv"),
        ("fit log.csv --inputs pump -o m", "no column 'pump'"),
        ("fit log.csv -o log.csv", "would be overwritten"),
        ("fit log.csv -o absent/m", "folder that exists"),
        ("fit log.csv --start 2030-01-01 -o m", "no row is in the chosen period"),
        ("fit log.csv --start 01/02/2024 -o m", "Write it like 2024-03-14"),
        ("fit log.csv --rows 5 -o m", "FIRST:STOP"),
        ("fit log.csv --timezone Mars -o m", "--timezone Mars"),
        ("fit log.csv --false-alarm-rate 5 -o m", "must be a fraction"),
        ("fit log.csv --period soon -o m", "--period takes a time such as"),
        ("fit log.csv --skip noon night -o m", "Cannot read 'noon'"),
        ("fit log.csv --running pump -o m", "no column 'pump'"),
        ("score model log.csv --events model", "would be overwritten"),
        ("score absent log.csv", "absent: No such file"),
        ("score log.csv model", "damaged"),
        ("score model log.csv --rows :10", "no row has a verdict"),
        ("score model log.csv --plot p.xyz", "xyz"),
        ("score model log.csv --report log.csv", "would be overwritten"),
        ("score model log.csv --limit T", "NAME=VALUE"),
        ("score model log.csv --limit T=nan", "NAME=VALUE"),
        ("score model absent.csv --limit pump=3", "no column 'pump'"),
        ("score model log.csv --deviation-limit valve=3", "is an input"),
        ("score model log.csv --deviation-limit T=0", "above or below"),
        ("score model log.csv --mute pump", "no column 'pump'"),
        ("score model log.csv --min-severity nan", "number of thresholds"),
        ("score model log.csv --skip 2024-03-14T09 2024-03-14T02", "is before"),
        ("learn model log.csv", "--normal --fault"),
        ("learn model log.csv --fault Normal", "use --normal"),
        ("learn model absent.csv --normal", "absent.csv"),
        ("learn model log.csv --normal --start 2030-01-01", "no row is in the chosen period"),
        ("learn model log.csv --normal --asset P1", "no asset 'P1'"),
        ("lessons model --forget 7", "no lesson 7"),
        ("fit log.csv --rows :12 -o m", "Use a longer log"),
    ],
)
def test_a_user_error_is_one_line_and_writes_nothing(run, contents, command, message):
    code, _, err = run(command)
    assert code == 2
    assert err.startswith("skcepstrum: error: ")
    assert err.count("\n") == 1
    assert message in err
    assert sorted(path.name for path in Path().iterdir()) == ["log.csv", "model"]
    assert Path("model").read_bytes() == contents["model"]


def test_progress_shows_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "2,000 of 2,000 rows (100%)" in run("score model log.csv")[2]


@pytest.mark.parametrize("with_extra", [True, False])
def test_the_demo_catches_the_fouling(run, monkeypatch, with_extra):
    if not with_extra:
        monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
        monkeypatch.setitem(sys.modules, "jinja2", None)
    code, out, err = run("demo")
    assert (code, err) == (0, "")
    assert "Alarm at minute 9,00" in out
    assert float(re.search(r"False alarms: (\S+)%", out)[1]) < 5
    assert "Fouling caught at minute 14," in out
    assert re.search(r"the jacket runs [5-8]\.\d K colder", out)
    assert "should reach 406" in out
    assert Path("skcepstrum-demo.png").exists() == with_extra
    assert Path("skcepstrum-demo.html").exists() == with_extra
    if with_extra:
        page = Path("skcepstrum-demo.html").read_text(encoding="utf-8")
        command = re.findall(r"<code>skcepstrum (learn [^<]*)", page)[-1]
        assert run(command.replace("--fault NAME", "--fault fouling"))[0] == 0


def test_a_missing_extra_is_named_before_the_log_is_read(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    code, _, err = run("score model absent.csv --report r.html")
    assert code == 2
    assert "pip install jinja2" in err


def test_a_log_with_no_verdict_replaces_an_earlier_report(run):
    Path("r.html").write_text("No events")
    assert run("score model log.csv --rows :10 --report r.html")[0] == 2
    assert "<h1>Cannot tell</h1>" in Path("r.html").read_text(encoding="utf-8")


def test_the_events_of_a_dead_sensor_are_strict_json(run, faulty_log):
    log = faulty_log[:900].copy()
    log.iloc[400:, 3] = None
    log.to_csv("dead.csv")
    run("score model dead.csv --events e.json")
    (event,) = json.loads(Path("e.json").read_text())
    assert (event["kind"], event["peak_score"], event["n_rows"]) == ("dead sensor", None, 500)


def test_fit_prints_an_offset_that_the_model_catches(run):
    plant_table(3000, 0).to_csv("healthy.csv")
    out = run("fit healthy.csv --inputs valve feed -o m", n_tried=2)[1]
    offset = float(re.search(r"in 10: T (\S+),", out)[1])
    model, log = load_model("m"), plant_table(1500, 1)
    for factor, least, most in [(2, 0.9, 1), (0.1, 0, 0.3)]:
        verdicts = model.predict(log.assign(T=log["T"] + factor * offset))[300:]
        assert least <= (verdicts == -1).mean() <= most


def test_the_advice_on_a_spreadsheets_day_numbers_works(run, faulty_log):
    days = (faulty_log.index - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    faulty_log.set_axis(days).to_csv("days.csv")
    code, _, err = run("score model days.csv")
    assert code == 2
    for flag in ("--time-format excel", "--no-time-column"):
        assert flag in err
        assert run(f"score model days.csv {flag}")[0] == 1


def test_a_mistyped_time_is_named(run, faulty_log):
    times = faulty_log.index.to_list()
    times[700] = times[700].replace(year=2054)
    faulty_log.set_axis(pd.DatetimeIndex(times, name="time")).to_csv("typo.csv")
    assert f"The time {times[700]}" in run("fit typo.csv -o m")[2]
