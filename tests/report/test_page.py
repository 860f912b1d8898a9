import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from skcepstrum import CepstralMonitor, time_to_limit
from skcepstrum._report import page
from tests.plants import plant_table

pytest.importorskip("jinja2")
pytest.importorskip("matplotlib")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.links, self.text = source, [], [], ""
        self.feed(source)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report(tmp_path):
    def report(assessment, title="log.csv", **options):
        page.write_report([page.Section(assessment, **options)], tmp_path / "r.html", title=title)
        return Page((tmp_path / "r.html").read_text(encoding="utf-8"))

    return report


def test_the_page_is_whole_in_itself_and_escapes_names(report, faulty_log):
    name, title = r"<script>$\bad{$ 温度 {{ 7 * 7 }}", '"><iframe>.csv'

    def rename(log):
        return log.rename(columns={"T": name}).rename_axis("<embed>")

    monitor = CepstralMonitor(["valve", "feed"]).fit(rename(plant_table(3000, 0)))
    assessment = monitor.assess(rename(faulty_log))
    series = assessment.values[name]
    outlook = page.Outlook(series, time_to_limit(series, 50))
    result = report(assessment, title, outlooks=[outlook], notes=["<object>"])

    assert not {"script", "iframe", "embed", "object", "link"} & set(result.tags)
    for text in (name, title, "<object>", str(outlook.forecast), *assessment.events["sentence"]):
        assert text in result.text
    assert "http" not in result.text
    assert len(result.links) >= 6
    for link in result.links:
        kind, image = link.split(",")
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(image)).tag.endswith("svg")


def test_a_clean_page_owns_up_to_what_was_not_seen(report):
    log = plant_table(3000, 0).assign(on=1)
    monitor = CepstralMonitor(["valve", "feed"], running="on", window_size=64).fit(log)
    later = plant_table(900, 1).assign(on=1)
    later.iloc[300:400, -1] = 0
    later.iloc[700:702, 2] = np.nan
    text = report(monitor.assess(later)).text
    assert text.startswith("No events")
    assert (
        "100 rows, because the plant was stopped: from 2024-03-14 05:00 to 2024-03-14 06:39" in text
    )
    assert "'T' has no value in 2 running rows" in text


def test_events_beyond_the_limits_are_listed_and_then_counted(report, monitor, monkeypatch):
    monkeypatch.setattr(page, "_MAX_DRAWN", 2)
    monkeypatch.setattr(page, "_MAX_LISTED", 4)
    log = plant_table(3600, 1)
    for number, (n_rows, size) in enumerate([(80, 6), (250, 6), (80, 6), (80, 60), (80, 6)]):
        log.iloc[300 + 650 * number : 300 + 650 * number + n_rows, 2] += size
    result = report(monitor.assess(log))
    assert result.text.startswith("Alarm: 5 events")
    assert result.tags.count("article") == 2
    for text in ("Event 2 ", "Event 4 ", "2 other events", "Not listed: 1 lesser event"):
        assert text in result.text


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2000),
        pd.timedelta_range(0, periods=2000, freq="min"),
        pd.date_range("2024-03-31", periods=2000, freq="min", tz="Europe/Brussels"),
        pd.period_range("2024-03-31", periods=2000, freq="min"),
    ],
)
def test_any_kind_of_time_is_drawn(report, monitor, faulty_log, index):
    log = faulty_log.set_axis(index).iloc[:600].assign(flow=np.nan)
    assert "Dead sensor, for 600 rows" in report(monitor.assess(log)).text
