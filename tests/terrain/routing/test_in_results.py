"""What a plan says of its routes: causes, doubtful ground, taps and bands. All inputs are synthetic."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pipeline
from tests.terrain.making import UTM, on_map, paint, patches, route, trunk
from windcore import InputError


def planned(farms, load, **terrain):
    hours = pd.date_range("2023-01-01", periods=48, freq="h", name="time")
    ids = [f"F{number}" for number in range(len(farms))]
    power = pd.DataFrame(np.random.default_rng(0).uniform(0, 50, (48, len(ids))), hours, ids)
    return pipeline.plan(
        pipeline.Study(
            crs=UTM,
            farms={"path": on_map(*shapely.points(farms), id=ids, capacity_mw=50)},
            load={"path": on_map(load)},
            wind={"power": power},
            sites={"generate": False},
            terrain=terrain,
        )
    )


def test_the_causes_add_up_to_each_line_s_cost_in_the_result_and_the_report(tmp_path):
    result = planned(
        [(0, 0)],
        shapely.Point(10, 0),
        land_cover=paint(tmp_path / "cover.tif", lambda east, _: np.where(abs(east - 2) < 1, 41, 82)),
        land_cover_scheme="nlcd",
        avoid={"path": on_map(shapely.box(2, -90, 4, 90)), "multiplier": 2},
        prefer={"path": on_map(shapely.box(8, -90, 9, 90)), "multiplier": 0.5},
        crossings={"path": on_map(shapely.LineString([(6, -90), (6, 90)])), "extra_km": 3},
    )
    lines = pipeline.read_result(result.write(tmp_path / "plan.gpkg")).lines
    line = lines.loc[lines["length_km"].idxmax()]
    km = {"distance": 10, "cover": 2.5, "avoid": 3.25, "prefer": -0.5, "crossings": 3}
    costs = [line[f"cost_{cause}_per_year"] for cause in km]
    assert sum(costs) == pytest.approx(line["cost_per_year"])
    assert np.array(costs) / line["cost_per_year"] * line["weighted_km"] == pytest.approx(
        [*km.values()], abs=0.04
    )
    assert line["charged_crossings"] == 1
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Preferred corridors", "Crossings charged", f"{costs[1]:,.0f}"))


def test_a_warning_names_each_line_on_doubtful_ground_with_its_km(tmp_path):
    cover = paint(tmp_path / "cover.tif", lambda east, _: np.where(abs(east - 3) < 1, 0, 82), nodata=0)
    result = planned([(0, 0), (20, 0)], shapely.Point(10, 0), land_cover=cover, land_cover_scheme="nlcd")
    line = result.lines.set_index("from_id").query("role == 'trunk'").loc["F0"]
    (warning,) = [text for text in result.summary["warnings"] if text.startswith("Line ")]
    assert warning.startswith(
        f"Line {line['id']} (F0 to {line['to_id']}) runs 2.00 km over ground where the land"
    )
    assert "F1" not in warning


def test_a_tapped_line_is_shown_at_its_tap():
    result = planned([(0, 0)], shapely.LineString([(8, -900), (8, 30)]))
    assert result.lines["length_km"].sum() == pytest.approx(8, rel=1e-3)
    assert result.loads.geometry[0].distance(on_map(shapely.Point(8, 0)).geometry[0]) < 1


def band_of(result, folder, percent):
    result.export(folder, band_percent=percent, cost_surface=True, overwrite=True)
    assert {"bands.qml", "cost_surface.qml"} < {path.name for path in folder.iterdir()}
    return gpd.read_file(folder / "bands.shp").iloc[0]


@pytest.mark.parametrize("end", [(10, 0), (9.7, 2.3)])
def test_on_flat_ground_the_band_is_an_ellipse(tmp_path, end):
    result = planned(
        [(0, 0)], shapely.Point(end), dem=paint(tmp_path / "dem.tif", lambda *_: 50), cell_size_m=40
    )
    half_km = np.hypot(*end) / 2
    for percent in (2, 5):
        ratio = 1 + percent / 100
        ellipse_ha = 100 * np.pi * half_km**2 * ratio * np.sqrt(ratio**2 - 1)
        assert band_of(result, tmp_path / "out", percent)["area_ha"] == pytest.approx(ellipse_ha, rel=0.02)
    with pytest.raises(InputError, match="shp is from an earlier export"):
        result.export(tmp_path / "out", overwrite=True)
    with pytest.raises(InputError, match="from 1 to 100 percent"):
        result.export(tmp_path / "other", band_percent=0.05)


def test_the_band_holds_the_places_through_which_a_routed_line_costs_little_more(tmp_path):
    terrain = {
        "land_cover": paint(tmp_path / "cover.tif", patches),
        "land_cover_scheme": "nlcd",
        "exclusions": on_map(shapely.box(7, 7, 10, 12)),
    }
    result = planned([(1, 3)], shapely.Point(19, 15), **terrain)
    band = band_of(result, tmp_path / "out", 10).geometry
    assert band.buffer(100).contains(result.lines.union_all())
    places = np.random.default_rng(0).uniform((0, 2), (20, 17), (150, 2))
    routes, _ = route([(1, 3)], [(19, 15)], places, **terrain)
    excess = routes.site_km[0, 1:] + routes.load_km[1:, 0] - trunk(routes).weighted_km
    excess, inside = excess / trunk(routes).weighted_km, on_map(*shapely.points(places)).within(band)
    assert 10 < inside.sum() < 140
    assert excess[inside].max() < 0.115
    assert excess[~inside].min() > 0.085
