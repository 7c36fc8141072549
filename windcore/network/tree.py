"""A choice of lines, and the first one that can be built."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.network.tables import MAX_KM, PER_KM, THERMAL_MW, Tables, line_cost, line_limits


@dataclass(frozen=True, eq=False)
class Tree:
    """For each site, the place at which its line ends, and that line's option.

    A site's line is built only if it has a source behind it and leads to a load.
    """

    tables: Tables
    parent: Ints
    option: Ints

    @cached_property
    def built(self) -> Ints:
        """The sites whose lines are built, each before its parent."""
        sites, out = self.tables.weighted_km.shape
        depth: dict[int, int] = {}
        for site in np.flatnonzero(self.tables.source >= 0).tolist():
            path = []
            while site < sites and site not in depth:
                path.append(site)
                site = int(self.parent[site])
            if site != out:
                depth.update((each, at) for at, each in enumerate(path[::-1], depth.get(site, 0) + 1))
        return np.array(sorted(depth, key=lambda site: (-depth[site], site)), dtype=int)

    @cached_property
    def key(self) -> bytes:
        """Equal for trees that build the same."""
        return np.array([self.built, self.parent[self.built], self.option[self.built]]).tobytes()

    @cached_property
    def limits(self) -> Floats:
        """Two rows, by site: each built line's highest rating in MW, and the k of its losses k·f²."""
        limits = np.zeros((2, len(self.parent)))
        for site in self.built:
            limits[:, site] = line_limits(self.tables, site, self.parent[site], self.option[site])
        return limits

    @cached_property
    def loads(self) -> Ints:
        """The places of the loads in use."""
        ends = np.unique(self.parent[self.built])
        return ends[ends >= len(self.parent)]

    def behind(self, amounts: Floats) -> Floats:
        """For each place, the sum of an amount a site over the sites that feed it, itself included."""
        sums = np.zeros((self.tables.weighted_km.shape[1], *amounts.shape[1:]))
        for site in self.built:
            sums[site] += amounts[site]
            sums[self.parent[site]] += sums[site]
        return sums

    @cached_property
    def fixed_costs(self) -> Floats:
        """By site: all that its line costs, less a continuous line's rating. Infinite if it breaks a rule."""
        tables, sites = self.tables, len(self.parent)
        costs, behind_mw = np.zeros(sites), self.behind(tables.capacity_mw)
        for site in self.built:
            end, option = self.parent[site], self.option[site]
            arrival = tables.level[self.option[end]] if end < sites else len(tables.step_price) + end - sites
            stepped_mw = min(behind_mw[site], tables.options[option, THERMAL_MW])
            step = tables.step_price[tables.level[option], arrival] * stepped_mw
            possible = self.limits[0, site] >= 0 and tables.level[option] <= arrival
            costs[site] = line_cost(tables, site, end, option) + step if possible else np.inf
        return costs

    @property
    def is_possible(self) -> bool:
        connected = np.isin(np.flatnonzero(~self.tables.may_leave), self.built).all()
        return bool(connected and np.isfinite(self.fixed_costs).all())

    def with_line(self, site: int, end: int, option: int) -> "Tree":
        parent, options = self.parent.copy(), self.option.copy()
        parent[site], options[site] = end, option
        return Tree(self.tables, parent, options)


def first_tree(tables: Tables) -> Tree:
    """Connect every site that can be: level by level from the highest, by Prim's method.

    No line may arrive at a node above that node's voltage, so giving each site the highest voltage that it
    can have shuts no other site out.
    """
    sites, out = tables.weighted_km.shape
    parent, option = np.full(sites, out), np.zeros(sites, dtype=int)
    for level in reversed(range(len(tables.step_price))):
        cost, cheapest = np.full((sites, out), np.inf), np.zeros((sites, out), dtype=int)
        for each in np.flatnonzero(tables.level == level):
            fits = tables.allowed[:, [each]] & (tables.length_km <= tables.options[each, MAX_KM])
            offer = np.where(fits, (1 + tables.options[each, PER_KM]) * tables.weighted_km, np.inf)
            cost, cheapest = np.minimum(offer, cost), np.where(offer < cost, each, cheapest)
        joined = np.flatnonzero(np.append(parent != out, np.ones(out - sites, dtype=bool)))
        nearest = joined[cost[:, joined].argmin(axis=1)]
        offers = np.where(parent == out, cost[np.arange(sites), nearest], np.inf)
        while offers.min() < np.inf:
            site = offers.argmin()
            parent[site], option[site], offers[site] = nearest[site], cheapest[site, nearest[site]], np.inf
            nearer = (parent == out) & (cost[:, site] < offers)
            nearest[nearer], offers[nearer] = site, cost[nearer, site]
    return Tree(tables, parent, option)
