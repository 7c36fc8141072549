"""A stronger bound by column generation: set partitioning over pools of whole farms.

The linear relaxation gains by splitting a farm between junctions, most of all where lines are cheap. A mix of
whole pools cannot. Each turn solves over the pools priced so far, with the multipliers kept in a box about
the best ones (box-step stabilisation), and asks each facility for its pool of least reduced cost.
"""

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled
from windcore.highs import INFINITY, GrowingModel
from windcore.two_level.layout.facilities import LEFT_OUT, Pool, by_site, site_of
from windcore.two_level.layout.lagrangian import best_blend
from windcore.two_level.layout.local_search import one_facility_a_site, polish
from windcore.two_level.layout.state import SearchState, WholePool

BOX = 0.01  # of a typical farm's cost
MOST_TURNS = 400
TURNS_A_LAYOUT = 8
MOST_NODES = 200_000


def generate_columns(state: SearchState) -> None:
    """Raise the bound until the mix of pools settles, and look for layouts among the pools on the way."""
    farms, leave_out = len(state.layout), state.facilities.leave_out
    model = _empty_model(state)
    every_farm = np.arange(farms)[:, None]
    above = model.add_columns(np.zeros(farms), every_farm, np.ones((farms, 1)))
    below = model.add_columns(np.zeros(farms), every_farm, -np.ones((farms, 1)))
    box, added = BOX * state.unit, 0
    for turn in range(1, MOST_TURNS):
        _add_pools(model, farms, state.whole_pools[added:])
        added = len(state.whole_pools)
        model.set_costs(above, np.minimum(state.proof.multipliers + box, leave_out))
        model.set_costs(below, box - state.proof.multipliers)
        if (value := model.solve_linear(state.seconds_left)) is None:
            return
        duals = model.duals() * model.unit
        multipliers = np.minimum(duals[:farms], leave_out)
        before = state.proof.bound
        bound = state.offer_multipliers(multipliers, _whole_margins(state, multipliers))
        settled = value - before <= max(0.02 * (state.target - state.bound), 1e-7 * state.cost)
        if not state.done and (settled or turn % TURNS_A_LAYOUT == 0):
            _best_layout(state, duals)
        if state.done or settled or (len(state.whole_pools) == added and bound <= before):
            return
        if bound - before > 0.5 * (value - before):
            box *= 1.5


def _whole_margins(state: SearchState, multipliers: Floats) -> Floats:
    """Each facility's reduced cost over whole pools. One that its cuts undervalued is searched again."""
    margins = state.margins(multipliers)
    opening = np.flatnonzero(margins < 0).tolist()
    for _ in range(3):
        pools: list[Pool] = []
        for facility in opening:
            margin, pool = _best_pool(state, facility, multipliers)
            margins[facility] = max(margins[facility], margin)
            pools += [(facility, pool)] if pool.any() else []
        if state.seconds_left <= 0:
            break
        predicted = np.array([multipliers @ pool + margins[facility] for facility, pool in pools])
        undervalued = np.flatnonzero(state.pool_costs(pools) - predicted > 1e-5 * state.unit)
        opening = [pools[place][0] for place in undervalued]
    return margins


def _best_pool(state: SearchState, facility: int, multipliers: Floats) -> tuple[float, Floats]:
    coefficients, net = state.cut_coefficients[facility], state.facilities.link[facility] - multipliers
    cuts = np.array([coefficients, *state.cuts[facility]])
    farms = np.flatnonzero(net + cuts.min(axis=0) < 0)
    for _ in range(3):
        gains = -net - coefficients
        change = cuts[(cuts @ (gains > 0)).argmax()] - coefficients
        coefficients += best_blend(gains, change) * change
    cuts[0] = coefficients
    farms = farms[np.argsort(-np.abs(net + coefficients)[farms])]
    fixed = state.facilities.fixed[facility]
    least, taken = cheapest_pool(np.ascontiguousarray((cuts[:, farms] + net[farms]).T), -fixed)
    pool = np.zeros(len(multipliers))
    pool[farms] = taken
    return fixed + least, pool


def _best_layout(state: SearchState, duals: Floats) -> None:
    """The best layout, as far as a short search finds it, from the pools nearest to being chosen."""
    farms, priced = len(state.layout), state.whole_pools
    reduced = [pool.cost - duals[pool.farms].sum() - duals[farms + site_of(pool.facility)] for pool in priced]
    pools = [priced[place] for place in np.argsort(reduced)[: 4 * farms + 100]]
    pools += [
        one for one in priced if np.array_equal(np.flatnonzero(state.layout == one.facility), one.farms)
    ]
    model = _empty_model(state)
    columns = _add_pools(model, farms, pools)
    model.add_slacks(state.facilities.leave_out)
    before = state.cost
    for values in model.solve_whole(columns, state.deadline, state.cost, most_nodes=50)[1][-1:]:
        layout = np.full(farms, LEFT_OUT)
        for place in np.flatnonzero(values[columns] > 0.5):
            layout[pools[place].farms] = pools[place].facility
        state.offer_layout(one_facility_a_site(state, layout))
    if state.cost < before:
        polish(state)


def _empty_model(state: SearchState) -> GrowingModel:
    """A row a farm, which is connected once, and a row a site, which is used once at most."""
    model = GrowingModel(state.unit)
    model.add_empty_rows(len(state.layout), 1, 1)
    model.add_empty_rows(len(by_site(state.facilities.fixed)), -INFINITY, 1)
    return model


def _add_pools(model: GrowingModel, farms: int, pools: list[WholePool]) -> Ints:
    columns = []
    for pool in pools:
        rows = np.append(pool.farms, farms + site_of(pool.facility))[None]
        columns.append(model.add_columns(np.array([pool.cost]), rows, np.ones(rows.shape))[0])
    return np.array(columns, int)


@compiled
def cheapest_pool(costs: Floats, cutoff: float) -> tuple[float, Floats]:
    """Minimise ``max(y @ costs)`` over y of zeros and ones, by depth-first search. `costs` is farms by cuts.

    Returns a bound on the minimum, at most `cutoff`, and the best y found below `cutoff`, or zeros. The
    search is quickest with the farms that the first cut is surest of first.
    """
    farms, cuts = costs.shape
    levels = np.zeros((farms + 1, cuts))  # each cut's least value, given the choices above that depth
    for farm in range(farms):
        for cut in range(cuts):
            levels[0, cut] += min(costs[farm, cut], 0.0)
    tried = np.zeros(farms + 1, np.int64)
    taken, best = np.zeros(farms), np.zeros(farms)
    depth = nodes = 0
    unexplored = np.inf
    while depth >= 0 and farms:
        if tried[depth] == 2:
            depth -= 1
            continue
        take = (costs[depth, 0] < 0) == (tried[depth] == 0)
        taken[depth], sign = (1.0, 1.0) if take else (0.0, -1.0)
        tried[depth] += 1
        nodes += 1
        bound = -np.inf
        for cut in range(cuts):
            levels[depth + 1, cut] = levels[depth, cut] + max(sign * costs[depth, cut], 0.0)
            bound = max(bound, levels[depth + 1, cut])
        if bound >= cutoff:
            continue
        if depth == farms - 1:
            cutoff = bound
            for farm in range(farms):
                best[farm] = taken[farm]
        elif nodes > MOST_NODES:
            unexplored = min(unexplored, bound)
        else:
            depth += 1
            tried[depth] = 0
    return min(cutoff, unexplored), best
