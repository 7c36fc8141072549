"""No line enters an exclusion, and points that lie badly are named."""

import math

import numpy as np
import pytest
import shapely
from shapely.affinity import rotate

from tests.terrain.making import UTM, check, every_line, multiplier_at, on_map, paint, read_tif, route, trunk
from windcore.errors import InputError


def km_inside(line, layer):
    return line.geometry.intersection(layer.to_crs(UTM).union_all()).length / 1000


def ring(east, north, inner, outer):
    return shapely.Point(east, north).buffer(outer, 64) - shapely.Point(east, north).buffer(inner, 64)


@pytest.mark.parametrize("angle", [0, 17, 26.565, 45, 90])
@pytest.mark.parametrize(
    "wall", [shapely.box(9.9999, 6, 10.0001, 14), shapely.LineString([(10, 6), (10, 14)])]
)
def test_a_wall_thinner_than_a_cell_is_not_crossed(wall, angle):
    farm, load = rotate(shapely.LineString([(2, 10), (18, 10)]), angle, (10, 10)).coords
    layer = on_map(rotate(wall, angle, (10, 10)))
    line = trunk(route([farm], [load], exclusions=layer, cell_size_m=100)[0])
    assert not line.geometry.intersects(layer.geometry[0])
    assert 2 * math.hypot(8, 4) < line.length_km < 1.015 * 2 * math.hypot(8, 4)


@pytest.mark.parametrize("seed", range(6))
def test_no_line_touches_scattered_slivers(seed):
    random = np.random.default_rng(seed)
    starts = random.uniform(0, 10, (70, 2))
    sticks = shapely.linestrings(np.stack([starts, starts + random.uniform(-0.9, 0.9, (70, 2))], axis=1))
    layer = on_map(*shapely.buffer(sticks, 0.001))
    beside = shapely.get_coordinates(shapely.centroid(shapely.offset_curve(sticks[:6], 0.004)))
    crs = [UTM, "EPSG:3857"][seed % 2]
    routes, _ = route(
        beside[1:], beside[:1], generate=True, result_crs=crs, exclusions=layer, cell_size_m=120
    )
    lines = [line.geometry for line in every_line(routes)]
    assert len(lines) > 20
    assert not len(layer.segmentize(20).to_crs(crs).sindex.query(lines, predicate="intersects")[0])


def test_a_long_edge_keeps_its_course_between_projections():
    parallel = on_map(shapely.Point(0, 0)).set_geometry([shapely.box(8, 50, 10, 50.5)], crs=4326)
    routes, said = route(
        [(8.1, 49.999)], [(9.9, 49.999)], to_degrees=np.array, exclusions=parallel, cell_size_m=100
    )
    assert not trunk(routes).geometry.intersects(parallel.segmentize(0.001).to_crs(UTM).geometry[0])
    assert not said.warnings


def test_a_farm_inside_leaves_by_the_shortest_way_and_opens_no_short_cut():
    layer = on_map(shapely.box(8, 4, 11, 16), shapely.box(11, 4, 12, 16))
    routes, said = route([(8.7, 10), (3, 10)], [(18, 10)], [(10, 6)], exclusions=layer, cell_size_m=100)
    assert km_inside(trunk(routes), layer) == pytest.approx(0.7, abs=0.001)
    assert km_inside(routes.route(0, 1), layer) == pytest.approx(0.7, abs=0.001)
    assert trunk(routes).weighted_km == pytest.approx(trunk(routes).length_km)
    assert km_inside(trunk(routes, 1), layer) == 0
    assert routes.site_km[0, 0] == 0
    assert np.isinf([routes.site_km[1, 0], routes.site_km[1, 2], routes.load_km.min(1)[2]]).all()
    assert "farm F0 lies inside an exclusion" in said.warnings[0]
    assert "700 m" in said.warnings[0]
    assert "site S0" in said.warnings[1]


def test_the_way_out_does_not_end_in_an_enclave():
    layer = on_map(ring(10, 10, 1, 4))
    routes, _ = route([(11.5, 10)], [(2, 10)], exclusions=layer, cell_size_m=100)
    assert km_inside(trunk(routes), layer) == pytest.approx(2.5, abs=0.01)


def test_every_trunk_enters_an_excluded_load_by_the_shortest_way():
    layer = on_map(shapely.box(8, 8, 12, 12))
    routes, said = route([(2, 10), (10, 1)], [(11.6, 10)], exclusions=layer, cell_size_m=100)
    assert [km_inside(trunk(routes, site), layer) for site in (0, 1)] == pytest.approx([0.4, 0.4], abs=0.001)
    assert "load L0 lies inside" in said.warnings[0]


def test_a_walled_in_farm_is_named_with_the_remedies_and_they_work():
    wall = on_map(ring(5, 5, 1, 1.2) - shapely.box(5, 4.97, 7, 5.03))
    points = [(5, 5), (1, 1)], [(8, 5)]
    routes, said = route(*points, exclusions=wall, cell_size_m=100)
    assert list(routes.cut_off) == [(0,)]
    assert said.warnings == list(routes.cut_off.values())
    assert all(part in said.warnings[0] for part in ("F0", "cell_size_m below 100", "terrain.avoid"))
    assert np.isinf([routes.load_km.min(1)[0], routes.site_km[0, 1]]).all()
    assert np.isfinite(routes.load_km.min(1)[1])
    assert "F0 is walled off" in check(*points, exclusions=wall, cell_size_m=100).warnings[0]
    for remedy in ({"exclusions": wall, "cell_size_m": 20}, {"avoid": wall, "cell_size_m": 100}):
        assert trunk(route(*points, **remedy)[0]).length_km == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("inner_km", [1, 0.01])
def test_a_walled_in_load_cuts_off_every_farm(inner_km):
    routes, _ = route(
        [(0, 0), (1, 9)], [(5, 5)], generate=True, exclusions=on_map(ring(5, 5, inner_km, 2)), cell_size_m=200
    )
    assert list(routes.cut_off) == [(0, 1)]
    assert np.isinf(routes.load_km.min(1)).all()
    assert "farms F0, F1 are walled off from load L0 by exclusions." in routes.cut_off[0, 1]


def test_an_exclusion_over_everything_leaves_no_route():
    routes, _ = route(
        [(0, 0), (1, 9)],
        [(5, 5)],
        generate=True,
        exclusions=on_map(shapely.box(-500, -500, 500, 500)),
        cell_size_m=500,
    )
    assert list(routes.cut_off) == [(0, 1)]


@pytest.mark.parametrize("key", ["exclusions", "avoid"])
def test_the_grid_widens_until_a_long_barrier_can_be_rounded(key):
    barrier = on_map(shapely.box(4, -12, 6, 12))
    routes, said = route([(0, 0)], [(10, 0)], **{key: barrier}, avoid_multiplier=50, cell_size_m=100)
    assert routes.load_km.min(1)[0] == pytest.approx(2 + 2 * math.hypot(4, 12), rel=0.015)
    assert not said.warnings
    assert sum(subject == "Routing" for subject, _ in said.notes) == 1


def test_a_grid_that_cannot_widen_says_so(monkeypatch):
    monkeypatch.setattr("pipeline.terrain.surface.extent.WIDENED_CELLS", 0)
    _, said = route(
        [(0, 0)], [(10, 0)], avoid=on_map(shapely.box(4, -12, 6, 12)), avoid_multiplier=50, cell_size_m=100
    )
    assert "beyond the routing grid" in said.warnings[0]
    assert "larger terrain.cell_size_m" in said.warnings[0]


def test_the_default_cell_grows_rather_than_stop_a_detour(monkeypatch):
    monkeypatch.setattr("pipeline.terrain.surface.grid.USUAL_CELLS", 40_000)
    monkeypatch.setattr("pipeline.terrain.surface.extent.WIDENED_CELLS", 500_000)
    routes, said = route([(0, 0)], [(16, 0)], exclusions=on_map(shapely.box(8, -30, 8.001, 30)))
    clear_km = 1.5 * read_tif(routes.cost_surface_tif)[1].a / 1000  # to the middle of an open cell
    longest_km = 2 * (math.hypot(8 - clear_km, 30 + clear_km) + clear_km)
    assert 2 * math.hypot(8, 30) < routes.load_km.min(1)[0] < longest_km < 65
    assert not said.warnings


def test_a_wall_that_outruns_the_widest_grid_is_not_called_closed():
    routes, said = route([(0, 0)], [(10, 0)], exclusions=on_map(shapely.box(4, -99, 6, 99)), cell_size_m=500)
    assert "as far as the routing grid reaches" in routes.cut_off[(0,)]
    assert said.warnings[0].startswith("A better route may lie beyond the routing grid, which spans 9")


@pytest.mark.parametrize("key", ["exclusions", "avoid"])
def test_a_far_load_is_taken_where_the_near_one_is_hard_to_reach(key):
    loads = [(8, 0), (0, 400), (-70, 0)]
    routes, said = route(
        [(0, 0)], loads, **{key: on_map(ring(8, 0, 1, 3))}, avoid_multiplier=50, cell_size_m=200
    )
    assert routes.load_km.argmin(1)[0] == 2
    assert routes.load_km.min(1)[0] == pytest.approx(70, rel=1e-3)
    assert not said.warnings


def test_a_coarse_dem_does_not_close_the_gaps_between_exclusions(tmp_path):
    walls = on_map(shapely.box(4, -30, 5, 9.8), shapely.box(4, 10.2, 5, 30))
    routes, _ = route(
        [(0, 10)], [(10, 10)], exclusions=walls, dem=paint(tmp_path / "dem.tif", lambda *_: 0, pixel=1000)
    )
    assert routes.load_km.min(1)[0] == pytest.approx(10, rel=1e-3)


def test_a_thin_area_to_avoid_costs_its_width():
    routes, _ = route(
        [(0, 0)],
        [(10, 0)],
        avoid=on_map(shapely.box(5.025, -99, 5.075, 99)),
        avoid_multiplier=9,
        cell_size_m=100,
    )
    assert routes.load_km.min(1)[0] == pytest.approx(10 + 8 * 0.05, rel=0.001)


def test_invalid_and_zipped_polygons_exclude(tmp_path):
    bow_tie = on_map(shapely.Polygon([(3, -2), (7, 2), (7, -2), (3, 2)]))
    bow_tie.to_file(tmp_path / "parks.shp.zip")
    routes, _ = route([(0, 0)], [(10, 0)], exclusions=tmp_path / "parks.shp.zip", cell_size_m=100)
    assert multiplier_at(routes, (3.5, 0)) is multiplier_at(routes, (6.5, 0)) is np.ma.masked


def test_a_layer_that_misses_the_study_is_pointed_out():
    _, said = route([(0, 0)], [(10, 0)], exclusions=on_map(shapely.box(300, 0, 310, 5)), cell_size_m=200)
    assert "has nothing near the farms" in said.warnings[0]


def test_lines_are_no_areas_to_avoid():
    with pytest.raises(InputError, match="Buffer them"):
        route([(0, 0)], [(10, 0)], avoid=on_map(shapely.LineString([(5, -1), (5, 1)])))


def test_a_farm_in_an_exclusion_does_not_leave_through_a_gap_in_the_dem(tmp_path):
    dem = paint(
        tmp_path / "dem.tif",
        lambda east, north: np.where((abs(east - 8) < 0.6) & (abs(north - 10) < 3), np.nan, 0),
    )
    routes, _ = route([(9, 10)], [(2, 10)], dem=dem, exclusions=on_map(shapely.box(8, 4, 11, 16)))
    assert "no data" not in trunk(routes).km_by_slope
