"""Simulated annealing over trees and their equipment, without storage.

A move gives a few sites other parents. Only the places between them and their loads are worked out again,
and on the way each line may take the option that then suits it best.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled, in_place
from windcore.network.costing import COST, SOURCES, Costing, new_costing, pass_price_up, refresh, relink
from windcore.network.record import Record
from windcore.network.tables import Tables
from windcore.network.tree import Tree

NEIGHBOURS = 32
WORK_IN_A_STRIDE = 2_000_000  # moves × steps between two chances to stop


class Journal(NamedTuple):
    """What a move has changed, so that it can be taken back. `counts` holds the lengths of the two lists."""

    counts: Ints
    relinked: Ints
    old_parent: Ints
    touched: Ints
    depth: Ints
    option: Ints
    sums: Floats
    flows: Floats


def anneal(
    tree: Tree, record: Record, moves: int, heat: tuple[float, float], seed: int
) -> Iterator[tuple[float, Tree]]:
    """The best tree so far and its cost on the record, after each stride. `heat` falls from first to last."""
    tables = tree.tables
    sites, places = tables.weighted_km.shape
    costing = new_costing(tables, record, tree.parent, tree.option)
    order = np.argsort(tables.weighted_km, axis=1, kind="stable")
    near, nearest_loads = order[:, :NEIGHBOURS].copy(), order[order >= sites].reshape(sites, -1)[:, :8].copy()
    journal = Journal(
        counts=np.zeros(2, int),
        relinked=np.zeros(4 * places, int),
        old_parent=np.zeros(4 * places, int),
        touched=np.zeros(4 * places, int),
        depth=np.full(places + 1, -1),
        option=tree.option.copy(),
        sums=costing.sums.copy(),
        flows=costing.flows.copy(),
    )
    strides = max(moves * max(len(record), 64) // WORK_IN_A_STRIDE, 1)
    heats = np.geomspace(max(heat[0], 1e-12), max(heat[1], 1e-12), strides + 1)
    best = np.array([tree.parent, tree.option])
    costs = np.full(2, _start(tables, costing, journal))
    for stride in range(strides):
        first, last, dice = heats[stride], heats[stride + 1], seed * 100_003 + stride
        _run(tables, costing, journal, near, nearest_loads, moves // strides, first, last, dice, costs, best)
        yield float(costs[1]), Tree(tables, *best.copy())


@compiled
def _start(tables: Tables, costing: Costing, journal: Journal) -> float:
    journal.counts[1] = 0
    for site in range(len(costing.parent)):
        _touch(costing, journal, site)
    cost = _update(tables, costing, journal, False, False, -1)
    _finish(costing, journal, True)
    return cost


@compiled
def _run(
    tables: Tables,
    costing: Costing,
    journal: Journal,
    near: Ints,
    nearest_loads: Ints,
    moves: int,
    first_heat: float,
    last_heat: float,
    seed: int,
    costs: Floats,
    best: Ints,
) -> None:
    """`costs` holds the present cost and the least met, and `best` the parents and options of that least."""
    np.random.seed(seed)
    for move in range(moves):
        site, forced = np.random.randint(len(costing.parent)), -1
        if not costing.sums[site, SOURCES]:
            continue
        option = costing.option[site]
        if not tables.continuous and np.random.random() < 0.12:
            forced, costing.option[site] = site, _other_option(tables, option)
            sound = _touch(costing, journal, site)
        else:
            sound = _rearrange(tables, costing, journal, site, near, nearest_loads)
        change, mode = np.inf, np.random.random()
        if sound:
            change = _update(
                tables, costing, journal, mode < 0.8, mode < 0.35 and not tables.continuous, forced
            )
        heat = first_heat * (last_heat / first_heat) ** (move / moves)
        kept = change < -heat * np.log(1 - np.random.random())
        _finish(costing, journal, kept)
        if not kept:
            costing.option[site] = option
            continue
        costs[0] += change
        if costs[0] < costs[1] - 1e-9 * abs(costs[1]):
            costs[1] = costs[0]
            for each in range(len(costing.parent)):
                best[0, each], best[1, each] = costing.parent[each], costing.option[each]


@in_place
def _other_option(tables: Tables, option: int) -> int:
    """Mostly a circuit more or fewer, or a type nearby in the catalogue."""
    options = len(tables.level)
    reach = 1 if np.random.random() < 0.35 else max(options // 3, 1) if np.random.random() < 0.8 else options
    return (option + (1 + np.random.randint(reach)) * (2 * np.random.randint(2) - 1)) % options


@in_place
def _neighbour(near: Ints, site: int) -> int:
    return near[site, int(near.shape[1] * np.random.random() ** 3)]


@in_place
def _rearrange(
    tables: Tables, costing: Costing, journal: Journal, site: int, near: Ints, nearest_loads: Ints
) -> bool:
    """One move at random. False if it does nothing or makes a loop."""
    sites, out = tables.weighted_km.shape
    parent, kind, where = costing.parent, np.random.random(), np.random.random()
    end = _neighbour(nearest_loads if where < 0.1 else near, site)
    if where > 0.95:
        end = out if where > 0.98 and tables.may_leave[site] else np.random.randint(sites)
    old, exchanges = parent[site], 0.6 <= kind < 0.75 and end < sites and costing.sums[end, SOURCES] > 0
    if end == site or (end < out and tables.weighted_km[site, end] == np.inf and not exchanges):
        return False
    if end < sites and not costing.sums[end, SOURCES] and kind < 0.9:
        _open_junction(costing, journal, site, end, near)
    elif kind < 0.3:
        _link(costing, journal, site, end)
    elif kind < 0.6:  # Cut a line further down, and turn round the lines between.
        _link(costing, journal, site, end)
        while old < sites and old != end:
            further = parent[old]
            _link(costing, journal, old, site)
            site, old = old, further
            if np.random.random() < 0.35:
                break
    elif exchanges:
        _exchange(costing, journal, site, end, np.random.random() < 0.6)
    else:  # Take the site out of its place, and put it at or after another.
        if kind < 0.95:
            _hand_over(costing, journal, site, old, -1)
        if end < sites and np.random.random() < 0.5 and parent[end] != site:
            _link(costing, journal, site, parent[end])
            _link(costing, journal, end, site)
        else:
            _link(costing, journal, site, end)
    sound = journal.counts[0] > 0
    for at in range(journal.counts[0]):
        sound = sound and _touch(costing, journal, journal.relinked[at])
        sound = sound and _touch(costing, journal, journal.old_parent[at])
    return sound


@in_place
def _open_junction(costing: Costing, journal: Journal, site: int, junction: int, near: Ints) -> None:
    """Lead a site through an unused one, which may take the place of its parent or gather a neighbour."""
    sites, old, kind = len(costing.parent), costing.parent[site], np.random.random()
    other = _neighbour(near, junction)
    _link(costing, journal, site, junction)
    if kind < 0.4 and old < sites:
        _link(costing, journal, junction, costing.parent[old])
        if kind < 0.15:
            _hand_over(costing, journal, old, junction, -1)
        _link(costing, journal, old, junction)
    elif other < sites and kind < 0.85 and costing.sums[other, SOURCES]:
        _link(costing, journal, junction, costing.parent[other] if kind < 0.65 else old)
        _link(costing, journal, other, junction)
    else:
        _link(costing, journal, junction, other if kind < 0.93 else old)


@in_place
def _exchange(costing: Costing, journal: Journal, site: int, other: int, children_too: bool) -> None:
    """Two sites swap their parents, and perhaps their children."""
    first, second = costing.parent[site], costing.parent[other]
    if children_too:
        start = journal.counts[0]
        _hand_over(costing, journal, site, len(costing.first_child) - 1, other)
        held = journal.counts[0]
        _hand_over(costing, journal, other, site, site)
        for at in range(start, held):
            _link(costing, journal, journal.relinked[at], other)
    _link(costing, journal, site, other if second == site else second)
    _link(costing, journal, other, site if first == other else first)


@in_place
def _hand_over(costing: Costing, journal: Journal, site: int, heir: int, but: int) -> None:
    child = costing.first_child[site]
    while child >= 0:
        following = costing.next_child[child]
        if child != but and costing.sums[child, SOURCES]:
            _link(costing, journal, child, heir)
        child = following


@in_place
def _link(costing: Costing, journal: Journal, site: int, end: int) -> None:
    if costing.parent[site] != end:
        at = journal.counts[0]
        journal.relinked[at], journal.old_parent[at], journal.counts[0] = site, costing.parent[site], at + 1
        relink(costing, site, end)


@in_place
def _touch(costing: Costing, journal: Journal, place: int) -> bool:
    """List a place and those between it and its load, the deepest first. False if they form a loop."""
    sites, depth, touched = len(costing.parent), journal.depth, journal.touched
    steps, at = 0, place
    while at < sites and depth[at] < 0:
        steps, at = steps + 1, costing.parent[at]
        if steps > sites:
            return False
    deep = steps + max(depth[at], 0)
    while depth[place] < 0:
        depth[place], slot = deep, journal.counts[1]
        while slot and depth[touched[slot - 1]] < deep:
            touched[slot], slot = touched[slot - 1], slot - 1
        touched[slot], journal.counts[1] = place, journal.counts[1] + 1
        journal.sums[place, COST] = np.nan  # nothing saved yet
        place, deep = costing.parent[place] if place < sites else place, deep - 1
    return True


@in_place
def _update(
    tables: Tables, costing: Costing, journal: Journal, all_choose: bool, at_local_prices: bool, forced: int
) -> float:
    """Work out the touched places again, and return the change in cost.

    A line that chooses at local prices knows that what it curtails may be curtailed further down anyway.
    """
    sites, count, change = len(costing.parent), journal.counts[1], 0.0
    for at in range(count - 1, -1, -1):
        place = journal.touched[at]
        costing.chooses[place] = all_choose
        if at_local_prices and place < sites:
            pass_price_up(costing, place)
    for at in range(journal.counts[0]):
        costing.chooses[journal.relinked[at]] = True
    for at in range(count):
        place = journal.touched[at]
        _copy(journal.sums[place], costing.sums[place])
        prices = costing.value
        if place < sites:
            _copy(journal.flows[place], costing.flows[place])
            journal.option[place] = costing.option[place]
            costing.chooses[place] = (costing.chooses[place] or not costing.sums[place, SOURCES]) and (
                place != forced and (all_choose or journal.counts[0] > 0)
            )
            prices = costing.prices[costing.parent[place]] if at_local_prices else prices
        refresh(tables, costing, place, prices)
        if place >= sites:
            change += costing.sums[place, COST] - journal.sums[place, COST]
    return change


@in_place
def _finish(costing: Costing, journal: Journal, kept: bool) -> None:
    for at in range(journal.counts[1]):
        place = journal.touched[at]
        journal.depth[place] = -1
        if not kept and not np.isnan(journal.sums[place, COST]):
            _copy(costing.sums[place], journal.sums[place])
            if place < len(costing.parent):
                _copy(costing.flows[place], journal.flows[place])
                costing.option[place] = journal.option[place]
    for at in range(0 if kept else journal.counts[0], 0, -1):
        relink(costing, journal.relinked[at - 1], journal.old_parent[at - 1])
    journal.counts[0] = journal.counts[1] = 0


@in_place
def _copy(target: Floats, source: Floats) -> None:
    for at in range(len(target)):
        target[at] = source[at]
