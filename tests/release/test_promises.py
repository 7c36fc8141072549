"""Released names stay, and released files open."""

import re
from pathlib import Path

import pytest

import pipeline
from tests.release.surface import public_names

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format_1"
COST = 116_806_278


def test_the_public_names_are_those_released():
    released = set((HERE / "public_names.txt").read_text(encoding="utf-8").splitlines())
    assert released - set(public_names()) == set(), "a released name must never go or change"
    assert set(public_names()) - released == set(), "add the new names to public_names.txt"


def test_the_manual_shows_every_public_python_name():
    pages = (HERE.parents[1] / "docs" / f"{page}.md" for page in ("scripting", "results"))
    manual = " ".join(page.read_text(encoding="utf-8") for page in pages)
    names = {match[1] for line in public_names() if (match := re.match(r"\w+(?:\.(\w+))+", line))}
    assert len(names) > 80
    assert {name for name in names if not re.search(rf"`{name}[`(]", manual)} == set()


def test_a_result_of_format_1_opens_whole(tmp_path):
    result = pipeline.read_result(FORMAT_1 / "plan.gpkg")
    assert result.summary["cost_per_year"] == pytest.approx(COST)
    assert result.costs["cost_per_year"].sum() == pytest.approx(COST)
    assert result.farms["id"].tolist() == ["Nord", "Süd", "東"]
    assert result.lines["role"].tolist() == ["trunk", "collector", "collector"]
    assert result.areas["kind"].tolist() == ["exclusion"]
    assert result.correlations.shape == (3, 3)
    assert result.settings["costs.preset"] == "paper"
    delivered = 8760 * result.hourly["trunk_flow_mw"].sum(axis=1).mean()
    assert delivered == pytest.approx(result.summary["energy_mwh_per_year"]["delivered"], rel=1e-5)
    assert "Süd" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert {"lines.shp", "cost_surface.tif"} <= {
        path.name for path in result.export(tmp_path / "out", cost_surface=True)
    }
    assert pipeline.read_result(result.write(tmp_path / "again.gpkg")) == result


def test_a_study_of_format_1_gives_its_plan_again():
    assert pipeline.plan(FORMAT_1 / "study.toml").summary["cost_per_year"] == pytest.approx(COST, rel=0.005)
