"""What a MWh at a junction is worth in each hour, and what that makes of a farm's collector.

An hour's dual price λ is the fraction of a unit at the junction that ends up delivered. Prices found for one
inflow and one set of sizes bound the delivery of every other: that is what makes them a cut.
"""

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled, vectorised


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
