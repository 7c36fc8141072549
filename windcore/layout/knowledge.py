"""What a search has learnt so far: cuts, priced pools, the best layout and the best bound."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.layout.charges import facility_margins, proven_bound
from windcore.layout.facilities import LEFT_OUT, Facilities, Pool, Priced, pools_of


class Knowledge:
    """Shared by the stages of a search, any of which may be the last.

    `shares` holds one valid cut a facility, the one that proves most. `charges` are the farm charges of the
    best Lagrangian bound, and `proof` the shares that went with them.
    """

    def __init__(self, facilities: Facilities, progress: Callable[[float], None]) -> None:
        self.facilities = facilities
        self.gap = 0.0
        self.deadline = -np.inf
        self.progress = progress
        self.cuts: dict[int, list[Floats]] = defaultdict(list)
        self.shares = facilities.floor.copy()
        self.layout: Ints = np.full(len(facilities.leave_out), LEFT_OUT)
        self.cost = float(facilities.leave_out.sum())
        self.bound = -np.inf
        self.charges: Floats = np.zeros(len(self.layout))
        self.proof = self.shares.copy()
        self._charges_bound = -np.inf
        self._priced: dict[tuple[int, bytes], Priced] = {}

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def target(self) -> float:
        """The bound that proves the best layout good enough."""
        return self.cost - self.gap * abs(self.cost)

    @property
    def done(self) -> bool:
        return self.bound >= self.target or self.seconds_left <= 0

    def price(self, pools: Sequence[Pool]) -> list[Priced]:
        """Price each pool once only, and keep its cut."""
        keys = [(facility, _key(weights)) for facility, weights in pools]
        new = {key: pool for key, pool in zip(keys, pools, strict=True) if key not in self._priced}
        for key, priced in zip(new, self.facilities.price(list(new.values())), strict=True):
            self._priced[key] = priced
            self.cuts[key[0]].append(priced.cut)
        return [self._priced[key] for key in keys]

    def pool_costs(self, pools: Sequence[Pool]) -> Floats:
        """The whole cost of each pool of whole farms. An empty one costs nothing."""
        costs = np.zeros(len(pools))
        places = [place for place, (_, weights) in enumerate(pools) if weights.any()]
        for place, priced in zip(places, self.price([pools[place] for place in places]), strict=True):
            facility, weights = pools[place]
            links = self.facilities.link[facility, weights > 0].sum()
            costs[place] = self.facilities.fixed[facility] + links + priced.cost
        return costs

    def offer_layout(self, layout: Ints) -> float:
        """The true cost of a layout, which is kept if it is the best."""
        cost = self.pool_costs(pools_of(layout)).sum() + self.facilities.leave_out[layout == LEFT_OUT].sum()
        if cost < self.cost:
            self.layout, self.cost = layout.copy(), float(cost)
            self._report()
        return float(cost)

    def offer_charges(self, charges: Floats) -> float:
        """The bound that these charges prove with the present shares, which is kept if it is the best."""
        bound = proven_bound(charges, self.margins(charges))
        if bound > self._charges_bound:
            self._charges_bound, self.charges, self.proof = bound, charges.copy(), self.shares.copy()
            self.offer_bound(bound)
        return bound

    def offer_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = float(bound)
            self._report()

    def margins(self, charges: Floats) -> Floats:
        return facility_margins(self.facilities.fixed, self.facilities.link, self.shares, charges)

    def _report(self) -> None:
        if np.isfinite(self.cost) and np.isfinite(self.bound) and self.cost > 0:
            self.progress(max(1 - self.bound / self.cost, 0.0))


def _key(weights: Floats) -> bytes:
    farms = np.flatnonzero(weights)
    return farms.astype(np.int32).tobytes() + weights[farms].tobytes()
