"""Two results side by side."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
import shapely

import pipeline
from tests.steering.test_edits import FORMAT_1, bend
from windcore import InputError


def changes(a, b):
    lines = pipeline.compare(a, b).summary["lines"]
    return {(line["from_id"], line["to_id"]): line["changes"] for line in lines}


def test_a_plan_does_not_differ_from_its_copy_in_another_folder(folder):
    Path("copy").mkdir()
    for name in ("study.toml", "farms.csv", "power.csv"):
        Path("copy", name).write_bytes(Path(name).read_bytes())
    found = pipeline.compare(pipeline.plan("study.toml"), pipeline.plan("copy/study.toml")).summary
    assert not any(found[key] for key in ("settings", "inputs", "lines", "storage", "difference_per_year"))
    assert found["label"] == "no change"
    (pd.read_csv("power.csv", index_col=0) / 2).to_csv("copy/power.csv")
    other_wind = pipeline.compare(pipeline.plan("study.toml"), pipeline.plan("copy/study.toml")).summary
    assert other_wind["label"] == "other power.csv"


def test_the_command_shows_settings_costs_lines_and_storage(folder, windcore):
    a = pipeline.plan("study.toml", overrides={"name": "<b>One</b>"})
    b = pipeline.plan("study.toml", overrides={"storage.technology": "none"})
    a.write("a.gpkg"), b.write("b.gpkg")
    found = json.loads(windcore("compare", "a.gpkg", "b.gpkg", "--json", "-o", "page.html").out)
    difference = b.summary["cost_per_year"] - a.summary["cost_per_year"]
    assert found["difference_per_year"] == pytest.approx(difference) and difference > 0
    assert sum(row["difference"] for row in found["costs_per_year"]) == pytest.approx(difference)
    assert found["label"] == "storage.technology = none"
    assert [store["changes"] for store in found["storage"]] == [["removed"]] * a.summary["storage_sites"]
    Path("map.geojson").write_text(json.dumps(found["map"]))
    drawn = pyogrio.read_dataframe("map.geojson")
    assert set(drawn["id_a"].dropna()) == set(a.lines["id"]) and set(drawn["id_b"].dropna()) == set(
        b.lines["id"]
    )
    page = Path("page.html").read_text(encoding="utf-8")
    assert f"{difference:+,.0f}" in page and "data:image/svg" in page and "<b>One" not in page
    assert "The lower bound covers any two-level network" in page
    assert f"B costs {difference:,.0f}" in windcore("compare", "a.gpkg", "b.gpkg").out
    assert windcore("compare", "a.gpkg", "b.gpkg", "-o", "page.html").status == 2
    assert "not a Windcore result" in windcore("compare", "a.gpkg", "farms.csv").err


def test_each_kind_of_change_to_a_line(folder):
    a = pipeline.plan("study.toml")
    lines = a.lines.copy()
    bend(lines)
    lines.loc[1, "capacity_mw"] *= 1.1
    lines.loc[2, ["from_id", "to_id"]] = lines.loc[2, ["to_id", "from_id"]].to_numpy()
    lines.loc[3, "to_id"] = "load"
    ends = list(zip(lines["from_id"], lines["to_id"], strict=True))
    assert changes(a, replace(a, lines=lines)) == {
        ends[0]: ["rerouted"],
        ends[1]: ["resized"],
        ends[2]: ["reversed"],
        ends[3]: ["added"],
        (ends[3][0], a.lines["to_id"][3]): ["removed"],
    }


def test_junctions_match_by_position_and_not_by_id(folder):
    plan = pipeline.plan("study.toml")
    hub = plan.junctions["id"][0]

    def with_junction(id, east_m=0):
        junctions = plan.junctions.replace({"id": {hub: id}})
        junctions.loc[0, "geometry"] = shapely.affinity.translate(junctions.geometry[0], east_m)
        lines = plan.lines.replace({"from_id": {hub: id}, "to_id": {hub: id}})
        return replace(plan, junctions=junctions, lines=lines)

    assert not changes(with_junction("P1"), with_junction("P2"))
    moved = pipeline.compare(with_junction("P1"), with_junction("P1", 900)).summary
    assert {line["changes"][0] for line in moved["lines"]} == {"added", "removed"}


def test_two_currencies_are_not_subtracted(folder):
    plan = pipeline.plan("study.toml")
    usd, eur, unnamed = (
        replace(plan, summary=plan.summary | {"currency": one}) for one in ("USD", "EUR", None)
    )
    found = pipeline.compare(usd, eur).summary
    assert found["difference_per_year"] is None and "not subtracted" in found["warnings"][0]
    assert all(row["difference"] is None for row in found["costs_per_year"])
    assert "names no currency" in pipeline.compare(unnamed, eur).summary["warnings"][0]


def test_across_models_and_releases(folder):
    today = pipeline.plan(FORMAT_1 / "study.toml", overrides={"solve.model": "moments"})
    comparison = pipeline.compare(FORMAT_1 / "plan.gpkg", today)
    assert [row["key"] for row in comparison.summary["settings"]] == ["solve.model"]
    assert any("Models do not count the same costs" in one for one in comparison.summary["warnings"])
    assert "moments model" in comparison.report("page.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="not a int"):
        pipeline.compare(today, 3)
