"""Messages speak in flags, leave the user's names alone, and advise what works."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skcepstrum import load_model
from skcepstrum._cli.messages import with_flags
from tests.plants import plant_table


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Pass dayfirst=True or dayfirst=False.", "Pass --dayfirst or --no-dayfirst."),
        (
            "The log's gaps exceed max_gap; set period=.",
            "The log's gaps exceed --max-gap; set --period.",
        ),
        ("Pass angles=['a', 'b c'], or period=0.5.", 'Pass --angles a "b c", or --period 0.5.'),
        ("Pass loops=[Loop(pv='a (C)', op='b')].", 'Pass --loop "a (C)" b.'),
        ("Pass missing_values=[32767, -1e+30].", "Pass --missing 32767 --missing=-1e+30."),
        ("With log.set_index('t').", "With --time-column t."),
        ("With log.groupby('unit').", "With --by unit."),
        ("No 'missing_values', 'x (period=5)' or \"it's skip=1\".", None),
        ("data/max_gap.csv: missing_values.csv is empty.", None),
    ],
)
def test_parameters_are_spelt_as_flags(message, expected):
    assert with_flags(message) == (expected or message)


@pytest.mark.parametrize("flags", ["", "--period 60s"])
def test_the_advice_on_a_slower_export_works(run, flags):
    plant_table(2400, 0).to_csv("healthy.csv")
    plant_table(900, 1)[::3].to_csv("slow.csv")
    run(f"fit healthy.csv -o m {flags}")
    code, _, err = run("score m slow.csv")
    assert code == 2
    assert run(f"fit healthy.csv -o m {re.search(r'--period [0-9]+s', err)[0]}")[0] == 0
    assert run("score m slow.csv")[0] == 0


def test_a_blunt_model_says_so_wherever_it_finds_nothing(run):
    log = plant_table(2000, 0)
    log.assign(T=np.cumsum(log["feed"] + 0.1))[["T"]].to_csv("walk.csv")
    assert "blunt" in run("fit walk.csv -o m")[2]
    code, _, err = run("score m walk.csv --rows 900:1100 --report r.html")
    assert (code, "--inputs" in err) == (0, True)
    assert "The model is blunt" in Path("r.html").read_text(encoding="utf-8")


def test_wildcards_are_expanded_without_a_shell(run, faulty_log):
    faulty_log[:700].to_csv("april [1].csv")
    faulty_log[700:].to_csv("april [2].csv")
    assert run("score model 'april [?].csv'")[:2] == run("score model log.csv")[:2]
    assert "No file matches may*.csv" in run("score model may*.csv")[2]


def test_the_columns_of_a_loop_reach_the_model(run):
    assert "two to four columns" in run("fit log.csv --loop T -o m")[2]
    log = plant_table(1500, 0).assign(mode=["Auto"] * 1200 + ["MAN"] * 300)
    log.to_csv("loop.csv")
    out = run("fit loop.csv --loop T valve feed mode --outputs flow -o m", n_tried=2)[1]
    assert "9 times in 10: flow " in out
    assert "inputs:  valve, feed, mode\noutputs: T, flow\n" in out
    later = log[:3].assign(mode=["cas", "IMAN", None])
    assert_array_equal(load_model("m").assess(later).values["mode"], [1, 0, np.nan])
