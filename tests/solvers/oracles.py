"""Slow and plain answers, written from the models' definitions and sharing no code with Windcore."""

import itertools
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def junction_program(problem, site, farms, stores):
    """The variable cost of one junction as a linear program with free dispatch."""
    power = problem.wind.power_mw[list(farms)]
    count, hours = power.shape
    a, value = problem.costs.line_per_mw_km_year, problem.costs.price_per_mwh * 8760
    storage = problem.storage if stores else None
    alpha, beta = (storage.charge_efficiency, storage.discharge_efficiency) if storage else (1, 1)
    eye, ones = sparse.eye(hours), np.ones((hours, 1))
    gather, each = sparse.hstack([eye] * count), sparse.kron(sparse.eye(count), ones)
    # Columns: farm flows, collector ratings, trunk, energy, converter, charge, discharge, level.
    limits = sparse.bmat(
        [
            [sparse.eye(count * hours), -each, None, None, None, None, None, None],
            [gather, None, -ones, None, None, -eye, eye, None],
            [-gather, None, None, None, None, eye, None, None],
            [None, None, None, -ones, None, None, None, eye],
            [None, None, None, None, -ones, eye, None, None],
            [None, None, None, None, -ones, None, eye, None],
        ]
    )
    earlier = sparse.csr_array(eye)[np.roll(np.arange(hours), 1)]
    balance = sparse.hstack(
        [sparse.csr_array((hours, count * hours + count + 3)), -alpha * eye, eye / beta, eye - earlier]
    )
    hour = np.full(hours, value / hours)
    sizes = [
        a * problem.trunk_km[site],
        *((storage.energy_per_mwh_year, storage.power_per_mw_year) if storage else (0, 0)),
    ]
    cost = np.concatenate(
        [np.tile(-hour, count), a * problem.collector_km[list(farms), site], sizes, hour, -hour, 0 * hour]
    )
    upper = np.concatenate(
        [power.ravel(), np.full(count + 1, np.inf), np.full(2 + 3 * hours, np.inf if storage else 0)]
    )
    answer = linprog(
        cost / value,
        limits,
        np.zeros(limits.shape[0]),
        balance,
        np.zeros(hours),
        np.column_stack([np.zeros_like(upper), upper]),
    )
    assert answer.success
    return value * (answer.fun + power.sum(axis=0).mean())


def conic_objective(problem, site, farms, stores, friction_aware=False):
    """The variable terms of (13a) for one junction."""
    wind, a, value = problem.wind, problem.costs.line_per_mw_km_year, problem.costs.price_per_mwh * 8760
    total = mean = 0
    widths = {}
    for i in farms:
        q, width = a * problem.collector_km[i, site], 12**0.5 * wind.std_mw[i]
        eta = q / value
        rated = min(eta / problem.storage.round_trip, 1) if stores and friction_aware else eta
        total += q * wind.mean_mw[i] + q * (1 / 2 - rated / 2) * width
        mean += wind.mean_mw[i] - width * eta**2 / 2
        widths[i] = ((1 - eta) ** 3 * (1 + 3 * eta)) ** 0.5 * width
    pooled = max(sum(widths[i] * wind.correlation[i, k] * widths[k] for i in farms for k in farms), 0) ** 0.5
    q = a * problem.trunk_km[site]
    if not stores:
        return total + q * mean + q * (1 / 2 - q / value / 2) * pooled
    loss = value * (1 - problem.storage.round_trip)
    if loss and q / loss < 1 / 2:
        return total + q * mean + q * (1 / 2 - q / loss / 2) * pooled
    return total + q * mean + loss / 8 * pooled


def brute_force(problem, variable_cost):
    """The cost of the cheapest of all layouts."""
    farms, sites = problem.collector_km.shape
    value, g = problem.costs.price_per_mwh * 8760, problem.costs.line_per_km_year

    @cache
    def junction(site, pool):
        lengths = np.array([problem.trunk_km[site], *problem.collector_km[list(pool), site]])
        if not (np.isfinite(lengths).all() and (problem.costs.line_per_mw_km_year * lengths < value).all()):
            return np.inf
        costs = [variable_cost(problem, site, pool, False)]
        if problem.storage and (problem.storage_allowed is None or problem.storage_allowed[site]):
            costs.append(problem.storage.fixed_per_year + variable_cost(problem, site, pool, True))
        return g * lengths.sum() + min(costs)

    best = np.inf
    for layout in itertools.product(range(0 if problem.connect_all else -1, sites), repeat=farms):
        pools = {site: tuple(farm for farm in range(farms) if layout[farm] == site) for site in set(layout)}
        lost = value * sum(problem.wind.mean_mw[farm] for farm in pools.pop(-1, ()))
        best = min(best, lost + sum(junction(site, pool) for site, pool in pools.items()))
    return best


def next_level(level_mwh, surplus_mwh, storage_mwh, storage):
    """(14): the level and the overflow after a bulk interval with this surplus over the line."""
    level_mwh += surplus_mwh * (
        storage.charge_efficiency if surplus_mwh > 0 else 1 / storage.discharge_efficiency
    )
    return min(max(level_mwh, 0), storage_mwh), max(level_mwh - storage_mwh, 0)


def level_distribution(output, line_mw, storage_mwh, storage):
    """Proposition 2: the chance of empty storage, the density between, and the chance of full storage."""
    surplus = (output.mean_mw + output.bulk_width_mw / 2 - line_mw) * output.bulk_interval_h
    deficit = output.bulk_width_mw * output.bulk_interval_h - surplus
    if surplus <= 0:
        return 1.0, 0.0, 0.0
    a = deficit**2 / (2 * storage.discharge_efficiency * surplus)
    b = storage.charge_efficiency * surplus**2 / (2 * deficit)
    density = 1 / (a + storage_mwh + b)
    return a * density, density, b * density
