"""Choices on their way to and from projects and study files."""

import os
import shutil
from pathlib import Path

import user
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsField, QgsRasterLayer, QgsRasterRange, QgsVectorLayer
from qgis.PyQt.QtCore import QVariant
from qgis.utils import iface
from user import choose, choose_layer, open_panel, press, project
from windcore_qgis.choices import write_study
from windcore_qgis.engine.child import run_child
from windcore_qgis.gui.editors import parse_number
from windcore_qgis.gui.pages import linked
from windcore_qgis.layer_capture import capture_layer, capture_table
from windcore_qgis.progress import Progress
from windcore_qgis.study_keys import reword

REMEDY = "from pipeline.outputs.result.edits import REMEDY; print(REMEDY)"
LINE = "LINESTRING(-109 46,-108 46)"

UNUSUAL_STUDY = """
name = "Quote \\" and \\\\ and 北 and 🌬"
[farms]
path = "farms.csv"
decimal = ","
[load]
lon = -108.123456789
lat = 45.0
[sites]
generate = false
[terrain]
dem = ["1.tif", "2.tif", "3.tif", "4.tif", "5.tif", "6.tif", "7.tif"]
roads = "osm"
land_cover = "cover.tif"
land_cover_scheme = { 11 = 10.0, 42 = 2.25 }
land_cover_codes = { 0 = "open water", 7 = 2.5 }
exclusions = ["a.shp", { path = "b.shp", buffer_m = 400 }, 'osm_protected_areas|subset="name" <> 1']
prefer = [{ path = "osm_power_lines", buffer_m = 100, multiplier = 0.8 }]
[wind]
series = "era5_*.nc"
mean_speed = "mean.tif"
series_variables = ["u", "v"]
day_first = false
max_gap_h = 0
[costs]
line_per_mw_km_year = 621.371
exchange_rates = { EUR = 1.1 }
[network]
catalogue = "continuous"
[storage]
power_per_mw_year = 0
[solve]
gap = 1e-7
"""


def _save(panel, path):
    user.answer_file_dialog(path)
    assert "Saved" in press(panel, "Save study…")


def _load(panel, path):
    user.answer_file_dialog(path)
    return press(panel, "Load study…")


def check_a_study_file_is_loaded_and_saved_unchanged():
    """test_qgis.py compares the two files with the engine's reader."""
    panel, original = open_panel(), user.folder() / "original.toml"
    original.write_text("[farms]\npth = 'x'", encoding="utf-8")
    assert "pth" in _load(panel, original)
    original.write_text(UNUSUAL_STUDY, encoding="utf-8")
    assert "Loaded" in _load(panel, original)
    user.picture("loaded-form", panel.form)
    _save(panel, user.folder() / "saved.toml")
    assert str(user.folder()) not in (user.folder() / "saved.toml").read_text(encoding="utf-8")


def check_a_saved_study_refers_to_plain_files_and_copies_other_layers():
    user.saved(user.memory_layer("Roads", "LineString?crs=EPSG:4326", [(LINE,)]), user.folder() / "all.gpkg")
    user.saved(user.farm_layer(), user.folder() / "all.gpkg")
    user.memory_layer("Grid", "Point?crs=EPSG:4326&field=fid:string", [("A", "POINT(-108.5 45.8)")])
    panel = open_panel()
    user.fill_in(panel)
    choose_layer(panel, "load.path", "Grid")
    choose_layer(panel, "terrain.roads", "Roads")
    _save(panel, user.folder() / "mine")
    text = (user.folder() / "mine.toml").read_text(encoding="utf-8")
    assert '[farms]\npath = "all.gpkg|layername=My farms"' in text, text
    assert '[load]\npath = "mine-layers/Grid.gpkg"\n\n' in text, text
    assert 'roads = "all.gpkg|layername=Roads"' in text, text
    assert user.query(user.folder() / "mine-layers" / "Grid.gpkg", "SELECT fid FROM features") == [("A",)]


def check_a_new_study_gets_the_network_model_and_a_loaded_one_keeps_its_own():
    user.farm_layer()
    form = (panel := open_panel()).form
    user.fill_in(panel, model=None)
    assert form.choices()["solve.model"] == "network"
    choose(form.wind_kind, "Long-term mean speed map")
    assert "solve.model" not in form.choices()
    choose_layer(panel, "wind.mean_speed", "(none)")
    assert "needed" in form.editors["wind.mean_speed_height_m"].line.placeholderText()
    choose(form.wind_kind, "Wind speed through time")
    assert form.choices()["solve.model"] == "network"
    loaded = {"farms.path": "farms.csv", "wind.series": ["nasa_power"], "wind.years": [2023, 2024]}
    panel.show_choices(loaded)
    assert form.choices() == loaded
    choose(form.wind_kind, "Farm output through time")
    assert "solve.model" not in form.choices()


def check_each_download_is_one_choice_with_its_terms_of_use():
    user.farm_layer()
    panel = open_panel()
    choose_layer(panel, "farms.path", "My farms")
    for key, text, terms in (
        ("load.path", "OpenStreetMap", "not for commercial use"),
        ("wind.series", "Open-Meteo", "non-commercial use only"),
        ("wind.series", "NASA POWER", "also for commercial use"),
        ("terrain.dem", "Copernicus DEM", "also for commercial use"),
        ("terrain.land_cover", "ESA WorldCover", "also for commercial use"),
        ("terrain.roads", "OpenStreetMap", "not for commercial use"),
        ("terrain.avoid", "OpenStreetMap protected areas", "not for commercial use"),
    ):
        choose_layer(panel, key, f"Download: {text}")
        user.expect(terms, panel.form.editors[key].rows[0].terms.text())
    _save(panel, user.folder() / "downloads.toml")
    text = (user.folder() / "downloads.toml").read_text(encoding="utf-8")
    for line in (
        'path = "osm"',
        'dem = ["copernicus"]',
        'avoid = ["osm_protected_areas"]',
        'model = "network"',
    ):
        user.expect(line, text)


def check_a_table_of_the_project_is_farm_output():
    user.farm_layer()
    panel = open_panel()
    user.fill_in(panel)
    path = user.folder() / "power.csv"
    table = QgsVectorLayer(
        f"{path.as_uri()}?type=csv&geomType=none&detectTypes=yes", "Meters", "delimitedtext"
    )
    choose_layer(panel, "wind.power", project.addMapLayer(table).name())
    assert capture_table(table).path == path
    table.selectByIds(sorted(table.allFeatureIds())[:200])
    user.click(panel.form.editors["wind.power"].rows[0].selected)
    message = press(panel, "Check inputs")
    user.expect("200 hours", message + panel.understood.toPlainText())


def check_warnings_name_their_subjects_and_no_other_word():
    subjects = {"F03": "Dry <Coulee>", "12": "Elk Gap", "7": "Mesa", "A": "Alpha"}
    assert linked("F03 and F030 lack 12 hours. A gap. See farms 12, 7 and A.", subjects) == (
        "<a href='zoom:0'>Dry &lt;Coulee&gt;</a> and F030 lack 12 hours. A gap. See farms "
        "<a href='zoom:1'>Elk Gap</a>, <a href='zoom:2'>Mesa</a> and <a href='zoom:3'>Alpha</a>."
    )


def check_choices_move_with_the_project():
    user.saved(user.farm_layer(), user.folder() / "farms.gpkg")
    panel, here = open_panel(), user.folder()
    user.fill_in(panel)
    choose(panel.form.editors["storage.technology"].combo, "Pumped hydro")
    choices = panel.form.choices()
    (here / "deeper").mkdir()
    assert project.write(str(here / "deeper" / "saved as.qgz"))
    iface.newProject(False)
    assert panel.form.choices() == {}
    moved = here.rename(here.with_name("moved"))
    assert iface.addProject(str(moved / "deeper" / "saved as.qgz"))
    user.settle()
    assert panel.form.choices() == choices | {"wind.power": [str(moved / "power.csv")]}, panel.form.choices()
    assert panel.form.editors["farms.path"].rows[0].combo.currentText() == "My farms"


def _handed_over(layer, **options):
    return capture_layer(layer, **options).write(user.folder() / "copies", Progress())


def check_each_change_to_a_vector_layer_reaches_the_engine():
    path = user.folder() / "farms.gpkg"
    layer = user.saved(user.farm_layer(), path)
    assert _handed_over(layer) == path
    assert user.query(_handed_over(layer, fields=["fid"]), "SELECT fid FROM features") == [(1,), (2,), (3,)]
    layer.selectByIds([2])
    assert capture_layer(layer, selected=True).name == "My farms (selection)"
    layer.setSubsetString("size > 100")
    assert user.query(_handed_over(layer), "SELECT size FROM features") == [(120,)]
    assert _handed_over(layer).read_bytes() == _handed_over(layer).read_bytes()
    layer.setSubsetString("")
    index = layer.addExpressionField("size * 2", QgsField("double", QVariant.Double))
    assert user.query(_handed_over(layer), "SELECT max(double) FROM features") == [(240,)]
    layer.removeExpressionField(index)
    layer.startEditing()
    layer.deleteFeature(1)
    assert user.query(_handed_over(layer), "SELECT size FROM features") == [(90,), (60,)]
    layer.commitChanges()
    alone = shutil.copy(_handed_over(layer), user.folder() / "alone.gpkg")  # without any journal
    assert QgsVectorLayer(str(alone)).featureCount() == 2
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:4269"))
    assert QgsVectorLayer(str(_handed_over(layer))).crs().authid() == "EPSG:4269"


def check_a_rasters_assigned_crs_and_no_data_reach_the_engine():
    path = Path(shutil.copy(user.SAMPLE / "land_cover.tif", user.folder()))
    layer, codes = QgsRasterLayer(str(path), "Cover"), gdal.Open(str(path)).ReadAsArray()
    assert _handed_over(layer) == path
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:26912"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(42, 42)])
    copy = gdal.Open(str(_handed_over(layer)))
    assert copy.GetSpatialRef().GetAuthorityCode(None) == "26912"
    assert copy.GetGeoTransform() == gdal.Open(str(path)).GetGeoTransform()
    assert ((copy.GetRasterBand(1).GetMaskBand().ReadAsArray() == 0) == (codes == 42)).all()
    assert (copy.ReadAsArray() == codes)[codes != 42].all()


def check_a_copied_raster_keeps_its_file_name_and_a_copied_dem_warns_of_its_unit():
    name = "a long name that ends in the height of the map_100.tif"
    layer = QgsRasterLayer(str(shutil.copy(user.SAMPLE / "dem.tif", user.folder() / name)), "Ground")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 0)])
    warnings, captured = [], {"terrain.dem": [capture_layer(layer)]}
    for unit in ({}, {"terrain.dem_unit": "m"}):
        write_study(captured | unit, user.folder() / "study.toml", Progress(warn=warnings.append))
    assert len(warnings) == 1 and "Terrain > DEM unit" in warnings[0]
    assert (user.folder() / "study-layers" / name).exists()


def check_typed_numbers_are_never_misread():
    for text, mark, number in [
        ("621.371", ".", 621.371), ("621,371", ",", 621.371), ("0,900", ".", 0.9), ("0.9", ",", 0.9),
        ("1 000 000", ".", 1e6), ("1e6", ",", 1e6), ("-108,5", ".", -108.5), ("279,617", ".", None),
        ("279.617", ",", None), ("1,000,000", ",", None), ("1.000,5", ",", None), ("nan", ".", None),
        ("90%", ".", None), ("1_0", ".", None), ("1e999", ".", None),
    ]:  # fmt: skip
        try:
            read = parse_number(text, mark)
        except ValueError:
            read = None
        assert read == number, (text, mark, read)


def check_messages_are_reworded_only_where_a_whole_name_stands():
    names = {"a.gpkg": "“A”"}
    assert reword("In a.gpkg: set farms.id_field.", names) == "In “A”: set “Wind farms > ID field”."
    (remedy,) = run_child([os.environ["TEST_PYTHON"], "-c", REMEDY], Progress()).stdout.splitlines()
    user.expect("click “Evaluate it” on the Result tab.", reword(remedy, {}))
    untouched = "data.gpkg, /data/wind.power and wind.series.nc"
    assert reword(untouched, names) == untouched
