import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skcepstrum import load_model
from tests.plants import plant_table


def fleet(n_rows, seed, seconds=0):
    """Two pumps, each at its own level, which report at the same times or in turn."""
    pumps = [(plant_table(n_rows, seed + k) + 30 * k).assign(pump=f"P{k}") for k in (1, 2)]
    pumps[1] = pumps[1].shift(seconds, "s")
    return pd.concat(pumps).sort_index(kind="stable").drop(columns="feed")


@pytest.mark.parametrize("seconds", [0, 30])
def test_a_fleet_without_its_flag_is_told_of_it(run, seconds):
    fleet(600, 0, seconds).to_csv("fleet.csv")
    assert run("fit fleet.csv --inputs valve -o m")[2].count("--by pump") == 1


def test_each_asset_has_its_own_model_events_and_state(run):
    pd.concat([fleet(1500, 0), fleet(5, 0)[::2].assign(pump="P9")]).to_csv("fleet.csv")
    code, _, err = run("fit fleet.csv --inputs valve --by pump -o m")
    assert (code, "No model of 'P9'" in err) == (0, True)
    log = fleet(500, 5)
    log["flow"] += 6 * (log["pump"] == "P2")
    log.to_csv("log.csv")
    code, out, _ = run(
        "score m log.csv --events e.json --scores s.csv --report r.html --plot p.png"
    )
    assert (code, out.startswith("P1: 0 events in 500 rows")) == (1, True)
    assert {event["asset"] for event in json.loads(Path("e.json").read_text())} == {"P2"}
    assert "<h1>P2: Alarm" in Path("r.html").read_text(encoding="utf-8")
    whole = pd.read_csv("s.csv")
    alone = load_model("m")["P1"].score_samples(log[log["pump"] == "P1"])
    assert_allclose(whole["score"][whole["asset"] == "P1"], alone)

    pieces = []
    for part in (log[:301], log[301:302], log[302:]):
        part.to_csv("part.csv")
        assert run("score m part.csv --state state --scores s.csv")[0] == 1
        pieces.append(pd.read_csv("s.csv"))
    assert_frame_equal(pd.concat(pieces, ignore_index=True), whole)

    log[log["pump"] == "P1"].to_csv("absent.csv")
    log.replace("P2", "P9").to_csv("unknown.csv")
    for name, message in [("absent", "no row of 'P2'"), ("unknown", "no model of 'P9'")]:
        code, out, err = run(f"score m {name}.csv")
        assert (code, message in err, "P1: 0 events" in out) == (2, True, True)
