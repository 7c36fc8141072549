import csv
import json
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
import shapely

from pipeline.outputs.result.result import read_result
from pipeline.outputs.sheets import write_csv
from tests.outputs.making import result_of
from windcore.errors import InputError

GEOD = pyproj.Geod(ellps="WGS84")
KML = {"": "http://www.opengis.net/kml/2.2"}


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_same_values(exported, original):
    assert len(exported) == len(original)
    for name in original.columns.drop("geometry", errors="ignore"):
        if original[name].dtype == "string":
            assert list(exported[name].fillna("")) == list(original[name].fillna(""))
        else:
            assert np.allclose(
                exported[name].astype(float), original[name].astype(float), rtol=1e-13, equal_nan=True
            )


def test_every_kind_of_result_exports_silently_in_every_format(any_result, tmp_path, capfd, recwarn):
    files = {"shapefile": "lines.shp", "geojson": "lines.geojson", "csv": "lines.csv", "kml": "plan.kml"}
    for format, name in files.items():
        written = any_result.export(tmp_path / format, format=format, corridor_width_m=50)
        assert written == sorted((tmp_path / format).iterdir())
        if format == "kml":
            found = ElementTree.parse(tmp_path / format / name).findall(".//LineString", KML)
        else:
            found = gpd.read_file(tmp_path / format / name)
        assert len(found) == len(any_result.lines)
    assert capfd.readouterr() == ("", "")
    assert not recwarn.list


def test_shapefiles_hold_the_results_values_under_the_names_of_the_key(result, tmp_path):
    read_result(result.write(tmp_path / "plan.gpkg")).export(tmp_path / "out")
    key = pd.read_csv(tmp_path / "out" / "fields.csv")
    assert result.costs["cost_per_year"].max() > 1e9
    for layer, fields in key.groupby("layer"):
        path = tmp_path / "out" / f"{layer}.{'dbf' if layer == 'costs' else 'shp'}"
        names = dict(zip(fields["shapefile_field"], fields["field"], strict=True))
        assert_same_values(pyogrio.read_dataframe(path).rename(columns=names), getattr(result, layer))
        assert path.with_suffix(".cpg").read_text() == "UTF-8"
    assert (
        gpd.read_file(tmp_path / "out" / "lines.shp")
        .geometry.geom_equals_exact(result.lines.geometry, 0)
        .all()
    )


def test_a_zip_holds_the_files_in_the_chosen_crs_and_the_cost_surface(result, tmp_path):
    path = tmp_path / "plan.zip"
    assert result.export(path, crs="EPSG:2256", cost_surface=True) == [path]
    assert list(tmp_path.iterdir()) == [path]
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "out")
    farms, lines = (gpd.read_file(tmp_path / "out" / name) for name in ("farms.shp", "lines.shp"))
    assert farms.crs.to_epsg() == 2256
    assert farms.to_crs(result.farms.crs).distance(result.farms.geometry).max() < 0.01
    assert lines.to_crs(result.lines.crs).hausdorff_distance(result.lines.geometry).max() < 0.01
    assert "OpenStreetMap" in (tmp_path / "out" / "attribution.txt").read_text(encoding="utf-8")
    with rasterio.open(tmp_path / "out" / "cost_surface.tif") as surface:
        assert surface.read(1)[0, 0] == 4


def test_a_reprojected_line_keeps_its_course_between_vertices(result, tmp_path):
    result.export(tmp_path, format="geojson")
    between = gpd.read_file(tmp_path / "lines.geojson").segmentize(0.001).to_crs(result.lines.crs)
    assert between.hausdorff_distance(result.lines.geometry).max() < 0.5


def test_geojson_is_wgs84_unless_asked(result, tmp_path):
    result.export(tmp_path / "plain", format="geojson")
    result.export(tmp_path / "chosen", format="geojson", crs=3857)
    document = json.loads((tmp_path / "plain" / "farms.geojson").read_text(encoding="utf-8"))
    assert "crs" not in document
    assert_same_values(
        pd.DataFrame([feature["properties"] for feature in document["features"]]), result.farms
    )
    assert document["features"][0]["geometry"]["coordinates"] == pytest.approx(
        result.farms.to_crs(4326).geometry[0].coords[0]
    )
    assert gpd.read_file(tmp_path / "chosen" / "farms.geojson").crs == 3857


def test_kml_keeps_names_as_text(result, names, tmp_path):
    result.export(tmp_path, format="kml")
    farms = ElementTree.parse(tmp_path / "plan.kml").find(".//Folder[name='farms']", KML)
    assert tuple(name.text for name in farms.findall("Placemark/name", KML)) == names
    assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in farms.findtext("Placemark/description", namespaces=KML)
    points = gpd.read_file(tmp_path / "plan.kml", layer="farms").to_crs(result.farms.crs)
    assert points.distance(result.farms.geometry).max() < 0.01


def test_csv_has_no_formula_and_opens_as_a_map(result, names, tmp_path):
    files = result.export(tmp_path, format="csv")
    assert [row["id"] for row in rows_of(tmp_path / "farms.csv")] == [names[0], "'=1+1", *names[2:]]
    for path in (file for file in files if file.suffix == ".csv"):
        assert not [cell for row in rows_of(path) for cell in (*row, *row.values()) if cell.startswith("=")]
    for layer in ("farms", "lines"):
        mapped = gpd.read_file(tmp_path / f"{layer}.csv")
        assert mapped.crs == result.farms.crs
        assert mapped.hausdorff_distance(getattr(result, layer).geometry).max() < 0.01
    hour = rows_of(tmp_path / "hourly.csv")[25]
    assert hour["time_utc"] == "2023-01-02 01:00"
    assert float(hour["inflow_mw S1"]) == pytest.approx(result.hourly["inflow_mw", "S1"].iloc[25])


def test_formulas_are_defused_and_numbers_are_not(tmp_path):
    formulas = ["=A1", "+1+1", "-1+1", "@SUM(A1)", " =1", "\t=1"]
    table = pd.DataFrame(
        {"=title": [*formulas, "-2.5", -3, None], "number": -1.5, "kind": pd.Categorical(["=x"] * 9)}
    )
    before = table.copy()
    write_csv(table, tmp_path / "table.csv")
    rows = rows_of(tmp_path / "table.csv")
    assert [row["'=title"] for row in rows] == [*(f"'{text}" for text in formulas), "-2.5", "-3", ""]
    assert {(row["number"], row["kind"]) for row in rows} == {("-1.5", "'=x")}
    assert table.equals(before)


@pytest.mark.parametrize("crs", ["EPSG:32612", "EPSG:4326", "EPSG:3857", "EPSG:2256"])
def test_a_corridor_has_its_true_width_in_any_crs(solved_study, tmp_path, crs):
    result = result_of(solved_study(crs=crs))
    result.export(tmp_path, corridor_width_m=60)
    corridors = gpd.read_file(tmp_path / "corridors.shp")
    assert list(corridors["line_id"]) == list(result.lines["id"])
    on_the_lines = shapely.line_interpolate_point(result.lines.geometry.to_numpy(), 0.3, normalized=True)
    assert shapely.contains(corridors.geometry.to_numpy(), on_the_lines).all()
    for corridor in corridors.to_crs(4326).itertuples():
        area_m2 = abs(GEOD.geometry_area_perimeter(corridor.geometry)[0])
        assert area_m2 / (1000 * corridor.length_km) == pytest.approx(60, rel=1e-3)
        assert corridor.area_ha == pytest.approx(area_m2 / 1e4, rel=1e-3)


@pytest.mark.parametrize("crs", ["EPSG:32660", "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize(("format", "suffix"), [("shapefile", "shp"), ("geojson", "geojson")])
def test_nothing_runs_around_the_globe_at_the_date_line(solved_study, tmp_path, format, suffix, crs):
    result = result_of(solved_study(crs=crs, lon=179.9))
    result.export(tmp_path, format=format, crs=4326, corridor_width_m=60)
    for name in ("lines", "corridors"):
        layer = gpd.read_file(tmp_path / f"{name}.{suffix}")
        parts = layer.explode().bounds
        assert (parts["maxx"] - parts["minx"]).max() < 2
        assert layer.is_valid.all()
    assert list(layer["area_ha"]) == pytest.approx(list(6 * layer["length_km"]), rel=1e-3)


def test_a_line_of_no_length_is_exported_without_a_corridor(result, tmp_path):
    lines = result.lines.copy()
    lines.loc[0, ["length_km", "geometry"]] = 0.0, shapely.LineString([lines.geometry[0].coords[0]] * 2)
    replace(result, lines=lines).export(tmp_path, corridor_width_m=60, crs=4326)
    assert len(gpd.read_file(tmp_path / "lines.shp")) == len(gpd.read_file(tmp_path / "corridors.shp")) + 1


def test_an_export_leaves_no_stale_index(result, tmp_path):
    result.export(tmp_path)
    (tmp_path / "lines.qix").write_bytes(b"of the earlier lines")
    result.export(tmp_path, overwrite=True)
    assert not (tmp_path / "lines.qix").exists()


def test_an_export_does_not_leave_corridors_of_an_earlier_plan_beside_new_lines(result, tmp_path):
    result.export(tmp_path, corridor_width_m=60)
    with pytest.raises(InputError, match=r"corridors\.shp.*earlier export"):
        result.export(tmp_path, overwrite=True)


def test_text_too_long_for_a_shapefile_is_refused(result, tmp_path):
    replace(result, farms=result.farms.assign(name="风" * 84)).export(tmp_path / "fits")
    assert set(gpd.read_file(tmp_path / "fits" / "farms.shp")["name"]) == {"风" * 84}
    with pytest.raises(InputError, match=r"farms, the name that begins '风.*254 bytes"):
        replace(result, farms=result.farms.assign(name="风" * 85)).export(tmp_path / "cut")
    assert not (tmp_path / "cut").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "dxf"}, "shapefile, geojson, kml, csv"),
        ({"crs": "EPSG:0"}, "not known"),
        ({"crs": "EPSG:5703"}, "not a coordinate system for maps"),
        ({"crs": "+proj=ortho +lon_0=70"}, "does not cover the area"),
        ({"format": "kml", "crs": 32612}, "always in WGS84"),
        ({"format": "geojson", "crs": "+proj=laea +lon_0=-109 +lat_0=46"}, "by its code"),
        ({"corridor_width_m": 0}, "from 1 to 10,000 metres"),
        ({"corridor_width_m": float("nan")}, "from 1 to 10,000 metres"),
        ({"cost_surface": True}, "no terrain layers"),
    ],
)
def test_a_bad_choice_is_explained(solved_study, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        result_of(solved_study(terrain=False)).export(tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
