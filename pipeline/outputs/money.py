"""The plan's own costs, seen in other ways: as capital, by farm, a MWh, and against what is earned."""

import math
from typing import Any

import numpy as np

from windcore.arrays import HOURS_PER_YEAR, Floats
from windcore.model_input import ModelInput
from windcore.plan import Plan, Store

BUILT_ITEMS = ("collector_lines", "trunk_lines", "stations", "storage", "connection_charges")


def capital(cost_per_year: float, ratio: float | None) -> float:
    """The capital behind a yearly cost. NaN where the study's costs do not give it, and so is any sum."""
    return 0.0 if not cost_per_year else math.nan if ratio is None else cost_per_year * ratio


def storage_capital(given: ModelInput, store: Store | None) -> float:
    if store is None:
        return 0.0
    if given.storage is None:
        return math.nan
    return (
        capital(given.storage.fixed_per_year, given.capital.storage_site)
        + capital(given.storage.energy_per_mwh_year * store.energy_mwh, given.capital.storage_energy)
        + capital(given.storage.power_per_mw_year * store.power_mw, given.capital.storage_power)
    )


def money_figures(given: ModelInput, plan: Plan) -> dict[str, Any]:
    """The summary's keys on money. What is not known is NaN or None."""
    costs, ratios = plan.costs_per_year, given.capital
    by_item = {
        item: capital(costs[item], ratios.stations if item == "stations" else ratios.lines)
        for item in ("collector_lines", "trunk_lines", "stations")
        if item in costs
    } | {"storage": sum(storage_capital(given, node.store) for node in plan.nodes)}
    delivered = (plan.energy_mwh_per_year or {}).get("delivered")
    built = sum(costs.get(item, 0.0) for item in BUILT_ITEMS)
    prices = given.network.prices_per_mwh if given.network else None
    return {
        "currency": given.currency,
        "price_per_mwh": given.costs.price_per_mwh if prices is None else None,
        "built_per_year": built,
        "capital_cost": sum(by_item.values()),
        "capital_costs": by_item,
        "cost_per_mwh": _over(plan.cost_per_year, delivered),
        "built_per_mwh": _over(built, delivered),
        "baseline_per_year": plan.baseline_per_year,
        "earnings": None if prices is None else _earnings(plan, prices, by_item["storage"], delivered),
    }


def _earnings(plan: Plan, prices: Floats, storage: float, delivered: float | None) -> dict[str, Any] | None:
    if not (earned := plan.earnings):
        return None
    return {
        "revenue_per_year": earned.revenue_per_year,
        "captured_per_mwh": _over(earned.revenue_per_year, delivered),
        "mean_price_per_mwh": prices.mean(),
        "storage_per_year": earned.storage_per_year,
        "storage_day_ahead_per_year": earned.storage_day_ahead_per_year,
        "storage_payback_years": _over(storage, earned.storage_per_year),
        "storage_day_ahead_payback_years": _over(storage, earned.storage_day_ahead_per_year),
    }


def _over(amount: float, divisor: float | None) -> float | None:
    return amount / divisor if divisor and divisor > 0 else None


def farm_shares(given: ModelInput, plan: Plan) -> dict[str, Floats]:
    """Each farm's part in the cost and the losses, by the names of the farms' fields.

    Each line, station, store and load is shared among the farms behind it by their installed capacity. A farm
    also bears the cost of its own lost energy. What that leaves, such as a kept line that no farm uses, is
    shared among all connected farms by capacity, so that the shares add up to the plan's cost.
    """
    if not plan.farm_losses:
        return {}
    weights = np.maximum(given.wind.capacity_mw, 1e-9)  # farms of no capacity share alike
    built = np.zeros(given.farms)

    def spread(cost: float, farms: list[int]) -> None:
        built[farms] += cost * (weights[farms] / weights[farms].sum())

    for node, behind in zip(plan.nodes, plan.farms_behind, strict=True):
        line = node.line.cost_per_year + node.line.station_per_year if node.line else 0.0
        spread(line + (node.store.cost_per_year if node.store else 0.0) + node.connection_per_year, [*behind])
    lost_mwh, lost = np.array([(loss.mwh_per_year, loss.cost_per_year) for loss in plan.farm_losses]).T
    connected = [node.farm for node in plan.nodes if node.farm is not None]
    spread(plan.cost_per_year - built.sum() - lost.sum(), connected)
    made = HOURS_PER_YEAR * given.wind.mean_mw
    delivered = np.where(np.isin(np.arange(given.farms), connected), made - lost_mwh, 0)
    return {
        "delivered_mwh_per_year": delivered,
        "lost_share": lost_mwh / np.where(made > 0, made, np.nan),
        "built_per_year": built,
        "cost_per_year": built + lost,
        "cost_per_mwh": (built + lost) / np.where(delivered > 1e-9 * made, delivered, np.nan),
    }
