"""A tree's cost without storage, kept up to date as its lines change: the inner loop of the annealing."""

from typing import NamedTuple

import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.compiled import in_place, vectorised
from windcore.network.record import Record
from windcore.network.tables import (
    LIMIT_MW,
    PER_PEAK_MW,
    PER_YEAR,
    THERMAL_MW,
    Tables,
    line_cost,
    line_limits,
)

# The columns of `Costing.sums`: totals over a place and all behind it, then its own line's limits.
COST, CAPACITY, WORTH, SOURCES, NEEDED, RATING, LOSS = range(7)
HALVINGS = 14


class Costing(NamedTuple):
    """A tree on a record. Children are linked lists. The last rows of `flows` are room to work in.

    `flows` is what each site's line delivers, and `prices` the worth of a MW at each place.
    """

    power: Floats
    value: Floats
    worth: Floats
    parent: Ints
    option: Ints
    first_child: Ints
    next_child: Ints
    sums: Floats
    flows: Floats
    prices: Floats
    chooses: Bools


def new_costing(tables: Tables, record: Record, parent: Ints, option: Ints) -> Costing:
    """With no figures yet: each place is to be refreshed after its children."""
    sites, places = tables.weighted_km.shape
    costing = Costing(
        power=record.power_mw.astype(np.float32, order="C"),
        value=record.value.astype(np.float32),
        worth=record.worth,
        parent=parent.copy(),
        option=option.copy(),
        first_child=np.full(places + 1, -1),
        next_child=np.full(sites, -1),
        sums=np.zeros((places + 1, 7)),
        flows=np.zeros((places + 2, len(record)), np.float32),
        prices=np.tile(record.value.astype(np.float32), (places + 1, 1)),
        chooses=np.ones(places + 1, dtype=bool),
    )
    for site, end in enumerate(parent):
        costing.next_child[site], costing.first_child[end] = costing.first_child[end], site
    return costing


@in_place
def relink(costing: Costing, site: int, end: int) -> None:
    first, following, old = costing.first_child, costing.next_child, costing.parent[site]
    if first[old] == site:
        first[old] = following[site]
    else:
        before = first[old]
        while following[before] != site:
            before = following[before]
        following[before] = following[site]
    costing.parent[site], following[site], first[end] = end, first[end], site


@in_place
def refresh(tables: Tables, costing: Costing, place: int, prices: Floats) -> None:
    """Work out a place from its children. If it `chooses`, its line gets the option cheapest at `prices`."""
    sites, out = tables.weighted_km.shape
    sums, inflow = costing.sums[place], costing.flows[-1]
    for column in range(len(sums)):
        sums[column] = 0.0
    for step in range(len(inflow)):
        inflow[step] = 0.0
    if place < sites and tables.source[place] >= 0:
        _add(inflow, costing.power[tables.source[place]])
        sums[CAPACITY], sums[WORTH] = tables.capacity_mw[place], costing.worth[tables.source[place]]
        sums[SOURCES], sums[NEEDED] = 1, not tables.may_leave[place]
    child, lowest = costing.first_child[place], 0
    while child >= 0:
        if costing.sums[child, SOURCES]:
            for column in range(RATING):
                sums[column] += costing.sums[child, column]
            _add(inflow, costing.flows[child])
            lowest = max(lowest, tables.level[costing.option[child]])
        child = costing.next_child[child]

    if place == out:
        sums[COST] = np.inf if sums[NEEDED] else sums[WORTH]
    elif sums[SOURCES] and place >= sites:
        terms = tables.loads[place - sites]
        peak = min(best_rating(inflow, costing.value, terms[PER_PEAK_MW]), terms[LIMIT_MW])
        sums[COST] += terms[PER_YEAR] + terms[PER_PEAK_MW] * peak + _lost(inflow, costing.value, peak, 0.0)
        sums[COST] += _transformers(tables, costing, place, len(tables.step_price) + place - sites)
        sums[RATING] = peak
    elif sums[SOURCES] and costing.parent[place] != out:
        if costing.chooses[place] and not tables.continuous:
            _choose(tables, costing, place, lowest, prices)
        _send(tables, costing, place, lowest)


@in_place
def pass_price_up(costing: Costing, site: int) -> None:
    """The worth of a MW at a site, from that at its parent and the flow that its line last had."""
    rating, loss = costing.sums[site, RATING], costing.sums[site, LOSS]
    full = np.float32((rating - loss * rating**2) * (1 - 1e-5) if rating else np.inf)
    above, flow, prices = costing.prices[costing.parent[site]], costing.flows[site], costing.prices[site]
    for step in range(len(prices)):
        prices[step] = above[step] * (1 - np.float32(2 * loss) * flow[step]) * (flow[step] < full)


@in_place
def _send(tables: Tables, costing: Costing, site: int, lowest: int) -> None:
    end, option = costing.parent[site], costing.option[site]
    sums, inflow = costing.sums[site], costing.flows[-1]
    rating, loss = line_limits(tables, site, end, option)
    if rating < 0 or tables.level[option] < lowest:
        sums[COST] = np.inf
        return
    if tables.continuous:
        per_mw, rating = tables.per_mw_km * tables.weighted_km[site, end], tables.kept_mw[site]
        rating = best_rating(inflow, costing.value, per_mw) if np.isnan(rating) else rating
        sums[COST] += per_mw * rating
    sums[COST] += line_cost(tables, site, end, option) + _lost(inflow, costing.value, rating, loss)
    sums[COST] += _transformers(tables, costing, site, tables.level[option])
    sums[RATING], sums[LOSS] = rating, loss
    deliver(costing.flows[site], inflow, rating, loss)


@in_place
def _choose(tables: Tables, costing: Costing, site: int, lowest: int, prices: Floats) -> None:
    sites, end, inflow = len(tables.source), costing.parent[site], costing.flows[-1]
    arrival = tables.level[costing.option[end]] if end < sites else len(tables.step_price) + end - sites
    peak, squares, best = _peak(inflow), _lost(inflow, prices, 1e30, 1.0), np.inf
    level, transformers = -1, 0.0
    for option in range(len(tables.level)):
        cost = line_cost(tables, site, end, option)
        if tables.level[option] < lowest or cost >= best:
            continue
        rating, loss = line_limits(tables, site, end, option)
        if rating < 0:
            continue
        if tables.level[option] != level:
            level = tables.level[option]
            transformers = _transformers(tables, costing, site, level)
        stepped_mw = min(costing.sums[site, CAPACITY], tables.options[option, THERMAL_MW])
        cost += transformers + tables.step_price[level, arrival] * stepped_mw
        if cost < best:
            cost += loss * squares if rating >= peak else _lost(inflow, prices, rating, loss)
        if cost < best:
            best, costing.option[site] = cost, option


@in_place
def _transformers(tables: Tables, costing: Costing, place: int, arrival: int) -> float:
    """What it costs to step the lines that arrive at a place to its voltage."""
    child, cost = costing.first_child[place], 0.0
    while child >= 0:
        option = costing.option[child]
        stepped_mw = min(costing.sums[child, CAPACITY], tables.options[option, THERMAL_MW])
        cost += tables.step_price[tables.level[option], arrival] * stepped_mw
        child = costing.next_child[child]
    return cost


@vectorised
def best_rating(inflow: Floats, value: Floats, per_mw: float) -> float:
    """The rating at which one more MW just earns its cost: a weighted quantile, by bisection."""
    low, high = np.float32(0), np.float32(_peak(inflow))
    for _ in range(HALVINGS if per_mw else 0):
        middle, earned = np.float32(0.5) * (low + high), np.float32(0)
        for step in range(len(inflow)):
            earned += value[step] if inflow[step] > middle else np.float32(0)
        low, high = (middle, high) if earned > per_mw else (low, middle)
    return float(high)


@vectorised
def _lost(inflow: Floats, value: Floats, rating: float, loss: float) -> float:
    most, k, lost = np.float32(rating), np.float32(loss), np.float32(0)
    for step in range(len(inflow)):
        sent = min(inflow[step], most)
        lost += value[step] * ((inflow[step] - sent) + k * sent * sent)
    return float(lost)


@vectorised
def deliver(flow: Floats, inflow: Floats, rating: float, loss: float) -> None:
    most, k = np.float32(rating), np.float32(loss)
    for step in range(len(inflow)):
        sent = min(inflow[step], most)
        flow[step] = sent - k * sent * sent


@vectorised
def _add(total: Floats, series: Floats) -> None:
    for step in range(len(total)):
        total[step] += series[step]


@vectorised
def _peak(series: Floats) -> float:
    """Floats of zero or more are in the order of their bits, and only a maximum of integers is vectorised."""
    bits, highest = series.view(np.int32), np.int32(0)
    for step in range(len(bits)):
        highest = max(highest, bits[step])
    return float(np.int32(highest).view(np.float32))
