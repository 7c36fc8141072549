"""Good layouts from rough ones, by local search. Cuts propose each move, and exact pricing decides on it."""

import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.compiled import compiled
from windcore.two_level.layout.facilities import LEFT_OUT, Pool, facility_at, pools_of, site_of, twin_of
from windcore.two_level.layout.state import SearchState


def layout_near(state: SearchState, opened: Bools) -> None:
    """Search from a set of open facilities, learning the true cost of each layout that the cuts suggest."""
    facilities = state.facilities
    cost = facilities.link + state.cut_coefficients
    alone = (cost + facilities.fixed[:, None]).min(axis=0)
    # A farm that must be connected gets a finite cost of leaving out, above that of its own facility.
    leave_out = np.where(np.isfinite(facilities.leave_out), facilities.leave_out, 2 * np.abs(alone) + 1)
    previous: Ints = np.empty(0, int)
    for _ in range(4):
        layout = one_facility_a_site(state, interchange(facilities.fixed, cost, leave_out, opened))
        if np.array_equal(layout, previous):
            break
        state.offer_layout(layout)
        if state.done:
            break
        pools = pools_of(layout)
        opened = np.zeros_like(opened)
        for (facility, _), farm_costs in zip(pools, state.farm_costs(pools), strict=True):
            cost[facility], opened[facility] = farm_costs, True
        previous = layout


def one_facility_a_site(state: SearchState, layout: Ints) -> Ints:
    """Pool the farms of each site, with storage only where that is cheaper."""
    pools = pools_of(np.where(layout == LEFT_OUT, LEFT_OUT, facility_at(site_of(layout), False)))
    twins = [(twin_of(facility), pool) for facility, pool in pools]
    options = pools + [twin for twin in twins if np.isfinite(state.facilities.fixed[twin[0]])]
    costs = dict(zip([facility for facility, _ in options], state.pool_costs(options), strict=True))
    merged = layout.copy()
    for facility, pool in pools:
        cheaper = costs.get(twin_of(facility), np.inf) < costs[facility]
        merged[pool > 0] = twin_of(facility) if cheaper else facility
    return merged


def polish(state: SearchState) -> None:
    """Move single farms, and whole pools to other sites, while that makes the best layout cheaper."""
    while not state.done:
        before = state.cost
        _move_pools(state)
        _move_farms(state)
        if state.cost >= before * (1 - 1e-7):
            return


def _move_pools(state: SearchState) -> None:
    facilities, layout = state.facilities, state.layout.copy()
    pools = pools_of(layout)
    for (facility, pool), cost in zip(pools, state.pool_costs(pools), strict=True):
        farms = np.flatnonzero(pool)
        least = facilities.fixed + (facilities.link[:, farms] + state.cut_coefficients[:, farms]).sum(axis=1)
        taken = np.unique(layout[(layout != LEFT_OUT) & (layout != facility)])
        least[taken] = least[twin_of(taken)] = least[facility] = np.inf
        others = [int(other) for other in np.argsort(least)[:4] if least[other] < cost]
        costs = state.pool_costs([(other, pool) for other in others])
        if others and costs.min() < cost:
            layout[farms] = others[costs.argmin()]
        if state.seconds_left <= 0:
            break
    state.offer_layout(layout)


def _move_farms(state: SearchState) -> None:
    """A cut never overstates, so only a move that the cuts call a saving can be one."""
    facilities, layout = state.facilities, state.layout.copy()
    pools = pools_of(layout)
    used = np.array([facility for facility, _ in pools] + [LEFT_OUT])
    cost = np.array([*state.farm_costs(pools), facilities.leave_out])
    farms = np.arange(len(layout))
    saving = cost[(used[:, None] == layout).argmax(axis=0), farms] - cost.min(axis=0)
    for farm in np.argsort(-saving)[: np.count_nonzero(saving > 1e-7 * state.cost)]:
        moved = layout.copy()
        moved[farm] = used[cost[:, farm].argmin()]
        changed = [int(layout[farm]), int(moved[farm])]
        if _cost_of(state, moved, changed) < _cost_of(state, layout, changed):
            layout = moved
        if state.seconds_left <= 0:
            break
    state.offer_layout(layout)


def _cost_of(state: SearchState, layout: Ints, facilities: list[int]) -> float:
    pools: list[Pool] = [(used, (layout == used).astype(float)) for used in facilities if used != LEFT_OUT]
    left_out: Floats = state.facilities.leave_out[layout == LEFT_OUT]
    return float(state.pool_costs(pools).sum() + left_out.sum())


@compiled
def interchange(fixed: Floats, cost: Floats, leave_out: Floats, start: Bools) -> Ints:
    """From `start`, open a facility, close one or swap two while that pays. `leave_out` is finite."""
    count, farms = cost.shape
    opened = start.copy()
    layout = np.empty(farms, np.int64)
    first, second = np.empty(farms), np.empty(farms)
    closing = np.zeros(count)
    used = _assign(cost, leave_out, opened, layout, first, second)
    candidate = unchanged = 0
    while unchanged < count:
        candidate = (candidate + 1) % count
        unchanged += 1
        if fixed[candidate] == np.inf:
            continue
        # For an open candidate the gain is zero, which leaves the move of closing one.
        gain = 0.0 if opened[candidate] else -fixed[candidate]
        for facility in used:
            closing[facility] = fixed[facility]
        for farm in range(farms):
            here = np.inf if opened[candidate] else cost[candidate, farm]
            if here < first[farm]:
                gain += first[farm] - here
            elif layout[farm] >= 0:
                closing[layout[farm]] -= min(here, second[farm]) - first[farm]
        closed, saved = -1, 0.0
        for facility in used:
            if closing[facility] > saved:
                closed, saved = facility, closing[facility]
        if gain + saved > 1e-9 * (abs(gain) + saved) + 1e-6:
            opened[candidate] = True
            if closed >= 0:
                opened[closed] = False
            used = _assign(cost, leave_out, opened, layout, first, second)
            unchanged = 0
    return layout


@compiled
def _assign(
    cost: Floats, leave_out: Floats, opened: Bools, layout: Ints, first: Floats, second: Floats
) -> list[int]:
    """Fill in each farm's best open facility and its two lowest costs. Returns the open facilities."""
    used = [facility for facility in range(len(opened)) if opened[facility]]
    for farm in range(len(layout)):
        layout[farm], first[farm], second[farm] = -1, leave_out[farm], leave_out[farm]
    for facility in used:
        for farm in range(len(layout)):
            here = cost[facility, farm]
            if here < first[farm]:
                layout[farm], second[farm], first[farm] = facility, first[farm], here
            elif here < second[farm]:
                second[farm] = here
    return used
