"""What one line costs in the Lagrangian relaxation, when it may carry whichever farms it likes.

Each source must reach a load along a path, under one tariff. The conservation of those paths is relaxed with
a multiplier for each *state*, tariff and source, which stands for the cost of going on from there. A state is
a site at a level, or a load. A line's *arrival* is the level of the site at which it ends, or its load.
"""

from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats
from windcore.compiled import in_place, vectorised
from windcore.network.bounds.charges import Charges
from windcore.network.tables import LIMIT_MW, THERMAL_MW, Tables, line_cost, line_limits

BARRED = 1e30
MOST_TANGENTS = 8


class Pricing(NamedTuple):
    """The relaxation's data, and room to work in.

    `capacity_mw` is by source. `must` and `may_not` are `BARRED` for the sources that the line must or may
    not carry, and otherwise zero. `choice` records the last line's best: two tangents, the weight of the
    first, the transformer's price a MW and the toll.
    """

    tables: Tables
    charges: Charges
    capacity_mw: Floats
    multipliers: Floats
    must: Floats
    may_not: Floats
    net: Floats
    work: Floats
    choice: Floats


@in_place
def state_of(tables: Tables, place: int, level: int) -> int:
    sites, levels = len(tables.source), len(tables.step_price)
    return place * levels + level if place < sites else sites * levels + place - sites


@in_place
def price_line(pricing: Pricing, start: int, end: int, option: int, arrival: int, cutoff: float) -> float:
    """The line's least cost. Once that is known to be `cutoff` or more, any such figure."""
    tables, charges, choice = pricing.tables, pricing.charges, pricing.choice
    rating, loss = line_limits(tables, start, end, option)
    if rating < 0:
        return np.inf
    load, level = end - len(tables.source), tables.level[option]
    fixed, step = line_cost(tables, start, end, option), tables.step_price[level, arrival]
    least = np.inf
    for at_line_rating in range(2 if step else 1):  # a transformer is sized for the farms, or for the line
        price = 0.0 if at_line_rating else step
        cost, most = fixed + (step - price) * min(tables.options[option, THERMAL_MW], BARRED), -np.inf
        first = second = weight = taken = 0.0
        for toll in range(charges.toll.shape[1] if load >= 0 else 1):
            rent = charges.toll_rent[load, toll] if load >= 0 else 0.0
            own = cost - (rent * min(rating, tables.loads[load, LIMIT_MW]) if rent else 0.0)
            net_costs(pricing, start, end, level, arrival, price, toll)
            value, low, high, share = _best_tangent(pricing, start, loss, min(cutoff, least) - own)
            if own + value > most:
                most, first, second, weight, taken = own + value, low, high, share, toll
            if most >= min(cutoff, least):
                break
        if most < least:
            least = most
            choice[0], choice[1], choice[2], choice[3], choice[4] = first, second, weight, price, taken
    return least


@in_place
def net_costs(
    pricing: Pricing, start: int, end: int, level: int, arrival: int, price: float, toll: int
) -> None:
    """Fill `net` with what each source would add to the line under each tariff, before losses."""
    tables, charges, net = pricing.tables, pricing.charges, pricing.net
    load, own, km = end - len(tables.source), tables.source[start], tables.weighted_km[start, end]
    head, tail = state_of(tables, end, arrival), state_of(tables, start, level)
    zone, multipliers, extra = charges.zone[start], pricing.multipliers, pricing.work[2]
    for source in range(len(extra)):
        extra[source] = price * pricing.capacity_mw[source] + pricing.may_not[source]
    if load >= 0 and toll >= 0:
        for source in range(len(extra)):
            extra[source] += charges.toll[load, toll, source]
    for tariff in range(len(net)):
        row, rate = net[tariff], charges.per_km[zone, tariff]
        onward, here = multipliers[head, tariff], multipliers[tail, tariff]
        for source in range(len(row)):
            row[source] = km * rate[source] + extra[source] + (onward[source] - here[source])
        if own >= 0:
            row[own] = km * rate[own] + extra[own] + onward[own] + charges.base[tariff, own]


@in_place
def carried(pricing: Pricing, start: int, tangent: float) -> tuple[float, float]:
    """What the sources that the line takes add to it at this tangent, and their loading."""
    loading, least, load = (
        pricing.charges.loading[pricing.charges.zone[start]],
        pricing.work[0],
        pricing.work[1],
    )
    for source in range(len(least)):
        least[source], load[source] = pricing.must[source], 0.0
    for tariff in range(len(loading)):
        net, loads = pricing.net[tariff], loading[tariff]
        for source in range(len(least)):
            cost = net[source] + tangent * loads[source]
            lower = cost < least[source]
            load[source] = loads[source] if lower else load[source]
            least[source] = cost if lower else least[source]
    return _sums(least, load)


@in_place
def _best_tangent(
    pricing: Pricing, start: int, loss: float, cutoff: float
) -> tuple[float, float, float, float]:
    """Maximise `carried` less the line's earnings s² / 4k, by cutting planes in s."""
    low, (best, low_load) = 0.0, carried(pricing, start, 0.0)
    if loss == 0 or low_load == 0 or best >= cutoff:
        return best, 0.0, 0.0, 1.0
    low_base, high, high_base, high_load, tangent = best, 0.0, np.inf, 0.0, 2 * loss * low_load
    for _ in range(MOST_TANGENTS):
        hoped = min(low_base + tangent * low_load, high_base + tangent * high_load)
        value, load = carried(pricing, start, tangent)
        best = max(best, value - tangent**2 / (4 * loss))
        if value >= hoped - 1e-7 * abs(hoped) or best >= cutoff:
            break
        if 2 * loss * load > tangent:
            low, low_base, low_load = tangent, value - tangent * load, load
        else:
            high, high_base, high_load = tangent, value - tangent * load, load
        if low_load <= high_load:
            break
        tangent = min(
            max((high_base - low_base) / (low_load - high_load), 2 * loss * high_load), 2 * loss * low_load
        )
    share = (tangent / (2 * loss) - high_load) / (low_load - high_load) if low_load > high_load else 1.0
    return best, low, high, min(max(share, 0.0), 1.0) if high_base < np.inf else 1.0


@vectorised
def _sums(first: Floats, second: Floats) -> tuple[float, float]:
    one = other = 0.0
    for at in range(len(first)):
        one += first[at]
        other += second[at]
    return one, other
