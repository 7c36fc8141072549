"""Routes between any two nodes, against unpruned searches and the lines as drawn."""

import numpy as np
import pytest
import shapely

from tests.terrain.making import UTM, degrees, ground_km, moved, on_map, paint, patches, route


@pytest.mark.parametrize("load_count", [2, 11])
@pytest.mark.parametrize("over_terrain", [False, True])
def test_every_pair_is_priced_as_drawn_and_as_a_full_search_finds_it(tmp_path, over_terrain, load_count):
    points = np.random.default_rng(load_count).uniform(0, 20, (8 + load_count, 2))
    terrain = {"land_cover": paint(tmp_path / "cover.tif", patches), "land_cover_scheme": "nlcd"}
    terrain = terrain | {"cell_size_m": 100} if over_terrain else {}
    routes, _ = route(points[:6], points[8:], points[6:8], need="all_pairs", **terrain)
    weighted = np.hstack([routes.site_km, routes.load_km])
    true = np.hstack([routes.site_length_km, routes.load_length_km])
    assert np.array_equal(routes.site_km, routes.site_km.T)
    full = route(points, points[8:], **terrain)[0].site_km
    either_way = np.isclose(weighted, full[:8], rtol=1e-3) | np.isclose(weighted, full.T[:8], rtol=1e-3)
    assert either_way.all()
    xy = moved(degrees(points), 4326, UTM)
    for start, end in np.ndindex(weighted.shape):
        line = routes.route(start, end)
        assert true[start, end] == pytest.approx(line.length_km, rel=1e-9)
        assert line.length_km == pytest.approx(ground_km(line.geometry, UTM), rel=1e-6)
        assert np.array(line.geometry.coords)[[0, -1]] == pytest.approx(xy[[start, end]], abs=1e-6)


def test_lines_leave_a_farm_in_an_exclusion_but_none_arrives():
    park = on_map(shapely.box(8, 4, 12, 16))
    farms, sites = [(8.7, 10), (3, 10), (15, 3)], [(10, 6)]
    routes, _ = route(farms, [(18, 10)], sites, need="all_pairs", exclusions=park, cell_size_m=100)
    assert np.isfinite(routes.site_km).tolist() == [[1, 1, 1, 0], [0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]]
    assert np.isfinite(routes.load_km[:, 0]).tolist() == [1, 1, 1, 0]
    for end in (1, 2, 4):
        line = routes.route(0, end)
        assert line.geometry.intersection(park.geometry[0]).length == pytest.approx(700, abs=1)
        assert line.length_km == pytest.approx(
            np.append(routes.site_length_km[0], routes.load_length_km[0])[end]
        )


def test_a_dearer_load_is_priced_and_one_beyond_the_grid_is_named():
    park = on_map(shapely.box(2, 1, 3, 2))
    routes, said = route(
        [(0, 0)], [(5, 0), (-60, 0), (900, 900)], need="all_pairs", exclusions=park, cell_size_m=200
    )
    assert routes.load_km[0] == pytest.approx([5, 60, np.inf], rel=1e-3)
    assert "does not reach load L2" in said.warnings[0]
