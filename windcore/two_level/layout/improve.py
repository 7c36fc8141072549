"""Good layouts from rough ones. Cuts propose each move, and exact pricing decides on it."""

import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.two_level.layout.facilities import LEFT_OUT, Pool, pools_of
from windcore.two_level.layout.interchange import interchange
from windcore.two_level.layout.knowledge import Knowledge


def layout_near(known: Knowledge, opened: Bools) -> None:
    """Search from a set of open facilities, learning the true cost of each layout that the cuts suggest."""
    facilities = known.facilities
    cost = facilities.link + known.shares
    alone = (cost + facilities.fixed[:, None]).min(axis=0)
    # A farm that must be connected gets a finite cost of leaving out, above that of its own facility.
    leave_out = np.where(np.isfinite(facilities.leave_out), facilities.leave_out, 2 * np.abs(alone) + 1)
    previous: Ints = np.empty(0, int)
    for _ in range(4):
        layout = one_facility_a_site(known, interchange(facilities.fixed, cost, leave_out, opened))
        if np.array_equal(layout, previous):
            break
        known.offer_layout(layout)
        if known.done:
            break
        pools = pools_of(layout)
        opened = np.zeros_like(opened)
        for (facility, _), priced in zip(pools, known.price(pools), strict=True):
            cost[facility] = facilities.link[facility] + priced.cut
            opened[facility] = True
        previous = layout


def one_facility_a_site(known: Knowledge, layout: Ints) -> Ints:
    """Pool the farms of each site, with storage only where that is cheaper."""
    pools = pools_of(np.where(layout == LEFT_OUT, LEFT_OUT, layout & ~1))
    stored = [
        (facility + 1, pool) for facility, pool in pools if np.isfinite(known.facilities.fixed[facility + 1])
    ]
    costs = dict(
        zip([facility for facility, _ in pools + stored], known.pool_costs(pools + stored), strict=True)
    )
    merged = layout.copy()
    for facility, pool in pools:
        merged[pool > 0] = facility + (costs.get(facility + 1, np.inf) < costs[facility])
    return merged


def polish(known: Knowledge) -> None:
    """Move single farms, and whole pools to other sites, while that makes the best layout cheaper."""
    while not known.done:
        before = known.cost
        _move_pools(known)
        _move_farms(known)
        if known.cost >= before * (1 - 1e-7):
            return


def _move_pools(known: Knowledge) -> None:
    facilities, layout = known.facilities, known.layout.copy()
    pools = pools_of(layout)
    for (facility, pool), cost in zip(pools, known.pool_costs(pools), strict=True):
        farms = np.flatnonzero(pool)
        least = facilities.fixed + (facilities.link[:, farms] + known.shares[:, farms]).sum(axis=1)
        taken = np.unique(layout[(layout != LEFT_OUT) & (layout != facility)])
        least[taken] = least[taken ^ 1] = least[facility] = np.inf
        others = [int(other) for other in np.argsort(least)[:4] if least[other] < cost]
        costs = known.pool_costs([(other, pool) for other in others])
        if others and costs.min() < cost:
            layout[farms] = others[costs.argmin()]
        if known.seconds_left <= 0:
            break
    known.offer_layout(layout)


def _move_farms(known: Knowledge) -> None:
    """A cut never overstates, so only a move that the cuts call a saving can be one."""
    facilities, layout = known.facilities, known.layout.copy()
    pools = pools_of(layout)
    used = np.array([facility for facility, _ in pools] + [LEFT_OUT])
    cuts = [
        facilities.link[facility] + priced.cut
        for (facility, _), priced in zip(pools, known.price(pools), strict=True)
    ]
    cost = np.array([*cuts, facilities.leave_out])
    farms = np.arange(len(layout))
    saving = cost[(used[:, None] == layout).argmax(axis=0), farms] - cost.min(axis=0)
    for farm in np.argsort(-saving)[: np.count_nonzero(saving > 1e-7 * known.cost)]:
        moved = layout.copy()
        moved[farm] = used[cost[:, farm].argmin()]
        changed = [int(layout[farm]), int(moved[farm])]
        if _cost_of(known, moved, changed) < _cost_of(known, layout, changed):
            layout = moved
        if known.seconds_left <= 0:
            break
    known.offer_layout(layout)


def _cost_of(known: Knowledge, layout: Ints, facilities: list[int]) -> float:
    pools: list[Pool] = [(used, (layout == used).astype(float)) for used in facilities if used != LEFT_OUT]
    left_out: Floats = known.facilities.leave_out[layout == LEFT_OUT]
    return float(known.pool_costs(pools).sum() + left_out.sum())
