"""Prices that make the cost of ratings and of lost energy linear in which farm uses which line.

Give each node of a tree an hourly price, zero or more. By duality the tree then costs at least its fixed
costs, plus what each farm loses by selling at its own node's price, less what each line, load and store could
earn from the differences in price. Here a line lowers the price in two ways:

- It *drops* the price to zero in some hours, for its rating. Each zone has hours of its own, and along a path
  they are dropped in order, the windiest first. A drop is measured by the worth of a MW in its hours.
- It *tilts* the price in all hours, for its losses, in proportion to the output of its zone.

What a farm loses is then about concave in the drops and tilts along its path, and is bounded below by the
least of a few linear *tariffs*. They are made to be exact where the best plan stands.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.network.bounds.storage import most_rent, pooled_prices
from windcore.network.operation import Operation, places_of, rating_terms
from windcore.network.record import Record
from windcore.network.tables import LIMIT_MW, PER_PEAK_MW, Tables
from windcore.network.tree import Tree
from windcore.problem import Storage

BLOCKS = 8  # hours are handed out in this many blocks along the longest path, and as many beyond it
Curve = tuple[Floats, Floats]
"""Rising drops from zero, and what each source has lost at each."""


class Charges(NamedTuple):
    """What each source pays under each tariff. A line is in the `zone` of its start, a load in its own.

    Attributes
    ----------
    base
        Tariffs by sources: paid once.
    per_drop, per_tilt
        Zones by tariffs by sources: paid to each line. A drop is at most `most_drop`, and a tilt at most 1.
    tilt_value
        By zone. From a tilt s, a line with losses k·f² earns at most s² / 4k times this.
    leave
        The cost of leaving each source out.
    constant
        Added to the bound.
    bands, band, kept_share
        Under each tariff, a MW at any node keeps at least `kept_share`, tariffs by sources, of its worth in
        the steps that are marked in the row `band` of `bands`. Only a catalogue has these.
    """

    zone: Ints
    base: Floats
    per_drop: Floats
    per_tilt: Floats
    most_drop: float
    tilt_value: Floats
    leave: Floats
    constant: float = 0.0
    bands: Floats = np.zeros((1, 0))
    band: Ints = np.zeros(0, int)
    kept_share: Floats = np.zeros((0, 0))


def continuous_charges(best: Operation, zones: int) -> Charges:
    """Without storage, on the record of `best`. Each of at most so many zones drops hours of its own."""
    record, tables, zone = best.record, best.tree.tables, zones_of(best.tree, zones)
    own, zones = zone[tables.source_sites], zone.max() + 1
    drops = _along_paths(best.tree, zone, _drops(best))
    most = min(record.value.sum() / zones, 3 * drops.sum(axis=1).max() + 0.01 * record.value.sum())
    curves = [_curve(record, hours, record.power_mw) for hours in _dealt_hours(record, drops, most, 0.02)]
    base, per_drop, flat = _chords(curves, own, _drop_knots(tables, drops[range(len(own)), own], zones, most))
    return _with_flat_tariff(tables, record, zone, base, per_drop, 0 * per_drop, flat, most, np.zeros(zones))


def catalogue_charges(best: Operation, zones: int) -> Charges:
    """Without storage, on the record of `best`. All lines drop the same hours, and each zone has its tilt.

    Behind a full line losses cost nothing, so the hours that the best plan drops are not tilted. Any other
    hour that is both tilted and dropped has less left to lose: that product is bounded as McCormick would.
    """
    record, tables, zone = best.record, best.tree.tables, zones_of(best.tree, zones)
    drops, most = _along_paths(best.tree, 0 * zone, _drops(best)), record.value.sum()
    (hours,), own = _dealt_hours(record, drops, most, 0.15), np.zeros(len(drops), int)
    usual = 0.85 * np.quantile(drops[:, 0], 0.5, weights=record.worth + 1e-9, method="inverted_cdf")
    tilted = np.ones(len(record))
    tilted[hours[record.value[hours].cumsum() <= usual]] = 0
    knots = _drop_knots(tables, np.full(len(drops), usual), 1, most)
    loading, tilt_value, charged, lost = _tilts(best, zone, tilted)

    steepest = 1 / np.maximum(loading.min(axis=0), 1e-100)
    left = np.exp(-charged[1] * steepest)
    discounted = record.power_mw * np.where(tilted, left[:, None], 1)
    base, (per_drop,), _ = _chords([_curve(record, hours, discounted)], own, knots)
    drop, worth = _curve(record, hours, record.power_mw * tilted)
    overlap = np.array([np.interp(each[1:], drop, loses) for each, loses in zip(knots.T, worth, strict=True)])
    low, high = np.diff(lost, axis=0) / np.diff(charged, axis=0)
    share = np.vstack(
        [np.tile(low, (len(base), 1)), np.maximum(high - overlap.T * left * steepest, 0), 0 * low]
    )
    # Beyond the last knot of tilts, only the hours that are not tilted have more to lose.
    aside, (per_aside,), _ = _chords([_curve(record, hours, record.power_mw * (1 - tilted))], own, knots[:2])
    base = np.vstack([np.vstack([base, base]) + lost[1] - share[:-1] * charged[1], aside + lost[2]])
    flat = np.minimum(record.worth, base[-1] + per_aside[0] * knots[1])
    per_drop = np.tile(np.vstack([per_drop, per_drop, per_aside]), (len(loading), 1, 1))
    charges = _with_flat_tariff(
        tables, record, zone, base, per_drop, loading[:, None] * share, flat, most, tilt_value
    )
    dropped_at = np.zeros(len(record))
    dropped_at[hours] = record.value[hours].cumsum() - record.value[hours]
    kept = np.exp(-charged[1:] * steepest).repeat(3, axis=0) * np.array([1, 1, 0, 1, 1, 0])[:, None]
    return charges._replace(
        bands=1.0 * (dropped_at >= knots[1:3, :1]),
        band=np.array([0, 1, 1, 0, 1, 1, 1, 1]),
        kept_share=np.pad(kept, ((0, 2), (0, 0))),
    )


def charges_with_storage(tree: Tree, record: Record, storage: Storage, check: Callable[[], None]) -> Charges:
    """For continuous lines. No store earns its cost at the dual prices of all farms pooled with one store,
    behind lines of a few lengths. Along a path the price goes from each of these to the next."""
    tables, zone = tree.tables, zones_of(tree, 1)
    km = np.zeros(len(zone))
    km[tree.built] = tables.weighted_km[tree.built, tree.parent[tree.built]]
    drops, limit_mw = _along_paths(tree, zone, tables.per_mw_km * km)[:, 0], tables.loads[:, LIMIT_MW].sum()
    usual = float(np.average(drops, weights=record.worth + 1e-9))
    costs = [0, usual, 1.6 * max(usual, 0.8 * drops.max())] if usual else [0]
    prices = np.array([pooled_prices(record, storage, per_mw, limit_mw, check) for per_mw in costs])
    falls = np.append(0, np.maximum(-np.diff(prices, axis=0), 0).sum(axis=1).cumsum())
    curve = falls, record.power_mw @ (prices[0] - prices).T
    knots = _drop_knots(tables, drops, 1, falls[-1])
    base, per_drop, flat = _chords([curve], np.zeros(len(drops), int), knots)
    charges = _with_flat_tariff(
        tables, record, zone, base, per_drop, 0 * per_drop, flat, falls[-1], np.zeros(1)
    )
    return charges._replace(
        base=charges.base + record.power_mw @ (record.value - prices[0]),
        constant=-most_rent(record, prices[0], limit_mw),
    )


def zones_of(tree: Tree, most: int) -> Ints:
    """By place: the tree's trunks in at most `most` groups that lie far apart, by single linkage. Trunks
    that share a load's limit or its charge stay together."""
    tables, (sites, places) = tree.tables, tree.tables.weighted_km.shape
    zone = np.full(places, -1)
    if not len(tree.built):
        return zone + 1
    for site in tree.built[::-1]:
        end = tree.parent[site]
        shared = (
            end < sites
            or tables.loads[end - sites, LIMIT_MW] < np.inf
            or tables.loads[end - sites, PER_PEAK_MW]
        )
        zone[end] = site if zone[end] < 0 else zone[end]
        zone[site] = zone[end] if shared else site
    km = np.full((places, places), 1e30)
    km[:sites] = np.minimum(tables.weighted_km, 1e30)
    km = np.minimum(km, km.T)
    zone = np.where(zone >= 0, zone, zone[tree.built[km[:, tree.built].argmin(axis=1)]])
    while len(np.unique(zone)) > most:
        apart = np.where(zone[:sites, None] != zone[:sites], km[:sites, :sites], np.inf)
        first, second = np.unravel_index(apart.argmin(), apart.shape)
        zone[zone == zone[second]] = zone[first]
    return np.unique(zone, return_inverse=True)[1]


def shortest_km(tables: Tables) -> Floats:
    """From each site to a load, through any others. Zero where there is no way."""
    sites = len(tables.source)
    km = tables.weighted_km[:, sites:].min(axis=1)
    while ((through := (tables.weighted_km[:, :sites] + km).min(axis=1)) < km).any():
        km = np.minimum(km, through)
    return np.nan_to_num(km, posinf=0)


def _drops(best: Operation) -> Floats:
    """By place: what one more MW of its rating is worth in this plan."""
    tree, value = best.tree, best.record.value
    drops = np.zeros(tree.tables.weighted_km.shape[1])
    for place in places_of(tree):
        has_price = best.prices[tree.parent[place]] > 0 if place < len(tree.parent) else True
        full = value @ ((best.inflow_mw[place] > best.rating_mw[place]) & has_price)
        per_mw = rating_terms(tree, place)[1]
        drops[place] = per_mw if per_mw >= 0 and place < len(tree.parent) else max(full, per_mw)
    return drops


def _along_paths(tree: Tree, zone: Ints, amounts: Floats) -> Floats:
    """Sources by zones: the sum of an amount a place over each one's path in this tree."""
    sums = np.zeros((len(zone), zone.max() + 1))
    for place in places_of(tree)[::-1]:
        sums[place] = sums[tree.parent[place]] if place < len(tree.parent) else 0
        sums[place, zone[place]] += amounts[place]
    return sums[tree.tables.source_sites]


def _dealt_hours(record: Record, drops: Floats, most: float, bystander: float) -> list[Ints]:
    """Each zone's hours in order. The zones take turns to pick those in which their own farms make most.

    `bystander` is the weight of a farm whose path does not pass where a block of hours is dropped.
    """
    needed = np.minimum(drops.max(axis=0), most)
    marks = np.vstack([np.linspace(0, needed, BLOCKS + 1), np.linspace(needed, most, BLOCKS + 1)[1:]])
    is_own = drops >= drops.max(axis=1, keepdims=True)
    taken: list[list[Ints]] = [[] for _ in needed]
    free = np.flatnonzero(record.value > 0)
    for block in range(2 * BLOCKS):
        for at, hours in enumerate(taken):
            passing = np.where(drops[:, at] >= min(marks[block, at], 0.9 * needed[at]), 1, bystander)
            passing = np.where(is_own[:, at], passing, bystander / 3)
            free = free[np.argsort(-(passing @ record.power_mw)[free], kind="stable")]
            owed = marks[block + 1, at] - sum(record.value[each].sum() for each in hours)
            size = np.searchsorted(record.value[free].cumsum(), owed) + (owed > 0)
            hours.append(free[:size])
            free = free[size:]
    return [np.concatenate(hours) for hours in taken]


def _drop_knots(tables: Tables, drops: Floats, zones: int, most: float) -> Floats:
    """Four rows, by source: the ends of the three ranges of drops in its own zone that a tariff covers."""
    least = tables.per_mw_km * shortest_km(tables)[tables.source >= 0] * (zones == 1)
    second = np.maximum(1.03 * drops, 1.1 * least) + most * (1e-6 if tables.continuous else 0.002)
    third = 1.5 * second + (0.2 * drops.max() if tables.continuous else 0.08 * most)
    return np.array([least, second, third, np.maximum(most, 1.01 * third)])


def _chords(curves: list[Curve], own: Ints, knots: Floats) -> tuple[Floats, Floats, Floats]:
    """`base` and `per_drop` of tariffs below the curves, and what each source has lost once any zone's hours
    are used up. In its own zone a source has a chord between each two knots, and in the others one rate."""
    base, per_drop = np.zeros(knots[1:].shape), np.zeros((len(curves), *knots[1:].shape))
    for zone, (drop, loses) in enumerate(curves):
        if (some := drop > 0).any():
            per_drop[zone] = (loses[:, some] / drop[some]).min(axis=1)
        for source in np.flatnonzero(own == zone):
            for tariff in range(len(base)):
                low, high = knots[tariff : tariff + 2, source]
                points = np.concatenate([[low], drop[(drop > low) & (drop < high)], [high]])
                values = np.interp(points, drop, loses[source])
                rate = max(values[-1] - values[0], 0) / max(high - low, 1e-300)
                base[tariff, source], per_drop[zone, tariff, source] = (values - rate * points).min(), rate
    return base, per_drop, np.min([loses[:, -1] for _, loses in curves], axis=0)


def _tilts(best: Operation, zone: Ints, tilted: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """What a tilt of 1 charges, zones by sources; `tilt_value`; three totals of such charges for each source;
    and what it loses at least at those.

    A source that is charged x in all loses at least r·(1 - exp(-x / r)), since tilts compound along its path
    and by Minkowski's inequality.
    """
    tree, record = best.tree, best.record
    own = zone[tree.tables.source_sites]
    profiles = tilted * np.array([record.power_mw[own == at].sum(axis=0) for at in range(zone.max() + 1)])
    profiles /= np.maximum(profiles.max(axis=1, keepdims=True), 1e-300)
    worth, tilt_value = record.power_mw * tilted * record.value, profiles**2 @ record.value
    loading = profiles @ worth.T
    reach = (loading**2 / np.maximum(profiles**2 @ worth.T, 1e-300)).min(axis=0)
    tilt = np.zeros(len(zone))
    for site in tree.built:
        sent = np.minimum(best.inflow_mw[site], best.rating_mw[site])
        flow = (profiles[zone[site]] * record.value) @ sent / max(tilt_value[zone[site]], 1e-300)
        tilt[site] = 2 * tree.limits[1, site] * flow
    charged = (_along_paths(tree, zone, tilt) * loading.T).sum(axis=1)
    reach = np.maximum(reach, 1e-100)
    knots = np.array([0 * reach, charged + 0.01 * reach, 2 * charged + 0.4 * reach])
    return loading, tilt_value, knots, reach * -np.expm1(-knots / reach)


def _with_flat_tariff(
    tables: Tables,
    record: Record,
    zone: Ints,
    base: Floats,
    per_drop: Floats,
    per_tilt: Floats,
    flat: Floats,
    most_drop: float,
    tilt_value: Floats,
) -> Charges:
    """`flat` is paid once, and covers every path that lies beyond the other tariffs."""
    per_drop, per_tilt = (np.pad(rates, ((0, 0), (0, 1), (0, 0))) for rates in (per_drop, per_tilt))
    leave = np.where(tables.may_leave[tables.source >= 0], record.worth, np.inf)
    return Charges(zone, np.vstack([base, flat]), per_drop, per_tilt, float(most_drop), tilt_value, leave)


def _curve(record: Record, hours: Ints, power_mw: Floats) -> Curve:
    value = record.value[hours]
    return np.append(0, value.cumsum()), np.pad((power_mw[:, hours] * value).cumsum(axis=1), ((0, 0), (1, 0)))
