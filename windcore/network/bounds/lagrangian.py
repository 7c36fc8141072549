"""A bound on every tree by Lagrangian relaxation, raised with the volume algorithm of Barahona and Anbil.

Once paths need not be conserved, each site chooses its own line alone. Most iterations look only at a short
list of each site's lines. Every so often all lines are priced: that renews the lists, and only then is the
bound taken, so that it covers the lines left off them.
"""

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled, in_place
from windcore.network.bounds.charges import Charges, shortest_km
from windcore.network.bounds.pricing import BARRED, Pricing, carried, net_costs, price_line, state_of
from windcore.network.tables import PER_YEAR, Tables, line_cost

LISTED, ADDED = 16, 3  # the lines on a site's list, and how many a full pricing may put there
# The entries of `Relaxation.progress`.
VALUE, STEP, BLEND, FAILURES, CLOCK = range(5)


class Relaxation:
    """`bound` is the best proven, and `best` its multipliers. `target` is the cost of a known plan."""

    def __init__(self, tables: Tables, charges: Charges, target: float) -> None:
        sites, (tariffs, sources) = len(tables.source), charges.base.shape
        levels, with_source = len(tables.step_price), np.flatnonzero(tables.source >= 0)
        km = np.nan_to_num(shortest_km(tables), posinf=0)
        capacity = tables.capacity_mw[with_source]
        # At first, going on costs each source its tariff along the shortest way, and a share of the rest.
        onward = km[:, None, None] * charges.per_km[charges.zone] + charges.toll[:, 0].min(axis=0)
        rest = max(target - (onward[with_source, 0, np.arange(sources)] + charges.base[0]).sum(), 0)
        onward += 0.7 * rest * km[:, None, None] * capacity / max(capacity @ km[with_source], 1e-9)
        onward[with_source, :, np.arange(sources)] = BARRED
        self.centre = np.vstack(
            [onward.repeat(levels, axis=0), np.zeros((len(tables.loads), tariffs, sources))]
        )
        room = np.zeros((7 + tariffs, sources))
        self.pricing = Pricing(
            tables, charges, capacity, self.centre.copy(), room[0], room[1], room[7:], room[2:5], np.zeros(5)
        )
        self.lists = np.full((sites, LISTED, 4), -1)  # end, option, arrival, and when it was last the best
        self.least, self.best = np.zeros(sites), self.centre.copy()
        self.average = np.zeros_like(self.centre)
        self.progress = np.array([-np.inf, 0.1, 0.1, 0, 0])
        self.bound, self.target = -np.inf, target
        self._price_all()

    def improve(self, iterations: int) -> float:
        """Some iterations on the lists, and then a full pricing."""
        _ascend(self.pricing, self.lists, self.centre, self.average, self.progress, self.target, iterations)
        self._price_all()
        return self.bound

    def at_best(self) -> tuple[Pricing, Floats]:
        """The pricing with the best multipliers, and each site's least cost under them."""
        self.pricing.multipliers[:] = self.best
        least = np.zeros_like(self.least)
        _renew_lists(self.pricing, self.lists.copy(), least, 0)
        return self.pricing, least

    def _price_all(self) -> None:
        self.pricing.multipliers[:] = self.centre
        value = self.progress[VALUE] = _renew_lists(
            self.pricing, self.lists, self.least, int(self.progress[CLOCK])
        )
        if value > self.bound:
            self.bound, self.best = value, self.centre.copy()


@in_place
def _without_line(pricing: Pricing, site: int) -> float:
    """What a site costs if no line leaves it. From now on its own source must be carried."""
    for source in range(len(pricing.must)):
        pricing.must[source] = 0.0
    own = pricing.tables.source[site]
    if own < 0:
        return 0.0
    pricing.must[own] = BARRED
    return pricing.charges.leave[own]


@in_place
def _open_loads(pricing: Pricing, gradient: Floats) -> float:
    """A load with a fixed charge takes the sources that it likes, if they are worth that charge."""
    tables, value = pricing.tables, pricing.charges.constant
    for load in range(len(tables.loads)):
        state, cost = state_of(tables, len(tables.source) + load, 0), tables.loads[load, PER_YEAR]
        offers = pricing.multipliers[state]
        for source in range(offers.shape[1] if cost else 0):
            cost -= max(offers[_highest(offers, source), source], 0.0)
        value += min(cost, 0.0)
        for source in range(offers.shape[1] if len(gradient) else 0):
            tariff = _highest(offers, source)
            gradient[state, tariff, source] -= cost < 0 and offers[tariff, source] > 0
            for tariff in range(0 if tables.loads[load, PER_YEAR] else len(offers)):
                gradient[state, tariff, source] = 0.0
    return value


@in_place
def _highest(offers: Floats, source: int) -> int:
    best = 0
    for tariff in range(len(offers)):
        best = tariff if offers[tariff, source] > offers[best, source] else best
    return best


@compiled
def _renew_lists(pricing: Pricing, lists: Ints, least: Floats, clock: int) -> float:
    """Price every line, list each site's best few, and return the bound."""
    tables = pricing.tables
    (sites, places), levels = tables.weighted_km.shape, len(tables.step_price)
    costs, lines = np.empty(ADDED), np.empty((ADDED, 3), np.int64)
    for site in range(sites):
        least[site] = _without_line(pricing, site)
        known = least[site]
        for end, option, arrival, _ in lists[site]:
            if end >= 0:
                known = min(known, price_line(pricing, site, end, option, arrival, known))
        # Lines a little dearer than the best are listed too, since they may soon be the best.
        costs[:], lines[:] = known + 0.05 * abs(known), -1
        for end in range(places):
            for level in range(levels if tables.weighted_km[site, end] < np.inf else 0):
                first = level if end < sites else levels + end - sites
                for arrival in range(first, levels if end < sites else first + 1):
                    net_costs(pricing, site, end, level, arrival, 0.0, 0)
                    floor = carried(pricing, site, 0.0)[0]
                    for option in range(len(tables.level)):
                        if tables.level[option] != level:
                            continue
                        worst = costs.argmax()
                        if line_cost(tables, site, end, option) + floor < costs[worst]:
                            cost = price_line(pricing, site, end, option, arrival, costs[worst])
                            if cost < costs[worst]:
                                costs[worst] = cost
                                lines[worst, 0], lines[worst, 1], lines[worst, 2] = end, option, arrival
        least[site] = min(known, costs.min())
        for end, option, arrival in lines:
            slot = int(lists[site, :, 3].argmin())
            for at, (was_end, was_option, was_arrival, _) in enumerate(lists[site]):
                slot = at if (was_end, was_option, was_arrival) == (end, option, arrival) else slot
            if end >= 0:
                listed = lists[site, slot]
                listed[0], listed[1], listed[2], listed[3] = end, option, arrival, clock + 1
    return least.sum() + _open_loads(pricing, pricing.multipliers[:0])


@in_place
def _choose_lines(pricing: Pricing, lists: Ints, gradient: Floats, clock: int) -> float:
    """The relaxation's value on the lists. `gradient` gains how far each path is from being conserved."""
    tables, choice, value = pricing.tables, pricing.choice, 0.0
    for site in range(len(lists)):
        least, best = _without_line(pricing, site), -1
        first = second = weight = price = toll = 0.0
        for at in range(LISTED):
            line = lists[site, at]
            cost = price_line(pricing, site, line[0], line[1], line[2], least) if line[0] >= 0 else np.inf
            if cost < least:
                least, best = cost, at
                first, second, weight, price, toll = choice[0], choice[1], choice[2], choice[3], choice[4]
        value += least
        if best < 0:
            continue
        lists[site, best, 3] = clock
        for column in range(4):  # the best is tried first next time, which cuts the others short
            lists[site, 0, column], lists[site, best, column] = (
                lists[site, best, column],
                lists[site, 0, column],
            )
        end, level, arrival = lists[site, 0, 0], tables.level[lists[site, 0, 1]], lists[site, 0, 2]
        net_costs(pricing, site, end, level, arrival, price, int(toll))
        head, tail = gradient[state_of(tables, end, arrival)], gradient[state_of(tables, site, level)]
        _carry(pricing, site, first, weight, head, tail)
        if weight < 1:
            _carry(pricing, site, second, 1 - weight, head, tail)
    return value + _open_loads(pricing, gradient)


@in_place
def _carry(pricing: Pricing, site: int, tangent: float, weight: float, head: Floats, tail: Floats) -> None:
    loading = pricing.charges.loading[pricing.charges.zone[site]]
    for source in range(len(pricing.must)):
        least, best = pricing.must[source], -1
        for tariff in range(len(loading)):
            cost = pricing.net[tariff, source] + tangent * loading[tariff, source]
            if cost < least:
                least, best = cost, tariff
        if best >= 0:
            head[best, source] += weight
            tail[best, source] -= weight * (source != pricing.tables.source[site])


@compiled
def _ascend(
    pricing: Pricing,
    lists: Ints,
    centre: Floats,
    average: Floats,
    progress: Floats,
    target: float,
    count: int,
) -> None:
    """Step from the best multipliers along a running average of the subgradients."""
    gradient, trial = np.empty_like(centre), pricing.multipliers
    flat_gradient, flat_average = gradient.ravel(), average.ravel()
    for _ in range(count):
        progress[CLOCK] += 1
        size = _shared_direction(pricing.tables, average, gradient)
        length = progress[STEP] * max(target - progress[VALUE], 1e-3 * abs(target)) / max(size, 1e-9)
        _blend(trial.ravel(), centre.ravel(), 1.0, flat_gradient, length)
        flat_gradient[:] = 0.0
        value = _choose_lines(pricing, lists, gradient, int(progress[CLOCK]))
        agreement = np.dot(flat_gradient, flat_average)
        if value > progress[VALUE]:
            progress[VALUE], progress[FAILURES] = value, 0
            progress[STEP] = min(progress[STEP] * (1.1 if agreement > 0 else 1.0), 2.0)
            _blend(centre.ravel(), trial.ravel(), 1.0, flat_gradient, 0.0)
        else:
            progress[FAILURES] += 1
            if progress[FAILURES] >= 20:
                progress[STEP], progress[FAILURES] = max(0.66 * progress[STEP], 1e-4), 0
        old, new = np.dot(flat_average, flat_average), np.dot(flat_gradient, flat_gradient)
        ideal = (old - agreement) / max(old - 2 * agreement + new, 1e-12)
        blend = min(max(ideal, 0.1 * progress[BLEND]), progress[BLEND]) if old else 1.0
        _blend(flat_average, flat_average, 1 - blend, flat_gradient, blend)


@compiled
def _shared_direction(tables: Tables, average: Floats, direction: Floats) -> float:
    """The average, with each source's entries at one site moving partly together. Returns their product."""
    levels, (states, tariffs, sources) = len(tables.step_price), average.shape
    shared, state = np.empty(sources), 0
    while state < states:
        count = levels if state < len(tables.source) * levels else 1
        rows = average[state : state + count].reshape(count * tariffs, sources)
        steps = direction[state : state + count].reshape(count * tariffs, sources)
        shared[:] = 0.0
        for row in rows:
            _blend(shared, shared, 1.0, row, 1.0)
        for at in range(len(rows)):
            _blend(steps[at], rows[at], 1.0, shared, 1.0)
        state += count
    return np.dot(average.ravel(), direction.ravel())


@in_place
def _blend(result: Floats, first: Floats, first_weight: float, second: Floats, second_weight: float) -> None:
    for at in range(len(result)):
        result[at] = first_weight * first[at] + second_weight * second[at]
