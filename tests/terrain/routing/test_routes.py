"""Lines as drawn: their lengths, their ends, and the ground that they cross."""

import pickle
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pytest
import shapely

from pipeline.feedback import Feedback
from pipeline.stages import Stages
from pipeline.study.reader import read_study
from pipeline.terrain.routing.find import find_routes
from tests.terrain.making import (
    GEOD,
    UTM,
    check,
    degrees,
    every_line,
    ground_km,
    hills,
    moved,
    multiplier_at,
    on_map,
    paint,
    patches,
    read_tif,
    route,
    trunk,
    write_raster,
)
from windcore.errors import InputError

FARMS, LOADS, SITES = [(1, 2), (3.3, 17.1), (5, 15), (12, 19)], [(19, 3)], [(9.1, 9.2)]


@pytest.fixture(scope="module")
def rugged(tmp_path_factory):
    """Every kind of layer, each in its own CRS."""
    folder = tmp_path_factory.mktemp("rugged")
    return {
        "dem": paint(folder / "dem.tif", hills, pixel=0.001, crs="EPSG:4258"),
        "land_cover": paint(folder / "cover.tif", patches, crs="EPSG:3035", dtype="uint8"),
        "land_cover_scheme": "nlcd",
        "roads": on_map(shapely.LineString([(0, 0), (20, 22)])).to_crs(4326),
        "exclusions": on_map(shapely.Point(13, 8).buffer(2.5), shapely.box(2, 10, 11, 10.01)).to_crs(3857),
        "avoid": on_map(shapely.box(15, -20, 16, 40)).to_crs(25832),
        "cell_size_m": 100,
    }


def integral_km(routes, line):
    values, transform, crs = read_tif(routes.cost_surface_tif)
    drawn = shapely.LineString(moved(line.geometry.coords, routes.crs, crs))
    points = shapely.get_coordinates(drawn.interpolate((np.arange(20_000) + 0.5) / 20_000, normalized=True))
    columns, rows = ~transform @ tuple(points.T)
    return values[rows.astype(int), columns.astype(int)].mean() * ground_km(line.geometry, routes.crs)


def test_without_terrain_lines_are_geodesics():
    farms, loads = [(170, -45), (-178, -38)], [(175, -40), (171, -45.5), (10, 50)]
    routes, _ = route(farms, loads, to_degrees=np.array, result_crs="EPSG:2193", need="farms_to_near_sites")
    assert routes.site_km[0, 1] == pytest.approx(GEOD.inv(*farms[0], *farms[1])[2] / 1000, rel=1e-12)
    assert list(routes.load_km.argmin(1)) == [1, 0]
    assert routes.cost_surface_tif is routes.relief_tif is None
    for line in every_line(pickle.loads(pickle.dumps(routes))):
        assert (
            line.weighted_km
            == line.length_km
            == pytest.approx(ground_km(line.geometry, routes.crs), abs=1e-5)
        )
    assert shapely.get_num_points(routes.route(0, 1).geometry) > 500


def test_the_nearest_of_many_loads_is_found():
    farms, loads = np.random.default_rng(0).uniform((-180, -85), (180, 85), (2, 60, 2))
    routes, _ = route(farms, loads, to_degrees=np.array)
    assert list(routes.load_km.argmin(1)) == [
        np.argmin([GEOD.inv(*farm, *load)[2] for load in loads]) for farm in farms
    ]


def test_on_flat_ground_a_route_is_straight_at_any_bearing(tmp_path):
    bearings = np.radians(np.arange(0, 360, 7))
    sites = (
        10.03 + np.column_stack([np.sin(bearings), np.cos(bearings)]) * np.resize([9, 2, 0.13], 52)[:, None]
    )
    routes, said = route([(10.03, 10.03)], LOADS, sites, dem=paint(tmp_path / "dem.tif", lambda *_: 50))
    straight = [GEOD.inv(*degrees([10.03, 10.03])[0], *site)[2] / 1000 for site in degrees(sites)]
    assert routes.site_km[0, 1:] == pytest.approx(straight, rel=1e-6)
    assert not said.warnings


@pytest.mark.parametrize("crs", [UTM, "EPSG:3857", "EPSG:31467", "EPSG:4326"])
def test_each_priced_length_is_that_of_the_line_as_drawn(rugged, crs):
    routes, _ = route(FARMS, LOADS, SITES, result_crs=crs, **rugged)
    routes = pickle.loads(pickle.dumps(routes))
    points = moved(degrees(FARMS + SITES + LOADS), 4326, crs)
    barred = rugged["exclusions"].segmentize(50).to_crs(crs).union_all()
    lines = [(trunk(routes, site), routes.load_km.min(1)[site], site, 5) for site in range(5)]
    lines += [(routes.route(farm, 4), routes.site_km[farm, 4], farm, 4) for farm in range(4)]
    for line, priced_km, start, end in lines:
        assert line.weighted_km == priced_km == pytest.approx(sum(line.weighted_km_by_cause.values()))
        assert priced_km == pytest.approx(integral_km(routes, line), rel=0.02)  # cells blur the pixels
        assert line.length_km == pytest.approx(ground_km(line.geometry, crs), rel=1e-6)
        assert sum(line.km_by_slope.values()) == pytest.approx(line.length_km)
        assert sum(line.km_by_land_cover.values()) == pytest.approx(line.length_km)
        assert (line.geometry.coords[0], line.geometry.coords[-1]) == (
            tuple(points[start]),
            tuple(points[end]),
        )
        assert not line.geometry.intersects(barred)
        assert max(GEOD.line_lengths(*moved(line.geometry.coords, crs, 4326).T)) < 2000
    assert np.isfinite(routes.site_km).all()
    assert routes.areas.crs == crs
    assert sorted(routes.areas["kind"]) == ["avoid", "exclusion", "exclusion"]


def test_cached_routes_are_drawn_without_the_libraries_that_found_them(rugged):
    routes, _ = route(FARMS, LOADS, **rugged)
    script = (
        "import pickle, sys; line = pickle.load(sys.stdin.buffer).route(0, 1); "
        "print(line.length_km, *{'numba', 'rasterio', 'scipy.ndimage'} & set(sys.modules))"
    )
    child = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(routes), capture_output=True, check=True
    )
    assert child.stdout.decode().split() == [str(routes.route(0, 1).length_km)]


def test_the_survey_measures_what_a_line_crosses(tmp_path):
    roads = [shapely.LineString([(east, -5), (east, 25)]) for east in (3, 7, 7, 21)]
    routes, _ = route(
        [(0.05, 10.05)],
        [(20.05, 10.05)],
        dem=paint(tmp_path / "dem.tif", lambda east, _: 50 * east.clip(4, 9)),
        land_cover=paint(tmp_path / "cover.tif", lambda east, _: np.where(abs(east - 12) < 1, 42, 82)),
        land_cover_scheme="nlcd",
        avoid=on_map(shapely.box(15, -30, 15.73, 50), shapely.box(15.2, -30, 15.5, 50)),
        roads=on_map(*roads),
        road_multiplier=1,
    )
    line = trunk(routes)
    assert line.km_by_slope == pytest.approx({"under 2%": 15, "2% to 8%": 5}, abs=0.02)
    assert line.km_by_land_cover == pytest.approx({"cropland": 18, "forest": 2}, abs=0.02)
    assert line.avoid_km == pytest.approx(0.73, abs=0.001)
    assert line.road_crossings == 2
    assert line.weighted_km == pytest.approx(20 + 5 * 0.4 + 2 * 1.25 + 0.73 * 4, rel=0.005)


def test_pruning_drops_only_sites_dearer_than_the_direct_line(rugged):
    farms = [*np.random.default_rng(2).uniform((0, 12), (20, 20), (6, 2)), (18, 4)]
    sites = np.random.default_rng(3).uniform((0, -1), (20, 5), (40, 2))
    full, pruned = (
        route(farms, LOADS, sites, need=need, **rugged)[0]
        for need in ("farms_to_all_sites", "farms_to_near_sites")
    )
    kept = np.isfinite(pruned.site_km)
    assert 0 < kept.sum() < kept.size
    assert pruned.site_km[kept] == pytest.approx(full.site_km[kept], rel=1e-3)
    assert kept[full.site_km <= full.load_km.min(1)[:7, None]].all()


def test_each_site_takes_its_cheapest_load_not_its_nearest(tmp_path):
    lake = paint(tmp_path / "cover.tif", lambda east, _: np.where(abs(east - 12) < 1, 11, 82))
    routes, _ = route([(10, 10), (14, 10)], [(15, 10), (-3, 10)], land_cover=lake, land_cover_scheme="nlcd")
    assert list(routes.load_km.argmin(1)) == [1, 0]
    assert routes.load_km.min(1) == pytest.approx([13, 1], rel=1e-3)


def test_on_flat_ground_the_nearest_of_many_loads_wins_whatever_its_bearing(tmp_path):
    farms, loads = np.random.default_rng(5).uniform(0, 20, (2, 20, 2))
    over_land, _ = route(
        farms, loads, dem=paint(tmp_path / "dem.tif", lambda *_: 0), need="farms_to_near_sites"
    )
    assert over_land.load_km.min(1) == pytest.approx(route(farms, loads)[0].load_km.min(1), rel=1e-6)


def test_a_far_load_does_not_enlarge_the_grid():
    routes, _ = route(
        [(0, 0)], [(900, 900), (5, 0)], exclusions=on_map(shapely.box(2, 1, 3, 2)), cell_size_m=30
    )
    assert routes.load_km.argmin(1)[0] == 1
    assert max(read_tif(routes.cost_surface_tif)[0].shape) < 400


def test_points_that_share_a_position_need_no_line(rugged):
    routes, _ = route([(4, 4), (4, 4), LOADS[0]], LOADS, **rugged)
    assert routes.site_km[0, 1] == routes.load_km.min(1)[2] == trunk(routes, 2).length_km == 0


@pytest.mark.parametrize("crs", ["EPSG:3832", "EPSG:4326"])
@pytest.mark.parametrize("tiles", [[(179, 200)], [(179, 100), (-180, 100)], [(-181, 200)]])
def test_a_study_crosses_the_date_line(tmp_path, tiles, crs):
    slope = np.repeat(np.arange(100.0)[:, None] * 33, 200, axis=1)  # 3% from north to south
    dem = [
        write_raster(tmp_path / f"{west}.tif", slope[:, :wide], west, -16, 0.01, "EPSG:4326")
        for west, wide in tiles
    ]
    wall = on_map(shapely.Point(0, 0)).set_geometry([shapely.box(-179.9, -16.55, -179.89, -16.4)], crs=4326)
    ends = [(179.7, -16.5)], [(-179.7, -16.5)]
    routes, said = route(
        *ends, to_degrees=np.array, result_crs=crs, dem=dem, exclusions=wall, cell_size_m=200
    )
    line = trunk(routes)
    round_the_wall = GEOD.line_length([179.7, -179.895, -179.7], [-16.5, -16.55, -16.5]) / 1000
    assert line.length_km == pytest.approx(round_the_wall, rel=0.005)
    assert line.weighted_km == pytest.approx(1.4 * line.length_km)
    assert read_tif(routes.relief_tif)[0].count() > 10_000
    assert not said.warnings


def test_too_many_cells_are_refused_with_a_cell_that_fits():
    with pytest.raises(InputError, match=r"limit is 150,000,000. Set terrain.cell_size_m to 60 or more"):
        route([(0, 0)], [(500, 500)], exclusions=on_map(shapely.box(2, 1, 3, 2)), cell_size_m=1)


def test_the_pictures_show_the_surface_and_the_relief(rugged, tmp_path):
    routes, _ = route(
        FARMS, LOADS, **rugged | {"dem": paint(tmp_path / "dem.tif", lambda east, _: -90 * abs(east - 10))}
    )
    assert multiplier_at(routes, (13, 8)) is np.ma.masked
    shade = read_tif(routes.relief_tif)[0]
    assert shade.dtype == np.uint8
    assert shade[100, 30] > 190 > 170 > shade[100, -30]


def test_check_says_what_was_understood(rugged):
    notes = " | ".join(f"{subject}: {text}" for subject, text in check(FARMS, LOADS, **rugged).notes)
    for fact in (
        "dem.tif in ETRS89",
        "heights in m",
        "2% to 8%",
        "read as nlcd",
        "forest",
        "1 road",
        "2 shapes",
        "cells of 100 m",
    ):
        assert fact in notes


def test_aachen_keeps_out_of_its_protected_areas(published):
    study, said = read_study(published / "reference/aachen.toml"), Feedback()
    at = Stages(Feedback()).points(study)
    routes = find_routes(
        study.terrain,
        at.farms,
        at.loads,
        at.sites,
        crs=at.crs,
        generate=True,
        need="farms_to_near_sites",
        feedback=said,
    )
    barred = gpd.read_file(published / "data/aachen/Natura2000_aachenClipped.shp").to_crs(at.crs)
    assert not len(
        barred.sindex.query([line.geometry for line in every_line(routes)], predicate="intersects")[0]
    )
    assert np.isfinite(routes.load_km.min(1)).all()
    assert (
        trunk(routes, next(i for i, name in enumerate(at.farms.names) if "Lammersdorf" in name)).avoid_km > 0
    )
    held = [trunk(routes, at.farms.ids.index(farm)).held_by_dem_edge for farm in ("14427", "15710")]
    assert held == [True, False]
    assert not said.warnings
