"""Proposes junctions for a tree: the places where routes merge.

They are the Steiner points of a simpler plan, a Gilbert network, in which a line's cost per km rises evenly
with the farms behind it. That plan is found by local search over a lattice of places, for several rates of
rise. Of its junctions, those that save most beside the farms themselves are kept.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from pipeline.terrain.routing.lattice import LOADS, Lattice, Star
from windcore.arrays import Floats, Ints

# The rating at which a line costs twice as much as the smallest. A large study tries only the first few.
DOUBLING_MW = (550, 200, 1500, 350, 900, 80, 4000, 550)
FARMS_IN_ALL_TRIALS = 240
MOST_PASSES = 4
LINES_TRIED = 6
# A junction must save this share of the mean cost of a line, on average over the trials.
LEAST_SAVING = 0.001


def most_junctions(farms: int) -> int:
    """Two for each farm in a small study, and far fewer in a large one, whose farms make good junctions."""
    return min(2 * farms, 20 + farms // 6)


def merging_points(lattice: Lattice, megawatts: Floats, most: int) -> Floats:
    """Up to `most` points in the lattice's CRS, the most useful first."""
    count, random = len(lattice.farms), np.random.default_rng(0)

    @cache
    def costs_from(place: int) -> Floats:
        if place < count:
            return (lattice.from_loads if place == LOADS else lattice.from_farms[place]).astype(np.float32)
        return lattice.costs_from(place).astype(np.float32)

    found: list[list[Star]] = []
    trials = DOUBLING_MW[: min(max(FARMS_IN_ALL_TRIALS // count, 1), lattice.most_trials)]
    for trial, doubling_mw in enumerate(trials):
        tree = _GilbertTree(costs_from, lattice, megawatts / doubling_mw)
        tree.improve(random.permutation(count) if trial % 2 else np.argsort(lattice.from_loads[:count]))
        found.append(tree.stars())
    stars = [star for own in found for star in own if star.place >= count]
    places = np.unique([*range(count), *(star.place for star in stars)])
    chosen = _most_useful(stars, places, costs_from, lattice, len(trials), most)
    return lattice.settle(chosen, [star for star in found[0] if star.place < count], most)


def _most_useful(
    stars: list[Star],
    places: Ints,
    costs_from: Callable[[int], Floats],
    lattice: Lattice,
    trials: int,
    most: int,
) -> list[Star]:
    """Greedy p-median: each star meets at the best place kept so far, or its lines run apart to the loads."""
    count = len(lattice.farms)
    if not stars:
        return []
    costs = np.array([sum(weight * costs_from(end)[places] for end, weight in star.arms) for star in stars])
    costs[:, ~lattice.usable[places]] = np.inf
    apart = [sum(weight * lattice.from_loads[end] for end, weight in star.arms[:2]) for star in stars]
    direct = np.where([star.arms[2][0] == LOADS for star in stars], apart, np.inf)
    paid = np.minimum(costs[:, :count].min(axis=1), direct).clip(max=np.finfo(np.float32).max)
    worthwhile = LEAST_SAVING * trials * costs.min(axis=1).mean()
    chosen: list[Star] = []
    while len(chosen) < most:
        savings = np.maximum(paid[:, None] - costs, 0)
        best = int(savings.sum(axis=0).argmax())
        if savings[:, best].sum() <= worthwhile:
            break
        own = [at for at, star in enumerate(stars) if star.place == places[best]]
        chosen.append(stars[own[savings[own, best].argmax()]])
        paid = np.minimum(paid, costs[:, best])
    return chosen


class _GilbertTree:
    """A binary forest whose leaves are the farms. Each other node is a junction, which may stand at a farm.

    A line costs its length times one plus its `flow`. The parent of a root is `LOADS`, the last index.
    """

    def __init__(self, costs_from: Callable[[int], Floats], lattice: Lattice, flows: Floats) -> None:
        self.costs_from, self.farms = costs_from, len(flows)
        self.closed = np.where(lattice.usable, np.float32(0), np.float32(np.inf))
        size = 2 * self.farms + 1
        self.place, self.parent = np.append(np.arange(size - 1), LOADS), np.full(size, LOADS)
        self.flow, self.length = np.append(flows, np.zeros(self.farms + 1)), np.zeros(size)
        self.hung = np.zeros(size, dtype=bool)
        self.spare = list(range(self.farms, size - 1))

    def improve(self, order: Ints) -> None:
        """Hang the farms in this order. Then take off each branch, and hang it where it costs least."""
        for farm in order.tolist():
            self._hang(farm)
        for _ in range(MOST_PASSES):
            before = self._cost()
            for node in range(2 * self.farms):
                if self.hung[node]:
                    self._take_off(node)
                    self._hang(node)
            if self._cost() > (1 - 1e-3) * before:
                break

    def stars(self) -> list[Star]:
        """Each junction, with its neighbours."""
        stars = []
        for node in (self.farms + np.flatnonzero(self.hung[self.farms :])).tolist():
            ends = [*np.flatnonzero(self.hung & (self.parent == node)), self.parent[node]]
            weights = 1 + self.flow[[*ends[:2], node]]
            arms = tuple(zip(self.place[ends].tolist(), weights.tolist(), strict=True))
            stars.append(Star(int(self.place[node]), arms))
        return stars

    def _cost(self) -> float:
        return float((1 + self.flow[self.hung]) @ self.length[self.hung])

    def _link(self, node: int, parent: int) -> None:
        self.parent[node], self.hung[node] = parent, True
        self.length[node] = self.costs_from(int(self.place[parent]))[self.place[node]]

    def _add_flow(self, node: int, flow: float) -> None:
        while node != LOADS:
            self.flow[node] += flow
            node = self.parent[node]

    def _take_off(self, node: int) -> None:
        junction, self.hung[node] = self.parent[node], False
        if junction != LOADS:
            self._add_flow(junction, -self.flow[node])
            self._link(np.flatnonzero(self.hung & (self.parent == junction))[0], self.parent[junction])
            self.hung[junction] = False
            self.spare.append(junction)

    def _to_loads(self) -> Floats:
        """The length of each node's way to its load, by pointer doubling. Infinite if it hangs on none."""
        total, above = np.where(self.hung, self.length, np.inf), np.where(self.hung, self.parent, LOADS)
        total[LOADS] = 0
        while (above != LOADS).any():
            total, above = total + total[above], above[above]
        return total

    def _hang(self, node: int) -> None:
        """Run a line to a load, or to the cheapest new junction on one of the most promising lines."""
        flow, from_node, onward = self.flow[node], self.costs_from(int(self.place[node])), self._to_loads()
        direct = float(self.costs_from(LOADS)[self.place[node]])
        lines = np.flatnonzero(np.isfinite(onward[:-1]))
        above = self.parent[lines]
        to_upper = np.where(above == LOADS, direct, from_node[self.place[above]])
        detour = (from_node[self.place[lines]] + to_upper - self.length[lines]) / 2
        promise = detour + flow * (to_upper + onward[above])
        least, best = (1 + flow) * direct * (1 - 1e-6), None
        own = np.float32(1 + flow) * from_node + self.closed
        for line in lines[np.argsort(promise, kind="stable")[:LINES_TRIED]].tolist():
            upper, weight = self.parent[line], 1 + float(self.flow[line])
            star = own + weight * self.costs_from(int(self.place[line]))
            star += float(weight + flow) * self.costs_from(int(self.place[upper]))
            place = int(star.argmin())
            if (cost := star[place] + flow * onward[upper] - weight * self.length[line]) < least:
                least, best = cost, (line, place)
        if best is None:
            self._link(node, LOADS)
            return
        junction, (line, place) = self.spare.pop(), best
        self.place[junction], self.flow[junction] = place, self.flow[line]
        self._link(junction, self.parent[line])
        self._link(line, junction)
        self._link(node, junction)
        self._add_flow(junction, flow)
