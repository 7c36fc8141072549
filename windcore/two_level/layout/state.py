"""The state of a search: cuts, priced pools, the best layout and the best bound."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled, vectorised
from windcore.deadline import Deadline
from windcore.two_level.layout.facilities import LEFT_OUT, Facilities, Pool, Priced, by_site, pools_of

Watcher = Callable[[float, Ints, float], None]
"""Hears each narrower gap, with the best layout and its cost."""


class LagrangianBound(NamedTuple):
    """A Lagrangian bound, with the multipliers, the facilities' reduced costs and the cuts behind it."""

    bound: float
    multipliers: Floats
    margins: Floats
    cut_coefficients: Floats


class WholePool(NamedTuple):
    """Whole farms at a facility, and all that they cost."""

    facility: int
    farms: Ints
    cost: float


class SearchState:
    """Shared by the stages of a search, any of which may be the last.

    `cut_coefficients` holds one valid cut a facility: the convex combination of its `cuts` that proves most.
    """

    def __init__(self, facilities: Facilities, watcher: Watcher) -> None:
        self.facilities = facilities
        self.watcher = watcher
        self.gap = 0.0
        self.deadline = Deadline(0)
        self.cuts: dict[int, list[Floats]] = defaultdict(list)
        self.whole_pools: list[WholePool] = []
        self.cut_coefficients = facilities.floor.copy()
        self.layout: Ints = np.full(len(facilities.leave_out), LEFT_OUT)
        self.cost = float(facilities.leave_out.sum())
        self._priced: dict[tuple[int, bytes], Priced] = {}
        multipliers = np.minimum((facilities.link + self.cut_coefficients).min(axis=0), facilities.leave_out)
        self.bound = float(multipliers.sum())
        self.proof = LagrangianBound(self.bound, multipliers, facilities.fixed, facilities.floor)

    @property
    def seconds_left(self) -> float:
        return self.deadline.seconds_left

    @property
    def target(self) -> float:
        """The bound that proves the best layout good enough, with a little to spare for rounding."""
        return self.cost - 0.999 * self.gap * abs(self.cost)

    @property
    def done(self) -> bool:
        return self.bound >= self.target or self.seconds_left <= 0

    @property
    def unit(self) -> float:
        """What a typical farm costs."""
        return abs(self.cost) / len(self.layout) or 1.0

    def price(self, pools: Sequence[Pool]) -> list[Priced]:
        """Price each pool once only, and keep its cut."""
        keys = [(facility, _key(weights)) for facility, weights in pools]
        new = {key: pool for key, pool in zip(keys, pools, strict=True) if key not in self._priced}
        for (key, pool), priced in zip(new.items(), self.facilities.price(list(new.values())), strict=True):
            self._priced[key] = priced
            self.cuts[pool[0]].append(priced.cut)
            farms = np.flatnonzero(pool[1])
            if len(farms) and pool[1].sum() == len(farms):
                self.whole_pools.append(WholePool(pool[0], farms, self._building_cost(pool) + priced.cost))
        return [self._priced[key] for key in keys]

    def farm_costs(self, pools: Sequence[Pool]) -> list[Floats]:
        """For each pool, what every farm would cost there: its link, and its coefficient in the cut."""
        links = self.facilities.link
        return [links[pool[0]] + priced.cut for pool, priced in zip(pools, self.price(pools), strict=True)]

    def pool_costs(self, pools: Sequence[Pool]) -> Floats:
        """The whole cost of each pool of whole farms. An empty one costs nothing."""
        costs = np.zeros(len(pools))
        places = [place for place, (_, weights) in enumerate(pools) if weights.any()]
        for place, priced in zip(places, self.price([pools[place] for place in places]), strict=True):
            costs[place] = self._building_cost(pools[place]) + priced.cost
        return costs

    def offer_layout(self, layout: Ints) -> None:
        """Price a layout, and keep it if it is the best."""
        cost = self.pool_costs(pools_of(layout)).sum() + self.facilities.leave_out[layout == LEFT_OUT].sum()
        if cost < self.cost:
            self.layout, self.cost = layout.copy(), float(cost)
            self._report()

    def offer_multipliers(self, multipliers: Floats, margins: Floats) -> float:
        """The Lagrangian bound, which is kept if it is the best. No multiplier may exceed `leave_out`."""
        bound = float(multipliers.sum() + site_margins(margins).sum())
        if bound > self.proof.bound:
            self.proof = LagrangianBound(bound, multipliers.copy(), margins, self.cut_coefficients.copy())
            self.offer_bound(bound)
        return bound

    def offer_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = float(bound)
            self._report()

    def margins(self, multipliers: Floats) -> Floats:
        fixed, link = self.facilities.fixed, self.facilities.link
        return facility_margins(fixed, link, self.cut_coefficients, multipliers)

    def _building_cost(self, pool: Pool) -> float:
        facility, weights = pool
        return float(self.facilities.fixed[facility] + self.facilities.link[facility, weights > 0].sum())

    def _report(self) -> None:
        if 0 < self.cost < np.inf:
            self.watcher(max(1 - self.bound / self.cost, 0.0), self.layout, self.cost)


def _key(weights: Floats) -> bytes:
    farms = np.flatnonzero(weights)
    return farms.astype(np.int32).tobytes() + weights[farms].tobytes()


@compiled
def facility_margins(fixed: Floats, link: Floats, coefficients: Floats, multipliers: Floats) -> Floats:
    """Each facility's least reduced cost: its cost less its farms' multipliers. Below zero, it would open."""
    margins = np.empty(len(fixed))
    for facility in range(len(fixed)):
        margins[facility] = fixed[facility] - _surplus(multipliers, link[facility], coefficients[facility])
    return margins


@vectorised
def _surplus(multipliers: Floats, link: Floats, coefficients: Floats) -> float:
    total = 0.0
    for farm in range(len(multipliers)):
        total += max(multipliers[farm] - link[farm] - coefficients[farm], 0.0)
    return total


def site_margins(margins: Floats) -> Floats:
    """What each site adds to the bound: it opens its better facility, or neither."""
    return np.minimum(by_site(margins).min(axis=1), 0)
