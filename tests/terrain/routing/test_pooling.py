"""Generated junctions."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely

import windcore
from pipeline.geodesy import lon_lat
from pipeline.terrain.routing import pooling
from pipeline.terrain.routing.lattice import FlatLattice
from tests.terrain.making import UTM, degrees, moved, on_map, paint, patches, places, route, trunk

FARMS, LOAD = [(0, 0), (1, 12), (0, 20), (9, 21), (13, 20), (6, 1)], [(22, 9)]


def least_cost(routes, doubling_mw=550):
    """By brute force, with farms of 100 MW and lines rated for them."""
    share = 100 / doubling_mw
    joining = (1 + share) * routes.site_km + share * routes.load_km.min(1)
    pools = [
        pool
        for size in range(1, len(joining) + 1)
        for pool in itertools.combinations(range(len(joining)), size)
    ]
    best = {0: 0.0}
    for pool in pools:
        mask = sum(1 << farm for farm in pool)
        together = (joining[list(pool)].sum(axis=0) + routes.load_km.min(1)).min()
        best[mask] = min(
            [together, *(best[part] + best[mask - part] for part in best if part and part & mask == part)]
        )
    return best[2 ** len(joining) - 1]


@pytest.mark.parametrize("over_terrain", [False, True])
def test_generated_sites_gain_nearly_all_that_a_dense_lattice_would(tmp_path, over_terrain):
    cover = paint(tmp_path / "cover.tif", patches)
    terrain = {"land_cover": cover, "land_cover_scheme": "nlcd"} if over_terrain else {}
    lattice = list(itertools.product(np.arange(0, 22, 0.8), repeat=2))
    plain, generated, dense = (
        least_cost(route(FARMS, LOAD, sites, generate=generate, **terrain)[0])
        for sites, generate in (([], False), ([], True), (lattice, False))
    )
    assert dense < 0.99 * plain
    assert plain - generated > 0.85 * (plain - dense)


def test_generated_sites_lower_the_cost_of_a_real_plan():
    wind = windcore.Wind.from_series(np.random.default_rng(0).uniform(0, 100, (6, 96)))
    costs = windcore.Costs(price_per_mwh=80, line_per_km_year=279_617, line_per_mw_km_year=621)
    totals = []
    for generate in (False, True):
        routes, _ = route(FARMS, LOAD, generate=generate)
        problem = windcore.Problem(
            wind=wind, collector_km=routes.site_km, trunk_km=routes.load_km.min(1), costs=costs
        )
        totals.append(windcore.solve(problem).cost_per_year)
    assert totals[1] < 0.99 * totals[0]


def test_generated_sites_are_repeatable_few_and_on_open_ground(tmp_path):
    farms = np.random.default_rng(1).uniform((0, 0), (7, 20), (14, 2))
    park = on_map(shapely.box(7.5, 2, 13, 17))
    dem = paint(
        tmp_path / "dem.tif", lambda east, north: np.where((abs(east - 15) < 2) & (north > 5), np.nan, 0)
    )
    first, second = (route(farms, LOAD, generate=True, dem=dem, exclusions=park)[0] for _ in range(2))
    assert np.array_equal(lon_lat(first.sites), lon_lat(second.sites))
    assert 0 < first.sites.origins.count("generated") <= 14
    assert not shapely.intersects_xy(park.geometry[0], moved(lon_lat(first.sites), 4326, UTM)).any()
    assert np.isfinite(first.site_km).all()
    assert not any("no data" in trunk(first, site).km_by_slope for site in range(len(first.sites)))


def test_generated_ids_are_new_and_the_site_limit_holds(monkeypatch):
    farms, loads, sites = places(degrees(FARMS), degrees(LOAD))
    sites, loads = replace(sites, ids=("P1", "p2", "a", "b", "c", "d")), replace(loads, ids=("P3",))
    monkeypatch.setattr(pooling, "MAX_SITES", 8)
    assert pooling.with_junctions(farms, loads, sites, FlatLattice(farms, loads), "farms_to_all_sites").ids[
        6:
    ] == (
        "P4",
        "P5",
    )


@pytest.mark.parametrize("farms", [[(0, 0)], [(0, 0), (0, 0)], [(0, 9), (5, 9), (9, 9)], LOAD * 2])
def test_nothing_is_generated_where_nothing_could_gain(farms):
    assert len(route(farms, LOAD, generate=True)[0].sites) == len(farms)
