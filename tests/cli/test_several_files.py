"""Several files as one log, and the way of reading that a model remembers."""

from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skcepstrum import CepstralMonitor, load_model, save_model
from skcepstrum._logs.joining import recordings
from skcepstrum._logs.source import Source
from tests.plants import plant_table


def long_form(log):
    return log.melt(var_name="tag", ignore_index=False)


SPLITS = {
    "a file a period": lambda log: {"b": log[1200:], "a": log[:1200]},
    "overlapping": lambda log: {"b": log[1100:], "a": log[:1200], "c": log[50:60]},
    "a file a sensor": lambda log: {name.lower(): log[[name]] for name in log},
    "named by the file": lambda log: {name: log[name].rename("Value") for name in log},
    "long and wide": lambda log: {
        "a": long_form(log[:1200]),
        "b": log[1200:].rename(columns=str.upper),
    },
}


@pytest.mark.parametrize("split", SPLITS)
def test_several_files_score_as_the_whole_log(run, faulty_log, split):
    parts = SPLITS[split](faulty_log)
    for name, part in parts.items():
        part.to_csv(f"{name}.csv")
    files = " ".join(f"{name}.csv" for name in parts)
    code, out, err = run(f"score model {files} --scores parts.out")
    assert (code, out) == run("score model log.csv --scores whole.out")[:2]
    assert_frame_equal(pd.read_csv("parts.out"), pd.read_csv("whole.out"))
    assert ("Dropped 110 row(s)" in err) == (split == "overlapping")


def test_files_that_disagree_are_not_one_log(run, faulty_log):
    (faulty_log + 1).to_csv("other.csv")
    code, _, err = run("score model log.csv other.csv")
    assert code == 2
    assert "different samples of 'valve' from 2024-03-14 00:00:00" in err


def test_fit_joins_one_file_a_sensor(run):
    for name, tag in plant_table(1500, 0).items():
        tag.rename("value").to_csv(f"{name}_2024-03.csv")
    code, out, _ = run("fit valve_2024-03.csv T_2024-03.csv flow_2024-03.csv -o new")
    assert code == 0
    assert "outputs: valve, T, flow\n" in out
    assert "1,500 rows" in out


def test_separate_recordings_stay_apart():
    log, other = plant_table(300, 0), plant_table(300, 1)

    def lengths(*logs):
        return [len(part) for part in recordings(dict(zip("ab", logs, strict=True)), [])]

    assert lengths(log[100:], log[:100]) == [300]
    assert lengths(log, other) == [300, 300]
    assert lengths(log, other.shift(freq="7s")) == [300, 300]
    assert lengths(log, other.shift(freq="30D")) == [300, 300]
    assert lengths(log.reset_index(drop=True), other.reset_index(drop=True)) == [300, 300]


def test_a_tag_without_a_row_in_a_long_export_is_a_dead_sensor(run, faulty_log):
    long_form(faulty_log[:900].drop(columns="flow")).to_csv("long.csv")
    code, out, err = run("score model long.csv")
    assert code == 1
    assert "dead sensor flow" in out
    assert "no value of 'flow'" in err


def test_a_model_remembers_how_its_log_was_read(run, faulty_log):
    plant_table(1500, 0).to_csv("healthy.csv", date_format="%Hh%M %j/%Y")
    faulty_log.to_csv("alike.csv", date_format="%Hh%M %j/%Y")
    run("fit healthy.csv --time-format '%Hh%M %j/%Y' -o new")
    assert load_model("new").read_options_["time_format"] == "%Hh%M %j/%Y"
    code, out, _ = run("score new alike.csv")
    assert (code, out) == run("score new log.csv")[:2]
    assert "in 2,000 rows" in out


@pytest.fixture
def read_after(tmp_path):
    """Read a first file with options, and return a second as read from the memory of that."""

    def read_after(first, second, encoding="utf-8", **options):
        path = tmp_path / "log.csv"
        path.write_text(first, encoding=encoding)
        source = Source(options | {"encoding": encoding}, {})
        (log,) = source.read([path]).values()
        path.write_bytes(second.encode() if isinstance(second, str) else second)
        return Source({}, source.memory(), list(log)).read([path])[str(path)]

    return read_after


ISO = "time,x\n2024-04-01 08:00,1.5\n2024-04-01 08:01,2.5\n"
EUROPEAN = "time;x\n13/03/2024 08:00;1,5\n13/03/2024 08:01;2,5\n"


@pytest.mark.parametrize(
    ("first", "options", "second"),
    [
        (EUROPEAN, {}, "time;x\n01/04/2024 08:00;1,500\n01/04/2024 08:01;2,500\n"),
        (EUROPEAN, {"dayfirst": True}, ISO),
        (EUROPEAN, {"sep": ";", "decimal": ","}, ISO.replace(".5", ".500")),
        ("Title\n" + EUROPEAN, {"header_line": 2, "time_format": "%d/%m/%Y %H:%M"}, ISO),
        (EUROPEAN.replace("time", "when"), {"time_column": "when"}, ISO),
        (
            "time,x\n45383,1\n45384,2\n",
            {"time_format": "excel"},
            "time,x\n1711958400,1.5\n1711958460,2.5\n",
        ),
        (ISO.replace(".5", ".5 kW"), {}, ISO.replace("1.5", "1500 W").replace("2.5", "2500 W")),
    ],
)
def test_memory_settles_doubt_and_yields_to_a_file_that_differs(read_after, first, options, second):
    log = read_after(first, second, **options)
    assert log["x"].tolist() == [1.5, 2.5]
    assert log.index[0] == pd.Timestamp("2024-04-01 08:00")


def test_a_remembered_order_of_day_and_month_yields_to_dates_that_show_another(read_after):
    second = "time;x\n04/01/2024 23:58;1\n04/01/2024 23:59;1\n04/02/2024 00:00;2\n"
    assert read_after(EUROPEAN, second, dayfirst=True).index[2] == pd.Timestamp("2024-04-02")


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8"])
def test_a_remembered_code_page_yields_to_utf_8(read_after, encoding):
    russian = ISO.replace("x", "Давление")
    assert list(read_after(russian, russian.encode(encoding), "cp1251")) == ["Давление"]


def test_one_file_shows_the_order_of_day_and_month_for_all(tmp_path):
    paths = [Path(tmp_path, f"{day}.csv") for day in (12, 13)]
    for path in paths:
        path.write_text(EUROPEAN.replace("13/", f"{path.stem}/"))
    assert [log.index[0].month for log in Source({}, {}).read(paths).values()] == [3, 3]


def test_a_model_without_memory_reads_times_as_it_was_fitted(run, faulty_log):
    seconds = pd.Index(1_710_374_400 + 60 * pd.RangeIndex(2000), name="time")
    save_model(CepstralMonitor().fit(plant_table(2000, 0).set_axis(seconds)), "numeric")
    faulty_log.set_axis(seconds).to_csv("unix.csv")
    for model in ("numeric", "model"):
        assert "in 1,000 rows" in run(f"score {model} unix.csv --start {seconds[1000]}")[1]
