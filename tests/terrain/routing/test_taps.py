"""Loads that are existing lines."""

import numpy as np
import pytest
import shapely

from pipeline.codec import decode, encode
from pipeline.feedback import Feedback
from pipeline.inputs.places.load_terms import read_load_terms
from pipeline.inputs.places.read_places import read_loads
from pipeline.study.places import LoadSection
from tests.terrain.making import on_map, paint, patches, route, trunk

LINE = [(9, -300), (9, -5), (14, 25), (14, 40)]
FARMS = [(0, 0), (1, 9), (3, 20), (9.5, -2)]
NEEDS = ["farms_to_near_sites", "all_pairs"]


@pytest.mark.parametrize("need", NEEDS)
@pytest.mark.parametrize("terrain", [{}, {"avoid": on_map(shapely.box(-2, 3, -1, 4)), "cell_size_m": 150}])
def test_on_flat_ground_each_site_taps_the_nearest_point(terrain, need):
    routes, _ = route(FARMS, [(0, 0)], load_lines=[LINE], need=need, generate=True, **terrain)
    routes, line = decode(bytearray(b"".join(encode(routes)))), on_map(shapely.LineString(LINE)).geometry[0]
    for site in range(len(routes.sites)):
        drawn = trunk(routes, site)
        start, tap = shapely.points(np.array(drawn.geometry.coords)[[0, -1]])
        assert line.distance(tap) < 0.1
        assert drawn.length_km == pytest.approx(line.distance(start) / 1000, rel=1e-3, abs=1e-4)
        assert routes.load_km[site, 0] == pytest.approx(drawn.length_km, abs=1e-6)


@pytest.mark.parametrize(("need", "others"), [(NEEDS[0], 1), (NEEDS[1], 1), (NEEDS[1], 9)])
def test_over_terrain_a_tap_is_as_cheap_as_the_best_of_many_substations_on_the_line(tmp_path, need, others):
    terrain = {
        "land_cover": paint(tmp_path / "cover.tif", patches),
        "land_cover_scheme": "nlcd",
        "exclusions": on_map(shapely.box(9, 4, 14, 10)),
    }
    line, far = shapely.LineString(LINE[1:3]), [(24, north) for north in range(others)]
    tapped, _ = route(
        FARMS[:3], [*far, (0, 0)], load_lines=[None] * others + [LINE[1:3]], need=need, **terrain
    )
    along = shapely.get_coordinates((line - shapely.box(9, 4, 14, 10).buffer(0.2)).segmentize(0.2))
    many, _ = route(FARMS[:3], along, **terrain)
    excess = tapped.load_km[:, -1] / many.load_km.min(axis=1) - 1
    assert (
        -0.01 < excess.min() <= excess.max() < 0.028
    )  # by which sixteen neighbours can misjudge a direction
    for farm in range(3):
        drawn = trunk(tapped, farm)
        assert tapped.measure(drawn.geometry).weighted_km == pytest.approx(tapped.load_km[farm, -1], rel=1e-4)
        assert on_map(line).geometry[0].distance(shapely.Point(drawn.geometry.coords[-1])) < 0.1
        assert not drawn.geometry.intersects(terrain["exclusions"].geometry[0])


def test_a_short_line_is_a_substation_unless_it_is_a_span_of_a_longer_one():
    shapes = [[(0, 0), (9, 0)], [(0, 5), (0.2, 5)], [(9, 0), (9.2, 0)]]
    section = LoadSection(path=on_map(*map(shapely.LineString, shapes), shapely.Point(3, 3)))
    assert [line is not None for line in read_loads(section, Feedback()).lines] == [True, False, True, False]
    assert [terms.is_line for terms in read_load_terms(section, Feedback())[0]] == [True, False, True, False]
