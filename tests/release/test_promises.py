"""Released names stay, and released files open."""

import re
from pathlib import Path

import pytest

import pipeline
from tests.release.surface import public_names

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format_1"
COST = 116_806_278
NETWORK = HERE / "format_1_network"
NETWORK_COST, NETWORK_BOUND = 8_822_377, 3_399_487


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


def test_a_network_result_of_format_1_opens_whole(tmp_path):
    result = pipeline.read_result(NETWORK / "plan.gpkg")
    summary, lines = result.summary, result.lines.set_index("from_id")
    assert (summary["model"], summary["status"], summary["currency"]) == ("network", "unproven", "EUR")
    assert summary["lower_bound_per_year"] == pytest.approx(NETWORK_BOUND)
    for costs in (result.costs, result.farms):
        assert costs["cost_per_year"].sum() == pytest.approx(NETWORK_COST)
    assert lines["to_id"].to_dict() == {"Nord": "東", "東": "Süd", "Süd": "Far", "West": "Near"}
    assert set(lines["line_type"]) == {"110 kV", "220 kV"}
    assert summary["earnings"]["storage_per_year"] == pytest.approx(8_634_285)
    assert result.loads["connection_per_year"].sum() == 250_000
    assert result.settings["network.forbid"] == [["Nord", "Süd"]]
    sent = 8760 * result.hourly["trunk_flow_mw"].sum(axis=1).mean()
    lost = lines.loc[lines["role"] == "trunk", "loss_mwh_per_year"].sum()
    assert sent - lost == pytest.approx(summary["energy_mwh_per_year"]["delivered"], rel=1e-5)
    assert "220 kV" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "storage_units.csv" in {path.name for path in result.export(tmp_path / "out", format="pypsa")}
    assert pipeline.read_result(result.write(tmp_path / "again.gpkg")) == result


def test_a_network_study_of_format_1_keeps_its_meaning():
    """Its stored plan costs what it did. A later search may do better, but not beat the stored bound."""
    kept = pipeline.evaluate(NETWORK / "study.toml", NETWORK / "plan.gpkg").summary
    assert kept["cost_per_year"] == pytest.approx(NETWORK_COST, rel=0.005)
    fresh = pipeline.plan(NETWORK / "study.toml").summary
    assert NETWORK_BOUND <= fresh["cost_per_year"] <= 1.02 * NETWORK_COST
    assert fresh["lower_bound_per_year"] <= kept["cost_per_year"] + 1
