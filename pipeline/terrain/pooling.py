"""Proposes junctions where neighbouring farms could meet on their way to a load.

Farms are merged into pools, the most rewarding merger first. Each pool that arises is offered its Weber point:
the place where its collectors and its trunk together cost least on flat ground.
"""

import heapq
import itertools
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from pipeline.inputs.places import Farms, Places, Sites
from pipeline.limits import MAX_SITES
from pipeline.terrain.earth import WGS84, local_crs, lon_lat, project
from windcore.arrays import Floats

# Routes must not depend on prices, so the points are placed for a typical line: one whose cost per km doubles
# at this rating. The cost presets put it between 450 and 650 MW.
DOUBLING_MW = 500.0
TYPICAL_FARM_MW = 100.0
NEIGHBOURS = 6
# A point is dropped if another site is nearer than this share of the mean length of its collectors.
CROWDING = 0.05

Pool = frozenset[int]
Placer = Callable[[list[int], Floats, Floats], Floats | None]
"""Given a pool's farms, the weights of its collectors and trunk, and the longitude and latitude of its junction
on flat ground: the junction on the real ground, or None if there is no place for one."""


def with_pooling_points(farms: Farms, loads: Places, sites: Sites, place: Placer | None = None) -> Sites:
    """The sites, followed by generated ones."""
    points = _propose(farms, loads, sites, place)
    taken = {name.casefold() for name in (*sites.ids, *sites.names, *loads.ids)}
    free = (name for number in itertools.count(1) if (name := f"P{number}").casefold() not in taken)
    ids = tuple(itertools.islice(free, len(points)))
    return Sites(
        ids=sites.ids + ids,
        names=sites.names + ids,
        lon=np.append(sites.lon, points[:, 0]),
        lat=np.append(sites.lat, points[:, 1]),
        origins=sites.origins + ("generated",) * len(ids),
        storage_allowed=np.append(sites.storage_allowed, np.ones(len(ids), dtype=bool)),
    )


def _propose(farms: Farms, loads: Places, sites: Sites, place: Placer | None) -> Floats:
    """Longitudes and latitudes, the most rewarding first, about one a farm."""
    plane = local_crs(lon_lat(farms))
    farm_xy, load_xy, site_xy = (project(lon_lat(places), WGS84, plane) for places in (farms, loads, sites))
    megawatts = np.where(np.isfinite(farms.capacity_mw), farms.capacity_mw, TYPICAL_FARM_MW)
    load_xy = load_xy[np.isfinite(load_xy).all(axis=1)]
    if len(farms) < 2 or not len(load_xy):
        return np.empty((0, 2))
    kept, most = site_xy, min(len(sites) + max(len(farms), 8), MAX_SITES)
    for pool, point in _mergers(farm_xy, megawatts, KDTree(load_xy)):
        if len(kept) >= most:
            break
        members = sorted(pool)
        if place:
            placed = place(members, _weights(megawatts[members]), project(point[None], plane, WGS84)[0])
            if placed is None:
                continue
            point = project(placed[None], WGS84, plane)[0]
        collector_m = np.hypot(*(farm_xy[members] - point).T).mean()
        if np.hypot(*(kept - point).T).min() > max(CROWDING * collector_m, 10.0):
            kept = np.vstack([kept, point])
    return project(kept[len(sites) :], plane, WGS84)


def _mergers(farms: Floats, megawatts: Floats, loads: KDTree) -> list[tuple[Pool, Floats]]:
    """Pools with their best junctions: those that were formed, last first, and then those passed over."""
    placed: dict[Pool, tuple[float, Floats]] = {}
    offers: list[tuple[float, int, Pool, Pool]] = []
    order = itertools.count()

    def cost(pool: Pool) -> float:
        if pool not in placed:
            members = sorted(pool)
            placed[pool] = _weber_point(farms[members], megawatts[members], loads)
        return placed[pool][0]

    def offer(pool: Pool) -> None:
        for other in sorted({pool_of[farm] for farm in np.unique(close[list(pool)])} - {pool}, key=min):
            saving = cost(pool) + cost(other) - cost(pool | other)
            heapq.heappush(offers, (-saving, next(order), pool, other))

    _, close = KDTree(farms).query(farms, k=min(NEIGHBOURS + 1, len(farms)))
    pool_of = [frozenset([farm]) for farm in range(len(farms))]
    for pool in pool_of:
        offer(pool)
    formed, passed_over = [], []
    while offers and offers[0][0] < 0:
        _, _, first, second = heapq.heappop(offers)
        pool = first | second
        if pool_of[min(first)] == first and pool_of[min(second)] == second:
            for farm in pool:
                pool_of[farm] = pool
            formed.append(pool)
            offer(pool)
        else:
            passed_over.append(pool)
    return [(pool, placed[pool][1]) for pool in formed[::-1] + passed_over]


def _weber_point(farms: Floats, megawatts: Floats, loads: KDTree) -> tuple[float, Floats]:
    """The cost of a pool, in metres of the smallest line, and its junction, by Weiszfeld's iteration."""
    ends = np.vstack([farms, loads.data[loads.query(farms.mean(axis=0))[1]]]) @ [1, 1j]
    weights = _weights(megawatts)
    point = ends[:-1].mean()
    for _ in range(25 if len(farms) > 1 else 0):
        pull = weights / (np.abs(ends - point) + 1e-3)
        point += 1.5 * (pull @ ends / pull.sum() - point)
    return float(weights @ np.abs(ends - point)), np.array([point.real, point.imag])


def _weights(megawatts: Floats) -> Floats:
    """The cost per km of each collector, and last of the trunk, against that of the smallest line."""
    return 1 + np.append(megawatts, megawatts.sum()) / DOUBLING_MW
