"""The network model's rules written out slowly: every tree, all equipment, and a plain convex program."""

from itertools import combinations, product

import cvxpy as cp
import numpy as np


def every_tree(given):
    """Each as the end of the line from every site in use, with children before their parents."""
    sites, places = given.sites, len(given.ids)
    may_rest = [site >= given.farms or not given.connect_all for site in range(sites)]
    for ends in product(*[[*range(places), *[None] * rests] for rests in may_rest]):
        paths = {site: _path(ends, site) for site in range(sites) if ends[site] is not None}
        if None not in paths.values():
            fed = {site for farm in paths if farm < given.farms for site in paths[farm]}
            if fed == paths.keys():
                yield {site: ends[site] for site in sorted(paths, key=lambda site: -len(paths[site]))}


def _path(ends, site):
    path = []
    while site is not None and site < len(ends) and site not in path:
        path.append(site)
        site = ends[site]
    return path if site is not None and site >= len(ends) else None


def prices_of(given):
    hours, prices = given.wind.series_mw.shape[1], given.network.prices_per_mwh
    return np.broadcast_to(given.costs.price_per_mwh if prices is None else prices, hours) * 8760 / hours


def choices_of(given):
    catalogue = given.network.catalogue
    return list(product(catalogue.types, range(1, catalogue.max_circuits + 1)))


def equipped(given, tree, site, choice, next_choice):
    """A line's yearly cost, rating and loss factor. `next_choice` is that of the line from its end."""
    catalogue, (row, n), end = given.network.catalogue, choice, tree[site]
    km = np.hstack([given.network.site_length_km, given.network.load_length_km])[site, end]
    load = given.load_terms[end - given.sites] if end >= given.sites else None
    end_kv = load.voltage_kv if load else next_choice[0].voltage_kv

    def row_at(kv):
        return next((each for each in catalogue.types if each.voltage_kv >= kv), catalogue.types[-1])

    cost = n * row.line_per_km_year * given.weighted_km(site, end) + 2 * n * row.bay_per_year
    cost += row.station_per_year
    if site < given.farms and row.voltage_kv > catalogue.collector_kv:
        cost += row.transformer_per_mw_year * given.wind.capacity_mw[site]
    if end_kv not in (None, row.voltage_kv):
        ends = [tree.get(each) for each in range(given.sites)]
        behind = sum(given.wind.capacity_mw[f] for f in tree if f < given.farms and site in _path(ends, f))
        cost += min(behind, n * row.rating_mw) * row_at(max(end_kv, row.voltage_kv)).transformer_per_mw_year
    if load and load.is_line:
        cost += row_at(end_kv or row.voltage_kv).station_per_year
    if km > row.max_km or (not load and row.voltage_kv > end_kv):
        cost = np.inf
    km = max(km, 1e-12)
    loss = row.resistance_ohm_per_km * km / n / (row.voltage_kv * catalogue.power_factor) ** 2
    stable = row.surge_impedance_loading_mw * 43.261 * (km / 1.609344) ** -0.6678
    return cost, min(n * min(row.rating_mw, stable), 0.2 / loss), loss


def cheapest_equipment(given, tree):
    """Without storage. Each line's choices lie along an axis of their own, and the hours along the last."""
    choices, axis, prices = (
        choices_of(given),
        {site: at for at, site in enumerate(tree)},
        prices_of(given).clip(0),
    )
    picks = np.indices([len(choices)] * len(tree), sparse=True)
    has, cost = dict(enumerate(given.wind.series_mw)), prices @ given.wind.series_mw.sum(axis=0)
    for site, end in tree.items():
        table = np.array([[equipped(given, tree, site, one, other) for other in choices] for one in choices])
        line, rating, loss = np.moveaxis(table[picks[axis[site]], picks[axis.get(end, axis[site])]], -1, 0)
        sent = np.minimum(has[site], rating[..., None])
        has[end], cost = has.get(end, 0) + sent - loss[..., None] * sent**2, cost + line
    for end in {end for end in tree.values() if end >= given.sites}:
        load = given.load_terms[end - given.sites]
        taken = np.minimum(has[end], load.capacity_mw)
        by_peak = (
            load.connection_per_mw_year * taken - np.minimum(taken[..., None], taken[..., None, :]) @ prices
        )
        cost = cost + load.connection_per_year + by_peak.min(axis=-1).clip(max=0)
    return float(np.min(cost))


def sized_by_program(given, tree, stores=(), equipment=None):
    """The least cost of a tree with stores at these sites. `equipment` is by site, or None for continuous."""
    power, prices, storage = given.wind.series_mw / 100, prices_of(given) * 1e-4, given.storage
    has, rules, cost = (
        dict(enumerate(power)),
        [],
        prices.clip(0) @ power.sum(axis=0),
    )  # in 100 MW and millions
    for site, end in tree.items():
        sent, here = cp.Variable(len(prices), nonneg=True), has[site]
        if site in stores:
            charge, discharge, level = (cp.Variable(len(prices), nonneg=True) for _ in range(3))
            gain = storage.charge_efficiency * charge - discharge / storage.discharge_efficiency
            rules.append(level == cp.hstack([level[-1:], level[:-1]]) + gain)
            here = here + discharge - charge
            cost += storage.fixed_per_year * 1e-6 + storage.energy_per_mwh_year * 1e-4 * cp.max(level)
            cost += storage.power_per_mw_year * 1e-4 * cp.max(cp.hstack([charge, discharge]))
        rules.append(sent <= here)
        if equipment:
            line, rating, loss = equipped(given, tree, site, equipment[site], equipment.get(end))
            if line == np.inf:
                return np.inf
            rules.append(sent <= rating / 100)
            has[end], cost = (
                has.get(end, 0) + sent - cp.square(np.sqrt(100 * loss) * sent),
                cost + line * 1e-6,
            )
        else:
            km, has[end] = given.weighted_km(site, end), has.get(end, 0) + sent
            cost += km * (
                given.costs.line_per_km_year * 1e-6 + given.costs.line_per_mw_km_year * 1e-4 * cp.max(sent)
            )
    for end in {end for end in tree.values() if end >= given.sites}:
        load, taken = given.load_terms[end - given.sites], cp.Variable(len(prices), nonneg=True)
        rules += [taken <= has[end], taken <= min(load.capacity_mw, 1e4) / 100]
        cost += load.connection_per_year * 1e-6 + load.connection_per_mw_year * 1e-4 * cp.max(taken)
        cost -= prices @ taken
    return 1e6 * cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.CLARABEL)


def brute_force(given):
    """The least cost over every tree, all equipment and every choice of stores."""
    if given.network.catalogue and not given.storage:
        return min(cheapest_equipment(given, tree) for tree in every_tree(given))
    costs = []
    for tree in every_tree(given):
        sites = [site for site in tree if given.storage_allowed[site]]
        picks = product(choices_of(given), repeat=len(tree)) if given.network.catalogue else [()]
        costs += [
            sized_by_program(given, tree, stores, dict(zip(tree, pick, strict=False)))
            for pick in picks
            for count in range(len(sites) + 1)
            for stores in combinations(sites, count)
        ]
    return min(costs)
