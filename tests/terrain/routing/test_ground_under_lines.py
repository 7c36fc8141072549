"""What is reported of a line, against fine sampling of synthetic source rasters under it."""

import numpy as np
import pytest
import rasterio
import shapely

from pipeline.terrain.surface import read_sheets
from tests.terrain.making import (
    CORNER,
    UTM,
    every_line,
    ground_km,
    moved,
    on_map,
    paint,
    route,
    trunk,
    write_raster,
)

COVER = {82: ("cropland", 1), 41: ("forest", 2.25), 22: ("suburban", 1.3), 11: ("open water", 10)}
SLOPE = {1: ("under 2%", 1), 5: ("2% to 8%", 1.4), 12: ("8% and over", 1.75)}
SYSTEMS = {UTM: 1, "EPSG:3035": 1, "EPSG:4326": 1e-5, "EPSG:3857": 1.6, "EPSG:32631": 1}


def speckled(path, values, random, **options):
    """A raster of random values, in a random CRS, with pixels of a random size and offset."""
    crs = random.choice(list(SYSTEMS))
    west, south = random.uniform(-4, -3, 2)

    def choose(east, _):
        return random.choice(values, east.shape, p=options.get("p"))

    pixel = random.uniform(40, 300) * SYSTEMS[crs]
    return paint(path, choose, pixel=pixel, crs=str(crs), extent_km=(west, south, 12, 12))


def sampled(path, line, crs):
    """The raster's values at 20,000 evenly spaced points of the line."""
    points = shapely.line_interpolate_point(
        line.geometry, (np.arange(20_000) + 0.5) / 20_000, normalized=True
    )
    with rasterio.open(path) as raster:
        columns, rows = ~raster.transform @ tuple(moved(shapely.get_coordinates(points), crs, raster.crs).T)
        return raster.read(1)[rows.astype(int), columns.astype(int)]


@pytest.mark.parametrize("seed", range(10))
def test_weighted_length_classes_and_causes_agree_with_sampling_the_sources(tmp_path, seed):
    random = np.random.default_rng(seed)
    paths = {
        "slope": speckled(tmp_path / "slope_percent.tif", list(SLOPE), random),
        "land_cover": speckled(tmp_path / "cover.tif", list(COVER), random, p=[0.5, 0.25, 0.15, 0.1]),
        "cost": speckled(tmp_path / "cost.tif", [0.7, 1, 3], random),
    }
    crs, points = str(random.choice([UTM, "EPSG:3857", "EPSG:25833"])), random.uniform(0, 8, (3, 2))
    cell_m = random.choice([35, 60, 100, 250, 500])
    routes, _ = route(
        points[:2], points[2], result_crs=crs, land_cover_scheme="nlcd", cell_size_m=cell_m, **paths
    )
    for line in (trunk(routes), routes.route(0, 1)):
        slope, cover, cost = (sampled(path, line, crs) for path in paths.values())
        km, by_cover = ground_km(line.geometry, crs), np.array([COVER[code][1] for code in cover])
        by_slope = np.where(cover == 11, 1, [SLOPE[value][1] for value in slope])
        steps = km * np.array(
            [1, by_slope.mean(), (by_slope * by_cover).mean(), (by_slope * by_cover * cost).mean()]
        )
        assert line.weighted_km == pytest.approx(steps[-1], rel=0.002)
        assert list(line.weighted_km_by_cause) == ["distance", "slope", "cover", "cost"]
        assert np.cumsum(list(line.weighted_km_by_cause.values())) == pytest.approx(steps, rel=0.002)
        assert sum(line.weighted_km_by_cause.values()) == pytest.approx(line.weighted_km, rel=1e-6)
        for reported, classes, values in (
            (line.km_by_slope, SLOPE, slope),
            (line.km_by_land_cover, COVER, cover),
        ):
            for value, (name, _) in classes.items():
                assert reported.get(name, 0) == pytest.approx(km * (values == value).mean(), abs=0.002 * km)


def test_tiles_on_different_lattices_are_each_priced_on_their_own_pixels(tmp_path):
    def woods(east, _):
        return np.where(east % 2 < 0.6, 41, 82)

    tiles = [
        paint(tmp_path / "west.tif", woods, pixel=200, extent_km=(-4, -4, 5, 4)),
        paint(tmp_path / "east.tif", woods, pixel=20, extent_km=(5, -4.013, 14, 4.013)),
    ]
    line = trunk(route([(1, 0)], [(9, 0)], land_cover=tiles, land_cover_scheme="nlcd", cell_size_m=350)[0])
    assert line.km_by_land_cover["forest"] == pytest.approx(2.4, rel=0.02)
    assert line.weighted_km == pytest.approx(
        line.length_km + 1.25 * line.km_by_land_cover["forest"], rel=1e-6
    )


def test_a_raster_too_large_to_keep_is_thinned(tmp_path, monkeypatch):
    monkeypatch.setattr(read_sheets, "MOST_BYTES", 50_000)
    cover = paint(
        tmp_path / "cover.tif",
        lambda east, _: np.where(east % 2 < 0.6, 41, 82),
        pixel=20,
        extent_km=(-2, -3, 12, 3),
    )
    routes, _ = route([(1, 0)], [(9, 0)], land_cover=cover, land_cover_scheme="nlcd", cell_size_m=200)
    assert routes.drawing.survey.sheets.cover[0].values.nbytes < 51_000
    assert trunk(routes).weighted_km == pytest.approx(8 + 1.25 * 2.4, rel=0.02)


def test_a_diagonal_lake_one_pixel_wide_is_not_slipped_through(tmp_path):
    codes = np.full((300, 300), 1, dtype=np.uint16)
    codes[np.arange(90, 210), np.arange(90, 210)] = 2
    cover = write_raster(tmp_path / "cover.tif", codes, CORNER[0] - 15_000, CORNER[1] + 15_000, 100)
    line = trunk(route([(-5, -5)], [(5, 5)], land_cover=cover, land_cover_scheme={1: 1, 2: 1000})[0])
    assert line.weighted_km == pytest.approx(2 * np.hypot(1, 11), rel=0.01)


def crossing(extra_km, *lines):
    return {"path": on_map(*map(shapely.LineString, lines)), "extra_km": extra_km}


@pytest.mark.parametrize(
    "river", [[(5, -40), (5, 40)], [(-35, -40), (5, 0), (45, 40)], [(-10, -40), (20.3, 40)]]
)
def test_a_river_that_cannot_be_rounded_is_crossed_straight_and_charged_once(river):
    line = trunk(route([(0, 0)], [(10, 0)], crossings=crossing(2, river, river[::-1]))[0])
    assert (line.length_km, line.weighted_km) == pytest.approx((10, 12), rel=1e-3)
    assert (line.charged_crossings, line.weighted_km_by_cause["crossings"]) == (1, pytest.approx(2))


@pytest.mark.parametrize(
    ("extra_km", "weighted_km", "count"), [(0.55, 10.55, 1), (1.1, 2 * np.hypot(5, 2), 0)]
)
def test_a_line_goes_round_only_where_that_is_cheaper_than_the_charge(extra_km, weighted_km, count):
    line = trunk(
        route([(0, 0)], [(10, 0)], crossings=crossing(extra_km, [(5, -2), (5, 2)]), cell_size_m=25)[0]
    )
    assert (line.weighted_km, line.charged_crossings) == (pytest.approx(weighted_km, rel=4e-3), count)


def test_every_priced_line_pays_for_just_the_crossings_on_the_map():
    random = np.random.default_rng(0)
    walks = random.uniform(0, 12, (8, 1, 2)) + random.normal(0, 0.9, (8, 25, 2)).cumsum(axis=1)
    layers, points = [crossing(0.3, *walks[:5]), crossing(1.7, *walks[5:])], random.uniform(0, 12, (7, 2))
    routes, _ = route(points[:6], points[6], need="all_pairs", crossings=layers, cell_size_m=100)
    counts = []
    for line in every_line(routes):
        met = [shapely.get_num_coordinates(one["path"].intersection(line.geometry)).sum() for one in layers]
        assert line.weighted_km == pytest.approx(line.length_km + np.dot(met, (0.3, 1.7)), rel=1e-6)
        assert routes.measure(line.geometry).weighted_km == pytest.approx(line.weighted_km, rel=1e-6)
        assert (line.charged_crossings or 0) == sum(met)
        counts.append(sum(met))
    assert max(counts) > 2


def test_tapping_an_existing_line_does_not_cross_it():
    existing = [(7.03, -20), (9.01, 20)]
    routes, _ = route(
        [(0, 0), (14, 3), (1, 5)], [(0, 0)], load_lines=[existing], crossings=crossing(5, existing)
    )
    for farm in range(3):
        assert trunk(routes, farm).weighted_km == pytest.approx(trunk(routes, farm).length_km)
