"""Cutting planes on the master problem: on its linear relaxation, and at last with whole farms."""

import numpy as np

from windcore.arrays import Bools, Floats
from windcore.two_level.layout.ascent import tighten
from windcore.two_level.layout.charges import facility_margins, site_margins
from windcore.two_level.layout.facilities import LEFT_OUT, Pool, by_facility, pools_of
from windcore.two_level.layout.improve import layout_near, one_facility_a_site, polish
from windcore.two_level.layout.knowledge import Knowledge
from windcore.two_level.layout.master import Master

CUTS_CARRIED_OVER = 12


def cut_relaxation(known: Knowledge) -> None:
    """Solve the linear relaxation, adding the cuts and the links that it turns out to need."""
    unit = known.unit
    master = Master(known.facilities, unit)
    master.add_links(
        _links_of(known) | _promising(known, known.proof.charges, 0.05 * unit, 0.02 * unit), known.shares
    )
    _add_cuts(known, master, pools_of(known.layout))
    turn = 0
    while (value := master.model.solve_linear(known.seconds_left)) is not None:
        values, charges = master.model.values(), master.read_duals(known.shares)
        tighten(known, charges, skip=list(master.entries))
        known.offer_charges(charges, known.margins(charges))
        if known.done:
            return
        pools, opened = master.pools(values), master.opened(values)
        missing = _add_cuts(known, master, pools) @ opened[[facility for facility, _ in pools]]
        # The relaxation can prove no more than this, so stop once it is far from enough.
        settled = value + missing - known.bound <= max(0.5 * (known.target - known.bound), 1e-7 * known.cost)
        if settled or turn % 3 == 0:
            before = known.cost
            known.offer_layout(one_facility_a_site(known, master.nearest_layout(values)))
            layout_near(known, opened > 0.5)
            if known.cost < before:
                polish(known)
        added = master.add_links(_promising(known, charges, -1e-7 * unit, 0.0), known.shares)
        if known.done or settled or not (added or missing):
            return
        turn += 1


def cut_integers(known: Knowledge) -> None:
    """Solve with whole farms over the links that could still beat the target, until no layout can."""
    master = Master(known.facilities, known.unit)
    master.add_links(_possible(known) | _links_of(known), known.proof.shares)
    if not master.entries:
        known.offer_bound(known.target)
    for facility in master.entries:
        master.add_margin(facility, known.proof.charges, known.proof.margins[facility])
        for cut in known.cuts[facility][-CUTS_CARRIED_OVER:]:
            master.add_cut(facility, cut)
    _add_cuts(known, master, pools_of(known.layout))
    while not known.done:
        bound, layouts = master.solve_whole(known.seconds_left, known.target)
        known.offer_bound(bound)
        before, raised = known.cost, 0.0
        for layout in layouts[-5:]:
            known.offer_layout(layout)
            raised += _add_cuts(known, master, pools_of(layout)).sum()
        if known.cost < before:
            polish(known)
        elif not raised:  # only rounding in the prices is left
            return


def _add_cuts(known: Knowledge, master: Master, pools: list[Pool]) -> Floats:
    """Add the cut of each pool that the master undervalues. Returns by how much it did."""
    shortfalls = np.zeros(len(pools))
    for place, (pool, priced) in enumerate(zip(pools, known.price(pools), strict=True)):
        if (shortfall := master.shortfall(pool, priced.cut)) > 1e-9 * master.unit:
            master.add_cut(pool[0], priced.cut)
            shortfalls[place] = shortfall
    return shortfalls


def _links_of(known: Knowledge) -> Bools:
    links = np.zeros(known.shares.shape, bool)
    connected = np.flatnonzero(known.layout != LEFT_OUT)
    links[known.layout[connected], connected] = True
    return links


def _promising(known: Knowledge, charges: Floats, margin: float, excess: float) -> Bools:
    """The links that cost at most `excess` over the charge, at facilities within `margin` of opening."""
    chosen = known.margins(charges) < margin
    links = np.zeros(known.shares.shape, bool)
    links[chosen] = known.facilities.link[chosen] + known.shares[chosen] < charges + excess
    return links


def _possible(known: Knowledge) -> Bools:
    """The links that do not by themselves lift the Lagrangian bound to the target."""
    facilities, (bound, charges, margins, shares) = known.facilities, known.proof
    room = known.target - bound + by_facility(site_margins(margins))
    with_link = facility_margins(facilities.fixed, facilities.link, shares, charges)[:, None]
    with_link = with_link + np.maximum(facilities.link + shares - charges, 0)
    return np.maximum(with_link, margins[:, None]) <= room[:, None]
