"""Ground that a synthetic raster leaves unknown is no short cut, and each remedy gives a line."""

import numpy as np
import pytest
import rasterio
import shapely

from tests.terrain.making import check, multiplier_at, on_map, paint, route, trunk
from windcore.errors import InputError

ENDS = [(0, 0)], [(16, 0)]
AREA = (-3, -6, 19, 6)
MAP_KM = 1 / 0.9996  # the ground length of a kilometre of UTM, here


@pytest.fixture
def raster(tmp_path):
    def write(of_km, name=None, **options):
        path = tmp_path / (name or f"{len(list(tmp_path.iterdir()))}.tif")
        return paint(path, of_km, **{"extent_km": AREA} | options)

    return write


def planned(**terrain):
    """The weighted length in km of the map, and the warnings as one text."""
    routes, said = route(*ENDS, **{"cell_size_m": 100} | terrain)
    return trunk(routes).weighted_km / MAP_KM, " ".join(said.warnings)


def near(km, tolerance=0.02):
    return pytest.approx(km, abs=tolerance)


def strait(inside, outside, half_km=2):
    return lambda east, _: np.where(abs(east - 8) < half_km, inside, outside)


def with_margin(inside):
    return lambda east, north: np.where(north > 1, 0, inside(east))


def test_a_margin_of_zeros_draws_no_line_into_it(raster):
    dem = raster(with_margin(lambda east: 900 + 100 * east))
    fields = {"land_cover": raster(lambda *_: 82), "land_cover_scheme": "nlcd"}
    slope = {"slope": raster(with_margin(lambda _: 12.5)), "slope_unit": "percent"}
    for terrain in ({"dem": dem}, {"dem": dem} | fields, slope):
        assert planned(**terrain)[0] == near(16 * 1.75)
    assert planned(cost=raster(with_margin(lambda _: 3)))[0] == near(16 * 3)


@pytest.mark.parametrize(("height", "finding"), [(0, "flat at height 0"), (-30, "below sea level")])
def test_sea_in_a_dem_is_priced_as_water_until_another_layer_settles_it(raster, height, finding):
    dem = raster(strait(height, 1))
    shores = 0.2 if height else 0  # the drop to the sea bed is a slope
    km, said = planned(dem=dem)
    assert km == near(12 + 4 * 10, shores + 0.02)
    assert f"{finding} for 2" in said
    assert "terrain.land_cover" in said
    km, said = planned(dem=dem, land_cover=raster(strait(11, 82)), land_cover_scheme="nlcd")
    assert (km, said) == (near(52, shores + 0.02), "")
    traced = {"path": on_map(shapely.box(6, -9, 10, 9)), "multiplier": 4}
    assert planned(dem=dem, avoid=traced) == (near(12 + 4 * 4, 4 * shores + 0.05), "")


def test_a_reserve_at_sea_does_not_make_the_sea_cheaper(raster):
    reserve = {"path": on_map(shapely.box(6, -1, 10, 1)), "multiplier": 2}
    routes, _ = route(*ENDS, dem=raster(strait(0, 1)), avoid=reserve, cell_size_m=100)
    assert [multiplier_at(routes, (8, north)) for north in (0, 1.5)] == [20, 10]


def test_dry_land_at_or_below_sea_level_is_priced_as_land(raster):
    km, said = planned(dem=raster(lambda east, _: np.clip(abs(east - 8) * 2 - 8, -5, 9)))
    assert (km, "below sea level" in said, "priced as land" in said) == (near(16), True, True)
    assert planned(dem=raster(lambda east, _: east - 60))[0] == near(16)
    plain = raster(lambda east, north: np.where(np.hypot(east - 8, north - 2) < 1, 300, 0))
    assert planned(dem=plain)[0] == near(16)
    basin = raster(lambda east, _: abs(east - 8) * 10 - 40)
    assert planned(dem=basin, land_cover=raster(lambda *_: 82), land_cover_scheme="nlcd") == (near(16), "")


@pytest.mark.parametrize("cell_m", [50, 100, 250])
@pytest.mark.parametrize(
    ("key", "value", "more", "multiplier"),
    [("dem", 200, {}, 1), ("cost", 1.5, {}, 1.5), ("slope", 3, {}, 1.4)],
)
def test_a_seam_is_bridged_at_the_price_of_the_ground_beside_it(raster, key, value, more, multiplier, cell_m):
    seamed = raster(lambda east, north: np.where(abs(east - 8 - north / 3) < 0.07, np.nan, value))
    assert planned(**{key: seamed}, **more, cell_size_m=cell_m)[0] == near(16 * multiplier)


def test_a_seam_between_tiles_that_do_not_meet_is_bridged(raster):
    tiles = [
        raster(lambda *_: 82, extent_km=(-3, -6, 8, 6)),
        raster(lambda *_: 82, extent_km=(8.13, -6, 19, 6)),
    ]
    assert planned(dem=tiles, land_cover=tiles, land_cover_scheme="nlcd")[0] == near(16)


@pytest.mark.parametrize("cell_m", [100, 1000])
def test_a_strait_is_no_seam_however_coarse_the_cells(raster, cell_m):
    dem = raster(lambda east, _: np.where(abs(east - 8.5) < 0.4, np.nan, 50))
    assert route(*ENDS, dem=dem, cell_size_m=cell_m)[0].cut_off


def test_each_remedy_for_a_gap_in_the_dem_opens_it(raster):
    dem = raster(strait(np.nan, 50))
    advice = route(*ENDS, dem=dem)[0].cut_off[(0,)]
    assert all(key in advice for key in ("terrain.dem", "terrain.land_cover", "terrain.avoid"))
    assert planned(dem=[dem, raster(lambda *_: 50, extent_km=(5, -6, 11, 6))]) == (near(16), "")
    assert planned(dem=dem, land_cover=raster(strait(11, 82)), land_cover_scheme="nlcd") == (near(52), "")
    assert planned(dem=dem, land_cover=raster(strait(2, 1)), land_cover_scheme={1: 1, 2: 8})[0] == near(44)
    km, said = planned(dem=dem, avoid=on_map(shapely.box(5.9, -9, 10.1, 9)))
    assert km == near(11.8 + 4.2 * 5, 0.05)
    assert "beyond the routing grid" not in said


def test_a_farm_on_sea_without_heights_is_connected_by_the_remedies(raster):
    dem = raster(lambda east, _: np.where(east < 3, np.nan, 50))
    with pytest.raises(InputError, match=r"no height at farm F0.*terrain.land_cover.*terrain.avoid"):
        route(*ENDS, dem=dem)
    sea = raster(lambda east, _: np.where(east < 3, 80, 40))
    assert planned(dem=dem, land_cover=sea, land_cover_scheme="worldcover")[0] == near(3 * 10 + 13)
    assert planned(dem=dem, avoid=on_map(shapely.box(-9, -9, 3, 9)))[0] == near(3 * 5 + 13, 0.05)


def test_a_void_in_a_reserve_stays_closed(raster):
    dem = raster(lambda east, north: np.where(np.hypot(east - 8, north) < 1, np.nan, 900 + 100 * east))
    routes, _ = route(*ENDS, dem=dem, avoid=on_map(shapely.box(4, -9, 12, 9)), cell_size_m=100)
    assert multiplier_at(routes, (8, 0)) is np.ma.masked


def test_water_goes_on_where_its_land_cover_ends(raster):
    cover = raster(strait(11, 82), extent_km=(-3, -1, 19, 1))
    assert planned(land_cover=cover, land_cover_scheme="nlcd")[0] == near(52)


@pytest.mark.parametrize("nodata", [None, 0])
@pytest.mark.parametrize(("meaning", "price"), [("Open Water", 10), ("water", 10), ("forest", 2.25), (7, 7)])
def test_a_scheme_can_be_amended_even_for_the_code_of_no_data(raster, nodata, meaning, price):
    cover = {"land_cover": raster(strait(0, 82), nodata=nodata, dtype="uint8"), "land_cover_scheme": "nlcd"}
    assert "terrain.land_cover_codes" in check(*ENDS, **cover).warnings[0]
    assert planned(**cover, land_cover_codes={0: meaning}) == (near(12 + 4 * price), "")


def test_an_amended_code_leaves_its_class_and_an_unknown_class_is_refused(raster):
    cover = {"land_cover": raster(strait(41, 42)), "land_cover_scheme": "nlcd"}
    assert planned(**cover, land_cover_codes={41: "cropland"})[0] == near(4 + 12 * 2.25)
    with pytest.raises(InputError, match=r'"swamp".*wetland'):
        check(*ENDS, **cover, land_cover_codes={41: "swamp"})


def test_zeros_declared_as_no_data_and_covered_by_a_tile_are_settled(raster):
    dem = raster(strait(0, 50))
    assert "declare 0 as no data" in check(*ENDS, dem=dem).warnings[0]
    with rasterio.open(dem, "r+") as file:
        file.nodata = 0
    assert planned(dem=[dem, raster(lambda *_: 50, extent_km=(5, -6, 11, 6))]) == (near(16), "")


@pytest.mark.parametrize("blank", [np.nan, 0, -1, -9999])
def test_a_gap_in_a_cost_raster_is_dear(raster, blank):
    km, said = planned(cost=raster(strait(blank, 2)))
    assert (km, "cost raster has no value for 2" in said) == (near(12 * 2 + 4 * 10), True)


def test_a_cost_raster_is_a_further_factor(raster):
    cost, dem = raster(strait(0.5, 1.9)), raster(lambda east, _: 900 + 50 * east)
    assert planned(cost=cost, dem=dem) == (near(1.4 * (12 * 1.9 + 4 * 0.5)), "")


def test_a_raster_under_the_wrong_key_is_pointed_to_the_right_one(raster):
    with pytest.raises(InputError, match=r"give it as terrain.cost"):
        check(*ENDS, land_cover=raster(lambda *_: 1.9), land_cover_scheme={1: 1, 2: 2})
    with pytest.raises(InputError, match=r"250,000.*divide it"):
        check(*ENDS, cost=raster(lambda *_: 250_000))
    slope = raster(lambda *_: 12, "slope_percent.tif")
    assert "give it as terrain.slope" in check(*ENDS, dem=slope).warnings[0]
    assert planned(slope=slope) == (near(28), "")


@pytest.mark.parametrize(
    ("name", "stated", "key", "multiplier"),
    [
        ("slope_pct.tif", None, None, 1.4),
        ("Slope_Degrees.tif", None, None, 1.75),
        ("a.tif", "degree", None, 1.75),
        ("slope_deg.tif", None, "percent", 1.4),
        ("a.tif", None, "degrees", 1.75),
        ("a.tif", None, None, 1.4),
    ],
)
def test_slope_is_read_in_its_unit(raster, name, stated, key, multiplier):
    km, said = planned(slope=raster(lambda *_: 5, name, unit=stated), slope_unit=key)
    assert km == near(16 * multiplier)
    assert ("terrain.slope_unit" in said) == (name == "a.tif" and not stated and not key)


def test_a_slope_too_great_for_degrees_is_read_as_percent_on_request(raster):
    slope = raster(lambda *_: 120, "slope_deg.tif")
    with pytest.raises(InputError, match='slope_unit = "percent"'):
        check(*ENDS, slope=slope)
    assert planned(slope=slope, slope_unit="percent")[0] == near(28)
