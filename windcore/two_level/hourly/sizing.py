"""The cheapest collectors, trunk and storage for one pool of farms, with the prices that prove it.

The method is cutting planes on hourly dual prices, with column generation for the collectors. Replaying a set
of sizes gives hourly prices, which are a cut. Rating each collector at given prices gives an inflow, which is
a column. A small master program mixes those so far: its solution is a mix of prices at which trunk and
storage at best break even, and its duals are the sizes to try next, within a trust region. Its dimension does
not grow with the pool, and no size needs an artificial upper limit.

An hour's dual price λ is the fraction of a unit at the junction that ends up delivered. Prices found for one
inflow and one set of sizes bound the delivery of every other: that is what makes them a cut.

Money is counted in the worth of one MW delivered all year, so that a line's cost per MW is its η.
"""

from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled, vectorised
from windcore.two_level.hourly.simplex import maximise_first

SIZES = 3  # trunk MW, storage MWh and converter MW
TRUNK, ENERGY = 0, 1
MOST_REPLAYS = 250
MOST_INFLOWS = 60
FIRST_RERATING = 6  # the replay after which collectors are rated again, however wide the gap
ROUNDING = 1e-13  # as a fraction of the mean output
FREE_SIZE_SCALE = 1e9  # stands for one over a cost of zero
# The trust region's radius is a fraction of a size plus RADIUS_FLOOR of the mean output.
FIRST_RADIUS, LEAST_RADIUS, MOST_RADIUS, RADIUS_FLOOR = 0.15, 0.05, 4.0, 0.1
WIDEN, NARROW, STORAGE_LEEWAY = 2.0, 0.7, 3.0  # factors on it: after a better cost, a worse, and for storage


class PoolInput(NamedTuple):
    """`weights` of `farms`. In `size_cost`, infinity forbids one of the sizes and zero makes it unlimited."""

    power: Floats
    windiest: Ints
    farms: Ints
    weights: Floats
    collector_cost: Floats
    size_cost: Floats
    efficiency: Floats


class _Master(NamedTuple):
    """A row a replay, and a column an inflow. `paid` is each inflow's mean worth at each row's prices."""

    made: float
    prices: list[Floats]
    slopes: Floats
    inflows: list[Floats]
    line_costs: Floats
    paid: Floats


@compiled
def size_pool(pool: PoolInput, guess: Floats, tolerance: float) -> tuple[float, Floats, Floats, Floats]:
    """The cost, the collector ratings, the three sizes and the prices. `guess` is sizes a MW of mean output.

    The cost is within `tolerance`, as a fraction of itself, of the bound that the prices give.
    """
    best_prices: Floats = np.ones(pool.power.shape[1])  # they bound delivery by inflow, so are always valid
    ratings = np.empty((MOST_INFLOWS, len(pool.farms)))
    inflow, line_cost, bound = _rate_collectors(pool, best_prices, ratings[0])
    made = bound - line_cost + _mean_product(inflow, best_prices)
    if made <= 0:
        return 0.0, ratings[0].copy(), np.zeros(SIZES), best_prices
    slopes, paid = np.zeros((MOST_REPLAYS, SIZES)), np.empty((MOST_REPLAYS, MOST_INFLOWS))
    master = _Master(made, [best_prices], slopes, [inflow], np.zeros(MOST_INFLOWS), paid)
    _price_last_inflow(master, line_cost)
    best_sizes, best_mix = _first_trial(pool.size_cost, guess, inflow, made)
    sizes, mix = best_sizes.copy(), best_mix.copy()
    best, radius, pricing_gap = np.inf, FIRST_RADIUS, 0.0

    for replays in range(1, MOST_REPLAYS):
        cost = _add_cut(master, pool, sizes, mix)
        radius = min(WIDEN * radius, MOST_RADIUS) if cost < best else max(NARROW * radius, LEAST_RADIUS)
        if cost < best:
            best, best_sizes, best_mix = cost, sizes, mix
        allowed = tolerance * best + ROUNDING * made
        if best - bound <= allowed:
            break
        value, price_mix, mix, sizes = _solve_master(master, pool.size_cost)
        if best - value <= max(pricing_gap, allowed / 2) or replays in (FIRST_RERATING, MOST_REPLAYS - 1):
            prices, column = _blend(master.prices, price_mix), len(master.inflows)
            inflow, line_cost, proven = _rate_collectors(pool, prices, ratings[column])
            if proven > bound:
                bound, best_prices = proven, prices
            if best - bound <= allowed or column == MOST_INFLOWS - 1:
                break
            pricing_gap = (value - proven) / 2
            master.inflows.append(inflow)
            _price_last_inflow(master, line_cost)
            value, price_mix, mix, sizes = _solve_master(master, pool.size_cost)
        _keep_in_trust_region(sizes, mix, best_sizes, best_mix, pool.size_cost, made, radius)

    best_ratings = np.zeros(len(pool.farms))
    for farm, column in np.ndindex(len(pool.farms), len(master.inflows)):
        best_ratings[farm] += best_mix[column] * ratings[column, farm]
    return best, best_ratings, best_sizes, best_prices


@compiled
def _first_trial(size_cost: Floats, guess: Floats, inflow: Floats, made: float) -> tuple[Floats, Floats]:
    """The guessed sizes, with any that is free too large ever to bind, and the first inflow alone."""
    sizes, mix = np.zeros(SIZES), np.zeros(MOST_INFLOWS)
    mix[0] = 1.0
    for size in range(SIZES):
        if size_cost[size] == 0:
            # With inflow.max(), each run would import SciPy's linear algebra to load this code.
            sizes[size] = (1 + max(inflow)) * (len(inflow) if size == ENERGY else 1)
        elif size_cost[size] < np.inf:
            sizes[size] = guess[size] * made
    return sizes, mix


@compiled
def _add_cut(master: _Master, pool: PoolInput, sizes: Floats, mix: Floats) -> float:
    """Replay these sizes on this mix of inflows, and keep the prices as a row. Returns their cost."""
    row, inflow = len(master.prices), _blend(master.inflows, mix)
    prices, slopes = hourly_prices(inflow, sizes, pool.efficiency[0], pool.efficiency[1])
    master.prices.append(prices)
    for column in range(len(master.inflows)):
        master.paid[row, column] = _mean_product(prices, master.inflows[column])
    cost = master.made - _mean_product(prices, inflow) + _mean_product(mix, master.line_costs) * MOST_INFLOWS
    for size in range(SIZES):
        master.slopes[row, size] = slopes[size]
        if pool.size_cost[size] < np.inf:
            cost += (pool.size_cost[size] - slopes[size]) * sizes[size]
    return cost


@compiled
def _price_last_inflow(master: _Master, line_cost: float) -> None:
    column = len(master.inflows) - 1
    master.line_costs[column] = line_cost
    for row in range(len(master.prices)):
        master.paid[row, column] = _mean_product(master.prices[row], master.inflows[column])


@compiled
def _solve_master(master: _Master, size_cost: Floats) -> tuple[float, Floats, Floats, Floats]:
    """The master program's value, its mix of prices, and its duals: the mix of inflows and the sizes."""
    made, prices, slopes, inflows, line_costs, paid = master
    rows, columns = len(prices), len(inflows)
    matrix = np.zeros((columns + SIZES + 1, rows))
    limits = np.ones(columns + SIZES + 1)
    scale = np.zeros(SIZES)
    for size in range(SIZES):
        if size_cost[size] < np.inf:
            scale[size] = 1 / size_cost[size] if size_cost[size] > 0 else FREE_SIZE_SCALE
    for column in range(columns):
        matrix[column, 0] = 1.0
        limits[column] = max(line_costs[column] + made - paid[0, column], 0.0) / made
    for row in range(1, rows):
        for column in range(columns):
            matrix[column, row] = (paid[row, column] - paid[0, column]) / made
        for size in range(SIZES):
            matrix[columns + size, row] = slopes[row, size] * scale[size]
        matrix[columns + SIZES, row] = 1.0
    price_mix, duals = maximise_first(matrix, limits)
    value = price_mix[0] * made

    # Whatever rounding did, shrink the solution towards the first prices until it is exactly a valid mix.
    price_mix[0] = 0.0
    excess = 1.0
    for limit in range(columns, columns + SIZES + 1):
        excess = max(excess, _mean_product(matrix[limit], price_mix) * rows)
    total = 0.0
    for row in range(1, rows):
        price_mix[row] /= excess
        total += price_mix[row]
    price_mix[0] = max(1 - total, 0.0)
    mix, sizes = np.zeros(MOST_INFLOWS), np.zeros(SIZES)
    total = 0.0
    for column in range(columns):
        total += duals[column]
    for column in range(columns):
        mix[column] = duals[column] / total
    for size in range(SIZES):
        sizes[size] = duals[columns + size] * scale[size] * made
    return value, price_mix, mix, sizes


@compiled
def _keep_in_trust_region(
    sizes: Floats,
    mix: Floats,
    best_sizes: Floats,
    best_mix: Floats,
    size_cost: Floats,
    made: float,
    radius: float,
) -> None:
    """Pull a proposal back towards the best so far, which keeps the cuts near the answer."""
    step = 1.0
    for size in range(SIZES):
        if size_cost[size] == 0:
            sizes[size] = best_sizes[size]
        near = radius * (best_sizes[size] + RADIUS_FLOOR * made) * (1.0 if size == TRUNK else STORAGE_LEEWAY)
        if abs(sizes[size] - best_sizes[size]) * step > near:
            step = near / abs(sizes[size] - best_sizes[size])
    for size in range(SIZES):
        sizes[size] = best_sizes[size] + step * (sizes[size] - best_sizes[size])
    for column in range(len(mix)):
        mix[column] = best_mix[column] + step * (mix[column] - best_mix[column])


@compiled
def _rate_collectors(pool: PoolInput, prices: Floats, ratings: Floats) -> tuple[Floats, float, float]:
    """Fill `ratings` with the best at `prices`. Returns their inflow, their cost and the bound."""
    inflow = np.zeros(pool.power.shape[1])
    line_cost = lost = 0.0
    for place, farm in enumerate(pool.farms):
        power, weight, cost = pool.power[farm], pool.weights[place], pool.collector_cost[farm]
        rating = ratings[place] = best_rating(power, pool.windiest[farm], prices, cost)
        _add_capped(inflow, power, weight, rating)
        line_cost += weight * cost * rating
        lost += weight * mean_loss(power, prices, rating)
    return inflow, line_cost, line_cost + lost


@compiled
def _blend(series: list[Floats], weights: Floats) -> Floats:
    total = np.zeros(len(series[0]))
    for place in range(len(series)):
        if weights[place] > 0:
            _add_capped(total, series[place], weights[place], 1e300)
    return total


@vectorised
def _add_capped(total: Floats, series: Floats, weight: float, cap: float) -> None:
    for hour in range(len(total)):
        total[hour] += weight * min(series[hour], cap)


@vectorised
def _mean_product(first: Floats, second: Floats) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total / len(first)


@compiled
def hourly_prices(
    inflow: Floats, sizes: Floats, charge_efficiency: float, discharge_efficiency: float
) -> tuple[Floats, Floats]:
    """Prices, and the slopes of mean delivery in `sizes`: trunk MW, storage MWh and converter MW.

    For any inflow and sizes, mean delivery is at most ``mean(prices * inflow) + slopes @ sizes``. For those
    given it is exactly that. Both are the dual solution of the dispatch, so the bound holds by construction.
    """
    trunk, energy, power = sizes[0], sizes[1], sizes[2]
    hours = len(inflow)
    prices = np.empty(hours)
    slopes = np.zeros(3)
    stored_worth = _stored_worth(inflow, trunk, energy, power, charge_efficiency, discharge_efficiency)
    drawn = 1 / discharge_efficiency
    congestion = rises = converter = 0.0
    for hour in range(hours):
        surplus = inflow[hour] - trunk
        worth = stored_worth[hour]
        through_storage = worth * (charge_efficiency if surplus > 0 else drawn)
        without_storage = 0.0 if surplus > 0 else 1.0
        price = through_storage if abs(surplus) < power else without_storage
        prices[hour] = price
        congestion += 1 - price
        converter += abs(through_storage - price)
        rises += max(worth - stored_worth[hour - 1], 0.0)
    slopes[0], slopes[1], slopes[2] = congestion / hours, rises / hours, converter / hours
    return prices, slopes


@compiled
def _stored_worth(
    inflow: Floats, trunk: float, energy: float, power: float, charge: float, discharge: float
) -> Floats:
    """What a stored MWh delivers: nothing if storage next overflows, and β if it next runs dry."""
    hours = len(inflow)
    worth = np.zeros(hours)
    if power == 0 and energy == 0:
        return worth
    change = np.empty(hours)
    drift = 0.0
    for hour in range(hours):
        flow = min(max(inflow[hour] - trunk, -power), power)
        change[hour] = flow * (charge if flow > 0 else 1 / discharge)
        drift += change[hour]
    # One lap from the bound that the level drifts towards ends on the level at which the cycle closes.
    level = energy if drift > 0 else 0.0
    for hour in range(hours):
        level = min(max(level + change[hour], 0.0), energy)
    for hour in range(hours):
        change[hour] += level
        level = min(max(change[hour], 0.0), energy)
    ahead = 0.0 if drift > 0 else discharge
    for hour in range(hours):
        if change[hour] < 0 or change[hour] > energy:
            ahead = discharge if change[hour] < 0 else 0.0
            break
    for hour in range(hours - 1, -1, -1):
        ahead = discharge if change[hour] < 0 else ahead
        ahead = 0.0 if change[hour] > energy else ahead
        worth[hour] = ahead
    return worth


@compiled
def best_rating(power: Floats, windiest: Ints, prices: Floats, cost: float) -> float:
    """The collector rating at which one more MW just earns `cost`: a quantile weighted by the prices."""
    wanted = cost * len(power)
    earned = 0.0
    for hour in windiest:
        earned += prices[hour]
        if earned >= wanted:
            return power[hour]
    return 0.0


@vectorised
def mean_loss(power: Floats, prices: Floats, rating: float) -> float:
    """The mean MW that a farm makes and is not paid for."""
    lost = 0.0
    for hour in range(len(power)):
        lost += power[hour] - prices[hour] * min(power[hour], rating)
    return lost / len(power)


@compiled
def cut_coefficients(power: Floats, windiest: Ints, prices: Floats, collector_cost: Floats) -> Floats:
    """The least that each farm can add to a junction's cost at these prices. Zero where it has no route."""
    coefficients = np.zeros(len(power))
    for farm in range(len(power)):
        cost = collector_cost[farm]
        if cost < 1:
            rating = best_rating(power[farm], windiest[farm], prices, cost)
            coefficients[farm] = cost * rating + mean_loss(power[farm], prices, rating)
    return coefficients
