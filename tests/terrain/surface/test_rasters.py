"""DEMs and land cover as users have them."""

import zipfile

import numpy as np
import pytest
import rasterio

from pipeline.study.terrain import TerrainSection
from pipeline.terrain.surface import sampling
from pipeline.terrain.surface.multipliers import LAND_COVER, NO_DATA, SCHEMES
from tests.terrain.making import (
    CORNER,
    check,
    every_line,
    hills,
    moved,
    multiplier_at,
    paint,
    patches,
    read_tif,
    route,
    trunk,
    write_raster,
)
from windcore.errors import InputError

ENDS = [(1, 10)], [(19, 11)]
FOOT = 0.3048


def mean_multiplier(**terrain):
    line = trunk(route(*ENDS, **{"cell_size_m": 200} | terrain)[0])
    return line.weighted_km / line.length_km


def surface_of(**terrain):
    return read_tif(route(*ENDS, cell_size_m=100, **terrain)[0].cost_surface_tif)[0]


@pytest.mark.parametrize(("grade", "multiplier"), [(1.95, 1), (2.05, 1.4), (7.9, 1.4), (8.1, 1.75)])
@pytest.mark.parametrize(
    ("crs", "pixel"),
    [("EPSG:32632", 45), ("EPSG:4326", 0.001), ("EPSG:3857", 300), ("+proj=sinu +lon_0=-40", 200)],
)
def test_slope_is_percent_grade_on_the_ground(tmp_path, crs, pixel, grade, multiplier):
    dem = paint(
        tmp_path / "dem.tif",
        lambda east, north: 10 * grade * (0.6 * east + 0.8 * north),
        crs=crs,
        pixel=pixel,
        extent_km=(-4, 5, 24, 16),
    )
    assert mean_multiplier(dem=dem) == pytest.approx(multiplier)


def test_slope_is_taken_at_90_m_whatever_the_pixel_and_the_cell(tmp_path):
    furrows = paint(
        tmp_path / "a.tif",
        lambda east, _: 3 * np.sin(east * 2 * np.pi / 0.045),
        pixel=15,
        extent_km=(0, 9, 20, 12),
    )
    ridges = paint(tmp_path / "b.tif", lambda east, _: 200 * abs(east % 2 - 1), pixel=90)
    assert mean_multiplier(dem=furrows, cell_size_m=30) == pytest.approx(1, abs=0.01)
    assert mean_multiplier(dem=ridges, cell_size_m=2000) == pytest.approx(1.72, abs=0.04)


@pytest.mark.parametrize(
    ("per_metre", "raster", "keys"),
    [
        (1 / FOOT, {}, {"dem_unit": "ft"}),
        (1 / FOOT, {"unit": "US survey foot"}, {}),
        (1 / FOOT, {"crs": "EPSG:32632+6360"}, {}),
        (1, {"unit": "ft"}, {"dem_unit": "m"}),
        (1, {"crs": "+proj=utm +zone=32 +datum=WGS84 +units=ft", "pixel": 300, "unit": "metre"}, {}),
        (10, {"scale": 0.1, "offset": 200, "dtype": "int16"}, {}),
    ],
)
def test_heights_are_read_in_their_unit(tmp_path, per_metre, raster, keys):
    dem = paint(tmp_path / "dem.tif", lambda east, _: 50 * east * per_metre, **raster)
    assert mean_multiplier(dem=dem, **keys) == pytest.approx(1.4)


def test_heights_on_a_map_in_feet_are_openly_taken_for_feet(tmp_path):
    dem = paint(
        tmp_path / "dem.tif",
        lambda east, _: 50 * east / FOOT,
        crs="+proj=utm +zone=32 +datum=WGS84 +units=ft",
        pixel=300,
    )
    assert mean_multiplier(dem=dem) == pytest.approx(1.4)
    assert "terrain.dem_unit" in check(*ENDS, dem=dem).warnings[0]


def test_heights_above_any_mountain_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"dem.tif.*11,000 m.*dem_unit"):
        check(*ENDS, dem=paint(tmp_path / "dem.tif", lambda *_: 11_000))


def test_other_forms_of_one_dem_give_the_same_surface(tmp_path, monkeypatch):
    whole = paint(tmp_path / "whole.tif", hills, pixel=50)
    with rasterio.open(whole) as raster:
        values, west, north = raster.read(1), raster.bounds.left, raster.bounds.top
    for top in (0, 320):
        for left in (0, 320):
            part = values[top : top + 321, left : left + 321]
            write_raster(tmp_path / f"tile_{top}_{left}.tif", part, west + 50 * left, north - 50 * top, 50)
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for tile in tmp_path.glob("tile_*"):
            archive.write(tile, f"download/{tile.name}")
    south_up = rasterio.Affine(50, 0, west, 0, 50, north - 50 * len(values))
    forms = [
        {"dem": tmp_path / "tile_*.tif"},
        {"dem": tmp_path / "tiles.zip"},
        {"dem": write_raster(tmp_path / "up.tif", values[::-1], 0, 0, 50, transform=south_up)},
        {
            "dem": write_raster(tmp_path / "bare.asc", values, west, north, 50, None, driver="AAIGrid"),
            "crs": "EPSG:32632",
        },
    ]
    expected = surface_of(dem=whole)
    assert len(np.unique(expected)) == 3
    monkeypatch.setattr(sampling, "LARGEST_WINDOW_PIXELS", 60_000)
    for form in forms:
        assert (surface_of(**form) != expected).mean() < 1e-3, form


def test_tiles_in_different_systems_fill_each_other_in(tmp_path):
    west = paint(tmp_path / "west.tif", lambda east, _: 50 * east, extent_km=(-6, 0, 11, 20))
    east = paint(
        tmp_path / "east.tif",
        lambda east, _: 50 * east,
        extent_km=(10, 0, 26, 20),
        crs="EPSG:4326",
        pixel=0.002,
    )
    assert mean_multiplier(dem=[west, east]) == pytest.approx(1.4)


def test_only_the_window_of_a_vast_raster_is_read(tmp_path):
    transform = rasterio.Affine(100, 0, CORNER[0] - 400_000, 0, -100, CORNER[1] + 2_000_000)
    options = {"tiled": True, "sparse_ok": True, "bigtiff": "yes", "blockxsize": 1024, "blockysize": 1024}
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", 200_000, 200_000, 1, "EPSG:32632", transform, "int16", **options
    ):
        pass
    assert mean_multiplier(dem=tmp_path / "dem.tif") == pytest.approx(1)


@pytest.mark.parametrize(
    ("blank", "declared"), [(np.nan, -1), (-1, -1), (-32768, None), (-9999, None), (-3.4e38, None)]
)
def test_a_gap_in_the_dem_is_never_crossed(tmp_path, blank, declared):
    def heights(east, north):
        gap = np.where(north > 10, blank, np.nan)
        return np.where((abs(east - 10) < 2) & (abs(north - 10) < 3), gap, 100 + 90 * east)

    routes, said = route(*ENDS, dem=paint(tmp_path / "dem.tif", heights, nodata=declared))
    assert trunk(routes).km_by_slope.keys() == {"8% and over"}
    assert trunk(routes).length_km > 18.7
    assert read_tif(routes.cost_surface_tif)[0].min() == 1.75
    assert "DEM has no height for 2" in said.warnings[0]


@pytest.mark.parametrize(
    ("farms", "loads", "culprit"),
    [
        ([(1, 10), (400, 10)], [(9, 9)], "farm F1"),
        ([(20, 20)], [(9, 9)], "farm F0"),
        ([(1, 10)], [(40, 9)], "load L0"),
        ([(1, 10)], [(20, 20)], "load L0"),
    ],
)
def test_a_point_off_the_dem_is_named(tmp_path, farms, loads, culprit):
    dem = paint(tmp_path / "dem.tif", lambda east, north: np.where(east + north > 36, np.nan, 0))
    with pytest.raises(InputError, match=f"no height at {culprit}.*terrain.dem"):
        route(farms, loads, dem=dem)


def test_a_load_or_a_site_off_the_dem_is_passed_over_with_a_warning(tmp_path):
    dem = paint(tmp_path / "dem.tif", lambda *_: 0)
    routes, said = route([(24, 10)], [(27, 10), (14, 10)], [(20, 300)], dem=dem)
    assert (routes.load_km.argmin(1)[0], routes.load_km.min(1)[1]) == (1, np.inf)
    assert "does not reach load L0" in said.warnings[0]
    assert "site S0" in said.warnings[1]


def test_a_farm_on_a_pinhole_in_the_dem_is_connected(tmp_path):
    dem = paint(
        tmp_path / "dem.tif",
        lambda east, north: np.where(np.hypot(east - 1.05, north - 10.05) < 0.05, np.nan, 0),
    )
    routes, _ = route([(1.05, 10.05)], [(11.05, 10.05)], dem=dem)
    assert routes.load_km.min(1)[0] == pytest.approx(10.004, abs=0.001)


def test_a_dem_in_two_pieces_cuts_off_the_farm_beyond(tmp_path):
    dem = paint(tmp_path / "dem.tif", lambda east, _: np.where(abs(east - 10) < 1, np.nan, 0))
    assert "gaps in the DEM" in route(*ENDS, dem=dem)[0].cut_off[(0,)]


@pytest.mark.parametrize("scheme", ["corine", "esa_cci"])
def test_worldcover_is_not_silently_read_as_a_scheme_with_the_same_codes(tmp_path, scheme):
    cover = paint(tmp_path / "cover.tif", lambda east, _: np.where(east < 9, 10, 40), pixel=50, dtype="uint8")
    assert "WorldCover" in check(*ENDS, land_cover=cover, land_cover_scheme=scheme).warnings[0]
    assert not check(*ENDS, land_cover=cover, land_cover_scheme="worldcover").warnings


def test_water_replaces_slope_and_needs_no_height(tmp_path):
    routes, _ = route(
        *ENDS,
        dem=paint(tmp_path / "dem.tif", lambda east, _: np.where(abs(east - 10) < 1, np.nan, 90 * east)),
        land_cover=paint(tmp_path / "cover.tif", lambda east, _: np.where(abs(east - 10) < 3, 80, 10)),
        land_cover_scheme="WorldCover",
    )
    assert [multiplier_at(routes, (east, 10)) for east in (3, 8, 10)] == [1.75 * 2.25, 10, 10]


@pytest.mark.parametrize(
    ("scheme", "code", "multiplier"),
    [
        ("corine", 24, 2.25),
        ("corine", 312, 2.25),
        ("corine", 2, 1.3),
        ("corine", 111, 1.59),
        ("corine", 41, 10),
        ("nlcd", 41, 2.25),
        ("nlcd", 90, 1.2),
        ("esa_cci", 10, 1),
        ("esa_cci", 190, 1.59),
        ({0: 0.5, 7: 3}, 0, 0.5),
    ],
)
def test_codes_have_their_published_multipliers(tmp_path, scheme, code, multiplier):
    cover = paint(tmp_path / "cover.tif", lambda *_: code, pixel=500, dtype="int16")
    assert mean_multiplier(land_cover=cover, land_cover_scheme=scheme) == pytest.approx(multiplier)


def test_each_code_has_one_class_and_corine_is_the_same_in_both_numberings():
    for classes in SCHEMES.values():
        codes = [code for members in classes.values() for code in members]
        assert len(codes) == len(set(codes))
        assert classes.keys() <= {*LAND_COVER, NO_DATA}
    class_of = {code: name for name, members in SCHEMES["corine"].items() for code in members}
    nomenclature = sorted(code for code, name in class_of.items() if 111 <= code <= 523 and name != NO_DATA)
    assert [class_of[code] for code in nomenclature] == [class_of[code] for code in range(1, 45)]


def test_fine_land_cover_is_averaged_into_the_cell(tmp_path):
    stripes = paint(tmp_path / "cover.tif", lambda east, _: np.where(east % 0.2 < 0.05, 41, 82), pixel=50)
    assert mean_multiplier(land_cover=stripes, land_cover_scheme="nlcd") == pytest.approx(0.75 + 0.25 * 2.25)


def test_unknown_codes_and_missing_cover_are_reported_and_never_free(tmp_path):
    cover = paint(
        tmp_path / "cover.tif",
        lambda east, _: np.select([east < 3, east < 6], [77, 0], 82),
        extent_km=(-6, -6, 15, 26),
    )
    routes, said = route(*ENDS, land_cover=cover, land_cover_scheme="nlcd")
    assert [multiplier_at(routes, (east, 10)) for east in (2, 5, 10, 17)] == [2.25, 2.25, 1, 2.25]
    assert "lacks" in said.warnings[0]
    assert ": 77." in said.warnings[0]
    assert "unknown for 50" in said.warnings[1]
    assert every_line(routes)[0].km_by_land_cover["no data"] == pytest.approx(9, abs=0.1)


@pytest.mark.parametrize(
    ("scheme", "extent_km", "message"),
    [
        ("worldcover", (0, 0, 20, 20), 'The scheme "nlcd" has all'),
        (None, (0, 0, 20, 20), "set terrain.land_cover_scheme"),
        ("nlcd", (90, 0, 99, 9), "no land cover anywhere near"),
    ],
)
def test_land_cover_that_does_not_fit_is_refused(tmp_path, scheme, extent_km, message):
    with pytest.raises(InputError, match=message):
        check(
            *ENDS,
            land_cover=paint(tmp_path / "cover.tif", patches, extent_km=extent_km),
            land_cover_scheme=scheme,
        )


@pytest.mark.parametrize("table", [{}, {1: 0}, {1: -2}, {1: 1e6}])
def test_a_table_of_unusable_multipliers_is_refused(table):
    with pytest.raises(InputError, match="land_cover_scheme"):
        TerrainSection(land_cover_scheme=table)


def test_files_that_are_no_dem_are_refused_by_name(tmp_path, capfd):
    good = paint(tmp_path / "good.tif", hills).read_bytes()
    (tmp_path / "cut.tif").write_bytes(good[: len(good) // 2])
    (tmp_path / "text.tif").write_text("<html>Not found</html>")
    write_raster(tmp_path / "picture.tif", np.ones((3, 9, 9), "uint8"), *CORNER, 100)
    write_raster(tmp_path / "bare.tif", np.ones((9, 9)), *CORNER, 100, None)
    write_raster(tmp_path / "wrong.tif", np.ones((9, 9)), *CORNER, 100, "EPSG:4326")
    for name, remedy in {
        "cut": "incomplete",
        "text": "GeoTIFF",
        "picture": "one band",
        "bare": "terrain.crs",
        "wrong": "not degrees",
    }.items():
        with pytest.raises(InputError, match=f"{name}.tif.*{remedy}"):
            check(*ENDS, dem=tmp_path / f"{name}.tif")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "scheme"), [("clc-aachen_clipped.tif", "corine"), ("ESA_CCI_2018_clip.tif", "esa_cci")]
)
def test_published_land_cover_agrees_with_a_direct_reading(published, name, scheme):
    path = published / "data/aachen" / name
    routes, said = route(
        [(6.1, 50.6)],
        [(6.2, 50.7)],
        to_degrees=np.array,
        land_cover=path,
        land_cover_scheme=scheme,
        cell_size_m=30,
    )
    values, transform, crs = read_tif(routes.cost_surface_tif)
    rows, columns = np.random.default_rng(0).integers(0, min(values.shape), (2, 400))
    with rasterio.open(path) as raster:
        points = moved(np.column_stack(transform @ (columns + 0.5, rows + 0.5)), crs, raster.crs)
        codes = [code for (code,) in raster.sample(points)]
    price = {code: LAND_COVER.get(label) for label, members in SCHEMES[scheme].items() for code in members}
    assert np.isclose(values[rows, columns], [price[code] for code in codes]).mean() > 0.995
    assert not said.warnings
