"""Each place's few cheapest lines in the relaxation, and the relaxation's value on them."""

import numpy as np

from windcore.arrays import Floats
from windcore.compiled import compiled
from windcore.network.bounds.pricing import (
    COLUMNS,
    DROP,
    END,
    OPTION,
    RATING,
    TILT,
    TILT_BEND,
    Pricing,
    add_flows,
    cost_at,
    dearest,
    hard_cost,
    net_cost,
    write_offer,
)
from windcore.network.tables import Tables
from windcore.network.tree import Tree

SLOTS, ADDED = 32, 8  # the lines on a place's list, and how many one pricing may put there
FAINTEST = 10  # a line this many softnesses above the cheapest has no weight


class Shortlists:
    """Places by slots: each `offers` row, and when it last had weight. One whose `END` is -1 is empty.

    The first slots keep a tree's lines for good, since lists on which no tree stood would bound nothing.
    """

    def __init__(self, pricing: Pricing, tree: Tree) -> None:
        self.tables, self.pricing, (sites, places) = tree.tables, pricing, tree.tables.weighted_km.shape
        self.offers, self.used = np.full((places, SLOTS, COLUMNS), -1.0), np.full((places, SLOTS), -np.inf)
        self.now = 0.0
        lines = [(site, tree.parent[site], tree.option[site]) for site in tree.built]
        for start, end, option in lines + [
            (sites + load, places, 0) for load in np.flatnonzero(self.tables.load_has_terms)
        ]:
            write_offer(self.tables, pricing, start, end, option, self.offers[start, 0])

    def soft_value(self, multipliers: Floats, softness: float) -> tuple[float, Floats]:
        """The sum of the places' least listed costs, with each minimum rounded off, and its gradient."""
        self.now, gradient = self.now + 1, np.zeros_like(multipliers)
        value = _soft_value(self.pricing, self.offers, self.used, multipliers, softness, self.now, gradient)
        return value, gradient

    def renew(self, place: int, multipliers: Floats, softness: float) -> float:
        """Price every line from a place, list the best, and return its least cost, not rounded off."""
        listed, used = self.offers[place], self.used[place]
        least = _least_listed(self.pricing, listed, multipliers, softness, self.pricing.without_line[place])
        if place >= len(self.tables.source):
            return least
        offers, costs = self.cheaper(
            place, multipliers, softness, least + 2 * FAINTEST * softness, ADDED, listed
        )
        slots = 1 + np.argsort(used[1:], kind="stable")[: len(offers)]
        listed[slots], used[slots] = offers, self.now
        return float(costs.min(initial=least))

    def cheaper(
        self, site: int, multipliers: Floats, softness: float, cutoff: float, most: int, but: Floats
    ) -> tuple[Floats, Floats]:
        """The offers and costs of the `most` cheapest lines from a site that cost less than `cutoff`."""
        offers, costs = np.zeros((most, COLUMNS)), np.full(most, cutoff)
        known = np.zeros((self.tables.weighted_km.shape[1] + 1, len(self.tables.level)), dtype=bool)
        known[but[:, END].astype(int), but[:, OPTION].astype(int)] = True
        _cheapest(self.tables, self.pricing, multipliers, softness, site, known, offers, costs)
        return offers[costs < cutoff], costs[costs < cutoff]


@compiled
def _soft_value(
    pricing: Pricing,
    offers: Floats,
    used: Floats,
    multipliers: Floats,
    softness: float,
    now: float,
    gradient: Floats,
) -> float:
    costs, value = np.empty(SLOTS), 0.0
    for place in range(len(offers)):
        least, first = pricing.without_line[place], used[place].argmax()
        for turn in range(SLOTS):  # the last best goes first, which cuts the others short
            slot = (first + turn) % SLOTS
            offer, cutoff = offers[place, slot], least + FAINTEST * softness
            costs[slot] = (
                dearest(pricing, multipliers, offer, softness, cutoff) if offer[END] >= 0 else np.inf
            )
            least = min(least, costs[slot])
        total = np.exp((least - pricing.without_line[place]) / softness)
        for slot in range(SLOTS):
            above = (costs[slot] - least) / softness
            costs[slot] = np.exp(-above) if above < FAINTEST else 0.0
            total += costs[slot]
        value += least - softness * np.log(total)
        for slot in range(SLOTS):
            if costs[slot]:
                offer, used[place, slot] = offers[place, slot], now + costs[slot] / total
                cost_at(pricing, multipliers, offer, offer[DROP], offer[TILT], softness)
                add_flows(pricing, offer, costs[slot] / total, gradient)
    return value


@compiled
def _least_listed(
    pricing: Pricing, offers: Floats, multipliers: Floats, softness: float, least: float
) -> float:
    for slot in range(SLOTS):
        if offers[slot, END] >= 0:
            least = min(least, hard_cost(pricing, multipliers, offers[slot], softness, least))
    return least


@compiled
def _cheapest(
    tables: Tables,
    pricing: Pricing,
    multipliers: Floats,
    softness: float,
    site: int,
    known: Floats,
    found: Floats,
    costs: Floats,
) -> None:
    """Each line from a site that costs less than the highest of `costs` takes its place.

    What the sources take off at some drop and tilt is the same for every option. So each such point that has
    been tried puts a floor under all the lines to that end, and most need no try of their own.
    """
    offer, tried, worst = np.zeros(COLUMNS), np.zeros((len(tables.level), 3)), 0
    for end in range(tables.weighted_km.shape[1]):
        count = 0
        for option in range(len(tables.level)):
            if known[end, option] or not write_offer(tables, pricing, site, end, option, offer):
                continue
            floor = -np.inf
            for at in range(count):
                drop, tilt = tried[at, 0], tried[at, 1]
                is_open = (offer[RATING] > 0 or drop == 0) and (offer[TILT_BEND] > 0 or tilt == 0)
                cost = net_cost(offer, drop, tilt) + tried[at, 2]
                if is_open and cost > floor:
                    floor, offer[DROP], offer[TILT] = cost, drop, tilt
            if floor >= costs[worst]:
                continue
            cost = hard_cost(pricing, multipliers, offer, softness, costs[worst])
            tried[count, 0], tried[count, 1] = offer[DROP], offer[TILT]
            tried[count, 2], count = cost - net_cost(offer, offer[DROP], offer[TILT]), count + 1
            if cost < costs[worst]:
                costs[worst] = cost
                for column in range(COLUMNS):
                    found[worst, column] = offer[column]
                worst = int(costs.argmax())
