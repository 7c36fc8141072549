"""A plan's headline figures, for the summary and for a row of a sweep. Nothing here imports a GIS library."""

from typing import Any

from windcore.plan import Plan


def plan_figures(plan: Plan) -> dict[str, Any]:
    """Single values only. Each item of cost is there as ``ITEM_per_year``, and what is not known is None."""
    stores = [node.store for node in plan.nodes if node.store]
    lines = [node.line for node in plan.nodes if node.line]
    replayed, value = plan.replayed_costs_per_year, plan.storage_value
    return {
        "status": plan.status,
        "model": plan.model,
        "solver": plan.solver,
        "cost_per_year": plan.cost_per_year,
        "lower_bound_per_year": plan.lower_bound_per_year,
        "solver_gap": plan.solver_gap,
        "replayed_per_year": None if replayed is None else sum(replayed.values()),
        **{f"{item}_per_year": cost for item, cost in plan.costs_per_year.items()},
        "junctions": sum(node.is_junction for node in plan.nodes),
        "storage_sites": len(stores),
        "unconnected_farms": len(plan.unconnected),
        "weighted_km": sum(line.weighted_km for line in lines),
        "trunk_mw": sum(line.capacity_mw for line in lines if plan.nodes[line.parent].line is None),
        "storage_mwh": sum(store.energy_mwh for store in stores),
        "storage_mw": sum(store.power_mw for store in stores),
        "storage_saving_per_year": value and value.saving_per_year,
        "storage_break_even_factor": value and value.break_even_factor,
    }
