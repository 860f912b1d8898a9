import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skcepstrum import time_to_limit
from tests.plants import plant_table


def test_a_drift_is_forecast_to_reach_its_limits(run):
    log = plant_table(2000, 1)
    log["T"] -= 0.02 * (np.arange(2000) - 800).clip(min=0)  # 40 lower in row 2800
    log.to_csv("drift.csv")
    limits = "--limit t=-30 --deviation-limit T=-40"
    code, out, err = run(f"score model drift.csv {limits} --report r.html")
    assert (code, err) == (1, "")
    assert str(time_to_limit(log["T"], -30)) in out
    time = re.search(r"deviation .* should reach -40 at (.*?) \(", out)[1]
    row = (pd.Timestamp(time) - log.index[0]) / pd.Timedelta("1min")
    assert row == pytest.approx(2800, abs=100)
    assert time in Path("r.html").read_text(encoding="utf-8")


def test_a_healthy_log_gets_no_forecast_and_stays_clean(run):
    code, out, _ = run("score model log.csv --rows :900 --limit valve=9 --deviation-limit T=5")
    assert code == 0
    assert out.count("No crossing") == 2


@pytest.mark.parametrize("flag", ["--limit", "--deviation-limit"])
def test_a_log_that_begins_beyond_the_limit_has_reached_it(run, faulty_log, flag):
    faulty_log.assign(T=faulty_log["T"] + 40).to_csv("beyond.csv")
    assert "has already reached 20" in run(f"score model beyond.csv {flag} T=20")[1]


def test_a_dead_channel_costs_only_its_forecast(run, faulty_log):
    faulty_log.assign(flow=np.nan).to_csv("dead.csv")
    code, out, err = run("score model dead.csv --limit flow=3")
    assert code == 1
    assert "dead sensor flow" in out
    assert "No forecast for flow" in err
