"""Prices that make the cost of ratings and of lost energy linear in which farm uses which line.

Give each node of a tree an hourly price, zero or more. By duality the tree then costs at least its fixed
costs, plus what each farm loses by selling at its own node's price, less what each line, load and store could
earn from the differences in price. The prices here depend on the tree, but only through each node's own path.
What a farm loses is then concave along its path, and is bounded below by the least of a few linear *tariffs*.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.network.bounds.storage import pooled_prices
from windcore.network.interior_point import WEAR
from windcore.network.operation import Operation
from windcore.network.record import Record
from windcore.network.tables import LIMIT_MW, PER_PEAK_MW, Tables
from windcore.network.tree import Tree
from windcore.problem import Storage

BLOCKS = 16  # hours are handed out in this many blocks along the longest path
BYSTANDER = 0.15  # the weight of a farm whose path does not pass where hours are being chosen
TRUNK_PRICES = ((0, 0), (1, 0.3), (1, 0.6), (0.25, 1), (0.5, 1), (0.75, 1), (1, 1))
"""How much of the price a full trunk takes, and in what share of the hours that are set aside for that."""


class Charges(NamedTuple):
    """What each source pays. A line is in the `zone` of its start.

    Attributes
    ----------
    base
        Tariffs by sources: paid once.
    per_km, loading
        Zones by tariffs by sources. A line with losses k·f² may choose any s of zero or more: each source
        then pays s × its loading, and the line earns s² / 4k.
    toll, toll_rent
        Loads by choices, and by sources. A trunk may take any choice: each source then pays its toll, and the
        trunk earns the rent on each MW of its rating.
    leave
        The cost of leaving each source out.
    constant
        Less what the loads earn.
    """

    zone: Ints
    base: Floats
    per_km: Floats
    loading: Floats
    toll: Floats
    toll_rent: Floats
    leave: Floats
    constant: float


def zones_of(tree: Tree, most: int) -> Ints:
    """The tree's trunks in at most `most` groups that lie far apart, by single linkage. By site."""
    tables, sites = tree.tables, len(tree.parent)
    zone = np.full(sites, -1)
    for site in tree.built[::-1]:
        zone[site] = site if tree.parent[site] >= sites else zone[tree.parent[site]]
    if not len(tree.built):
        return zone + 1
    km = np.minimum(tables.weighted_km[:, :sites], tables.weighted_km[:, :sites].T)
    zone = np.where(zone >= 0, zone, zone[tree.built[km[:, tree.built].argmin(axis=1)]])
    while len(np.unique(zone)) > most:
        apart = np.where(zone[:, None] != zone, np.minimum(km, 1e30), np.inf)
        first, second = np.unravel_index(apart.argmin(), apart.shape)
        zone[zone == zone[second]] = zone[first]
    return np.unique(zone, return_inverse=True)[1]


def continuous_charges(best: Operation, record: Record, zones: int) -> Charges:
    """Without storage. Each zone has hours of its own, and along a path the price falls to zero in one after
    another, as fast as the lines' cost a MW allows. The windiest hours fall first, nearest the load."""
    tree, tables = best.tree, best.tree.tables
    zone, load_price = zones_of(tree, zones), _load_prices(best, record)
    path_km = _path_km(tree, zone)
    left = record.value - load_price.max(axis=0)
    wanted = np.maximum(path_km.max(axis=0), 1e-9) * tables.per_mw_km / BLOCKS
    taken: list[list[Ints]] = [[] for _ in wanted]
    free = np.flatnonzero(left > 0)
    for block in range(3 * BLOCKS):
        for at, hours in enumerate(taken):
            passing = np.where(path_km[:, at] * tables.per_mw_km > block * wanted[at], 1, BYSTANDER)
            passing = np.where(path_km[:, at] > 0, passing, BYSTANDER / 3)
            free = free[np.argsort(-(passing @ record.power_mw)[free], kind="stable")]
            owed = (block + 1) * wanted[at] - sum(left[each].sum() for each in hours)
            size = np.searchsorted(left[free].cumsum(), owed) + (owed > 0)
            hours.append(free[:size])
            free = free[size:]
    curves = []
    for order in map(np.concatenate, taken):
        km = np.append(0, left[order].cumsum()) / max(tables.per_mw_km, 1e-200)
        curves.append(
            (km, np.pad((record.power_mw[:, order] * left[order]).cumsum(axis=1), ((0, 0), (1, 0))))
        )
    return _along_paths(tables, record, zone, path_km, curves, load_price)


def storage_charges(tree: Tree, record: Record, storage: Storage, check: Callable[[], None]) -> Charges:
    """Prices at which no store earns its cost: the dual prices of all farms pooled with one store, behind
    lines of a few lengths. Along a path the price goes from each of these to the next."""
    tables, zone = tree.tables, np.zeros(len(tree.parent), int)
    path_km, limit_mw = _path_km(tree, zone), tables.loads[:, LIMIT_MW].sum()
    typical_km = float(np.average(path_km[:, 0], weights=record.worth + 1e-9))
    lengths = [0, typical_km, 1.6 * max(typical_km, 0.8 * path_km.max())] if tables.per_mw_km else [0]
    prices = np.array(
        [pooled_prices(record, storage, tables.per_mw_km * km, limit_mw, check) for km in lengths]
    )
    if limit_mw == np.inf:  # the solver's rounding must not leave an unlimited load anything to earn
        prices[0] = np.maximum(prices[0], record.value)
    falls = np.maximum(-np.diff(prices, axis=0), 0).sum(axis=1)
    curve = (
        np.append(0, falls.cumsum()) / max(tables.per_mw_km, 1e-200),
        record.power_mw @ (prices[0] - prices).T,
    )
    charges = _along_paths(tables, record, zone, path_km, [curve], np.zeros((len(tables.loads), len(record))))
    rent = np.maximum(record.value - prices[0], 0).sum()
    return charges._replace(
        base=charges.base + record.power_mw @ (record.value - prices[0]),
        constant=-(limit_mw * rent if rent else 0.0) - WEAR * record.worth.sum(),
    )


def catalogue_charges(best: Operation, record: Record, zones: int) -> Charges:
    """In the hours in which the best plan's trunks or loads are full, only those have a price. In the rest,
    each line lowers the price by its marginal loss, taken to follow the output of its zone."""
    tree, power = best.tree, record.power_mw
    tables, sites, zone = tree.tables, len(tree.parent), zones_of(tree, zones)
    run, load_price = Operation(tree, record, best.rating_mw), _load_prices(best, record)
    fullness = np.zeros(len(record))
    for site in tree.built[tree.parent[tree.built] >= sites]:
        fullness = np.maximum(fullness, run.inflow_mw[site] / max(run.rating_mw[site], 1e-9))
    aside = (fullness > 0.97) | load_price.any(axis=0)
    value = np.where(aside, 0, record.value)

    profiles = np.array([power[zone[tables.source >= 0] == at].sum(axis=0) for at in range(zone.max() + 1)])
    profiles /= np.sqrt(np.maximum(profiles**2 @ value, 1e-300))[:, None]
    loading, worth = (profiles * value) @ power.T, power @ value
    # A farm that is charged x in all loses at least r·(1 - exp(-x / r)), since losses compound along its path
    # and by Minkowski's inequality.
    reach = (
        (loading**2 / np.maximum((profiles**2 * value) @ power.T, 1e-300)).min(axis=0) + 1e-9 * worth + 1e-300
    )
    slope = np.zeros((sites + len(tables.loads), len(worth)))
    for site in tree.built[::-1]:
        flow = (profiles[zone[site]] * value) @ run.inflow_mw[site]
        slope[site] = slope[tree.parent[site]] + 2 * tree.limits[1, site] * flow * loading[zone[site]]
    charged = slope[np.flatnonzero(tables.source >= 0), np.arange(len(worth))]
    knots = np.array([0 * reach, charged + 0.02 * reach, 2 * charged + 0.35 * reach])
    loses = reach * -np.expm1(-knots / reach)
    share = np.vstack([np.diff(loses, axis=0) / np.diff(knots, axis=0), 0 * reach])

    order = np.argsort(-np.where(aside, fullness, -1), kind="stable")[: aside.sum()]
    choices = np.zeros((len(TRUNK_PRICES) if len(order) else 1, len(record)))
    for row, (part, hours) in zip(choices, TRUNK_PRICES, strict=False):
        row[order[: int(np.ceil(hours * len(order)))]] = part
    left = record.value - load_price
    return Charges(
        zone=zone,
        base=loses - share * knots,
        per_km=np.zeros((len(profiles), *share.shape)),
        loading=loading[:, None] * share,
        toll=np.array(
            [(price + choices * rest) @ power.T for price, rest in zip(load_price, left, strict=True)]
        ),
        toll_rent=left @ choices.T,
        leave=_leave(tables, record),
        constant=-_load_rent(tables, load_price),
    )


def _leave(tables: Tables, record: Record) -> Floats:
    return np.where(tables.may_leave[tables.source >= 0], record.worth, np.inf)


def _load_prices(best: Operation, record: Record) -> Floats:
    """Loads by steps: what each takes of the price, for its limit and for its charge on the peak."""
    tree, loads = best.tree, best.tree.tables.loads
    run, total = Operation(tree, record, best.rating_mw), record.power_mw.sum(axis=0)
    prices = np.zeros((len(loads), len(record)))
    for price, terms, place in zip(prices, loads, count(len(tree.parent)), strict=False):
        inflow = run.inflow_mw.get(place, total)
        if terms[PER_PEAK_MW]:
            order = np.argsort(-inflow, kind="stable")
            before = record.value[order].cumsum() - record.value[order]
            price[order] = np.clip(terms[PER_PEAK_MW] * (1 - 1e-12) - before, 0, record.value[order])
        if place in run.inflow_mw:
            price[inflow > terms[LIMIT_MW]] = record.value[inflow > terms[LIMIT_MW]]
    return prices


def _load_rent(tables: Tables, load_price: Floats) -> float:
    above = load_price.sum(axis=1) - tables.loads[:, PER_PEAK_MW]
    return float(tables.loads[above > 0, LIMIT_MW] @ above[above > 0])


def _path_km(tree: Tree, zone: Ints) -> Floats:
    """Sources by zones: the weighted km of each one's path in this tree."""
    km = np.zeros((tree.tables.weighted_km.shape[1], zone.max() + 1))
    for site in tree.built[::-1]:
        km[site] = km[tree.parent[site]]
        km[site, zone[site]] += tree.tables.weighted_km[site, tree.parent[site]]
    return km[np.flatnonzero(tree.tables.source >= 0)]


def shortest_km(tables: Tables) -> Floats:
    """From each site to a load, through any others."""
    sites = len(tables.source)
    km = tables.weighted_km[:, sites:].min(axis=1)
    while ((through := (tables.weighted_km[:, :sites] + km).min(axis=1)) < km).any():
        km = np.minimum(km, through)
    return km


def _along_paths(
    tables: Tables,
    record: Record,
    zone: Ints,
    path_km: Floats,
    curves: list[tuple[Floats, Floats]],
    load_price: Floats,
) -> Charges:
    """Tariffs below each zone's curve of what every source loses against the km of its path in that zone.

    In its own zone a source has two chords and a flat end. In the others it pays by the km, or else once for
    the whole of the cheapest of them.
    """
    sources, zones = path_km.shape
    own, shortest = zone[tables.source >= 0], np.nan_to_num(shortest_km(tables)[tables.source >= 0], posinf=0)
    base, per_km = np.zeros((3, sources)), np.zeros((zones, 3, sources))
    elsewhere, whole = np.zeros((zones, 1, sources)), np.full(sources, np.inf)
    for at, (km, loses) in enumerate(curves):
        for source in range(sources):
            if own[source] != at:
                rate = (loses[source, 1:] / km[1:]).min() if len(km) > 1 else 0.0
                elsewhere[at, 0, source], whole[source] = rate, min(whole[source], loses[source, -1])
                continue
            first = shortest[source] * (zones == 1)
            second = max(1.03 * path_km[source, at], 1.1 * first) + 1e-6
            knots = [first, second, 1.5 * second + 0.2 * path_km[:, at].max(), np.inf]
            for tariff in range(3):
                low, high = knots[tariff : tariff + 2]
                points = np.concatenate([[low], km[(km > low) & (km < high)], [min(high, 2 * low + km[-1])]])
                values = np.interp(points, km, loses[source])
                rate = max(values[-1] - values[0], 0) / (high - low)
                base[tariff, source], per_km[at, tariff, source] = (values - rate * points).min(), rate
    if zones > 1:
        base, per_km = np.vstack([base, base + whole]), np.hstack([per_km + elsewhere, per_km])
    return Charges(
        zone=zone,
        base=base,
        per_km=per_km,
        loading=np.zeros_like(per_km),
        toll=(load_price @ record.power_mw.T)[:, None].copy(),
        toll_rent=np.zeros((len(load_price), 1)),
        leave=_leave(tables, record),
        constant=-_load_rent(tables, load_price),
    )
