"""Proposes junctions where farms could meet on their way to a load.

Routes must not depend on prices or wind, so the junctions are those of a simpler plan: every line is rated
for the farms behind it, and its cost per km rises evenly with its rating. That plan is solved by local search
over a dense lattice of places, several times and for several rates of rise, and its junctions are gathered.
"""

import itertools
import zlib

import numpy as np

from pipeline.geodesy import WGS84, lon_lat, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.limits import MAX_SITES
from pipeline.terrain.routing.lattice import Lattice
from pipeline.terrain.routing.merging import merging_points, most_junctions
from windcore.arrays import Floats, Ints
from windcore.models import RouteNeed

# The rating at which a line costs twice as much as the smallest. The cost presets put it at 450 to 650 MW.
DOUBLING_MW = (550, 250, 1200, 400, 800, 150, 2500)
ROUNDS = 2
TYPICAL_FARM_MW = 100.0
SAME_PLACE_M = 10.0
# A junction is dropped if another site is nearer than this share of the mean length of its collectors.
CROWDING = 0.03


def with_junctions(farms: Farms, loads: Places, sites: Sites, lattice: Lattice, need: RouteNeed) -> Sites:
    """The sites, followed by those that are proposed for a tree, or else for two levels."""
    megawatts = np.nan_to_num(farms.capacity_mw[lattice.farms], nan=TYPICAL_FARM_MW)
    kept = project(lon_lat(sites), WGS84, lattice.crs)
    if need == "all_pairs":
        for point in merging_points(
            lattice, megawatts, min(most_junctions(len(farms)), MAX_SITES - len(sites))
        ):
            if np.hypot(*(kept - point).T).min() > SAME_PLACE_M:
                kept = np.vstack([kept, point])
    else:
        kept = _with_pooling_points(kept, megawatts[:, None], lattice)
    points = project(kept[len(sites) :], lattice.crs, WGS84)
    taken = {name.casefold() for name in (*sites.ids, *sites.names, *loads.ids)}
    ids: tuple[str, ...] = ()
    for lon, lat in points:
        # In a tree, lines to a junction may be forbidden, so its id must not pass to another place.
        first = 10_000 + zlib.crc32(f"{lon:.5f} {lat:.5f}".encode()) % 90_000 if need == "all_pairs" else 1
        ids += (next(f"P{number}" for number in itertools.count(first) if f"p{number}" not in taken),)
        taken.add(ids[-1].casefold())
    return Sites(
        ids=sites.ids + ids,
        names=sites.names + ids,
        lon=np.append(sites.lon, points[:, 0]),
        lat=np.append(sites.lat, points[:, 1]),
        origins=sites.origins + ("generated",) * len(ids),
        storage_allowed=np.append(sites.storage_allowed, np.ones(len(ids), dtype=bool)),
    )


def _with_pooling_points(kept: Floats, megawatts: Floats, lattice: Lattice) -> Floats:
    """These points, followed by at most about one more for each farm."""
    count, random = len(lattice.farms), np.random.default_rng(0)
    most = min(len(kept) + max(count, 8), MAX_SITES)
    opening = np.where(lattice.usable, lattice.from_loads, np.inf)
    for doubling_mw in DOUBLING_MW * ROUNDS if count > 1 else ():
        joining = lattice.from_farms + megawatts / doubling_mw * (lattice.from_farms + lattice.from_loads)
        junction_of = _FacilityLocation(joining.astype(np.float32), opening, random).improve()
        places, pooled = np.unique(junction_of, return_counts=True)
        for place in places[(places >= count) & (pooled > 1)]:
            point = lattice.xy[place]
            collector_m = np.hypot(*(lattice.xy[:count][junction_of == place] - point).T).mean()
            if len(kept) < most and np.hypot(*(kept - point).T).min() > max(
                CROWDING * collector_m, SAME_PLACE_M
            ):
                kept = np.vstack([kept, point])
        if len(kept) >= most:
            break
    return kept


class _FacilityLocation:
    """Facility location: `joining` is farms by places, and `opening` the cost of a junction at each place."""

    def __init__(self, joining: Floats, opening: Floats, random: np.random.Generator) -> None:
        self.joining, self.opening, self.random = joining, opening, random
        farms = len(joining)
        favourites = (joining + opening.astype(np.float32)).argmin(axis=1)
        self.junctions = set(random.choice(favourites, farms // 4 + 1).tolist())  # nosec B311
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
