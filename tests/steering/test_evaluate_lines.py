"""Evaluating a table of lines, or a drawing. All data is synthetic."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from pyproj import Geod

import pipeline
from pipeline.feedback import Feedback
from pipeline.limits import MAX_GIVEN_LINES
from pipeline.steering.given_lines import read_lines
from tests.steering.conftest import CONTINUOUS, NETWORK, cost, write_shapes
from windcore import InputError, WindcoreError

A, B, C, D, LOAD = (-102, 40), (-102.1, 40.1), (-101.9, 40.2), (-102.2, 39.9), (-105, 40)
COARSE = CONTINUOUS | {"terrain.cell_size_m": 2000}


def table(text):
    Path("lines.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    return "lines.csv"


def drawing(*lines, **fields):
    return gpd.GeoDataFrame(fields, geometry=[shapely.LineString(line) for line in lines], crs=4326)


def evaluate(lines, keys=CONTINUOUS):
    return pipeline.evaluate("study.toml", lines, overrides=keys)


def ends(result):
    return dict(zip(result.lines["from_id"], result.lines["to_id"], strict=True))


def km(*points):
    return Geod(ellps="WGS84").line_length(*np.transpose(points)) / 1000


def test_a_whole_table_costs_what_the_formula_gives(folder):
    result = evaluate(table("from_id,to_id,capacity_mw / A,D,200 / B,A,90 / C,B,50 / D,load,250"))
    power, setting = pd.read_csv("power.csv", index_col=0), result.settings
    flow, lines = 0, 0
    for farm, start, end, mw in (("C", C, B, 50), ("B", B, A, 90), ("A", A, D, 200), ("D", D, LOAD, 250)):
        flow = np.minimum(flow + power[farm], mw)
        lines += km(start, end) * (
            setting["costs.line_per_km_year"] + mw * setting["costs.line_per_mw_km_year"]
        )
    lost = 8760 * setting["costs.price_per_mwh"] * (power.sum(axis=1) - flow).mean()
    assert cost(result) == pytest.approx(lines + lost, rel=1e-6)
    assert "It keeps 4 given lines, of 4 in all." in result.summary["text"]["network"]
    assert "only among such plans" in result.summary["text"]["sections"]["cost"]["sentences"][0]


def test_a_part_is_kept_and_the_rest_is_chosen(folder):
    result = evaluate(table("From;To;Line type;Circuits / load;c;230kv;2"), NETWORK)
    line = result.lines.set_index("from_id").loc["C"]
    assert (line.to_id, line.line_type, line.circuits) == ("load", "230 kV", 2)
    assert len(result.lines) == 4 and result.summary["kept_lines"] == 1


def test_a_table_is_read_from_any_container(folder):
    rows = pd.DataFrame({"from_id": list("ABCD"), "to_id": [*"BCD", "load"], "capacity_mw": [1, 2, 3, 4]})
    rows.to_csv("lines.zip", index=False, compression={"method": "zip", "archive_name": "lines.csv"})
    pyogrio.write_dataframe(rows, "lines.gpkg")
    with pd.ExcelWriter("lines.xlsx") as book:
        rows[:1].to_excel(book, sheet_name="Old", index=False)
        rows.to_excel(book, sheet_name="New", index=False, startrow=2)
    footnoted = table(rows.to_csv(index=False) + "Total,,10")
    for source in (rows, "lines.zip", "lines.gpkg", "lines.xlsx|layername=New", footnoted):
        read = read_lines(Path(source) if isinstance(source, str) else source, None, Feedback()).lines
        assert [[*line.ends, line.capacity_mw] for line in read] == rows.to_numpy().tolist()
    assert len(read_lines(Path("lines.csv|subset=capacity_mw < 3"), None, Feedback()).lines) == 2


@pytest.mark.parametrize(
    ("format", "name"),
    [
        ("shapefile", "lines.shp"),
        ("geojson", "lines.geojson"),
        ("kml", "*.kml|layername=Lines"),
        ("csv", "lines.csv"),
    ],
)
def test_exported_lines_return_the_results_cost(folder, format, name):
    rows = pd.DataFrame({"from_id": list("ABCD"), "to_id": [*"BCD", "load"], "line_type": "345 kV"})
    result = evaluate(rows.assign(circuits=2), NETWORK)
    result.export("out", format=format)
    lines = Path("out", name)
    assert cost(evaluate(lines, NETWORK)) == pytest.approx(cost(result), rel=1e-6)


def test_equipment_brings_the_catalogue_into_a_two_level_study(folder):
    result = evaluate(table("from_id,to_id,voltage_kv / D,load,500"), {"storage.technology": "none"})
    assert result.lines.set_index("from_id")["line_type"]["D"] == "500 kV"


def test_drawn_lines_join_places_and_each_other(folder):
    fork = (-102.5, 40.0)
    trunk, branch = [LOAD, fork, (-102.001, 40.0005)], [D, (-102.5, 39.9), (-102.5, 39.9995)]
    result = evaluate(drawing(trunk, branch, [C, B, (-102.3, 40.0)]).to_crs(32613))
    assert ends(result) == {"J1": "load", "D": "J1", "J2": "J1", "A": "J2", "B": "J2", "C": "B"}
    drawn_km = km(LOAD, fork, A) + km(*branch) + km(C, B, (-102.3, 40.0))
    assert result.lines["length_km"].sum() == pytest.approx(drawn_km, rel=1e-3)
    assert any("passes B, and takes it in" in one for one in result.summary["warnings"])


@pytest.mark.parametrize("pieces", [3, 300])
def test_a_line_drawn_in_pieces_pays_for_no_station_between_them(folder, pieces):
    points = np.linspace(A, D, pieces + 1)
    parts = [
        points[[at, at + 1]][:: (-1) ** at] for at in np.random.default_rng(0).permutation(pieces).tolist()
    ]
    result = evaluate(drawing(*parts, [D, LOAD]))
    assert result.summary["kept_lines"] == 2
    assert cost(result) == pytest.approx(cost(evaluate(drawing([A, D], [D, LOAD]))))


def test_a_change_of_equipment_makes_a_junction(folder):
    result = evaluate(drawing([A, (-103, 40)], [(-103, 40), LOAD], capacity_mw=[200, 400]))
    assert result.lines.set_index("from_id")["capacity_mw"][["A", "J1"]].tolist() == [200, 400]


def test_a_drawn_line_taps_a_load_that_is_a_line_where_it_ends(folder):
    write_shapes("grid.gpkg", shapely.LineString([(-103, 39), (-103, 41)]))
    lines = drawing([A, (-102.999, 40.5)], [D, (-103, 39.5)], [(-103, 39.5), (-102.6, 39.3), C])
    result = evaluate(lines, CONTINUOUS | {"load.path": "grid.gpkg"}).lines.set_index("from_id").to_crs(4326)
    assert result["role"][list("ADC")].tolist() == ["trunk"] * 3
    assert result.geometry["A"].coords[-1] == pytest.approx((-103, 40.5), abs=1e-5)
    assert result["length_km"]["A"] == pytest.approx(km(A, (-103, 40.5)), rel=1e-3)


def test_a_junction_may_stand_on_its_tap(folder):
    write_shapes("grid.gpkg", shapely.LineString([(-103, 39), (-103, 41)]))
    hub, keys = (-103, 40), CONTINUOUS | {"load.path": "grid.gpkg"}
    result = evaluate(drawing([A, hub], [B, hub], to_id=["Hub", "Hub"]), keys)
    assert ends(result)["A"] == "Hub" and result.lines.set_index("from_id")["length_km"]["Hub"] < 0.001
    assert cost(evaluate(result, keys)) == pytest.approx(cost(result))


def test_a_junction_of_the_planners_may_be_named_in_forbid(folder):
    lines = drawing([A, (-102.4, 40)], [(-102.4, 40), LOAD], from_id=["A", "Hub"], to_id=["Hub", "load"])
    assert ends(evaluate(lines))["D"] == "Hub"
    assert ends(evaluate(lines, CONTINUOUS | {"network.forbid": [["D", "Hub"]]}))["D"] != "Hub"


@pytest.mark.parametrize("turn", [40.2, 42.5], ids=["near", "beyond the first grid"])
def test_a_drawn_route_is_priced_on_the_terrain(folder, turn):
    write_shapes("reserve.gpkg", shapely.box(-104, 39, -103, 43))
    route = [A, (-102.5, turn), (-104.5, turn), LOAD]
    avoid = {"terrain.avoid": "reserve.gpkg", "terrain.avoid_multiplier": 3}
    line = evaluate(drawing(route), COARSE | avoid).lines.set_index("from_id").loc["A"]
    assert line.length_km == pytest.approx(km(*route), rel=1e-3)
    assert line.weighted_km == pytest.approx(km(*route) + 2 * km((-104, turn), (-103, turn)), rel=0.02)


def test_a_line_through_an_exclusion_is_named(folder):
    write_shapes("park.gpkg", shapely.box(-104, 39.8, -103.5, 40.3))
    keys = COARSE | {"terrain.exclusions": "park.gpkg"}
    said = r"line North \(A to load\) runs 4\d,\d+ m through an exclusion, from longitude -103\.5"
    with pytest.raises(InputError, match=said):
        evaluate(drawing([A, LOAD], id=["North"]), keys)
    assert evaluate(table("from_id,to_id / A,load"), keys).lines["length_km"][0] > km(A, LOAD) + 2


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("from_id,to_id / A,B / B,C / D,A / C,A", r"\(A to B\), .*\(B to C\) and .*\(C to A\) form a loop"),
        ("from_id,to_id / A,load / A,B / B,load", "form a loop"),
        ("from_id,to_id / A,A", "forms a loop"),
        ("from_id,to_id / A,laod", 'names "laod".* Did you mean "load"'),
        ("from_id,to_id / A,", "lacks an end"),
        ("from_id,to_id", "has no"),
        ("start,end / A,B", "from_id"),
        ("from_id,to_id,line_type / A,B,400 kV", 'asks for "400 kV".*no such type'),
        ("from_id,to_id,voltage_kv / A,B,230", "several such types.*230 kV double"),
        ("from_id,to_id,circuits / A,B,5", "network.max_circuits allows 4"),
        ("from_id,to_id,circuits / A,B,1.5", "1.5 is not a whole number"),
        ("from_id,to_id,capacity_mw / A,B,-1", "-1 is not a number from 0"),
        ("from_id,to_id,line_type / A,load,34.5 kV", r"\(A to load\) is 256.2 km long.*34.5 kV.*25 km"),
        ("from_id,to_id,capacity_mw / A,load,50000", "from A to load asks for 50,000 MW"),
        (
            "from_id,to_id,line_type / A,D,500 kV / D,load,230 kV",
            "from A to D would arrive above the voltage",
        ),
        ([[A, (-103, 40.5)]], r"loose end at longitude -103\.0000, latitude 40\.5000, .* km from B"),
        ([[A, LOAD], [A, (-103, 40.5), LOAD]], "form a loop"),
        ([[A, B]] * (MAX_GIVEN_LINES + 1), "the limit is 6,000"),
        ([[A, (80, -40)] * 6], "km of line, and the limit is 200,000"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_lines_that_cannot_be_built_are_named(folder, lines, said):
    with pytest.raises(WindcoreError, match=said) as raised:
        evaluate(table(lines) if isinstance(lines, str) else drawing(*lines), NETWORK)
    assert "profitable" not in str(raised.value)


def test_a_study_without_a_series_is_refused(folder):
    with pytest.raises(InputError, match="only long-term wind"):
        evaluate(table("from_id,to_id / A,B"), {"wind.power": None, "wind.mean_speed": "speed.tif"})
