import base64
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest

from pipeline.outputs import charts
from pipeline.outputs.report import figures as report_charts
from pipeline.outputs.report.network_map import draw_map
from pipeline.outputs.result.result import read_result
from tests.outputs.making import result_of


class Page(HTMLParser):
    """A report as a browser takes it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pieces, self.figures = set(), [], [], {}
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            self.figures[attributes["alt"]] = ElementTree.fromstring(
                base64.b64decode(attributes["src"].split(",")[1])
            )

    def handle_data(self, data):
        self.pieces.append(data)

    def labels(self, figure):
        return [element.text for element in self.figures[figure].findall(".//{*}text")]


def test_every_kind_of_result_gets_a_self_contained_report(any_result, tmp_path, capfd, recwarn):
    page = Page(any_result.report(tmp_path / "report.html"))
    for figure in page.figures.values():
        page.links += [
            value for each in figure.iter() for key, value in each.attrib.items() if key.endswith("href")
        ]
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert not re.search(r"url\(|@import|https?:", page.text)
    assert not page.tags & {"script", "b", "i", "mw"}
    assert not re.search(r"\b(nan|inf|None|NA)\b", page.text.replace("Storage None", ""))
    assert f"{any_result.summary['cost_per_year']:,.0f}" in page.text
    assert "Wei Qi, Yong Liang and Zuo-Jun Max Shen" in page.text
    assert capfd.readouterr() == ("", "")
    assert not recwarn.list


def test_the_report_has_every_part_from_the_file_alone(solved_study, names, tmp_path):
    result = result_of(solved_study(10, model="moments"))
    path = read_result(result.write(tmp_path / "plan.gpkg")).report(tmp_path / "from_file.html")
    assert path.read_bytes() == result.report(tmp_path / "direct.html").read_bytes()
    page = Page(path)
    assert len(page.figures) == 5
    assert page.figures["Map of the plan"].find(".//{*}image") is not None
    assert set(names) <= set(page.labels("Correlation matrix of the farms"))
    assert {*names[:4], "base storage only", "Excluded area"} <= set(page.labels("Map of the plan"))
    for words in (
        *names,
        "The record of <b>x</b> is shorter than a year.",
        "capacity from <MW>",
        "Lost energy 1,234,567,890 1,851,851,835",
        "S1 1,250 60.0 20.8 40.0",
        "S1 Übergabe 89.8 107.7 210.0 230",
        "The replay uses the sized storage alone",
        "costs.price_per_mwh 80 a MWh",
        "© OpenStreetMap contributors",
    ):
        assert words in page.text


def test_the_report_does_not_give_away_the_authors_folders(solved_study, tmp_path):
    settings = {
        "name": "Plan",
        "farms.path": r"C:\Users\private\farms.csv",
        "terrain.dem": ["/home/private/dem.tif"],
    }
    notes = (("Farms", r"6 farms from C:\Users\private\farms.csv"),)
    solved = solved_study(settings=settings, input_hashes={r"C:\Users\private\farms.csv": "0123"})
    text = Page(result_of(solved, notes).report(tmp_path / "report.html")).text
    assert "farms.csv" in text and "dem.tif" in text
    assert "private" not in text


def test_a_large_plan_says_what_its_charts_leave_out(solved_study, tmp_path):
    page = Page(result_of(solved_study(100)).report(tmp_path / "report.html"))
    assert "the 12 largest of 33 junctions" in page.text
    assert "F99 left out" in page.text


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326"])
def test_the_map_is_true_to_its_scale_bar(solved_study, crs):
    result = result_of(solved_study(crs=crs))
    with charts.style():
        axes = draw_map(result).axes[0]
    bar_km = next(float(text.get_text().split()[0]) for text in axes.texts if text.get_text().endswith(" km"))
    left, right = (
        patch.get_window_extent()
        for patch in axes.patches
        if patch.get_zorder() == 15 and hasattr(patch, "get_width")
    )
    drawn = axes.transData.transform(
        next(line for line in axes.lines if line.get_label() == "Wind farm").get_xydata()
    )
    lon, lat = result.farms.to_crs(4326).get_coordinates().to_numpy()[:5].T
    true_km = pyproj.Geod(ellps="WGS84").line_lengths(lon, lat) / 1000
    assert np.hypot(*np.diff(drawn, axis=0).T) * bar_km / (right.x1 - left.x0) == pytest.approx(
        true_km, rel=1e-3
    )


def test_no_label_of_a_crowded_map_covers_another(solved_study):
    with charts.style():
        figure = draw_map(result_of(solved_study(40, model="moments", terrain=False)))
        figure.draw_without_rendering()
        boxes = [text.get_window_extent().padded(-1) for text in figure.axes[0].texts]
    assert len(boxes) > 25
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_the_charts_draw_the_series(result):
    hourly = result.hourly.drop(result.hourly.index[100:110])
    with charts.style():
        inflow, rating = report_charts.duration_curves(hourly, result.junctions).axes[0].lines
        level = report_charts.storage_levels(hourly, result.junctions[:1]).axes[0].lines[0].get_ydata()
    series = hourly["inflow_mw", "S1"]
    for percent, mw in inflow.get_xydata():
        assert 100 * (series > mw).mean() == pytest.approx(percent, abs=0.5)
    assert set(rating.get_ydata()) == {210}
    assert np.isnan(level[100:110]).all()
    assert np.allclose(level[110:], hourly["storage_level_mwh", "S1"].iloc[100:])


def test_control_characters_in_a_name_break_no_file(result, tmp_path):
    odd = replace(result, farms=result.farms.assign(name="a\x0bb"))
    assert "a\ufffdb" in Page(odd.report(tmp_path / "report.html")).labels("Map of the plan")
    odd.export(tmp_path, format="kml")
    assert "a\ufffdb" in ElementTree.parse(tmp_path / "plan.kml").getroot().itertext()


def test_a_browser_prints_the_report_and_asks_for_nothing_else(result, tmp_path, require):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    require(browser, "Chromium")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--enable-logging=stderr"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def blocked_requests(path):
        """The page's own policy blocks any request, and the browser logs each one that it blocks."""
        command = [browser, *flags, f"--print-to-pdf={path.with_suffix('.pdf')}", path.as_uri()]
        log = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stderr
        return [line for line in log.splitlines() if "Content Security Policy" in line]

    report = result.report(tmp_path / "report.html")
    assert blocked_requests(report) == []
    assert report.with_suffix(".pdf").read_bytes().count(b"/Type /Page\n") >= 3
    control = tmp_path / "control.html"
    control.write_bytes(report.read_bytes().replace(b"<main>", b'<main><img src="beside.png">'))
    assert blocked_requests(control)
