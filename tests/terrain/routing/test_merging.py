"""The junctions that are proposed for a tree."""

import itertools

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize

from pipeline.geodesy import lon_lat
from pipeline.terrain.routing import terrain_lattice
from pipeline.terrain.routing.merging import most_junctions
from tests.terrain.making import CORNER, UTM, moved, on_map, paint, patches, route

FLOW = 100 / 550
"""What one farm adds to the cost of a km of line, as a share."""


def cheapest_tree(routes, farms):
    """Dreyfus and Wagner's recursion over the sets of farms behind each node."""
    between = np.vstack(
        [np.hstack([routes.site_km, routes.load_km]), np.append(np.full(len(routes.sites), np.inf), 0)]
    )
    best = {}
    for mask in range(1, 2**farms):
        splits = [best[part] + best[mask - part] for part in best if part & mask == part]
        here = (
            np.min(splits, axis=0)
            if splits
            else np.where(np.arange(len(between)) == np.log2(mask), 0, np.inf)
        )
        best[mask] = (here[:, None] + (1 + FLOW * mask.bit_count()) * between).min(axis=0)
    return best[2**farms - 1][-1]


def generated_km(routes):
    return ((moved(lon_lat(routes.sites), 4326, UTM) - CORNER) / 1000)[
        np.array(routes.sites.origins) == "generated"
    ]


@pytest.mark.parametrize("terrain", [{}, {"avoid": on_map(shapely.box(-3, 0, -2, 1))}])
def test_two_farms_meet_at_their_weighted_fermat_point(terrain):
    ends, weights = np.array([(0, 0), (0, 10), (20, 3)]), 1 + FLOW * np.array([1, 1, 2])
    best = minimize(lambda point: weights @ np.hypot(*(ends - point).T), (4, 4))
    routes, _ = route(ends[:2], ends[2], generate=True, need="all_pairs", **terrain)
    assert cheapest_tree(routes, 2) == pytest.approx(best.fun, rel=2e-3)
    assert np.hypot(*(generated_km(routes) - best.x).T).min() < 0.6


@pytest.mark.parametrize("over_terrain", [False, True])
def test_a_few_proposed_sites_give_as_cheap_a_tree_as_hundreds_on_a_lattice(tmp_path, over_terrain):
    farms, load = np.random.default_rng(3).uniform(0, 20, (6, 2)), [(20, 10)]
    terrain = {"land_cover": paint(tmp_path / "cover.tif", patches, pixel=200), "land_cover_scheme": "nlcd"}
    lattice = list(itertools.product(np.arange(0.5, 21, 1.4), repeat=2))
    found = [
        route(farms, load, sites, generate=generate, need="all_pairs", **(terrain if over_terrain else {}))[0]
        for sites, generate in (([], False), ([], True), (lattice, False))
    ]
    plain, generated, dense = (cheapest_tree(routes, 6) for routes in found)
    assert dense < 0.99 * plain
    assert generated < 1.002 * dense
    assert len(generated_km(found[1])) <= most_junctions(6) == 12


@pytest.mark.parametrize("cells_searched", [1e9, 1e5])
def test_routes_that_round_a_thin_barrier_merge_at_its_end(monkeypatch, cells_searched):
    monkeypatch.setattr(terrain_lattice, "CELLS_SEARCHED", cells_searched)
    farms, wall = [(0, 0), (6, -6)], on_map(shapely.box(-60, 2, 8, 2.01))
    routes, _ = route(farms, [(0, 8)], generate=True, need="all_pairs", exclusions=wall, cell_size_m=100)
    ends, weights = np.array([*farms, (8, 2)]), 1 + FLOW * np.array([1, 1, 2])
    fermat = minimize(lambda point: weights @ np.hypot(*(ends - point).T), (4, -1)).x
    best, plain = (
        cheapest_tree(route(farms, [(0, 8)], sites, need="all_pairs", exclusions=wall, cell_size_m=100)[0], 2)
        for sites in ([fermat], [])
    )
    assert cheapest_tree(routes, 2) < 1.01 * best < 0.95 * plain


def test_junctions_are_repeatable_and_stand_on_open_ground():
    farms, park = [(0, 0), (0, 10), (6, 5), (1, 18)], on_map(shapely.box(2, 2, 9, 8))
    first, second = (
        route(farms, [(20, 5)], generate=True, need="all_pairs", exclusions=park, cell_size_m=200)[0]
        for _ in range(2)
    )
    assert np.array_equal(lon_lat(first.sites), lon_lat(second.sites))
    assert len(generated_km(first))
    assert not shapely.intersects_xy(shapely.box(2, 2, 9, 8), generated_km(first)).any()


@pytest.mark.parametrize("farms", [[(0, 0)], [(0, 0), (0, 0)], [(0, 9), (5, 9), (9, 9)], [(20, 9)] * 2])
def test_nothing_is_proposed_where_nothing_could_gain(farms):
    assert len(route(farms, [(20, 9)], generate=True, need="all_pairs")[0].sites) == len(farms)
