import json
import zipfile

import geopandas as gpd
import pytest
import shapely

from pipeline.inputs.maps.read_layer import read_layer
from windcore.errors import InputError

KML = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>"""
PLACEMARK = """<Placemark id="0F3A0F3A0F3A0F3A{1:04}"><name>{0}</name>
<ExtendedData><Data name="Capacity MW"><value>{1}</value></Data>
</ExtendedData><Point><coordinates>6.{1},50.5,120</coordinates></Point></Placemark>"""


def zipped(path, files, folder=""):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, folder + file.name)
        archive.writestr("__MACOSX/._farms.shp", "x")
    return path


def plain_kml(layer):
    """As GDAL's driver "KML" writes it. Through pyogrio 0.12, that puts the values in the wrong fields."""
    kinds = {"id": "string", "capacity_mw": "float", "hub_height_m": "string"}
    schema = "".join(f'<SimpleField name="{name}" type="{kind}"/>' for name, kind in kinds.items())
    marks = "".join(
        f'<Placemark id="farms.{number}"><ExtendedData><SchemaData schemaUrl="#farms">'
        + "".join(f'<SimpleData name="{name}">{row[name]}</SimpleData>' for name in kinds)
        + f"</SchemaData></ExtendedData><Point><coordinates>{row.geometry.x},{row.geometry.y}</coordinates>"
        "</Point></Placemark>"
        for number, (_, row) in enumerate(layer.to_crs(4326).iterrows(), 1)
    )
    return (
        '<?xml version="1.0" encoding="utf-8" ?><kml xmlns="http://www.opengis.net/kml/2.2">'
        f'<Document id="root_doc"><Schema name="farms" id="farms">{schema}</Schema>'
        f"<Folder><name>farms</name>{marks}</Folder></Document></kml>"
    )


@pytest.mark.parametrize("folder", ["plain", "Büro 風 (2)", "a!b", "50% #1 [x] {y};z"])
@pytest.mark.parametrize(
    ("name", "crs", "driver"),
    [
        ("farms.gpkg", 3035, None),
        ("farms.shp", 25832, None),
        ("farms.geojson", 4326, None),
        ("farms.json", 32632, "GeoJSON"),
        ("farms.kml", 4326, "LIBKML"),
        ("farms.kml", 4326, "KML"),
        ("farms.kmz", 4326, "LIBKML"),
        ("farms.gdb", 2263, "OpenFileGDB"),
    ],
)
def test_every_format_gives_the_same_farms(
    write, farms_of, is_the_layer, layer, feedback, folder, name, crs, driver
):
    content = plain_kml(layer) if driver == "KML" else layer.to_crs(crs)
    written = write(content, f"new/{name}", driver=driver).parent
    is_the_layer(farms_of(written.rename(written.with_name(folder)) / name))
    assert not feedback.warnings


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_a_semicolon_in_a_files_name_is_part_of_the_name(write, farms_of, is_the_layer, layer, suffix):
    folder = write(layer, f"new/farms.{suffix}").parent
    for file in list(folder.iterdir()):
        file.rename(folder / f"a;b{file.suffix}")
    is_the_layer(farms_of(folder / f"a;b.{suffix}"))


@pytest.mark.parametrize("folder", ["", "download/data/"])
@pytest.mark.parametrize("name", ["farms.zip", "a!b {1}/my farms.ZIP"])
def test_a_zipped_shapefile(write, farms_of, is_the_layer, layer, tmp_path, folder, name):
    parts = list(write(layer, "shape/farms.shp").parent.iterdir())
    (tmp_path / name).parent.mkdir(exist_ok=True)
    is_the_layer(farms_of(zipped(tmp_path / name, parts, folder), capacity_field="capacity_mw"))
    with pytest.raises(InputError, match=r"lacks .*farms\.shx"):
        farms_of(zipped(tmp_path / "less.zip", [part for part in parts if part.suffix != ".shx"], folder))


def test_a_shapefile_that_lost_its_parts(write, farms_of, is_the_layer, layer, feedback):
    path = write(layer.to_crs(32632), "farms.shp")
    path.with_suffix(".cpg").unlink()
    is_the_layer(farms_of(path))
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"farms\.crs"):
        farms_of(path)
    is_the_layer(farms_of(path, crs="epsg:32632"))
    with pytest.raises(InputError, match=r"Give farms\.shp"):
        farms_of(path.with_suffix(".dbf"))
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"lacks farms\.dbf"):
        farms_of(path)


@pytest.mark.parametrize("ending", [".shp", ".dbf"])
def test_a_shapefile_that_is_cut_short(write, farms_of, layer, feedback, ending):
    path = write(layer, "farms.shp")
    part = path.with_suffix(ending)
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged"):
        farms_of(path)
    with pytest.raises(InputError, match="damaged"):
        read_layer(path, key="terrain.exclusions", feedback=feedback, bbox=(6, 50, 7, 51))


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_degrees_without_a_crs_are_read_with_a_warning(write, farms_of, is_the_layer, layer, feedback, name):
    is_the_layer(farms_of(write(layer.set_crs(None, allow_override=True), name)))
    assert "states no coordinate system" in feedback.warnings[0]


def test_the_crs_of_the_file_outranks_the_setting_openly(write, farms_of, is_the_layer, layer, feedback):
    is_the_layer(farms_of(write(layer.to_crs(3035), "a.gpkg"), crs=32632))
    assert "farms.crs is not used" in feedback.warnings[0]


def test_geojson_as_other_programs_write_it(write, farms_of, is_the_layer, layer):
    is_the_layer(
        farms_of(write(layer.to_json(ensure_ascii=False, drop_id=True), "a.geojson", encoding="utf-16"))
    )
    is_the_layer(farms_of(write(layer.to_json(), "a.geojson", encoding="utf-8-sig")))
    projected = write(layer.to_crs(32632).set_crs(None, allow_override=True).to_json(), "b.geojson")
    with pytest.raises(InputError, match="not degrees"):
        farms_of(projected)
    is_the_layer(farms_of(projected, crs=32632))
    with pytest.raises(InputError, match="feature 1 lacks"):
        farms_of(write(layer.to_json().replace('"Feature"', '"feature"', 1), "c.geojson"))


def test_ids_that_the_format_keeps_apart_from_the_fields(write, farms_of, layer):
    numbered = layer.assign(id=[30, 10, 20])
    assert set(farms_of(write(numbered, "a.gpkg", FID="id")).ids) == {"10", "20", "30"}
    assert farms_of(write(numbered, "a.geojson")).ids == ("30", "10", "20")
    content = json.loads(numbered.drop(columns="id").to_json())
    for feature, number in zip(content["features"], [30, 10, 20], strict=True):
        feature["id"] = number
    assert farms_of(write(json.dumps(content), "b.geojson")).ids == ("30", "10", "20")


def test_kml_from_a_globe_viewer(write, farms_of, feedback):
    folders = [
        f"<Folder><name>{name}</name>{PLACEMARK.format(name, mw)}</Folder>"
        for name, mw in (("a", 25), ("b", 5))
    ]
    path = write(KML.format("".join(folders)), "a.kml")
    with pytest.raises(InputError, match=r"several layers: a, b. Set farms\.layer"):
        farms_of(path)
    farms = farms_of(path, layer="*")
    assert (farms.ids, farms.capacity_mw.tolist(), farms.lon.tolist()) == (("a", "b"), [25, 5], [6.25, 6.5])
    assert len(read_layer(path, key="terrain.exclusions", feedback=feedback)) == 2


def test_kml_in_a_windows_code_page(write, farms_of, feedback):
    text = '<?xml version="1.0" encoding="windows-1250"?>' + KML.format(PLACEMARK.format("Łódź", 5))
    assert farms_of(write(text, "a.kml", encoding="cp1250")).ids == ("Łódź",)
    assert "layer a;" in feedback.notes[0][1]


def test_one_of_several_layers(write, farms_of, is_the_layer, layer, feedback):
    write(layer.head(1), "a.gpkg", layer="Old")
    path = write(layer, "a.gpkg", layer="Farms")
    is_the_layer(farms_of(path, layer="farms"))
    with pytest.raises(InputError, match='no layer "new", only'):
        farms_of(path, layer="new")
    with pytest.raises(InputError, match=r"a\.gpkg\|layername="):
        read_layer(path, key="terrain.roads", feedback=feedback)
    assert (
        len(read_layer(path.with_name("a.gpkg|layername=Old"), key="terrain.roads", feedback=feedback)) == 1
    )


def test_shapes_stand_at_their_centres(write, farms_of, is_the_layer, layer):
    shapes = [
        "MULTIPOINT Z ((6.12 50.75 300), (6.13 50.75 310))",
        "POLYGON ((6.24 50.87, 6.26 50.88, 6.26 50.87, 6.24 50.88, 6.24 50.87))",
        "LINESTRING (6.49 50.49, 6.51 50.49, 6.51 50.51, 6.49 50.51, 6.49 50.49)",
    ]
    given = layer.set_geometry(shapely.from_wkt(shapes), crs=4326)
    is_the_layer(farms_of(write(given, "a.gpkg")))
    is_the_layer(farms_of(given.rename_geometry("outline").set_index("id")))
    assert given.geometry.iloc[0].has_z


def test_a_polygon_astride_the_date_line(farms_of):
    halves = shapely.MultiPolygon([shapely.box(179.9, -17, 180, -16), shapely.box(-180, -17, -179.7, -16)])
    assert farms_of(gpd.GeoDataFrame(geometry=[halves], crs=4326)).lon[0] == pytest.approx(-179.9)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (None, "no position in row 1"),
        ("POINT EMPTY", "no position"),
        ("LINESTRING (6 50, 7 50)", "has a line"),
        ("POINT (45 -108)", "swapped"),
    ],
)
def test_a_shape_that_is_no_farm(farms_of, shape, message):
    with pytest.raises(InputError, match=message):
        farms_of(gpd.GeoDataFrame(geometry=[shapely.from_wkt(shape)], crs=4326))


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.kml", "a.zip", "a.xlsx", "a.xls", "a.pdf"])
@pytest.mark.parametrize("content", ["", "<html>Sign in</html>", "PK\x03\x04 cut short"])
def test_a_damaged_file_is_named(write, farms_of, capfd, name, content):
    with pytest.raises(InputError, match=name):
        farms_of(write(content, name))
    assert capfd.readouterr() == ("", "")


def test_a_detailed_area_as_wkt_in_a_table(write, feedback):
    circle = shapely.Point(6, 50).buffer(0.1, quad_segs=2000)
    path = write(f'name,WKT\npark,"{circle.wkt}"\n')
    (area,) = read_layer(path, key="terrain.avoid", feedback=feedback, crs="EPSG:4326").geometry
    assert area.area == pytest.approx(circle.area)


def test_an_invalid_area_keeps_all_its_ground(write, feedback):
    overlapping = shapely.MultiPolygon([shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)])
    path = write(gpd.GeoDataFrame(geometry=[overlapping, None], crs=4326), "a.gpkg")
    (area,) = read_layer(path, key="terrain.exclusions", feedback=feedback).geometry
    assert (area.is_valid, area.area) == (True, 7)
    assert "feature 2" in feedback.warnings[0]


@pytest.mark.parametrize(
    ("crs", "west", "box"),
    [
        (3035, 5, (6, 50, 7, 51)),
        (4326, 5, (6, 50, 7, 51)),
        (4326, 178.5, (179.5, 50, -179.5, 51)),
        (3832, 178.5, (179.5, 50, 180.5, 51)),
    ],
)
def test_a_box_loses_nothing_inside_it(write, feedback, crs, west, box):
    cells = [(i, j) for i in range(31) for j in range(31)]
    points = gpd.points_from_xy(
        [(west + i / 10 + 180) % 360 - 180 for i, _ in cells], [49 + j / 10 for _, j in cells]
    )
    inside = [10 <= i <= 20 and 10 <= j <= 20 for i, j in cells]
    path = write(gpd.GeoDataFrame({"inside": inside}, geometry=points, crs=4326).to_crs(crs), "a.gpkg")
    found = read_layer(path, key="terrain.roads", feedback=feedback, bbox=box)
    assert found["inside"].sum() == 121
    assert len(found) < 200 or west > 170
    assert read_layer(path, key="terrain.roads", feedback=feedback, bbox=(20, 10, 21, 11)).empty
