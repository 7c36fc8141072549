"""Proposes junctions where farms could meet on their way to a load.

Routes must not depend on prices or wind, so the junctions are those of a simpler plan: every line is rated
for the farms behind it, and its cost per km rises evenly with its rating. That plan is solved by local search
over a dense lattice of places, several times and for several rates of rise, and its junctions are gathered.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pipeline.geodesy import WGS84, local_crs, lon_lat, nearest, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.limits import MAX_SITES
from windcore.arrays import Bools, Floats, Ints

# The rating at which a line costs twice as much as the smallest. The cost presets put it at 450 to 650 MW.
DOUBLING_MW = (550, 250, 1200, 400, 800, 150, 2500)
ROUNDS = 2
TYPICAL_FARM_MW = 100.0
FEWEST_PLACES, MOST_PLACES, MOST_PAIRS = 2_500, 60_000, 3_000_000
# A junction is dropped if another site is nearer than this share of the mean length of its collectors.
CROWDING = 0.03


@dataclass(frozen=True, eq=False)
class Lattice:
    """Places at `xy` in `crs`, with the cost of a line to each from each farm and from the cheapest load.

    `farms` lists the farms that the rows stand for. The first places are those farms themselves.
    """

    crs: str
    xy: Floats
    usable: Bools
    farms: Ints
    from_farms: Floats
    from_loads: Floats


def lattice_size(farms: int) -> int:
    return min(max(MOST_PAIRS // farms, FEWEST_PLACES), MOST_PLACES)


def flat_lattice(farms: Farms, loads: Places) -> Lattice:
    points = lon_lat(farms)
    used = lon_lat(loads)[np.unique(nearest(points, lon_lat(loads))[0])]
    crs = local_crs(np.vstack([points, used]))
    farm_xy, load_xy = project(points, WGS84, crs), project(used, WGS84, crs)
    # A junction lies among its farms, or a little way toward the load.
    ends = np.vstack([farm_xy, load_xy])
    room = 0.5 * np.ptp(farm_xy, axis=0).max()
    low = np.maximum(farm_xy.min(axis=0) - room, ends.min(axis=0))
    high = np.minimum(farm_xy.max(axis=0) + room, ends.max(axis=0))
    size = lattice_size(len(farms))
    spacing = max(np.sqrt(np.prod(high - low) / size), (high - low).max() / size, 1.0)
    grid = np.meshgrid(*(np.arange(low[axis], high[axis] + spacing, spacing) for axis in (0, 1)))
    xy = np.vstack([farm_xy, np.stack(grid, axis=-1).reshape(-1, 2)])
    usable, from_loads = np.ones(len(xy), dtype=bool), KDTree(load_xy).query(xy)[0]
    return Lattice(crs, xy, usable, np.arange(len(farms)), cdist(farm_xy, xy), from_loads)


def with_pooling_points(farms: Farms, loads: Places, sites: Sites, lattice: Lattice) -> Sites:
    """The sites, followed by at most about one generated site for each farm."""
    points = project(_propose(farms, sites, lattice), lattice.crs, WGS84)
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


def _propose(farms: Farms, sites: Sites, lattice: Lattice) -> Floats:
    count, random = len(lattice.farms), np.random.default_rng(0)
    megawatts = np.nan_to_num(farms.capacity_mw[lattice.farms], nan=TYPICAL_FARM_MW)[:, None]
    kept = project(lon_lat(sites), WGS84, lattice.crs)
    most = min(len(sites) + max(count, 8), MAX_SITES)
    opening = np.where(lattice.usable, lattice.from_loads, np.inf)
    for doubling_mw in DOUBLING_MW * ROUNDS if count > 1 else ():
        joining = lattice.from_farms + megawatts / doubling_mw * (lattice.from_farms + lattice.from_loads)
        junction_of = _FacilityLocation(joining.astype(np.float32), opening, random).improve()
        places, pooled = np.unique(junction_of, return_counts=True)
        for place in places[(places >= count) & (pooled > 1)]:
            point = lattice.xy[place]
            collector_m = np.hypot(*(lattice.xy[:count][junction_of == place] - point).T).mean()
            if len(kept) < most and np.hypot(*(kept - point).T).min() > max(CROWDING * collector_m, 10.0):
                kept = np.vstack([kept, point])
        if len(kept) >= most:
            break
    return kept[len(sites) :]


class _FacilityLocation:
    """Facility location: `joining` is farms by places, and `opening` the cost of a junction at each place."""

    def __init__(self, joining: Floats, opening: Floats, random: np.random.Generator) -> None:
        self.joining, self.opening, self.random = joining, opening, random
        farms = len(joining)
        favourites = (joining + opening.astype(np.float32)).argmin(axis=1)
        self.junctions = set(random.choice(favourites, farms // 4 + 1).tolist())
        # For each farm, its cheapest junction and its next, and what it pays at each.
        self.choice, self.pays = np.zeros((farms, 2), dtype=int), np.zeros((farms, 2), dtype=np.float32)
        # For each place, what the farms that prefer it would save.
        self.saving = np.zeros(len(opening))
        self._choose(np.arange(farms))

    def improve(self) -> Ints:
        """Open, close and move junctions until none of that pays. Returns the junction of each farm."""
        worthwhile, improved = 1e-5 * float(self.pays[:, 0].mean()), True
        while improved:
            improved = False
            for junction in self.random.permutation(sorted(self.junctions)).tolist():
                net = self.opening - self.saving
                farms = np.flatnonzero(self.choice[:, 0] == junction)
                now, otherwise = self.pays[farms, :1], self.pays[farms, 1:]
                moving = net + (self.joining[farms].clip(now, otherwise) - now).sum(axis=0)
                change, opened, closed = min(
                    (net.min(), {int(net.argmin())}, set()),
                    (moving.min() - self.opening[junction], {int(moving.argmin())}, {junction}),
                    ((otherwise - now).sum() - self.opening[junction], set(), {junction}),
                    key=lambda move: move[0],
                )
                if change < -worthwhile and not opened & self.junctions:
                    self.junctions = (self.junctions | opened) - closed
                    tempted = (self.joining[:, list(opened)] < self.pays[:, 1:]).any(axis=1)
                    self._choose(np.flatnonzero(tempted | np.isin(self.choice, list(closed)).any(axis=1)))
                    improved = True
        return self.choice[:, 0]

    def _choose(self, farms: Ints) -> None:
        places = np.array([*sorted(self.junctions), -1])
        prices = self.joining[np.ix_(farms, places)]
        prices[:, -1] = np.inf  # the next choice where there is only one junction
        best = np.argsort(prices, axis=1)[:, :2]
        before, pays = self.pays[farms, 0], np.take_along_axis(prices, best, axis=1)
        self.choice[farms], self.pays[farms] = places[best], pays
        changed = pays[:, 0] != before
        rows = self.joining[farms[changed]]
        for sign, price in ((1, pays[changed, :1]), (-1, before[changed, None])):
            self.saving += sign * np.maximum(price - rows, 0).sum(axis=0, dtype=float)
