"""The cheapest collectors, trunk and storage for one pool of farms, with the prices that prove it.

The method is a game between two oracles. A replay answers a set of sizes with hourly prices, and the
collectors answer prices with ratings and so an inflow. A small linear program mixes the answers so far: its
solution is a mix of prices at which trunk and storage at best break even, and its duals are the sizes to try
next. Its dimension does not grow with the pool, and no size needs an artificial upper limit.

Money is counted in the worth of one MW delivered all year, so that a line's cost per MW is its η.
"""

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled, vectorised
from windcore.two_level.hourly.prices import best_rating, hourly_prices, mean_loss
from windcore.two_level.hourly.simplex import maximise_first

MOST_REPLAYS = 250
MOST_INFLOWS = 60


@compiled
def size_pool(
    power: Floats,
    windiest: Ints,
    farms: Ints,
    weights: Floats,
    collector_cost: Floats,
    size_cost: Floats,
    efficiency: Floats,
    start: Floats,
    tolerance: float,
) -> tuple[float, Floats, Floats, Floats]:
    """The cost, the collector ratings, the three sizes and the prices, for `weights` of `farms`.

    `size_cost` prices trunk MW, storage MWh and converter MW: infinity forbids one, and zero makes it
    unlimited. `start` guesses the sizes for each MW of mean output. The cost is within `tolerance`, as a
    share of itself, of the bound that the prices give.
    """
    hours = power.shape[1]
    mixed: Floats = np.ones(hours)
    ratings = np.empty((MOST_INFLOWS, len(farms)))
    inflow, line_cost, bound = _collect(power, windiest, farms, weights, collector_cost, mixed, ratings[0])
    made = bound - line_cost + _mean_product(inflow, mixed)
    best_ratings, best_prices = ratings[0].copy(), mixed
    best_sizes: Floats = np.zeros(3)
    for size in range(3):
        if size_cost[size] == 0:
            best_sizes[size] = (1 + inflow.max()) * (hours if size == 1 else 1)
        elif size_cost[size] < np.inf:
            best_sizes[size] = start[size] * made
    if made <= 0:
        return 0.0, best_ratings, np.zeros(3), mixed

    # Price 0 is one in every hour. It bounds delivery by inflow alone, and so is always a valid mix.
    prices, inflows = [mixed], [inflow]
    line_costs = np.zeros(MOST_INFLOWS)
    slopes = np.zeros((MOST_REPLAYS, 3))
    paid = np.empty((MOST_REPLAYS, MOST_INFLOWS))
    line_costs[0], paid[0, 0] = line_cost, _mean_product(inflow, mixed)
    best_mix: Floats = np.zeros(MOST_INFLOWS)
    best_mix[0] = 1.0
    sizes, mix = best_sizes.copy(), best_mix.copy()
    best, reach, pricing_gap = np.inf, 0.15, 0.0

    while len(prices) < MOST_REPLAYS:
        row = len(prices)
        inflow = _blend(inflows, mix)
        answer, slope = hourly_prices(inflow, sizes, efficiency[0], efficiency[1])
        prices.append(answer)
        for column in range(len(inflows)):
            paid[row, column] = _mean_product(answer, inflows[column])
        cost = made - _mean_product(answer, inflow) + _mean_product(mix, line_costs) * MOST_INFLOWS
        for size in range(3):
            slopes[row, size] = slope[size]
            if size_cost[size] < np.inf:
                cost += (size_cost[size] - slope[size]) * sizes[size]
        reach = min(2 * reach, 4.0) if cost < best else max(0.7 * reach, 0.05)
        if cost < best:
            best, best_sizes, best_mix = cost, sizes, mix
        allowed = tolerance * best + 1e-13 * made
        if best - bound <= allowed:
            break

        value, blend, mix, sizes = _mix(paid, slopes, line_costs, row + 1, len(inflows), made, size_cost)
        if best - value <= max(pricing_gap, 0.5 * allowed) or row == MOST_REPLAYS - 1 or row == 6:
            mixed = _blend(prices, blend)
            column = min(len(inflows), MOST_INFLOWS - 1)
            inflow, line_cost, proven = _collect(
                power, windiest, farms, weights, collector_cost, mixed, ratings[column]
            )
            if proven > bound:
                bound, best_prices = proven, mixed
            if best - bound <= allowed or column == MOST_INFLOWS - 1:
                break
            pricing_gap = 0.5 * (value - proven)
            inflows.append(inflow)
            line_costs[column] = line_cost
            for earlier in range(row + 1):
                paid[earlier, column] = _mean_product(prices[earlier], inflow)
            value, blend, mix, sizes = _mix(paid, slopes, line_costs, row + 1, len(inflows), made, size_cost)
        _step_from_best(sizes, mix, best_sizes, best_mix, size_cost, made, reach)

    for farm in range(len(farms)):
        best_ratings[farm] = 0.0
        for column in range(len(inflows)):
            best_ratings[farm] += best_mix[column] * ratings[column, farm]
    return best, best_ratings, best_sizes, best_prices


@compiled
def _mix(
    paid: Floats, slopes: Floats, line_costs: Floats, rows: int, columns: int, made: float, size_cost: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The game on the answers so far: its value, the mix of prices, the mix of inflows and the sizes."""
    matrix = np.zeros((columns + 4, rows))
    limits = np.ones(columns + 4)
    scale = np.zeros(3)
    for size in range(3):
        if size_cost[size] < np.inf:
            scale[size] = 1 / size_cost[size] if size_cost[size] > 0 else 1e9
    for column in range(columns):
        matrix[column, 0] = 1.0
        limits[column] = max(line_costs[column] + made - paid[0, column], 0.0) / made
    for row in range(1, rows):
        for column in range(columns):
            matrix[column, row] = (paid[row, column] - paid[0, column]) / made
        for size in range(3):
            matrix[columns + size, row] = slopes[row, size] * scale[size]
        matrix[columns + 3, row] = 1.0
    blend, duals = maximise_first(matrix, limits)
    value = blend[0] * made

    # Whatever rounding did to the solution, shrink it towards price 0 until it is exactly a valid mix.
    blend[0] = 0.0
    excess = 1.0
    for limit in range(columns, columns + 4):
        excess = max(excess, _mean_product(matrix[limit], blend) * rows)
    total = 0.0
    for row in range(1, rows):
        blend[row] /= excess
        total += blend[row]
    blend[0] = max(1 - total, 0.0)
    mix, sizes = np.zeros(MOST_INFLOWS), np.zeros(3)
    total = 0.0
    for column in range(columns):
        total += duals[column]
    for column in range(columns):
        mix[column] = duals[column] / total
    for size in range(3):
        sizes[size] = duals[columns + size] * scale[size] * made
    return value, blend, mix, sizes


@compiled
def _step_from_best(
    sizes: Floats,
    mix: Floats,
    best_sizes: Floats,
    best_mix: Floats,
    size_cost: Floats,
    made: float,
    reach: float,
) -> None:
    """Pull a proposal back towards the best so far, which keeps the cuts near the answer."""
    step = 1.0
    for size in range(3):
        if size_cost[size] == 0:
            sizes[size] = best_sizes[size]
        near = reach * (best_sizes[size] + 0.1 * made) * (3.0 if size else 1.0)
        if abs(sizes[size] - best_sizes[size]) * step > near:
            step = near / abs(sizes[size] - best_sizes[size])
    for size in range(3):
        sizes[size] = best_sizes[size] + step * (sizes[size] - best_sizes[size])
    for column in range(len(mix)):
        mix[column] = best_mix[column] + step * (mix[column] - best_mix[column])


@compiled
def _collect(
    power: Floats,
    windiest: Ints,
    farms: Ints,
    weights: Floats,
    collector_cost: Floats,
    prices: Floats,
    ratings: Floats,
) -> tuple[Floats, float, float]:
    """Fill `ratings` with the best answer to `prices`. Returns their inflow, their cost and the bound."""
    inflow = np.zeros(power.shape[1])
    line_cost = lost = 0.0
    for place in range(len(farms)):
        farm, weight = farms[place], weights[place]
        rating = ratings[place] = best_rating(power[farm], windiest[farm], prices, collector_cost[farm])
        _add_capped(inflow, power[farm], weight, rating)
        line_cost += weight * collector_cost[farm] * rating
        lost += weight * mean_loss(power[farm], prices, rating)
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
