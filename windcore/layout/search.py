"""The cutting-plane search: a first layout, farm charges, the linear relaxation, then integers."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.layout.charges import best_blend, facility_margins, proven_bound, raise_charges
from windcore.layout.facilities import LEFT_OUT, Facilities, pools_of
from windcore.layout.improve import layout_near, one_facility_a_site, polish
from windcore.layout.knowledge import Knowledge
from windcore.layout.master import Master

SMALL_PAIRS = 2_500
CLOSEST_GAP = 1e-8


class Found(NamedTuple):
    """The best layout, its cost, a bound on every layout, and whether time ran out first."""

    layout: Ints
    cost: float
    bound: float
    timed_out: bool


def search(
    facilities: Facilities, gap: float, time_limit_s: float, progress: Callable[[float], None]
) -> Found:
    """Prove a layout within `gap` of the best. However short the time, there is a layout and a bound."""
    known = first_layout(facilities, progress)
    known.deadline = time.monotonic() + time_limit_s
    finer = finest_gap(gap, facilities.link.size // 2)
    for stage, known.gap in (
        (_find_charges, finer),
        (_cut_relaxation, finer),
        (_cut_integers, max(gap, finer)),
    ):
        if not known.done:
            stage(known)
    timed_out = known.bound < known.target and known.seconds_left <= 0
    return Found(known.layout, known.cost, known.bound, timed_out)


def finest_gap(gap: float, pairs: int) -> float:
    """A small study is taken closer than was asked, as far as that is quick. Nothing is taken past rounding."""
    return max(gap / 20 if pairs <= SMALL_PAIRS else gap, CLOSEST_GAP)


def first_layout(facilities: Facilities, progress: Callable[[float], None]) -> Knowledge:
    """A layout and a bound from the floor cuts alone."""
    known = Knowledge(facilities, progress)
    cost = facilities.link + facilities.floor
    known.offer_charges(np.minimum(cost.min(axis=0), facilities.leave_out))
    layout_near(known, np.zeros(len(facilities.fixed), bool))
    return known


def _find_charges(known: Knowledge) -> None:
    """Raise the charges, and improve the cuts of the facilities that they would open, in turn."""
    facilities = known.facilities
    charges = _layout_charges(known)
    last = -np.inf
    for turn in range(12):
        _tighten(known, charges, 0.1)
        charges, opened = raise_charges(
            facilities.fixed, facilities.link, known.shares, facilities.leave_out, charges, known.cost, 300
        )
        bound = known.offer_charges(charges)
        if not known.done:
            layout_near(known, opened > 0.5)
        if known.done or bound - last < 0.1 * (known.cost - bound):
            break
        last = bound
    polish(known)


def _layout_charges(known: Knowledge) -> Floats:
    """What each farm costs in the best layout, with an equal part of its facility's fixed cost."""
    facilities, pools = known.facilities, pools_of(known.layout)
    charges = facilities.leave_out.copy()
    for (facility, pool), priced in zip(pools, known.price(pools), strict=True):
        own = facilities.link[facility] + priced.cut + facilities.fixed[facility] / pool.sum()
        charges[pool > 0] = own[pool > 0]
    return np.minimum(charges, facilities.leave_out)


def _tighten(known: Knowledge, charges: Floats, nearly: float, skip: Bools | None = None) -> None:
    """Price the pool that each tempted facility would take, and blend that cut into its shares.

    A facility is tempted if its farms would pay all but the share `nearly` of its fixed cost.
    """
    facilities = known.facilities
    for _ in range(2):
        margins = known.margins(charges)
        tempted = margins < nearly * np.where(np.isfinite(margins), facilities.fixed, 0)
        chosen = np.flatnonzero(tempted if skip is None else tempted & ~skip)
        for batch in np.array_split(chosen, len(chosen) // 32 + 1):
            if known.seconds_left <= 0:
                return
            gains = charges - facilities.link[batch] - known.shares[batch]
            pools = [
                (int(facility), (gain > 0).astype(float)) for facility, gain in zip(batch, gains, strict=True)
            ]
            for facility, gain, priced in zip(batch, gains, known.price(pools), strict=True):
                change = priced.cut - known.shares[facility]
                known.shares[facility] += best_blend(gain, change) * change


def _cut_relaxation(known: Knowledge) -> None:
    """Solve the linear relaxation, adding the cuts and the links that it turns out to need."""
    facilities = known.facilities
    unit = _typical_cost(known)
    master = Master(facilities, unit)
    master.add_links(_links_of(known), known.shares)
    master.add_links(_promising(known, known.charges, 0.05 * unit, 0.02 * unit), known.shares)
    for pool, priced in zip(pools_of(known.layout), known.price(pools_of(known.layout)), strict=True):
        master.add_cut(pool[0], priced.cut)
    turn = 0
    while (value := master.solve_relaxation(known.seconds_left)) is not None:
        turn += 1
        charges = master.read_duals(known.shares)
        in_master = master.has_link.any(axis=1)
        _tighten(known, charges, 0.0, skip=in_master)
        known.offer_charges(charges)
        if known.done:
            return
        pools, opened = master.pools(), master.opened()
        missing = 0.0
        for pool, priced in zip(pools, known.price(pools), strict=True):
            shortfall = priced.cut @ pool[1] - master.modelled_cost(pool)
            if shortfall > 1e-7 * unit:
                master.add_cut(pool[0], priced.cut)
                missing += shortfall * opened[pool[0]]
        settled = value + missing - known.bound <= max(0.05 * (known.target - known.bound), 1e-7 * known.cost)
        if settled or turn % 3 == 1:
            before = known.cost
            known.offer_layout(one_facility_a_site(known, master.nearest_layout(master.values)))
            layout_near(known, opened > 0.5)
            if known.cost < before:
                polish(known)
        added = master.add_links(_promising(known, charges, -1e-7 * unit, 0.0, in_master), known.shares)
        if known.done or settled or not (added or missing):
            return


def _cut_integers(known: Knowledge) -> None:
    """Solve with whole farms over the links that could still beat the target, until no layout can."""
    facilities, unit = known.facilities, _typical_cost(known)
    master = Master(facilities, unit)
    if not master.add_links(_possible(known), known.proof):
        known.offer_bound(known.target)
        return
    for facility, entry in master.entries.items():
        for cut in known.cuts[facility][-8:]:
            master.add_cut(facility, cut)
    while not known.done:
        bound, layouts = master.solve_integer(known.seconds_left, known.target, 0.0)
        known.offer_bound(bound)
        before, added = known.cost, 0
        for layout in layouts[-5:]:
            known.offer_layout(layout)
            pools = pools_of(layout)
            for pool, priced in zip(pools, known.price(pools), strict=True):
                if priced.cut @ pool[1] - master.modelled_cost(pool) > 1e-9 * unit:
                    master.add_cut(pool[0], priced.cut)
                    added += 1
        if known.cost < before:
            polish(known)
        if not added and known.cost == before:
            return


def _typical_cost(known: Knowledge) -> float:
    return abs(known.cost) / len(known.layout) or 1.0


def _links_of(known: Knowledge) -> Bools:
    links = np.zeros(known.shares.shape, bool)
    connected = np.flatnonzero(known.layout != LEFT_OUT)
    links[known.layout[connected], connected] = True
    return links


def _promising(
    known: Knowledge, charges: Floats, margin: float, excess: float, also: Bools | None = None
) -> Bools:
    """The links that cost at most `excess` over the charge, at facilities within `margin` of opening."""
    chosen = known.margins(charges) < margin
    links = np.zeros(known.shares.shape, bool)
    links[chosen] = known.facilities.link[chosen] + known.shares[chosen] < charges + excess
    return links


def _possible(known: Knowledge) -> Bools:
    """The links that do not by themselves lift the Lagrangian bound to the target."""
    facilities = known.facilities
    margins = facility_margins(facilities.fixed, facilities.link, known.proof, known.charges)
    room = known.target - proven_bound(known.charges, margins)
    opening = margins - np.repeat(np.minimum(margins.reshape(-1, 2).min(axis=1), 0), 2)
    return opening[:, None] + np.maximum(facilities.link + known.proof - known.charges, 0) <= room
