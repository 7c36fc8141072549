"""A plan of three levels, made by a model that the table of models does not know, in every output."""

from dataclasses import replace

import pandas as pd
import pytest

from pipeline.outputs.figures import plan_figures
from pipeline.outputs.result.result import read_result
from tests.outputs.making import make_solved, result_of
from windcore.plan import Flows, Line, Node, Store


def three_levels():
    """Farms 4 → 3 → S1 → Grid, with farms 0 to 2 at S1 and storage at farm 3. Farm 5 is left out."""
    solved = make_solved()
    power = solved.given.wind.power_mw

    def node(place, parent, behind, **more):
        sent = power[behind].sum(axis=0)
        line = Line(
            parent=parent,
            weighted_km=7,
            capacity_mw=100 * len(behind),
            voltage_kv=110,
            circuits=1,
            cost_per_year=1000 + place,
        )
        if len(behind) > 1:
            more |= {
                "is_junction": True,
                "flows": Flows(inflow_mw=sent, sent_mw=sent, storage_level_mwh=0 * sent),
            }
        return Node(place=place, farm=place if place < 6 else None, line=line, **more)

    nodes = (
        Node(place=8),
        node(6, 0, [0, 1, 2, 3, 4]),
        node(3, 1, [3, 4], store=Store(energy_mwh=50, power_mw=10, cost_per_year=5)),
        node(4, 2, [4]),
        *(node(farm, 1, [farm]) for farm in range(3)),
    )
    return replace(solved, plan=replace(solved.plan, model="by hand", nodes=nodes))


def test_a_plan_of_three_levels_passes_through_every_output(tmp_path, names):
    solved = three_levels()
    built = result_of(solved)
    result = read_result(built.write(tmp_path / "plan.gpkg"))
    assert result == built
    assert list(result.lines["role"]) == ["trunk"] + 5 * ["collector"]
    assert list(result.lines["to_id"][:3]) == ["Grid", "S1", names[3]]
    assert list(result.lines["cost_per_year"]) == [1006, 1003, 1004, 1000, 1001, 1002]
    assert set(result.lines["voltage_kv"]) == {110}
    assert result.junctions[["load_id", "farm_count", "wind_mw"]].to_numpy().tolist() == [
        ["Grid", 5, 500],
        ["Grid", 2, 200],
    ]
    assert result.loads["trunk_mw"].sum() == plan_figures(solved.plan)["trunk_mw"] == 500
    power = solved.given.wind.power_mw
    assert result.hourly["trunk_flow_mw"].sum(axis=1).to_numpy() == pytest.approx(power[:5].sum(axis=0))
    assert result.hourly["collector_flow_mw", names[3]].to_numpy() == pytest.approx(power[3:5].sum(axis=0))
    assert result.summary["text"]["sections"]["junctions"]["table"]["rows"][1][:4] == [
        names[3],
        "2",
        "200",
        "200",
    ]
    assert "1 trunk, 5 collectors" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    for format in ("shapefile", "geojson", "kml", "csv"):
        assert result.export(tmp_path / format, format=format, corridor_width_m=50)
    assert list(pd.read_csv(tmp_path / "csv" / "lines.csv")["role"]) == list(result.lines["role"])
