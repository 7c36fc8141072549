"""Setbacks, multipliers and corridors, on synthetic layers in the forms in which planners get them."""

import math

import numpy as np
import pytest
import shapely

from tests.terrain.making import CORNER, UTM, check, hills, multiplier_at, on_map, paint, route, trunk
from windcore.errors import InputError

ENDS = [(0, 0)], [(16, 0)]
TWO_CELLS_M = 200
BLOCK = shapely.box(6, -3, 10, 3)
ROUND_THE_BLOCK_KM = pytest.approx(4 + 2 * math.hypot(6, 3), abs=0.15)


def line_with(**terrain):
    return trunk(route(*ENDS, **{"cell_size_m": 100} | terrain)[0])


def in_block(east, north):
    return (abs(east - 8) < 2) & (abs(north) < 3)


@pytest.mark.parametrize("shape", [shapely.Point(8, 0.02), shapely.LineString([(8, -1), (9, 1)]), BLOCK])
def test_a_line_keeps_its_setback_and_no_more(shape):
    layer = on_map(shape)
    line = line_with(exclusions={"path": layer.to_crs(4326), "buffer_m": 400})
    assert 400 <= line.geometry.distance(layer.geometry[0]) < 400 + TWO_CELLS_M


def test_a_setback_reaches_in_from_beyond_the_grid(tmp_path):
    on_map(shapely.Point(8, 9)).to_file(tmp_path / "radar.gpkg")
    routes, _ = route(*ENDS, avoid={"path": tmp_path / "radar.gpkg", "buffer_m": 8000}, cell_size_m=200)
    assert [multiplier_at(routes, (8, north)) for north in (0.5, 1.5)] == [1, 5]


def test_each_layer_has_its_own_multiplier_and_the_strongest_counts_where_they_overlap():
    def strip(west, east, **more):
        return {"path": on_map(shapely.box(west, -99, east, 99))} | more

    avoid = [strip(1, 3, multiplier=3), strip(2, 4, multiplier=1.5), strip(6, 7)]
    prefer = [strip(6, 10, multiplier=0.8), strip(9, 12, multiplier=0.5)]
    line = line_with(avoid=avoid, prefer=prefer, avoid_multiplier=2)
    by_hand = 1 + 2 * 3 + 1.5 + 2 + 2 * 0.8 + 2 * 0.8 + 3 * 0.5 + 4
    assert line.weighted_km == pytest.approx(by_hand, rel=0.002)
    assert line.avoid_km == pytest.approx(4, rel=0.002)


def test_a_line_goes_out_of_its_way_to_follow_a_corridor():
    existing = on_map(shapely.LineString([(-9, 1.05), (30, 1.05)]))
    line = line_with(prefer={"path": existing, "buffer_m": 150, "multiplier": 0.5})
    # By Snell's law, each end costs its 0.9 km to the corridor times the cosine of 30°.
    assert line.weighted_km == pytest.approx(16 * 0.5 + 2 * 0.9 * math.sqrt(0.75), rel=0.01)


def test_the_grid_has_room_for_a_far_corridor_and_for_the_load_that_it_leads_to():
    def corridor(*points):
        return {"path": on_map(shapely.LineString(points)), "buffer_m": 300, "multiplier": 0.2}

    detour = line_with(prefer=corridor((-9, 5), (30, 5)), cell_size_m=200)
    assert detour.weighted_km == pytest.approx(16 * 0.2 + 2 * 4.7 * math.sqrt(0.96), rel=0.02)
    routes, _ = route([(0, 0)], [(16, 0), (0, 48)], prefer=corridor((0, 8), (0, 50)), cell_size_m=200)
    assert routes.load_km[0, 1] == pytest.approx(7.7 + 40.3 * 0.2, rel=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_pruned_searches_miss_nothing_where_ground_is_cheaper_than_flat(tmp_path, seed):
    random = np.random.default_rng(seed)
    farms, loads = random.uniform(0, 20, (6, 2)), random.uniform(0, 20, (2, 2))
    corridors = on_map(*shapely.linestrings(random.uniform(-2, 22, (4, 2, 2))))
    terrain = {
        "dem": paint(tmp_path / "dem.tif", hills, pixel=200),
        "prefer": {"path": corridors, "buffer_m": 300, "multiplier": 0.1},
        "cell_size_m": 150,
    }
    full, near, pairs = (
        route(farms, loads, need=need, **terrain)[0]
        for need in ("farms_to_all_sites", "farms_to_near_sites", "all_pairs")
    )
    worthwhile = full.site_km <= full.load_km.min(1)[:, None]
    assert worthwhile.sum() > len(farms)
    assert near.site_km[worthwhile] == pytest.approx(full.site_km[worthwhile])
    assert pairs.site_km == pytest.approx(full.site_km, rel=0.03)
    assert (pairs.site_km < 0.7 * pairs.site_length_km).any()


@pytest.mark.parametrize(
    ("key", "more", "shape", "remedy"),
    [
        ("avoid", {"multiplier": 3}, shapely.LineString([(8, -99), (8, 99)]), 16 + 0.2 * 2),
        ("prefer", {"multiplier": 0.5}, shapely.LineString([(8, -99), (8, 99)]), 16 - 0.2 * 0.5),
    ],
)
def test_a_line_has_an_area_once_it_has_a_buffer(key, more, shape, remedy):
    with pytest.raises(InputError, match=f"no area to {key}.*buffer_m"):
        check(*ENDS, **{key: {"path": on_map(shape)} | more})
    line = line_with(**{key: {"path": on_map(shape), "buffer_m": 100} | more})
    assert line.weighted_km == pytest.approx(remedy, abs=0.03)


def test_points_without_a_setback_are_pointed_out():
    house = on_map(shapely.Point(8, 0.5))
    assert "close no area" in check(*ENDS, exclusions=house, cell_size_m=200).warnings[0]
    assert not check(*ENDS, exclusions={"path": house, "buffer_m": 100}, cell_size_m=200).warnings
    with pytest.raises(InputError, match="points, which no line crosses"):
        check(*ENDS, crossings={"path": house, "extra_km": 1}, cell_size_m=200)


@pytest.mark.parametrize("key", ["exclusions", "avoid"])
@pytest.mark.parametrize("size", [{"REP_AREA": [math.pi * 9]}, {"Area (ha)": ["2.827,4"]}])
def test_a_point_that_states_its_size_is_a_circle(key, size):
    reserve = on_map(shapely.Point(8, 0), **size).to_crs(4326)
    routes, said = route(*ENDS, **{key: reserve}, cell_size_m=100)
    assert routes.areas.area.sum() == pytest.approx(math.pi * 9e6, rel=0.005)
    assert (
        2990 <= trunk(routes).geometry.distance(shapely.Point(np.add(CORNER, (8000, 0)))) < 3000 + TWO_CELLS_M
    )
    assert "taken as a circle" in said.warnings[0]


@pytest.mark.parametrize("key", ["exclusions", "avoid"])
@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_closed_outline_from_cad_is_an_area(tmp_path, key, in_pieces):
    corners = shapely.get_coordinates(BLOCK)
    lines = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1) if in_pieces else [corners])
    on_map(*lines).to_file(tmp_path / "site.dxf")
    routes, _ = route(*ENDS, **{key: tmp_path / "site.dxf"}, crs=UTM, cell_size_m=100)
    assert trunk(routes).weighted_km == ROUND_THE_BLOCK_KM
    assert routes.areas.area.sum() == pytest.approx(24e6)


def test_a_ring_road_with_a_buffer_stays_a_ring():
    routes, _ = route(*ENDS, avoid={"path": on_map(BLOCK.exterior), "buffer_m": 200}, cell_size_m=100)
    assert [multiplier_at(routes, (east, 0.05)) for east in (6, 8)] == [5, 1]


@pytest.mark.parametrize(
    ("key", "name", "outside", "options"),
    [
        ("exclusions", "a.tif", 255, {"nodata": 255, "dtype": "uint8"}),
        ("exclusions", "a.tif", 0, {"crs": "EPSG:4326", "pixel": 0.0005}),
        ("exclusions", "a.tif", 0, {"extent_km": (6, -3, 10, 3), "pixel": 10}),
        ("avoid", "a.asc", -9999, {"driver": "AAIGrid"}),
        ("avoid", "a.gpkg", 0, {"driver": "GPKG"}),
    ],
)
def test_a_raster_marks_areas_as_polygons_do(tmp_path, key, name, outside, options):
    mask = paint(tmp_path / name, lambda *at: np.where(in_block(*at), 1, outside), **options)
    assert line_with(**{key: mask}).weighted_km == ROUND_THE_BLOCK_KM


def test_a_raster_takes_a_setback_and_misses_no_pixel(tmp_path):
    def house(east, north):
        return (abs(east - 8.005) < 0.004) & (abs(north - 0.005) < 0.004)

    mask = paint(tmp_path / "houses.tif", house, pixel=10, extent_km=(7, -1, 9, 1), dtype="uint8")
    line = line_with(exclusions={"path": mask, "buffer_m": 300})
    assert 300 <= line.geometry.distance(shapely.Point(np.add(CORNER, (8005, 5)))) < 300 + TWO_CELLS_M


def test_no_line_goes_round_an_area_where_the_raster_of_the_study_cuts_it_short(tmp_path):
    mask = paint(tmp_path / "a.tif", lambda east, _: abs(east - 8) < 2, extent_km=(-1, -1, 17, 1))
    assert line_with(avoid=mask).weighted_km == pytest.approx(12 + 4 * 5, rel=0.003)
    assert route(*ENDS, exclusions=mask, cell_size_m=200)[0].cut_off


def test_no_data_beside_zeros_is_where_such_a_raster_ends(tmp_path):
    mask = paint(tmp_path / "a.tif", lambda east, north: np.where(abs(north) < 1, abs(east - 8) < 2, np.nan))
    assert line_with(avoid=mask).weighted_km == pytest.approx(12 + 4 * 5, rel=0.003)


def test_a_filter_picks_the_areas(tmp_path):
    on_map(BLOCK, shapely.box(12, -9, 13, 9), kind=["park", "plan"]).to_file(tmp_path / "areas.gpkg")
    parks = f"{tmp_path / 'areas.gpkg'}|subset=kind = 'park'"
    assert line_with(avoid={"path": parks, "multiplier": 9}).weighted_km == ROUND_THE_BLOCK_KM
