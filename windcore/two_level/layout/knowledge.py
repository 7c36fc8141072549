"""What a search has learnt so far: cuts, priced pools, the best layout and the best bound."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.two_level.layout.charges import facility_margins, proven_bound
from windcore.two_level.layout.facilities import LEFT_OUT, Facilities, Pool, Priced, pools_of


class Proof(NamedTuple):
    """A Lagrangian bound, with the farm charges, the facilities' margins and the cuts behind it."""

    bound: float
    charges: Floats
    margins: Floats
    shares: Floats


class WholePool(NamedTuple):
    """Whole farms at a facility, and all that they cost."""

    facility: int
    farms: Ints
    cost: float


class Knowledge:
    """Shared by the stages of a search, any of which may be the last.

    `shares` holds one valid cut a facility: the mix of its `cuts` that proves most.
    """

    def __init__(self, facilities: Facilities, progress: Callable[[float], None]) -> None:
        self.facilities = facilities
        self.progress = progress
        self.gap = 0.0
        self.deadline = -np.inf
        self.cuts: dict[int, list[Floats]] = defaultdict(list)
        self.whole_pools: list[WholePool] = []
        self.shares = facilities.floor.copy()
        self.layout: Ints = np.full(len(facilities.leave_out), LEFT_OUT)
        self.cost = float(facilities.leave_out.sum())
        self._priced: dict[tuple[int, bytes], Priced] = {}
        charges = np.minimum((facilities.link + self.shares).min(axis=0), facilities.leave_out)
        self.bound = float(charges.sum())
        self.proof = Proof(self.bound, charges, facilities.fixed, facilities.floor)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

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

    def offer_charges(self, charges: Floats, margins: Floats) -> float:
        """The bound that these charges prove, which is kept if it is the best."""
        bound = proven_bound(charges, margins)
        if bound > self.proof.bound:
            self.proof = Proof(bound, charges.copy(), margins, self.shares.copy())
            self.offer_bound(bound)
        return bound

    def offer_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = float(bound)
            self._report()

    def margins(self, charges: Floats) -> Floats:
        return facility_margins(self.facilities.fixed, self.facilities.link, self.shares, charges)

    def _building_cost(self, pool: Pool) -> float:
        facility, weights = pool
        return float(self.facilities.fixed[facility] + self.facilities.link[facility, weights > 0].sum())

    def _report(self) -> None:
        if 0 < self.cost < np.inf:
            self.progress(max(1 - self.bound / self.cost, 0.0))


def _key(weights: Floats) -> bytes:
    farms = np.flatnonzero(weights)
    return farms.astype(np.int32).tobytes() + weights[farms].tobytes()
