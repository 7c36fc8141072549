"""Following the advice of a message about a synthetic terrain layer gives a line."""

import re

import numpy as np
import pytest
import rasterio.features
import shapely

from pipeline.terrain.surface import grid, masks
from tests.terrain.making import UTM, check, on_map, paint, route, trunk, write_raster
from windcore.errors import InputError

ENDS = [(0, 0)], [(16, 0)]


@pytest.fixture
def raster(tmp_path):
    def write(of_km, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.tif"
        return paint(path, of_km, **{"extent_km": (-3, -6, 19, 6), "pixel": 200} | options)

    return write


def advice(**terrain):
    try:
        return " ".join(check(*ENDS, **{"cell_size_m": 200} | terrain).warnings)
    except InputError as error:
        return str(error)


def gives(km, **terrain):
    routes, said = route(*ENDS, **{"cell_size_m": 200} | terrain)
    assert said.warnings == []
    assert trunk(routes).weighted_km == pytest.approx(km, rel=0.003)


def test_heights_too_great_for_metres(raster):
    dem = raster(lambda east, _: 11_000 + 50 * east)
    assert 'terrain.dem_unit = "ft"' in advice(dem=dem)
    gives(16, dem=dem, dem_unit="ft")


def test_a_filler_that_is_not_declared(raster):
    def filled(east, north):
        return np.where(north > 2, 20_000, 1)

    for key in ("dem", "cost"):
        assert "declare it" in advice(**{key: raster(filled)})
        gives(16, **{key: raster(filled, nodata=20_000)})


def test_a_raster_without_a_coordinate_system(raster, tmp_path):
    with rasterio.open(raster(lambda *_: 9)) as file:
        dem = write_raster(tmp_path / "bare.tif", file.read(1), file.bounds.left, file.bounds.top, 200, None)
    assert "terrain.crs" in advice(dem=dem)
    gives(16, dem=dem, crs=UTM)


def test_a_scheme_that_is_missing_or_wrong(raster):
    cover = raster(lambda *_: 41)
    assert "set terrain.land_cover_scheme" in advice(land_cover=cover)
    scheme = re.search(r'The scheme "(\w+)"', advice(land_cover=cover, land_cover_scheme="worldcover"))[1]
    gives(16 * 2.25, land_cover=cover, land_cover_scheme=scheme)


def test_a_code_that_no_scheme_has(raster):
    cover = {"land_cover": raster(lambda east, _: np.where(east > 12, 777, 82)), "land_cover_scheme": "nlcd"}
    assert "777" in advice(**cover)
    gives(12 + 4 * 1.2, **cover, land_cover_codes={777: "wetland"})


def test_rasters_that_end_too_soon(raster):
    half = {"extent_km": (-3, -6, 8, 6)}
    for key, value, more, words in [
        ("land_cover", 82, {"land_cover_scheme": "nlcd"}, "a raster that covers it"),
        ("cost", 1, {}, "a value above 0 there"),
        ("dem", 9, {}, "tiles that cover the whole study"),
    ]:
        assert words in advice(**{key: raster(lambda *_, value=value: value, **half)}, **more)
        gives(16, **{key: raster(lambda *_, value=value: value)}, **more)

    def park(east, north):
        return np.hypot(east - 4, north - 2) < 1

    assert "give a wider raster" in advice(exclusions=raster(park, **half))
    gives(16, exclusions=raster(park))


def test_a_cost_raster_of_money(raster):
    assert "divide it" in advice(cost=raster(lambda east, _: np.where(east > 8, 600, 400)))
    gives(20, cost=raster(lambda east, _: np.where(east > 8, 600, 400) / 400))


def test_too_many_cells(raster, monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 5000)
    dem = raster(lambda *_: 9)
    gives(16, dem=dem, cell_size_m=float(re.search(r"to (\d+) or more", advice(dem=dem, cell_size_m=20))[1]))


def test_too_many_specks_in_a_raster_of_exclusions(raster, monkeypatch):
    monkeypatch.setattr(masks, "MOST_AREAS", 50)
    specks = raster(lambda east, north: (north > 2) & (east % 1 < 0.2) & (north % 0.4 < 0.2), dtype="uint8")
    assert "Sieve" in advice(exclusions=specks)
    with rasterio.open(specks, "r+") as file:
        values = rasterio.features.sieve(file.read(1), 4)
        values[20:22, 50:52] = 1
        file.write(values, 1)
    gives(16, exclusions=specks)


def test_a_river_given_as_an_area_to_avoid():
    river = on_map(shapely.LineString([(8, -99), (8, 99)]))
    assert "terrain.crossings" in advice(avoid=river)
    gives(16 + 2, crossings={"path": river, "extra_km": 2})


@pytest.mark.parametrize("buffer", [0.01, 0.4])
def test_a_river_given_as_an_area_is_charged_once(buffer):
    river = on_map(shapely.box(8, -99, 8 + buffer, 0.5), shapely.box(8, -0.5, 8 + buffer, 99))
    gives(16 + 2, crossings={"path": river, "extra_km": 2})
