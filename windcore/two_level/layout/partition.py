"""A stronger bound by column generation: choose among pools of whole farms.

The linear relaxation gains by splitting a farm between junctions, most of all where lines are cheap. A mix of
whole pools cannot. Each turn solves over the pools priced so far, with the charges kept in a box about the
best ones, and asks each facility for the pool that those charges favour.
"""

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.two_level.layout.charges import best_blend
from windcore.two_level.layout.facilities import LEFT_OUT, Pool
from windcore.two_level.layout.highs import INFINITY, GrowingModel
from windcore.two_level.layout.improve import one_facility_a_site, polish
from windcore.two_level.layout.knowledge import Knowledge, WholePool
from windcore.two_level.layout.whole_pool import cheapest_pool

BOX = 0.01  # of a typical farm's cost
MOST_TURNS = 400
TURNS_A_LAYOUT = 8


def partition_pools(known: Knowledge) -> None:
    """Raise the bound until the mix of pools settles, and look for layouts among the pools on the way."""
    farms, leave_out = len(known.layout), known.facilities.leave_out
    model = _empty_model(known)
    every_farm = np.arange(farms)[:, None]
    above = model.add_columns(np.zeros(farms), every_farm, np.ones((farms, 1)))
    below = model.add_columns(np.zeros(farms), every_farm, -np.ones((farms, 1)))
    box, added = BOX * known.unit, 0
    for turn in range(1, MOST_TURNS):
        _add_pools(model, farms, known.whole_pools[added:])
        added = len(known.whole_pools)
        model.set_costs(above, np.minimum(known.proof.charges + box, leave_out))
        model.set_costs(below, box - known.proof.charges)
        if (value := model.solve_linear(known.seconds_left)) is None:
            return
        duals = model.duals() * model.unit
        charges = np.minimum(duals[:farms], leave_out)
        before = known.proof.bound
        bound = known.offer_charges(charges, _whole_margins(known, charges))
        settled = value - before <= max(0.02 * (known.target - known.bound), 1e-7 * known.cost)
        if not known.done and (settled or turn % TURNS_A_LAYOUT == 0):
            _best_layout(known, duals)
        if known.done or settled or (len(known.whole_pools) == added and bound <= before):
            return
        if bound - before > 0.5 * (value - before):
            box *= 1.5


def _whole_margins(known: Knowledge, charges: Floats) -> Floats:
    """Each facility's margin over whole pools. A pool dearer than its cuts said leads to another look."""
    margins = known.margins(charges)
    tempted = np.flatnonzero(margins < 0).tolist()
    for _ in range(3):
        pools: list[Pool] = []
        for facility in tempted:
            margin, pool = _best_pool(known, facility, charges)
            margins[facility] = max(margins[facility], margin)
            pools += [(facility, pool)] if pool.any() else []
        if known.seconds_left <= 0:
            break
        excess = known.pool_costs(pools) - [charges @ pool + margins[facility] for facility, pool in pools]
        tempted = [
            facility for (facility, _), more in zip(pools, excess, strict=True) if more > 1e-5 * known.unit
        ]
    return margins


def _best_pool(known: Knowledge, facility: int, charges: Floats) -> tuple[float, Floats]:
    shares, net = known.shares[facility], known.facilities.link[facility] - charges
    cuts = np.array([shares, *known.cuts[facility]])
    farms = np.flatnonzero(net + cuts.min(axis=0) < 0)
    for _ in range(3):
        gains = -net - shares
        change = cuts[(cuts @ (gains > 0)).argmax()] - shares
        shares += best_blend(gains, change) * change
    cuts[0] = shares
    farms = farms[np.argsort(-np.abs(net + shares)[farms])]
    fixed = known.facilities.fixed[facility]
    least, taken = cheapest_pool(np.ascontiguousarray((cuts[:, farms] + net[farms]).T), -fixed)
    pool = np.zeros(len(charges))
    pool[farms] = taken
    return fixed + least, pool


def _best_layout(known: Knowledge, duals: Floats) -> None:
    """The best layout, as far as a short search finds it, from the pools nearest to being chosen."""
    farms = len(known.layout)
    reduced = np.array(
        [
            pool.cost - duals[pool.farms].sum() - duals[farms + pool.facility // 2]
            for pool in known.whole_pools
        ]
    )
    pools = [known.whole_pools[place] for place in np.argsort(reduced)[: 4 * farms + 100]]
    pools += [
        pool
        for pool in known.whole_pools
        if np.array_equal(np.flatnonzero(known.layout == pool.facility), pool.farms)
    ]
    model = _empty_model(known)
    columns = _add_pools(model, farms, pools)
    model.add_slacks(known.facilities.leave_out)
    before = known.cost
    for values in model.solve_whole(columns, known.seconds_left, known.cost, most_nodes=50)[1][-1:]:
        layout = np.full(farms, LEFT_OUT)
        for place in np.flatnonzero(values[columns] > 0.5):
            layout[pools[place].farms] = pools[place].facility
        known.offer_layout(one_facility_a_site(known, layout))
    if known.cost < before:
        polish(known)


def _empty_model(known: Knowledge) -> GrowingModel:
    """A row a farm, which is connected once, and a row a site, which is used once at most."""
    model = GrowingModel(known.unit)
    model.add_empty_rows(len(known.layout), 1, 1)
    model.add_empty_rows(len(known.facilities.fixed) // 2, -INFINITY, 1)
    return model


def _add_pools(model: GrowingModel, farms: int, pools: list[WholePool]) -> Ints:
    columns = []
    for pool in pools:
        rows = np.append(pool.farms, farms + pool.facility // 2)[None]
        columns.append(model.add_columns(np.array([pool.cost]), rows, np.ones(rows.shape))[0])
    return np.array(columns, int)
