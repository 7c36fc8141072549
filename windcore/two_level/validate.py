"""Checks a design against its problem, and recomputes its cost without the solvers or the closed forms."""

import math
from collections.abc import Callable

import numpy as np

from windcore.arrays import Floats
from windcore.problem import Problem
from windcore.two_level.design import Design, Junction
from windcore.two_level.hourly.replay import dispatch


class InvalidDesignError(RuntimeError):
    """A design breaks a rule of its model. From `solve`, that is a fault in Windcore."""


def validate(problem: Problem, design: Design, friction_aware_collectors: bool = False) -> None:
    """Raise `InvalidDesignError` unless the design can be built and costs what it says."""
    farms = sorted(
        [farm for junction in design.junctions for farm in junction.farms] + list(design.unconnected)
    )
    _require(farms == list(range(len(problem.farm_ids))), "each farm is at one junction or left out")
    _require(not (problem.connect_all and design.unconnected), "every farm is connected")
    _require(
        len({junction.site for junction in design.junctions}) == len(design.junctions), "a site is used once"
    )
    cost = float(problem.worth_per_year[list(design.unconnected)].sum())
    peak_mw, variable_cost = _CHECKS[design.model]
    for junction in design.junctions:
        _check_junction(problem, junction, peak_mw(problem.wind, list(junction.farms)))
        lengths = problem.collector_km[list(junction.farms), junction.site]
        cost += problem.costs.line_per_km_year * (lengths.sum() + problem.trunk_km[junction.site])
        cost += problem.storage.fixed_per_year if problem.storage and junction.has_storage else 0
        cost += variable_cost(problem, junction, lengths, friction_aware_collectors)
    slack = 1e-7 * max(abs(cost), problem.worth_per_year.sum(), 1)
    _require(abs(cost - design.cost_per_year) <= slack, f"it costs {design.cost_per_year}, and not {cost}")
    _require(design.lower_bound_per_year <= cost + slack, "the lower bound is no more than the cost")


def _require(holds: bool | np.bool_, rule: str) -> None:
    if not holds:
        raise InvalidDesignError(f"The plan fails the check that {rule}.")


def _check_junction(problem: Problem, junction: Junction, peak_mw: Floats) -> None:
    farms = list(junction.farms)
    _require(0 < len(farms) == len(junction.collector_mw), "a junction has farms, each with a collector")
    _require(problem.buildable[farms, junction.site].all(), "each line has a route, and η below 1")
    sizes = [*junction.collector_mw, junction.trunk_mw, junction.storage_mwh, junction.storage_mw]
    _require(all(0 <= size < math.inf for size in sizes), "sizes are finite and not negative")
    most = peak_mw * (1 + 1e-9)
    within = np.all(junction.collector_mw <= most) and junction.trunk_mw <= most.sum()
    _require(within, "no line is larger than the farms behind it")
    if junction.has_storage:
        _require(problem.storable[junction.site], "storage stands only where it may")
    else:
        _require(junction.storage_mwh == junction.storage_mw == 0, "only storage has storage sizes")


def _hourly_cost(problem: Problem, junction: Junction, lengths: Floats, friction_aware: bool) -> float:
    power, ratings = problem.wind.series_mw[list(junction.farms)], np.array(junction.collector_mw)
    flow = np.minimum(power, ratings[:, None]).sum(axis=0)
    cost = problem.costs.line_per_mw_km_year * (
        ratings @ lengths + junction.trunk_mw * problem.trunk_km[junction.site]
    )
    if (storage := problem.storage) and junction.has_storage:
        cost += (
            storage.energy_per_mwh_year * junction.storage_mwh
            + storage.power_per_mw_year * junction.storage_mw
        )
        alpha, beta = float(storage.charge_efficiency), float(storage.discharge_efficiency)
        flow, _, charge = dispatch(
            flow, junction.trunk_mw, junction.storage_mwh, junction.storage_mw, alpha, beta
        )
        gained = np.where(charge > 0, alpha * charge, charge / beta).sum()
        _require(abs(gained) <= 1e-9 * power.sum() + 1e-9, "storage ends the record as it began")
    delivered = np.minimum(flow, junction.trunk_mw).mean()
    return float(cost + problem.costs.value_per_mw_year * (power.sum(axis=0).mean() - delivered))


def _moments_cost(problem: Problem, junction: Junction, lengths: Floats, friction_aware: bool) -> float:
    """(10) and (11) for the collectors, then a line search on (8) or (18) for the trunk."""
    wind, farms, value = problem.wind, list(junction.farms), problem.costs.value_per_mw_year
    storage = problem.storage if junction.has_storage else None
    eta = problem.costs.line_per_mw_km_year * lengths / value
    rated_eta = np.minimum(eta / storage.round_trip, 1) if storage and friction_aware else eta
    cost = value * eta @ (wind.mean_mw[farms] + (1 - rated_eta) * math.sqrt(3) * wind.std_mw[farms])

    kept = np.sqrt(12 * (1 - eta) ** 3 * (1 + 3 * eta))
    hourly, bulk, among = kept * wind.std_mw[farms], kept * wind.bulk_std_mw[farms], np.ix_(farms, farms)
    mean = float((wind.mean_mw[farms] - math.sqrt(3) * wind.std_mw[farms] * eta**2).sum())
    width = math.sqrt(max(hourly @ wind.correlation[among] @ hourly, 0))
    bulk_width = min(math.sqrt(max(bulk @ wind.bulk_correlation[among] @ bulk, 0)), width)
    q = problem.costs.line_per_mw_km_year * float(problem.trunk_km[junction.site])

    def trunk_cost(line: float) -> float:
        above = mean + width / 2 - line
        surplus = above**2 / (2 * width) if width else 0
        if not storage:
            return q * line + value * surplus
        overflow = math.sqrt(
            5 / 6 * value * storage.energy_per_mwh_year * storage.charge_efficiency * wind.bulk_interval_h
        )
        friction = value * (1 - storage.round_trip) * surplus
        bulk_above = max(mean + bulk_width / 2 - line, 0)
        return q * line + friction + storage.power_per_mw_year * above + overflow * bulk_above

    return float(cost + _least(trunk_cost, mean if storage else mean - width / 2, mean + width / 2))


def _least(convex: Callable[[float], float], low: float, high: float) -> float:
    """Ternary search. scipy's takes 0.35 s to import, and errs by 7e-9 at a kink against 3e-13."""
    for _ in range(70):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        low, high = (low, right) if convex(left) <= convex(right) else (left, high)
    return convex(low)


_CHECKS = {  # by model: the most that each farm can send, and a junction's variable cost
    "hourly": (lambda wind, farms: wind.series_mw[farms].max(axis=1), _hourly_cost),
    "moments": (lambda wind, farms: wind.capacity_mw[farms], _moments_cost),
}
